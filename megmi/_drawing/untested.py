"""Keeping averaged p values and confidence intervals out of plots.

The mean of a test's results is not itself a test. Before a plot function sees such a mean, every
variable that belongs to the test is set to NaN, so that no plot can mark anything as significant.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._core.inference import how_reduced, reduction_message, without_inference

UNTESTED = "untested"  # the attribute that marks such a result, and its ``leader``
# Bands are drawn from these, though their names are not those of an interval.
_SPREADS = ("surrogate_sd", "real_error", "imaginary_error")


def refuse_reduced(result: Any, consequence: str) -> None:
    """Raise if a result's p values or intervals were reduced; for what shows only the test."""
    if not isinstance(result, xr.DataArray | xr.Dataset):
        return
    if how := result.attrs.get(UNTESTED) or how_reduced(result):
        raise ValueError(reduction_message(how, consequence))


def is_untested(result: xr.DataArray | xr.Dataset) -> bool:
    """Tell whether `blanked` has taken the test out of this result."""
    return UNTESTED in result.attrs


def blanked(argument: Any, reductions: list[str]) -> Any:
    """Return a plot's argument without any reduced test, and add to `reductions` what was done."""
    if isinstance(argument, xr.DataArray):
        refuse_reduced(argument, "there is nothing to draw")
    elif isinstance(argument, xr.Dataset):
        if how := how_reduced(argument):
            reductions.append(how)
            return _without_test(argument, how)
    elif isinstance(argument, Mapping):
        return {name: blanked(value, reductions) for name, value in argument.items()}
    return argument


def _without_test(result: xr.Dataset, how: str) -> xr.Dataset:
    estimates = without_inference(result).drop_vars(_SPREADS, errors="ignore")
    blanks = {
        name: values.copy(data=np.full(values.shape, np.nan))
        for name, values in result.data_vars.items()
        if name not in estimates
    }
    if "zero_lag" in result:  # a mean drops the verdict, which is text
        blanks["leader"] = xr.full_like(result["zero_lag"], UNTESTED, dtype=object)
    levels = {"alpha": np.nan, "confidence": np.nan}  # a mean may have dropped all attributes
    return result.assign(blanks).assign_attrs(levels | result.attrs | {UNTESTED: how})
