"""Plots of phase coding."""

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
    "independent_correlation": "stimulus-independent correlation",
    "dependent_correlation": "stimulus-dependent correlation",
}
_BELOW = {"legend_position": "bottom", "legend_cols": 2}
_TALL = HALF | {"height": 400}


@drawn
def phase_raster(phase: xr.DataArray, *, bins: int = 4) -> Picture:
    """Show the phase bin of every trial at every time.

    Vertical stripes mean that the phase takes the same course in every trial, and so carries
    information about the stimulus. The ends of the trial, which the filter disturbs, are dimmed.

    Parameters
    ----------
    phase : xarray.DataArray
        The result of `megmi.phase_coding.phase`, for one channel, band and stimulus.
    bins : int
        The number of equal bins into which the circle of phases is divided.

    Returns
    -------
    holoviews.Overlay

    See Also
    --------
    megmi.phase_coding.phase : Compute the phase.
    megmi.phase_coding.information : Measure its information.

    Examples
    --------
    Show one band, sentence and channel.

    >>> import megmi
    >>> speech = megmi.simulate.phase_coding(duration=3, sfreq=50, n_channels=8, seed=0)
    >>> phase = megmi.phase_coding.phase(speech)
    >>> figure = megmi.plot.phase_raster(phase.isel(band=0, condition=0, channel=0))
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
        if hidden.any():
            title += "; dimmed: filter edge effects"
    return finish(layers, phase, title, "time (ms)", "trial")


@drawn
def information_spectrum(information: xr.DataArray | xr.Dataset) -> Picture:
    """Plot phase information against the centre frequency of the band.

    The grey chance range runs from the mean of the null distribution up to the significance
    threshold, and orange dots mark the significant bands, if a test is given.

    Parameters
    ----------
    information : xarray.DataArray or xarray.Dataset
        The result of `megmi.phase_coding.information_spectrum`, `megmi.phase_coding.information` or
        `megmi.phase_coding.permutation_test`. If it has further dimensions, each combination of
        their labels gets a curve.

    Returns
    -------
    holoviews.Overlay

    See Also
    --------
    megmi.phase_coding.information_spectrum : Compute it in many narrow bands.

    Examples
    --------
    Plot one channel, with a curve for each sentence.

    >>> import megmi
    >>> speech = megmi.simulate.phase_coding(duration=3, sfreq=50, n_channels=8, seed=0)
    >>> phase = megmi.phase_coding.phase(speech)
    >>> information = megmi.phase_coding.information(phase, seed=0)
    >>> figure = megmi.plot.information_spectrum(information.isel(channel=0))
    """
    layers, values = [marker(0, vertical=False)], values_of(information, "information")
    for label, colour, part in series(information, "band"):
        part = part.sortby("frequency")
        x = part["frequency"].values
        if isinstance(part, xr.Dataset):
            layers += tested_curve(x, part, "information", colour, label)
        else:
            layers += [line(x, part, colour, label), dots(x, part, colour)]
    title = "Phase information by frequency"
    return finish(layers, information, title, "centre of the band (Hz)", axis_label(values))


@drawn
def information_map(information: xr.DataArray | xr.Dataset) -> Picture:
    """Map each channel's phase information on the head.

    Parameters
    ----------
    information : xarray.DataArray or xarray.Dataset
        The result of `megmi.phase_coding.information`, for one band and stimulus or for their mean.
        With the result of `megmi.phase_coding.permutation_test`, the significant channels are
        marked.

    Returns
    -------
    holoviews.Overlay

    See Also
    --------
    megmi.phase_coding.information : Compute it.

    Examples
    --------
    Map one band and sentence.

    >>> import megmi
    >>> speech = megmi.simulate.phase_coding(duration=3, sfreq=50, n_channels=8, seed=0)
    >>> phase = megmi.phase_coding.phase(speech)
    >>> information = megmi.phase_coding.information(phase, seed=0)
    >>> figure = megmi.plot.information_map(information.isel(band=0, condition=0))
    """
    return significance_map(information, "information", "Phase information")


@drawn
def extrapolation(result: xr.Dataset, *, corrected: float | None = None) -> Picture:
    """Plot the bias correction of phase information by extrapolation.

    The uncorrected information grows as trials are removed, because its bias does. It is plotted
    against one over the number of trials, so the curve's value at zero is the estimate for
    infinitely many trials.

    Parameters
    ----------
    result : xarray.Dataset
        The result of `megmi.phase_coding.extrapolation`, for one channel, band and stimulus.
    corrected : float, optional
        An estimate from another bias correction, which is drawn as a dashed line.

    Returns
    -------
    holoviews.Overlay

    See Also
    --------
    megmi.phase_coding.extrapolation : Compute the estimates.

    Examples
    --------
    Show the correction for one band, sentence and channel.

    >>> import megmi
    >>> speech = megmi.simulate.phase_coding(duration=3, sfreq=50, n_channels=8, seed=0)
    >>> phase = megmi.phase_coding.phase(speech)
    >>> selected = phase.isel(band=0, condition=0, channel=0)
    >>> figure = megmi.plot.extrapolation(megmi.phase_coding.extrapolation(selected, seed=0))
    """
    result = only(
        check_variables(result, "estimate", name="result", maker="phase_coding.extrapolation"),
        "subset",
    )
    x, limit = 1 / result["n_trials"].values, float(result["information"])
    curve = np.polynomial.Polynomial.fit([0, *x], [limit, *result["estimate"].values], 3)
    grid = np.linspace(0, x.max(), 50)
    layers = [
        marker(0, vertical=False),
        line(grid, curve(grid), GREY, line_width=1),
        dots(x, result["estimate"], DATA, "all, half and a quarter of the trials", size=9),
        dots(0, limit, INK, "extrapolated", size=9),
    ]
    if corrected is not None:
        layers.append(
            line(grid[[0, -1]], [corrected] * 2, SERIES[1], "chosen correction", line_dash="dashed")
        )
    units = result["information"].attrs.get("units", "bits")
    title = f"Extrapolation to infinitely many trials: {limit:.3f} {units}"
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
    """Plot the information in pairs of frequency bands, and its breakdown into terms.

    The first panel compares the total information in each pair with the linear information, which
    is the sum of the two bands' own. The second shows the terms that make up the difference.

    Parameters
    ----------
    result : xarray.Dataset
        The result of `megmi.phase_coding.breakdown`, for one channel and stimulus or for their
        mean, or the result of `megmi.phase_coding.percent_of_linear`.

    Returns
    -------
    holoviews.Layout

    See Also
    --------
    megmi.phase_coding.breakdown : Compute and define the terms.

    Examples
    --------
    Break down the information of one sentence and channel.

    >>> import megmi
    >>> speech = megmi.simulate.phase_coding(duration=3, sfreq=50, n_channels=8, seed=0)
    >>> phase = megmi.phase_coding.phase(speech)
    >>> result = megmi.phase_coding.breakdown(phase.isel(condition=0, channel=0), seed=0)
    >>> figure = megmi.plot.breakdown(result)
    """
    result = only(
        check_variables(result, "total", "linear", name="result", maker="phase_coding.breakdown"),
        "pair",
    )
    units, plots = result["total"].attrs.get("units", "bits"), []
    groups = [
        (
            "Information in pairs of bands",
            {"linear": "linear (sum of both)", "total": "total (joint)"},
            SERIES,
        ),
        ("Terms of total minus linear", _TERMS, SERIES[2:]),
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
    """Plot how well single trials are classified by their phase, and a confusion matrix.

    There is a bar for each band and each pair of bands. The dashed line is the accuracy by chance.

    Parameters
    ----------
    result : xarray.Dataset
        The result of `megmi.phase_coding.classify`, for one subject.
    code : str, optional
        The band or pair of bands whose confusion matrix is shown. The default is the first.
    per_stimulus : bool
        Whether to draw a bar for each stimulus, in place of their mean.

    Returns
    -------
    holoviews.Layout

    See Also
    --------
    megmi.phase_coding.classify : Run the classifier.

    Examples
    --------
    Tell three simulated sentences apart. Use more draws and permutations for real data.

    >>> import megmi
    >>> speech = megmi.simulate.phase_coding(duration=3, sfreq=50, n_channels=8, seed=0)
    >>> phase = megmi.phase_coding.phase(speech)
    >>> result = megmi.phase_coding.classify(phase, n_draws=50, n_permutations=9, seed=0)
    >>> figure = megmi.plot.classification(result)
    """
    check_variables(result, "confusion", name="result", maker="phase_coding.classify")
    result = only(result, "code", "condition", "predicted")
    positions, n = np.arange(result.sizes["code"]), result.sizes["condition"]
    layers = [
        bars(positions[chosen], 100 * result["accuracy"].values[chosen], 0.8, colour, label).noting(
            {"p": result["p_value"].values[chosen]}
        )
        for chosen, colour, label in (
            (result["n_bands"].values == 1, SERIES[0], "one band"),
            (result["n_bands"].values == 2, SERIES[1], "pair of bands"),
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
        layers, result, "Single-trial classification", "bands", "accuracy (%)", _TALL, **options
    )
    counts = (
        result["confusion"].isel(code=0) if code is None else result["confusion"].sel(code=code)
    )
    grid = image(range(n), range(n), counts, "number of draws", clim=(0, result.attrs["n_draws"]))
    options = {
        "xticks": ticks(counts["predicted"]),
        "yticks": ticks(counts["condition"]),
        "xrotation": 30,
        "invert_yaxis": True,
    }
    confusion = finish(
        [grid],
        result,
        f"Confusion matrix, {counts['code'].item()}",
        "matched stimulus",
        "stimulus of the template",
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
