"""Which points of a result are next to each other."""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np
import scipy.sparse
import xarray as xr
from scipy.spatial.distance import cdist

from .._core.checks import SIDES, listing, warn
from .._geometry.positions import labels_of, positions_of

# These hold names, even where the names are numbers.
_LABELS = ("condition", "run", "session", "hemisphere", "stimulus", "direction", "measure")
_EVENLY_SAMPLED = ("time", "delay", "lag")
_REACH = 1.5  # times the distance to the third nearest site: just past a square grid's diagonal
_FARTHEST = 0.09  # m; neighbours in a 10-20 cap are within this
_SAME_SITE = 0.002


def adjacency(
    values: xr.DataArray, dims: list[str], given: Mapping[str, Any] | None
) -> tuple[scipy.sparse.csr_array, str]:
    """Return the neighbours among the flattened points, and the dimensions that have any."""
    if not isinstance(given := given or {}, Mapping) or set(given) - set(dims):
        raise ValueError(
            f"neighbours must be a dict by dimension, of {listing(dims)}; it is {given!r:.80}."
        )
    each = {
        dim: _given(values, dim, given[dim]) if dim in given else _usual(values, dim)
        for dim in dims
    }
    joined = mne.stats.combine_adjacency(*each.values() or [1])
    linked = [dim for dim, matrix in each.items() if matrix.count_nonzero()]
    return scipy.sparse.csr_array(joined), ", ".join(linked) or "none"


def _given(values: xr.DataArray, dim: str, rule: Any) -> scipy.sparse.coo_array:
    size = values.sizes[dim]
    if isinstance(rule, bool):
        return _chain(np.arange(size), np.full(size - 1, rule))
    if np.shape(rule) != (size, size):
        raise ValueError(
            f"neighbours[{dim!r}] must be True (each step), False (none) or a {size} × {size} "
            f"matrix in the order of the {dim} labels; it has the shape {np.shape(rule)}."
        )
    linked = scipy.sparse.coo_array(rule) != 0
    return scipy.sparse.coo_array(linked + linked.T, dtype=float)


def _usual(values: xr.DataArray, dim: str) -> scipy.sparse.coo_array:
    size = values.sizes[dim]
    if dim in ("channel", "pair") and size > 1:
        return scipy.sparse.coo_array(
            _of_sensors(values, dim) & ~np.eye(size, dtype=bool), dtype=float
        )
    by_frequency = dim == "band" and "frequency" in values.coords
    along = values["frequency" if by_frequency else dim]
    if dim in _LABELS or along.dtype.kind not in "fiu" or along.dims != (dim,) or size == 1:
        return _chain(np.arange(size), np.zeros(size - 1, bool))
    order = np.argsort(along.values, kind="stable")
    steps = np.diff(along.values[order])
    return _chain(order, steps <= (1.5 * np.median(steps) if dim in _EVENLY_SAMPLED else np.inf))


def _chain(order: np.ndarray, linked: np.ndarray) -> scipy.sparse.coo_array:
    first, second = order[:-1][linked], order[1:][linked]
    ends = np.concatenate([first, second]), np.concatenate([second, first])
    return scipy.sparse.coo_array((np.ones(ends[0].size), ends), (order.size, order.size))


def _of_sensors(values: xr.DataArray, dim: str) -> np.ndarray:
    """Link nearby channels of one type, and pairs that are near each other at both ends."""
    prefixes = [""] if dim == "channel" else [f"{side}_" for side in SIDES]
    ends = [positions_of(values, dim, prefix) for prefix in prefixes]
    types, placed = labels_of(values, dim, "channel_type"), np.isfinite(ends).all(axis=(0, 2))
    if not placed.all():
        warn(
            f"{listing(values[dim].values[~placed], 6)} have no position, so no cluster can spread "
            f"to them from another {dim}. Give neighbours={{{dim!r}: matrix}}, or False for none."
        )
    linked = np.zeros((placed.size, placed.size), bool)
    for kind in np.unique(types[placed]):
        rows = np.flatnonzero(placed & (types == kind))
        linked[np.ix_(rows, rows)] = np.all([_nearby(end[rows]) for end in ends], axis=0)
    return linked


def _nearby(positions: np.ndarray) -> np.ndarray:
    distances = cdist(positions, positions)
    # A site may hold two planar gradiometers, or be the seed of every pair.
    sites = np.unique((distances < _SAME_SITE).argmax(axis=1))
    spacing = np.sort(distances[:, sites], axis=1)[:, min(3, sites.size - 1)]
    reach = _REACH * (spacing + spacing[:, np.newaxis]) / 2
    return distances <= np.clip(reach, _SAME_SITE, _FARTHEST)
