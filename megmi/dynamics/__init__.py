"""The dynamics of one signal: its 1/f spectrum, and its largest Lyapunov exponent."""

from ._embedding import embed, embedding_delay
from ._lyapunov import lyapunov, lyapunov_test
from ._power_law import power_law
from ._spectrum import spectrum
from ._summary import summary

__all__ = [
    "embed",
    "embedding_delay",
    "lyapunov",
    "lyapunov_test",
    "power_law",
    "spectrum",
    "summary",
]
