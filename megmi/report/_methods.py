"""The report's advice, its limits and its methods section."""

from collections.abc import Iterable

import xarray as xr

from .._core.axes import sampling_rate
from .._core.checks import collected_warnings, listing, parse_options
from .._methods import methods
from . import _explanations as explain
from ._analysis import Findings
from ._html import items, tag
from ._request import Request

_USE_DIPOLES = (
    "The two signals are not dipole sensors, so most of their ongoing activity comes from outside "
    "the auditory cortex. With --sensors dipole, lagged coupling is found far more often."
)


def advice(request: Request, conditions: Iterable[str]) -> list[str]:
    """Return what a reader must know about the options that were not given."""
    notes, conditions = [], list(conditions)
    chosen = request.events or {"events", "event_id"} & set(parse_options(request.option or []))
    if request.file and not chosen and len(conditions) > 1:
        example = "NAME"
        if all(str(name).isdigit() for name in conditions):
            conditions, example = sorted(conditions, key=int), '"left ear=1" "right ear=2"'
        notes.append(
            f"All event codes were analysed ({listing(conditions)}), whether they mark tones or "
            f"not. Choose the tones with --events, as in --events {example}."
        )
    if request.sensors != "dipole":
        notes.append(_USE_DIPOLES)
    return notes


def limits(request: Request, findings: Findings) -> list[str]:
    """Return the limits that apply to these findings."""
    step = 1 / sampling_rate(findings.filtered)
    found = [
        "Lagged coupling does not prove that one side drives the other. A third source that "
        "reaches the two sides at different times, such as the heartbeat, gives the same result.",
        "The peak of the MI mixes the latencies of the evoked responses, zero-lag correlation and "
        "lagged coupling. Its test detects any kind of dependence, even artefacts that make a "
        "trial large on both sides at once.",
    ]
    if any(
        (each["ci_high"] - each["ci_low"] < 1.5 * step).any()  # less than two samples wide
        for each in findings.estimates.values()
    ):
        found.append(
            f"A confidence interval of the MI peak is only one sample ({step * 1e3:.3g} ms) wide, "
            "because nearly every resampling of the trials put the peak at the same sample. This "
            "width reflects the sampling rate, and not the precision of the estimate."
        )
    lagged = [
        lead.results["lagged"] for lead in findings.leads.values() if "lagged" in lead.results
    ]
    if any(result["leader"] == "none" for result in lagged):
        found.append(
            "Where no one-way lag was found, there may still be coupling. It may be too weak to "
            "detect with these trials, or equally strong in both directions. A --window that "
            "covers the full epoch finds weak coupling more often than a short one. An "
            "upper confidence limit applies to the two signals, which also contain activity from "
            "the rest of the brain, so the cortices may be coupled several times as strongly."
        )
    leads = findings.leads.values()
    if findings.doubts_the_fit or any(
        lead.results["response"]["at_edge"] for lead in leads if "response" in lead.results
    ):
        start, stop = (1e3 * end for end in request.peak_window)
        found.append(
            f"The peak of the evoked response was sought only from {start:g} to {stop:g} ms. If it "
            "lies elsewhere, change this search window with --peak-window (--window sets only the "
            "time in which coupling is analysed). You can also name each side's channels with "
            "--left and --right."
        )
    if findings.left_out and findings.fit is not None:
        found.append(
            "The virtual sensors were fitted to all trials, including those of the conditions that "
            "were left out."
        )
    if len(leads) > 1:
        found.append("A subject's p values are not corrected for testing several conditions.")
    if "reject" not in request.read_options() and request.file:
        found.append(
            "No trial was rejected for its amplitude. To leave out trials with large artefacts, "
            "set a limit with --reject."
        )
    return found


def methods_section(*results: xr.Dataset, remarks: Iterable[str] = ()) -> list[str]:
    """Return the methods paragraph and its references. `remarks` are the report's own choices."""
    with collected_warnings() as doubts:
        written = methods(*results)
    return [
        tag("h2", "Methods"),
        tag("p", explain.METHODS),
        tag("p", written.text),
        *(tag("p", remark) for remark in remarks),
        items(doubts, "warnings"),
        tag("h3", "References"),
        items(written.references),
        f"<details><summary>BibTeX</summary>{tag('pre', written.bibtex)}</details>",
    ]
