"""Applying a function of plain arrays, the *kernel*, to every slice of labelled data.

A kernel knows only a few dimensions, such as trial and time, and is called once for each subject,
band and so on. This is the one place that handles dimension order, absent trials, trials that end
early, stray NaN, threads, progress, the memory limit and Dask. Data in memory bypass
``xarray.apply_ufunc``, whose overhead takes as long as computing a whole MI curve.
"""

import json
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .checks import TooFewTrialsError, check_dims
from .lengths import before_end, how_to_cut, lengths_of
from .options import check_memory
from .results import result_attrs
from .threads import parallel_map, single_threaded

_RECORDED_TOGETHER = ("time", "channel", "hemisphere")
_MISSING = {"f": np.nan, "c": np.nan, "U": ""}


class Output(NamedTuple):
    """One array that a kernel returns, and how it is labelled."""

    dims: tuple[str, ...]
    long_name: str
    units: str
    dtype: Any = np.float64


@dataclass(frozen=True)
class Members:
    """The channels or pairs that one test corrects over. Each is copied only while it is in use."""

    shape: tuple[int, ...]
    _values: np.ndarray
    _places: np.ndarray
    _prepare: Callable[[np.ndarray], np.ndarray]
    _name: Callable[[int], str]

    def apply(self, function: Callable[[np.ndarray], Any], number: int, *part: int) -> Any:
        """Call `function` on one member, or a part of it; a ValueError gets the member's label."""
        place = self._places[number]
        try:
            return function(self._prepare(self._values[place, *part]))
        except ValueError as error:
            if not (name := self._name(place)):
                raise
            raise ValueError(f"At {name}: {error}") from error


def map_slices(
    kernel: Callable[..., Any],
    data: xr.DataArray,
    core: Sequence[str],
    outputs: Mapping[str, Output],
    **options: Any,
) -> xr.Dataset:
    """Map a kernel with several outputs; `_map` describes the arguments."""
    bundle, attrs = _map(kernel, data, core, outputs, **options)
    return bundle.to_dataset().reset_coords(list(outputs)).assign_attrs(attrs)


def map_array(
    kernel: Callable[..., Any],
    data: xr.DataArray,
    core: Sequence[str],
    name: str,
    output: Output,
    **options: Any,
) -> xr.DataArray:
    """Map a kernel with one output; `_map` describes the arguments."""
    result = _map(kernel, data, core, {name: output}, **options)[0][name]
    del result.coords[name]
    return result


