"""Reading recordings, and saving and loading results."""

from ._arrays import from_arrays, split
from ._files import recording_info
from ._inspect import inspect
from ._labels import from_labels
from ._netcdf import load, save
from ._pairs import pair_channels
from ._read import read, read_continuous
from ._study import read_study

__all__ = [
    "from_arrays",
    "from_labels",
    "inspect",
    "load",
    "pair_channels",
    "read",
    "read_continuous",
    "read_study",
    "recording_info",
    "save",
    "split",
]
