"""Pictures of steady-state responses."""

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

# The worst first, each short enough for its column.
_STATUSES = {"undefined": "undefined", "approximate": "approx.", "no data": "no data", "ok": "ok"}


@drawn
def steady_state_average(trials: xr.DataArray, *, band: Interval = (38, 42)) -> Picture:
    """Plot the trial average in a narrow band.

    Parameters
    ----------
    trials : xarray.DataArray
        With a curve for each slice of dimensions other than ``trial`` and ``time``.
    band : pair
        In Hz.

    Returns
    -------
    holoviews.Overlay
    """
    average = bandpass(trials.mean("trial", keep_attrs=True), band)
    layers = [
        line(milliseconds(part["time"]), part * readable(average)[0], colour, label, line_width=1.5)
        for label, colour, part in series(average, "time")
    ]
    return finish(
        layers, trials, f"Average, {average['band'].item()}", "time (ms)", axis_label(average)
    )


@drawn
def trial_phases(coefficients: xr.Dataset) -> Picture:
    """Put each trial's phase on a circle, with the mean vector, whose squared length is R².

    Parameters
    ----------
    coefficients : xarray.Dataset
        From `megmi.steady_state.coefficients`, with a ring for each slice of other dimensions.

    Returns
    -------
    holoviews.Overlay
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
    title = f"Trial phases; R² = {', '.join(coherences[:3])}"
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
    """Plot power and coherence against noise level, for each subject and as mean ± SD.

    Parameters
    ----------
    response : xarray.Dataset
        From `megmi.steady_state.response`, for one hemisphere.
    dim : str
        The dimension of the levels.

    Returns
    -------
    holoviews.Layout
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
                name.capitalize(),
                dim,
                axis_label(response[name]),
                HALF | {"height": 370},
                **options,
            )
        )
    return plots


@drawn
def comparison_table(comparison: xr.Dataset, *, dim: str = "condition") -> Table:
    """Tabulate each subject's best level for power and for coherence, beside the baseline.

    Parameters
    ----------
    comparison : xarray.Dataset
        From `megmi.steady_state.compare`, for one hemisphere.
    dim : str
        The dimension of the levels.

    Returns
    -------
    holoviews.Table
        A star marks a significant rise.
    """
    check_variables(comparison, "power_ratio", "coherence_z", name="comparison", maker="compare")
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
        f"Each subject's best level, in power P{unit} and coherence R², against the baseline",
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
    """Plot the Monte Carlo null of the max value test, with the observed value.

    Parameters
    ----------
    result : xarray.Dataset
        From `megmi.steady_state.max_value_test`, for one hemisphere.

    Returns
    -------
    holoviews.Layout
    """
    refuse_reduced(result, "there is nothing to draw")
    result = only(
        check_variables(result, "power_null", name="result", maker="max_value_test"), "null_bin"
    )
    plots = []
    for name in ("power", "coherence"):
        x, density, observed = (
            result[f"{name}_{part}"].values for part in ("value", "null", "max")
        )
        layers = [
            bars(x, density, x[1] - x[0], GREY, f"null ({result.attrs['null']})"),
            line([observed] * 2, [0, density.max()], DATA, "observed", line_width=3).noting(
                {"p": float(result[f"{name}_p"])}
            ),
        ]
        p_value = float(result[f"{name}_p"])
        title = f"{name.capitalize()}: " + (
            "undefined" if np.isnan(p_value) else f"p = {p_value:.2g}"
        )
        options = {"legend_position": "bottom", "legend_cols": 2, "padding": 0.05}
        plots.append(
            finish(
                layers,
                result,
                title,
                axis_label(result[f"{name}_max"]),
                "density",
                HALF | {"height": 370},
                **options,
            )
        )
    return plots
