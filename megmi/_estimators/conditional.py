"""What a stimulus tells about a response beyond other features: Gaussian-copula conditional MI.

The conditional MI is ``-log(1 - r²)/2``, where r is the partial correlation of ``response[u]`` and
``stimulus[u - lag]``, given every other feature at each of a range of lags before u. Only the
times u are used at which all those lags lie inside the trial, so every lag has the same samples,
and one regression serves them all.

The null distribution is that of Freedman and Lane (1983). The part of the response that the other
features predict stays in place, and only the remainder is shifted, or given random phases. The
features thus keep their relations to the response and to each other.

A *column* is one feature at one lag: at offset k it is ``feature[k : k + n_used]``, so k counts
back from the largest lag. Rows, families and periods are as in `stimulus`.
"""

from functools import cached_property

import numpy as np
import scipy.fft

from .._core.lengths import before_end
from .circular import CircularCorrelation
from .pairs import gaussian_information
from .stimulus import Randomiser, Stimulus

# Delayed copies of a smooth feature nearly repeat each other. A direction with less than this
# share of the largest variance is rounding error, and so is a remainder of that size.
_NEGLIGIBLE = 1e-10
# With fewer samples for each predictor, the other features would fit much of a response by chance.
_SAMPLES_PER_COLUMN = 3


def lag_range(lags: np.ndarray, given_lags: np.ndarray) -> tuple[int, int]:
    """Return the smallest and largest lag at which a trial must have a sample."""
    return int(min(lags[0], given_lags[0], 0)), int(max(lags[-1], given_lags[-1], 0))


