"""Information about a repeated stimulus in the phase of slow rhythms."""

from ._breakdown import breakdown, percent_of_linear
from ._channels import best_channels, mean_of_best
from ._classify import classify
from ._information import extrapolation, information, information_spectrum
from ._pairs import compare_pairs
from ._permutation import permutation_test
from ._phase import phase

__all__ = [
    "best_channels",
    "breakdown",
    "classify",
    "compare_pairs",
    "extrapolation",
    "information",
    "information_spectrum",
    "mean_of_best",
    "percent_of_linear",
    "permutation_test",
    "phase",
]
