"""Catching other libraries' warnings where several threads run.

Python's warning filters and MNE's log level belong to the whole process. Two threads that each
change and restore them get each other's warnings, and can leave all later ones swallowed.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

ONE_AT_A_TIME = threading.RLock()


@contextmanager
def caught_warnings() -> Iterator[list[Warning]]:
    """Gather all that this thread warns of, while other threads wait to do the same."""
    caught: list[Warning] = []
    thread: int | None = threading.get_ident()
    with ONE_AT_A_TIME, warnings.catch_warnings():
        show = warnings.showwarning

        def keep(message: Any, *details: Any) -> None:
            if threading.get_ident() == thread:
                caught.append(message)
            else:
                show(message, *details)

        warnings.simplefilter("always")
        warnings.showwarning = keep  # type: ignore[assignment]
        try:
            yield caught
        finally:
            thread = None  # another thread's `catch_warnings` may put `keep` back
