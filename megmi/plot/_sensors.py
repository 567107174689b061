"""Maps of the head."""

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from .._core.checks import check_variables
from .._drawing.elements import drawn
from .._drawing.head import from_above, head_map, on_head
from .._drawing.labels import plain, readable
from .._drawing.layers import dots, image, lines
from .._drawing.palette import DATA, GREY, PINNED
from .._drawing.picture import HALF, Picture, finish, sharing
from .._drawing.selection import only, series
from ._fields import channel_average, shown_type, site_norms

_STRONG_WEIGHT = 0.2  # of the largest weight; weaker channels add little, and are not coloured
_GROUP_COLOURS = {
    "": DATA,
    "other": GREY,
    "positive weight": "#1B7837",  # the ends of the diverging map
    "negative weight": "#9970AB",
    "bad or noisy": PINNED,
}


@drawn
def channel_waveforms(
    sensors: xr.DataArray, *, channel_type: str | None = None, fit: xr.Dataset | None = None
) -> Picture:
    """Draw every channel's evoked response at its position on the head.

    The head is seen from above, with the nose up. A dot marks time 0 in each curve; hover over it
    to see the channel's name.

    Parameters
    ----------
    sensors : xarray.DataArray
        Trials or an average, with channel positions. Each channel's mean before time 0 is
        subtracted.
    channel_type : str, optional
        The type of channel to show. The default is the type that `fit` used, or else the first of
        ``"mag"``, ``"grad"`` and ``"eeg"`` that the data have.
    fit : xarray.Dataset, optional
        The result of `megmi.fit_virtual_sensors`. Channels with more than a fifth of the largest
        weight are coloured by the sign of their weight.

    Returns
    -------
    holoviews.Overlay
        All channels are on one scale, which the title gives. Curves that exceed it, such as those
        of bad and noisy channels, are clipped.

    See Also
    --------
    megmi.plot.channel_averages : Draw all responses on one set of axes.

    Examples
    --------
    Show which channels the virtual sensors use.

    >>> import megmi
    >>> recording = megmi.simulate.coupling_recording(n_trials=12, sfreq=200, seed=0)
    >>> sensors = megmi.read(recording)
    >>> fit = megmi.fit_virtual_sensors(sensors)
    >>> figure = megmi.plot.channel_waveforms(sensors, fit=fit)
    """
    average, x, y = from_above(channel_average(sensors, channel_type, fit))
    (factor, unit), times = readable(average), average["time"].values
    values = factor * average.values
    groups = _channel_groups(average, fit)
    sizes = np.abs(values).max(axis=1)[~groups["bad or noisy"] | groups["bad or noisy"].all()]
    # One wild channel that nobody has marked must not flatten the others.
    scale = float(min(sizes.max(), 3 * np.quantile(sizes, 0.95)) or sizes.max() or 1)
    sites = np.unique(np.column_stack([x, y]).round(1), axis=0)
    cell = min(0.85 * np.median(KDTree(sites).query(sites, k=2)[0][:, 1]), 40)
    along = cell * ((times - times[0]) / np.ptp(times) - 0.5)
    xs, ys = x[:, None] + along, y[:, None] + 0.7 * cell * np.clip(values / scale, -1, 1)
    layers = [
        lines(xs[rows], ys[rows], _GROUP_COLOURS[label], label).silent()
        for label, rows in groups.items()
        if rows.any()
    ]
    notes = {
        "channel": [plain(name) for name in average["channel"].values],
        f"largest value ({unit})": np.abs(values).max(axis=1),
    }
    layers.append(dots(x + np.interp(0, times, along), y, GREY, size=4).noting(notes))
    title = (
        f"Evoked responses, {1e3 * times[0]:.0f} to {1e3 * times[-1]:.0f} ms; "
        f"scale ±{scale:.3g} {unit}"
    )
    return on_head(layers, average, title, np.hypot(x, y).max(), 620)


