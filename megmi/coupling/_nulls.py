"""Re-pairing trials, and the maximum-statistic test that corrects a whole sweep."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._core.checks import check_integer, check_test_size
from .._core.mapping import Output
from .._core.random import resolve_seed, stream
from .._core.threads import Progress, parallel_map

# The null curves of one band and window are kept if they fit in this, and else computed twice.
_BUFFER_BYTES = 64e6
_DRAWS_PER_BATCH = 50
_GROUPING = ("condition", "run")
_TIE = 1e-9  # z scores this close count as equal

Batch = tuple[int, int]  # its number, and how many draws it holds
Member = tuple[np.ndarray, Callable[[Batch], np.ndarray]]  # observed values, and their null


def batches(n_draws: int) -> list[Batch]:
    """Cut draws into numbered batches, each with a random stream of its own."""
    starts = range(0, n_draws, _DRAWS_PER_BATCH)
    return [(number, min(_DRAWS_PER_BATCH, n_draws - at)) for number, at in enumerate(starts)]


def trial_groups(trials: xr.DataArray) -> dict[str, xr.DataArray]:
    """Return the coordinates along ``trial`` whose groups resampling must not mix."""
    return {
        name: trials[name]
        for name in _GROUPING
        if name in trials.coords and "trial" in trials[name].dims
    }


def strata(n_trials: int, groups: Iterable[np.ndarray], block: int | None = None) -> np.ndarray:
    """Give one number to the trials that share all their groups and a block of consecutive ones."""
    keys = [np.arange(n_trials) // (block or n_trials)]
    keys += [pd.factorize(group)[0] for group in groups]
    return np.unique(keys, axis=1, return_inverse=True)[1].ravel()


@dataclass(frozen=True)
class PermutationPlan:
    """The checked arguments of a permutation test."""

    n_permutations: int
    alpha: float
    block: int | None
    seed: int

    @classmethod
    def checked(
        cls, n_permutations: int, alpha: float, block: int | None, seed: int | None
    ) -> "PermutationPlan":
        """Refuse a test that could never reach `alpha`."""
        count, alpha = check_test_size("n_permutations", n_permutations, alpha)
        block = None if block is None else check_integer("block", block, 2)
        return cls(count, alpha, block, resolve_seed(seed))

    def shuffler(
        self, n_trials: int, groups: Iterable[np.ndarray]
    ) -> Callable[[Batch], np.ndarray]:
        """Return a function that gives a batch of permutations, each within the strata."""
        labels = strata(n_trials, groups, self.block)
        log_ways = sum(math.lgamma(size + 1) for size in np.bincount(labels))
        if log_ways < -math.log(self.alpha) - 1e-9:
            raise ValueError(
                f"Too few trials: within their conditions, runs and blocks, these {n_trials} can "
                f"be paired in only {round(math.exp(log_ways))} way(s), and alpha={self.alpha:g} "
                f"needs {math.ceil(1 / self.alpha - 1e-9)}. Use more trials, larger blocks or a "
                "larger alpha."
            )
        home = np.argsort(np.argsort(labels, kind="stable"))

        def shuffle(batch: Batch) -> np.ndarray:
            keys = labels + stream(self.seed, batch[0]).random((batch[1], n_trials))
            return np.ascontiguousarray(np.argsort(keys, axis=1)[:, home])

        return shuffle

    def test(self, members: Sequence[Callable[[], Member]]) -> tuple[np.ndarray, ...]:
        """Test a family, one member in memory at a time; return what `test_outputs` lists."""
        work = batches(self.n_permutations)
        maxima, summaries = np.full(self.n_permutations, -np.inf), []
        with Progress("Permutation test", len(members) * len(work)) as progress:
            for member in members:
                observed, null = member()
                mean, spread, null_mean, largest = self._standardise(observed, null, work, progress)
                np.maximum(maxima, largest, out=maxima)
                summaries.append((observed, null_mean, mean, spread))
        observed, null_mean, mean, spread = map(np.array, zip(*summaries, strict=True))
        maxima.sort()
        reached = maxima.size - np.searchsorted(maxima, _z(observed, mean, spread) - _TIE)
        p_value = (1 + reached) / (1 + maxima.size)
        critical = maxima[-int(self.alpha * (maxima.size + 1) + 1e-9)] + _TIE
        return observed, null_mean, observed - null_mean, mean + critical * spread, p_value

    def _standardise(
        self,
        observed: np.ndarray,
        null: Callable[[Batch], np.ndarray],
        work: list[Batch],
        progress: Progress,
    ) -> tuple[np.ndarray, ...]:
        keep = observed.nbytes * self.n_permutations <= _BUFFER_BYTES
        kept, total, squares = [], np.zeros_like(observed), np.zeros_like(observed)
        for curves in parallel_map(null, work):
            # Measured from the observed value, the sums do not cancel, and it adds nothing to them.
            total += (curves - observed).sum(axis=0)
            squares += np.square(curves - observed).sum(axis=0)
            kept += [curves] * keep
            progress.advance()
        n = self.n_permutations + 1
        mean, spread = observed + total / n, np.sqrt(np.maximum(squares / n - (total / n) ** 2, 0))
        largest = [
            _z(curves, mean, spread).reshape(len(curves), -1).max(axis=1)
            for curves in (kept if keep else parallel_map(null, work, task="Second pass"))
        ]
        return mean, spread, observed + total / (n - 1), np.concatenate(largest)

    @property
    def parameters(self) -> dict[str, Any]:
        """What a result records about the test."""
        return vars(self).copy()


def _z(values: np.ndarray, mean: np.ndarray, spread: np.ndarray) -> np.ndarray:
    # A point that no re-pairing moves, beyond rounding, carries no evidence.
    return (values - mean) / np.where(spread > 1e-12, spread, np.inf)


def test_outputs(name: str, long_name: str, dims: tuple[str, ...], unit: str) -> dict[str, Output]:
    """Describe the variables of a permutation test."""
    return {
        name: Output(dims, long_name, unit),
        "null_mean": Output(dims, "mean under the null", unit),
        "excess": Output(dims, "excess over the null", unit),
        "threshold": Output(dims, "corrected threshold", unit),
        "p_value": Output(dims, "corrected p value", "1"),
    }
