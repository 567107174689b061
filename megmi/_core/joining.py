"""Joining subjects' results, whose trials, channels and labels may differ."""

import heapq
from collections import Counter
from collections.abc import Hashable, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .checks import listing, warn
from .history import HISTORY, joined_steps, write_history
from .inference import mark_joined

# These axes cannot be padded with NaN between their points, so all subjects must share one grid.
_GRIDS = ("time", "delay", "lag", "frequency")
_SENSORS = ("channel", "pair")
# Two amplifiers' clocks may each be 100 ppm off, and still have the same nominal rate.
CLOCK_TOLERANCE = 2e-4
# Both are shares of a grid's step: what rounding may explain, and the furthest a point is moved.
_ROUNDING, _MOST_SNAPPED = 0.01, 0.25
_MISSING = {"b": False, "U": ""}
# A study has the narrowest pass band of its subjects, and is simulated if any of them is.
_JOINED_BY_WORST_CASE = {"highpass": max, "lowpass": min, "simulated": max}

Parts = dict[Any, xr.Dataset]


def misfits(parts: Parts) -> dict[Any, str]:
    """Say why some subjects' results cannot be joined to those of most."""
    layouts = {subject: _layout(part) for subject, part in parts.items()}
    usual = Counter(layouts.values()).most_common(1)[0][0]
    odd = {
        s: f"Its result has {_extra_variables(own, usual)}, where the other subjects' results "
        f"have {_extra_variables(usual, own)}."
        for s, own in layouts.items()
        if own != usual
    }
    for dim in _GRIDS:
        axes = {s: p[dim].values for s, p in parts.items() if s not in odd and dim in p.indexes}
        if axes:
            common = max(axes.values(), key=lambda a: sum(_on_grid(b, a) for b in axes.values()))
            odd |= {
                subject: f"Its {dim} points ({_span(axis)}) fall between those of the other "
                f"subjects ({_span(common)}). Bring all subjects onto one grid in prepare=, for "
                f"example with .interp({dim}=...)."
                for subject, axis in axes.items()
                if not _on_grid(axis, common)
            }
    return odd


def _extra_variables(layout: frozenset[str], other: frozenset[str]) -> str:
    return listing(sorted(layout - other), 6) if layout - other else "nothing more"


def _layout(part: xr.Dataset) -> frozenset[str]:
    def described(name: Hashable, array: xr.DataArray) -> str:
        # The units of sensor data change with the types of channel that a subject has.
        units = None if {"channel", "pair"} & set(array.dims) else array.attrs.get("units")
        shape = f"{name}({', '.join(sorted(map(str, array.dims)))})"
        return f"{shape} in {units}" if units else shape

    return frozenset(described(*item) for item in part.data_vars.items())


def _span(axis: np.ndarray) -> str:
    return f"{axis.size} from {axis[0]:.6g} to {axis[-1]:.6g}"


