"""Making hemisphere data from arrays, and regrouping trials."""

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._core.axes import SECONDS
from .._core.checks import SIDES, check_dims, check_number, check_positive, listing
from .._core.recording import recorded
from ._read import read


@recorded(only=())
def from_arrays(
    left: Any,
    right: Any,
    *,
    sfreq: float,
    tmin: float = 0.0,
    units: str = "a.u.",
    trial_axis: int | None = None,
) -> xr.DataArray:
    """Make hemisphere data from two arrays, which are copied.

    Parameters
    ----------
    left, right : array-like or path
        ``(trial, time)``, of equal shape; a 1-D array is one trial. A path names a ``.npy``,
        ``.npz`` or ``.mat`` file that holds one matrix.
    sfreq : float
        The sampling rate in Hz.
    tmin : float
        The time of the first sample, in seconds from the stimulus.
    units : str
        Of the values, for axis labels.
    trial_axis : int, optional
        Of the matrices in files, where their shape leaves it unclear: 0 or 1.

    Returns
    -------
    xarray.DataArray
        ``(trial, hemisphere, time)``.
    """
    sfreq, tmin = check_positive("sfreq", sfreq), check_number("tmin", tmin)
    sides = [
        _matrix(name, side, sfreq, trial_axis)
        for name, side in zip(SIDES, (left, right), strict=True)
    ]
    if sides[0].shape != sides[1].shape:
        raise ValueError(
            f"left has the shape {sides[0].shape} and right {sides[1].shape}. "
            "Both need the same trials and samples, as (trial, time)."
        )
    values = np.stack(sides, axis=1)
    coords = {
        "trial": np.arange(len(values)),
        "hemisphere": list(SIDES),
        "time": ("time", tmin + np.arange(values.shape[-1]) / sfreq, SECONDS),
    }
    attrs = {"long_name": "signal", "units": units}
    return xr.DataArray(values, coords, ("trial", "hemisphere", "time"), "signal", attrs)


def _matrix(name: str, side: Any, sfreq: float, trial_axis: int | None) -> np.ndarray:
    if isinstance(side, str | PathLike):
        options: dict[str, Any] = {} if trial_axis is None else {"trial_axis": trial_axis}
        side = read(side, sfreq=sfreq, tmin=0.0, **options).squeeze().values
    try:
        array = np.ma.filled(side.astype(float), np.nan) if np.ma.isMA(side) else np.asarray(side)
    except ValueError:
        raise ValueError(f"The trials of {name} differ in length. Cut them to one.") from None
    if array.ndim not in (1, 2) or array.size == 0 or array.dtype.kind not in "fiu":
        raise ValueError(
            f"{name} must be a (trial, time) array of real numbers; "
            f"it has the shape {array.shape} and holds {array.dtype}."
        )
    return np.atleast_2d(array)


@recorded()
def split(data: xr.DataArray, coordinate: str) -> xr.DataArray:
    """Turn a coordinate along ``trial`` into a dimension.

    Parameters
    ----------
    data : xarray.DataArray
        Trials.
    coordinate : str
        Such as ``"condition"`` or ``"run"``. Trials where it is missing are left out.

    Returns
    -------
    xarray.DataArray
        With the sorted values as a new dimension. Trials keep their order and are numbered
        afresh; smaller groups are filled up with absent (all-NaN) trials.
    """
    check_dims(data, "trial")
    usable = [name for name, c in data.coords.items() if "trial" in c.dims and name != "trial"]
    if coordinate not in usable:
        raise ValueError(
            f"{coordinate!r} is {'already a dimension' if coordinate in data.dims else 'unknown'}. "
            f"The coordinates along trial are: {listing(usable)}."
        )
    labels = data[coordinate]
    if others := [dim for dim in labels.dims if dim != "trial"]:
        dim = others[0]
        parts = [split(data.isel({dim: at}), coordinate) for at in range(data.sizes[dim])]
        return _stacked(parts, data, dim, data[dim].values)
    values = labels.values
    known = np.flatnonzero(~pd.isna(values))
    levels = sorted(set(values[known].tolist()))
    if not levels:
        raise ValueError(
            f"{coordinate!r} is missing for every trial, so there is nothing to split."
        )
    parts = [
        data.isel(trial=known[values[known] == level]).drop_vars(coordinate) for level in levels
    ]
    parts = [part.assign_coords(trial=np.arange(part.sizes["trial"])) for part in parts]
    return _stacked(parts, data, coordinate, np.array(levels))


def _stacked(
    parts: list[xr.DataArray], data: xr.DataArray, dim: Any, labels: np.ndarray
) -> xr.DataArray:
    varying = [
        name
        for name in parts[0].coords
        if name not in data.dims
        and name not in parts[0].dims
        and {"trial", dim} & set(data[name].dims)
    ]
    parts = [part.drop_vars(dim, errors="ignore") for part in parts]
    return xr.concat(
        parts, xr.Variable(dim, labels), coords=varying, compat="override", join="outer"
    )
