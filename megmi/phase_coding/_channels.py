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
    """Name the channels with the most phase information, averaged over the stimuli.

    On the trials that were used to choose these channels, their information and a classifier's
    accuracy are too high. Choose the channels on other trials, or let `classify` choose them with
    ``channels=10``, which allows for the choice.

    Parameters
    ----------
    information : xarray.DataArray
        The result of `information` on sensor data.
    n : int
        The number of channels to name.

    Returns
    -------
    xarray.DataArray
        For each band, the channels' names along ``rank``, best first. Select their values with
        ``information.sel(channel=best)``.

    See Also
    --------
    megmi.phase_coding.mean_of_best : Averages the information over these channels.

    References
    ----------
    Cogan, G. B. and Poeppel, D. (2011). A mutual information analysis of neural coding of speech by
    low-frequency MEG phase information. Journal of Neurophysiology 106, 554–563.
    https://doi.org/10.1152/jn.00075.2011

    Examples
    --------
    Find the two best of twelve simulated channels in one band.

    >>> import megmi
    >>> from megmi import phase_coding
    >>> data = megmi.simulate.phase_coding(duration=5, sfreq=50, n_channels=12, seed=0)
    >>> information = phase_coding.information(phase_coding.phase(data))
    >>> phase_coding.best_channels(information, n=2).sel(band="3-5 Hz").values.tolist()
    ['MEG 011', 'MEG 006']
    """
    mean = _mean_over_stimuli(information, n)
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

    Choosing the best channels biases the mean upward. It is above zero even for noise, so do not
    test it against zero.

    Parameters
    ----------
    information : xarray.DataArray
        The result of `information` or `information_spectrum` on sensor data.
    n : int
        The number of channels to average.

    Returns
    -------
    xarray.DataArray
        The mean information, without the dimensions ``channel`` and ``condition``.

    See Also
    --------
    megmi.phase_coding.permutation_test : Tests the information, corrected over channels.

    References
    ----------
    Cogan, G. B. and Poeppel, D. (2011). A mutual information analysis of neural coding of speech by
    low-frequency MEG phase information. Journal of Neurophysiology 106, 554–563.
    https://doi.org/10.1152/jn.00075.2011

    Examples
    --------
    The result is one value for each band, in bits.

    >>> import megmi
    >>> from megmi import phase_coding
    >>> data = megmi.simulate.phase_coding(duration=5, sfreq=50, n_channels=12, seed=0)
    >>> information = phase_coding.information(phase_coding.phase(data))
    >>> phase_coding.mean_of_best(information, n=4).round(1).values.tolist()
    [0.7, 0.7, 0.7]
    """
    mean = _mean_over_stimuli(information, n)
    return map_table(
        lambda values: -np.sort(-values)[:n].mean(),
        [(mean, ["channel"])],
        {"information": Output((), f"information, mean of the best {n}", units_of(information))},
        attrs={**information.attrs, "n_best_channels": n},
    )["information"]


def _mean_over_stimuli(information: xr.DataArray, n: int) -> xr.DataArray:
    n_channels = check_dims(information, "channel", name="information").sizes["channel"]
    if check_integer("n", n, 1) > n_channels:
        raise ValueError(
            f"n={n} is more than the {n_channels} channels in the data. Use n={n_channels} or less."
        )
    return information.mean("condition") if "condition" in information.dims else information


def chosen_channels(
    phase: xr.DataArray, channels: xr.DataArray | Sequence[str]
) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the phases of the channels that any band uses, and a mask of which band uses which."""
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
            raise ValueError(
                f"The chosen channels and the phases differ along {dim!r}. Select the same {dim} "
                "labels in both."
            )
        used = used.sel({dim: phase[dim].values})
    return phase.isel(channel=kept.values), used.transpose(
        ..., "band", "channel", missing_dims="ignore"
    )
