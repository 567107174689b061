"""How numba kernels are compiled: cached on disk, and free of the GIL for the thread pool."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a kernel on first use."""
    return numba.njit(nogil=True, cache=True, error_model="numpy")(function)
