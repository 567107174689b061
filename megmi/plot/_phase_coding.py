"""Pictures of phase coding."""

import matplotlib as mpl
import numpy as np
import xarray as xr

from .._core.checks import check_bins, check_variables
from .._drawing.coupling import tested_curve
from .._drawing.elements import drawn
from .._drawing.labels import axis_label, milliseconds, ticks
from .._drawing.layers import Layer, bars, dots, image, line, marker, veil
from .._drawing.palette import CYCLIC, DATA, GREY, INK, SERIES, colour_of
from .._drawing.picture import HALF, Picture, finish, sharing
from .._drawing.selection import only, series
from .._drawing.tested import significance_map, values_of
from .._estimators.phases import binned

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
    layers, title = [raster], "Binned phase"
    if "disturbed" in phase.coords:
        hidden = np.broadcast_to(phase["disturbed"].values, centres.shape)
        layers.append(veil(milliseconds(phase["time"]), np.arange(len(centres)) + 1, hidden))
        title += "; dimmed: disturbed ends" * bool(hidden.any())
    return finish(layers, phase, title, "time (ms)", "trial")


@drawn
def information_spectrum(information: xr.DataArray | xr.Dataset) -> Picture:
    """Plot information against the centre of the band.

    Parameters
    ----------
    information : xarray.DataArray or xarray.Dataset
        From `megmi.phase_coding.information_spectrum` or `information`, with a curve for each
        slice of other dimensions; or from `megmi.phase_coding.permutation_test`, which adds the
        null band and the significant bands.

    Returns
    -------
    holoviews.Overlay
    """
    layers, values = [marker(0, vertical=False)], values_of(information, "information")
    for label, colour, part in series(information, "band"):
        part = part.sortby("frequency")
        x = part["frequency"].values
        if isinstance(part, xr.Dataset):
            layers += tested_curve(x, part, "information", colour, label)
        else:
            layers += [line(x, part, colour, label), dots(x, part, colour)]
    title = "Information in the phase"
    return finish(layers, information, title, "centre of the band (Hz)", axis_label(values))


@drawn
def information_map(information: xr.DataArray | xr.Dataset) -> Picture:
    """Map each sensor's information on the head.

    Parameters
    ----------
    information : xarray.DataArray or xarray.Dataset
        From `megmi.phase_coding.information`, for one band and stimulus or their mean; or from
        `megmi.phase_coding.permutation_test`, which marks the significant sensors.

    Returns
    -------
    holoviews.Overlay
    """
    return significance_map(information, "information", "Information")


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
        From `megmi.phase_coding.breakdown`, for one channel and stimulus or their mean; or from
        `megmi.phase_coding.percent_of_linear`.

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
        labels = [str(pair).replace(" + ", "\n+ ") for pair in result["pair"].values]
        options = {"xticks": ticks(labels), "padding": 0.05, **_BELOW}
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
def classification(
    result: xr.Dataset, *, code: str | None = None, per_stimulus: bool = False
) -> list[Picture]:
    """Plot the classifier's accuracy for each band and pair, and one confusion matrix.

    Parameters
    ----------
    result : xarray.Dataset
        From `megmi.phase_coding.classify`, for one subject.
    code : str, optional
        The band or pair whose confusion to show. The default is the first.
    per_stimulus : bool
        Give each stimulus a bar of its own, in place of their mean.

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
    if per_stimulus:
        layers = _bars_per_stimulus(result)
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


def _bars_per_stimulus(result: xr.Dataset) -> list[Layer]:
    counts = result["confusion"].values
    right = 100 * counts.diagonal(axis1=1, axis2=2) / counts.sum(axis=2)
    p_values = np.asarray(result.get("stimulus_p_value", np.nan * right))
    width = 0.8 / right.shape[1]
    firsts = np.arange(len(right)) - 0.4 + width / 2
    return [
        bars(firsts + n * width, right[:, n], width, colour_of("", n), label).noting(
            {"p": p_values[:, n]}
        )
        for n, label in enumerate(map(str, result["condition"].values))
    ]