def _snapped(axis: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Move points that differ from the grid's only by rounding, or by a clock's error, onto it."""
    ordered = np.unique(grid)
    nearest = ordered[pd.Index(ordered).get_indexer(pd.Index(axis), method="nearest")]
    slack = CLOCK_TOLERANCE * np.abs(nearest)
    if ordered.size > 1:
        step = np.diff(ordered).min()
        slack = np.minimum(slack + _ROUNDING * step, _MOST_SNAPPED * step)
    return np.where(np.abs(nearest - axis) <= slack, nearest, axis)


def _on_grid(axis: np.ndarray, grid: np.ndarray) -> bool:
    axis = _snapped(axis, grid)
    own, others = (a[(a >= b.min()) & (a <= b.max())] for a, b in ((axis, grid), (grid, axis)))
    return own.size >= min(2, axis.size) and np.array_equal(np.sort(own), np.sort(others))


def with_all_variables(parts: Parts) -> Parts:
    """Give each part the variables that only others have, marked as missing."""
    known = {name: array for part in parts.values() for name, array in part.data_vars.items()}

    def blank(like: xr.DataArray, part: xr.Dataset) -> xr.DataArray:
        axes = {dim: (part if dim in part.dims else like)[dim].variable for dim in like.dims}
        shape = [axis.size for axis in axes.values()]
        return xr.DataArray(
            np.full(shape, _MISSING.get(like.dtype.kind, np.nan)), axes, like.dims, attrs=like.attrs
        )

    return {
        subject: part.assign(
            {name: blank(like, part) for name, like in known.items() if name not in part}
        )
        for subject, part in parts.items()
    }


def join(parts: Parts, cap: Sequence[str] = (), n_failed: int = 0) -> xr.Dataset:
    """Stack the parts along ``subject``, emptying `parts` so that no value is held twice.

    `cap` lists channels in their recorded order, for those that no subject has together.
    `n_failed` is, for the record, how many subjects were left out.
    """
    subjects = list(parts)
    steps = {
        name: joined_steps(
            {s: _with_record(p, name) for s, p in parts.items()}, "subject", n_failed
        )
        for name in parts[subjects[0]].data_vars
    }
    axes = _common_axes(parts)
    for dim in set(_SENSORS) & set(axes):
        each = [part.indexes[dim] for part in parts.values() if dim in part.dims]
        if axes[dim].dtype.kind not in "fiu" and len(axes[dim]) > len(each[0]):
            axes[dim] = _in_shared_order(axes[dim], each, cap)
    first = parts[subjects[0]]
    dims = {name: array.dims for name, array in first.data_vars.items()}
    dtypes = {name: _dtype([part[name] for part in parts.values()], axes) for name in dims}
    own_attrs = {name: _shared([part[name].attrs for part in parts.values()]) for name in dims}
    attrs = _shared([part.attrs for part in parts.values()])
    coords = _differing([part.attrs for part in parts.values()], {*attrs, *dims, *axes, HISTORY})
    coords |= _coords(parts, axes) | {"subject": subjects}
    del first
    stacks = {name: np.empty(0, dtype) for name, dtype in dtypes.items()}
    for number, subject in enumerate(subjects):
        part = parts.pop(subject).reset_coords(drop=True)
        for name, stack in stacks.items():
            array = part[name].transpose(*dims[name])
            # Growing in place, as the parts are let go, keeps the memory at that of the result.
            stack.resize((number + 1, *(len(axes[dim]) for dim in dims[name])), refcheck=False)
            places = [axes[dim].get_indexer(array.indexes[dim]) for dim in array.dims]
            if array.shape != stack.shape[1:]:
                stack[number] = _MISSING.get(stack.dtype.kind, np.nan)
            stack[(number, *np.ix_(*places))] = array.values
    variables = {name: (("subject", *dims[name]), stacks[name], own_attrs[name]) for name in dims}
    attrs.pop(HISTORY, None)
    study = xr.Dataset(variables, coords, attrs)
    for name, own in steps.items():
        write_history(study.variables[name], own)
    mark_joined(study, "subject")
    return study


def _with_record(part: xr.Dataset, name: Hashable) -> xr.DataArray | xr.Dataset:
    """Return a variable if it has a record of its own, and otherwise its Dataset."""
    return part[name] if HISTORY in part[name].attrs else part[[name]]


def _common_axes(parts: Parts) -> dict[Hashable, pd.Index]:
    """Return every label of each dimension; the parts are cut to the grids that all share."""
    axes: dict[Hashable, pd.Index] = {}
    for dim in dict.fromkeys(dim for part in parts.values() for dim in part.dims):
        having = [subject for subject, part in parts.items() if dim in part.dims]
        for subject in having:
            labels = parts[subject][dim]
            if dim in axes and axes[dim].dtype.kind == labels.dtype.kind == "f":
                labels = labels.copy(data=_snapped(labels.values, axes[dim].to_numpy()))
            parts[subject] = parts[subject].assign_coords({dim: labels.variable})
            index = parts[subject].indexes[dim]
            if not index.equals(known := axes.setdefault(dim, index)):
                axes[dim] = known.union(index, sort=None if index.dtype.kind in "fiu" else False)
        if dim == "time" and any(parts[s].sizes[dim] < len(axes[dim]) for s in having):
            start, stop = (
                max(parts[s][dim].min() for s in having),
                min(parts[s][dim].max() for s in having),
            )
            if any(_has_unequal_trials(parts[s]) for s in having):
                # Trials may already end early, so padding them with more NaN does no harm.
                stop = max(parts[s][dim].max() for s in having)
            longer = [
                s for s in having if parts[s][dim].min() < start or parts[s][dim].max() > stop
            ]
            if longer:
                warn(
                    f"The data of {listing(longer)} were cut to {start:.4g}-{stop:.4g} s, which "
                    "is the time range that all subjects have."
                )
            parts |= {s: parts[s].sel(time=slice(start, stop)) for s in longer}
            axes[dim] = max((parts[s].indexes[dim] for s in having), key=len)
    return axes


def _has_unequal_trials(part: xr.Dataset) -> bool:
    """Tell whether some trial ends early, and is NaN from there on."""
    return any(
        (array.isel(time=0).notnull() & array.isel(time=-1).isnull()).any()
        for array in part.data_vars.values()
        if {"trial", "time"} <= set(array.dims)
    )


def _in_shared_order(labels: pd.Index, each: list[pd.Index], cap: Sequence[str]) -> pd.Index:
    """Order the labels as every subject has them, so that those the first lacks keep their place.

    Where subjects disagree, the one with the most labels decides.
    """
    place = {name: number for number, name in enumerate(dict.fromkeys([*cap, *labels]))}
    sorter: TopologicalSorter = TopologicalSorter(dict.fromkeys(labels, ()))
    for own in each:
        for before, after in pairwise(own):
            sorter.add(after, before)
    try:
        sorter.prepare()
    except CycleError:
        return max(each, key=len).union(labels, sort=False)
    ready: list[tuple[int, Any]] = []
    ordered = []
    while sorter.is_active():
        for label in sorter.get_ready():
            heapq.heappush(ready, (place[label], label))
        ordered.append(heapq.heappop(ready)[1])
        sorter.done(ordered[-1])
    return labels[labels.get_indexer(pd.Index(ordered))]


def _dtype(arrays: list[xr.DataArray], axes: dict[Hashable, pd.Index]) -> np.dtype:
    dtype = np.result_type(*(array.dtype for array in arrays))
    padded = any(size < len(axes[dim]) for array in arrays for dim, size in array.sizes.items())
    return np.dtype(float) if padded and dtype.kind in "iu" else dtype


def _coords(parts: Parts, axes: dict[Hashable, pd.Index]) -> dict[Hashable, Any]:
    """Give a coordinate the subjects' dimension only where they disagree about it."""
    coords: dict[Hashable, Any] = {}
    for name in dict.fromkeys(name for part in parts.values() for name in part.coords):
        each = {s: p[name].reset_coords(drop=True) for s, p in parts.items() if name in p.coords}
        first = next(iter(each.values()))
        if name in axes:
            text = all(array.dtype.kind == "U" for array in each.values())
            coords[name] = name, axes[name].to_numpy(str if text else None), first.attrs
            continue
        stacked = xr.concat(
            [array.reindex({d: axes[d] for d in array.dims}) for array in each.values()],
            xr.Variable("subject", list(each)),
        )
        rows = stacked.values.reshape(len(each), -1)
        known = ~pd.isna(rows)
        if rows.dtype.kind == "O":
            rows = np.where(known, rows, np.nan)  # pandas' NA cannot be compared
        merged = rows[known.argmax(axis=0), np.arange(rows.shape[1])]
        # What is known of a channel holds for every subject; what is known of a trial does not.
        personal = "trial" in stacked.dims or not first.ndim
        alike = "trial" not in stacked.dims or (known == known[0]).all()
        if (rows == merged)[known].all() and alike and (len(each) == len(parts) or not personal):
            variable = xr.Variable(stacked.dims[1:], merged.reshape(stacked.shape[1:]))
        else:
            variable = stacked.reindex(subject=list(parts)).variable
        if all(array.dtype.kind == "b" for array in each.values()):
            variable = variable.fillna(False).astype(bool)
        elif first.dtype.kind in "Ui" and not variable.isnull().any():
            variable = variable.astype(np.result_type(*(array.dtype for array in each.values())))
        coords[name] = variable.dims, variable.data, first.attrs
    return coords


def _shared(each: list[dict]) -> dict:
    attrs = {
        name: value
        for name, value in each[0].items()
        if all(name in own and np.array_equal(own[name], value) for own in each)
    }
    for name, choose in _JOINED_BY_WORST_CASE.items():
        if values := [own[name] for own in each if name in own]:
            attrs[name] = choose(values)
    return ({"units": "mixed"} if "units" in each[0] else {}) | attrs


def _differing(each: list[dict], taken: set) -> dict[Hashable, Any]:
    """Turn the attributes in which the subjects differ, such as ``n_dropped``, into coordinates."""
    coords = {}
    for name in dict.fromkeys(name for own in each for name in own if name not in taken):
        values = [own[name] for own in each if name in own]
        if all(isinstance(value, str) for value in values):
            coords[name] = "subject", np.array([own.get(name, "") for own in each])
        elif all(isinstance(value, int | float | np.number) for value in values):
            coords[name] = "subject", np.array([own.get(name, np.nan) for own in each])
    return coords
