"""Correcting for multiple comparisons with the maximum statistic.

A *family* is all the points that are corrected together. It is tested in parts that fit in memory,
its *members*, such as one band of one channel pair.
"""

from collections.abc import Callable, Sequence

import numpy as np

from .._core.threads import Progress, parallel_map
from .batches import Batch

# The null draws of one member are kept if they fit in this, and else computed twice.
_BUFFER_BYTES = 64e6
_TIE = 1e-9  # standardised statistics this close count as equal

# The observed values, and a function that gives a batch of draws from their null distribution.
Member = tuple[np.ndarray, Callable[[Batch], np.ndarray]]


def corrected_p(observed: np.ndarray, maxima: np.ndarray) -> np.ndarray:
    """Return the share of the draws whose maximum reaches each value; the data count as a draw."""
    reached = maxima.size - np.searchsorted(np.sort(maxima), observed - _TIE)
    return np.where(np.isnan(observed), np.nan, (1 + reached) / (1 + maxima.size))


def critical_value(maxima: np.ndarray, alpha: float) -> float:
    """Return what a statistic must exceed for its `corrected_p` to be at most `alpha`."""
    return float(np.sort(maxima)[-int(alpha * (maxima.size + 1) + 1e-9)] + _TIE)


def standardised_test(
    members: Sequence[Callable[[], Member]], work: list[Batch], alpha: float
) -> tuple[np.ndarray, ...]:
    """Test a family whose points differ in scale, with one member in memory at a time.

    Each point is standardised by its mean and SD over the draws and the observed value. The
    result is the observed values, the null's mean, the excess, the threshold and the p values.
    """
    maxima, summaries = np.full(sum(batch.size for batch in work), -np.inf), []
    with Progress("Permutation test", len(members) * len(work)) as progress:
        for member in members:
            observed, null = member()
            mean, spread, null_mean, largest = _standardise(observed, null, work, progress)
            np.maximum(maxima, largest, out=maxima)
            summaries.append((observed, null_mean, mean, spread))
    observed, null_mean, mean, spread = map(np.array, zip(*summaries, strict=True))
    threshold = mean + critical_value(maxima, alpha) * spread
    p_value = corrected_p(_z(observed, mean, spread), maxima)
    return observed, null_mean, observed - null_mean, threshold, p_value


def _standardise(
    observed: np.ndarray, null: Callable[[Batch], np.ndarray], work: list[Batch], progress: Progress
) -> tuple[np.ndarray, ...]:
    n_draws = sum(batch.size for batch in work)
    keep = observed.nbytes * n_draws <= _BUFFER_BYTES
    kept, total, squares = [], np.zeros_like(observed), np.zeros_like(observed)
    for curves in parallel_map(null, work):
        # Measured from the observed value, the sums do not cancel, and it adds nothing to them.
        total += (curves - observed).sum(axis=0)
        squares += np.square(curves - observed).sum(axis=0)
        if keep:
            kept.append(curves)
        progress.advance()
    n = n_draws + 1
    mean, spread = observed + total / n, np.sqrt(np.maximum(squares / n - (total / n) ** 2, 0))
    largest = [
        _z(curves, mean, spread).reshape(len(curves), -1).max(axis=1)
        for curves in (kept if keep else parallel_map(null, work, task="Second pass"))
    ]
    return mean, spread, observed + total / n_draws, np.concatenate(largest)


def _z(values: np.ndarray, mean: np.ndarray, spread: np.ndarray) -> np.ndarray:
    # A point that no draw moves, beyond rounding, carries no evidence.
    return (values - mean) / np.where(spread > 1e-12, spread, np.inf)
