"""The attributes that results carry: plain values only, so that netCDF can hold them."""

import json
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

# These describe one variable's values, so a result that is computed from it does not inherit them.
_NOT_INHERITED = ("units", "long_name", "computed_over", "corrected_over", "p_step")
# How the description of a simulated MNE recording begins; the mark then survives a FIF file.
SIMULATED_BY = "Simulated by megmi"


def plain(value: Any) -> Any:
    """Turn a parameter into a string, a number or an array of numbers."""
    if value is None:
        return "none"
    if isinstance(value, bool | np.bool_):
        return int(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple | np.ndarray):
        items = [plain(item) for item in np.atleast_1d(np.asarray(value, dtype=object)).tolist()]
        if items and all(isinstance(item, int | float) for item in items):
            # netCDF reads a list of one back as a scalar.
            return items[0] if len(items) == 1 else np.asarray(items)
    return json.dumps(value, default=_jsonable, ensure_ascii=False)


def _jsonable(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def result_attrs(
    source: xr.DataArray | xr.Dataset | None, /, **parameters: Any
) -> dict[Hashable, Any]:
    """Join the parameters of this step to those of the steps that made its input.

    That keeps the whole chain, and the ``simulated`` mark, with the result.
    """
    earlier: Mapping[Hashable, Any] = {} if source is None else source.attrs
    attrs = {name: value for name, value in earlier.items() if name not in _NOT_INHERITED}
    if "seed" in parameters and "seed" in attrs:
        attrs["input_seed"] = attrs["seed"]
    return {name: plain(value) for name, value in (*attrs.items(), *parameters.items())}


def is_simulated(data: xr.DataArray | xr.Dataset) -> bool:
    """Tell whether the data, or what they were computed from, came from a simulator."""
    return bool(data.attrs.get("simulated", 0))


def units_of(data: xr.DataArray) -> str:
    """Return the units of a signal, or "a.u." where they are unknown."""
    return str(data.attrs.get("units", "a.u."))


def labelled(values: Any, long_name: str, units: str) -> xr.DataArray:
    """Replace the attributes of a derived variable with its own name and units."""
    return values.drop_attrs(deep=False).assign_attrs(long_name=long_name, units=units)


def squared_units(units: str) -> str:
    """Return the units of a square."""
    return f"{units}²" if units.isalpha() else f"({units})²"


def loaded(values: Any) -> Any:
    """Compute a lazy result; one in memory is returned as it is, which is much faster."""
    variables = values.variables if isinstance(values, xr.Dataset) else values.coords.variables
    lazy = values.chunks or any(variable.chunks for variable in variables.values())
    return values.compute() if lazy else values
