"""The time axis, and the time windows and frequency bands laid over it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .checks import check_number

Interval = Sequence[float] | np.ndarray
Intervals = Interval | Sequence[Interval]
BandsLike = Intervals | Mapping[str, Interval]

SECONDS = {"units": "s"}
HERTZ = {"units": "Hz"}
# In samples or Fourier bins: rounding error must not push a point off an interval's end.
EDGE_TOLERANCE = 1e-4
# In samples. An error suggests that a window was given in ms only if it would then be this long.
_SHORTEST_PLAUSIBLE_WINDOW = 5


def times_of(data: xr.DataArray | xr.Dataset) -> np.ndarray:
    """Return the time coordinate, in seconds."""
    time = data.coords.variables.get("time")
    if time is None or time.ndim != 1 or time.dtype.kind not in "fiu":
        raise ValueError(
            "The data need a 'time' coordinate that holds plain numbers, in seconds. Set it with "
            ".assign_coords(time=tmin + np.arange(n_samples) / sfreq)."
        )
    return np.asarray(time.to_index(), dtype=float)


def sampling_rate(data: xr.DataArray | xr.Dataset) -> float:
    """Read the sampling rate from the time coordinate, which must rise in even steps."""
    times = times_of(data)
    if times.size < 2:
        raise ValueError("The data hold fewer than two time points. Select a longer stretch.")
    steps = times[1:] - times[:-1]
    step = (times[-1] - times[0]) / steps.size
    # The second term admits times that were once stored in single precision.
    slack = min(1e-3 * step + 2.4e-7 * max(abs(times[0]), abs(times[-1])), 0.25 * step)
    if not (step > 0 and steps.max() - step <= slack and step - steps.min() <= slack):
        usual = np.nanmedian(steps)
        at = int(np.argmax(np.nan_to_num(np.abs(steps - usual), nan=np.inf)))
        if not usual > 0:
            raise ValueError(
                "The time coordinate must rise from each sample to the next. Sort the data with "
                ".sortby('time')."
            )
        raise ValueError(
            f"The time steps are uneven: {steps[at]:.6g} s after time {times[at]:.6g} s (sample "
            f"{at}), whereas most steps are {usual:.6g} s. Resample the data to a constant rate, "
            "or select a stretch without gaps."
        )
    return float(f"{1 / step:.11g}")


def seconds_hint(values: float | Sequence[float], fits: bool) -> str:
    """Suggest the values divided by 1,000, if `fits` says that they make sense as milliseconds."""
    if not fits:
        return ""
    meant = ", ".join(f"{value / 1000:g}" for value in np.atleast_1d(values))
    return f" Times are in seconds: did you mean {f'({meant})' if np.ndim(values) else meant}?"


def _length(value: Any) -> int:
    try:
        return len(value)
    except TypeError:
        return 0


def check_interval(name: str, value: Any) -> tuple[float, float]:
    """Return a pair of numbers in rising order."""
    if isinstance(value, str | Mapping) or _length(value) != 2:
        raise ValueError(f"{name} must be a pair (from, to), not {value!r}.")
    low, high = (check_number(f"Each end of {name}", end) for end in value)
    if low >= high:
        raise ValueError(f"{name}=({low:g}, {high:g}) must go from a lower value to a higher one.")
    return low, high


def window_slice(times: np.ndarray, window: Interval | None, name: str = "window") -> slice:
    """Find the samples inside a window, both ends included; None means all of them."""
    if window is None:
        return slice(0, times.size)
    start, stop = check_interval(name, window)
    step = float(times[-1] - times[0]) / max(times.size - 1, 1)
    # One step of slack: 1,000 samples at 1 kHz fill 0-1 s, though the last is at 0.999 s.
    first, last = times[0] - 1.001 * step, times[-1] + 1.001 * step
    if start < first or stop > last:
        is_long_enough = (stop - start) / 1000 >= _SHORTEST_PLAUSIBLE_WINDOW * step
        fits = first <= start / 1000 and stop / 1000 <= last and is_long_enough
        raise ValueError(
            f"{name}=({start:g}, {stop:g}) reaches outside the data, which run from "
            f"{times[0]:.4g} to {times[-1]:.4g} s."
            + (seconds_hint((start, stop), fits) or " Choose a window inside that range.")
        )
    margin = EDGE_TOLERANCE * step
    low, high = times.searchsorted(start - margin), times.searchsorted(stop + margin)
    if high - low < 2:
        raise ValueError(f"{name}=({start:g}, {stop:g}) holds fewer than two samples. Widen it.")
    return slice(int(low), int(high))


def _pairs(name: str, value: Any) -> tuple[np.ndarray, bool]:
    """Return checked (n, 2) edges, and whether a list rather than one pair was given."""
    if isinstance(value, Mapping | str) or _length(value) == 0:
        raise ValueError(f"{name} must be a pair (from, to) or a list of pairs, not {value!r}.")
    many = _length(value[0]) > 0
    return np.array([check_interval(name, pair) for pair in (value if many else [value])]), many


def _interval_coords(dim: str, many: bool, **columns: tuple[Any, dict]) -> dict[str, xr.Variable]:
    return {
        name: xr.Variable(dim, values, attrs) if many else xr.Variable((), values[0, ...], attrs)
        for name, (values, attrs) in columns.items()
    }


@dataclass(frozen=True)
class Windows:
    """Checked time windows: their samples, and the coordinates that label them."""

    slices: list[slice]
    coords: dict[str, xr.Variable]


def parse_windows(window: Intervals | None, times: np.ndarray) -> Windows:
    """Read one time window, a list of them, or None for the whole trial."""
    edges, many = _pairs("window", (times[0], times[-1]) if window is None else window)
    coords = _interval_coords(
        "window",
        many,
        window=(((edges[:, 0] + edges[:, 1]) / 2).round(12), SECONDS),
        tmin=(edges[:, 0], SECONDS),
        tmax=(edges[:, 1], SECONDS),
    )
    return Windows([window_slice(times, pair) for pair in edges.tolist()], coords)


@dataclass(frozen=True)
class Bands:
    """Checked frequency bands: their (n, 2) edges, and the coordinates that label them."""

    edges: np.ndarray
    coords: dict[str, xr.Variable]


def parse_bands(bands: BandsLike, sfreq: float) -> Bands:
    """Read one frequency band, a list of them, or a dict of named ones."""
    edges, many = _pairs("bands", list(bands.values()) if isinstance(bands, Mapping) else bands)
    labels = [f"{low:g}-{high:g} Hz" for low, high in edges]
    for label, (low, high) in zip(labels, edges, strict=True):
        if low < 0:
            raise ValueError(f"The band {label} starts below 0 Hz. Start it at 0 or above.")
        if high > sfreq / 2 * (1 + 1e-9):
            hint = " If the time coordinate is in ms, convert it to seconds." if sfreq < 20 else ""
            raise ValueError(
                f"The band {label} reaches above the Nyquist frequency, {sfreq / 2:g} Hz for "
                f"data sampled at {sfreq:g} Hz. Lower its upper edge.{hint}"
            )
    if isinstance(bands, Mapping):
        labels = [str(key) for key in bands]
    if len(set(labels)) < len(labels):
        raise ValueError(f"A band is given twice among {labels}. Give each band only once.")
    coords = _interval_coords(
        "band",
        many,
        band=(np.array(labels), {}),
        fmin=(edges[:, 0], HERTZ),
        fmax=(edges[:, 1], HERTZ),
        frequency=(edges.mean(axis=1), HERTZ),
    )
    return Bands(edges, coords)
