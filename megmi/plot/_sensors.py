"""Maps of the head."""

from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from .._core.checks import check_dims, check_variables, listing
from ._style import (
    COLOURS,
    GREY,
    HALF,
    axis_label,
    finish,
    image,
    line,
    only,
    panels,
    plain,
    readable,
    styled,
)

_UNITS = {"mag": "T", "grad": "T/m", "eeg": "V"}
_GROUP_COLOURS = {
    "": COLOURS[0],
    "other": "#444444",
    "positive weight": COLOURS[1],
    "negative weight": COLOURS[0],
    "bad or noisy": "#BBBBBB",
}


def _from_above(values: xr.DataArray) -> tuple[xr.DataArray, np.ndarray, np.ndarray]:
    """Keep the channels that have positions, and place them in degrees from the vertex."""
    if "x" not in values.coords or values["x"].isnull().all():
        raise ValueError("A head map needs channel positions, and these data have none.")
    values = values.isel(channel=values["x"].notnull().values)
    x, y, z = (values[axis].values for axis in "xyz")
    # Head coordinates put the centre about 4 cm up; montages on a sphere put it at zero.
    height = z - 0.04 * (z.min() > -0.02)
    # Distance from the vertex along the head, so that low sensors do not hide behind high ones.
    polar, azimuth = np.degrees(np.arctan2(np.hypot(x, y), height)), np.arctan2(y, x)
    return values, polar * np.cos(azimuth), polar * np.sin(azimuth)


def _on_head(
    layers: list, source: xr.DataArray, title: str, furthest: float, size: int
) -> hv.Overlay:
    turn, reach = np.linspace(0, 2 * np.pi, 100), 1.08 * max(furthest, 105)
    outline = [
        line(90 * np.cos(turn), 90 * np.sin(turn), GREY, line_width=1),
        line([-10, 0, 10], [89.4, 102, 89.4], GREY, line_width=1),
    ]
    return finish(
        outline + layers,
        source,
        title,
        "left – right (° from the vertex)",
        "back – front (°)",
        {"frame_width": size, "frame_height": size},
        xlim=(-reach, reach),
        ylim=(-reach, reach),
    )


def head_map(values: xr.DataArray, title: str, **options: Any) -> hv.Overlay:
    """Colour the sensors by value, seen from above with the nose up."""
    values, x, y = _from_above(only(values, "channel"))
    names = [plain(name) for name in values["channel"].values]
    points = hv.Points((x, y, values.values, names), vdims=["value", "channel"])
    look = {"color": "value", "cmap": "viridis", "size": 11, "line_color": GREY, "tools": ["hover"]}
    layer = styled(points, **look | options, colorbar=True, clabel=axis_label(values))
    return _on_head([layer], values, title, np.hypot(x, y).max(), 300)


def channel_waveforms(
    sensors: xr.DataArray, *, channel_type: str | None = None, fit: xr.Dataset | None = None
) -> hv.Overlay:
    """Draw every channel's average at its place on the head, seen from above with the nose up.

    Parameters
    ----------
    sensors : xarray.DataArray
        Trials or an average, with positions. The mean before time 0 is subtracted. A dot marks
        time 0, and names its channel under the pointer.
    channel_type : str, optional
        The default is that of `fit`, or else the first of ``"mag"``, ``"grad"`` and ``"eeg"``.
    fit : xarray.Dataset, optional
        From `megmi.fit_virtual_sensors`, to colour the channels with over a fifth of the
        largest weight.

    Returns
    -------
    holoviews.Overlay
        All channels have one scale; bad and noisy ones are cut off at it.
    """
    check_dims(sensors, "channel", "time", name="sensors")
    if fit is not None:
        channel_type = channel_type or fit.attrs.get("sensor_type")
    sensors = _of_one_type(only(sensors, "channel", "time", optional=["trial"]), channel_type)
    average, x, y = _from_above(
        sensors.mean("trial", keep_attrs=True) if "trial" in sensors.dims else sensors
    )
    (factor, unit), times = readable(average), average["time"].values
    values = factor * average.values
    if (times < 0).any():
        values -= values[:, times < 0].mean(axis=1, keepdims=True)
    groups = _channel_groups(average, fit)
    sizes = np.abs(values).max(axis=1)[~groups["bad or noisy"] | groups["bad or noisy"].all()]
    # One wild channel that nobody has marked must not flatten the others.
    scale = float(min(sizes.max(), 3 * np.quantile(sizes, 0.95)) or sizes.max() or 1)
    sites = np.unique(np.column_stack([x, y]).round(1), axis=0)
    cell = min(0.85 * np.median(KDTree(sites).query(sites, k=2)[0][:, 1]), 40)
    along = cell * ((times - times[0]) / np.ptp(times) - 0.5)
    # A NaN after each channel lets one curve draw them all.
    xs, ys = (
        np.pad(part, [(0, 0), (0, 1)], constant_values=np.nan)
        for part in (x[:, None] + along, y[:, None] + 0.7 * cell * np.clip(values / scale, -1, 1))
    )
    layers = [
        line(xs[rows].ravel(), ys[rows].ravel(), _GROUP_COLOURS[label], label, line_width=1)
        for label, rows in groups.items()
        if rows.any()
    ]
    names = [plain(name) for name in average["channel"].values]
    onsets = hv.Points((x + np.interp(0, times, along), y, names), vdims=["channel"])
    layers.append(styled(onsets, color=GREY, size=3, tools=["hover"]))
    title = (
        f"Averages, {1e3 * times[0]:.0f} to {1e3 * times[-1]:.0f} ms, within ±{scale:.3g} {unit}"
    )
    return _on_head(layers, average, title, np.hypot(x, y).max(), 620)