def _map(
    kernel: Callable[..., Any],
    data: xr.DataArray,
    core: Sequence[str],
    outputs: Mapping[str, Output],
    *,
    parameters: Mapping[str, Any] | None = None,
    coords: Mapping[str, Any] | None = None,
    optional: Sequence[str] = (),
    alongside: Mapping[str, xr.DataArray] | None = None,
    task: str | None = None,
    parallel: bool = True,
    repeats: str = "trial",
    members: bool = False,
    lacking_channels: bool = False,
    unequal_lengths: bool = False,
) -> tuple[xr.Coordinates, dict]:
    """Call `kernel` on each slice of `data`; return the labelled outputs and their attributes.

    Parameters
    ----------
    kernel
        Takes a float64 array with the axes `core`, which it must not change, and returns one
        array per output (a tuple if there are several). It sees finite values and no absent
        trials; outputs along ``trial`` are padded again, and a slice with no trials gives NaN.
        A ValueError that it raises gets the slice's labels added. Dask must be able to pickle it.
    data
        Its other dimensions are broadcast, and lead in the result. Dask-backed data stay lazy.
    core
        The dimensions that the kernel sees, in order.
    outputs
        The result's variables, in the kernel's order.
    parameters
        Recorded as attributes.
    coords
        Of new or replaced dimensions. A scalar one makes no dimension, though the kernel may
        return an axis of length one for it.
    optional
        Core dimensions that the data may lack; the kernel then sees an axis of length one.
    alongside
        Sliced with the data, and passed to the kernel as keyword arguments.
    task
        The text of the progress bar.
    parallel
        False leaves the threads to the kernel's own `parallel_map`.
    repeats
        The dimension whose all-NaN entries are absent, where that is not ``trial``.
    members
        True hands the kernel `Members` along the first of `core`, without those that are all
        NaN, in place of one array. Outputs along that dimension are padded again.
    lacking_channels
        Whether a kernel that sees ``channel`` copes with one that is all NaN, because this subject
        of a study lacks it. Otherwise that is an error.
    unequal_lengths
        Whether the kernel copes with trials that end early. It then sees NaN from their ends on,
        which are the same in all channels. Otherwise an error says how to cut the trials.
    """
    check_dims(data, *(dim for dim in core if dim not in optional))
    dims, lengths = data.dims, data.sizes
    outer = [str(dim) for dim in dims if dim not in core]
    new = {name: _as_variable(name, value) for name, value in (coords or {}).items()}
    for name in (*new, *outputs):
        if name in outer:
            raise ValueError(
                f"The data have a dimension {name!r}, and the result needs that name for "
                f"something else. Select one {name}, or rename the dimension."
            )
    sizes = {dim: lengths[dim] for dim in core if dim in dims and dim not in new}
    sizes |= {name: coord.size for name, coord in new.items() if coord.dims == (name,)}
    shapes = [{dim: sizes[dim] for dim in out.dims if dim in sizes} for out in outputs.values()]
    own_coords, alongside = data.coords.variables, alongside or {}
    lacking = tuple(dim for dim in core if dim not in dims)
    job = _Job(
        kernel=kernel,
        outer={dim: lengths[dim] for dim in outer},
        core=tuple(core),
        lacking=lacking,
        labels={dim: own_coords[dim] for dim in dims if dim in own_coords},
        shapes=shapes,
        dtypes=[np.dtype(output.dtype) for output in outputs.values()],
        along_trial={name: repeats in array.dims for name, array in alongside.items()},
        task=task,
        parallel=parallel,
        repeats=repeats,
        members=core[0] if members else None,
        lacking_channels=lacking_channels,
        unequal_lengths=unequal_lengths,
        of_a_study="subject" in own_coords or "subject" in dims,
    )

    axes = [(*dims, *lacking).index(dim) for dim in (*outer, *core)]
    values = data.data[(..., *[np.newaxis] * len(lacking))].transpose(axes)
    positions = np.arange(math.prod(job.outer.values())).reshape(tuple(job.outer.values()))
    companions = [
        companion.variable.set_dims(job.outer | dict(companion.sizes)).data
        for companion in alongside.values()
    ]
    if isinstance(values, np.ndarray):
        check_memory(positions.size * job.bytes_per_slice, "The result", _memory_advice(job.outer))
        arrays = job.run(values, positions, *map(np.asarray, companions))
    else:
        arrays = _run_lazily(job, values, positions, companions)

    attrs = result_attrs(data, **(parameters or {}))
    variables = {
        name: ((*outer, *shape), array, attrs | {"long_name": out.long_name, "units": out.units})
        for (name, out), shape, array in zip(outputs.items(), shapes, arrays, strict=True)
    }
    if (tested := outputs.get("p_value")) and tested.long_name.startswith("corrected"):
        variables["p_value"][2]["corrected_over"] = json.dumps(tested.dims)
    kept = {*outer, *(dim for shape in shapes for dim in shape if dim not in new)}
    inherited = {
        name: coord
        for name, coord in own_coords.items()
        if kept.issuperset(coord.dims) and name not in outputs
    }
    # Twice as fast as the Dataset constructor, which would align what is known to agree.
    return xr.Coordinates({**inherited, **new, **variables}), attrs


def _memory_advice(outer_sizes: Mapping[str, int]) -> str:
    """Advise chunks only along a dimension that the kernel does not see, since no others help."""
    longest = max(outer_sizes, key=outer_sizes.__getitem__, default=None)
    if longest is None or outer_sizes[longest] == 1:
        return "Ask for less at once"
    return f"Ask for less at once, chunk the data with Dask, as in data.chunk({longest}=1)"


def _as_variable(name: str, value: Any) -> xr.Variable:
    if isinstance(value, xr.Variable):
        return value
    if isinstance(value, tuple):
        return xr.Variable(*value)
    array = np.asarray(value)
    return xr.Variable((name,) * array.ndim, array)


def _run_lazily(
    job: "_Job", values: Any, positions: np.ndarray, companions: list[Any]
) -> list[Any]:
    import dask.array

    lazy = values.rechunk(dict.fromkeys(range(len(job.outer), values.ndim), -1))
    outer_chunks = lazy.chunks[: len(job.outer)]
    chunk_sizes = dict(zip(job.outer, map(max, outer_chunks), strict=True))
    n_bytes = math.prod(chunk_sizes.values()) * job.bytes_per_slice
    check_memory(n_bytes, "One chunk of the result", _memory_advice(chunk_sizes))
    inputs = [
        dask.array.asarray(array).rechunk(outer_chunks + (-1,) * (array.ndim - len(job.outer)))
        for array in (positions, *companions)
    ]
    names = {dim: f"out{n}" for n, dim in enumerate({d: 0 for shape in job.shapes for d in shape})}
    takes = [
        ",".join(f"in{n}axis{axis}" for axis in range(len(job.outer), array.ndim))
        for n, array in enumerate((lazy, *inputs))
    ]
    gives = [",".join(names[dim] for dim in shape) for shape in job.shapes]
    meta = tuple(np.empty(0, dtype) for dtype in job.dtypes)
    results = dask.array.apply_gufunc(
        job.run_chunk,
        f"({'),('.join(takes)})->({'),('.join(gives)})",
        lazy,
        *inputs,
        output_sizes={names[dim]: size for shape in job.shapes for dim, size in shape.items()},
        meta=meta if len(meta) > 1 else meta[0],
    )
    return list(results) if len(meta) > 1 else [results]


