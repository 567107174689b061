"""How numba kernels are compiled: cached on disk, and free of the GIL for the thread pool."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a kernel on first use, and in each process afresh if no cache can be written."""
    jit = partial(numba.njit, nogil=True, error_model="numpy")
    try:
        return jit(cache=True)(function)
    except RuntimeError as error:
        if "no locator available" not in str(error):
            raise
        return jit(cache=False)(function)
