"""A cache of intermediate results, for callers such as the explorers that repeat an analysis."""

import hashlib
import threading
import zlib
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import xarray as xr

_MOST_BYTES = 128e6
_MOST_ENTRIES = 128  # bounds the small values, such as pictures, whose size is not counted
_FEWEST_ENTRIES = 8  # what one view needs stays, however large it is
_BUFFER_ITEMS = 1 << 16
_current: ContextVar["Memo | None"] = ContextVar("memo", default=None)


class Memo:
    """A thread-safe cache of limited size.

    `put` makes room by discarding the least recently used value. `kept` never discards anything.
    That suits work that is repeated in the same order, where the oldest value is needed next.
    """

    def __init__(self, room: float = _MOST_BYTES) -> None:
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._room, self._bytes = room, 0
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Any:
        """Return the value, or None if it is not there."""
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def put(self, key: Hashable, value: Any, n_bytes: int = 0) -> Any:
        """Keep the value, and return it."""
        with self._lock:
            self._bytes += n_bytes - self._entries.pop(key, (None, 0))[1]
            self._entries[key] = value, n_bytes
            while len(self._entries) > _MOST_ENTRIES or (
                len(self._entries) > _FEWEST_ENTRIES and self._bytes > self._room
            ):
                self._bytes -= self._entries.popitem(last=False)[1][1]
        return value

    def kept(self, key: Hashable, n_bytes: int, make: Callable[[], Any]) -> Any:
        """Return the value, made now if need be; or None if there is no room for it."""
        with self._lock:
            if key in self._entries:
                return self._entries[key][0]
            if self._bytes + n_bytes > self._room:
                return None
            self._bytes += n_bytes
        value = make()
        with self._lock:
            return self._entries.setdefault(key, (value, n_bytes))[0]


@contextmanager
def remembering(memo: Memo | None) -> Iterator[None]:
    """Let the analyses that run inside this block use a cache."""
    token = _current.set(memo)
    try:
        yield
    finally:
        _current.reset(token)


def current_memo() -> Memo | None:
    """Return the cache that `remembering` has set, if any."""
    return _current.get()


def digest(*arrays: np.ndarray) -> Hashable:
    """Return a key for the arrays' contents."""
    return tuple((array.shape, hashlib.sha256(array.tobytes()).digest()) for array in arrays)


def fingerprint(data: xr.DataArray | xr.Dataset) -> Hashable:
    """Return what changes when the values, labels or attributes are edited in place."""
    if isinstance(data, xr.Dataset):
        variables = dict(data.variables)
    else:
        variables = {None: data.variable, **data.coords.variables}
    parts = [(name, each.dims, each.shape, _checksum(each)) for name, each in variables.items()]
    return repr(data.attrs), *parts


def _checksum(variable: xr.Variable) -> Hashable:
    if variable.chunks is not None:
        return variable.data.name  # Dask renames an array that is assigned to
    values = variable.values
    if values.dtype.hasobject:
        return hash(tuple(map(str, values.flat)))
    if values.flags.c_contiguous:
        return zlib.crc32(values.reshape(-1).view(np.uint8).data)
    checksum = 0
    flags: Any = ["external_loop", "buffered", "zerosize_ok"]
    for block in np.nditer(values, flags, buffersize=_BUFFER_ITEMS):
        checksum = zlib.crc32(np.ascontiguousarray(block).view(np.uint8).data, checksum)
    return checksum
