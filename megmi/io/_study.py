"""Reading a study one subject at a time."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec
from inspect import signature
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._core.axes import sampling_rate
from .._core.catching import ONE_AT_A_TIME
from .._core.checks import check_choice, collected_warnings, listing, warn
from .._core.joining import join, misfits
from .._core.threads import Cancelled, parallel_map, single_threaded
from ._bids.folders import find_recordings, participants
from ._bids.sidecars import sidecar
from ._events.gathering import is_event_table
from ._formats.opening import info_of, open_source
from ._netcdf import load
from ._read import read, read_continuous

_UNNAMED = "values"  # of a DataArray's one variable, while it is joined as a Dataset


def read_study(
    sources: Mapping[Any, Any] | str | PathLike,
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
    """Read each subject in turn, reduce it with `prepare`, and join the results.

    Parameters
    ----------
    sources : dict or path
        A BIDS folder, whose ``events.tsv`` give the events unless ``stim_channel`` is named. Or
        a dict from each subject to what `read` takes: a file, or a list of runs. A subject with
        options of its own gets a dict, as in ``{"source": file, "events": table}``. A ``.nc``
        file is opened with `load`.
    prepare : callable, optional
        Takes one subject's sensor data, whose coordinate ``subject`` says who it is, and returns
        a DataArray, a Dataset or a number. Without it, all the sensor data are kept.
    task, session : str, optional
        Which recordings of a BIDS folder to read, where it has several.
    entities : dict, optional
        Likewise for ``subject``, ``run``, ``acquisition``, ``processing`` and ``datatype``; each
        is a value or a list.
    continuous : bool
        Whether to read with `read_continuous`.
    mixed_rates : bool
        Whether to accept unequal sampling rates, because `prepare` evens them out.
    on_error : {"warn", "raise"}
        Whether a subject that fails is left out with a warning, or stops the study.
    lazy : bool
        Whether to return a ``dask.delayed``, with a task for each subject. Its ``.compute()``
        gives the same result, on a cluster if one is connected. Each process takes one subject at
        a time.
    **read_options
        For `read`, such as ``events``, ``picks`` and ``tmin``.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        With ``subject`` first. Trials and channels that a subject lacks are NaN. The attribute
        ``failed`` is JSON for ``{subject: reason}``, and ``cautions`` for ``{subject: [warning,
        ...]}``. The columns of BIDS' ``participants.tsv``, and attributes in which the subjects
        differ, are coordinates along ``subject``.
    """
    check_choice("on_error", on_error, ("warn", "raise"))
    if not (prepare is None or callable(prepare)):
        raise TypeError(f"prepare must be a function of one subject's data, not {prepare!r:.60}.")
    named = {"task": task, "session": session}
    wanted = {name: value for name, value in named.items() if value} | dict(entities or {})
    sources, about = _subjects(sources, wanted)
    if "subject" in about.dims and not continuous:
        sources = {label: _with_event_tables(runs, read_options) for label, runs in sources.items()}
    inheriting = [
        k for k, own in sources.items() if not (isinstance(own, Mapping) and "events" in own)
    ]
    shared = len(inheriting) > 1 and is_event_table(read_options.get("events"))
    subjects = [
        _Subject(
            label,
            read_options | (dict(own) if isinstance(own, Mapping) else {"source": own}),
            continuous,
            shared and label in inheriting,
        )
        for label, own in sources.items()
    ]
    if lazy:
        return _as_tasks(subjects, prepare, on_error, mixed_rates, about)
    if not mixed_rates:
        rates = parallel_map(_Subject.rate, subjects, task="Opening", parallel=False)
        _check_rates(dict(zip(sources, rates, strict=True)))
    outcomes = parallel_map(
        lambda subject: subject.run(prepare, on_error), subjects, task="Subjects", parallel=False
    )
    return _joined(list(outcomes), about)


def _subjects(sources: Any, wanted: dict[str, Any]) -> tuple[dict[Any, Any], xr.Dataset]:
    """Return each subject's source, and what is known of the subjects."""
    if isinstance(sources, str | PathLike):
        if not (root := Path(sources).expanduser().absolute()).is_dir():
            raise FileNotFoundError(f"There is no folder '{root}'. For one file, use megmi.read.")
        found = find_recordings(root, wanted)
        columns = {
            name: ("subject", column) for name, column in participants(root, list(found)).items()
        }
        return found, xr.Dataset(coords=columns | {"subject": list(found)})
    if not isinstance(sources, Mapping):
        raise TypeError(
            f"sources must be a BIDS folder or a dict, not {type(sources).__name__}. Name the "
            "subjects, as in {file.stem: file for file in files}."
        )
    if not sources:
        raise ValueError("sources is empty. Check the pattern that was to find the files.")
    if wanted:
        raise ValueError(f"{listing(wanted)} can only choose within a BIDS folder.")
    if not any(
        all(isinstance(label, kind) for label in sources) for kind in (str, int | np.integer)
    ):
        raise TypeError(
            f"Name the subjects all by text or all by whole numbers, not {listing(sources, 6)}."
        )
    files = [Path(own).resolve() for own in sources.values() if isinstance(own, str | PathLike)]
    if twice := [str(file) for file in dict.fromkeys(files) if files.count(file) > 1]:
        warn(f"{listing(twice)} is given for several subjects, who are then not independent.")
    return dict(sources), xr.Dataset()


