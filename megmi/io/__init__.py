"""Reading recordings, and saving and loading results."""

from ._arrays import from_arrays, split
from ._inspect import inspect
from ._netcdf import load, save
from ._read import read, read_continuous

__all__ = ["from_arrays", "inspect", "load", "read", "read_continuous", "save", "split"]
