"""The decorator by which a public analysis records, in its result, how that was made."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import xarray as xr

from .inference import mark_inference

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def recorded(
    *, draws: str | None = None
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Make an analysis mark its p values and intervals.

    `draws` names the attribute that holds the number of permutations or surrogates, where
    ``p_value`` is a count among them.
    """

    def decorate(analysis: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @functools.wraps(analysis)
        def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
            result = analysis(*args, **kwargs)
            if isinstance(result, xr.Dataset):
                mark_inference(result, result.attrs.get(draws) if draws else None)
            return result

        return run

    return decorate
