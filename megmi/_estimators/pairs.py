"""MI estimators that prepare a window once, and then serve any pairing of its trials."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import scipy.fft

from .._core.checks import SIDES
from .._core.compiling import compiled
from .._core.entropy import entropy_tables
from .._core.memo import current_memo, digest
from . import counting
from .ranks import scores_of

_TRIALS_AT_ONCE = 64
_Sides = tuple[counting.Side, counting.Side]


@dataclass(frozen=True)
class Settings:
    """How MI is estimated, apart from the window and the pairing of trials."""

    orders: tuple[float, ...]
    max_lag: int
    bins: int
    binning: str
    pooling: str
    estimator: str


class Estimator(Protocol):
    """MI of one window of (hemisphere, trial, time) values."""

    def curves(self, partners: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Return nats as (pairing, q, delay).

        In pairing p, left trial i meets right trial ``partners[p, i]``, ``weights[p, i]`` times.
        """


def prepare(values: np.ndarray, window: slice, settings: Settings) -> Estimator:
    """Bin or rank the samples of a window."""
    pooled = (Binned if settings.estimator == "binned" else GaussianCopula)(
        values, window, settings
    )
    return _MeanOverTrials(pooled) if settings.pooling == "trials" else pooled


def each_trial(pooled: Estimator, partners: np.ndarray) -> np.ndarray:
    """Return the MI of each left trial with its partner alone, as (trial, q, delay)."""
    curves = []
    for start in range(0, partners.size, _TRIALS_AT_ONCE):
        alone = np.eye(min(_TRIALS_AT_ONCE, partners.size - start), partners.size, start, np.int64)
        curves.append(pooled.curves(np.tile(partners, (len(alone), 1)), alone))
    return np.concatenate(curves)


def side_ranges(values: np.ndarray, window: slice) -> list[tuple[float, float]]:
    """Return each side's smallest and largest value in the window, refusing a flat side."""
    ranges = [counting.value_range(side, window.start, window.stop) for side in values]
    for name, (low, high) in zip(SIDES, ranges, strict=True):
        if high - low <= 1e-14 * max(abs(low), abs(high)):
            raise ValueError(
                f"The {name} hemisphere is flat in the window: it is {low:g} throughout. "
                "Check its channels, and that the band and the window hold some signal."
            )
    return ranges


