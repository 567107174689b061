from ._coupling import coupling, coupling_recording
from ._dynamics import dynamics, henon, logistic, lorenz
from ._echoic import echoic
from ._phase_coding import phase_coding
from ._steady_state import steady_state
from ._tracking import tracking
from ._whole_head import head_recording

__all__ = [
    "coupling",
    "coupling_recording",
    "dynamics",
    "echoic",
    "head_recording",
    "henon",
    "logistic",
    "lorenz",
    "phase_coding",
    "steady_state",
    "tracking",
]