class Regression:
    """The columns of a stimulus and of (feature, row, time) others, which all channels share."""

    def __init__(self, stimulus: Stimulus, others: np.ndarray, given_lags: np.ndarray) -> None:
        self.stimulus = stimulus
        first, self._last = lag_range(stimulus.lags, given_lags)
        self._span = self._last - first
        self.used = before_end(stimulus.lengths - self._span, stimulus.n_times - self._span)
        self._trials_used = self.used[stimulus.heard]
        self.periods, self.n_used = stimulus.periods - self._span, self._trials_used.sum()
        features = [stimulus.scores, *(form for rows in others for form in self._forms(rows))]
        self._features = stimulus.continued(np.array(features))
        self._n_fft = scipy.fft.next_fast_len(stimulus.n_times, real=True)
        self._spectra = scipy.fft.rfft(self._features, self._n_fft)

        columns = np.arange(len(features) * (self._span + 1)).reshape(len(features), -1)
        self._own = columns[0, self._last - stimulus.lags]
        self._given = columns[1:, self._last - given_lags].ravel()
        self._check_enough_samples()
        self._means = self.products(self.used * stimulus.repeats[:, np.newaxis]) / self.n_used
        covariance = self._gram() - self.n_used * np.outer(self._means, self._means)
        variances, directions = np.linalg.eigh(covariance[np.ix_(self._given, self._given)])
        real = variances > _NEGLIGIBLE * max(variances[-1], self.n_used)
        self._whitener = directions[:, real] / np.sqrt(variances[real])
        self._overlap = self._whitener.T @ covariance[np.ix_(self._given, self._own)]
        left = covariance[self._own, self._own] - np.square(self._overlap).sum(axis=0)
        self._own_size = np.sqrt(np.where(left > 1e2 * _NEGLIGIBLE * self.n_used, left, np.inf))

    def _forms(self, rows: np.ndarray) -> list[np.ndarray]:
        """Return a feature's normal scores, and its standardised values.

        Ranking bends a skewed feature. The scores alone would leave part of a linear response to
        it unexplained, and any feature that is made from it would seem to add that part.
        """
        values = rows[self.stimulus.inside]
        standardised = np.where(self.stimulus.inside, (rows - values.mean()) / values.std(), 0)
        return [self.stimulus.scores_of_rows(rows), standardised]

    def _check_enough_samples(self) -> None:
        if (n_samples := self.used.sum()) < (needed := _SAMPLES_PER_COLUMN * self._given.size):
            raise ValueError(
                f"The stimuli have {n_samples:,} samples at which every delay lies inside the "
                f"trial, and the delayed copies of given= need {needed:,}. Use longer stimuli, "
                "fewer features, or a narrower given_delays."
            )

    def products(self, rows: np.ndarray) -> np.ndarray:
        """Multiply (..., row, time) series, which start at the first time used, by each column."""
        spectra = scipy.fft.rfft(rows, self._n_fft).conj()
        cross = np.einsum("...rf,xrf->...xf", spectra, self._spectra)
        products = scipy.fft.irfft(cross, self._n_fft)[..., : self._span + 1]
        return products.reshape(*rows.shape[:-2], -1)

    def _gram(self) -> np.ndarray:
        """Multiply all columns by each other.

        Raising both offsets by one drops a row's first product and adds one at its end, so the
        products with the columns at offset 0 give all the others.
        """
        features, repeats, n = self._features, self.stimulus.repeats, self._span + 1
        at_zero = features[..., : self.used.shape[1]] * self.used * repeats[:, np.newaxis]
        gram = np.empty((len(features), n, len(features), n))
        gram[:, 0] = self.products(at_zero).reshape(len(features), -1, n)
        gram[..., 0] = gram[:, 0].transpose(1, 2, 0)
        heads, tails = features[..., : self._span], self._after(self.used.sum(axis=1))
        gained, lost = (
            np.einsum("r,ari,brj->aibj", repeats, ends, ends, optimize=True)
            for ends in (tails, heads)
        )
        for offset in range(self._span):
            gram[:, offset + 1, :, 1:] = (
                gram[:, offset, :, :-1] + gained[:, offset] - lost[:, offset]
            )
        return gram.reshape(len(features) * n, -1)

    def _after(self, starts: np.ndarray) -> np.ndarray:
        """Return the features over one span of lags, from each row's own start."""
        times = starts[:, np.newaxis] + np.arange(self._span)
        return np.take_along_axis(self._features, times[np.newaxis], axis=2)

    def centred(self, scores: np.ndarray) -> np.ndarray:
        """Cut a (trial, time) response to the times that are used, and take out its mean."""
        response = scores[:, self._last : self._last + self.used.shape[1]] * self._trials_used
        return response - response.sum() / self.n_used * self._trials_used

    def split(self, products: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a response's parts along the other features, and along what the stimulus adds."""
        along_given = products[..., self._given] @ self._whitener
        beyond = products[..., self._own] - along_given @ self._overlap
        return along_given, beyond / self._own_size

    def predicted(self, along_given: np.ndarray) -> np.ndarray:
        """Return the (row, time) response that the other features account for."""
        weights = np.zeros(self._means.size)
        weights[self._given] = self._whitener @ along_given
        filters = scipy.fft.rfft(weights.reshape(len(self._features), -1), self._n_fft).conj()
        fit = scipy.fft.irfft(np.einsum("xf,xrf->rf", filters, self._spectra), self._n_fft)
        return (fit[:, : self.used.shape[1]] - weights @ self._means) * self.used

    @cached_property
    def _circular(self) -> CircularCorrelation:
        return CircularCorrelation(self._features[..., : self.used.shape[1]], self.periods)

    @cached_property
    def _overhangs(self) -> np.ndarray:
        """How far each feature goes on differently from its own start, after one period."""
        return self._after(self.periods) - self._features[..., : self._span]

    def circular_tables(self, rows: np.ndarray) -> list[np.ndarray]:
        """Return each row's circular correlations, as (feature, shift, offset)."""
        tables = self._circular.by_shift(rows, np.arange(-self._span, 1))
        return [table[..., ::-1] for table in tables]

    def shifted_products(
        self, rows: np.ndarray, tables: list[np.ndarray], shifts: np.ndarray
    ) -> np.ndarray:
        """Return `products` as (draw, column), with each row advanced circularly by its shifts.

        The column at offset k differs from a circular shift of the first in only k samples.
        """
        back = np.arange(1, self._span + 1)
        places = np.arange(self._span + 1) - back[:, np.newaxis]
        products = np.zeros((len(self._features), len(shifts), self._span + 1))
        for row, period in enumerate(self.periods):
            own = shifts[:, row]
            wrapped = rows[row, :period].take(own[:, np.newaxis] - back, mode="wrap")
            products += tables[row][:, own]
            products += wrapped @ (self._overhangs[:, row, places] * (places >= 0))
        return products.swapaxes(0, 1).reshape(len(shifts), -1)

    def repeating_power(self, rows: np.ndarray) -> float:
        """Return the sum of squares of each family's mean response, from the sums of its rows."""
        stimulus = self.stimulus
        sums, counts = np.zeros((2, stimulus.families.max() + 1, rows.shape[1]))
        for row, family in enumerate(stimulus.families):
            sums[family] += rows[row]
            counts[family] += stimulus.repeats[row] * self.used[row]
        return float((sums**2 / np.maximum(counts, 1)).sum())


class ConditionalCopula:
    """The conditional MI of one (trial, time) response; see `stimulus.Tracker`."""

    def __init__(self, response: np.ndarray, regression: Regression) -> None:
        self._regression, stimulus = regression, regression.stimulus
        centred = regression.centred(stimulus.scores_of_trials(response))
        self._by_row = stimulus.by_row(centred)
        self._along_given, self._beyond = regression.split(regression.products(self._by_row))
        left = np.vdot(centred, centred) - self._along_given @ self._along_given
        self._size = np.sqrt(left) if left > 1e2 * _NEGLIGIBLE * regression.n_used else np.inf

    def correlation(self) -> np.ndarray:
        """Return the partial correlation at each lag."""
        return self._beyond / self._size

    def observed(self) -> np.ndarray:
        """See `stimulus.Tracker`."""
        return gaussian_information(self.correlation() ** 2)[np.newaxis, np.newaxis]

    @cached_property
    def _remainder(self) -> np.ndarray:
        repeats = self._regression.stimulus.repeats[:, np.newaxis]
        return self._by_row - repeats * self._regression.predicted(self._along_given)

    @cached_property
    def _tables(self) -> list[np.ndarray]:
        return self._regression.circular_tables(self._remainder)

    @cached_property
    def _power(self) -> float:
        return self._regression.repeating_power(self._remainder) or np.inf

    def _information(self, products: np.ndarray) -> np.ndarray:
        """Fit the other features again in each draw, as they were fitted to the data.

        The fit takes a share of any response by chance, which the remainder has lost already. It
        takes it from the mean over a stimulus's repetitions, so the share is measured there.
        """
        along_given, beyond = self._regression.split(products)
        share = np.square(along_given).sum(axis=1, keepdims=True) / self._power
        r_squared = (beyond / self._size) ** 2 / np.maximum(1 - share, _NEGLIGIBLE)
        return gaussian_information(r_squared)[:, np.newaxis]

    def shifted(self, key: int, shifts: np.ndarray) -> np.ndarray:
        """See `stimulus.Tracker`; it is the response's remainder that moves."""
        regression = self._regression
        return self._information(regression.shifted_products(self._remainder, self._tables, shifts))

    def replaced(self, key: int, n_draws: int, randomise: Randomiser) -> np.ndarray:
        """See `stimulus.Tracker`; it is the response's remainder that gets random phases."""
        regression = self._regression
        return self._information(regression.products(randomise(self._remainder)))
