"""The bias and confidence limits of the lifetime at a peak, and of its maximum after the peak.

The noise's autocorrelation is estimated from the contrasts between ISIs that no recovery curve
explains. So is its size, unless the single trials have given standard errors.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.signal
import scipy.stats

from ._fit import FitSettings

_N_DRAWS = 1000
_DF_FROM_TRIALS = 100.0  # degrees of freedom of an error that came from the trials
_LIFETIMES = np.geomspace(0.02, 2000, 1000)  # seconds; the ends stand for 0 and infinity


@dataclass(frozen=True)
class Noise:
    """The noise of one average over a stretch of latencies, and how well its size is known."""

    sd: np.ndarray
    mixing: np.ndarray  # turns white noise into noise of unit variance with the right correlation
    freedom: float

    @classmethod
    def of(
        cls,
        response: np.ndarray,
        errors: np.ndarray,
        isis: np.ndarray,
        lifetime: float,
        part: slice,
    ) -> "Noise":
        """Estimate it from (ISI, time) averages with about this lifetime; `errors` may be NaN."""
        decay = np.exp(-(isis - isis[0]) / lifetime)
        contrasts = scipy.linalg.null_space([np.ones(isis.size), decay, isis * decay]).T @ response
        n_times, sums = response.shape[1], sum(scipy.signal.correlate(c, c) for c in contrasts)
        correlation = sums / sums.max() if sums.max() > 0 else np.ones(sums.size)
        lags = correlation[n_times - 1 :][: part.stop - part.start]
        variances, axes = np.linalg.eigh(scipy.linalg.toeplitz(lags))
        mixing = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
        if np.isfinite(errors).all():
            return cls(np.sqrt(np.mean(errors[:, part] ** 2, axis=0)), mixing, _DF_FROM_TRIALS)
        # A response that varies from trial to trial adds noise at its own latencies.
        local = np.mean(contrasts**2, axis=0)
        freedom = len(contrasts) * max(n_times / np.sum(correlation**2), 1)
        return cls(np.sqrt(np.maximum(local[part], local.mean())), mixing, freedom)

    def standard(self, generator: np.random.Generator, *shape: int) -> np.ndarray:
        """Draw noise over the stretch of latencies, in units of `sd`."""
        return generator.standard_normal((*shape, self.sd.size)) @ self.mixing


def biases(
    stretch: np.ndarray,
    isis: np.ndarray,
    curve: np.ndarray,
    lifetime: float,
    noise: Noise,
    settings: FitSettings,
    generator: np.random.Generator,
) -> np.ndarray:
    """Return the bias at the peak and of the maximum, if `curve` were true at every latency.

    `stretch` is the (ISI, time) response from the peak on, and sets the curve's height at each
    latency.
    """
    truth = np.outer(curve, curve @ stretch / (curve @ curve))
    noisy = truth[:, np.newaxis] + noise.sd * noise.standard(generator, isis.size, _N_DRAWS)
    found = settings.fit(noisy.reshape(isis.size, -1), isis, np.ones(isis.size, bool))[2]
    found = found.reshape(_N_DRAWS, -1)
    measures = (found[:, 0], np.fmax.reduce(found, axis=1))
    return (
        np.array([np.nanmean(m) if np.isfinite(m).any() else np.nan for m in measures]) - lifetime
    )


def intervals(
    stretch: np.ndarray,
    isis: np.ndarray,
    noise: Noise,
    confidence: float,
    generator: np.random.Generator,
) -> np.ndarray:
    """Return the (end, measure) limits of the true lifetime at the peak, and of its true maximum.

    A lifetime is ruled out where it fits worse than the best one by more than noise explains.
    The maximum's lower end holds for all latencies at once, since the search picked among them.
    """
    shapes = -np.expm1(-(isis - isis[0]) / _LIFETIMES[:, np.newaxis])
    shapes -= shapes.mean(axis=1, keepdims=True)
    explained = (shapes @ stretch) ** 2 / np.sum(shapes**2, axis=1, keepdims=True)
    worse = (explained.max(axis=0) - explained) / np.maximum(noise.sd, 1e-16) ** 2
    tail, count = (1 - confidence) / 2, 10 * _N_DRAWS
    single = scipy.stats.t.isf(tail, noise.freedom) ** 2
    uncertainty = np.sqrt(generator.chisquare(noise.freedom, count) / noise.freedom)
    largest = noise.standard(generator, count).max(axis=1) / uncertainty
    joint = max(np.quantile(largest, 1 - tail) ** 2, single)
    # Each end is rounded outward to the grid.
    below, above = np.append(0, _LIFETIMES[:-1]), np.append(_LIFETIMES[1:], np.inf)
    high = above[::-1][np.argmax(worse[::-1] <= single, axis=0)]
    low = [below[np.argmax(worse <= limit, axis=0)] for limit in (single, joint)]
    return np.array([[low[0][0], low[1].max()], [high[0], high.max()]])
