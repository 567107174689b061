"""Pictures of stimulus tracking."""

import numpy as np
import xarray as xr

from .._core.checks import check_variables
from .._drawing.delays import Delays, in_a_row, nearest_delays, with_delay_dimension
from .._drawing.elements import drawn
from .._drawing.labels import axis_label, in_milliseconds, milliseconds, ticks, titled
from .._drawing.layers import image, line, marker
from .._drawing.palette import DIVERGING, INK, SERIES, SIDE_COLOURS
from .._drawing.picture import ROW_OF_LABELS, Drawing, Picture, finish
from .._drawing.selection import only
from .._drawing.tested import significance_map, tested_landscape, values_of
from .._drawing.tracking import FOLLOWS_AXIS, is_signed, strengths, tracking_curves

_MOST_TICKS = 32


@drawn
def tracking(result: xr.DataArray | xr.Dataset) -> Picture:
    """Plot the MI with a stimulus against delay; of many channels, the strongest stands out.

    Parameters
    ----------
    result : xarray.DataArray or xarray.Dataset
        From `megmi.tracking.delayed_mi`, with a curve for each slice of other dimensions; or from
        `megmi.tracking.permutation_test`, which adds the null band and the significant stretch.
        A test's ``correlation`` shows the response's polarity.

    Returns
    -------
    holoviews.Overlay
    """
    return tracking_curves(result, reserve=False)


@drawn
def tracking_map(result: xr.DataArray | xr.Dataset, *, delay: Delays | None = None) -> Drawing:
    """Map the MI with a stimulus on the head, at one delay or at several.

    Parameters
    ----------
    result : xarray.DataArray or xarray.Dataset
        As in `tracking`, for one band. A test marks the significant channels.
    delay : float or list of float, optional
        In seconds; the nearest is shown. The default is that of the largest MI. All delays share
        one colour scale, and a list gives a row of maps with one colour bar.

    Returns
    -------
    holoviews.Overlay or holoviews.Layout
    """
    result = only(with_delay_dimension(result), "channel", "delay")
    mi = values_of(result, "mi")
    chosen = [int(strengths(mi).max("channel").values.argmax())]
    if delay is not None:
        chosen = nearest_delays(result, delay)
    look = {"largest": float(strengths(mi).max()), "signed": is_signed(mi)}
    maps = []
    for at in chosen:
        title = f"Tracking at {in_milliseconds(float(mi['delay'][at]))}"
        maps.append(significance_map(result.isel(delay=at), "mi", title, False, **look))
    if len(maps) == 1:
        return maps[0]
    return in_a_row(maps, mi["delay"][chosen], titled("Tracking", result))


@drawn
def tracking_landscape(result: xr.DataArray | xr.Dataset) -> Picture:
    """Plot the MI with a stimulus over delay and channel, or over delay and band.

    Parameters
    ----------
    result : xarray.DataArray or xarray.Dataset
        As in `tracking`, over ``channel`` or ``band``; each hemisphere gets its own rows. A test
        dims what is not significant.

    Returns
    -------
    holoviews.Overlay
    """
    dim = "band" if result.sizes.get("band", 0) > 1 else "channel"
    result = only(result, dim, "delay", optional=["hemisphere"])
    labels = result[dim].values.tolist()
    if "hemisphere" in result.dims:
        labels = [f"{side}, {label}" for side in result["hemisphere"].values for label in labels]
        result = result.stack(row=("hemisphere", dim), create_index=False).transpose("row", ...)
    x, y = milliseconds(result["delay"]), np.arange(len(labels))
    layers, title = tested_landscape(x, y, result, f"Tracking over delay and {dim}")
    if isinstance(result, xr.DataArray) and is_signed(result):
        reach = float(abs(result).max()) or 1
        layers[0] = image(x, y, result, axis_label(result), cmap=DIVERGING, clim=(-reach, reach))
    named = ticks(labels)[:: -(-len(labels) // _MOST_TICKS)]
    size = {"width": 760, "height": max(330, 100 + ROW_OF_LABELS * len(named))}
    return finish(layers, result, title, FOLLOWS_AXIS, dim, size, yticks=named, padding=0)


@drawn
def decomposition(result: xr.Dataset) -> Picture:
    """Plot what the hemispheres carry redundantly, uniquely and in synergy, against delay.

    Parameters
    ----------
    result : xarray.Dataset
        From `megmi.tracking.decompose`, for one band and subject or their mean.

    Returns
    -------
    holoviews.Overlay
    """
    check_variables(result, "joint", "unique", name="result", maker="tracking.decompose")
    result = only(result, "hemisphere", "delay")
    delays, units = milliseconds(result["delay"]), result["joint"].attrs.get("units", "bits")
    if result["joint"].max() < 0.01:
        result, units = (1e3 * result).assign_attrs(result.attrs), f"milli{units}"
    layers = [
        line(delays, result["joint"], INK, "joint", line_dash="dashed"),
        line(delays, result["redundant"], SERIES[0], "redundant"),
        *(
            line(delays, result["unique"].sel(hemisphere=side), colour, f"unique, {side}")
            for side, colour in SIDE_COLOURS.items()
        ),
        line(delays, result["synergy"], SERIES[1], "synergy"),
        marker(0),
    ]
    ylabel = f"information ({units})"
    return finish(layers, result, "Minimum-MI decomposition", FOLLOWS_AXIS, ylabel)
