"""Pictures of delayed MI."""

import numpy as np
import scipy.stats
import xarray as xr

from .._core.checks import check_variables
from .._drawing.coupling import EARLIER_AXIS, mi_curves, tested_curve
from .._drawing.elements import drawn
from .._drawing.labels import axis_label, milliseconds, readable
from .._drawing.layers import boxes, cell_edges, dots, image, line
from .._drawing.palette import DATA, GREY, INK, SIDE_COLOURS
from .._drawing.picture import Picture, finish
from .._drawing.selection import only, series
from .._drawing.tested import tested_landscape


@drawn
def delayed_mi(
    result: xr.DataArray | xr.Dataset,
    *,
    estimate: xr.Dataset | None = None,
    pinned: xr.DataArray | None = None,
) -> Picture:
    """Plot MI against delay, with its peak and, if given, its test and the peak's interval.

    Parameters
    ----------
    result : xarray.DataArray or xarray.Dataset
        From `megmi.coupling.delayed_mi`, with a curve for each slice of other dimensions; or from
        `megmi.coupling.permutation_test`, which adds the null band and the significant stretch.
    estimate : xarray.Dataset, optional
        From `megmi.coupling.estimate_delay`, for a single curve.
    pinned : xarray.DataArray, optional
        Another curve to compare with.

    Returns
    -------
    holoviews.Overlay
    """
    return mi_curves(result, estimate, pinned, reserve=False)


@drawn
def landscape(result: xr.DataArray | xr.Dataset) -> Picture:
    """Plot MI over delay and frequency, or over delay and time.

    Parameters
    ----------
    result : xarray.DataArray or xarray.Dataset
        From `megmi.coupling.delayed_mi`, over ``band`` or ``window``; or from
        `megmi.coupling.permutation_test`, which dims the cells that are not significant.

    Returns
    -------
    holoviews.Overlay
    """
    dim = "band" if result.sizes.get("band", 0) > 1 or "window" not in result.dims else "window"
    result = only(result, dim, "delay").sortby("frequency" if dim == "band" else "window")
    x = milliseconds(result["delay"])
    y = result["frequency"].values if dim == "band" else milliseconds(result["window"])
    if np.unique(y).size < y.size:
        raise ValueError(
            f"Two of the {dim}s share a centre, so they cannot be stacked. Use plot.delayed_mi."
        )
    title = f"MI over delay and {'frequency' if dim == 'band' else 'time'}"
    layers, title = tested_landscape(x, y, result, title)
    ylabel = "centre of the band (Hz)" if dim == "band" else "centre of the window (ms)"
    return finish(layers, result, title, EARLIER_AXIS, ylabel, padding=0)


@drawn
def joint_histogram(counts: xr.DataArray) -> Picture:
    """Plot how often each left bin meets each right bin, with the margins and Shannon's MI.

    Parameters
    ----------
    counts : xarray.DataArray
        From `megmi.coupling.joint_histogram`.

    Returns
    -------
    holoviews.Overlay
    """
    counts = only(counts, "right_bin", "left_bin")
    title = f"Joint histogram at {float(counts['delay']) * 1e3:+.1f} ms"
    shares = counts.values / counts.values.sum()
    margins = shares.sum(axis=0), shares.sum(axis=1)
    bits = scipy.stats.entropy(shares, np.outer(*margins[::-1]), base=2, axis=None)
    title += f": {bits:.3g} bits at q = 1"
    if counts.attrs.get("binning") == "quantile":
        axes, labels = (
            [counts["left_bin"], counts["right_bin"]],
            ["left (quantile bin)", "right (quantile bin)"],
        )
    else:
        values = [counts["left_value"], counts["right_value"]]
        axes, labels = [v * readable(v)[0] for v in values], [axis_label(v) for v in values]
    xs, ys = (cell_edges(np.asarray(axis, float)) for axis in axes)
    tops, rights = (
        edges[-1]
        + np.ptp(edges) * np.array([0.02 + 0 * margin, 0.02 + 0.18 * margin / margin.max()])
        for edges, margin in zip((ys, xs), margins, strict=True)
    )
    layers = [
        image(axes[0], axes[1], counts, "pairs of samples"),
        boxes(xs[:-1], tops[0], xs[1:], tops[1], SIDE_COLOURS["left"]),
        boxes(rights[0], ys[:-1], rights[1], ys[1:], SIDE_COLOURS["right"]),
    ]
    size = {"frame_width": 270, "frame_height": 270}
    return finish(layers, counts, title, labels[0], labels[1], size, show_frame=False)


@drawn
def minimum_bandwidth(result: xr.Dataset) -> Picture:
    """Plot the MI of the data and of their surrogates against the width of the band.

    Parameters
    ----------
    result : xarray.Dataset
        From `megmi.coupling.minimum_bandwidth`.

    Returns
    -------
    holoviews.Overlay
    """
    result = only(
        check_variables(result, "surrogate_mi", name="result", maker="minimum_bandwidth"), "width"
    )
    widths, least = result["width"], float(result["minimum_bandwidth"])
    layers = [
        line(
            widths,
            np.full(widths.size, result.attrs["tolerance"]),
            INK,
            "tolerance",
            line_dash="dashed",
        )
    ]
    for name, label, colour in (
        ("mi", "data", DATA),
        ("surrogate_mi", "surrogates", GREY),
    ):
        layers += [line(widths, result[name], colour, label), dots(widths, result[name], colour)]
    title = (
        "No width is wide enough"
        if np.isnan(least)
        else f"Surrogates stay under the tolerance from {least:g} Hz"
    )
    xlabel = f"width of the band around {float(result['frequency']):g} Hz (Hz)"
    return finish(
        layers,
        result,
        title,
        xlabel,
        axis_label(result["mi"]),
        logy=bool((result[["mi", "surrogate_mi"]].to_dataarray() > 0).all()),
    )


@drawn
def transfer_entropy(result: xr.Dataset) -> Picture:
    """Plot transfer entropy in both directions, with the null band and the significant delays.

    Parameters
    ----------
    result : xarray.Dataset
        From `megmi.coupling.transfer_entropy`.

    Returns
    -------
    holoviews.Overlay
    """
    check_variables(result, "transfer_entropy", name="result", maker="coupling.transfer_entropy")
    layers = []
    for label, colour, part in series(result, "delay"):
        delays = milliseconds(part["delay"])
        layers += tested_curve(delays, part, "transfer_entropy", colour, label)
    return finish(
        layers, result, "Transfer entropy", "delay (ms)", axis_label(result["transfer_entropy"])
    )