@dataclass(frozen=True)
class _Job:
    """A kernel with all that is needed to run it on the whole array or on one chunk."""

    kernel: Callable[..., Any]
    outer: dict[str, int]
    core: tuple[str, ...]
    lacking: tuple[str, ...]
    labels: dict[Hashable, xr.Variable]
    shapes: list[dict[str, int]]
    dtypes: list[np.dtype]
    along_trial: dict[str, bool]
    task: str | None
    parallel: bool
    repeats: str
    members: str | None
    lacking_channels: bool
    unequal_lengths: bool
    of_a_study: bool

    @property
    def bytes_per_slice(self) -> int:
        return sum(
            math.prod(shape.values()) * dtype.itemsize
            for shape, dtype in zip(self.shapes, self.dtypes, strict=True)
        )

    def run_chunk(self, *arrays: np.ndarray) -> Any:
        with single_threaded():
            results = self.run(*arrays)
        return tuple(results) if len(results) > 1 else results[0]

    def run(
        self, block: np.ndarray, positions: np.ndarray, *companions: np.ndarray
    ) -> list[np.ndarray]:
        present = self._present_trials(block, positions)
        results = [
            np.full((*positions.shape, *shape.values()), _MISSING.get(dtype.kind, 0), dtype)
            for shape, dtype in zip(self.shapes, self.dtypes, strict=True)
        ]

        def fill(index: tuple[int, ...]) -> None:
            values, extras = block[index], [companion[index] for companion in companions]
            masks: dict[str | None, np.ndarray] = {}
            if present is not None and not (there := present[index]).all():
                if not there.any():
                    return
                masks = {self.members: there.any(axis=1), self.repeats: there.any(axis=0)}
                masks = {dim: mask for dim, mask in masks.items() if not mask.all()}
            if (keep := masks.get(self.repeats)) is not None:
                extras = [
                    extra[keep] if masked else extra
                    for extra, masked in zip(extras, self.along_trial.values(), strict=True)
                ]
            returned = self._call(self._input(values, masks), extras, positions[index])
            slot: Any = (*index, ...)  # a view, even of a single value
            for result, shape, array in zip(results, self.shapes, returned, strict=True):
                _store(result[slot], tuple(masks.get(dim, ...) for dim in shape), array)

        indices = list(np.ndindex(positions.shape))
        for _ in parallel_map(fill, indices, task=self.task, parallel=self.parallel):
            pass
        return results

    def _input(self, values: np.ndarray, masks: dict[str | None, np.ndarray]) -> Any:
        def prepared(array: np.ndarray) -> np.ndarray:
            if self.repeats in masks:
                axis = self.core.index(self.repeats) - len(self.core)
                array = array.compress(masks[self.repeats], axis=axis)
            # One memory layout, so that sums round alike however the data were held.
            return np.ascontiguousarray(array, dtype=np.float64)

        if (dim := self.members) is None:
            return prepared(values)
        places = np.flatnonzero(masks.get(dim, np.ones(len(values), bool)))

        def name_of(at: int) -> str:
            return "" if dim in self.lacking else self._label(dim, at)

        sizes = zip(self.core, values.shape, strict=True)
        shape = tuple(int(masks[name].sum()) if name in masks else size for name, size in sizes)
        return Members(shape, values, places, prepared, name_of)

    def _call(self, values: Any, extras: list[np.ndarray], position: int) -> Sequence[Any]:
        try:
            returned = self.kernel(values, **dict(zip(self.along_trial, extras, strict=True)))
        except ValueError as error:
            if not self.outer:
                raise
            kind = TooFewTrialsError if isinstance(error, TooFewTrialsError) else ValueError
            raise kind(f"At {self._where(position)}: {error}") from error
        return returned if len(self.shapes) > 1 else [returned]

    def _where(self, position: Any, inner: Sequence[int] = ()) -> str:
        index: Any = (*np.unravel_index(position, tuple(self.outer.values())), *inner)
        places = zip((*self.outer, *self.core), index, strict=False)
        return ", ".join(self._label(dim, at) for dim, at in places if dim not in self.lacking)

    def _label(self, dim: str, at: int) -> str:
        label = self.labels[dim].values.item(at) if dim in self.labels else int(at)
        return f"{dim}={label:.6g}" if isinstance(label, float) else f"{dim}={label!r}"

    def _present_trials(self, block: np.ndarray, positions: np.ndarray) -> np.ndarray | None:
        """Mark which (member, trial) each slice has, or return None for all. Refuse other NaN."""
        # Any NaN or infinity shows in the sum, which einsum finds faster than `sum`.
        if block.dtype.kind != "f" or np.isfinite(np.einsum(block, range(block.ndim), [])):
            return None
        dims = (*self.outer, *self.core)
        # Without trials, as in averages, it is a whole recording that can be absent.
        together = tuple(
            axis
            for axis, dim in enumerate(dims)
            if dim != self.repeats and (dim in _RECORDED_TOGETHER or dim in self.core)
        )
        missing = np.isnan(block)
        absent = missing.all(axis=together, keepdims=True)
        if absent.all() and positions.size == math.prod(self.outer.values()):
            raise ValueError("The data are all NaN. Check the selection that made them.")
        # A subject of a study may lack a channel, and so a pair, in all its trials.
        may_be_missing = self.members or ("channel" if self.of_a_study else None)
        lacked = np.zeros((), bool)
        if may_be_missing in dims:
            others = [a for a, dim in enumerate(dims) if a in together or dim == self.repeats]
            others = [axis for axis in others if dims[axis] != may_be_missing]
            lacked = missing.all(axis=tuple(others), keepdims=True)
            if may_be_missing in self.outer or self.members:
                absent = absent | lacked
            elif not self.lacking_channels:
                self._refuse_missing_channel(
                    lacked & ~lacked.all(dims.index(may_be_missing), keepdims=True), positions
                )
        stray = ~(np.isfinite(block) | absent | lacked)
        if "time" in dims and stray.any():
            stray &= ~self._times_after_trial_ends(missing, together, stray)
        if stray.any():
            at = np.unravel_index(stray.argmax(), stray.shape)
            where = self._where(positions[at[: positions.ndim]], [*map(int, at[positions.ndim :])])
            raise ValueError(
                f"The data hold {'NaN' if np.isnan(block[at]) else 'an infinite value'} at "
                f"{where} ({stray.sum():,} such values in all). Repair the values, or leave out "
                f"the {self.repeats} or the channel that holds them. A {self.repeats} is skipped "
                "automatically only if all its values are NaN."
            )
        n_trials = block.shape[dims.index(self.repeats)] if self.repeats in self.core else 1
        per_slice = absent.reshape(*absent.shape[: positions.ndim], -1, n_trials)
        return np.broadcast_to(~per_slice, (*positions.shape, *per_slice.shape[-2:]))

    def _times_after_trial_ends(
        self, missing: np.ndarray, together: tuple[int, ...], stray: np.ndarray
    ) -> np.ndarray:
        """Mark the times after each trial's end, or raise if the kernel needs equal lengths."""
        time = (*self.outer, *self.core).index("time")
        silent = missing.all(axis=tuple(axis for axis in together if axis != time), keepdims=True)
        lengths = lengths_of(np.moveaxis(np.where(silent, np.float32("nan"), 0), time, -1))
        ended = np.moveaxis(~before_end(lengths, missing.shape[time]), -1, time)
        if not self.unequal_lengths and "time" in self.labels and not (stray & ~ended).any():
            raise ValueError(how_to_cut(self.labels["time"].values, lengths))
        return ended

    def _refuse_missing_channel(self, lacked: np.ndarray, positions: np.ndarray) -> None:
        if lacked.any():
            at = np.unravel_index(lacked.argmax(), lacked.shape)
            channel = self._label("channel", int(at[positions.ndim + self.core.index("channel")]))
            who = self._where(positions[at[: positions.ndim]]) or "This subject"
            raise ValueError(
                f"{who} lacks {channel}, and this step combines channels. Run it on each subject "
                "separately, with read_study's prepare=, or keep only the channels that all "
                "subjects have."
            )


def _store(destination: np.ndarray, target: tuple[Any, ...], array: Any) -> None:
    """Write a kernel's output, skipping the absent trials that `target` masks."""
    shape = [
        size if part is ... else int(part.sum())
        for part, size in zip(target, destination.shape, strict=True)
    ]
    index = tuple(slice(None) if part is ... else part for part in target)
    destination[index] = np.reshape(array, shape)
