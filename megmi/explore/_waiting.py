"""Noticing that a call waits for numba, which takes seconds on a new install."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

COMPILING = (
    "Compiling megmi's numerical routines. This takes some seconds, and is needed only once after "
    "installing…"
)


class _Once(event.Listener):
    def __init__(self, action: Callable[[], None]) -> None:
        self._actions = [action]

    def on_start(self, event: Any) -> None:
        while self._actions:
            self._actions.pop()()

    def on_end(self, event: Any) -> None:
        pass


@contextmanager
def when_compiling(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` when numba first compiles within this block; loading its cache is ignored."""
    with event.install_listener("numba:compile", _Once(action)):
        yield
