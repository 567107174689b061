"""Plain trial × time matrices in NumPy and MATLAB files."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
import xarray as xr

from ..._core.axes import sampling_rate
from ..._core.checks import check_number, check_positive, listing, warn
from .request import Request
from .timestamps import SAME_RATE

_SUFFIXES = (".npy", ".npz", ".mat")
_RATE_NAMES = ("sfreq", "fs", "srate", "fsample", "sampling_rate")
_TIME_NAMES = ("time", "times", "t")
_SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
# A step this long means under 20 Hz if it is in seconds, and under 20 kHz if it is in ms.
_LONGEST_PLAIN_STEP = 0.05


def recognises(request: Request) -> bool:
    """Tell a NumPy or MATLAB file by its ending."""
    return request.suffix in _SUFFIXES


def open_file(request: Request) -> tuple[Any, str]:
    """Open its matrices as Epochs."""
    return request.call(from_matrices, request.variables, request.path, request.tmin), "matrices"


def seconds_per_unit(time_unit: str | None, step: float, where: str) -> float:
    """Scale a time axis to seconds, refusing to guess where its step allows two readings."""
    if time_unit is None and step >= _LONGEST_PLAIN_STEP:
        raise ValueError(
            f"The unit of {where} is ambiguous: its step of {step:.4g} means {1 / step:.4g} Hz in "
            f"seconds or {1000 / step:.4g} Hz in ms. Say which with time_unit='s' or 'ms'."
        )
    if (time_unit or "s") not in _SECONDS_PER:
        raise ValueError(f"time_unit must be one of {listing(_SECONDS_PER)}, not {time_unit!r}.")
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
    numeric = {
        name: np.asarray(value)
        for name, value in variables.items()
        if isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "fiu"
    }
    small: dict[str, Any] = {
        name.lower(): v.squeeze() for name, v in numeric.items() if v.squeeze().ndim < 2
    }
    matrices = {name: value for name, value in numeric.items() if value.squeeze().ndim in (2, 3)}
    shapes = {name: value.shape for name, value in numeric.items()}
    if len({value.shape for value in matrices.values()}) != 1:
        raise ValueError(
            f"'{path}' must hold trial × time matrices of real numbers, all of one shape; it has "
            f"{shapes or 'no numeric arrays'}. Load it yourself and use megmi.from_arrays."
        )
    times = next((small[n] for n in _TIME_NAMES if n in small and small[n].size > 1), None)
    blocks, names = [], []
    for name, matrix in matrices.items():
        turned = np.moveaxis(matrix, _trial_axis(matrix.shape, trial_axis, times, path), 0)
        blocks.append(turned.reshape(len(turned), -1, turned.shape[-1]))
        count = blocks[-1].shape[1]
        names += [name] if count == 1 else [f"{name} {index}" for index in range(count)]
    values = np.concatenate(blocks, axis=1, dtype=float)

    if times is not None:
        if times.size != values.shape[-1]:
            raise ValueError(
                f"'{path}' has {times.size} times for {values.shape[-1]} samples. Check trial_axis."
            )
        rate = sampling_rate(xr.Dataset(coords={"time": times}))
        scale = seconds_per_unit(time_unit, 1 / rate, f"the times in '{path}'")
        if sfreq is None:
            sfreq = rate / scale
        elif abs(check_positive("sfreq", sfreq) * scale / rate - 1) > SAME_RATE:
            warn(
                f"sfreq={sfreq:g} is used, but the times in '{path}' give {rate / scale:.6g} Hz. "
                "Leave sfreq out, or check time_unit."
            )
        tmin = times[0] * scale if tmin is None else tmin
    if (rate_name := next((name for name in _RATE_NAMES if name in small), None)) is not None:
        stated = small[rate_name]
        if sfreq is None:
            sfreq = stated
        elif stated.ndim == 0 and abs(stated / check_positive("sfreq", sfreq) - 1) > SAME_RATE:
            warn(
                f"The rate of {sfreq:.6g} Hz is used, but {rate_name!r} in '{path}' says "
                f"{stated:.6g} Hz. If that is right, pass sfreq={stated:.15g}."
            )
    if tmin is None:
        tmin = small.get("tmin")
    if missing := [name for name, value in (("sfreq", sfreq), ("tmin", tmin)) if value is None]:
        raise ValueError(
            f"'{path}' does not give its time axis. Pass {' and '.join(missing)}: sfreq is the "
            "sampling rate in Hz, tmin the time of each trial's first sample in seconds."
        )
    info = mne.create_info(names, check_positive("sfreq", sfreq), "misc")
    return epochs_from(values, info, check_number("tmin", tmin))


def epochs_from(values: np.ndarray, info: mne.Info, tmin: float, **more: Any) -> mne.EpochsArray:
    """Make Epochs that begin at `tmin`, on the sample grid or off it."""
    rounded = round(tmin * info["sfreq"]) / info["sfreq"]
    with mne.use_log_level("warning"):
        return set_first_time(mne.EpochsArray(values, info, tmin=rounded, **more), tmin)


def set_first_time(trials: Any, tmin: float) -> Any:
    """Undo MNE's rounding of the first time to a whole number of samples."""
    off_grid = abs(tmin - trials.times[0]) * trials.info["sfreq"] > 0.02
    return trials.shift_time(tmin, relative=False) if off_grid else trials


def _trial_axis(
    shape: tuple[int, ...], given: int | None, times: np.ndarray | None, path: Path
) -> int:
    last = len(shape) - 1
    if given is not None:
        if given not in (0, last, -1):
            raise ValueError(f"trial_axis must be 0 or {last}, not {given!r}.")
        return given
    if times is not None and shape.count(times.size) == 1 and times.size in shape[-2:]:
        return 0 if shape[-1] == times.size else last
    if shape[-1] > max(shape[:-1]):
        return 0
    raise ValueError(
        f"It is ambiguous which axis of the {shape} array in '{path}' is trials. Say so with "
        f"trial_axis=0 (trial × time) or trial_axis={last} (time × trial)."
    )
