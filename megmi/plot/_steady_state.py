"""Plots of steady-state responses."""

import numpy as np
import pandas as pd
import xarray as xr

from .._core.axes import Interval
from .._core.checks import check_variables
from .._drawing.elements import drawn, shows_no_test
from .._drawing.labels import axis_label, milliseconds, plain, readable, ticks, titled
from .._drawing.layers import bars, dots, line, lines, whiskers
from .._drawing.palette import DATA, GREY
from .._drawing.picture import HALF, Picture, Table, finish
from .._drawing.selection import only, series
from .._drawing.untested import is_untested, refuse_reduced
from .._preparing.filters import bandpass
from .._resampling.subjects import with_subjects

_MEASURES = {"power": "Power", "coherence": "Phase coherence"}
# How the table shows the status of the coherence test. The worst comes first.
_STATUSES = {"undefined": "undefined", "approximate": "approx.", "no data": "no data", "ok": "ok"}


@drawn
def steady_state_average(trials: xr.DataArray, *, band: Interval = (38, 42)) -> Picture:
    """Plot the trial average, filtered to a narrow band around a steady-state response.

    Parameters
    ----------
    trials : xarray.DataArray
        Trials over ``trial`` and ``time``. If they have further dimensions, each combination of
        their labels gets a curve.
    band : pair
        The lower and upper edge of the band, in Hz.

    Returns
    -------
    holoviews.Overlay

    See Also
    --------
    megmi.steady_state.response : Measure the response's power and phase coherence.

    Examples
    --------
    Show the 40 Hz response of one simulated subject in one condition.

    >>> import megmi
    >>> trials = megmi.simulate.steady_state(n_subjects=3, n_trials=20, sfreq=200, seed=0)
    >>> figure = megmi.plot.steady_state_average(trials.isel(subject=0, condition=0))
    """
    average = bandpass(trials.mean("trial", keep_attrs=True), band)
    layers = [
        line(milliseconds(part["time"]), part * readable(average)[0], colour, label, line_width=1.5)
        for label, colour, part in series(average, "time")
    ]
    return finish(
        layers, trials, f"Trial average, {average['band'].item()}", "time (ms)", axis_label(average)
    )


@drawn
def trial_phases(coefficients: xr.Dataset) -> Picture:
    """Plot each trial's phase as a point on a circle, with the mean vector.

    The squared length of the mean vector is the phase coherence, R².

    Parameters
    ----------
    coefficients : xarray.Dataset
        The result of `megmi.steady_state.coefficients`. If it has dimensions besides ``trial``,
        each combination of their labels gets a ring.

    Returns
    -------
    holoviews.Overlay

    See Also
    --------
    megmi.steady_state.coefficients : Compute each trial's phase.

    Examples
    --------
    Show the phases at 40 Hz of one simulated subject in one condition.

    >>> import megmi
    >>> trials = megmi.simulate.steady_state(n_subjects=3, n_trials=20, sfreq=200, seed=0)
    >>> coefficients = megmi.steady_state.coefficients(trials.isel(subject=0, condition=0))
    >>> figure = megmi.plot.trial_phases(coefficients)
    """
    check_variables(coefficients, "phase", name="coefficients", maker="steady_state.coefficients")
    turn = np.linspace(0, 2 * np.pi, 100)
    layers, coherences = [line(np.cos(turn), np.sin(turn), GREY, line_width=1).silent()], []
    for number, (label, colour, part) in enumerate(series(coefficients["phase"], "trial")):
        points = np.exp(1j * part.dropna("trial").values)
        mean, ring = points.mean() if points.size else np.nan, points * (1 + 0.08 * number)
        coherences.append(f"{abs(mean) ** 2:.2f}")
        layers += [
            dots(ring.real, ring.imag, colour, label, size=6, alpha=0.6),
            line([0, np.real(mean)], [0, np.imag(mean)], colour, line_width=3),
        ]
    reach, size = 1.05 + 0.08 * len(coherences), {"frame_width": 280, "frame_height": 280}
    title = f"Trial phases; phase coherence R² = {', '.join(coherences[:3])}"
    return finish(
        layers,
        coefficients,
        title,
        "cosine of the phase",
        "sine of the phase",
        size,
        xlim=(-reach, reach),
        ylim=(-reach, reach),
    )


