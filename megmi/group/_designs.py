"""One group against zero, and two groups against each other: their t, and their arrangements.

Both hold (subject, point) values, in which NaN is a point that a subject lacks. An arrangement
is one row of signs or of memberships, so a batch of them is a matrix product.
"""

import itertools
import math
from typing import NamedTuple, Protocol

import numpy as np
import scipy.stats

from .._resampling.signs import numbered_signs, random_signs

_ROUNDING = 1e-12  # a smaller share of the sum of squares is no variance


class Estimate(NamedTuple):
    """The effect at each point."""

    mean: np.ndarray
    error: np.ndarray
    df: np.ndarray
    effect_size: np.ndarray
    effect_error: np.ndarray

    def intervals(self, confidence: float) -> tuple[np.ndarray, ...]:
        """Return the ends of the mean's interval, and then of the effect size's."""
        degrees, at = np.unique(self.df, return_inverse=True)
        half = scipy.stats.t.isf((1 - confidence) / 2, degrees)[at] * self.error
        wide = scipy.stats.norm.isf((1 - confidence) / 2) * self.effect_error
        return self.mean - half, self.mean + half, self.effect_size - wide, self.effect_size + wide


class Null(Protocol):
    """Arrangements of the subjects that are as likely as the observed one, given no effect."""

    n_arrangements: int

    def others(self) -> np.ndarray:
        """Return every arrangement but the observed one."""

    def draw(self, generator: np.random.Generator, size: int) -> np.ndarray:
        """Return random arrangements."""

    def scores(self, arrangements: np.ndarray) -> np.ndarray:
        """Return t as (arrangement, point), all on one scale of degrees of freedom."""


class Design(Null, Protocol):
    """What a test needs of either design."""

    df: int
    observed: np.ndarray
    testable: np.ndarray
    smallest_p: float

    def estimate(self) -> Estimate:
        """Describe the observed effect."""


def on_one_scale(t: np.ndarray, df: np.ndarray, common: int) -> np.ndarray:
    """Return the t with `common` degrees of freedom that is about as rare as each given one.

    Without this, the points with the fewest degrees of freedom would dominate the maximum of each
    permutation. The conversion goes to a normal score and back by Wallace's approximation. It
    need not be exact, because any increasing function keeps the test valid.
    """
    squared = ((8 * df + 1) / (8 * df + 3)) ** 2 * df * np.log1p(t**2 / df)
    squared *= ((8 * common + 3) / (8 * common + 1)) ** 2
    return np.copysign(np.sqrt(common * np.expm1(squared / common)), t)


