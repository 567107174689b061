"""The axes and labels of a group test, whose dimensions may be anything."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from .labels import milliseconds, ticks

_MOST_TICKS = 34  # more labels than this would overlap
# The dimensions that suit a horizontal axis, the best first.
_ACROSS = ("delay", "lag", "time", "window", "frequency", "band")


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
    return Axis(values[order].astype(float), order, f"{name} ({units})" if units else name, None)


def by_preference(dims: list[str]) -> list[str]:
    """Sort dimensions by how well they suit a horizontal axis."""
    return sorted(dims, key=lambda dim: (*_ACROSS, dim).index(dim))


def landscape_dims(result: xr.Dataset) -> list[str]:
    """Return the dimension that runs across a landscape, and the one that runs up."""
    return by_preference([str(dim) for dim, size in result["mean"].sizes.items() if size > 1])


def is_cluster_test(result: xr.Dataset) -> bool:
    """Tell whether each p value belongs to a whole cluster, and not to its own point."""
    return result.attrs.get("group_method") == "cluster"


def significance_label(result: xr.Dataset) -> str:
    """Return the legend's words for the significant points of a group test."""
    return "in a significant cluster" if is_cluster_test(result) else "significant"
