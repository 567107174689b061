from ._coupling import coupling, coupling_recording
from ._dynamics import dynamics, henon, logistic, lorenz
from ._echoic import echoic
from ._phase_coding import phase_coding
from ._steady_state import steady_state
from ._tracking import tracking

__all__ = [
    "coupling",
    "coupling_recording",
    "dynamics",
    "echoic",
    "henon",
    "logistic",
    "lorenz",
    "phase_coding",
    "steady_state",
    "tracking",
]
