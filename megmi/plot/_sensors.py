"""Maps of the head."""

from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from .._core.checks import check_variables
from ._style import GREY, HALF, axis_label, finish, image, line, only, panels, plain, styled


def head_map(values: xr.DataArray, title: str, **options: Any) -> hv.Overlay:
    """Colour the sensors by value, seen from above with the nose up."""
    values = only(values, "channel")
    if "x" not in values.coords or values["x"].isnull().all():
        raise ValueError("A head map needs channel positions, and these data have none.")
    values = values.isel(channel=values["x"].notnull().values)
    x, y, z = (values[axis].values for axis in "xyz")
    # Head coordinates put the centre about 4 cm up; montages on a sphere put it at zero.
    height = z - 0.04 * (z.min() > -0.02)
    # Distance from the vertex along the head, so that low sensors do not hide behind high ones.
    polar, azimuth = (
        np.degrees(np.arctan2(np.hypot(x, y), height)),
        np.arctan2(y, x),
    )
    names = [plain(name) for name in values["channel"].values]
    points = hv.Points(
        (polar * np.cos(azimuth), polar * np.sin(azimuth), values.values, names),
        vdims=["value", "channel"],
    )
    turn, reach = np.linspace(0, 2 * np.pi, 100), 1.08 * max(polar.max(), 105)
    elements = [
        line(90 * np.cos(turn), 90 * np.sin(turn), GREY, line_width=1),
        line([-10, 0, 10], [89.4, 102, 89.4], GREY, line_width=1),
        styled(
            points,
            **{
                "color": "value",
                "cmap": "viridis",
                "size": 11,
                "line_color": GREY,
                "tools": ["hover"],
            }
            | options,
            colorbar=True,
            clabel=axis_label(values),
        ),
    ]
    limits = {"xlim": (-reach, reach), "ylim": (-reach, reach)}
    size = {"frame_width": 300, "frame_height": 300}
    return finish(
        elements,
        values,
        title,
        "left – right (° from the vertex)",
        "back – front (°)",
        size,
        **limits,
    )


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
