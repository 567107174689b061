"""Pictures of phase coding."""

import matplotlib as mpl
import numpy as np
import xarray as xr

from .._core.checks import check_bins, check_variables
from .._drawing.elements import drawn
from .._drawing.head import head_map
from .._drawing.labels import axis_label, milliseconds, ticks
from .._drawing.layers import bars, dots, image, line, marker
from .._drawing.palette import CYCLIC, DATA, GREY, INK, SERIES
from .._drawing.picture import HALF, Picture, finish, sharing
from .._drawing.selection import only, series
from ..phase_coding._responses import binned

_TERMS = {
    "signal_similarity": "signal similarity",
    "independent_correlation": "independent corr.",
    "dependent_correlation": "dependent corr.",
}
_BELOW = {"legend_position": "bottom", "legend_cols": 2}
_TALL = HALF | {"height": 400}


@drawn
def phase_raster(phase: xr.DataArray, *, bins: int = 4) -> Picture:
    """Show the phase bin of every trial at every time; upright stripes are information.

    Parameters
    ----------
    phase : xarray.DataArray
        From `megmi.phase_coding.phase`, for one channel, band and stimulus.
    bins : int
        Equal parts of the circle.

    Returns
    -------
    holoviews.Overlay
    """
    phase, bins = only(phase, "trial", "time").dropna("trial", how="all"), check_bins(bins)
    centres = (binned(np.asarray(phase.values, float), bins) + 0.5) * 360 / bins - 180
    # Off the cycle's centre, so that bins at equal distances from 0° differ in lightness too.
    colours = [mpl.colors.to_hex(mpl.colormaps[CYCLIC]((n + 0.25) / bins)) for n in range(bins)]
    raster = image(
        milliseconds(phase["time"]),
        np.arange(len(centres)) + 1,
        centres,
        "phase (°)",
        cmap=colours,
        clim=(-180, 180),
    )
    return finish([raster], phase, "Binned phase", "time (ms)", "trial")


@drawn
def information_spectrum(information: xr.DataArray) -> Picture:
    """Plot information against the centre of the band.

    Parameters
    ----------
    information : xarray.DataArray
        From `megmi.phase_coding.information_spectrum` or `information`, with a curve for each
        slice of other dimensions.

    Returns
    -------
    holoviews.Overlay
    """
    layers = [marker(0, vertical=False)]
    for label, colour, part in series(information, "band"):
        part = part.sortby("frequency")
        layers += [
            line(part["frequency"], part, colour, label),
            dots(part["frequency"], part, colour),
        ]
    return finish(
        layers,
        information,
        "Information in the phase",
        "centre of the band (Hz)",
        axis_label(information),
    )


@drawn
def information_map(information: xr.DataArray) -> Picture:
    """Map each sensor's information on the head.

    Parameters
    ----------
    information : xarray.DataArray
        From `megmi.phase_coding.information`, for one band and stimulus or their mean.

    Returns
    -------
    holoviews.Overlay
    """
    return head_map(information, "Information")


@drawn
def extrapolation(result: xr.Dataset, *, corrected: float | None = None) -> Picture:
    """Plot the uncorrected information against 1/trials, and its extrapolation to zero.

    Parameters
    ----------
    result : xarray.Dataset
        From `megmi.phase_coding.extrapolation`, for one channel, band and stimulus.
    corrected : float, optional
        Another estimate to draw across the plot.

    Returns
    -------
    holoviews.Overlay
    """
    result = only(
        check_variables(result, "estimate", name="result", maker="extrapolation"), "subset"
    )
    x, limit = 1 / result["n_trials"].values, float(result["information"])
    curve = np.polynomial.Polynomial.fit([0, *x], [limit, *result["estimate"].values], 3)
    grid = np.linspace(0, x.max(), 50)
    layers = [
        marker(0, vertical=False),
        line(grid, curve(grid), GREY, line_width=1),
        dots(x, result["estimate"], DATA, "all, halves, quarters", size=9),
        dots(0, limit, INK, "infinitely many trials", size=9),
    ]
    if corrected is not None:
        layers.append(
            line(grid[[0, -1]], [corrected] * 2, SERIES[1], "chosen correction", line_dash="dashed")
        )
    title = f"Bias grows as trials are removed; extrapolated: {limit:.3f}"
    return finish(
        layers,
        result,
        title,
        "1 / number of trials",
        axis_label(result["information"]),
        padding=0.05,
    )


