"""Which delay a cross-spectrum holds: the fit of ``a(f) + b(f) exp(-2πifτ)``.

The imaginary part proves a lag, but it is the same for (τ, b) and (-τ, -b): only the real part
tells which side leads, and all that is shared at zero delay lies there too. A fit that takes a
and b as constants is therefore sure of a wrong delay as soon as the sides share a rhythm. Here
each has a few Gaussian priors over frequency, and the likelihood is averaged over them all, so
the data decide how much freedom to allow. Being linear in a and b, that has a closed form.
"""

from dataclasses import dataclass

import numpy as np
import scipy.special

from ._whitening import CrossSpectra

# The cross-correlation this far beyond the delays tried has nothing to say about them.
_REACH = 0.2
# b(f) is a sum of five terms: a constant, a tilt, a bend, the rhythms and the noise floor. Each
# row of a prior is a mix of them whose size is standard normal.
_COUPLING_PRIORS = [
    np.array([[0.35, 0, 0, 0, 0]]),
    np.diag([0.35, 0.1, 0.05, 0.25, 0.2]),
    np.diag([0.25, 0.25, 0.2, 0.4, 0.3]),
    np.array([[0.45, 0, 0, 0, -0.38], [0.06, 0, 0, 0, 0], [0, 0, 0, 0.15, 0]]),  # drowned by noise
]
_COUPLING_WEIGHTS = {False: [0.45, 0.35, 0.15, 0.05], True: [0.1, 0.2, 0.1, 0.6]}  # by floor
# A spectrum whose upper half falls more slowly than this power of f has reached a noise floor.
_FLOOR_SLOPE = -0.55
# One that falls more slowly than 1/f may hide a floor, if the sharing is this many times the lag's.
_HIDDEN_FLOOR_RATIO = 2.3


@dataclass(frozen=True)
class LagFit:
    """The fit at every lag, and what is needed to repeat its best model on resampled trials."""

    lags: np.ndarray
    evidence: np.ndarray  # the log likelihood ratio of each lag against no lagged coupling
    strength: float
    zero_lag: float
    correlation: float
    upper_slope: float
    _features: np.ndarray  # (trial, feature)
    _scores: np.ndarray  # (feature, term, lag)
    _penalty: np.ndarray

    def interval(self, drawn: np.ndarray, confidence: float) -> tuple[float, float]:
        """Join the lags that hold most of the likelihood to a bootstrap's interval."""
        cumulative = np.cumsum(scipy.special.softmax(self.evidence))[:-1]
        likely = self.lags[cumulative.searchsorted([(1 - confidence) / 2, (1 + confidence) / 2])]
        ends = np.array([*drawn, *likely, self.delay])
        a, b = self.zero_lag, self.strength
        # Leakage also modulates the power, and whitening then shifts the delay by about this share.
        bias = np.clip(0.4 * a * b / np.sqrt(1 - min(a**2, 0.9)), -0.2, 0.2)
        ends = np.append(ends, ends * (1 + bias))
        # A noise floor that the sides share raises the real part with frequency, just as coupling
        # of the other polarity and direction would.
        ratio = 1 if self.upper_slope > _FLOOR_SLOPE else _HIDDEN_FLOOR_RATIO
        if self.upper_slope > -1 and a * b < 0 and abs(a) > ratio * abs(b):
            ends = np.append(ends, -ends)
        half_step = np.diff(self.lags).min() / 2
        return ends.min() - half_step, ends.max() + half_step

    @property
    def delay(self) -> float:
        """The likeliest lag."""
        return float(self.lags[self.evidence.argmax()])

    def resampled(self, weights: np.ndarray) -> np.ndarray:
        """Return the best lag for each row of trial weights."""
        scores = np.tensordot(weights @ self._features, self._scores, 1)
        return self.lags[(np.einsum("dkl,dkl->dl", scores, scores) - self._penalty).argmax(axis=1)]


