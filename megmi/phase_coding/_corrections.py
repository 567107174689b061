"""Bias corrections, averaged in closed form over every way of splitting the trials.

R is the response (a phase bin), and S the stimulus (a time point). Suppose that a bin holds n of
the N trials at one time. In a random subset of m trials its count is hypergeometric, so its mean
contribution to the subset's entropy depends only on n. Extrapolation is linear, so the corrected
H(R|S) can be read from one table over n. The mean of H(R|S) over all shuffles of each trial's time
points is that table's mean under the distribution of n that shuffling gives. Everything is in nats.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.special
import xarray as xr

from .._core.checks import check_choice
from .._core.random import stream
from . import _kernels

_N_SPLITS = 64  # for H(R), which has no closed form, and hardly varies between splits


@dataclass(frozen=True)
class Levels:
    """The subsets that an estimate is taken on: all trials and, to extrapolate, their parts."""

    sizes: tuple[tuple[int, ...], ...]  # of the parts at each level
    weights: np.ndarray  # of the levels, in the estimate for infinitely many trials
    tables: np.ndarray  # (level, count): what a bin with that count adds to H(R|S)

    @property
    def table(self) -> np.ndarray:
        """What a bin adds to the extrapolated H(R|S), by its count."""
        return self.weights @ self.tables


@lru_cache(maxsize=32)
def _levels(n_trials: int, extrapolates: bool) -> Levels:
    sizes = tuple(
        tuple(len(range(start, n_trials, parts)) for start in range(parts))
        for parts in ((1, 2, 4) if extrapolates else (1,))
    )
    powers = [[np.mean(np.power(level, -1.0 * k)) for k in range(len(sizes))] for level in sizes]
    by_size = {}
    for size in {size for level in sizes for size in level}:
        taken = np.arange(size + 1)
        chances = _kernels.hypergeometric(n_trials, size)
        by_size[size] = chances @ scipy.special.entr(taken / size)
    tables = np.array([np.mean([by_size[size] for size in level], axis=0) for level in sizes])
    return Levels(sizes, np.linalg.inv(powers)[0], tables)


@lru_cache(maxsize=8)
def shuffled_tables(n_trials: int) -> np.ndarray:
    """Tabulate a cell of the joint histogram after shuffling one band, by its marginal counts.

    The first row is the cell's contribution to the extrapolated H_sh(R|S). The second is the
    probability that it holds any trial.
    """
    tables = np.column_stack([_levels(n_trials, True).table, np.arange(n_trials + 1) > 0])
    means = [_kernels.hypergeometric(n_trials, n) @ tables[: n + 1] for n in range(n_trials + 1)]
    return np.concatenate(means).T


@lru_cache(maxsize=8)
def _random_parts(n_trials: int, seed: int) -> list[np.ndarray]:
    """Return, for halves and for quarters, (part, trial) weights that average a part's trials."""
    places = stream(seed, 1).permuted(np.tile(np.arange(n_trials), (_N_SPLITS, 1)), axis=1)
    members = (np.vstack([places % parts == part for part in range(parts)]) for parts in (2, 4))
    return [each / each.sum(axis=1, keepdims=True) for each in members]


def entropy(chances: np.ndarray) -> np.ndarray:
    """Return the entropy along the last axis."""
    return scipy.special.entr(chances).sum(axis=-1)


@dataclass(frozen=True)
class Tally:
    """Counts of binned (trial, time) responses, by time point and by trial."""

    by_time: np.ndarray  # (response, time): how many trials
    shares: np.ndarray  # (trial, response): of the trial's time points

    @classmethod
    def of(cls, responses: np.ndarray, n_responses: int) -> "Tally":
        """Count responses that are numbered from 0."""
        by_time, by_trial = _kernels.tally(responses, n_responses)
        return cls(by_time, by_trial / responses.shape[1])

    def occupancy(self) -> np.ndarray:
        """Return how many bins hold 0, 1, 2, ... trials, on average over time."""
        found = np.bincount(self.by_time.ravel(), minlength=len(self.shares) + 1)
        return found / self.by_time.shape[1]


@dataclass(frozen=True)
class Correction:
    """A checked bias correction."""

    name: str | None
    seed: int

    @classmethod
    def checked(cls, name: str | None, seed: int, phase: xr.DataArray) -> "Correction":
        """Look up a correction by name."""
        check_choice("correction", name, (None, "panzeri_treves", "quadratic", "full"))
        if phase.sizes["time"] < 2:
            raise ValueError(
                "The phases hold one time point, but phase information compares time points with "
                "each other. Select a longer stretch of time."
            )
        return cls(name, seed)

    def levels(self, n_trials: int) -> Levels:
        """Return all trials and, if the correction extrapolates, their halves and quarters."""
        extrapolates = self.name in ("quadratic", "full")
        if n_trials < (needed := 4 if extrapolates else 2):
            raise ValueError(
                f"There are {n_trials} trial(s), and correction={self.name!r} needs at least "
                f"{needed}. Use more repetitions of each stimulus."
            )
        return _levels(n_trials, extrapolates)

    def response_entropies(self, tally: Tally) -> np.ndarray:
        """Return H(R) at each level."""
        found = [entropy(tally.shares.mean(axis=0))]
        if len(self.levels(len(tally.shares)).sizes) > 1:
            parts = _random_parts(len(tally.shares), self.seed)
            found += [entropy(weights @ tally.shares).mean() for weights in parts]
        return np.array(found)

    def ceiling(self, tally: Tally) -> float:
        """Return the entropy from which H(R|S) is subtracted; time shifts do not change it."""
        levels = self.levels(len(tally.shares))
        if self.name == "full":  # shuffling time points keeps H(R), which therefore cancels
            return float(_kernels.time_shuffled_occupancy(tally.shares) @ levels.table)
        return float(levels.weights @ self.response_entropies(tally))

    def information(self, tally: Tally) -> float:
        """Return the information of one band, or of a pair taken as one response."""
        return self.ceiling(tally) - tally.occupancy() @ self.levels(len(tally.shares)).table
