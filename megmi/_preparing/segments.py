"""Cutting long signals into trials of one length."""

import math

import numpy as np
import xarray as xr

from .._core.axes import SECONDS, seconds_hint, times_of
from .._core.checks import check_dims, check_positive
from .._core.results import result_attrs

# The coordinates along ``time`` that mark BAD annotations and gaps, and the sample after a break.
_UNUSABLE, _AFTER_BREAK = "unusable", "after_break"
_SLACK = 1e-3  # samples by which rounding may have moved an annotation
# A duration of at least this many seconds that does not fit the data was probably meant in ms.
_PROBABLY_MILLISECONDS = 100
_LARGEST_JITTER = 0.25  # of the sampling interval; larger errors are not rounding
_GAP = 1.5  # sampling intervals between two times, beyond which samples are missing


def marks_along_time(spans: list[tuple[float, float]], n_times: int) -> dict[str, tuple]:
    """Return the coordinates for bad (start, stop) samples; one without a duration is a break."""
    unusable, after_break = np.zeros((2, n_times), bool)
    for start, stop in spans:
        first, end = max(math.floor(start + _SLACK), 0), math.ceil(stop - _SLACK)
        unusable[first:end] = True
        after_break[first] |= end <= first
    return {_UNUSABLE: ("time", unusable), _AFTER_BREAK: ("time", after_break)}


def _time_mark(data: xr.DataArray, name: str) -> xr.DataArray:
    """Return a boolean coordinate along ``time``. In a study, one subject's mark counts for all."""
    if name not in data.coords:
        return xr.DataArray(np.zeros(data.sizes["time"], bool), dims="time")
    mark = data[name].reset_coords(drop=True) == 1
    return mark.any([dim for dim in mark.dims if dim != "time"]).compute()


def cut_segments(data: xr.DataArray, duration: float) -> xr.DataArray:
    """Lay trials end to end in each usable stretch; `megmi.segment` describes the result."""
    times = times_of(check_dims(data, "time", name="continuous"))
    step, follows = _sampling(times)
    size = round(check_positive("duration", duration) / step)
    if size < 2:
        raise ValueError(
            f"duration={duration:g} s holds fewer than two samples. Choose a longer duration."
        )
    has_trials = "trial" in data.dims
    long = data if has_trials else data.expand_dims("trial")
    missing = _missing(long)
    usable = ~missing.all([dim for dim in missing.dims if dim not in ("trial", "time")])
    usable &= ~_time_mark(long, _UNUSABLE)
    follows &= ~_time_mark(long, _AFTER_BREAK).values
    stretches = [_stretches(row, follows) for row in usable.transpose("trial", "time").values]
    places = [
        (row, first)
        for row, own in enumerate(stretches)
        for start, stop in own
        for first in range(start, stop - size + 1, size)
    ]
    if not places:
        longest = step * max((stop - start for own in stretches for start, stop in own), default=0)
        raise ValueError(
            f"No unbroken stretch of usable data is as long as duration={duration:g} s; the "
            f"longest lasts {longest:.4g} s."
            + (
                seconds_hint(duration, _PROBABLY_MILLISECONDS <= duration <= 1000 * longest)
                or " Choose a shorter duration."
            )
        )
    rows, firsts = np.transpose(places)
    selection = {
        "trial": xr.Variable("segment", rows),
        "time": xr.Variable(("segment", "sample"), firsts[:, None] + np.arange(size)),
    }
    labels = long["trial"].values[rows]
    along_time = [name for name, coord in long.coords.items() if "time" in coord.dims]
    cut = long.drop_vars([*along_time, "trial"], errors="ignore").isel(selection)
    # Where only some subjects lack part of a trial, it is absent for them.
    if (lacking := missing.variable.isel(selection).any("sample")).any():
        cut = cut.where(~lacking)
    order = [dim for dim in long.dims if dim != "time"]
    cut = cut.rename(segment="trial", sample="time").transpose(*order, "time")
    start = xr.DataArray(times[firsts], dims="trial")
    coords = {
        "trial": np.arange(rows.size),
        "time": ("time", np.arange(size) * step, SECONDS),
        "onset": (cut.coords.get("onset", 0) + start).variable,
    }
    if has_trials:
        coords |= {"source_trial": ("trial", labels), "source_time": ("trial", start.values)}
    # The intervals before the long trials' events say nothing of these pieces.
    cut = cut.drop_vars(["isi", "previous_isi"], errors="ignore").assign_coords(coords)
    return cut.assign_attrs(result_attrs(None, segment_duration=size * step))


def _sampling(times: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the sampling interval, and whether each sample follows the last without a gap."""
    steps = np.diff(times)
    if not steps.size or not (steps > 0).all():
        raise ValueError(
            "The time coordinate must have at least two samples, and must rise from each sample "
            "to the next. If it is out of order, sort it with .sortby('time')."
        )
    follows = steps < _GAP * np.median(steps)
    step = float(f"{steps[follows].mean():.11g}")
    if np.abs(steps[follows] - step).max() > _LARGEST_JITTER * step:
        raise ValueError(
            "The time steps are uneven, even between the gaps in the recording. Resample the "
            "data to a constant rate."
        )
    return step, np.append(False, follows)


def _missing(data: xr.DataArray) -> xr.DataArray:
    """Mark the times at which any signal is NaN, but for a channel that is lacking throughout."""
    missing = data.isnull().reset_coords(drop=True).compute()
    together = [dim for dim in ("channel", "pair", "hemisphere") if dim in data.dims]
    lacking = missing.all(["trial", "time"])
    return (missing & ~lacking).any(together) | lacking.all(together)


def _stretches(usable: np.ndarray, follows: np.ndarray) -> list[tuple[int, int]]:
    continues = usable & np.roll(usable, 1) & follows
    starts = np.flatnonzero(usable & ~continues)
    stops = np.flatnonzero(usable & ~np.append(continues[1:], False)) + 1
    return list(zip(starts.tolist(), stops.tolist(), strict=True))
