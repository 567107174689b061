"""Circular cross-correlations of series whose periods may all differ.

At shift m the correlation of f and y is ``Σ_t f[t] y[(t + m) % period]``. A Fourier transform of
the period's own length gives it directly, but is slow where that length has a large prime factor,
as most have. Such series are padded to a fast length of at least twice the period. That gives the
linear correlation, whose values at m and at m - period add up to the circular one.
"""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import as_strided

from .._core.lengths import before_end, of_each_length

# Periods share a transform if it is at most this much too long, since each call has its overhead.
_SLACK = 1.2


def _is_fast(n_times: int) -> bool:
    return scipy.fft.next_fast_len(n_times) == n_times


def _padded_lengths(periods: np.ndarray) -> np.ndarray:
    """Choose the length of each period's Fourier transform."""
    if np.ptp(periods) == 0 and _is_fast(int(periods[0])):
        return periods
    lengths, n_fft = np.empty_like(periods), np.inf
    for row in periods.argsort()[::-1]:
        if n_fft > 2 * _SLACK * periods[row]:
            n_fft = scipy.fft.next_fast_len(2 * int(periods[row]), real=True)
        lengths[row] = n_fft
    return lengths


def _folded(correlation: np.ndarray, period: int) -> np.ndarray:
    if correlation.shape[-1] == period:
        return correlation
    return correlation[..., :period] + correlation[..., -period:]


class CircularCorrelation:
    """Series as (..., row, time), each row with its period, ready to meet many responses."""

    def __init__(self, series: np.ndarray, periods: np.ndarray) -> None:
        self._periods = periods.tolist()
        series = series * before_end(periods, series.shape[-1])
        self._groups = [
            (rows, n_fft, scipy.fft.rfft(series[..., rows, :], n_fft).conj())
            for rows, n_fft in of_each_length(_padded_lengths(periods))
        ]

    def by_shift(self, responses: np.ndarray, lags: np.ndarray) -> list[np.ndarray]:
        """Return each row's correlation at every shift plus each lag, as (..., shift, lag).

        The (row, time) responses are 0 beyond their periods. `lags` rise in steps of one.
        """
        tables = {}
        for rows, n_fft, spectra in self._groups:
            linear = scipy.fft.irfft(spectra * scipy.fft.rfft(responses[rows], n_fft), n_fft)
            for at, row in enumerate(rows.tolist()):
                period = self._periods[row]
                reached = np.arange(lags[0], lags[-1] + period)
                series = _folded(linear[..., at, :], period).take(reached, axis=-1, mode="wrap")
                # A view in which each shift sees its own stretch of the one series.
                shape = *series.shape[:-1], period, lags.size
                tables[row] = as_strided(series, shape, (*series.strides, series.itemsize))
        return [tables[row] for row in range(len(tables))]


def circular_counts(bins: np.ndarray, response: np.ndarray) -> np.ndarray:
    """Count, as (shift, cell), how often one period's bins meet a response's (bin, time) counts."""
    period, n_bins = bins.size, len(response)
    n_fft = int(_padded_lengths(np.array([period]))[0])
    spectra = scipy.fft.rfft(response, n_fft)
    counts = np.empty((period, n_bins, n_bins), np.int32)
    for level in range(n_bins):
        cross = scipy.fft.rfft(bins == level, n_fft).conj() * spectra
        counts[:, level] = np.rint(_folded(scipy.fft.irfft(cross, n_fft), period)).T
    return counts.reshape(period, -1)
