"""One recording's stimuli, ready for the estimators."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse.csgraph

from .._core.lengths import before_end, lengths_of
from .._core.memo import Memo
from .._estimators.conditional import ConditionalCopula, Regression, lag_range
from .._estimators.stimulus import Flat, Stimulus, Tracker, is_flat, track
from ._plan import Plan

# Stimuli that correlate above this count as one, as when each trial has its own recording of it.
_SAME_STIMULUS = 0.5


@dataclass(frozen=True)
class PreparedStimuli:
    """The stimuli of one recording in each band, cut to the samples that its trials have."""

    plan: Plan
    trials: np.ndarray | slice
    times: slice
    stimuli: list[Stimulus]
    regressions: list[Regression]  # of the given features, if there are any

    @classmethod
    def of(
        cls, features: list[np.ndarray], signal: np.ndarray, n_bands: int, plan: Plan, null: bool
    ) -> "PreparedStimuli":
        """Prepare the stimulus and then the given features, as (band, time) or (trial, band, time).

        `signal` is any one channel, as (trial, time). If `null` is true, similar stimuli are also
        grouped into families, which the permutation test shifts together.
        """
        lengths = _shared_lengths(features, signal, plan)
        trials = slice(None) if lengths.all() else np.flatnonzero(lengths)
        times = slice(plan.window.start, plan.window.start + lengths.max())
        n_own = max(feature.shape[-2] for feature in features)
        shape = len(signal), n_own, signal.shape[1]
        each_trial = [np.broadcast_to(feature, shape)[trials, :, times] for feature in features]
        rows, heard = _distinct(each_trial, lengths[trials])
        _refuse_flat(rows)
        memo, related = Memo(), families(rows[0]) if null else None
        by_band = np.moveaxis(rows, 2, 0)
        stimuli = [Stimulus(own[0], heard, plan.lags, memo, related) for own in by_band]
        regressions = []
        if plan.given_lags is not None:
            regressions = [
                Regression(stimulus, own[1:], plan.given_lags)
                for stimulus, own in zip(stimuli, by_band, strict=True)
            ]
        repeats = n_bands // n_own  # an unfiltered stimulus serves every band
        return cls(plan, trials, times, stimuli * repeats, regressions * repeats)

    @property
    def periods(self) -> np.ndarray:
        """The number of different circular shifts that each distinct stimulus allows."""
        return (self.regressions or self.stimuli)[0].periods

    def cut(self, signal: np.ndarray) -> np.ndarray:
        """Keep the trials and times of a (trial, time) signal that are used."""
        return signal[self.trials, self.times]

    def tracker(self, signal: np.ndarray, band: int) -> Tracker:
        """Prepare the estimator of one (trial, time) signal."""
        response, stimulus = self.cut(signal), self.stimuli[band]
        if not self.regressions:
            return track(response, stimulus, self.plan.settings)
        if is_flat(response, stimulus):
            return Flat((1, stimulus.lags.size))
        return ConditionalCopula(response, self.regressions[band])


def _shared_lengths(features: list[np.ndarray], signal: np.ndarray, plan: Plan) -> np.ndarray:
    """Count the samples in the window that a trial and its features all have; 0 if too few."""
    lengths = lengths_of(signal)
    for feature in features:
        if not (own := lengths_of(feature).min(axis=-1)).all():
            raise ValueError(
                "A trial has data but no stimulus: its stimulus is NaN throughout. Supply the "
                "stimulus of that trial, or drop the trial."
            )
        lengths = np.minimum(lengths, own)
    lengths = np.minimum(lengths, plan.window.stop) - plan.window.start
    if lengths.max() < 2 * np.abs(plan.lags).max() or lengths.max() < 2:
        raise ValueError(
            f"The longest trial has {max(lengths.max(), 0)} samples in the window, and the delays "
            "reach past half of that. Use shorter delays, or a window that the trials reach."
        )
    if plan.given_lags is None:
        return np.where(lengths > 1, lengths, 0)
    first, last = lag_range(plan.lags, plan.given_lags)
    if lengths.max() <= last - first + 1:
        raise ValueError(
            "No trial is longer than the range that delays= and given_delays= cover together. "
            "Narrow those ranges, or use longer trials."
        )
    return np.where(lengths > last - first + 1, lengths, 0)


def _distinct(features: list[np.ndarray], lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the different (feature, row, band, time) stimuli, and each trial's row."""
    numbers: dict[bytes, int] = {}
    keys = (
        b"".join(feature[trial, :, :length].tobytes() for feature in features)
        for trial, length in enumerate(lengths)
    )
    heard = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    first = np.unique(heard, return_index=True)[1]
    rows = np.stack([feature[first] for feature in features])
    inside = before_end(lengths[first], rows.shape[-1])[:, np.newaxis]
    return np.where(inside, rows, np.nan), heard


def _refuse_flat(rows: np.ndarray) -> None:
    low, high = np.fmin.reduce(rows, axis=-1), np.fmax.reduce(rows, axis=-1)
    flat = (high - low <= 1e-14 * np.maximum(-low, high)).all(axis=1).any(axis=1)
    if flat.any():
        fault = "The stimulus is flat in the window, so there is nothing to track"
        if not flat[0]:
            fault = "A given feature is flat in the window"
        raise ValueError(
            f"{fault}. Check that the right channel or array was passed, and that it varies within "
            "the window and the frequency band."
        )


def families(rows: np.ndarray) -> np.ndarray:
    """Label the (row, band, time) stimuli so that nearly identical ones share a number.

    Two rows are compared over the times that both have. A short row may resemble several long ones
    by chance, so among longer rows it joins only the one that it resembles most.
    """
    lengths = lengths_of(rows[:, 0])
    centred = np.nan_to_num(rows - np.nanmean(rows, axis=2, keepdims=True))
    likeness = np.zeros((len(rows), len(rows)))
    for band in centred.swapaxes(0, 1):
        power = np.square(band).cumsum(axis=1)[:, lengths - 1]  # of each row, up to each row's end
        likeness += band @ band.T / np.sqrt(np.where(power * power.T > 0, power * power.T, np.inf))
    likeness = np.abs(likeness) / rows.shape[1]
    to_longer = likeness * (lengths > lengths[:, np.newaxis])
    closest = np.arange(len(rows)) == to_longer.argmax(axis=1, keepdims=True)
    linked = np.where(lengths == lengths[:, np.newaxis], likeness, to_longer * closest)
    return scipy.sparse.csgraph.connected_components(linked > _SAME_STIMULUS, directed=False)[1]
