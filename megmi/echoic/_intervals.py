"""Snapping measured intervals between tones to their nominal values."""

from collections.abc import Sequence

import numpy as np

from .._core.axes import SECONDS, seconds_hint
from .._core.checks import check_positive, check_probability, check_sweep, listing, warn

Isis = Sequence[float] | np.ndarray
_PAUSE = 1.5  # an interval of this many times the longest planned one is a pause, not jitter
_MOST_LOST_TO_PAUSES = 0.05  # the share of tones that pauses may cost without a warning
_LONGEST_SECONDS = 60  # if even the shortest interval is longer, they are probably in milliseconds


def check_isis(isis: Isis) -> np.ndarray:
    """Return distinct intervals in seconds, sorted."""
    values = np.sort(check_sweep("isis", isis, check_positive), axis=None)
    if values[0] > _LONGEST_SECONDS:
        raise ValueError(
            f"All intervals in isis= are over a minute long.{seconds_hint(values.tolist(), True)}"
        )
    return values


def nominal_intervals(measured: np.ndarray, isis: Isis | None, tolerance: float) -> np.ndarray:
    """Return the given intervals, or else those that the measured ones cluster around."""
    tolerance = check_probability("tolerance", tolerance)
    if isis is not None:
        return check_isis(isis)
    ordered = np.sort(measured[measured > 0])
    if not ordered.size:
        raise ValueError(
            "No trial has a known interval. Read the continuous recording, or Epochs that still "
            "have their real event samples."
        )
    clusters = np.split(ordered, np.flatnonzero(ordered[1:] > ordered[:-1] * (1 + tolerance)) + 1)
    # Pauses and missed triggers are few, beside the intervals that were planned.
    fewest = min(10, max(map(len, clusters)) / 4)
    planned = [cluster for cluster in clusters if len(cluster) > fewest]
    for cluster in planned:
        if np.ptp(np.percentile(cluster, [2, 98])) > 2 * tolerance * np.median(cluster):
            raise ValueError(
                f"The intervals spread from {cluster[0]:.3g} to {cluster[-1]:.3g} s without "
                "forming separate groups. Give the planned intervals with isis=, or raise "
                "tolerance=."
            )
    stray = [c for c in clusters if len(c) <= fewest and c[0] < planned[-1][0]]
    if stray:
        warn(
            f"Rare intervals near {listing(round(float(np.median(c)), 3) for c in stray)} s are "
            "left out. If they were planned, list all intervals with isis=."
        )
    return np.array([_rounded(cluster) for cluster in planned])


def _rounded(cluster: np.ndarray) -> float:
    """Return the roundest number that the jitter cannot tell from the cluster's mean."""
    uncertainty = 4 * cluster.std() / np.sqrt(cluster.size) + 1e-3 * cluster.mean()
    for step in (0.5, 0.1, 0.05, 0.01):
        if abs((guess := round(cluster.mean() / step) * step) - cluster.mean()) <= uncertainty:
            return round(guess, 2)
    return round(float(cluster.mean()), 3)


def snapped(measured: np.ndarray, nominal: np.ndarray, tolerance: float) -> np.ndarray:
    """Return the position of each interval's nominal value, or -1 if none is near enough."""
    misses = np.abs(np.asarray(measured, dtype=float)[..., np.newaxis] - nominal)
    nearest = np.nan_to_num(misses, nan=np.inf).argmin(axis=-1)
    return np.where(misses.min(axis=-1) <= tolerance * nominal[nearest], nearest, -1)


def pair_numbers(
    isi: np.ndarray, previous: np.ndarray, nominal: np.ndarray, tolerance: float
) -> np.ndarray:
    """Give each trial's (ISI, previous ISI) a number, row by row; -1 if either is unknown."""
    now, before = snapped(isi, nominal, tolerance), snapped(previous, nominal, tolerance)
    return np.where((now < 0) | (before < 0), -1, now * nominal.size + before)


def pair_counts(pairs: np.ndarray, n_isis: int) -> np.ndarray:
    """Count trials by (ISI, previous ISI)."""
    return np.bincount(pairs[pairs >= 0], minlength=n_isis**2).reshape(n_isis, n_isis)


def pair_coords(nominal: np.ndarray) -> dict[str, tuple]:
    """Label the axes of `pair_counts`."""
    return {dim: (dim, nominal, SECONDS) for dim in ("isi", "previous_isi")}


def warn_of_unmatched_intervals(
    isi: np.ndarray, previous: np.ndarray, nominal: np.ndarray, tolerance: float
) -> None:
    """Warn of tones whose intervals fit no nominal one, unless a few pauses explain them all."""
    known = np.isfinite(isi + previous)
    both = np.stack([isi[known], previous[known]])
    missed = snapped(both, nominal, tolerance) < 0
    near = both[missed & (both < _PAUSE * nominal[-1])]
    lost = int(missed.any(axis=0).sum())
    if not near.size and lost <= _MOST_LOST_TO_PAUSES * known.sum():
        return
    remedy = "List every planned interval in isis=."
    if near.size:
        planned = nominal[np.abs(near[:, np.newaxis] - nominal).argmin(axis=1)]
        worst = np.ceil(100 * np.max(np.abs(near / planned - 1))) / 100
        if worst < 0.5:
            remedy = f"Use tolerance={worst:g} to keep those that only jitter."
    warn(
        f"{lost:,} of {known.sum():,} tones are left out, because their interval or the one "
        f"before is more than {tolerance:.0%} from each of {listing(nominal)} s. {remedy}"
    )
