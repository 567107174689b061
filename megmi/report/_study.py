"""The report on several subjects: the group's result, and then each one's own."""

import json
from pathlib import Path
from typing import Any

import xarray as xr

from .. import group, plot, read_study
from .._core.checks import collected_warnings
from .._core.joining import join, with_all_variables
from .._preparing.evoked import CLEAR_SNR
from . import _subject
from ._analysis import analyse
from ._html import figure, items, table, tag
from ._methods import limits, methods
from ._request import Request

_DELAYS = {"response": "response delay", "lagged": "lagged coupling"}


def study_report(
    sources: Path | dict[str, str], request: Request, seed: int
) -> tuple[str, list[str], xr.Dataset]:
    """Return the study's name, the page's body and the results."""
    doubted, results = [], {}
    pages: dict[Any, tuple[str, list[str], list[str], str]] = {}

    def prepare(sensors: xr.DataArray) -> xr.DataArray:
        findings = analyse(sensors.drop_vars("subject"), request, seed)
        own = [
            *_subject.readings(findings),
            *_subject.sensor_check(findings, brief=True),
            *_subject.overlaid(findings, request),
        ]
        pages[sensors["subject"].item()] = (
            _subject.conclusion(findings),
            own,
            limits(request, findings),
            methods(request, findings),
        )
        if any(lead.cautions for lead in findings.leads.values()):
            doubted.append(sensors["subject"].item())
        # Which results a subject has depends on its data, and must not decide whether it is kept.
        results[sensors["subject"].item()] = findings.dataset()
        return findings.mi

    with collected_warnings():  # the result has them again, by subject
        kept = read_study(
            sources,
            prepare=prepare,
            task=request.task,
            session=request.session,
            **request.read_options(),
        )
    notes, subjects = (
        {name: kept.attrs[name] for name in ("failed", "cautions")},
        kept["subject"].values.tolist(),
    )
    failed, cautions = map(json.loads, notes.values())
    study = join(with_all_variables({name: results[name] for name in subjects})).assign_attrs(notes)
    study = study.assign_coords(
        {
            name: own.variable
            for name, own in kept.coords.items()
            if own.dims == ("subject",) and name not in study.variables
        }
    )
    doubted = [name for name in subjects if name in doubted or name in cautions]
    with collected_warnings() as warnings:
        tests = _group_tests(study, seed) if len(subjects) > 1 else {}
    body = [
        tag("h2", "Conclusion"),
        tag("p", _conclusion(study, tests, len(failed)), "conclusion"),
        items((f"{name} was left out. {reason}" for name, reason in failed.items()), "warnings"),
        items([f"See the cautions under {', '.join(doubted)}."] * bool(doubted), "warnings"),
        tag("h2", "The group"),
        *_group(study, tests),
        items(warnings, "warnings"),
        tag("h2", "Each subject"),
    ]
    for subject in subjects:
        conclusion, own, _, paragraph = pages[subject]
        inner = "".join(
            [items(cautions.get(str(subject), []), "warnings"), *own, tag("p", paragraph)]
        )
        body += [
            tag("h3", subject),
            tag("p", conclusion),
            f"<details><summary>Details</summary>{inner}</details>",
        ]
    body += [tag("h2", "Limits"), items(text for subject in subjects for text in pages[subject][2])]
    for name, test in tests.items():
        for variable in ("mean", "ci_low", "ci_high", "p_value", "n_subjects"):
            study[f"group_{name}_{variable}"] = test[variable].reset_coords(drop=True)
    name = sources.resolve().name if isinstance(sources, Path) else f"{len(sources)} recordings"
    return name, body, study


def _group_tests(study: xr.Dataset, seed: int) -> dict[str, xr.Dataset]:
    """Test the delays that mean something: of clear peaks, and of coupling that was found."""
    values = {}
    if "response_delay" in study:
        weak = (study["response_snr"] < CLEAR_SNR).any("hemisphere")
        clear = (study["response_at_edge"] == 0) & ~weak
        values["response"] = study["response_delay"].where(clear)
    if "lagged_delay" in study:
        # A pooled result stands under each of its conditions, and speaks of none of them.
        found = study["lagged_leader"].isin(["left", "right"]) & (study["lagged_pooled"] == 0)
        values["lagged"] = study["lagged_delay"].where(found)
    if "excess" in study:
        values["excess"] = study["excess"]
    return {
        name: group.test(each, method="cluster" if name == "excess" else "max_t", seed=seed)
        for name, each in values.items()
        if (each.count("subject") > 1).any()
    }


def _conclusion(study: xr.Dataset, tests: dict[str, xr.Dataset], n_failed: int) -> str:
    count = study.sizes["subject"]
    sentences = [f"{count} of {count + n_failed} subjects could be analysed."]
    if count < 2:
        return f"{sentences[0]} That is too few for a group test."
    for name, verb in (("response", "responds first"), ("lagged", "leads")):
        test, subject = tests.get(name), f"the {_DELAYS[name]}"
        if test is None:
            sentences.append(f"Too few subjects have a clear result to test {subject}.")
            continue
        found = [
            f"the {'left' if own['mean'] > 0 else 'right'} side {verb} under '{condition}', by "
            f"{abs(float(own['mean'])) * 1e3:.1f} ms (p = {float(own['p_value']):.2g}, in the "
            f"{int(own['n_subjects'])} subjects with a clear result)"
            for condition in test["condition"].values
            if (own := test.sel(condition=condition))["p_value"] <= test.attrs["alpha"]
        ]
        if found:
            sentences.append(f"Over the group, {'; '.join(found)}.")
        elif test.attrs["smallest_p"] > test.attrs["alpha"]:
            sentences.append(
                f"So few subjects cannot show a direction in {subject}, whatever their results."
            )
        else:
            sentences.append(f"The group shows no consistent direction in {subject}.")
    return " ".join(sentences)


def _group(study: xr.Dataset, tests: dict[str, xr.Dataset]) -> list[str]:
    rows, figures = [], []
    for name, label in _DELAYS.items():
        if (test := tests.get(name)) is None:
            continue
        for condition in test["condition"].values:
            own = test.sel(condition=condition)
            mean, low, high = (
                f"{float(own[key]) * 1e3:+.1f}" for key in ("mean", "ci_low", "ci_high")
            )
            numbers = [mean, f"{low} to {high}", f"{float(own['p_value']):.2g}"]
            rows.append(
                [
                    label,
                    condition,
                    int(own["n_subjects"]),
                    *(numbers if own["n_subjects"] > 1 else ["–"] * 3),
                ]
            )
        kept = ["delay", "ci_low", "ci_high", "leader" if name == "lagged" else "latency"]
        each = xr.Dataset({key: study[f"{name}_{key}"] for key in kept}, attrs=study.attrs)
        figures.append(figure(plot.laterality(each), f"Each subject's {label}"))
    header = ["measure", "condition", "subjects", "mean (ms)", "95% interval (ms)", "p"]
    about = (
        "At a positive delay the left side is the earlier. A subject counts only with clear peaks, "
        "or with a settled side of lagged coupling. Signs are flipped over subjects, and p is "
        "corrected over the conditions."
    )
    parts = [table(header, rows), tag("p", about), *figures] if rows else []
    if "excess" in tests:
        for condition in tests["excess"]["condition"].values:
            curve = tests["excess"].sel(condition=condition).isel(q=0)
            parts += [
                tag("h3", f"MI above the trial-shuffled null: {condition}"),
                figure(plot.group_curve(curve), "The group's MI"),
            ]
    return parts or [tag("p", "There is nothing to test.")]
