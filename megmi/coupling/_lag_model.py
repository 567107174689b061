"""The linear model of a cross-spectrum, on which the fits of one and of two lags are built.

The cross-spectrum is ``a(f) + b(f) exp(-2πifτ)``, where a is the zero-lag correlation and b the
lagged one. It is reduced to *features*: linear combinations over frequency whose noise is
independent and of unit size. A lag's *signature* is what it would add to those features.

The imaginary part shows that there is a lag, but it is the same for (τ, b) and (-τ, -b). Only the
real part tells which side leads, and the real part also contains a (called *sharing* in the code).
Under each of its priors a is Gaussian, so it is integrated out here once, by whitening the real
features with its covariance. What is left is linear in b, so the *evidence* for each lag, its log
marginal likelihood, has a closed form.
"""

import numpy as np
import scipy.special

from ._lag_priors import Assumptions, Shapes
from ._whitening import CrossSpectra

# The cross-correlation this far beyond the delays tried, in seconds, says nothing about them.
_REACH = 0.2
# Its sampling step, in cycles of the highest frequency. Any step under half a cycle loses nothing.
_PROBE_STEP = 0.4
# The window cannot resolve combinations of those samples with a smaller share of the top variance.
_UNRESOLVED = 1e-3
# This floor keeps signals without noise, such as a copy of one side, finite.
_LEAST_NOISE = 1e-4
# A residual counts as unexplained only beyond the size that noise exceeds in this share of fits.
_RESIDUAL_ALPHA = 0.01