def _independent(
    parts: np.ndarray, metric: np.ndarray, basis: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Reduce (trial, frequency) values to features whose sums over trials have unit noise.

    The second array takes a spectrum to the sums that it would give.
    """
    sizes, axes = np.linalg.eigh(basis.T @ metric @ basis)
    kept = sizes > 1e-3 * sizes[-1]
    transform = basis @ axes[:, kept] / np.sqrt(sizes[kept])
    features, response = parts @ transform, transform.T @ metric
    # The floor keeps signals without noise, such as a copy of one side, finite.
    noise = max(np.sqrt(features.var(axis=0, ddof=1).mean() * len(features)), 1e-4)
    return features / noise, response / noise


def _shapes(spectra: CrossSpectra) -> tuple[np.ndarray, np.ndarray]:
    """Return the share of the power that rhythms take at each frequency, and a white floor's."""
    log_power, log_frequency = (
        np.log(spectra.spectrum),
        np.log(np.maximum(spectra.frequencies, 0.5)),
    )
    low = np.ones(log_power.size, bool)
    for _ in range(2):
        line = np.column_stack([log_frequency, np.ones_like(log_frequency)])
        above = log_power - line @ np.linalg.lstsq(line[low], log_power[low])[0]
        low = above <= np.quantile(above, 0.6)
    return -np.expm1(-np.maximum(above, 0)), spectra.spectrum.min() / spectra.spectrum


def _upper_slope(spectra: CrossSpectra) -> float:
    upper = slice(spectra.frequencies.size // 2, None)
    x, y = (np.log(values[upper]) for values in (spectra.frequencies, spectra.spectrum))
    return float(np.polyfit(x, y, 1)[0])


def _has_floor(spectra: CrossSpectra) -> bool:
    return _upper_slope(spectra) > _FLOOR_SLOPE


def _sharing_priors(
    spectra: CrossSpectra, response: np.ndarray, peaks: np.ndarray, floor: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the weights of a's priors, and the covariance that each gives the real features."""
    frequencies = spectra.frequencies
    apart = np.abs(frequencies - frequencies[:, None])
    narrow, broad = np.exp(-0.5 * (apart / 2) ** 2), np.exp(-apart / 15)

    def covariance(shape: np.ndarray | float, kernel: np.ndarray | None = None) -> np.ndarray:
        shaped = response * shape
        if kernel is None:
            return np.outer(*[shaped.sum(axis=1)] * 2)
        return shaped @ kernel @ shaped.T

    rhythms = covariance(0.5 * peaks) + covariance(0.2 * peaks, narrow)
    blinks = covariance(0.3 * np.exp(-(frequencies - frequencies[0]) / 4))
    hiss = covariance(0.7 * floor) + covariance(0.1 * floor, broad)
    anything = covariance(1.0, broad)
    priors = [
        (0.4, np.zeros_like(rhythms)),
        (0.25, rhythms),
        (0.12, rhythms + blinks),
        (0.12, 0.25 * rhythms + 0.06**2 * anything),
        (0.04, rhythms + hiss),
        (0.02, rhythms + 0.2**2 * anything),
        (0.05, covariance(0.1, narrow)),
    ]
    always = np.eye(len(response)) + covariance(1.0) + _has_floor(spectra) * hiss
    # Leakage bends the signature, by a harmonic of about this size.
    correlation = spectra.cross.real.sum(axis=0) @ spectra.share
    always += (0.1 * correlation * (1 - correlation**2)) ** 2 * anything
    return np.array([weight for weight, _ in priors]), np.array([c + always for _, c in priors])


def _log_evidence(gram: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Integrate out standard normal terms, given (term, term, ...) and (term, ...) products."""
    gram, scores, total = gram.copy(), scores.copy(), 0.0
    for term in range(len(scores)):
        pivot, rest = 1 + gram[term, term], slice(term + 1, None)
        total = total + scores[term] ** 2 / pivot - np.log(pivot)
        scores[rest] -= gram[rest, term] * (scores[term] / pivot)
        gram[rest, rest] -= gram[rest, term, np.newaxis] * (gram[term, rest] / pivot)
    return np.asarray(total) / 2


class _Models:
    """The data, and the signature of every lag under every prior."""

    def __init__(self, spectra: CrossSpectra, lags: np.ndarray) -> None:
        self.lags, frequencies, share = lags, spectra.frequencies, spectra.share
        metrics = [metric / (share @ spectra.metric[0] @ share) for metric in spectra.metric]
        self.correlation = float(spectra.cross.real.sum(axis=0) @ share)
        probes = np.arange(0, lags[-1] + _REACH, 0.4 / frequencies[-1])
        basis = share[:, None] * np.exp(2j * np.pi * np.outer(frequencies, probes))
        # Zero-lag sharing fluctuates with the power, so taking that out leaves far less noise.
        beyond = spectra.cross.real - self.correlation * spectra.power
        real, to_real = _independent(beyond, metrics[0], basis.real)
        self.imaginary, to_imaginary = _independent(spectra.cross.imag, metrics[1], basis.imag)

        peaks, floor = _shapes(spectra)
        waves = np.cos(np.pi * np.outer(np.linspace(0, 1, frequencies.size), np.arange(3)))
        self.terms = np.column_stack([waves, peaks, floor])
        turns = 2 * np.pi * np.outer(frequencies, lags)[:, None]
        shaped = (share[:, None] * self.terms)[..., None]
        cosines, sines = shaped * np.cos(turns), -shaped * np.sin(turns)
        self.at_zero = np.tensordot(share @ metrics[0], cosines, 1)

        weights, covariances = _sharing_priors(spectra, to_real * share, peaks, floor)
        whiteners = np.linalg.inv(np.linalg.cholesky(covariances))
        self.real = real @ whiteners.swapaxes(1, 2)  # (prior of a, trial, feature)
        self.real_signatures = np.tensordot(whiteners @ to_real, cosines, 1)
        self.imaginary_signatures = np.tensordot(to_imaginary, sines, 1)
        sums = self.real.sum(axis=1)
        without_lag = np.linalg.slogdet(whiteners)[1] - np.square(sums).sum(axis=1) / 2
        self._log_weights = scipy.special.log_softmax(np.log(weights) + without_lag)

        self._coupling_weights = np.log(_COUPLING_WEIGHTS[_has_floor(spectra)])

        signatures = self.real_signatures
        self._real_gram = np.einsum("pdil,pdjl->ijpl", signatures, signatures)
        self._real_scores = np.einsum("pd,pdil->ipl", sums, signatures)
        signatures = self.imaginary_signatures
        self._imaginary_gram = np.einsum("dil,djl->ijl", signatures, signatures)[:, :, None]
        self._imaginary_scores = np.tensordot(self.imaginary.sum(axis=0), signatures, 1)[:, None]

    def products(self, ratio: float, prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the products of a prior's rows with each other and with the data."""
        gram = ratio**2 * self._real_gram + self._imaginary_gram
        scores = ratio * self._real_scores + self._imaginary_scores
        half = np.tensordot(prior, gram, 1)
        return np.tensordot(prior, half, (1, 1)), np.tensordot(prior, scores, 1)

    def evidence(self, ratio: float) -> np.ndarray:
        """Return weighted log likelihood ratios, as (prior of b, prior of a, lag)."""
        each = [_log_evidence(*self.products(ratio, prior)) for prior in _COUPLING_PRIORS]
        return each + self._coupling_weights[:, None, None] + self._log_weights[:, None]


def fit_lag(spectra: CrossSpectra, lags: np.ndarray) -> LagFit:
    """Fit every lag; each is taken to be as likely as any other beforehand."""
    models = _Models(spectra, lags)
    plain = models.evidence(1.0)[np.newaxis]
    first = _best_fit(models, spectra, np.ones(1), plain)
    if abs(first.zero_lag) < 0.2:
        return first
    # Where the sides leak into each other, the real part is smaller than the imaginary one by
    # sqrt(1 - a²). Where they share a third source it is not, and there may be some of each.
    ratios = (1 - min(first.zero_lag**2, 0.9)) ** np.array([0, 0.25, 0.5])
    evidence = np.array([plain[0], *map(models.evidence, ratios[1:])]) - np.log(ratios.size)
    return _best_fit(models, spectra, ratios, evidence)


def _best_fit(
    models: _Models, spectra: CrossSpectra, ratios: np.ndarray, evidence: np.ndarray
) -> LagFit:
    by_lag = np.logaddexp.reduce(evidence.reshape(-1, evidence.shape[-1]))
    lag = by_lag.argmax()
    at, coupling, sharing = np.unravel_index(evidence[..., lag].argmax(), evidence.shape[:-1])
    ratio, prior = ratios[at], _COUPLING_PRIORS[coupling]
    gram, scores = (product[..., sharing, :] for product in models.products(ratio, prior))
    inverse = np.linalg.inv(np.linalg.cholesky(gram.T + np.eye(len(scores))))
    terms = prior.T @ (inverse[lag].T @ inverse[lag] @ scores[:, lag])
    signatures = np.concatenate(
        [ratio * models.real_signatures[sharing], models.imaginary_signatures]
    )
    return LagFit(
        models.lags,
        by_lag,
        float(np.average(models.terms @ terms, weights=spectra.share)),
        float(models.correlation - ratio * terms @ models.at_zero[:, lag]),
        models.correlation,
        _upper_slope(spectra),
        np.hstack([models.real[sharing], models.imaginary]),
        np.ascontiguousarray((inverse @ prior @ signatures.T).T),
        -2 * np.linalg.slogdet(inverse)[1],
    )