def _with_event_tables(runs: list[Path], options: dict[str, Any]) -> dict[str, Any]:
    """Take a BIDS recording's events from its table, unless a trigger channel is asked for."""
    tables = [sidecar(run, "events.tsv") for run in runs]
    if None in tables or any(name.startswith("stim_") for name in options):
        return {"source": runs}
    if is_event_table(options.get("events")):
        raise ValueError(
            "In a BIDS folder each recording has its own events.tsv. Leave out the table of "
            "events, and choose among theirs by name or code."
        )
    chosen = options.get("event_id", options.get("events"))
    return {"source": runs, "events": tables, "event_id": chosen}


@dataclass
class _Outcome:
    subject: Any
    result: xr.Dataset | None = None
    array_name: tuple[Any, ...] = ()  # empty for a Dataset
    failure: str = ""
    cautions: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Subject:
    label: Any
    options: dict[str, Any]
    continuous: bool
    shares_events: bool

    def _runs(self) -> list[Any]:
        source = self.options.get("source")
        runs = list(source) if isinstance(source, list | tuple) else [source]
        if source is None or not runs:
            raise ValueError("No recording was found or given for this subject.")
        return runs

    def _is_saved(self) -> bool:
        first, *others = self._runs()
        return not others and isinstance(first, str | PathLike) and Path(first).suffix == ".nc"

    def rate(self) -> float | None:
        """Look at the first run's header. What is wrong with it is left for `run` to report."""
        known = signature(read).parameters
        options = {name: value for name, value in self.options.items() if name not in known}
        try:
            with collected_warnings(), ONE_AT_A_TIME:
                if self._is_saved():
                    with xr.open_dataset(self._runs()[0], engine="h5netcdf") as saved:
                        return sampling_rate(saved)
                return float(info_of(open_source(self._runs()[0], options, True, 0.0))["sfreq"])
        except Exception:
            return None

    def _read(self) -> Any:
        runs, options = self._runs(), {k: v for k, v in self.options.items() if k != "source"}
        if self._is_saved():
            if options:
                raise ValueError(f"A saved file is loaded as it is, without {listing(options)}.")
            return load(runs[0])
        if self.shares_events:
            warn(
                "One table of events serves several subjects, which is right only if their "
                "recordings have the same timing. Otherwise give each its own, as in "
                "{'source': file, 'events': table}, or use a BIDS folder."
            )
        if self.continuous and len(runs) > 1:
            raise ValueError(
                f"continuous=True takes one run, and there are {len(runs)}. Choose one."
            )
        return read_continuous(runs[0], **options) if self.continuous else read(runs, **options)

    def run(self, prepare: Callable[[xr.DataArray], Any] | None, on_error: str) -> _Outcome:
        outcome, step = _Outcome(self.label), "reading"
        with collected_warnings() as outcome.cautions:
            try:
                result = self._read().assign_coords(subject=self.label)
                if prepare is not None:
                    step = "prepare"
                    result = prepare(result)
                outcome.result, outcome.array_name = _as_dataset(result, prepare is not None)
            except Cancelled:
                raise
            except Exception as error:
                if on_error == "raise":
                    error.add_note(f"This was in {step}, for the subject {self.label!r}.")
                    raise
                outcome.failure = f"{type(error).__name__} in {step}: {error}"
        return outcome

    def as_task(
        self, prepare: Callable[[xr.DataArray], Any] | None, on_error: str, _: None
    ) -> _Outcome:
        # xarray and MNE change the warning filters too, so `prepare` must not run beside a read.
        with ONE_AT_A_TIME, single_threaded():
            return self.run(prepare, on_error)


