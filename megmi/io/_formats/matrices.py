"""Plain matrices in NumPy and MATLAB files: trial × time, or one recording's time × channel."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
import xarray as xr

from ..._core.axes import sampling_rate
from ..._core.checks import check_number, check_positive, listing, warn
from .request import Request
from .timestamps import SAME_RATE
from .units import Units, given_unit, parse_unit, warn_if_too_large

_SUFFIXES = (".npy", ".npz", ".mat")
_RATE_NAMES = ("sfreq", "fs", "srate", "fsample", "sampling_rate")
_TIME_NAMES = ("time", "times", "t")
_SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
# A step this long means under 20 Hz if it is in seconds, and under 20 kHz if it is in ms.
_LONGEST_PLAIN_STEP = 0.05
# A recording has far more samples than channels; trials with a label each are rarely so many.
_SAMPLES_PER_CHANNEL = 10
# A first time that is within this share of a sample of the grid was only rounded when it was saved.
_OFF_GRID = 0.02


def recognises(request: Request) -> bool:
    """Tell a NumPy or MATLAB file by its ending."""
    return request.suffix in _SUFFIXES


def open_file(request: Request) -> tuple[Any, str]:
    """Open its matrices as Epochs or, if they are one recording, as Raw."""
    arguments = request.variables, request.path
    undecided = "trial_axis" not in request.options
    if undecided and (request.continuous or _is_one_recording(_numeric(request.variables))):
        return request.call(from_series, *arguments), "matrices"
    return request.call(from_matrices, *arguments, request.tmin), "matrices"


def _numeric(variables: dict[str, Any]) -> dict[str, np.ndarray]:
    return {
        name: np.asarray(value)
        for name, value in variables.items()
        if isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "fiu"
    }


def _scalars_and_vectors(numeric: dict[str, np.ndarray]) -> dict[str, Any]:
    """Return the numbers and vectors, by their names in lower case."""
    return {name.lower(): v.squeeze() for name, v in numeric.items() if v.squeeze().ndim < 2}


def _series(numeric: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the vectors and matrices that could be signals."""
    return {
        name: value.squeeze()
        for name, value in numeric.items()
        if value.size > 1 and name.lower() not in _TIME_NAMES
    }


def _is_one_recording(numeric: dict[str, np.ndarray]) -> bool:
    """Tell what cannot be trial × time matrices: vectors alone, or tall arrays of unlike widths.

    That is how the mTRF toolbox holds a response and its stimulus.
    """
    shapes = {value.shape for value in _series(numeric).values()}
    if not shapes or all(len(shape) == 1 for shape in shapes):
        return bool(shapes)
    n_times = max(shape[0] for shape in shapes)
    tall = [shape for shape in shapes if shape[0] == n_times and len(shape) < 3]
    return (
        len(tall) > 1
        and all(n_times >= _SAMPLES_PER_CHANNEL * sum(s[1:]) for s in tall)
        and not _has_times(numeric)
    )


def _has_times(numeric: dict[str, np.ndarray]) -> bool:
    """Tell whether a time axis is stored, which settles the axes of trial × time matrices."""
    return _stored_times(_scalars_and_vectors(numeric)) is not None


def _stored_times(small: dict[str, Any]) -> np.ndarray | None:
    return next((small[n] for n in _TIME_NAMES if n in small and small[n].size > 1), None)


def column_names(name: str, count: int) -> list[str]:
    """Name the channels of one variable."""
    return [name] if count == 1 else [f"{name} {index}" for index in range(count)]


def in_volts(values: np.ndarray, info: mne.Info, units: Units, path: Path) -> np.ndarray:
    """Scale the EEG among (..., channel, time) values, whose file states no unit."""
    types = np.array(info.get_channel_types())
    size = (parse_unit(given_unit(units, "eeg") or "V") or (1.0,))[0]
    scales = np.where(types == "eeg", size, 1.0)
    warn_if_too_large(values.reshape(-1, *values.shape[-2:])[0], scales, types, units, path)
    values *= scales[:, np.newaxis]
    return values


def from_series(
    variables: dict[str, Any],
    path: Path,
    *,
    sfreq: float | None = None,
    time_unit: str | None = None,
    units: Units = None,
) -> mne.io.RawArray:
    """Make one recording of the arrays that share the longest axis, which is taken as time."""
    numeric = _numeric(variables)
    series = _series(numeric)
    if not series or any(value.ndim > 2 for value in series.values()):
        raise ValueError(
            f"'{path}' holds no vectors or time × channel matrices, or it also holds arrays with "
            "more dimensions, so it cannot be read as one continuous recording. If it holds "
            "trials, use megmi.read."
        )
    n_times = max(max(value.shape) for value in series.values())
    if unlike := [name for name, value in series.items() if n_times not in value.shape]:
        warn(f"In '{path}', {listing(unlike)} were left out: they do not have {n_times:,} samples.")
    blocks, names, types = [], [], []
    for name, value in series.items():
        if name not in unlike:
            blocks.append(np.atleast_2d(value.T if len(value) == n_times else value))
            names += column_names(name, len(blocks[-1]))
            types += ["eeg" if name.lower() == "eeg" else "misc"] * len(blocks[-1])
    sfreq, _ = _time_axis(_scalars_and_vectors(numeric), n_times, path, sfreq, 0.0, time_unit)
    info = mne.create_info(names, sfreq, types)
    values = in_volts(np.concatenate(blocks, dtype=float), info, units, path)
    return mne.io.RawArray(values, info, verbose="warning")


