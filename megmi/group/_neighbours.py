"""Which points of a result are next to each other."""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np
import pandas as pd
import scipy.sparse
import xarray as xr
from scipy.spatial.distance import cdist

from .._core.checks import SIDES, listing, warn
from .._geometry.channels import match_names
from .._geometry.positions import labels_of, positions_of

# These hold names, even where the names are numbers.
_LABELS = ("condition", "run", "session", "hemisphere", "stimulus", "direction", "measure")
_EVENLY_SAMPLED = ("time", "delay", "lag")
_REACH = 1.5  # times the distance to the third nearest site: just past a square grid's diagonal
_FARTHEST = 0.09  # m; neighbours in a 10-20 cap are within this
_SAME_SITE = 0.002  # m; sensors this close, such as two planar gradiometers, share a site
# A link is stray if it skips over twice as many nearer sensors as the average sensor has links.
# A larger share of stray links than this gets a warning. MNE's own matrices have up to 0.03.
_MOST_STRAY_LINKS = 0.1
# Along an evenly sampled dimension, a step this many times the usual one is a gap in the data.
_GAP = 1.5


def adjacency(
    values: xr.DataArray, dims: list[str], given: Mapping[str, Any] | None
) -> tuple[scipy.sparse.csr_array, str]:
    """Return the neighbours among the flattened points, and the dimensions that have any."""
    if not isinstance(given := given or {}, Mapping) or set(given) - set(dims):
        raise ValueError(
            "neighbours must be a dict whose keys are among the tested dimensions, "
            f"{listing(dims)}; it is {given!r:.80}."
        )
    each = {
        dim: _given(values, dim, given[dim]) if dim in given else _default_neighbours(values, dim)
        for dim in dims
    }
    joined = mne.stats.combine_adjacency(*each.values() or [1])
    linked = [dim for dim, matrix in each.items() if matrix.count_nonzero()]
    return scipy.sparse.csr_array(joined), ", ".join(linked) or "none"


def _given(values: xr.DataArray, dim: str, rule: Any) -> scipy.sparse.coo_array:
    size = values.sizes[dim]
    if isinstance(rule, bool):
        return _chain(np.arange(size), np.full(size - 1, rule))
    if isinstance(rule, pd.DataFrame) and not isinstance(rule.index, pd.RangeIndex):
        matrix = _by_name(values, dim, rule.to_numpy(), rule.index, rule.columns)
    elif _is_named_matrix(rule):
        matrix = _by_name(values, dim, rule[0], rule[1], rule[1])
    elif np.shape(rule) == (size, size):
        matrix = scipy.sparse.csr_array(rule.to_numpy() if isinstance(rule, pd.DataFrame) else rule)
        _warn_if_out_of_order(values, dim, matrix)
    else:
        raise ValueError(
            f"neighbours[{dim!r}] must be True (adjacent steps are neighbours), False (no "
            f"neighbours), (matrix, names), a DataFrame, or a {size} × {size} matrix in the order "
            f"of the {dim} labels; it has the shape {np.shape(rule)}."
        )
    linked = matrix != 0
    return scipy.sparse.coo_array(linked + linked.T, dtype=float)


def _is_named_matrix(rule: Any) -> bool:
    return isinstance(rule, tuple | list) and len(rule) == 2 and np.ndim(rule[0]) == 2


def _by_name(
    values: xr.DataArray, dim: str, matrix: Any, rows: Any, columns: Any
) -> scipy.sparse.csr_array:
    """Take the rows and columns that the labels along `dim` name, in their order."""
    if np.shape(matrix) != (len(rows), len(columns)):
        raise ValueError(
            f"neighbours[{dim!r}] has {len(rows)} names for a matrix of the shape "
            f"{np.shape(matrix)}. Give a name for each row."
        )
    labels = [str(label) for label in values[dim].values]
    down, across = (match_names(labels, list(map(str, names))) for names in (rows, columns))
    known = (down >= 0) & (across >= 0)
    if not known.any():
        raise ValueError(
            f"neighbours[{dim!r}] names {listing(rows, 4)}, but the data's labels are "
            f"{listing(labels, 4)}. Give the adjacency matrix of your own sensor layout, with the "
            "data's names."
        )
    if not known.all():
        warn(
            f"neighbours[{dim!r}] does not name {listing(np.array(labels)[~known], 6)}, so no "
            "cluster can spread to them. Add them to the matrix and its names, or leave them out "
            "of the data."
        )
    only_known = scipy.sparse.diags_array(known.astype(float))
    taken = scipy.sparse.csr_array(matrix, dtype=float)[down][:, across]
    return only_known @ taken @ only_known


def _warn_if_out_of_order(values: xr.DataArray, dim: str, matrix: scipy.sparse.csr_array) -> None:
    """Warn of a matrix without names whose links join sensors that lie far apart."""
    positions = positions_of(values, dim)
    if not np.isfinite(positions).all():
        return
    linked = (matrix.toarray() != 0) & ~np.eye(len(positions), dtype=bool)
    linked |= linked.T
    rank = cdist(positions, positions).argsort(axis=1).argsort(axis=1)
    stray = linked & (np.minimum(rank, rank.T) > 2 * linked.sum(axis=1).mean())
    if stray.sum() > _MOST_STRAY_LINKS * linked.sum():
        warn(
            f"{stray.sum() // 2} of the {linked.sum() // 2} links in neighbours[{dim!r}] join "
            "sensors that lie far apart, so the matrix may be in another order than the data. "
            "Give (matrix, names), as mne.channels.read_ch_adjacency returns them."
        )


def _default_neighbours(values: xr.DataArray, dim: str) -> scipy.sparse.coo_array:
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
    return _chain(order, steps <= (_GAP * np.median(steps) if dim in _EVENLY_SAMPLED else np.inf))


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
            f"to them from another {dim}. Give their adjacency as neighbours={{{dim!r}: matrix}}, "
            f"or turn it off with neighbours={{{dim!r}: False}}."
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
