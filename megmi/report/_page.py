"""Writing the report: the answer first, and then what it rests on."""

from dataclasses import replace
from pathlib import Path

import xarray as xr

from .. import simulate
from .._core.checks import collected_warnings
from .._core.random import resolve_seed
from .._core.results import is_simulated
from .._core.writing import check_writable, write_atomically
from ..io import read, save
from . import _subject
from ._analysis import analyse
from ._html import document, items, tag
from ._methods import limits, methods, sensor_advice
from ._request import Request
from ._study import study_report


def write_report(request: Request, output: Path, overwrite: bool) -> tuple[Path, Path]:
    """Analyse, and write the page and its results; nothing is written if anything fails before."""
    if output.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"The page '{output}' must end in .html.")
    page, results = (
        check_writable(path, overwrite, "add --overwrite")
        for path in (output, output.with_suffix(".nc"))
    )
    seed = resolve_seed(request.seed)
    request, study = replace(request, seed=seed), request.study()
    source, body, values = (
        _one_subject(request, seed) if study is None else study_report(study, request, seed)
    )
    again = [
        tag("h2", "To make this again"),
        tag("pre", request.command(output)),
        tag("p", f"All values are in {results.name}."),
    ]
    simulated = tag("p", "These data are simulated.") * is_simulated(values)
    text = document(f"Coupling between the hemispheres: {source}", [simulated, *body, *again])
    save(values, results, overwrite=overwrite)
    write_atomically(page, lambda file: file.write_text(text, encoding="utf-8"), overwrite)
    return page, results


def _one_subject(request: Request, seed: int) -> tuple[str, list[str], xr.Dataset]:
    with collected_warnings() as warnings:
        if request.file:
            name, sensors = (
                Path(request.file[0]).name,
                read(request.file[0], **request.read_options()),
            )
        else:
            options = {"event_id": {"left ear": 1, "right ear": 2}} | request.read_options()
            name, sensors = (
                "simulated data",
                read(simulate.coupling_recording(seed=seed), **options),
            )
        findings = analyse(sensors, request, seed)
        landscape = _subject.by_frequency(findings, request)
    body = [
        tag("h2", "Conclusion"),
        tag("p", _subject.conclusion(findings), "conclusion"),
        tag("p", advice) if (advice := sensor_advice(request)) else "",
        *_subject.readings(findings),
        tag("h3", "Warnings") * bool(warnings),
        items(warnings, "warnings"),
        tag("h2", "Sensor check"),
        *_subject.sensor_check(findings),
        tag("h2", "Conditions"),
        *_subject.overlaid(findings, request),
        tag("h2", "Landscape"),
        *landscape,
        tag("h2", "Each condition"),
        *_subject.details(findings),
        tag("h2", "Limits"),
        items(limits(request, findings)),
        tag("h2", "Methods"),
        tag("p", methods(request, findings)),
    ]
    return name, body, findings.dataset()