def _channel_groups(average: xr.DataArray, fit: xr.Dataset | None) -> dict[str, np.ndarray]:
    weights, bad = np.zeros(average.sizes["channel"]), average["left_out"].values
    if fit is not None:
        own = only(fit["weight"], "hemisphere", "channel").sum("hemisphere")
        weights = own.reindex(channel=average["channel"].values, fill_value=0).values
    strong = np.abs(weights) > _STRONG_WEIGHT * np.abs(weights).max()
    return {
        "" if fit is None else "other": ~bad & ~strong,
        "positive weight": ~bad & strong & (weights > 0),
        "negative weight": ~bad & strong & (weights < 0),
        "bad or noisy": bad,
    }


@drawn
def sensor_weights(fit: xr.Dataset) -> Picture:
    """Map the channel weights of both virtual sensors on the head.

    Parameters
    ----------
    fit : xarray.Dataset
        The result of `megmi.fit_virtual_sensors`. The two planar gradiometers of a site are drawn
        as one.

    Returns
    -------
    holoviews.Overlay

    See Also
    --------
    megmi.fit_virtual_sensors : Fit the weights.
    megmi.plot.sensitivity : Show which sources they pick up.

    Examples
    --------
    Map the weights for a simulated recording.

    >>> import megmi
    >>> recording = megmi.simulate.coupling_recording(n_trials=12, sfreq=200, seed=0)
    >>> sensors = megmi.read(recording)
    >>> fit = megmi.fit_virtual_sensors(sensors)
    >>> figure = megmi.plot.sensor_weights(fit)
    """
    check_variables(fit, "weight", name="fit", maker="fit_virtual_sensors")
    weights = only(fit["weight"], "hemisphere", "channel").sum("hemisphere", keep_attrs=True)
    weights = weights.isel(channel=(weights["channel_type"] == shown_type(fit)).values)
    title = f"Virtual sensor weights, {fit.attrs['sensor_method']} method"
    if fit.attrs["sensor_method"] == "dipole":
        weights = (weights / abs(weights).max()).assign_attrs(
            weights.attrs, long_name="weight relative to the largest", units="1"
        )
    if fit.attrs["sensor_type"] == "grad" and fit.attrs["sensor_method"] in ("planar", "dipole"):
        return head_map(site_norms(weights), title)
    return head_map(weights, title, signed=True)


@drawn
def sensitivity(profile: xr.DataArray) -> list[Picture]:
    """Show how sensitive each virtual sensor is to sources throughout the head.

    The head is seen from above and from behind. Each pixel shows the largest value along the line
    of sight, relative to that sensor's maximum.

    Parameters
    ----------
    profile : xarray.DataArray
        The result of `megmi.sensitivity`.

    Returns
    -------
    holoviews.Layout
        One row for each hemisphere's sensor, which shows how much it picks up from the other
        hemisphere (leakage).

    See Also
    --------
    megmi.sensitivity : Compute the sensitivity.

    Examples
    --------
    Compute the sensitivity on a coarse grid of 2 cm, and show it.

    >>> import megmi
    >>> recording = megmi.simulate.coupling_recording(n_trials=12, sfreq=200, seed=0)
    >>> sensors = megmi.read(recording)
    >>> fit = megmi.fit_virtual_sensors(sensors)
    >>> figure = megmi.plot.sensitivity(megmi.sensitivity(fit, recording, spacing=0.02))
    """
    profile = only(profile, "source", optional=["hemisphere"])
    plots = []
    for side, _, own in series(profile, "source"):
        for axis, view, label in (("y", "above", "back – front"), ("z", "behind", "down – up")):
            (xs, columns), (ys, rows) = (
                np.unique(own[name].values.round(6), return_inverse=True) for name in ("x", axis)
            )
            grid = np.full((ys.size, xs.size), np.nan)
            np.fmax.at(grid, (rows, columns), (own / own.max()).values)
            picture = image(100 * xs, 100 * ys, grid, "relative sensitivity", clim=(0, 1))
            title = f"Sensitivity from {view}" + (f", {side} sensor" if side else "")
            plots.append(
                finish([picture], profile, title, "left – right (cm)", f"{label} (cm)", HALF)
            )
    return sharing(plots, "x")