def _of_one_type(sensors: xr.DataArray, channel_type: str | None) -> xr.DataArray:
    if "channel_type" not in sensors.coords:
        return sensors
    present = list(dict.fromkeys(sensors["channel_type"].values.tolist()))
    chosen = channel_type or next((kind for kind in _UNITS if kind in present), present[0])
    if chosen not in present:
        raise ValueError(f"There are no {chosen!r} channels; the types are {listing(present)}.")
    sensors = sensors.isel(channel=(sensors["channel_type"] == chosen).values)
    mixed = sensors.attrs.get("units") == "mixed"
    return sensors.assign_attrs(units=_UNITS.get(chosen, "a.u.")) if mixed else sensors


def _channel_groups(average: xr.DataArray, fit: xr.Dataset | None) -> dict[str, np.ndarray]:
    weights, bad = np.zeros(average.sizes["channel"]), np.asarray(average.coords.get("bad", 0)) == 1
    if fit is not None:
        check_variables(fit, "weight", name="fit", maker="fit_virtual_sensors")
        own = only(fit, "hemisphere", "channel").reindex(
            channel=average["channel"].values, fill_value=0
        )
        weights, bad = (
            own["weight"].sum("hemisphere").values,
            bad | (np.asarray(own.get("noisy", 0)) == 1),
        )
    bad, strong = np.broadcast_to(bad, weights.shape), np.abs(weights) > np.abs(weights).max() / 5
    return {
        "" if fit is None else "other": ~bad & ~strong,
        "positive weight": ~bad & strong & (weights > 0),
        "negative weight": ~bad & strong & (weights < 0),
        "bad or noisy": bad,
    }


def sensor_weights(fit: xr.Dataset) -> hv.Overlay:
    """Map the weights of both virtual sensors on the head.

    Parameters
    ----------
    fit : xarray.Dataset
        From `megmi.fit_virtual_sensors`. The two planar gradiometers of a site are drawn as one.

    Returns
    -------
    holoviews.Overlay
    """
    check_variables(fit, "weight", name="fit", maker="fit_virtual_sensors")
    weights = only(fit["weight"], "hemisphere", "channel").sum("hemisphere", keep_attrs=True)
    weights = weights.isel(channel=(weights["channel_type"] == fit.attrs["sensor_type"]).values)
    largest = float(abs(weights).max())
    title = f"Weights, {fit.attrs['sensor_method']}"
    return head_map(weights.sortby(abs(weights)), title, cmap="RdBu_r", clim=(-largest, largest))


def sensitivity(profile: xr.DataArray) -> hv.Layout:
    """Show where the virtual sensors listen, from above and from behind.

    Parameters
    ----------
    profile : xarray.DataArray
        From `megmi.sensitivity`. Each side is scaled to its own maximum, and each pixel shows
        the largest value along the line of sight.

    Returns
    -------
    holoviews.Layout
    """
    profile = only(profile, "source", optional=["hemisphere"])
    relative = np.atleast_2d((profile / profile.max("source")).values).max(axis=0)
    plots = []
    for axis, title, label in (("y", "above", "back – front"), ("z", "behind", "down – up")):
        (xs, columns), (ys, rows) = (
            np.unique(profile[name].values.round(6), return_inverse=True) for name in ("x", axis)
        )
        grid = np.full((ys.size, xs.size), np.nan)
        np.fmax.at(grid, (rows, columns), relative)
        picture = image(100 * xs, 100 * ys, grid, "share of the maximum", clim=(0, 1))
        plots.append(
            finish(
                [picture],
                profile,
                f"Sensitivity from {title}",
                "left – right (cm)",
                f"{label} (cm)",
                HALF,
            )
        )
    return panels(plots)
