"""How power and coherence vary by chance between runs that share one response."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.special

DEFINED_UP_TO = np.sqrt(2 / 3)  # the resultant length beyond which the paper's z has no value
# A grid for integrating over the direction perpendicular to the mean phase, in standard deviations.
_ACROSS = (np.arange(24) + 0.5) / 4
_ACROSS_WEIGHTS = scipy.special.softmax(-(_ACROSS**2) / 2)


def stabilised(resultant: np.ndarray) -> np.ndarray:
    """Apply the variance-stabilising transform of Tanaka et al., (2/√3) g(2R).

    At a moderate resultant length R, the result has a variance of about 1/(n - 4).
    """
    return 2 / np.sqrt(3) * np.arcsin(np.minimum(resultant / DEFINED_UP_TO, 1))


def z_score(own: np.ndarray, base: np.ndarray, n: np.ndarray, n0: float) -> np.ndarray:
    """Return the paper's z of two `stabilised` resultants."""
    return (own - base) / np.sqrt(1 / (n - 4.0) + 1 / (n0 - 4.0))


def unbiased(coherence: Any, n: Any) -> Any:
    """Remove from R² the 1/n that it has by chance."""
    return (n * coherence - 1) / (n - 1)


def effective_trial_weight(power: np.ndarray, variation: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Return how many Gaussian noise trials one trial of these runs (first axis) is equivalent to.

    With 2 n times this as its degrees of freedom, the F test has the mean and variance of a
    permutation test of the trials (Box and Andersen's adjustment). If the trials' spread is
    unknown, the result is 1.
    """
    total = n.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        relative = power / (np.sum(n * power, axis=0) / total)
        squares = np.sum((n - 1) * (variation * relative) ** 2 + n * (relative - 1) ** 2, axis=0)
        effective_weight = (total - 1) / np.maximum(squares, 1e-12 * total) - 1 / total
    return np.where(np.isnan(effective_weight), 1, np.maximum(effective_weight, 1e-9))


@dataclass(frozen=True)
class PhaseDistribution:
    """A distribution of single-trial phases, described by the moments of their unit vectors.

    `length` is that of the mean vector. `along` and `across` are the variances parallel and
    perpendicular to it. The mean of many trials is then a normal vector, whose length is the
    resultant R.
    """

    length: float
    along: float
    across: float

    @classmethod
    def common_to(
        cls, coherence: np.ndarray, spread: np.ndarray, n: np.ndarray
    ) -> "PhaseDistribution":
        """Pool runs; an unknown spread is taken to be that of a sinusoid in Gaussian noise."""
        squared = float(np.clip(np.average(unbiased(coherence, n), weights=n - 1), 0, 1))
        along = float(np.average(spread, weights=n - 1))
        if np.isnan(along):
            snr = np.geomspace(1e-6, 1e3, 400)
            bessels = scipy.special.i0e(snr / 2) + scipy.special.i1e(snr / 2)
            squares = np.pi * snr / 4 * bessels**2
            along = float(np.interp(squared, squares, 1 + np.expm1(-snr) / (2 * snr) - squares))
        return cls(np.sqrt(squared), max(along, 1e-9), max(1 - squared - along, 1e-9))

    def draw(self, generator: np.random.Generator, n: float, size: int) -> np.ndarray:
        """Draw the `stabilised` resultants of runs of n trials."""
        x, y = generator.standard_normal((2, size))
        return stabilised(
            np.sqrt((self.length + np.sqrt(self.along / n) * x) ** 2 + self.across / n * y**2)
        )

    def variance(self, n: np.ndarray) -> np.ndarray:
        """Return the variance of the `unbiased` coherence of n trials."""
        return (
            4 * self.length**2 * self.along + 2 * (self.along**2 + self.across**2) / (n - 1)
        ) / n

    def beyond(self, n: float, resultant: np.ndarray) -> np.ndarray:
        """Return the probability that n trials give a resultant longer than this one."""
        x = np.sqrt(np.maximum(resultant[:, np.newaxis] ** 2 - self.across / n * _ACROSS**2, 0))
        error = np.sqrt(self.along / n)
        tails = sum(scipy.special.ndtr((end - x) / error) for end in (self.length, -self.length))
        return tails @ _ACROSS_WEIGHTS

    def _distribution(self, n: float) -> tuple[np.ndarray, np.ndarray]:
        """Return `stabilised` resultants of n trials on a grid, and the chance of each."""
        reach = 8 * np.sqrt(max(self.along, self.across) / n)
        edges = np.linspace(max(self.length - reach, 0), self.length + reach, 201)
        return stabilised((edges[1:] + edges[:-1]) / 2), -np.diff(self.beyond(n, edges))

    def p_of_rise(self, rise: float, n: float, n0: float) -> float:
        """Return the probability that n trials' `stabilised` R exceeds n0 trials' by `rise`."""
        base, chances = self._distribution(n0)
        # A rise that would pass the end of the scale is taken as reached at that end.
        needed = DEFINED_UP_TO * np.sin(np.clip((base + rise) * np.sqrt(3) / 2, 0, np.pi / 2))
        return float(min(chances @ self.beyond(n, needed), 1))
