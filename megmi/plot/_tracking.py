"""Plots of stimulus tracking."""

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

_MOST_TICKS = 32  # more row labels would make the plot taller than a screen


@drawn
def tracking(result: xr.DataArray | xr.Dataset) -> Picture:
    """Plot the mutual information (MI) between a stimulus and the brain against delay.

    Of more than eight channels, the strongest is coloured and the others are grey. The grey chance
    range runs from the mean of the null distribution up to the significance threshold, and orange
    dots mark the significant delays, if a test is given.

    Parameters
    ----------
    result : xarray.DataArray or xarray.Dataset
        The result of `megmi.tracking.delayed_mi` or `megmi.tracking.permutation_test`. If it has
        further dimensions, each combination of their labels gets a curve. To see the polarity of
        the response, pass a test's ``correlation`` variable.

    Returns
    -------
    holoviews.Overlay

    See Also
    --------
    megmi.tracking.delayed_mi : Compute the curves.
    megmi.plot.tracking_map : Map one delay on the head.

    Examples
    --------
    Plot how twelve simulated channels track a speech envelope.

    >>> import megmi
    >>> data = megmi.simulate.tracking(n_trials=3, sfreq=50, n_channels=12, strength=1, seed=0)
    >>> mi = megmi.tracking.delayed_mi(data["signal"], data["envelope"])
    >>> figure = megmi.plot.tracking(mi)
    """
    return tracking_curves(result, reserve=False)


@drawn
def tracking_map(result: xr.DataArray | xr.Dataset, *, delay: Delays | None = None) -> Drawing:
    """Map stimulus tracking on the head, at one delay or at several.

    Parameters
    ----------
    result : xarray.DataArray or xarray.Dataset
        As in `tracking`, for one band. With a test's result, the significant channels are marked.
    delay : float or list of float, optional
        The delay to show, in seconds; the nearest one in the result is used. A list gives a row of
        maps on one colour scale. The default is the delay with the largest mutual information. The
        colour scale is the same whichever delay is shown.

    Returns
    -------
    holoviews.Overlay or holoviews.Layout

    See Also
    --------
    megmi.plot.tracking : Plot all delays as curves.
    megmi.plot.group_map : Map a group's test.

    Examples
    --------
    Draw a row of three maps.

    >>> import megmi
    >>> data = megmi.simulate.tracking(n_trials=3, sfreq=50, n_channels=12, strength=1, seed=0)
    >>> mi = megmi.tracking.delayed_mi(data["signal"], data["envelope"])
    >>> figure = megmi.plot.tracking_map(mi, delay=[0, 0.12, 0.24])
    """
    result = only(with_delay_dimension(result), "channel", "delay")
    mi = values_of(result, "mi")
    chosen = [int(strengths(mi).max("channel").values.argmax())]
    if delay is not None:
        chosen = nearest_delays(result, delay)
    look = {"largest": float(strengths(mi).max()), "signed": is_signed(mi)}
    maps = []
    for at in chosen:
        title = f"Stimulus tracking at {in_milliseconds(float(mi['delay'][at]))}"
        maps.append(significance_map(result.isel(delay=at), "mi", title, False, **look))
    if len(maps) == 1:
        return maps[0]
    return in_a_row(maps, mi["delay"][chosen], titled("Stimulus tracking", result))


@drawn
def tracking_landscape(result: xr.DataArray | xr.Dataset) -> Picture:
    """Plot stimulus tracking as an image over delay and channel, or delay and band.

    Parameters
    ----------
    result : xarray.DataArray or xarray.Dataset
        As in `tracking`, over ``channel`` or ``band``. Each hemisphere gets its own rows. With a
        test's result, the cells that are not significant are dimmed.

    Returns
    -------
    holoviews.Overlay

    See Also
    --------
    megmi.plot.tracking : Draw the same result as curves.

    Examples
    --------
    Show twelve simulated channels.

    >>> import megmi
    >>> data = megmi.simulate.tracking(n_trials=3, sfreq=50, n_channels=12, strength=1, seed=0)
    >>> mi = megmi.tracking.delayed_mi(data["signal"], data["envelope"])
    >>> figure = megmi.plot.tracking_landscape(mi)
    """
    dim = "band" if result.sizes.get("band", 0) > 1 else "channel"
    result = only(result, dim, "delay", optional=["hemisphere"])
    labels = result[dim].values.tolist()
    if "hemisphere" in result.dims:
        labels = [f"{side}, {label}" for side in result["hemisphere"].values for label in labels]
        result = result.stack(row=("hemisphere", dim), create_index=False).transpose("row", ...)
    x, y = milliseconds(result["delay"]), np.arange(len(labels))
    layers, title = tested_landscape(x, y, result, "Stimulus tracking")
    if isinstance(result, xr.DataArray) and is_signed(result):
        reach = float(abs(result).max()) or 1
        layers[0] = image(x, y, result, axis_label(result), cmap=DIVERGING, clim=(-reach, reach))
    named = ticks(labels)[:: -(-len(labels) // _MOST_TICKS)]
    size = {"width": 760, "height": max(330, 100 + ROW_OF_LABELS * len(named))}
    return finish(layers, result, title, FOLLOWS_AXIS, dim, size, yticks=named, padding=0)


@drawn
def decomposition(result: xr.Dataset) -> Picture:
    """Plot redundant, unique and synergistic information about a stimulus against delay.

    The four solid curves add up to the dashed one, which is the information in both hemispheres
    together. The decomposition takes the smaller of the two sides' mutual information as their
    redundancy.

    Parameters
    ----------
    result : xarray.Dataset
        The result of `megmi.tracking.decompose`, for one band and subject or their mean.

    Returns
    -------
    holoviews.Overlay

    See Also
    --------
    megmi.tracking.decompose : Compute the decomposition.

    Examples
    --------
    Decompose the tracking of a simulated speech envelope.

    >>> import megmi
    >>> data = megmi.simulate.tracking(sfreq=50, seed=0)
    >>> result = megmi.tracking.decompose(data["signal"], data["envelope"])
    >>> figure = megmi.plot.decomposition(result)
    """
    check_variables(result, "joint", "unique", name="result", maker="tracking.decompose")
    result = only(result, "hemisphere", "delay")
    delays, units = milliseconds(result["delay"]), result["joint"].attrs.get("units", "bits")
    if result["joint"].max() < 0.01:
        result, units = (1e3 * result).assign_attrs(result.attrs), f"milli{units}"
    layers = [
        line(delays, result["joint"], INK, "both sides", line_dash="dashed"),
        line(delays, result["redundant"], SERIES[0], "redundant"),
        *(
            line(delays, result["unique"].sel(hemisphere=side), colour, f"unique, {side}")
            for side, colour in SIDE_COLOURS.items()
        ),
        line(delays, result["synergy"], SERIES[1], "synergistic"),
        marker(0),
    ]
    ylabel = f"information ({units})"
    return finish(
        layers, result, "Redundant, unique and synergistic information", FOLLOWS_AXIS, ylabel
    )