@drawn
@shows_no_test
def response_levels(response: xr.Dataset, *, dim: str = "condition") -> list[Picture]:
    """Plot the steady-state power and phase coherence against the noise level.

    Grey lines are the subjects. The thick line is their mean, with bars of one standard deviation.

    Parameters
    ----------
    response : xarray.Dataset
        The result of `megmi.steady_state.response`, for one hemisphere.
    dim : str
        The dimension that holds the noise levels.

    Returns
    -------
    holoviews.Layout

    See Also
    --------
    megmi.steady_state.response : Compute both measures.
    megmi.plot.comparison_table : Tabulate the tests against the baseline.

    Examples
    --------
    Plot the right hemisphere of three simulated subjects.

    >>> import megmi
    >>> trials = megmi.simulate.steady_state(n_subjects=3, n_trials=20, sfreq=200, seed=0)
    >>> response = megmi.steady_state.response(trials.sel(hemisphere="right"))
    >>> figure = megmi.plot.response_levels(response)
    """
    check_variables(response, "power", "coherence", name="response", maker="steady_state.response")
    response = only(with_subjects(response), "subject", dim)
    x, plots = np.arange(response.sizes[dim]), []
    names = np.repeat([plain(name) for name in response["subject"].values], x.size + 1)
    for name in ("power", "coherence"):
        values = pd.DataFrame(response[name].values * readable(response[name])[0])
        mean, sd = values.mean(), values.std()
        layers = [
            lines(x, values.to_numpy(), GREY, "subjects", alpha=0.6).noting({"subject": names}),
            whiskers(x, mean - sd, x, mean + sd, DATA),
            line(x, mean, DATA, "mean ± SD", line_width=3),
        ]
        if len(values) == 1:
            layers = [line(x, mean, DATA), dots(x, mean, DATA)]
        options = {
            "xticks": ticks(response[dim]),
            "legend_position": "bottom",
            "legend_cols": 2,
            "padding": 0.05,
            "xlim": (-0.4, x.size - 0.6),
        }
        plots.append(
            finish(
                layers,
                response,
                _MEASURES[name],
                dim,
                axis_label(response[name]),
                HALF | {"height": 370},
                **options,
            )
        )
    return plots