def seconds_per_unit(time_unit: str | None, step: float, where: str) -> float:
    """Scale a time axis to seconds, refusing to guess where its step allows two readings."""
    if time_unit is None and step >= _LONGEST_PLAIN_STEP:
        raise ValueError(
            f"The unit of {where} is ambiguous: its step of {step:.4g} means {1 / step:.4g} Hz in "
            f"seconds or {1000 / step:.4g} Hz in ms. Say which with time_unit='s' or "
            "time_unit='ms'."
        )
    if (time_unit or "s") not in _SECONDS_PER:
        raise ValueError(f"time_unit= must be one of {listing(_SECONDS_PER)}, not {time_unit!r}.")
    return _SECONDS_PER[time_unit or "s"]


def from_matrices(
    variables: dict[str, Any],
    path: Path,
    tmin: float | None,
    *,
    sfreq: float | None = None,
    trial_axis: int | None = None,
    time_unit: str | None = None,
) -> mne.EpochsArray:
    """Make each matrix a channel, named after its variable; a 3-D array holds several."""
    numeric = _numeric(variables)
    small = _scalars_and_vectors(numeric)
    matrices = {name: value for name, value in numeric.items() if value.squeeze().ndim in (2, 3)}
    shapes = {name: value.shape for name, value in numeric.items()}
    if len({value.shape for value in matrices.values()}) != 1:
        raise ValueError(
            f"'{path}' must hold trial × time matrices of real numbers, all of one shape; it has "
            f"{shapes or 'no numeric arrays'}. For one time × channel recording, use "
            "megmi.read_continuous. Or load the file yourself, make an mne.EpochsArray, and pass "
            "that to megmi.read."
        )
    blocks, names, times = [], [], _stored_times(small)
    for name, matrix in matrices.items():
        turned = np.moveaxis(matrix, _trial_axis(matrix.shape, trial_axis, times, path), 0)
        blocks.append(turned.reshape(len(turned), -1, turned.shape[-1]))
        names += column_names(name, blocks[-1].shape[1])
    values = np.concatenate(blocks, axis=1, dtype=float)
    sfreq, tmin = _time_axis(small, values.shape[-1], path, sfreq, tmin, time_unit)
    return epochs_from(values, mne.create_info(names, sfreq, "misc"), tmin)


def _time_axis(
    small: dict[str, Any],
    n_times: int,
    path: Path,
    sfreq: float | None,
    tmin: float | None,
    time_unit: str | None,
) -> tuple[float, float]:
    """Return the rate and the first time: as given, or else as the file has them."""
    if (times := _stored_times(small)) is not None:
        if times.size != n_times:
            raise ValueError(
                f"'{path}' has {times.size} times for {n_times} samples. If time runs along "
                "another axis of the trials, set trial_axis=. Otherwise save the file with one "
                "time for each sample."
            )
        rate = sampling_rate(xr.Dataset(coords={"time": times}))
        scale = seconds_per_unit(time_unit, 1 / rate, f"the times in '{path}'")
        if sfreq is None:
            sfreq = rate / scale
        elif abs(check_positive("sfreq=", sfreq) * scale / rate - 1) > SAME_RATE:
            warn(
                f"sfreq={sfreq:g} is used, but the times in '{path}' give {rate / scale:.6g} Hz. "
                "Leave out sfreq=, or check time_unit=."
            )
        tmin = times[0] * scale if tmin is None else tmin
    if (rate_name := next((name for name in _RATE_NAMES if name in small), None)) is not None:
        stated = small[rate_name]
        if sfreq is None:
            sfreq = stated
        elif stated.ndim == 0 and abs(stated / check_positive("sfreq=", sfreq) - 1) > SAME_RATE:
            warn(
                f"The rate of {sfreq:.6g} Hz is used, but {rate_name!r} in '{path}' says "
                f"{stated:.6g} Hz. If that is right, pass sfreq={stated:.15g}."
            )
    if tmin is None:
        tmin = small.get("tmin")
    needed = {
        "sfreq= (the sampling rate in Hz)": sfreq,
        "tmin= (the time of each trial's first sample, in seconds)": tmin,
    }
    if missing := [name for name, value in needed.items() if value is None]:
        raise ValueError(f"'{path}' does not give its time axis. Pass {' and '.join(missing)}.")
    return check_positive("sfreq=", sfreq), check_number("tmin=", tmin)


def epochs_from(values: np.ndarray, info: mne.Info, tmin: float, **more: Any) -> mne.EpochsArray:
    """Make Epochs that begin at `tmin`, on the sample grid or off it."""
    rounded = round(tmin * info["sfreq"]) / info["sfreq"]
    with mne.use_log_level("warning"):
        return set_first_time(mne.EpochsArray(values, info, tmin=rounded, **more), tmin)


def set_first_time(trials: Any, tmin: float) -> Any:
    """Undo MNE's rounding of the first time to a whole number of samples."""
    off_grid = abs(tmin - trials.times[0]) * trials.info["sfreq"] > _OFF_GRID
    return trials.shift_time(tmin, relative=False) if off_grid else trials


def _trial_axis(
    shape: tuple[int, ...], given: int | None, times: np.ndarray | None, path: Path
) -> int:
    last = len(shape) - 1
    if given is not None:
        if given not in (0, last, -1):
            raise ValueError(f"trial_axis= must be 0 or {last}, not {given!r}.")
        return given
    if times is not None and shape.count(times.size) == 1 and times.size in shape[-2:]:
        return 0 if shape[-1] == times.size else last
    if shape[-1] > max(shape[:-1]):
        return 0
    raise ValueError(
        f"It is ambiguous which axis of the {shape} array in '{path}' is trials. Say so with "
        f"trial_axis=0 (trial × time) or trial_axis={last} (time × trial). If it is one "
        "recording, as time × channel, use megmi.read_continuous."
    )
