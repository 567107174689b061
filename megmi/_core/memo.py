"""Letting a caller who repeats an analysis keep the work that the repeats share."""

import hashlib
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

_MOST_BYTES = 128e6
_current: ContextVar["Memo | None"] = ContextVar("memo", default=None)


class Memo:
    """Values by key, until they fill their room."""

    def __init__(self) -> None:
        self._values: dict[Hashable, Any] = {}
        self._bytes = 0
        self._lock = threading.Lock()

    def kept(self, key: Hashable, n_bytes: int, make: Callable[[], Any]) -> Any:
        """Return the value, made now if need be; or None if there is no room for it."""
        with self._lock:
            if key in self._values:
                return self._values[key]
            if self._bytes + n_bytes > _MOST_BYTES:
                return None
            self._bytes += n_bytes
        return self._values.setdefault(key, make())


@contextmanager
def remembering(memo: Memo | None) -> Iterator[None]:
    """Offer a memo to the analyses that run inside."""
    token = _current.set(memo)
    try:
        yield
    finally:
        _current.reset(token)


def current_memo() -> Memo | None:
    """Return the memo on offer, if any."""
    return _current.get()


def digest(*arrays: np.ndarray) -> Hashable:
    """Return a key for the arrays' contents."""
    return tuple((array.shape, hashlib.sha256(array.tobytes()).digest()) for array in arrays)
