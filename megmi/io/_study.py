"""Reading a study one subject at a time."""

import json
from collections.abc import Callable, Iterable, Mapping
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._core.checks import check_choice, listing, warn
from .._core.joining import CLOCK_TOLERANCE, join, misfits
from .._core.threads import parallel_map
from .._geometry.channels import match_names
from ._bids.sidecars import sidecar
from ._events.gathering import is_event_table
from ._events.tables import StudyTable, warn_if_values_differ
from ._studies.labels import respell
from ._studies.sources import Sources, find_sources
from ._studies.subject import UNNAMED, Header, Outcome, Subject


def read_study(
    sources: Mapping[Any, Any] | Iterable[Any] | str | PathLike,
    *,
    prepare: Callable[[xr.DataArray], Any] | None = None,
    task: str | None = None,
    session: str | None = None,
    entities: Mapping[str, Any] | None = None,
    continuous: bool = False,
    mixed_rates: bool = False,
    on_error: str = "warn",
    lazy: bool = False,
    **read_options: Any,
) -> Any:
    """Read each subject of a study in turn, apply `prepare` to it, and join the results.

    With `prepare`, only one subject's sensor data are in memory at a time.

    Parameters
    ----------
    sources : path, list or dict
        The subjects' recordings, in one of three forms:

        - A BIDS folder or its derivatives. The ``events.tsv`` files give the events, unless you
          pass ``stim_channel`` or another argument that begins with ``stim_``.
        - A plain folder, a list, or a pattern such as ``"data/*_raw.fif"``. Each file is one
          subject, who is named after it.
        - A dict from each subject's name to a file or a list of runs. To give a subject options of
          its own, use a dict as the value, as in ``{"source": file, "events": table}``.

        A ``.nc`` file is opened with `load`.
    prepare : callable, optional
        A function that takes one subject's sensor data and returns a DataArray, a Dataset or a
        number. The data's coordinate ``subject`` says whose they are. Without `prepare`, all the
        sensor data are kept.
    task, session : str, optional
        Which recordings of a BIDS folder to read, if it has several tasks or sessions.
    entities : dict, optional
        Further choices within a BIDS folder, by ``subject``, ``run``, ``acquisition``,
        ``processing``, ``datatype`` or ``suffix``. Each is one value or a list.
    continuous : bool
        Whether to read with `read_continuous` in place of `read`.
    mixed_rates : bool
        Whether to accept subjects with different sampling rates. Pass True only if `prepare`
        brings them to one rate.
    on_error : {"warn", "raise"}
        Whether a subject that fails is left out with a warning, or stops the call with its error.
    lazy : bool
        Whether to return a ``dask.delayed`` with one task for each subject. Its ``.compute()``
        gives the same result, on a cluster if one is connected. Each process works on one subject
        at a time.
    **read_options
        The arguments of `read`, such as ``events``, ``picks`` and ``tmin``.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        The joined results, with ``subject`` as the first dimension. Trials and channels that a
        subject lacks are NaN. Channel names are matched whatever their case and spacing.

    See Also
    --------
    megmi.read : Read one subject.
    megmi.inspect : Show what a study's folder holds.
    megmi.group.test : Test the joined results across subjects.

    Notes
    -----
    The attribute ``failed`` holds ``{subject: reason}`` for the subjects that were left out, and
    ``cautions`` holds ``{subject: [warning, ...]}``, both as JSON. The columns of BIDS'
    ``participants.tsv`` become coordinates along ``subject``, and so do any attributes in which the
    subjects differ.

    Examples
    --------
    Read two simulated subjects, and keep only each one's evoked response.

    >>> import megmi
    >>> recordings = {
    ...     name: megmi.simulate.coupling_recording(n_trials=5, sfreq=250, seed=seed)
    ...     for seed, name in enumerate(["anna", "ben"])
    ... }
    >>> evoked = megmi.read_study(recordings, prepare=lambda trials: trials.mean("trial"), events=1)
    >>> evoked.dims
    ('subject', 'channel', 'time')
    >>> evoked.subject.values.tolist()
    ['anna', 'ben']
    """
    check_choice("on_error", on_error, ("warn", "raise"))
    if not (prepare is None or callable(prepare)):
        raise TypeError(f"prepare must be a function of one subject's data, not {prepare!r:.60}.")
    named = {"task": task, "session": session}
    wanted = {name: value for name, value in named.items() if value} | dict(entities or {})
    found = find_sources(sources, wanted)
    subjects = _subjects(found, read_options, continuous)
    about = found.participants
    if lazy:
        return _as_tasks(subjects, prepare, on_error, mixed_rates, about)
    headers = {}
    if not mixed_rates:
        opened = parallel_map(Subject.header, subjects, task="Opening", parallel=False)
        headers = _with_one_rate(dict(zip(found.by_subject, opened, strict=True)))
    outcomes = parallel_map(
        lambda subject: subject.run(prepare, on_error), subjects, task="Subjects", parallel=False
    )
    return _joined(list(outcomes), about, headers)


def _subjects(found: Sources, options: dict[str, Any], continuous: bool) -> list[Subject]:
    if found.is_bids and not continuous and not any(name.startswith("stim_") for name in options):
        return _with_event_tables(found.by_subject, options)
    each = {
        label: dict(own) if isinstance(own, Mapping) else {"source": own}
        for label, own in found.by_subject.items()
    }
    inheriting = [label for label, own in each.items() if "events" not in own]
    shared = len(inheriting) > 1 and is_event_table(options.get("events"))
    return [
        Subject(label, options | own, continuous, shared and label in inheriting)
        for label, own in each.items()
    ]


