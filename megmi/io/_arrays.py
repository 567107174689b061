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
    """Make hemisphere data from two arrays, one for the left signal and one for the right.

    Parameters
    ----------
    left, right : array-like or path
        Arrays of the same shape, ``(trial, time)``, which are copied. A 1-D array is one trial.
        A path names a ``.npy``, ``.npz`` or ``.mat`` file that holds one matrix.
    sfreq : float
        The sampling rate in Hz.
    tmin : float
        The time of the first sample, in seconds from the stimulus.
    units : str
        The unit of the values, which plots show in their axis labels.
    trial_axis : int, optional
        For matrices in files: which axis holds the trials, 0 or 1, if the shape leaves it unclear.

    Returns
    -------
    xarray.DataArray
        Hemisphere data with the dimensions ``(trial, hemisphere, time)``.

    See Also
    --------
    megmi.read : Read trials from a file or an MNE object.
    megmi.pick_hemispheres : Make hemisphere data from channels of sensor data.

    Examples
    --------
    Label 20 trials of simulated noise, which start 0.1 s before the stimulus.

    >>> import megmi
    >>> import numpy as np
    >>> left, right = np.random.default_rng(0).standard_normal((2, 20, 100))
    >>> data = megmi.from_arrays(left, right, sfreq=200, tmin=-0.1)
    >>> dict(data.sizes)
    {'trial': 20, 'hemisphere': 2, 'time': 100}
    >>> round(float(data.time[-1]), 3)
    0.395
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
        raise ValueError(
            f"The trials of {name} differ in length. Cut them to a common length."
        ) from None
    if array.ndim not in (1, 2) or array.size == 0 or array.dtype.kind not in "fiu":
        raise ValueError(
            f"{name} must be a (trial, time) array of real numbers; "
            f"it has the shape {array.shape} and holds {array.dtype}."
        )
    return np.atleast_2d(array)


@recorded()
def split(data: xr.DataArray, coordinate: str) -> xr.DataArray:
    """Separate trials into groups, such as conditions, along a new dimension.

    An analysis of the result then gives one answer for each group.

    Parameters
    ----------
    data : xarray.DataArray
        Data with the dimension ``trial``.
    coordinate : str
        The coordinate along ``trial`` that says which group each trial belongs to, such as
        ``"condition"`` or ``"run"``. Trials for which it is missing are left out.

    Returns
    -------
    xarray.DataArray
        The data with a new dimension of that name, whose labels are sorted. Within each group the
        trials keep their order and are numbered from 0. Smaller groups are filled up with trials
        that are NaN throughout, which analyses ignore.

    See Also
    --------
    megmi.pool : Join the groups again.

    Examples
    --------
    Separate the ten trials of a simulated recording by the ear that was stimulated.

    >>> import megmi
    >>> raw = megmi.simulate.coupling_recording(n_trials=5, sfreq=250, seed=0)
    >>> trials = megmi.read(raw, events={"left ear": 1, "right ear": 2})
    >>> by_ear = megmi.split(trials, "condition")
    >>> by_ear.condition.values.tolist(), by_ear.sizes["trial"]
    (['left ear', 'right ear'], 5)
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
