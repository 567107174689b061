"""Choosing the channels with the most information."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from .._core.checks import check_dims, check_integer, find_channels
from .._core.mapping import Output
from .._core.recording import recorded
from .._core.results import units_of
from .._core.tables import map_table
from ._responses import check_phase


@recorded()
def best_channels(information: xr.DataArray, *, n: int = 10) -> xr.DataArray:
    """Name the channels with the most information, averaged over the stimuli.

    Their information, and a classifier on the same trials, are optimistic: choose on other
    trials, or let `classify` choose with ``channels=10``.

    Parameters
    ----------
    information : xarray.DataArray
        From `information`, on sensor data.
    n : int
        How many.

    Returns
    -------
    xarray.DataArray
        Names over ``rank``, for each band; ``information.sel(channel=best)`` looks them up.
    """
    mean = _over_stimuli(information, n)
    names = mean["channel"].values.astype(str)
    return map_table(
        lambda values: names[np.argsort(-values, kind="stable")[:n]],
        [(mean, ["channel"])],
        {"best_channel": Output(("rank",), "best channels", "", names.dtype)},
        coords={"rank": np.arange(1, n + 1)},
        attrs=information.attrs,
    )["best_channel"]


@recorded()
def mean_of_best(information: xr.DataArray, *, n: int = 10) -> xr.DataArray:
    """Average the information over the stimuli and over each band's `best_channels`.

    The choice makes it optimistic: it is above zero for noise, so do not test it against zero.

    Parameters
    ----------
    information : xarray.DataArray
        From `information` or `information_spectrum`, on sensor data.
    n : int
        How many channels.

    Returns
    -------
    xarray.DataArray
        Without ``channel`` and ``condition``.
    """
    mean = _over_stimuli(information, n)
    return map_table(
        lambda values: -np.sort(-values)[:n].mean(),
        [(mean, ["channel"])],
        {"information": Output((), f"information, mean of the best {n}", units_of(information))},
        attrs={**information.attrs, "n_best_channels": n},
    )["information"]


def _over_stimuli(information: xr.DataArray, n: int) -> xr.DataArray:
    n_channels = check_dims(information, "channel", name="information").sizes["channel"]
    if check_integer("n", n, 1) > n_channels:
        raise ValueError(f"n={n} is more than the {n_channels} channels. Ask for fewer.")
    return information.mean("condition") if "condition" in information.dims else information


def chosen_channels(
    phase: xr.DataArray, channels: xr.DataArray | Sequence[str]
) -> tuple[xr.DataArray, xr.DataArray]:
    """Keep the channels that any band uses, and mark which each one does."""
    check_phase(phase, "channel")
    if not isinstance(channels, xr.DataArray):
        channels = xr.DataArray(np.atleast_1d(channels), dims="rank")
    names = phase["channel"].values.tolist()
    rows = np.reshape(find_channels(channels.values.ravel().tolist(), names), channels.shape)
    kept = xr.DataArray(np.unique(rows), dims="channel")
    used = (channels.copy(data=rows) == kept).any("rank").reset_coords(drop=True)
    for dim in set(used.dims) - {"channel"}:
        unlabelled = dim not in phase.coords or dim not in used.coords
        if unlabelled and phase.sizes.get(dim) == used.sizes[dim]:
            continue  # matched by position
        if unlabelled or not np.isin(phase[dim], used[dim]).all():
            raise ValueError(f"channels and phase differ along {dim!r}. Select the same in both.")
        used = used.sel({dim: phase[dim].values})
    return phase.isel(channel=kept.values), used.transpose(
        ..., "band", "channel", missing_dims="ignore"
    )
