"""Coupling between the hemispheres: delayed mutual information, and which side leads."""

from ._bandwidth import minimum_bandwidth
from ._coherency import coherency
from ._delay import estimate_delay
from ._lagged import lagged_delay
from ._laterality import laterality
from ._mi import delayed_mi, joint_histogram
from ._permutation import permutation_test
from ._response import response_delay
from ._transfer import transfer_entropy

__all__ = [
    "coherency",
    "delayed_mi",
    "estimate_delay",
    "joint_histogram",
    "lagged_delay",
    "laterality",
    "minimum_bandwidth",
    "permutation_test",
    "response_delay",
    "transfer_entropy",
]
