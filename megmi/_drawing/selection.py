"""Taking from a result the slices that one plot can show."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import xarray as xr

from .._core.checks import listing
from .._core.results import loaded
from .palette import colour_of

_MOST_SERIES = 24


def only(result: xr.DataArray | xr.Dataset, *dims: str, optional: Sequence[str] = ()) -> Any:
    """Load a result that has just these dimensions, and say how to select if it has more."""
    if missing := [dim for dim in dims if dim not in result.dims]:
        raise ValueError(
            f"This plot needs {listing(missing)}; the result has {listing(result.dims)}."
        )
    extra = [dim for dim in result.dims if dim not in (*dims, *optional)]
    if several := [dim for dim in extra if result.sizes[dim] > 1]:
        raise ValueError(
            f"This plot shows one {' and one '.join(map(str, several))} at a time. Select with "
            f".isel({', '.join(f'{dim}=0' for dim in several)}) or .sel, or average."
        )
    result = loaded(result.squeeze(extra) if extra else result)
    in_order = isinstance(result, xr.DataArray) and result.dims[result.ndim - len(dims) :] == dims
    return result if in_order or len(result.dims) < 2 else result.transpose(..., *dims)


def series(result: xr.DataArray | xr.Dataset, *dims: str) -> Iterator[tuple[str, str, Any]]:
    """Yield a label, a colour and a slice for each combination of the other dimensions."""
    extra = [dim for dim in result.dims if dim not in dims]
    result = only(result, *dims, optional=[str(dim) for dim in extra])
    combinations = list(itertools.product(*(range(result.sizes[dim]) for dim in extra)))
    if len(combinations) > _MOST_SERIES:
        raise ValueError(
            f"{len(combinations)} curves over {listing(extra)} are too many to read. "
            "Select with .sel, or average."
        )
    for number, index in enumerate(combinations):
        part = result.isel(dict(zip(extra, index, strict=True))) if extra else result
        label = ", ".join(_describe(part[dim]) for dim in extra)
        side = (
            part["hemisphere"].item()
            if not extra and "hemisphere" in part.coords and not part["hemisphere"].ndim
            else label
        )
        yield label, colour_of(side, number), part


def _describe(coordinate: xr.DataArray) -> str:
    value = coordinate.item()
    if coordinate.name == "window" and "tmin" in coordinate.coords:
        return f"{float(coordinate['tmin']) * 1e3:.0f} to {float(coordinate['tmax']) * 1e3:.0f} ms"
    if isinstance(value, int | float):
        name = str(coordinate.name).replace("_", " ")
        return f"{name} = {value:g} {coordinate.attrs.get('units', '')}".strip()
    return str(value)
