"""The axes of a group test, whose dimensions may be anything."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from .labels import milliseconds, ticks

_MOST_TICKS = 34
_ACROSS = ("delay", "lag", "time", "window", "frequency", "band")  # the first one there goes across


class Axis(NamedTuple):
    """Where a dimension's points lie, in rising order; labels lie at 0, 1, 2 and have `ticks`."""

    places: np.ndarray
    order: np.ndarray
    label: str
    ticks: list[tuple[int, str]] | None

    def index_at(self, place: float) -> int:
        """Return the position along the dimension of the point that is nearest."""
        return int(self.order[np.abs(self.places - place).argmin()])

    def place_of(self, index: int) -> float:
        """Return where a point of the dimension lies."""
        return float(self.places[self.order == index][0])


def axis_of(result: xr.Dataset | xr.DataArray, dim: str) -> Axis:
    """Lay out one dimension, with times in ms."""
    along = result["frequency" if dim == "band" and "frequency" in result.coords else dim]
    values = along.values
    if values.dtype.kind not in "fiu" or np.unique(values).size < values.size or dim == "condition":
        every = -(-values.size // _MOST_TICKS)
        own = np.arange(values.size)
        return Axis(own.astype(float), own, dim, ticks(result[dim].values)[::every])
    units = along.attrs.get("units", "s" if dim in ("time", "delay", "lag") else "")
    if units == "s":
        values, units = milliseconds(values), "ms"
    name = {"band": "centre of the band", "window": "centre of the window"}.get(dim, dim)
    order = np.argsort(values)
    return Axis(values[order].astype(float), order, name + f" ({units})" * bool(units), None)


def by_preference(dims: list[str]) -> list[str]:
    """Sort dimensions by how well they suit a horizontal axis."""
    return sorted(dims, key=lambda dim: (*_ACROSS, dim).index(dim))


def landscape_dims(result: xr.Dataset) -> list[str]:
    """Return the dimension that runs across a landscape, and the one that runs up."""
    return by_preference([str(dim) for dim, size in result["mean"].sizes.items() if size > 1])