def _independent_features(
    parts: np.ndarray, metric: np.ndarray, basis: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Reduce (trial, frequency) values to features whose sums over trials have unit noise.

    The second array takes a spectrum to the sums that it would give.
    """
    sizes, axes = np.linalg.eigh(basis.T @ metric @ basis)
    kept = sizes > _UNRESOLVED * sizes[-1]
    transform = basis @ axes[:, kept] / np.sqrt(sizes[kept])
    features, response = parts @ transform, transform.T @ metric
    noise = max(np.sqrt(features.var(axis=0, ddof=1).mean() * len(features)), _LEAST_NOISE)
    return features / noise, response / noise


def log_evidence(gram: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Integrate out standard normal terms, given (term, term, ...) and (term, ...) products."""
    gram, scores, total = gram.copy(), scores.copy(), 0.0
    for term in range(len(scores)):
        pivot, rest = 1 + gram[term, term], slice(term + 1, None)
        total = total + scores[term] ** 2 / pivot - np.log(pivot)
        scores[rest] -= gram[rest, term] * (scores[term] / pivot)
        gram[rest, rest] -= gram[rest, term, np.newaxis] * (gram[term, rest] / pivot)
    return np.asarray(total) / 2


class LagModel:
    """The data, and the signature of every term of b at every lag under every prior of a.

    Attributes
    ----------
    real, imaginary
        The features, as (prior of a, trial, feature) and (trial, feature).
    real_signatures, imaginary_signatures
        What a unit of each term adds to their sums, as (prior of a, feature, term, lag) and
        (feature, term, lag).
    sums
        The sums over trials of both kinds of feature, as (prior of a, feature).
    log_weights
        The log probabilities of the priors of a, given the data and no lag.
    """

    def __init__(self, spectra: CrossSpectra, lags: np.ndarray, assumed: Assumptions) -> None:
        self.spectra, self.lags, self.assumed = spectra, lags, assumed
        frequencies, share = spectra.frequencies, spectra.share
        self.shapes = Shapes(spectra)
        self._metrics = [metric / (share @ spectra.metric[0] @ share) for metric in spectra.metric]
        self.correlation = float(spectra.cross.real.sum(axis=0) @ share)
        probes = np.arange(0, lags[-1] + _REACH, _PROBE_STEP / frequencies[-1])
        basis = share[:, None] * np.exp(2j * np.pi * np.outer(frequencies, probes))
        # The zero-lag part fluctuates with the power, so subtracting it leaves far less noise.
        beyond = spectra.cross.real - self.correlation * spectra.power
        real, to_real = _independent_features(beyond, self._metrics[0], basis.real)
        self.imaginary, to_imaginary = _independent_features(
            spectra.cross.imag, self._metrics[1], basis.imag
        )
        self._to_real, self._to_imaginary = to_real * share, to_imaginary * share

        self._integrate_out_sharing()
        self.real = real @ self._whiteners.swapaxes(1, 2)
        sums = self.real.sum(axis=1)
        self.sums = np.array([[*own, *self.imaginary.sum(axis=0)] for own in sums])
        without_lag = np.linalg.slogdet(self._whiteners)[1] - np.square(sums).sum(axis=1) / 2
        weights = [prior.weight for prior in assumed.sharing.values()]
        self.log_weights = scipy.special.log_softmax(np.log(weights) + without_lag)

        self.terms = self.shapes.coupling_terms()
        self.real_signatures, self.imaginary_signatures = self.signatures(self.terms, lags)
        signatures = self.real_signatures
        self._real_gram = np.einsum("pdil,pdjl->ijpl", signatures, signatures)
        self._real_scores = np.einsum("pd,pdil->ipl", sums, signatures)
        signatures = self.imaginary_signatures
        self._imaginary_gram = np.einsum("dil,djl->ijl", signatures, signatures)[:, :, None]
        self._imaginary_scores = np.tensordot(self.imaginary.sum(axis=0), signatures, 1)[:, None]

    def _integrate_out_sharing(self) -> None:
        self._parts, assumed = self.shapes.sharing_parts(), self.assumed
        always = {
            "constant": 1.0,
            "noise": float(self.shapes.has_floor and assumed.floor_may_be_shared),
            "smooth": assumed.bend * self.correlation * (1 - self.correlation**2),
        }
        self._variances = np.array(
            [
                [prior.sizes.get(name, 0) ** 2 + always.get(name, 0) ** 2 for name in self._parts]
                for prior in assumed.sharing.values()
            ]
        )
        # Each kind of sharing's covariance between the frequencies and the real features.
        self._kinds = np.array(
            [
                sum(
                    np.outer(shape, self._to_real @ shape)
                    if kernel is None
                    else shape[:, None] * (kernel @ (self._to_real * shape).T)
                    for shape, kernel in parts
                )
                for parts in self._parts.values()
            ]
        )
        covariances = np.tensordot(self._variances, self._to_real @ self._kinds, 1)
        self._whiteners = np.linalg.inv(
            np.linalg.cholesky(covariances + np.eye(len(self._to_real)))
        )

    def signatures(self, terms: np.ndarray, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the real and the imaginary signatures of (frequency, term) shapes of b."""
        turns = 2 * np.pi * np.outer(self.spectra.frequencies, lags)[:, None]
        return (
            np.tensordot(self._whiteners @ self._to_real, terms[..., None] * np.cos(turns), 1),
            np.tensordot(self._to_imaginary, terms[..., None] * -np.sin(turns), 1),
        )

    @staticmethod
    def joined(real: np.ndarray, imaginary: np.ndarray, ratios: np.ndarray) -> np.ndarray:
        """Lay signatures out like `sums`, as (ratio, prior of a, feature, term, lag)."""
        real = np.multiply.outer(ratios, real)
        return np.concatenate(
            [real, np.broadcast_to(imaginary, real.shape[:2] + imaginary.shape)], 2
        )

    def products(self, ratio: float, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the products of a prior's rows with each other and with the data.

        They are (row, row, prior of a, lag) and (row, prior of a, lag). `ratio` is the size of the
        signature's real part over that of its imaginary part.
        """
        gram = ratio**2 * self._real_gram + self._imaginary_gram
        scores = ratio * self._real_scores + self._imaginary_scores
        return np.tensordot(rows, np.tensordot(rows, gram, 1), (1, 1)), np.tensordot(
            rows, scores, 1
        )

    def zero_lag(self, lagged: np.ndarray) -> float:
        """Return the zero-lag correlation less what this lagged spectrum contributes to it."""
        share = self.spectra.share
        return float(self.correlation - share @ self._metrics[0] @ (share * lagged.real))

    def could_mirror(self, zero_lag: float, strength: float) -> bool:
        """Tell whether shared noise could have given a path, with the other side leading."""
        return self.assumed.mirror_under_floor and self.shapes.floor_could_mirror(
            zero_lag, strength
        )

    def expected(self, lagged: np.ndarray, sharing: int) -> np.ndarray:
        """Return the coherency that a lagged spectrum and the likeliest a beside it would give."""
        whitener, share = self._whiteners[sharing], self.spectra.share
        left_over = self.real[sharing].sum(axis=0) - whitener @ self._to_real @ lagged.real
        departure = self._variances[sharing] @ (self._kinds @ (whitener.T @ left_over))
        real, imaginary = (
            metric @ (share * part) / self.spectra.power.sum(axis=0)
            for metric, part in zip(
                self._metrics, (lagged.real + departure, lagged.imag), strict=True
            )
        )
        return self.correlation + real + 1j * imaginary

    def unexplained(self, lagged: np.ndarray) -> float:
        """Return the share of the imaginary part that a lagged spectrum leaves, beyond noise."""
        sums = self.imaginary.sum(axis=0)
        left = np.square(sums - self._to_imaginary @ lagged.imag).sum()
        excess = left - scipy.special.chdtri(sums.size, _RESIDUAL_ALPHA)
        return float(np.clip(excess / max(sums @ sums - sums.size, 1), 0, 1))
