"""MI between a stimulus and a response at each lag, and with the stimulus shifted circularly.

The pairs are ``(stimulus[t], response[t + lag])`` with both times inside the trial, as in `pairs`.
A shift by s turns a sum over them into the circular cross-correlation at s + lag, less the few
pairs that wrap round the trial's ends. So one Fourier transform serves every shift, exactly.

A stimulus is ``(row, time)``, with a row for each distinct one; `heard` is each trial's row. A row
that ends early is NaN from there on, and its trials end with it. Their normal scores are 0 there,
so that they add nothing to any sum.

Rows of one *family* are much the same stimulus, and are shifted together in a permutation.
A short row is first continued with its family's longest row, whose length is the *period*. It is
then shifted circularly within that period, and cut to its own length again.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy.fft

from .._core.compiling import compiled
from .._core.entropy import entropy_tables
from .._core.lengths import before_end, lengths_of
from .._core.memo import Memo
from .._core.options import check_memory
from . import counting
from .circular import CircularCorrelation, circular_counts
from .pairs import Settings, _bin_edges, _open_ended, gaussian_information
from .ranks import scores_of

_COUNTS_BYTES = 8e6
_BEYOND = np.finfo(float).max  # stands for the samples after a trial's end, while binning

# Takes (row, time) series, and gives (draw, row, time) ones with random phases.
Randomiser = Callable[[np.ndarray], np.ndarray]


class Ends:
    """The first and last samples of (..., series, time) values, which some lags leave unpaired."""

    def __init__(self, lengths: np.ndarray, reach: int) -> None:
        offsets = np.concatenate([np.arange(reach), np.arange(-reach, 0)])
        times = offsets + np.where(offsets < 0, lengths[:, np.newaxis], 0)
        self._exist = (times >= 0) & (times < lengths[:, np.newaxis])
        self._places = np.arange(lengths.size)[:, np.newaxis], times * self._exist
        self._reach = reach

    def of(self, series: np.ndarray) -> np.ndarray:
        """Return each series' start and then its end, so that index -1 is its last sample."""
        return series[..., *self._places] * self._exist

    def paired_sums(self, series: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """Sum a response's samples that are paired at each lag; a stimulus's take ``-lags``."""
        ends = self.of(series).sum(axis=-2)
        running = np.zeros((2, *ends.shape[:-1], self._reach + 1))
        np.cumsum(ends[..., : self._reach], axis=-1, out=running[0, ..., 1:])
        np.cumsum(ends[..., : self._reach - 1 : -1], axis=-1, out=running[1, ..., 1:])
        unpaired = running[0][..., np.maximum(lags, 0)] + running[1][..., np.maximum(-lags, 0)]
        return np.einsum("...st->...", series)[..., np.newaxis] - unpaired


class Stimulus:
    """A stimulus, and the work on it that all channels share. `lags` rise in steps of one."""

    def __init__(
        self,
        rows: np.ndarray,
        heard: np.ndarray,
        lags: np.ndarray,
        memo: Memo,
        families: np.ndarray | None = None,
    ) -> None:
        self.rows, self.heard, self.lags, self._memo = rows, heard, lags, memo
        self.n_times, self.repeats = rows.shape[1], np.bincount(heard)
        self.lengths = lengths_of(rows)
        self.is_even = bool(self.lengths.min() == self.n_times)
        self.inside = before_end(self.lengths, self.n_times)
        self._trials_inside = None if self.is_even else self.inside[heard]
        self.first_trials = np.unique(heard, return_index=True)[1]
        self.families = np.arange(len(rows)) if families is None else families
        longest = np.empty(self.families.max() + 1, np.int64)
        for row in self.lengths.argsort():
            longest[self.families[row]] = row
        self._longest = longest[self.families]
        self.periods = self.lengths[self._longest]
        reach = max(int(np.abs(lags).max()), 1)
        self.row_ends, self.trial_ends = Ends(self.lengths, reach), Ends(self.lengths[heard], reach)
        self.n_pairs = self.repeats @ np.maximum(self.lengths[:, np.newaxis] - np.abs(lags), 0)
        self.n_fft = scipy.fft.next_fast_len(self.n_times + reach, real=True)
        self.scores = self.scores_of_rows(rows)
        # The times, counted from the start or (negative) the end, at which some lag wraps round.
        self.edge = np.arange(-max(lags[-1], 0), max(-lags[0], 0))

    def samples(self, trials: np.ndarray) -> np.ndarray:
        """Return the samples of (trial, time) values that lie before their ends."""
        return trials if self._trials_inside is None else trials[self._trials_inside]

    def filled(self, trials: np.ndarray, value: float) -> np.ndarray:
        """Return (trial, time) values with `value` after their ends."""
        return (
            trials if self._trials_inside is None else np.where(self._trials_inside, trials, value)
        )

    def scores_of_trials(self, trials: np.ndarray) -> np.ndarray:
        """Return the normal scores of (trial, time) values, with 0 after their ends."""
        if self._trials_inside is None:
            return scores_of(trials)
        scores = np.zeros(trials.shape)
        scores[self._trials_inside] = scores_of(trials[self._trials_inside])
        return scores

    def scores_of_rows(self, rows: np.ndarray) -> np.ndarray:
        """Do likewise for (row, time) values, each row counting as often as it was heard."""
        return self.scores_of_trials(rows[self.heard])[self.first_trials]

    def continued(self, rows: np.ndarray) -> np.ndarray:
        """Continue each of (..., row, time) values with the longest row of its family."""
        return rows if self.is_even else np.where(self.inside, rows, rows[..., self._longest, :])

    def kept(self, key: tuple, n_bytes: int, make: Callable[[], tuple]) -> tuple:
        """Make something once for all channels, if there is room to keep it."""
        return self._memo.kept((id(self), *key), n_bytes, make) or make()

    def prepared(self, scores: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the spectra, sums and sums of squares of (draw, row, time) scores."""
        scores = scores if self.is_even else scores * self.inside
        weighted = scores * self.repeats[:, np.newaxis]
        sums = [self.row_ends.paired_sums(weighted, -self.lags)]
        weighted *= scores
        sums.append(self.row_ends.paired_sums(weighted, -self.lags))
        return scipy.fft.rfft(scores, self.n_fft).conj(), *sums

    @cached_property
    def own(self) -> tuple[np.ndarray, ...]:
        """What `prepared` gives for the stimulus itself."""
        return self.prepared(self.scores[np.newaxis])

    @cached_property
    def circular(self) -> CircularCorrelation:
        """The scores, ready to be correlated with a response at every shift."""
        return CircularCorrelation(self.continued(self.scores), self.periods)

    @cached_property
    def wraps(self) -> np.ndarray:
        """Mark, as (edge, lag), the pairs that wrap round."""
        return (self.edge[:, None] < 0) != (self.edge[:, None] + self.lags < 0)

    def shifted_edges(self, shifts: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the scores just outside each row as (row, draw, edge), and `prepared`'s sums."""
        edges = np.empty((len(self.rows), len(shifts), self.edge.size))
        sums = np.zeros((2, len(shifts), self.lags.size))
        for row, scores in enumerate(self.continued(self.scores)):
            length, period = self.lengths[row], self.periods[row]
            starts = -shifts[:, row, np.newaxis] % period
            outside = np.where(self.edge < 0, self.edge, length + self.edge)
            edges[row] = scores[:period].take(starts + outside, mode="wrap")
            first = np.minimum(np.maximum(-self.lags, 0), length)
            stop = np.maximum(length - np.maximum(self.lags, 0), first)
            twice = np.concatenate([[0], scores[:period], scores[:period]])
            for total, power in zip(sums, (twice, twice**2), strict=True):
                running = self.repeats[row] * power.cumsum()
                total += running[starts + stop] - running[starts + first]
        return edges, *sums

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

    def correlation(self) -> np.ndarray:
        """Return the signed correlation of the normal scores at each lag."""

    def shifted(self, key: int, shifts: np.ndarray) -> np.ndarray:
        """Delay each row circularly by its (draw, row) samples."""

    def replaced(self, key: int, n_draws: int, randomise: Randomiser) -> np.ndarray:
        """Use surrogates with random phases."""


def track(response: np.ndarray, stimulus: Stimulus, settings: Settings) -> Tracker:
    """Bin or rank a response. A flat one has no information."""
    if is_flat(response, stimulus):
        return Flat((len(settings.orders), stimulus.lags.size))
    if settings.estimator == "binned":
        return _Binned(response, stimulus, settings)
    return Copula(response, stimulus)


def is_flat(response: np.ndarray, stimulus: Stimulus) -> bool:
    """Tell whether a (trial, time) response has one value, but for rounding."""
    tolerance = 1e-14 * np.abs(response[0, 0])
    if np.ptp(response[0, : stimulus.lengths[stimulus.heard[0]]]) > tolerance:
        return False
    return bool(np.ptp(stimulus.samples(response)) <= tolerance)


class Flat:
    """A response without information; see `Tracker`."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._shape = shape

    def observed(self) -> np.ndarray:
        """See `Tracker`."""
        return np.zeros((1, *self._shape))

    def correlation(self) -> np.ndarray:
        """See `Tracker`."""
        return np.zeros(self._shape[1])

    def shifted(self, key: int, shifts: np.ndarray) -> np.ndarray:
        """See `Tracker`."""
        return np.zeros((len(shifts), *self._shape))

    def replaced(self, key: int, n_draws: int, randomise: Randomiser) -> np.ndarray:
        """See `Tracker`."""
        return np.zeros((n_draws, *self._shape))


class Copula:
    """MI of the correlation between normal scores; see `Tracker`."""

    def __init__(self, response: np.ndarray, stimulus: Stimulus) -> None:
        self._stimulus, self.scores = stimulus, stimulus.scores_of_trials(response)
        self._by_row = stimulus.by_row(self.scores)
        self._spectra = scipy.fft.rfft(self._by_row, stimulus.n_fft)
        self._sums = stimulus.row_ends.paired_sums(self._by_row, stimulus.lags)
        self._squares = stimulus.trial_ends.paired_sums(self.scores**2, stimulus.lags)
        self._correlation = self._correlations(stimulus.own)[0]

    def _pearson(self, products: np.ndarray, sums: np.ndarray, squares: np.ndarray) -> np.ndarray:
        n = self._stimulus.n_pairs
        own, other = self._squares - self._sums**2 / n, squares - sums**2 / n
        spread = np.where((own > 1e-10 * n) & (other > 1e-10 * n), own * other, np.inf)
        return (products - sums * (self._sums / n)) / np.sqrt(spread)

    def _correlations(self, prepared: tuple[np.ndarray, ...]) -> np.ndarray:
        """Return r as (draw, lag), for what `Stimulus.prepared` gives."""
        spectra, sums, squares = prepared
        cross = np.einsum("drf,rf->df", spectra, self._spectra)
        products = scipy.fft.irfft(cross, self._stimulus.n_fft)[:, self._stimulus.lags]
        return self._pearson(products, sums, squares)

    def correlation(self) -> np.ndarray:
        """See `Tracker`."""
        return self._correlation

    def correlation_with(self, other: "Copula") -> np.ndarray:
        """Return r with another response at the same time, over the samples of each lag."""
        stimulus = self._stimulus
        products = stimulus.trial_ends.paired_sums(self.scores * other.scores, stimulus.lags)
        return self._pearson(products, other._sums, other._squares)

    def observed(self) -> np.ndarray:
        """See `Tracker`."""
        return gaussian_information(self.correlation() ** 2)[np.newaxis, np.newaxis]

    def replaced(self, key: int, n_draws: int, randomise: Randomiser) -> np.ndarray:
        """See `Tracker`."""
        stimulus = self._stimulus
        prepared = stimulus.kept(
            ("scores", key),
            n_draws * self._spectra.nbytes,
            lambda: stimulus.prepared(randomise(stimulus.continued(stimulus.scores))),
        )
        return gaussian_information(self._correlations(prepared) ** 2)[:, np.newaxis]

    @cached_property
    def _circular(self) -> list[np.ndarray]:
        """Each row's circular cross-correlation as (shift, lag)."""
        return self._stimulus.circular.by_shift(self._by_row, self._stimulus.lags)

    def shifted(self, key: int, shifts: np.ndarray) -> np.ndarray:
        """See `Tracker`."""
        stimulus = self._stimulus
        n_bytes = 8 * (shifts.size * stimulus.edge.size + 2 * len(shifts) * stimulus.lags.size)
        edges, sums, squares = stimulus.kept(
            ("edges", key), n_bytes, lambda: stimulus.shifted_edges(shifts)
        )
        partners = (stimulus.edge[:, None] + stimulus.lags) * stimulus.wraps
        products = np.zeros_like(sums)
        for row, ends in enumerate(stimulus.row_ends.of(self._by_row)):
            products += self._circular[row][shifts[:, row]]
            products -= edges[row] @ (ends[partners] * stimulus.wraps)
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
    period, (length, n_bins) = stimulus.size, response.shape
    for draw, shift in enumerate(shifts):
        for index, lag in enumerate(lags):
            cells, whole = counts[draw, index], circular[(shift + lag) % period]
            for cell in range(cells.size):
                cells[cell] += whole[cell]
            first, stop = (0, min(lag, length)) if lag > 0 else (max(length + lag, 0), length)
            for time in range(first, stop):
                start, wrapped = stimulus[(time - lag - shift) % period] * n_bins, response[time]
                for level in range(n_bins):
                    cells[np.uint64(start + level)] -= wrapped[level]


class _Binned:
    """Rényi MI of the joint histogram; see `Tracker`.

    The samples after a trial's end go into one more bin, whose counts are then left out.
    """

    def __init__(self, response: np.ndarray, stimulus: Stimulus, settings: Settings) -> None:
        self._stimulus, self._response = stimulus, response
        self._settings = replace(settings, max_lag=int(np.abs(stimulus.lags).max()))
        self._sides = self._binned([stimulus.rows[stimulus.heard], response])
        self._rows = self._sides[0].bins[stimulus.first_trials]
        self._orders = np.array(settings.orders), entropy_tables(settings.orders)

    def _binned(self, both: list[np.ndarray]) -> list[counting.Side]:
        stimulus, settings, binned = self._stimulus, self._settings, []
        samples = np.stack([stimulus.samples(side).reshape(1, -1) for side in both])
        all_edges = _bin_edges(samples, slice(0, samples.shape[2]), settings)
        for side, edges in zip(both, all_edges, strict=True):
            edges = np.insert(_open_ended(edges, settings), -1, _BEYOND)
            values = np.ascontiguousarray(stimulus.filled(side, _BEYOND))
            binned.append(counting.assign_bins(values, 0, stimulus.n_times, edges))
        (bins, n_first), (_, n_second) = binned
        fast = counting.crossings_are_faster(n_first, n_second, bins.shape, settings.max_lag)
        return [counting.make_side(bins, count if fast else None) for bins, count in binned]

    def _curves(self, sides: list[counting.Side], partners: np.ndarray) -> np.ndarray:
        """Pair each trial of the first side with its partners, and return every lag."""
        lag, bins = self._settings.max_lag, self._settings.bins
        first, second = sides
        if self._stimulus.is_even:
            return counting.information_curves(
                first, second, partners, np.ones_like(partners), lag, bins, *self._orders
            )
        curves = []
        for pairing in partners[:, np.newaxis]:
            counts = counting.all_counts(
                first, second, pairing, np.ones_like(pairing), lag, bins + 1
            )
            real = counts.reshape(-1, bins + 1, bins + 1)[:, :bins, :bins].reshape(1, -1, bins**2)
            curves.append(counting.curves_of_counts(real, bins, *self._orders))
        return np.concatenate(curves)

    def observed(self) -> np.ndarray:
        curves = self._curves(self._sides, np.arange(self._stimulus.heard.size)[np.newaxis])
        return curves[..., self._settings.max_lag + self._stimulus.lags]

    def correlation(self) -> np.ndarray:
        return Copula(self._response, self._stimulus).correlation()

    def replaced(self, key: int, n_draws: int, randomise: Randomiser) -> np.ndarray:
        stimulus = self._stimulus

        def reordered() -> tuple[np.ndarray]:
            scores = randomise(stimulus.continued(stimulus.scores))
            ranks = np.where(stimulus.inside, scores, np.inf).argsort(axis=-1).argsort(axis=-1)
            return (np.take_along_axis(np.sort(self._rows)[np.newaxis], ranks, axis=-1),)

        (bins,) = stimulus.kept(("bins", key), n_draws * self._rows.nbytes, reordered)
        sides = [
            counting.make_side(each, None)
            for each in (self._sides[1].bins, bins.reshape(-1, stimulus.n_times))
        ]
        partners = len(self._rows) * np.arange(n_draws)[:, np.newaxis] + stimulus.heard
        # The response is the first side here, which mirrors the lags.
        return self._curves(sides, partners)[..., self._settings.max_lag - stimulus.lags]

    @cached_property
    def _tables(self) -> list[tuple[np.ndarray, ...]]:
        """Return each row's circular counts (shift, cell), its bins, and its response's counts."""
        stimulus, levels = self._stimulus, np.arange(self._settings.bins)
        check_memory(
            4.0 * stimulus.periods.sum() * levels.size**2,
            "The counts at every shift",
            "Use fewer bins, a lower sampling rate or estimator='gaussian_copula'",
        )
        responses = stimulus.by_row(self._sides[1].bins[:, np.newaxis] == levels[:, None])
        tables: list[tuple[np.ndarray, ...]] = []
        for row, bins in enumerate(stimulus.continued(self._rows)):
            period, response = stimulus.periods[row], responses[row, :, : stimulus.lengths[row]]
            circular = circular_counts(bins[:period], response)
            tables.append((circular, bins[:period], np.ascontiguousarray(response.T, np.int32)))
        return tables

    def shifted(self, key: int, shifts: np.ndarray) -> np.ndarray:
        lags, bins = self._stimulus.lags, self._settings.bins
        at_once, curves = max(int(_COUNTS_BYTES / (4 * lags.size * bins**2)), 1), []
        for start in range(0, len(shifts), at_once):
            some = shifts[start : start + at_once]
            counts = np.zeros((len(some), lags.size, bins**2), np.int32)
            for row, (circular, heard, response) in enumerate(self._tables):
                _add_shifted_counts(circular, heard, response, some[:, row].copy(), lags, counts)
            curves.append(counting.curves_of_counts(counts, bins, *self._orders))
        return np.concatenate(curves)