@drawn
def comparison_table(comparison: xr.Dataset, *, dim: str = "condition") -> Table:
    """Tabulate each subject's best noise level, for power and for phase coherence.

    P is the power and R² the phase coherence at the best level. P₀ and R₀² are their values in the
    baseline condition. Power is tested by the ratio P/P₀, and phase coherence by the statistic z.

    Parameters
    ----------
    comparison : xarray.Dataset
        The result of `megmi.steady_state.compare`, for one hemisphere.
    dim : str
        The dimension that holds the noise levels.

    Returns
    -------
    holoviews.Table
        A star marks a significant increase over the baseline.

    See Also
    --------
    megmi.steady_state.compare : Run the tests, and explain the status of z.

    Examples
    --------
    The table has a row for each of three simulated subjects.

    >>> import megmi
    >>> trials = megmi.simulate.steady_state(n_subjects=3, n_trials=20, sfreq=200, seed=0)
    >>> response = megmi.steady_state.response(trials.sel(hemisphere="right"))
    >>> comparison = megmi.steady_state.compare(response, baseline="no noise")
    >>> table = megmi.plot.comparison_table(comparison)
    >>> len(table)
    3
    """
    check_variables(
        comparison, "power_ratio", "coherence_z", name="comparison", maker="steady_state.compare"
    )
    comparison, rows = only(with_subjects(comparison), "subject", dim), []
    for number in range(comparison.sizes["subject"]):
        subject = comparison.isel(subject=number)
        row = [str(comparison["subject"].values[number])]
        for measure, statistic in (("power", "power_ratio"), ("coherence", "coherence_z")):
            best = subject.isel({dim: int(np.argmax(subject[statistic].fillna(-np.inf).values))})
            star = " *" if best[f"{measure}_significant"] == 1 else ""
            row += [
                str(best[dim].item()),
                *(_measured(best, name) for name in (f"baseline_{measure}", measure)),
                f"{float(best[statistic]):.3f}",
                f"{float(best[f'{measure}_p']):.2g}{star}",
            ]
        statuses = {text.split(":")[0] for text in np.ravel(subject.get("coherence_status", "ok"))}
        rows.append((*row, next(shown for word, shown in _STATUSES.items() if word in statuses)))
    unit = f" ({readable(comparison['power'])[1]})" if "power" in comparison else ""
    columns = ["subject", "best for P", "P₀", "P", "P/P₀", "p of ratio"]
    columns += ["best for R²", "R₀²", "R²", "z", "p of z", "status of z"]
    title = titled(
        f"Each subject's best noise level for power P{unit} and phase coherence R²; "
        "P₀ and R₀² are the baseline's",
        comparison,
    )
    table = pd.DataFrame(rows, columns=columns)
    if is_untested(comparison):
        table = table.drop(columns=["p of ratio", "z", "p of z", "status of z"])
    return Table(table, title)


def _measured(row: xr.Dataset, name: str) -> str:
    """Format a power or coherence, which a comparison saved by an early release lacks."""
    return f"{float(row[name]) * readable(row[name])[0]:.3g}" if name in row else "–"


@drawn
def max_value_test(result: xr.Dataset) -> list[Picture]:
    """Plot the null distribution of the max value test, with the observed value.

    There is one panel for power and one for phase coherence.

    Parameters
    ----------
    result : xarray.Dataset
        The result of `megmi.steady_state.max_value_test`, for one hemisphere.

    Returns
    -------
    holoviews.Layout

    See Also
    --------
    megmi.steady_state.max_value_test : Run the test.

    Examples
    --------
    Test three subjects that were simulated without stochastic resonance.

    >>> import megmi
    >>> trials = megmi.simulate.steady_state(resonance=False, n_subjects=3, sfreq=200, seed=0)
    >>> response = megmi.steady_state.response(trials.sel(hemisphere="right"))
    >>> comparison = megmi.steady_state.compare(response, baseline="no noise")
    >>> result = megmi.steady_state.max_value_test(comparison, n_draws=1000, seed=0)
    >>> figure = megmi.plot.max_value_test(result)
    """
    refuse_reduced(result, "there is nothing to draw")
    result = only(
        check_variables(result, "power_null", name="result", maker="steady_state.max_value_test"),
        "null_bin",
    )
    plots = []
    for name in ("power", "coherence"):
        x, density, observed = (
            result[f"{name}_{part}"].values for part in ("value", "null", "max")
        )
        layers = [
            bars(x, density, x[1] - x[0], GREY, f"null distribution ({result.attrs['null']})"),
            line([observed] * 2, [0, density.max()], DATA, "observed", line_width=3).noting(
                {"p": float(result[f"{name}_p"])}
            ),
        ]
        p_value = float(result[f"{name}_p"])
        title = f"{_MEASURES[name]}: " + (
            "undefined" if np.isnan(p_value) else f"p = {p_value:.2g}"
        )
        options = {"legend_position": "bottom", "legend_cols": 2, "padding": 0.05}
        plots.append(
            finish(
                layers,
                result,
                title,
                axis_label(result[f"{name}_max"]),
                "probability density",
                HALF | {"height": 370},
                **options,
            )
        )
    return plots
