"""Trials of unequal length: one that ends early is NaN from there on."""

from collections.abc import Iterator

import numpy as np


def lengths_of(values: np.ndarray) -> np.ndarray:
    """Count the samples along the last axis, up to the last one that is not NaN."""
    if not np.isnan(values[..., -1]).any():
        return np.full(values.shape[:-1], values.shape[-1])
    missing = np.isnan(values[..., ::-1])
    n_missing = missing.argmin(axis=-1)
    return np.where(missing[..., 0] & (n_missing == 0), 0, values.shape[-1] - n_missing)


def before_end(lengths: np.ndarray, n_times: int) -> np.ndarray:
    """Mark the samples that each trial has, along a new last axis."""
    return np.arange(n_times) < lengths[..., np.newaxis]


def of_each_length(lengths: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
    """Yield the positions of the trials that share a length, and that length, unless it is 0."""
    for length in np.unique(lengths[lengths > 0]):
        yield np.flatnonzero(lengths == length), int(length)


def padded(trials: list[np.ndarray], n_times: int | None = None) -> np.ndarray:
    """Stack trials whose last axes differ, with NaN after each one's end."""
    n_times = n_times or max(trial.shape[-1] for trial in trials)
    stack = np.full((len(trials), *trials[0].shape[:-1], n_times), np.nan)
    for row, trial in zip(stack, trials, strict=True):
        row[..., : trial.shape[-1]] = trial[..., :n_times]
    return stack


def how_to_cut(times: np.ndarray, lengths: np.ndarray) -> str:
    """Say that the trials differ in length, and how to keep the stretch that all of them have."""
    shortest, longest = lengths[lengths > 0].min(), lengths.max()
    # The fewest digits that still fall between the last common sample and the next.
    between = (times[shortest - 1] + times[shortest]) / 2
    stop = next(
        rounded
        for digits in range(17)
        if times[shortest - 1] <= (rounded := round(float(between), digits)) < times[shortest]
    )
    return (
        "The trials differ in length, and this step needs trials of one length. They end between "
        f"time={times[shortest - 1]:.6g} and {times[longest - 1]:.6g} s, and are NaN after their "
        "ends. Drop any trials that are too short, and then cut the rest to the common length "
        f"with .sel(time=slice(None, {stop}))."
    )