@drawn
def breakdown(result: xr.Dataset) -> list[Picture]:
    """Plot each pair's linear and total information, and the terms that make the difference.

    Parameters
    ----------
    result : xarray.Dataset
        From `megmi.phase_coding.breakdown`, for one channel and stimulus or their mean.

    Returns
    -------
    holoviews.Layout
    """
    result = only(
        check_variables(result, "total", "linear", name="result", maker="breakdown"), "pair"
    )
    units, plots = result["total"].attrs.get("units", "bits"), []
    groups = [
        ("Linear and total", {"linear": "linear", "total": "total"}, SERIES),
        ("Total minus linear", _TERMS, SERIES[2:]),
    ]
    for title, terms, colours in groups:
        width, positions = 0.8 / len(terms), np.arange(result.sizes["pair"])
        layers = [
            bars(positions - 0.4 + (n + 0.5) * width, result[name], width, colours[n], label)
            for n, (name, label) in enumerate(terms.items())
        ]
        options = {"xticks": ticks(result["pair"]), "padding": 0.05, **_BELOW}
        plots.append(
            finish(
                [*layers, marker(0, vertical=False)],
                result,
                title,
                "bands",
                f"information ({units})",
                _TALL,
                **options,
            )
        )
    return sharing(plots, "y")


@drawn
def classification(result: xr.Dataset, *, code: str | None = None) -> list[Picture]:
    """Plot the classifier's accuracy for each band and pair, and one confusion matrix.

    Parameters
    ----------
    result : xarray.Dataset
        From `megmi.phase_coding.classify`, for one subject.
    code : str, optional
        The band or pair whose confusion to show. The default is the first.

    Returns
    -------
    holoviews.Layout
    """
    check_variables(result, "confusion", name="result", maker="phase_coding.classify")
    result = only(result, "code", "condition", "predicted")
    positions, n = np.arange(result.sizes["code"]), result.sizes["condition"]
    layers = [
        bars(positions[chosen], 100 * result["accuracy"].values[chosen], 0.8, colour, label).noting(
            {"p": result["p_value"].values[chosen]}
        )
        for chosen, colour, label in (
            (result["n_bands"].values == 1, SERIES[0], "band"),
            (result["n_bands"].values == 2, SERIES[1], "pair"),
        )
    ]
    # Choosing channels on the classified trials raises what chance gives.
    chance = result["null_accuracy"].values if "n_best_channels" in result.attrs else [1 / n]
    edges = np.ravel(positions[:, np.newaxis] + [-0.5, 0.5])
    levels = 100 * np.repeat(np.resize(chance, positions.size), 2)
    layers.append(line(edges, levels, GREY, "chance", line_dash="dashed"))
    options = {"xticks": ticks(result["code"]), "xrotation": 30, "ylim": (0, 102)}
    accuracy = finish(
        layers, result, "Single-trial classifier", "bands", "right answers (%)", _TALL, **options
    )
    counts = (
        result["confusion"].isel(code=0) if code is None else result["confusion"].sel(code=code)
    )
    grid = image(range(n), range(n), counts, "draws", clim=(0, result.attrs["n_draws"]))
    options = {
        "xticks": ticks(counts["predicted"]),
        "yticks": ticks(counts["condition"]),
        "xrotation": 30,
        "invert_yaxis": True,
    }
    confusion = finish(
        [grid],
        result,
        f"Confusion, {counts['code'].item()}",
        "matched to",
        "template",
        _TALL,
        **options,
    )
    return [accuracy, confusion]
