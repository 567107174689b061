"""Where each trial ends, if they do not all have one length."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._core.checks import check_number, listing
from .._events.choice import Choice
from .._events.run import RunEvents
from .from_raw import Trials

DURATION = "duration"


@dataclass
class Ends:
    """Each trial's own end: as listed, after its event's duration, or at another event."""

    seconds: np.ndarray | None = None
    closing: Choice | None = None

    @classmethod
    def of(cls, tmax: Any, until: Any, pool_lines: bool) -> "Ends | None":
        """Read the arguments of `read`; None if all trials end at one time."""
        if until is not None:
            return cls(closing=Choice(until, pool_lines))
        if isinstance(tmax, str):
            if tmax != DURATION:
                raise ValueError(
                    f"tmax= must be a number of seconds, a list of them, or {DURATION!r}, not the "
                    f"text {tmax!r}. To end each trial at an event of that name, replace it with "
                    f"until={tmax!r}, and name the events that start the trials in events=."
                )
            return cls()
        if np.ndim(tmax) == 0:
            return None
        return cls(seconds=np.array([check_number("Each end in tmax=", each) for each in tmax]))

    def check_count(self, n_events: int) -> None:
        """Require a listed end for every event."""
        if self.seconds is not None and self.seconds.size != n_events:
            raise ValueError(
                f"tmax= lists {self.seconds.size} ends for {n_events} events. Give one end for "
                "each event, in their order over all runs, including events whose trials are "
                "dropped. For trials that are already cut, give an end for every epoch, whether "
                "you chose it or not."
            )

    def in_recording(self, events: pd.DataFrame, run: RunEvents, n_earlier: int) -> np.ndarray:
        """Return each trial's last sample, counted from its event; NaN if nothing closes it.

        `n_earlier` is the number of events in the runs before this one.
        """
        if self.seconds is not None:
            return np.round(self.seconds[n_earlier : n_earlier + len(events)] * run.sfreq)
        if self.closing is None:
            return np.round(_durations(events, run.sfreq) * run.sfreq) - 1
        starts = events["sample"].to_numpy()
        closers = np.unique(
            self.closing.among(list(run.sources.values()))["sample"].to_numpy(float)
        )
        ends = np.append(closers, np.nan)[closers.searchsorted(starts, "right")]
        # A closing event that comes after the next trial's start is that trial's.
        return np.where(ends <= np.append(starts[1:], np.inf), ends - starts - 1, np.nan)

    def shorten(self, trials: Trials, sfreq: float) -> None:
        """End trials that are already cut."""
        if self.closing is not None:
            raise ValueError(
                "These trials are already cut, so until= cannot find their ends. List the ends "
                "in tmax= instead."
            )
        if self.seconds is not None:
            ends = self.seconds[trials.numbers]
        else:
            ends = _durations(trials.about, sfreq) - 1 / sfreq
        lengths = np.round((ends - trials.times[0]) * sfreq).astype(int) + 1
        # One sample of slack: 1,000 samples at 1 kHz fill 1 s, though the last is at 0.999 s.
        if (outside := (lengths < 2) | (lengths > trials.times.size + 1)).any():
            raise ValueError(
                f"These trials are already cut, from {trials.times[0]:.4g} to "
                f"{trials.times[-1]:.4g} s, and cannot end at {listing(ends[outside].round(4), 6)} "
                "s. Check the ends, or read the continuous recording."
            )
        values = trials.values.copy()  # they may be a view of the user's epochs
        for trial, length in zip(values, lengths, strict=True):
            trial[:, length:] = np.nan
        trials.values = values


def _durations(events: pd.DataFrame, sfreq: float) -> np.ndarray:
    durations = np.asarray(events.get(DURATION, np.full(len(events), np.nan)), float)
    if (lacking := ~(durations * sfreq >= 2)).any():
        raise ValueError(
            f"tmax={DURATION!r} needs each event's duration, and {lacking.sum()} of the "
            f"{lacking.size} have none ({listing(events['condition'][lacking].unique(), 6)}). "
            "Durations come from annotations, from an events.tsv that is given in events=, or from "
            "a column of the epochs' metadata. Write each as a plain number of seconds, choose "
            "events that have one, or list the ends in tmax=."
        )
    return durations
