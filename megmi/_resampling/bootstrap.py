"""Percentile intervals from resampled trials."""

import math
from dataclasses import dataclass

import numpy as np

from .._core.checks import TooFewTrialsError, check_probability, check_resamples
from .._core.random import resolve_seed

FEWEST_TRIALS = 10


def check_enough_trials(n_trials: int, of: str = "", otherwise: str = "") -> None:
    """Refuse a bootstrap whose few distinct draws would give too narrow an interval."""
    if n_trials < FEWEST_TRIALS:
        raise TooFewTrialsError(
            f"Too few trials for a bootstrap: there are {n_trials}{of}, and it needs at least "
            f"{FEWEST_TRIALS}. Use more single trials; an average counts as one.{otherwise}"
        )


@dataclass(frozen=True)
class BootstrapPlan:
    """The checked arguments of a bootstrap."""

    n_bootstrap: int
    confidence: float
    seed: int

    @classmethod
    def checked(
        cls, n_bootstrap: int, confidence: float, seed: int | None, optional: bool = False
    ) -> "BootstrapPlan":
        """Refuse too few draws to reach into the interval's tails; `optional` allows none."""
        count = check_resamples("n_bootstrap", n_bootstrap, 0 if optional else 1)
        confidence = check_probability("confidence", confidence)
        if 0 < count < (needed := math.ceil(2 / (1 - confidence) - 1e-9)):
            raise ValueError(
                f"n_bootstrap={count} is too few for confidence={confidence:g}. "
                f"Use at least {needed}."
            )
        return cls(count, confidence, resolve_seed(seed))

    @staticmethod
    def weights(n_trials: int, n_draws: int, generator: np.random.Generator) -> np.ndarray:
        """Return how often each trial is taken in each draw, as (draw, trial)."""
        taken = generator.integers(n_trials, size=(n_draws, n_trials))
        taken += n_trials * np.arange(n_draws)[:, np.newaxis]
        return np.bincount(taken.ravel(), minlength=taken.size).reshape(taken.shape)

    def interval(self, draws: np.ndarray) -> np.ndarray:
        """Return the two percentiles along the first axis, each rounded outward to a draw."""
        outside = int((1 - self.confidence) / 2 * (len(draws) - 1) + 1e-9)
        return np.sort(draws, axis=0)[[outside, -1 - outside]]
