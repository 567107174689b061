"""Writing the findings as one HTML page that needs no scripts and no other file."""

import base64
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xarray as xr

from .. import plot
from .._core.axes import sampling_rate
from .._core.checks import collected_warnings
from .._core.results import is_simulated
from .._core.writing import check_writable, write_atomically
from .._drawing.paper import rendered
from .._words.mi_peak import mi_peak
from ..io import save
from ._analysis import Findings, Request, analyse

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 860px; margin: 2em auto; padding: 0 1em }
img { max-width: 100% }
table { border-collapse: collapse }
th, td { padding: 0.2em 0.8em; border-bottom: 1px solid #ccc; text-align: left }
.warnings { border-left: 4px solid #E69F00 }
"""
_SENSOR_METHODS = {
    "gaussian": "Gaussian weights (λ = {length:.3g} m) around the largest and the smallest channel",
    "planar": "the first principal component of the strongest pair of planar gradiometers",
}


def write_report(request: Request, output: Path, overwrite: bool) -> tuple[Path, Path]:
    """Analyse, and write the page and its results; nothing is written if anything fails before."""
    if output.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"The page '{output}' must end in .html.")
    page, results = (
        check_writable(path, overwrite, "add --overwrite")
        for path in (output, output.with_suffix(".nc"))
    )
    with collected_warnings() as warnings:
        findings = analyse(request)
    text = _page(request, findings, warnings, results.name)
    save(findings.dataset(), results, overwrite=overwrite)
    write_atomically(page, lambda file: file.write_text(text, encoding="utf-8"), overwrite)
    return page, results


def _tag(name: str, text: Any) -> str:
    return f"<{name}>{escape(str(text))}</{name}>"


def _figure(picture: Any, description: str) -> str:
    content = base64.b64encode(rendered(picture, "svg")).decode()
    return f'<p><img alt="{escape(description)}" src="data:image/svg+xml;base64,{content}"></p>'


def _table(header: list[str], rows: list[list[Any]]) -> str:
    lines = [
        "".join(_tag(cell, text) for text in row)
        for cell, row in [("th", header), *(("td", r) for r in rows)]
    ]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def _page(request: Request, findings: Findings, warnings: list[str], results_name: str) -> str:
    source = "simulated data" if request.file is None else Path(request.file).name
    title, sections, rows = f"Coupling between the hemispheres: {source}", [], []
    for condition in findings.mi["condition"].values.tolist():
        trials = findings.filtered.sel(condition=condition).dropna("trial", how="all")
        sections += [
            _tag("h2", condition),
            _figure(plot.averages(trials, window=request.window), "Averages"),
        ]
        results = findings.leads[condition].results
        for name, draw in (("response", plot.response_delay), ("lagged", plot.lagged_delay)):
            if name in results:
                sections.append(_figure(draw(results[name]), f"The {name} delay"))
        for q in findings.mi["q"].values.tolist():
            mi = findings.mi.sel(condition=condition, q=q)
            test, estimate = (
                part[condition].sel(q=q) if condition in part else None
                for part in (findings.tests, findings.estimates)
            )
            sentence, cautions = mi_peak(mi, test, estimate)
            warnings += [f"{condition}, q = {q:g}: {caution}" for caution in cautions]
            picture = plot.delayed_mi(mi if test is None else test, estimate=estimate)
            sections += [
                _tag("h3", f"q = {q:g}"),
                _figure(picture, "MI against delay"),
                _tag("p", sentence),
            ]
            rows.append([condition, trials.sizes["trial"], f"{q:g}", *_numbers(mi, test, estimate)])
    header = [
        "condition",
        "trials",
        "q",
        "peak MI (bits)",
        "p at the peak",
        "MI peak (ms)",
        "95% interval (ms)",
    ]
    body = [
        _tag("h1", title),
        _tag("p", "These data are simulated.") * is_simulated(findings.mi),
        *_readings(findings),
        _tag("h2", "MI peaks"),
        _table(header, rows),
        _tag(
            "p",
            "At a positive delay the left side is the earlier. The MI peak blends response "
            f"latency, zero-lag sharing and lagged coupling. All values are in {results_name}.",
        ),
        _tag("h2", "Warnings"),
        f'<ul class="warnings">{"".join(_tag("li", text) for text in dict.fromkeys(warnings))}</ul>'
        if warnings
        else _tag("p", "None."),
        _tag("h2", "Sensors"),
        *_sensors(findings),
        *sections,
        _tag("h2", "Methods"),
        _tag("p", _methods(request, findings)),
    ]
    head = f'<meta charset="utf-8">{_tag("title", title)}<style>{_STYLE}</style>'
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n'
        + "\n".join(body)
        + "\n</body></html>\n"
    )


def _readings(findings: Findings) -> list[str]:
    parts = []
    for condition, lead in findings.leads.items():
        parts.append(_tag("h3", condition))
        for kind, lines in (("reading", lead.lines), ("warnings", lead.cautions)):
            if lines:
                parts.append(
                    f'<ul class="{kind}">{"".join(_tag("li", text) for text in lines)}</ul>'
                )
    return parts


def _numbers(mi: xr.DataArray, test: xr.Dataset | None, estimate: xr.Dataset | None) -> list[str]:
    delay = float(mi.idxmax("delay"))
    return [
        f"{float(mi.max()):.3g}",
        "not tested" if test is None else f"{float(test['p_value'].sel(delay=delay)):.3g}",
        f"{delay * 1e3:+.1f}",
        "none"
        if estimate is None
        else " to ".join(f"{float(estimate[end]) * 1e3:+.1f}" for end in ("ci_low", "ci_high")),
    ]


def _sensors(findings: Findings) -> list[str]:
    sides, fit = ("left", "right"), findings.fit
    if fit is None:
        return [
            _table(
                ["hemisphere", "channels"],
                [[side, findings.mi.attrs[f"sensor_{side}"]] for side in sides],
            )
        ]
    rows = [
        [side, f"{latency * 1e3:.1f}", largest, smallest]
        for side, latency, largest, smallest in zip(
            sides,
            *(fit[n].values for n in ("latency", "largest_channel", "smallest_channel")),
            strict=True,
        )
    ]
    header = ["hemisphere", "peak (ms)", "largest channel", "smallest channel"]
    return [_table(header, rows), _figure(plot.sensor_weights(fit), "Sensor weights")]


def _methods(request: Request, findings: Findings) -> str:
    attrs, times = findings.mi.attrs, findings.filtered["time"].values * 1e3
    text = (
        f"Trials ran from {times[0]:.0f} to {times[-1]:.0f} ms at "
        f"{sampling_rate(findings.filtered):.6g} Hz"
    )
    text += (
        f"; {attrs['n_dropped']} were dropped ({attrs['dropped']}). "
        if attrs["n_dropped"]
        else ". "
    )
    if findings.fit is None:
        text += (
            f"The left signal was the mean of {attrs['sensor_left']}, and the right of "
            f"{attrs['sensor_right']}. "
        )
    else:
        method = _SENSOR_METHODS[attrs["sensor_method"]].format(
            length=float(findings.fit["length"])
        )
        start, stop = attrs["sensor_window"] * 1e3
        text += (
            f"One virtual sensor per hemisphere was fitted to the average of all conditions on the "
            f"'{attrs['sensor_type']}' channels between {start:g} and {stop:g} ms, using {method}. "
        )
    text += (
        f"Whole trials were filtered to {findings.mi['band'].item()} by zeroing Fourier "
        f"coefficients. Rényi mutual information (q = {', '.join(f'{q:g}' for q in request.q)}) "
        f"was computed from {request.window[0] * 1e3:g} to {request.window[1] * 1e3:g} ms at "
        f"delays within ±{request.max_delay * 1e3:g} ms, with {attrs['bins']} equal bins per "
        "hemisphere and histograms pooled over trials. "
    )
    if test := next(iter(findings.tests.values()), None):
        within = f" within blocks of {request.block}" if request.block else ""
        text += (
            f"It was tested against {test.attrs['n_permutations']} re-pairings of trials{within}, "
            f"with the maximum statistic over delays and q (α = {test.attrs['alpha']:g}; not "
            "corrected over conditions). "
        )
    if estimate := next(iter(findings.estimates.values()), None):
        text += (
            f"The {estimate.attrs['confidence']:.0%} interval of the peak's delay is the "
            f"percentile interval of {estimate.attrs['n_bootstrap']} resamplings of whole trials. "
        )
    results = [lead.results for lead in findings.leads.values()]
    if response := next((each["response"] for each in results if "response" in each), None):
        text += (
            "Each side's latency was that of the filtered average's largest deflection between "
            f"{float(response['tmin']) * 1e3:g} and {float(response['tmax']) * 1e3:g} ms. "
        )
    if lagged := next((each["lagged"] for each in results if "lagged" in each), None):
        text += (
            "Lagged coupling was sought in the same window as the MI, in the cross-spectrum of the "
            f"whitened ongoing activity at {float(lagged['fmin_used']):.3g}-"
            f"{float(lagged['fmax_used']):.3g} Hz, and tested against "
            f"{lagged.attrs['n_permutations']} random time reversals of trials. "
        )
    return f"{text}The analysis used megmi {version('megmi')} with the seed {findings.seed}."
