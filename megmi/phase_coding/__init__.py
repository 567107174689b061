"""Information about a repeated stimulus in the phase of slow rhythms."""

from ._breakdown import breakdown
from ._classify import classify
from ._information import best_channels, extrapolation, information, information_spectrum
from ._pairs import compare_pairs
from ._phase import phase

__all__ = [
    "best_channels",
    "breakdown",
    "classify",
    "compare_pairs",
    "extrapolation",
    "information",
    "information_spectrum",
    "phase",
]