def _with_event_tables(runs_of: dict[str, list[Any]], options: dict[str, Any]) -> list[Subject]:
    """Take each BIDS recording's events from its table, if all the subject's runs have one."""
    table_of = {run: sidecar(run, "events.tsv") for runs in runs_of.values() for run in runs}
    if not any(table_of.values()):
        return _subjects(Sources(runs_of), options, continuous=False)
    if is_event_table(options.get("events")):
        raise ValueError(
            "In a BIDS folder each recording has its own events.tsv. Leave out the table of "
            "events, and choose among theirs by name or code."
        )
    subjects, tables, wanted = [], {}, options.get("event_id", options.get("events"))
    for label, runs in runs_of.items():
        own: dict[str, Any] = {"source": runs}
        if not (lacking := tuple(run for run in runs if table_of[run] is None)):
            own |= {"events": [StudyTable(table_of[run]) for run in runs], "event_id": wanted}
            tables[label] = list(map(Path, own["events"]))
        subjects.append(Subject(label, options | own, False, False, lacking))
    warn_if_values_differ(tables, wanted)
    return subjects


def _with_one_rate(headers: dict[Any, Header]) -> dict[Any, Header]:
    """Return the headers, unless their sampling rates differ by more than clocks do."""
    groups: dict[float, list[Any]] = {}
    for subject, header in headers.items():
        if (rate := header.rate) is not None:
            same = next(
                (known for known in groups if abs(known / rate - 1) < CLOCK_TOLERANCE), rate
            )
            groups.setdefault(same, []).append(subject)
    if len(groups) > 1:
        found = "; ".join(
            f"{listing(subjects)} at {rate:.7g} Hz" for rate, subjects in groups.items()
        )
        raise ValueError(
            f"The sampling rates differ: {found}. Resample the recordings to one rate, or do so "
            "in prepare= and pass mixed_rates=True."
        )
    return headers


def _as_tasks(
    subjects: list[Subject], prepare: Any, on_error: str, mixed_rates: bool, about: pd.DataFrame
) -> Any:
    if find_spec("dask") is None:
        raise ImportError("lazy=True needs Dask. Run: pip install 'dask[array,distributed]'")
    from dask import delayed

    headers = {} if mixed_rates else {each.label: delayed(each.header)() for each in subjects}
    checked = delayed(_with_one_rate)(headers)
    outcomes = [delayed(subject.as_task)(prepare, on_error, checked) for subject in subjects]
    return delayed(_joined)(outcomes, about, checked, consume=False)


def _joined(
    outcomes: list[Outcome], about: pd.DataFrame, headers: dict[Any, Header], consume: bool = True
) -> Any:
    parts = {each.subject: each.result for each in outcomes if each.result is not None}
    failed = {each.subject: each.failure for each in outcomes if each.failure}
    if not parts:
        raise ValueError(f"No subject could be used. {_grouped(failed)}")
    for each in outcomes if consume else ():  # a task must leave its input as it was
        each.result = None
    for subject, reason in misfits(parts).items():
        failed[subject] = reason
        del parts[subject]
    name = next(each.array_name for each in outcomes if each.subject in parts)
    respell(parts)
    study = join(parts, _recorded_order(parts, headers), len(failed))
    _add_participants(study, about)
    cautions = {each.subject: each.cautions for each in outcomes if each.cautions}
    notes = {
        title: json.dumps({str(s): text for s, text in texts.items()}, ensure_ascii=False)
        for title, texts in (("failed", failed), ("cautions", cautions))
    }
    for message in dict.fromkeys(message for own in cautions.values() for message in own):
        warn(f"{listing(s for s, own in cautions.items() if message in own)}: {message}")
    if failed:
        warn(f"{len(failed)} of the {len(outcomes)} subjects were left out. {_grouped(failed)}")
    return (study[UNNAMED].rename(*name) if name else study).assign_attrs(notes)


def _recorded_order(parts: dict[Any, xr.Dataset], headers: dict[Any, Header]) -> list[str]:
    """List the results' channels as the fullest recording has them, with its bad ones in place."""
    recorded = max((header.channels for header in headers.values()), key=len, default=())
    each = (part.indexes.get("channel", ()) for part in parts.values())
    names = list(dict.fromkeys(str(name) for own in each for name in own))
    return [names[row] for row in match_names(recorded, names) if row >= 0]


def _add_participants(study: xr.Dataset, about: pd.DataFrame) -> None:
    """Add each column under its own name and, as BIDS would write that, in lower case."""
    taken = {*study.variables, *study.dims}
    for column, cells in about.reindex(study["subject"].values).items():
        values = cells.to_numpy() if cells.dtype.kind in "fi" else np.array(cells.tolist(), str)
        names = {str(column), str(column).lower()} - taken
        if column in taken:
            names.add(f"participant_{column}")
            warn(
                f"The result has its own {column!r}, so that column of participants.tsv is the "
                f"coordinate 'participant_{column}'."
            )
        study.coords.update(dict.fromkeys(sorted(names), ("subject", values)))


def _grouped(reasons: dict[Any, str]) -> str:
    return "".join(
        f"\n{listing(s for s in reasons if reasons[s] == reason)}: {reason}"
        for reason in dict.fromkeys(reasons.values())
    )
