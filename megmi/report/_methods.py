"""What was done, and what it cannot show."""

from collections.abc import Iterable

import xarray as xr

from .._core.axes import sampling_rate
from .._core.checks import collected_warnings, listing, parse_options
from .._methods import methods
from ._analysis import Findings
from ._html import items, tag
from ._request import Request

_USE_DIPOLES = (
    "These signals are not dipole sensors, so most of their ongoing activity comes from outside "
    "the auditory cortex; --sensors dipole finds lagged coupling far more often."
)


def advice(request: Request, conditions: Iterable[str]) -> list[str]:
    """Return what a reader must know about the options that were not given."""
    notes, conditions = [], list(conditions)
    chosen = request.events or {"events", "event_id"} & set(parse_options(request.option or []))
    if request.file and not chosen and len(conditions) > 1:
        example = "NAME"
        if all(str(name).isdigit() for name in conditions):
            conditions, example = sorted(conditions, key=int), "'left ear=1' 'right ear=2'"
        notes.append(
            f"All event codes were taken ({listing(conditions)}), whether they mark tones or not. "
            f"--events chooses the tones, as in --events {example}."
        )
    if request.sensors != "dipole":
        notes.append(_USE_DIPOLES)
    return notes


def limits(request: Request, findings: Findings) -> list[str]:
    """Return the limits that apply to these findings."""
    step = 1 / sampling_rate(findings.filtered)
    found = [
        "Lagged coupling is no proof that one side drives the other. A common driver that reaches "
        "the two sides at different times, the heartbeat among them, gives the same picture.",
        "The MI peak blends response latency, zero-lag sharing and lagged coupling. Its test shows "
        "dependence of any kind, which includes trials that are large on both sides at once.",
    ]
    if any(
        (each["ci_high"] - each["ci_low"] < 1.5 * step).any()
        for each in findings.estimates.values()
    ):
        found.append(
            f"An interval of the MI peak is one sample ({step * 1e3:.3g} ms) wide: nearly every "
            "resampling gave the same sample. That is the resolution, and not a precision."
        )
    lagged = [
        lead.results["lagged"] for lead in findings.leads.values() if "lagged" in lead.results
    ]
    if any(result["leader"] == "none" for result in lagged):
        found.append(
            "Where no one-way lag was found, it may be too weak for these trials and this band, or "
            "balanced between the two directions. The upper limit is for the two signals, which "
            "also hear the rest of the brain: the cortices may be coupled several times as "
            "strongly."
        )
    leads = findings.leads.values()
    if findings.doubts_the_fit or any(
        lead.results["response"]["at_edge"] for lead in leads if "response" in lead.results
    ):
        start, stop = (1e3 * end for end in request.peak_window)
        found.append(
            f"The response was sought only from {start:g} to {stop:g} ms. --peak-window moves that "
            "(--window is the coupling's), and --left and --right name the channels."
        )
    if findings.left_out and findings.fit is not None:
        found.append("The virtual sensors were fitted to all trials, before any were left out.")
    if len(leads) > 1:
        found.append("The tests are not corrected over conditions.")
    if "reject" not in request.read_options() and request.file:
        found.append("No trial was rejected for its amplitude; --reject does that.")
    return found


def methods_section(*results: xr.Dataset, remarks: Iterable[str] = ()) -> list[str]:
    """Return the methods paragraph and its references. `remarks` are the report's own choices."""
    with collected_warnings() as doubts:
        written = methods(*results)
    return [
        tag("h2", "Methods"),
        tag("p", written.text),
        *(tag("p", remark) for remark in remarks),
        items(doubts, "warnings"),
        tag("h3", "References"),
        items(written.references),
        f"<details><summary>BibTeX</summary>{tag('pre', written.bibtex)}</details>",
    ]
