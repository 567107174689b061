"""MI between a stimulus and a response at each lag, and with the stimulus shifted circularly.

The pairs are ``(stimulus[t], response[t + lag])`` with both times inside the trial, as in `pairs`.
A shift by s turns a sum over them into the circular cross-correlation at s + lag, less the few
pairs that wrap round the trial's ends. So one Fourier transform serves every shift, exactly.

A stimulus is ``(row, time)``, with a row for each distinct one; `heard` is each trial's row.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from .._core.compiling import compiled
from .._core.entropy import entropy_tables
from .._core.memo import Memo
from .._core.options import check_memory
from . import counting
from .pairs import Settings, _binned, gaussian_information
from .ranks import scores_of

_COUNTS_BYTES = 8e6


def paired_sums(series: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Sum the samples of a response that are paired at each lag; a stimulus's take ``-lags``."""
    reach = np.abs(lags).max()
    ends = np.zeros((2, *series.shape[:-1], reach + 1))
    np.cumsum(series[..., :reach], axis=-1, out=ends[0, ..., 1:])
    np.cumsum(series[..., : -reach - 1 : -1], axis=-1, out=ends[1, ..., 1:])
    unpaired = ends[0][..., np.maximum(lags, 0)] + ends[1][..., np.maximum(-lags, 0)]
    return series.sum(axis=-1, keepdims=True) - unpaired


