"""Pictures of delayed MI."""

from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from .._core.checks import check_variables
from .._words.mi_peak import peak_delay
from ._style import (
    COLOURS,
    GREY,
    axis_label,
    band,
    cell_edges,
    dots,
    finish,
    image,
    line,
    marker,
    milliseconds,
    only,
    readable,
    series,
    whiskers,
)

_DELAY_AXIS = "← right earlier\u2003\u2003delay (ms)\u2003\u2003left earlier →"


def delayed_mi(
    result: xr.DataArray | xr.Dataset,
    *,
    estimate: xr.Dataset | None = None,
    pinned: xr.DataArray | None = None,
) -> hv.Overlay:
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


def mi_curves(
    result: xr.DataArray | xr.Dataset,
    estimate: xr.Dataset | None,
    pinned: xr.DataArray | None,
    reserve: bool,
) -> hv.Overlay:
    """Do the work of `delayed_mi`; `reserve` adds empty layers for what is still to come."""
    mi = (
        result
        if isinstance(result, xr.DataArray)
        else check_variables(result, "mi", name="result", maker="permutation_test")["mi"]
    )
    delays, layers = milliseconds(mi["delay"]), []
    curves = list(series(mi, "delay"))
    if isinstance(result, xr.Dataset) or reserve:
        for _, _, part in series(result, "delay"):
            layers += _test_layers(part, "mi")
    if estimate is not None or reserve:
        ends = (
            list(np.empty((2, 0)))
            if estimate is None
            else [milliseconds(only(estimate)[end]) for end in ("ci_low", "ci_high")]
        )
        height = float(mi.max() + 0.06 * (mi.max() - mi.min()))
        layers.append(
            whiskers(
                ends[0], height, ends[1], height, "black", "interval of the peak", line_width=4
            )
        )
    if pinned is not None:
        x, y = milliseconds(pinned["delay"]), only(pinned, "delay")
        layers.append(line(x, y, COLOURS[3], "pinned", line_dash="dashed"))
    layers += [line(delays, curve, colour, label or "MI") for label, colour, curve in curves]
    peaks = [(1e3 * peak_delay(curve), float(curve.max())) for _, _, curve in curves]
    layers += [dots([x for x, _ in peaks], [y for _, y in peaks], "black"), marker(0)]
    title = "MI against delay"
    if len(curves) == 1:
        title = f"MI peak at {peaks[0][0]:+.1f} ms"
        if (
            isinstance(result, xr.Dataset)
            and result["p_value"].sel(delay=peak_delay(curves[0][2])) > result.attrs["alpha"]
        ):
            title += ", within the null"
    return finish(layers, result, title, _DELAY_AXIS, axis_label(mi))


def _test_layers(test: xr.DataArray | xr.Dataset, name: str) -> list[Any]:
    x, low, high, above = np.empty((4, 0))
    if isinstance(test, xr.Dataset):
        x, low, high = (
            milliseconds(test["delay"]),
            test["null_mean"].values,
            test["threshold"].values,
        )
        above = np.where(test["p_value"] <= test.attrs["alpha"], test[name], np.nan)
    return [
        band(x, low, high, GREY, "null: mean to threshold", 0.35),
        dots(x, above, COLOURS[4], "significant", size=8),
    ]


def landscape(result: xr.DataArray | xr.Dataset) -> hv.Overlay:
    """Plot MI over delay and frequency, or over delay and time.

    Parameters
    ----------
    result : xarray.DataArray or xarray.Dataset
        From `megmi.coupling.delayed_mi`, over ``band`` or ``window``; or from
        `megmi.coupling.permutation_test`, which outlines the significant cells.

    Returns
    -------
    holoviews.Overlay
    """
    dim = "band" if result.sizes.get("band", 0) > 1 or "window" not in result.dims else "window"
    result = only(result, dim, "delay").sortby("frequency" if dim == "band" else "window")
    mi = result["mi"] if isinstance(result, xr.Dataset) else result
    x, y = (
        milliseconds(mi["delay"]),
        mi["frequency"].values if dim == "band" else milliseconds(mi["window"]),
    )
    if np.unique(y).size < y.size:
        raise ValueError(
            f"Two of the {dim}s share a centre, so they cannot be stacked. Use plot.delayed_mi."
        )
    title = f"MI over delay and {'frequency' if dim == 'band' else 'time'}"
    inside = np.zeros(mi.shape, bool)
    if isinstance(result, xr.Dataset):
        inside = result["p_value"].values <= result.attrs["alpha"]
        title += f"; outlined: p ≤ {result.attrs['alpha']:g}, corrected"
    layers = [
        image(x, y, mi, axis_label(mi)),
        _outline(inside, cell_edges(x), cell_edges(y)),
        marker(0),
    ]
    ylabel = "centre of the band (Hz)" if dim == "band" else "centre of the window (ms)"
    return finish(layers, result, title, _DELAY_AXIS, ylabel, padding=0)


def _outline(inside: np.ndarray, xs: np.ndarray, ys: np.ndarray) -> hv.Segments:
    padded = np.pad(inside, 1)
    row, column = np.nonzero(np.diff(padded[1:-1], axis=1))
    upright = np.array([xs[column], ys[row], xs[column], ys[row + 1]])
    row, column = np.nonzero(np.diff(padded[:, 1:-1], axis=0))
    x0, y0, x1, y1 = np.hstack([upright, [xs[column], ys[row], xs[column + 1], ys[row]]])
    return whiskers(x0, y0, x1, y1, "white", line_width=1.5)


def joint_histogram(counts: xr.DataArray) -> hv.Overlay:
    """Plot how often each left bin meets each right bin.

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
    if counts.attrs.get("binning") == "quantile":
        axes, labels = (
            [counts["left_bin"], counts["right_bin"]],
            ["left (quantile bin)", "right (quantile bin)"],
        )
    else:
        values = [counts["left_value"], counts["right_value"]]
        axes, labels = [v * readable(v)[0] for v in values], [axis_label(v) for v in values]
    size = {"frame_width": 300, "frame_height": 260}
    return finish(
        [image(axes[0], axes[1], counts, "pairs of samples")],
        counts,
        title,
        labels[0],
        labels[1],
        size,
    )


def minimum_bandwidth(result: xr.Dataset) -> hv.Overlay:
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
            GREY,
            "tolerance",
            line_dash="dashed",
        )
    ]
    for name, label, colour in (
        ("mi", "data", COLOURS[0]),
        ("surrogate_mi", "surrogates", COLOURS[1]),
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


def transfer_entropy(result: xr.Dataset) -> hv.Overlay:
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
        layers += _test_layers(part, "transfer_entropy")
        layers.append(line(milliseconds(part["delay"]), part["transfer_entropy"], colour, label))
    return finish(
        layers, result, "Transfer entropy", "delay (ms)", axis_label(result["transfer_entropy"])
    )