def _all_ones(partners: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    return np.ones_like(partners) if weights is None else weights


class Binned:
    """Rényi MI of the joint histogram."""

    def __init__(self, values: np.ndarray, window: slice, settings: Settings) -> None:
        self._settings, self._memo = settings, current_memo()
        prepared: Any = None
        if self._memo is not None:
            # Neither the bins nor the counts depend on q.
            self._key = digest(values[..., window]), replace(settings, orders=())
            prepared = self._memo.kept(
                self._key, 2 * values[..., window].nbytes, lambda: _binned(values, window, settings)
            )
        ready: tuple[list[np.ndarray], _Sides] = prepared or _binned(values, window, settings)
        self.edges, self._sides = ready

    def counts(self, partners: np.ndarray) -> np.ndarray:
        """Return the joint counts of one pairing, as (delay, left bin, right bin)."""
        lag, bins = self._settings.max_lag, self._settings.bins
        counts = counting.joint_counts(*self._sides, partners, np.ones_like(partners), lag, bins)
        return counts.reshape(-1, bins, bins)

    def curves(self, partners: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """See `Estimator`."""
        settings, weights = self._settings, _all_ones(partners, weights)
        inputs = *self._sides, partners, weights, settings.max_lag, settings.bins
        orders = np.array(settings.orders), entropy_tables(settings.orders)
        if self._memo is not None and settings.pooling == "histograms":
            counts = self._memo.kept(
                (self._key, digest(partners, weights)),
                4 * len(partners) * (2 * settings.max_lag + 1) * settings.bins**2,
                lambda: counting.all_counts(*inputs),
            )
            if counts is not None:
                return counting.curves_of_counts(counts, settings.bins, *orders)
        return counting.information_curves(*inputs, *orders)


def _binned(values: np.ndarray, window: slice, settings: Settings) -> tuple[list, _Sides]:
    """Return each side's bin edges, and each side ready for counting."""
    edges = _bin_edges(values, window, settings)
    (left, n_left), (right, n_right) = (
        counting.assign_bins(side, window.start, window.stop, _open_ended(own, settings))
        for side, own in zip(values, edges, strict=True)
    )
    fast = counting.crossings_are_faster(n_left, n_right, left.shape, settings.max_lag)
    return edges, (
        counting.make_side(left, n_left if fast else None),
        counting.make_side(right, n_right if fast else None),
    )


def _bin_edges(values: np.ndarray, window: slice, settings: Settings) -> list[np.ndarray]:
    ranges = side_ranges(values, window)
    shares = np.arange(settings.bins + 1) / settings.bins
    if settings.binning == "quantile":
        return [_quantiles(side[:, window], settings.bins) for side in values]
    if settings.binning == "shared":
        ranges = [(min(ranges)[0], max(high for _, high in ranges))] * 2
    return [low + (high - low) * shares for low, high in ranges]


def _quantiles(values: np.ndarray, bins: int) -> np.ndarray:
    """Interpolate as ``np.quantile`` does, but in whole numbers, so an edge on a value is exact."""
    ordered = np.sort(values, axis=None)
    below, remainder = np.divmod(np.arange(bins + 1) * (ordered.size - 1), bins)
    above = np.minimum(below + 1, ordered.size - 1)
    return ordered[below] + (ordered[above] - ordered[below]) * (remainder / bins)


def _open_ended(edges: np.ndarray, settings: Settings) -> np.ndarray:
    # Quantised data often lie exactly on an edge, where rounding would make their bin depend on
    # the data's scale.
    slack = 0 if settings.binning == "quantile" else 1e-12 * (edges[-1] - edges[0])
    inner = edges - slack
    inner[0], inner[-1] = -np.inf, np.inf
    return inner


def normal_scores(values: np.ndarray, window: slice) -> list[np.ndarray]:
    """Rank each side over all its trials in the window, and map the ranks to a normal."""
    side_ranges(values, window)
    return [scores_of(np.asarray(side, float)) for side in values[..., window]]


@compiled
def cross_spectra(
    conjugated: np.ndarray, others: np.ndarray, partners: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Sum ``conjugated[i] * others[partners[p, i]]`` over trials i, for each pairing p."""
    sums = np.zeros((partners.shape[0], others.shape[1]), np.complex128)
    for pairing in range(partners.shape[0]):
        total = sums[pairing]
        for trial in range(partners.shape[1]):
            weight = weights[pairing, trial]
            if weight != 0:
                first, second = conjugated[trial], others[partners[pairing, trial]]
                for frequency in range(total.size):
                    total[frequency] += weight * (first[frequency] * second[frequency])
    return sums


@compiled
def _weighted_rows(table: np.ndarray, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    sums = np.zeros((rows.shape[0], table.shape[1]))
    for pairing in range(rows.shape[0]):
        total = sums[pairing]
        for trial in range(rows.shape[1]):
            weight = weights[pairing, trial]
            if weight != 0:
                row = table[rows[pairing, trial]]
                for column in range(total.size):
                    total[column] += weight * row[column]
    return sums


def gaussian_information(r_squared: np.ndarray) -> np.ndarray:
    """Return -log(1 - r²)/2; a perfect correlation, which may round past 1, stays finite."""
    return -0.5 * np.log1p(-np.clip(r_squared, 0, 1 - 1e-12))


class GaussianCopula:
    """MI of the correlation between normal scores."""

    def __init__(self, values: np.ndarray, window: slice, settings: Settings) -> None:
        left, right = normal_scores(values, window)
        n_times = left.shape[1]
        self._lags = np.arange(-settings.max_lag, settings.max_lag + 1)
        self._overlap = n_times - np.abs(self._lags)
        self._n_fft = scipy.fft.next_fast_len(n_times + settings.max_lag, real=True)
        self._spectra = scipy.fft.rfft(left, self._n_fft).conj(), scipy.fft.rfft(right, self._n_fft)
        self._moments = self._sums(left, -self._lags), self._sums(right, self._lags)

    def _sums(self, scores: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """Return each trial's sums, then sums of squares, of the samples paired at each lag."""
        running = np.pad(
            np.stack([scores, scores**2], axis=1).cumsum(axis=2), [(0, 0), (0, 0), (1, 0)]
        )
        starts = np.maximum(lags, 0)
        sums = running[..., starts + self._overlap] - running[..., starts]
        return np.ascontiguousarray(sums.reshape(len(scores), -1))

    def curves(self, partners: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """See `Estimator`."""
        weights = _all_ones(partners, weights)
        spectra = cross_spectra(*self._spectra, partners, weights)
        products = scipy.fft.irfft(spectra, self._n_fft)[:, self._lags]
        own = np.tile(np.arange(partners.shape[1]), (len(partners), 1))
        (left, left_squares), (right, right_squares) = (
            np.hsplit(_weighted_rows(moments, rows, weights), 2)
            for moments, rows in zip(self._moments, (own, partners), strict=True)
        )
        n = weights.sum(axis=1, keepdims=True) * self._overlap
        left_spread, right_spread = left_squares - left**2 / n, right_squares - right**2 / n
        varies = (left_spread > 1e-10 * n) & (right_spread > 1e-10 * n)
        spread = np.where(varies, left_spread * right_spread, np.inf)
        return gaussian_information((products - left * right / n) ** 2 / spread)[:, np.newaxis]


@dataclass(frozen=True)
class _MeanOverTrials:
    """MI of each pair of trials alone, averaged."""

    pooled: Estimator

    def curves(self, partners: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        weights = _all_ones(partners, weights)
        # A bootstrap repeats one pairing, whose single-trial curves are needed only once.
        if len(partners) > 1 and (partners != partners[0]).any():
            rows = [slice(row, row + 1) for row in range(len(partners))]
            return np.concatenate([self.curves(partners[row], weights[row]) for row in rows])
        total = 0
        for trial in range(partners.shape[1]):
            alone = np.zeros_like(partners[:1])
            alone[0, trial] = 1
            total += weights[:, trial, None, None] * self.pooled.curves(partners[:1], alone)
        return total / weights.sum(axis=1)[:, None, None]