def _as_dataset(result: Any, may_be_a_view: bool) -> tuple[xr.Dataset, tuple[Any, ...]]:
    if isinstance(result, Real):
        result = xr.DataArray(result)
    if not isinstance(result, xr.DataArray | xr.Dataset):
        raise TypeError(
            f"prepare must return a DataArray, a Dataset or a number, not {type(result).__name__}."
        )
    if "subject" in result.dims:
        raise ValueError("The result has a 'subject' dimension already. Select one subject.")
    for dim in result.dims:
        if not result.sizes[dim] or (dim in result.indexes and not result.indexes[dim].is_unique):
            raise ValueError(f"The result's {dim} labels are empty or repeat. Give each once.")
    name: tuple[Any, ...] = ()
    if isinstance(result, xr.DataArray):
        name, result = (result.name,), result.to_dataset(name=_UNNAMED).assign_attrs(result.attrs)
    result = result.drop_vars("subject", errors="ignore").compute()
    # A slice of the sensor data would keep all of them in memory.
    return result.copy(deep=may_be_a_view), name


def _check_rates(rates: dict[Any, float | None]) -> None:
    groups: dict[float, list[Any]] = {}
    for subject, rate in rates.items():
        if rate is not None:
            same = next((known for known in groups if abs(known / rate - 1) < 1e-6), rate)
            groups.setdefault(same, []).append(subject)
    if len(groups) > 1:
        found = "; ".join(
            f"{listing(subjects)} at {rate:.7g} Hz" for rate, subjects in groups.items()
        )
        raise ValueError(
            f"The sampling rates differ: {found}. Resample the recordings to one rate, or do so "
            "in prepare= and pass mixed_rates=True."
        )


def _as_tasks(
    subjects: list[_Subject], prepare: Any, on_error: str, mixed_rates: bool, about: xr.Dataset
) -> Any:
    if find_spec("dask") is None:
        raise ImportError("lazy=True needs Dask. Run: pip install 'dask[array,distributed]'")
    from dask import delayed

    rates = {} if mixed_rates else {each.label: delayed(each.rate)() for each in subjects}
    checked = delayed(_check_rates)(rates)
    outcomes = [delayed(subject.as_task)(prepare, on_error, checked) for subject in subjects]
    return delayed(_joined)(outcomes, about, consume=False)


def _joined(outcomes: list[_Outcome], about: xr.Dataset, consume: bool = True) -> Any:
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
    study = join(parts)
    taken = {*study.variables, "subject"}
    for column in set(about.coords) - taken:
        study.coords[column] = about[column].sel(subject=study["subject"].values).variable
    cautions = {each.subject: each.cautions for each in outcomes if each.cautions}
    notes = {
        title: json.dumps({str(s): text for s, text in texts.items()}, ensure_ascii=False)
        for title, texts in (("failed", failed), ("cautions", cautions))
    }
    for message in dict.fromkeys(message for own in cautions.values() for message in own):
        warn(f"{listing(s for s, own in cautions.items() if message in own)}: {message}")
    if failed:
        warn(f"{len(failed)} of the {len(outcomes)} subjects were left out. {_grouped(failed)}")
    return (study[_UNNAMED].rename(*name) if name else study).assign_attrs(notes)


def _grouped(reasons: dict[Any, str]) -> str:
    return "".join(
        f"\n{listing(s for s in reasons if reasons[s] == reason)}: {reason}"
        for reason in dict.fromkeys(reasons.values())
    )
