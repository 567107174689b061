"""Drawing a value in one way, whether it comes alone or inside its permutation test."""

from typing import Any

import xarray as xr

from .._core.checks import check_variables
from .coupling import P_VALUE
from .head import head_map
from .picture import Picture
from .selection import only


def values_of(result: xr.DataArray | xr.Dataset, name: str) -> xr.DataArray:
    """Return the tested variable of a test, or else the result itself."""
    if isinstance(result, xr.DataArray):
        return result
    return check_variables(result, name, "p_value", name="result", maker="permutation_test")[name]


def significance_map(
    result: xr.DataArray | xr.Dataset, name: str, title: str, reserve: bool = False, **look: Any
) -> Picture:
    """Map a value on the head, and mark where it is significant; `reserve` leaves room for that."""
    result = only(result, "channel")
    values = values_of(result, name)
    if isinstance(result, xr.DataArray) and not reserve:
        return head_map(values, title, **look)
    p_value = result["p_value"] if isinstance(result, xr.Dataset) else values * float("nan")
    marked = p_value <= result.attrs.get("alpha", 0)
    return head_map(values, title, notes={P_VALUE: p_value}, marked=marked, **look)
