"""Planning a permutation test, and shuffling trials within their strata."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from .._core.checks import TooFewTrialsError, check_integer, check_test_size
from .._core.mapping import Output
from .._core.random import resolve_seed, stream
from .batches import Batch, batches
from .maximum import Member, standardised_test

# Permutations that fit in this many bytes are kept for reuse, and larger sets are drawn again.
_KEPT_BYTES = 8e6


def strata(n_trials: int, groups: Iterable[np.ndarray], block: int | None = None) -> np.ndarray:
    """Give one number to the trials that share all their groups and a block of consecutive ones."""
    keys = [np.arange(n_trials) // (block or n_trials)]
    keys += [pd.factorize(group)[0] for group in groups]
    return np.unique(keys, axis=1, return_inverse=True)[1].ravel()


def shuffled_within(labels: np.ndarray, count: int, generator: np.random.Generator) -> np.ndarray:
    """Return `count` permutations that exchange only trials with the same stratum's number."""
    home = np.argsort(np.argsort(labels, kind="stable"))
    keys = labels + generator.random((count, len(labels)))
    return np.ascontiguousarray(np.argsort(keys, axis=1)[:, home])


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
            raise TooFewTrialsError(
                "Too few trials for a permutation test: within their conditions, runs and "
                f"blocks, these {n_trials} can be paired in only {round(math.exp(log_ways))} "
                f"way(s), and alpha={self.alpha:g} needs {math.ceil(1 / self.alpha - 1e-9)}. Use "
                "more trials, larger blocks or a larger alpha."
            )

        def shuffle(batch: Batch) -> np.ndarray:
            return shuffled_within(labels, batch.size, stream(self.seed, batch.key))

        # Every member of a family asks for the same batches.
        small = 8 * n_trials * self.n_permutations <= _KEPT_BYTES
        return cache(shuffle) if small else shuffle

    def test(self, members: Sequence[Callable[[], Member]]) -> tuple[np.ndarray, ...]:
        """Test a family, one member in memory at a time; return what `test_outputs` lists."""
        return standardised_test(members, batches(self.n_permutations), self.alpha)

    @property
    def parameters(self) -> dict[str, Any]:
        """What a result records about the test."""
        return vars(self).copy()


def test_outputs(name: str, long_name: str, dims: tuple[str, ...], unit: str) -> dict[str, Output]:
    """Describe the variables of a permutation test."""
    return {
        name: Output(dims, long_name, unit),
        "null_mean": Output(dims, "mean of the null distribution", unit),
        "excess": Output(dims, "excess information", unit),
        "threshold": Output(dims, "corrected significance threshold", unit),
        "p_value": Output(dims, "corrected p value", "1"),
    }
