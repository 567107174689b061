from ._coupling import coupling
from ._dynamics import dynamics
from ._echoic import echoic
from ._group import group
from ._phase_coding import phase_coding
from ._sensors import sensors
from ._steady_state import steady_state
from ._tracking import tracking

__all__ = [
    "coupling",
    "dynamics",
    "echoic",
    "group",
    "phase_coding",
    "sensors",
    "steady_state",
    "tracking",
]