class Stimulus:
    """A stimulus, and the work on it that all channels share. `lags` rise in steps of one."""

    def __init__(self, rows: np.ndarray, heard: np.ndarray, lags: np.ndarray, memo: Memo) -> None:
        self.rows, self.heard, self.lags, self._memo = rows, heard, lags, memo
        self.n_times, self.repeats = rows.shape[1], np.bincount(heard)
        self.n_pairs = heard.size * (self.n_times - np.abs(lags))
        self.n_fft = scipy.fft.next_fast_len(self.n_times + np.abs(lags).max(), real=True)
        self.scores = scores_of(rows[heard])[np.unique(heard, return_index=True)[1]]
        # The times, counted from the start or (negative) the end, at which some lag wraps round.
        self.edge = np.arange(-max(lags[-1], 0), max(-lags[0], 0))

    def kept(self, key: tuple, n_bytes: int, make: Callable[[], tuple]) -> tuple:
        """Make something once for all channels, if there is room to keep it."""
        return self._memo.kept((id(self), *key), n_bytes, make) or make()

    def prepared(self, scores: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the spectra, sums and sums of squares of (draw, row, time) scores."""
        sums = (paired_sums(self.repeats @ power, -self.lags) for power in (scores, scores**2))
        return scipy.fft.rfft(scores, self.n_fft).conj(), *sums

    @cached_property
    def own(self) -> tuple[np.ndarray, ...]:
        """What `prepared` gives for the stimulus itself."""
        return self.prepared(self.scores[np.newaxis])

    @cached_property
    def circular_spectra(self) -> np.ndarray:
        """The conjugate spectra without padding."""
        return scipy.fft.rfft(self.scores).conj()

    @cached_property
    def wraps(self) -> np.ndarray:
        """Mark, as (edge, lag), the pairs that wrap round."""
        return (self.edge[:, None] < 0) != (self.edge[:, None] + self.lags < 0)

    def shifted_edges(self, shifts: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the scores at `edge` as (row, draw, edge), and the sums that `prepared` gives."""
        edges = np.stack(
            [
                row[(self.edge - own[:, None]) % self.n_times]
                for row, own in zip(self.scores, shifts.T, strict=True)
            ]
        )
        return edges, *(
            self.repeats @ (self.scores**power).sum(axis=1)
            - np.tensordot(self.repeats, edges**power, 1) @ self.wraps
            for power in (1, 2)
        )

    def by_row(self, trials: np.ndarray) -> np.ndarray:
        """Add up the trials that heard each row."""
        sums = np.zeros((len(self.rows), *trials.shape[1:]))
        for row, trial in zip(self.heard, trials, strict=True):
            sums[row] += trial
        return sums


class Tracker(Protocol):
    """MI of one (trial, time) response with a stimulus, in nats, as (draw, q, lag).

    A `key` names the draws, so that other channels need not prepare them again.
    """

    def observed(self) -> np.ndarray:
        """Use the stimulus as it is, in one draw."""

    def shifted(self, key: int, shifts: np.ndarray) -> np.ndarray:
        """Delay each row circularly by its (draw, row) samples."""

    def replaced(self, key: int, n_draws: int, scores: Callable[[], np.ndarray]) -> np.ndarray:
        """Use other (draw, row, time) normal scores in place of the stimulus's."""


def track(response: np.ndarray, stimulus: Stimulus, settings: Settings) -> Tracker:
    """Bin or rank a response. A flat one has no information."""
    if np.ptp(response) <= 1e-14 * np.abs(response[0, 0]):
        return _Flat((len(settings.orders), stimulus.lags.size))
    if settings.estimator == "binned":
        return _Binned(response, stimulus, settings)
    return Copula(response, stimulus)


class _Flat:
    def __init__(self, shape: tuple[int, int]) -> None:
        self._shape = shape

    def observed(self) -> np.ndarray:
        return np.zeros((1, *self._shape))

    def shifted(self, key: int, shifts: np.ndarray) -> np.ndarray:
        return np.zeros((len(shifts), *self._shape))

    def replaced(self, key: int, n_draws: int, scores: Callable[[], np.ndarray]) -> np.ndarray:
        return np.zeros((n_draws, *self._shape))


class Copula:
    """MI of the correlation between normal scores; see `Tracker`."""

    def __init__(self, response: np.ndarray, stimulus: Stimulus) -> None:
        self._stimulus, self.scores = stimulus, scores_of(response)
        self._by_row = stimulus.by_row(self.scores)
        self._spectra = scipy.fft.rfft(self._by_row, stimulus.n_fft)
        self._sums = paired_sums(self._by_row.sum(axis=0), stimulus.lags)
        self._squares = paired_sums(np.einsum("nt,nt->t", self.scores, self.scores), stimulus.lags)

    def _pearson(self, products: np.ndarray, sums: np.ndarray, squares: np.ndarray) -> np.ndarray:
        n = self._stimulus.n_pairs
        own, other = self._squares - self._sums**2 / n, squares - sums**2 / n
        spread = np.where((own > 1e-10 * n) & (other > 1e-10 * n), own * other, np.inf)
        return (products - sums * (self._sums / n)) / np.sqrt(spread)

    def correlation(self, prepared: tuple[np.ndarray, ...]) -> np.ndarray:
        """Return r as (draw, lag), for what `Stimulus.prepared` gives."""
        spectra, sums, squares = prepared
        cross = np.einsum("drf,rf->df", spectra, self._spectra)
        products = scipy.fft.irfft(cross, self._stimulus.n_fft)[:, self._stimulus.lags]
        return self._pearson(products, sums, squares)

    def correlation_with(self, other: "Copula") -> np.ndarray:
        """Return r with another response at the same time, over the samples of each lag."""
        together = np.einsum("nt,nt->t", self.scores, other.scores)
        products = paired_sums(together, self._stimulus.lags)
        return self._pearson(products, other._sums, other._squares)

    def observed(self) -> np.ndarray:
        """See `Tracker`."""
        return gaussian_information(self.correlation(self._stimulus.own) ** 2)[:, np.newaxis]

    def replaced(self, key: int, n_draws: int, scores: Callable[[], np.ndarray]) -> np.ndarray:
        """See `Tracker`."""
        stimulus = self._stimulus
        n_bytes = n_draws * self._spectra.nbytes
        prepared = stimulus.kept(("scores", key), n_bytes, lambda: stimulus.prepared(scores()))
        return gaussian_information(self.correlation(prepared) ** 2)[:, np.newaxis]

    @cached_property
    def _circular(self) -> np.ndarray:
        """The circular cross-correlation as (row, shift, lag), a view of one series per row."""
        stimulus, lags = self._stimulus, self._stimulus.lags
        cross = stimulus.circular_spectra * scipy.fft.rfft(self._by_row)
        reached = np.arange(lags[0], lags[-1] + stimulus.n_times)
        series = scipy.fft.irfft(cross, stimulus.n_times).take(reached, axis=1, mode="wrap")
        return sliding_window_view(series, lags.size, axis=1)

    def shifted(self, key: int, shifts: np.ndarray) -> np.ndarray:
        """See `Tracker`."""
        stimulus = self._stimulus
        n_bytes = 8 * (shifts.size * stimulus.edge.size + 2 * len(shifts) * stimulus.lags.size)
        edges, sums, squares = stimulus.kept(
            ("edges", key), n_bytes, lambda: stimulus.shifted_edges(shifts)
        )
        partners = (stimulus.edge[:, None] + stimulus.lags) % stimulus.n_times
        products = np.zeros_like(sums)
        for row, response in enumerate(self._by_row):
            products += self._circular[row][shifts[:, row]]
            products -= edges[row] @ (response[partners] * stimulus.wraps)
        return gaussian_information(self._pearson(products, sums, squares) ** 2)[:, np.newaxis]


@compiled
def _add_shifted_counts(
    circular: np.ndarray,
    stimulus: np.ndarray,
    response: np.ndarray,
    shifts: np.ndarray,
    lags: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Add one row's (draw, lag, cell) counts; `response` is (time, bin), summed over trials."""
    n_times, n_bins = response.shape
    for draw, shift in enumerate(shifts):
        for index, lag in enumerate(lags):
            cells, whole = counts[draw, index], circular[(shift + lag) % n_times]
            for cell in range(cells.size):
                cells[cell] += whole[cell]
            for time in range(min(-lag, 0), max(-lag, 0)):
                start = stimulus[(time - shift) % n_times] * n_bins
                wrapped = response[(time + lag) % n_times]
                for level in range(n_bins):
                    cells[np.uint64(start + level)] -= wrapped[level]


class _Binned:
    """Rényi MI of the joint histogram; see `Tracker`."""

    def __init__(self, response: np.ndarray, stimulus: Stimulus, settings: Settings) -> None:
        self._stimulus = stimulus
        self._settings = replace(settings, max_lag=int(np.abs(stimulus.lags).max()))
        both = np.stack([stimulus.rows[stimulus.heard], response])
        self._sides = _binned(both, slice(0, stimulus.n_times), self._settings)[1]
        self._rows = self._sides[0].bins[np.unique(stimulus.heard, return_index=True)[1]]
        self._orders = np.array(settings.orders), entropy_tables(settings.orders)

    def _curves(self, sides: tuple[counting.Side, ...], partners: np.ndarray) -> np.ndarray:
        """Pair each trial of the first side with its partners, and return every lag."""
        lag, bins = self._settings.max_lag, self._settings.bins
        return counting.information_curves(
            sides[0], sides[1], partners, np.ones_like(partners), lag, bins, *self._orders
        )

    def observed(self) -> np.ndarray:
        curves = self._curves(self._sides, np.arange(self._stimulus.heard.size)[np.newaxis])
        return curves[..., self._settings.max_lag + self._stimulus.lags]

    def replaced(self, key: int, n_draws: int, scores: Callable[[], np.ndarray]) -> np.ndarray:
        def reordered() -> tuple[np.ndarray]:
            ranks = scores().argsort(axis=-1).argsort(axis=-1)
            return (np.take_along_axis(np.sort(self._rows)[np.newaxis], ranks, axis=-1),)

        stimulus = self._stimulus
        (bins,) = stimulus.kept(("bins", key), n_draws * self._rows.nbytes, reordered)
        sides = tuple(
            counting.make_side(each, None)
            for each in (self._sides[1].bins, bins.reshape(-1, stimulus.n_times))
        )
        partners = len(self._rows) * np.arange(n_draws)[:, np.newaxis] + stimulus.heard
        # The response is the first side here, which mirrors the lags.
        return self._curves(sides, partners)[..., self._settings.max_lag - stimulus.lags]

    @cached_property
    def _tables(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the circular counts (row, shift, cell), and the response's (row, time, bin)."""
        n_times, levels = self._stimulus.n_times, np.arange(self._settings.bins)
        check_memory(
            4.0 * self._rows.size * levels.size**2,
            "The counts at every shift",
            "Use fewer bins, a lower sampling rate or estimator='gaussian_copula'",
        )
        response = self._stimulus.by_row(self._sides[1].bins[:, np.newaxis] == levels[:, None])
        circular = np.empty((len(self._rows), n_times, levels.size, levels.size), np.int32)
        for table, row, spectra in zip(circular, self._rows, scipy.fft.rfft(response), strict=True):
            for level in levels:
                cross = scipy.fft.rfft(row == level).conj() * spectra
                table[:, level] = np.rint(scipy.fft.irfft(cross, n_times)).T
        by_time = np.ascontiguousarray(response.swapaxes(1, 2), np.int32)
        return circular.reshape(len(circular), n_times, -1), by_time

    def shifted(self, key: int, shifts: np.ndarray) -> np.ndarray:
        lags, bins = self._stimulus.lags, self._settings.bins
        at_once, curves = max(int(_COUNTS_BYTES / (4 * lags.size * bins**2)), 1), []
        for start in range(0, len(shifts), at_once):
            some = shifts[start : start + at_once]
            counts = np.zeros((len(some), lags.size, bins**2), np.int32)
            for row, (circular, response) in enumerate(zip(*self._tables, strict=True)):
                own = some[:, row].copy()
                _add_shifted_counts(circular, self._rows[row], response, own, lags, counts)
            curves.append(counting.curves_of_counts(counts, bins, *self._orders))
        return np.concatenate(curves)
