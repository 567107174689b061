"""Delayed mutual information between the hemispheres, and inference on it."""

from ._bandwidth import minimum_bandwidth
from ._delay import estimate_delay
from ._laterality import laterality
from ._mi import delayed_mi, joint_histogram
from ._permutation import permutation_test
from ._transfer import transfer_entropy

__all__ = [
    "delayed_mi",
    "estimate_delay",
    "joint_histogram",
    "laterality",
    "minimum_bandwidth",
    "permutation_test",
    "transfer_entropy",
]