def _moments(total: np.ndarray, squares: np.ndarray, n: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the mean and the variance. Counts below two give values that are not to be used."""
    n = np.maximum(n, 2)
    mean = total / n
    return mean, np.maximum(squares - total * mean, _ROUNDING * squares + 1e-100) / (n - 1)


def _scaled(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    filled = np.nan_to_num(values)
    size = np.abs(filled).max(axis=0)
    return filled / np.where(size > 0, size, 1), size


class _SignFlips:
    def __init__(self, n_subjects: int, two_sided: bool) -> None:
        self._n_subjects = n_subjects
        # Flipping every sign changes no two-sided statistic, so the last subject's can stay.
        self.n_arrangements = 2 ** (n_subjects - two_sided)

    def others(self) -> np.ndarray:
        return numbered_signs(np.arange(1, self.n_arrangements), self._n_subjects)

    def draw(self, generator: np.random.Generator, size: int) -> np.ndarray:
        return random_signs(generator, size, self._n_subjects)


class AgainstZero(_SignFlips):
    """The one-sample design. Without an effect, a subject's values are as likely when negated."""

    def __init__(self, values: np.ndarray, two_sided: bool) -> None:
        super().__init__(len(values), two_sided)
        self._values, self._size = _scaled(values)
        self._n = np.isfinite(values).sum(axis=0)
        self._squares = np.square(self._values).sum(axis=0)
        self.df, self.observed, self.testable = len(values) - 1, np.ones(len(values)), self._n > 1
        self._fewer = np.flatnonzero(self.testable & (self._n < len(values)))
        self.smallest_p = 1 / self.n_arrangements

    def scores(self, arrangements: np.ndarray) -> np.ndarray:
        """See `Design`."""
        mean, variance = _moments(arrangements @ self._values, self._squares, self._n)
        t = mean * np.sqrt(self._n * self.testable / variance)
        t[:, self._fewer] = on_one_scale(t[:, self._fewer], self._n[self._fewer] - 1, self.df)
        return t

    def estimate(self) -> Estimate:
        """See `Design`."""
        n = np.maximum(self._n, 2)
        mean, variance = _moments(self._values.sum(axis=0), self._squares, n)
        d = mean / np.sqrt(variance)
        error = np.sqrt(variance / n) * self._size
        return Estimate(mean * self._size, error, n - 1, d, np.sqrt(1 / n + d**2 / (2 * n - 2)))


def _centred(values: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """Return the departures from the mean, their squares and their presence; and their scale."""
    present = np.isfinite(values)
    # Equal values must come out as exactly zero, which their mean would not ensure.
    shifted, size = _scaled(values - values[present.argmax(axis=0), np.arange(values.shape[1])])
    centred = (shifted - shifted.sum(axis=0) / np.maximum(present.sum(axis=0), 1)) * present
    return [centred, centred**2, present.astype(float)], size


def _welch(first: list[np.ndarray], second: list[np.ndarray]) -> tuple[np.ndarray, ...]:
    """Compare two groups, given the sums, the sums of squares and the counts of each."""
    (mean, variance), (other_mean, other_variance) = _moments(*first), _moments(*second)
    n, m = np.maximum(first[2], 2), np.maximum(second[2], 2)
    a, b = variance / n, other_variance / m
    df = (a + b) ** 2 / (a**2 / (n - 1) + b**2 / (m - 1))
    difference = (mean - other_mean) * (np.minimum(first[2], second[2]) > 1)
    return difference, np.sqrt(a + b), df, variance, other_variance, n, m


class FlippedResiduals(_SignFlips):
    """A null distribution for two groups that keeps each one's variance: the wild bootstrap.

    Each subject stays in its group, and its departure from the mean of all is flipped.
    """

    def __init__(self, values: np.ndarray, in_first: np.ndarray, two_sided: bool) -> None:
        super().__init__(len(values), two_sided)
        (self._values, *others), _ = _centred(values)
        self._groups = [(own, [own @ table for table in others]) for own in (in_first, ~in_first)]

    def scores(self, arrangements: np.ndarray) -> np.ndarray:
        """See `Null`."""
        sums = ([arrangements * own @ self._values, *fixed] for own, fixed in self._groups)
        difference, error, df, *_ = _welch(*sums)
        return on_one_scale(difference / error, df, self._n_subjects - 2)


class BetweenGroups:
    """The two-sample design, with Welch's t. Without an effect, group labels are exchangeable."""

    def __init__(self, values: np.ndarray, in_first: np.ndarray, two_sided: bool) -> None:
        present = np.isfinite(values)
        self._tables, self._size = _centred(values)
        self._totals = [table.sum(axis=0) for table in self._tables]
        self.df, self.observed, n_first = len(values) - 2, in_first.astype(float), in_first.sum()
        self.testable = np.minimum(present[in_first].sum(0), present[~in_first].sum(0)) > 1
        self.n_arrangements = math.comb(len(values), n_first)
        self.smallest_p = int(1 + (two_sided and 2 * n_first == len(values))) / self.n_arrangements

    def others(self) -> np.ndarray:
        """See `Design`."""
        everyone = range(self.observed.size)
        firsts = itertools.combinations(everyone, int(self.observed.sum()))
        rows = np.array([[subject in first for subject in everyone] for first in firsts], float)
        return rows[(rows != self.observed).any(axis=1)]

    def draw(self, generator: np.random.Generator, size: int) -> np.ndarray:
        """See `Design`."""
        return generator.permuted(np.tile(self.observed, (size, 1)), axis=1)

    def _welch(self, arrangements: np.ndarray) -> tuple[np.ndarray, ...]:
        first = [arrangements @ table for table in self._tables]
        return _welch(
            first, [total - part for total, part in zip(self._totals, first, strict=True)]
        )

    def scores(self, arrangements: np.ndarray) -> np.ndarray:
        """See `Design`."""
        difference, error, df, *_ = self._welch(arrangements)
        return on_one_scale(difference / error, df, self.df)

    def estimate(self) -> Estimate:
        """See `Design`; the effect size and its error are Bonett's, for unequal variances."""
        difference, error, df, first, second, n, m = self._welch(self.observed)
        variance = (first + second) / 2
        d, a, b = difference / np.sqrt(variance), first / variance, second / variance
        spread = d**2 * (a**2 / (n - 1) + b**2 / (m - 1)) / 8 + a / (n - 1) + b / (m - 1)
        return Estimate(difference * self._size, error * self._size, df, d, np.sqrt(spread))
