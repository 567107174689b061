"""Null distributions of the max value test, as samplers of each subject's largest statistic."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ._chance import PhaseDistribution, effective_trial_weight, stabilised, unbiased, z_score

Sampler = Callable[[np.random.Generator, int], np.ndarray]


@dataclass(frozen=True)
class Runs:
    """One subject's power or coherence in each run, the baseline first; NaN where unknown."""

    measure: str
    values: np.ndarray
    spread: np.ndarray
    n: np.ndarray
    n_levels: int

    @property
    def complete(self) -> bool:
        """Whether every level is here, and not only the best."""
        return self.n.size > self.n_levels

    def drawn(self, shared: bool) -> Sampler:
        """Draw runs that differ only by the chance of their trials."""
        levels, n0, one_run = np.resize(self.n[1:], self.n_levels), self.n[0], self._one_run()

        def largest(generator: np.random.Generator, size: int) -> np.ndarray:
            best, base = np.full(size, -np.inf), None
            for n in levels:
                if base is None or not shared:
                    base = one_run(generator, n0, size)
                own = one_run(generator, n, size)
                statistic = own / base if self.measure == "power" else z_score(own, base, n, n0)
                np.maximum(best, statistic, out=best)
            return best

        return largest

    def _one_run(self) -> Callable[[np.random.Generator, float, int], np.ndarray]:
        if self.measure == "power":
            effective_weight = effective_trial_weight(self.values, self.spread, self.n)
            return lambda generator, n, size: (
                generator.standard_gamma(n * effective_weight, size) / (n * effective_weight)
            )
        if np.isnan(self.values).any() or not (self.complete or np.ptp(self.n)):
            return lambda generator, n, size: generator.standard_normal(size) / np.sqrt(n - 4)
        # A level that was picked for being the best says too little of the common coherence.
        fair = slice(None if self.complete else 1)
        return PhaseDistribution.common_to(self.values[fair], self.spread[fair], self.n[fair]).draw

    def scores(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the runs as values whose mean does not depend on n, and their variance."""
        if self.measure == "power":
            effective_weight = effective_trial_weight(self.values, self.spread, self.n)
            return self.values / np.average(self.values, weights=self.n), 1 / (
                self.n * effective_weight
            )
        phases = PhaseDistribution.common_to(self.values, self.spread, self.n)
        return unbiased(self.values, self.n), phases.variance(self.n)

    @property
    def _lowest(self) -> float:
        return self.values.min() / np.average(self.values, weights=self.n)

    def best(self, scores: np.ndarray) -> np.ndarray:
        """Return the largest statistic of each row of such scores."""
        if self.measure == "power":
            # A rescaled residual could take the baseline to zero or below.
            return scores[:, 1:].max(axis=1) / np.maximum(scores[:, 0], 1e-9 + 0.2 * self._lowest)
        g = stabilised(np.sqrt(np.maximum((scores * (self.n - 1) + 1) / self.n, 0)))
        return z_score(g[:, 1:], g[:, :1], self.n[1:], self.n[0]).max(axis=1)


def exchanged(subjects: Sequence[Runs]) -> list[Sampler]:
    """Return samplers that permute each subject's runs, including the baseline.

    Runs with unequal trial counts are not exchangeable, so their standardised residuals are
    permuted instead. With equal counts that is the plain permutation test, which is exact.
    """
    scores = [runs.scores() for runs in subjects]
    between = _variance_between_runs(scores)
    samplers: list[Sampler] = []
    for runs, (score, variance) in zip(subjects, scores, strict=True):
        total = variance + between
        centre = np.average(score, weights=1 / total)
        residuals = (score - centre) / np.sqrt(
            (total - 1 / np.sum(1 / total)) / (1 - 1 / total.size)
        )
        samplers.append(partial(_rearranged, runs, residuals, centre, np.sqrt(total)))
    return samplers


def _variance_between_runs(scores: Sequence[tuple[np.ndarray, ...]]) -> float:
    """Estimate by moments what the trials' own variation leaves unexplained."""
    excess = denominator = 0.0
    for score, variance in scores:
        weights = 1 / variance
        centred = score - np.average(score, weights=weights)
        excess += weights @ centred**2 - (weights.size - 1)
        denominator += weights.sum() - weights @ weights / weights.sum()
    return max(excess / denominator, 0)


def _rearranged(
    runs: Runs,
    residuals: np.ndarray,
    centre: float,
    scale: np.ndarray,
    generator: np.random.Generator,
    size: int,
) -> np.ndarray:
    return runs.best(centre + scale * generator.permuted(np.tile(residuals, (size, 1)), axis=1))
