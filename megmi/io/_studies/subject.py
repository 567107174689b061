"""Reading and preparing one subject of a study."""

import threading
from collections.abc import Callable
from contextlib import nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from inspect import signature
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from ..._core.axes import sampling_rate
from ..._core.catching import ONE_AT_A_TIME
from ..._core.checks import collected_warnings, listing, warn
from ..._core.history import of_subject
from ..._core.threads import Cancelled, single_threaded
from .._bids.sidecars import sidecar
from .._continuous import read_continuous
from .._events.gathering import OWN_EVENTS_FIRST, gather_events
from .._events.triggers import TriggerOptions
from .._formats.opening import info_of, open_source
from .._netcdf import load
from .._read import read

UNNAMED = "values"  # of a DataArray's one variable, while it is joined as a Dataset
# xarray and MNE change the process's warning filters, by which a damaged file is known, so one
# subject's `prepare` must not run beside another's reading. Nothing that `prepare` calls waits for
# this lock.
_ONE_SUBJECT = threading.Lock()
_in_task: ContextVar[bool] = ContextVar("in_task", default=False)


@dataclass(frozen=True)
class Header:
    """A subject's sampling rate and all the recorded channels, if they could be read."""

    rate: float | None = None
    channels: tuple[str, ...] = ()


@dataclass
class Outcome:
    """What became of one subject."""

    subject: Any
    result: xr.Dataset | None = None
    array_name: tuple[Any, ...] = ()  # empty for a Dataset
    failure: str = ""
    cautions: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Subject:
    """One subject's source and options, which a Dask worker can be sent."""

    label: Any
    options: dict[str, Any]
    continuous: bool
    shares_events: bool
    lacks_tables: tuple[Path, ...] = ()  # runs without the events.tsv that others in the study have
    is_nested: bool = field(default_factory=_in_task.get)  # in the `prepare` of another study

    def _runs(self) -> list[Any]:
        source = self.options.get("source")
        runs = list(source) if isinstance(source, list | tuple) else [source]
        if source is None or not runs:
            raise ValueError("No recording was found or given for this subject.")
        return runs

    def _is_saved(self) -> bool:
        first, *others = self._runs()
        return not others and isinstance(first, str | PathLike) and Path(first).suffix == ".nc"

    def _open(self, run: Any) -> Any:
        known = signature(read).parameters
        options = {name: value for name, value in self.options.items() if name not in known}
        return open_source(run, options, True, 0.0, self.continuous)

    def header(self) -> Header:
        """Look at the first run's header. What is wrong with it is left for `run` to report."""
        try:
            with collected_warnings(), ONE_AT_A_TIME:
                if self._is_saved():
                    with xr.open_dataset(self._runs()[0], engine="h5netcdf") as saved:
                        return Header(sampling_rate(saved))
                info = info_of(self._open(self._runs()[0]))
                return Header(float(info["sfreq"]), tuple(info["ch_names"]))
        except Exception:
            return Header()

    def _check_missing_tables(self) -> None:
        """Refuse to use the triggers in place of tables that are known to give other times."""
        lacking = f"{listing(run.name for run in self.lacks_tables)} has no events.tsv"
        remedy = (
            "Add the table, leave the run out with entities={'run': [...]}, or read every "
            "subject's triggers by naming the trigger channel in stim_channel=."
        )
        tabled = [run for run in self._runs() if run not in self.lacks_tables]
        with collected_warnings():
            tables = [sidecar(run, "events.tsv") for run in tabled]
            others = gather_events(tabled, list(map(self._open, tabled)), tables, TriggerOptions())
        if any(run and run.table_is_off_triggers for run in others):
            raise ValueError(
                f"{lacking}, and its triggers cannot stand in for one, because the other runs' "
                f"tables give other times than their triggers. {remedy}"
            )
        warn(
            f"{lacking}, unlike other recordings of the study, so this subject's events were "
            "looked for first among the triggers and annotations, whose times may differ from "
            f"those of a table. {remedy}"
        )

    def _read(self) -> Any:
        runs, options = self._runs(), {k: v for k, v in self.options.items() if k != "source"}
        if self._is_saved():
            if options:
                raise ValueError(
                    f"A saved file is loaded as it is, so {listing(options)} cannot apply. Select "
                    "from its data in prepare= instead."
                )
            return load(runs[0])
        if self.shares_events:
            warn(
                "One table of events serves several subjects, which is right only if their "
                "recordings have the same timing. Otherwise give each subject a table of its "
                "own, as in {'source': file, 'events': table}, or use a BIDS folder."
            )
        if self.lacks_tables:
            self._check_missing_tables()
        if self.continuous and len(runs) > 1:
            raise ValueError(
                f"continuous=True takes one run, and there are {len(runs)}. Give one file for "
                "each subject, or in a BIDS folder choose a run, as in entities={'run': 1}."
            )
        return read_continuous(runs[0], **options) if self.continuous else read(runs, **options)

    def run(self, prepare: Callable[[xr.DataArray], Any] | None, on_error: str) -> Outcome:
        """Read and prepare the subject, keeping its warnings and any failure."""
        outcome, step = Outcome(self.label), "reading"
        with collected_warnings() as outcome.cautions:
            try:
                result = of_subject(self._read(), self.label)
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
        if self.lacks_tables:
            # That warning advises a table in events=, which a BIDS study refuses.
            outcome.cautions = [text for text in outcome.cautions if OWN_EVENTS_FIRST not in text]
        return outcome

    def as_task(
        self, prepare: Callable[[xr.DataArray], Any] | None, on_error: str, _: object
    ) -> Outcome:
        """Do `run` as a Dask task. What `prepare` computes with Dask stays in this thread."""
        import dask

        # On a cluster, its tasks could otherwise queue behind subjects that wait for the lock.
        with nullcontext() if self.is_nested else _ONE_SUBJECT, dask.config.set(scheduler=dask.get):
            token = _in_task.set(True)
            try:
                with single_threaded():
                    return self.run(prepare, on_error)
            finally:
                _in_task.reset(token)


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
            raise ValueError(
                f"The result's {dim} labels are empty or repeat. Make prepare return at least one "
                "label along that dimension, and each label only once."
            )
    name: tuple[Any, ...] = ()
    if isinstance(result, xr.DataArray):
        name, result = (result.name,), result.to_dataset(name=UNNAMED).assign_attrs(result.attrs)
    result = result.drop_vars("subject", errors="ignore").compute()
    # A slice of the sensor data would keep all of them in memory.
    return result.copy(deep=may_be_a_view), name
