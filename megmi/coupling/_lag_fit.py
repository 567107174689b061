"""Fitting a single delay to a cross-spectrum.

The model is ``a(f) + b(f) exp(-2πifτ)``, where a is the zero-lag correlation and b the lagged one.
A fit that takes a and b as constants is confident of a wrong delay as soon as the sides share a
rhythm. So the likelihood is averaged over several priors for each, and the data decide how much a
and b may vary with frequency.
"""

import numpy as np
import scipy.special

from .._estimators.lags import SHORTEST_LIMITED
from ._lag_model import LagModel, log_evidence

# Below this zero-lag correlation, leakage changes the real part by under 2 %, and is ignored.
_LITTLE_LEAKAGE = 0.2
# Corrections for leakage grow without bound as a² nears 1, so it counts as no more than this.
_MOST_SHARED = 0.9
# Leakage is taken to shift a delay by at most this share of it; the formula is for small shifts.
_LARGEST_SHIFT = 0.2


def _unshared(zero_lag: float) -> float:
    """Return the share of the variance that the zero-lag correlation does not explain."""
    return 1 - min(zero_lag**2, _MOST_SHARED)


def central_interval(lags: np.ndarray, probability: np.ndarray, confidence: float) -> np.ndarray:
    """Return the two lags between which the central `confidence` of the probability lies."""
    tails = [(1 - confidence) / 2, (1 + confidence) / 2]
    return lags[np.cumsum(probability)[:-1].searchsorted(tails)]


def widened_interval(
    model: LagModel, ends: np.ndarray, step: float, zero_lag: float, strength: float
) -> np.ndarray:
    """Return an interval that covers `ends`, their shift by leakage, and half a grid step more."""
    shift = model.assumed.delay_shift * zero_lag * strength / np.sqrt(_unshared(zero_lag))
    ends = np.append(ends, ends * (1 + np.clip(shift, -_LARGEST_SHIFT, _LARGEST_SHIFT)))
    return np.array([ends.min() - step / 2, ends.max() + step / 2])


class OneWay:
    """The fit of one lag, each being as likely as any other beforehand.

    Attributes
    ----------
    evidence
        The log likelihood ratio of each lag against no lagged coupling.
    ratios
        The ratios of the lag's real part to its imaginary part, over which the evidence is
        averaged. Leakage makes the ratio smaller than 1.
    spectrum, sharing
        The likeliest model's ``b(f) exp(-2πifτ)``, and the index of its prior of a.
    """

    def __init__(self, model: LagModel) -> None:
        self._model, self._priors = model, list(model.assumed.coupling.values())
        self.ratios, plain = np.ones(1), self._evidence(1.0)
        self._choose(plain[np.newaxis])
        if abs(self.zero_lag) >= _LITTLE_LEAKAGE:
            self.ratios = _unshared(self.zero_lag) ** np.array(model.assumed.leakage_powers)
            each = [plain if ratio == 1 else self._evidence(ratio) for ratio in self.ratios]
            self._choose(np.array(each) - np.log(self.ratios.size))

    def _evidence(self, ratio: float) -> np.ndarray:
        """Return weighted log likelihood ratios, as (prior of b, prior of a, lag)."""
        model = self._model
        weights = np.array(
            [p.weight_with_floor if model.shapes.has_floor else p.weight for p in self._priors]
        )
        each = [log_evidence(*model.products(ratio, prior.rows)) for prior in self._priors]
        return each + np.log(weights / weights.sum())[:, None, None] + model.log_weights[:, None]

    def _choose(self, evidence: np.ndarray) -> None:
        """Take the likeliest lag, and there the likeliest ratio and priors."""
        model = self._model
        self.evidence = scipy.special.logsumexp(evidence.reshape(-1, model.lags.size), axis=0)
        lag = self.evidence.argmax()
        at, coupling, sharing = np.unravel_index(evidence[..., lag].argmax(), evidence.shape[:-1])
        self.delay, self.sharing = float(model.lags[lag]), int(sharing)
        self._ratio, self._rows = self.ratios[at], self._priors[coupling].rows
        gram, scores = (each[..., sharing, :] for each in model.products(self._ratio, self._rows))
        self._precision = gram.T + np.eye(len(scores))
        b = model.terms @ self._rows.T @ np.linalg.solve(self._precision[lag], scores[:, lag])
        self.strength = float(np.average(b, weights=model.spectra.share))
        self.spectrum = lagged_spectrum(model, b, self.delay, self._ratio)
        self.zero_lag = model.zero_lag(self.spectrum)

    @property
    def may_be_mirrored(self) -> bool:
        """Whether shared noise could have given this fit, with the other side leading."""
        return self._model.could_mirror(self.zero_lag, self.strength)

    def resampled(self, batches: list[np.ndarray]) -> np.ndarray:
        """Return the likeliest model's best lag for each row of trial weights."""
        model, inverse = self._model, np.linalg.inv(np.linalg.cholesky(self._precision))
        features = np.hstack([model.real[self.sharing], model.imaginary])
        signatures = np.concatenate(
            [self._ratio * model.real_signatures[self.sharing], model.imaginary_signatures]
        )
        to_scores = np.ascontiguousarray((inverse @ self._rows @ signatures.T).T)
        penalty, best = -2 * np.linalg.slogdet(inverse)[1], []
        for weights in batches:
            scores = np.tensordot(weights @ features, to_scores, 1)
            best.append((np.einsum("dkl,dkl->dl", scores, scores) - penalty).argmax(axis=1))
        return model.lags[np.concatenate(best)]

    def interval(self, drawn: np.ndarray, confidence: float) -> np.ndarray:
        """Return an interval that covers both the likelihood's and the bootstrap's (`drawn`)."""
        model = self._model
        ends = [
            self.delay,
            *central_interval(model.lags, scipy.special.softmax(self.evidence), confidence),
        ]
        if model.assumed.bootstrap_widens:
            ends += list(drawn)
        step = np.diff(model.lags).min()
        interval = widened_interval(model, np.array(ends), step, self.zero_lag, self.strength)
        return np.abs(interval).max() * np.array([-1, 1]) if self.may_be_mirrored else interval


def lagged_spectrum(model: LagModel, b: np.ndarray, delay: float, ratio: float) -> np.ndarray:
    """Return ``b(f) exp(-2πifτ)``, with its real part scaled by `ratio`."""
    turns = 2 * np.pi * model.spectra.frequencies * delay
    return b * (ratio * np.cos(turns) - 1j * np.sin(turns))


def strength_limit(model: LagModel, max_delay: float, confidence: float) -> float:
    """Return an upper confidence limit on the size of a one-way lagged correlation.

    It uses the imaginary part alone, so neither the priors nor the zero-lag correlation enter the
    estimate. At each delay it takes the outer end of a two-sided confidence interval, which leaves
    a margin for coupling that varies with frequency. The limit is valid at the true delay, so the
    largest limit over all delays is valid too.
    """
    tried = (model.lags >= SHORTEST_LIMITED - 1e-9) & (model.lags <= max_delay + 1e-9)
    if not tried.any():
        return np.nan
    signatures = model.imaginary_signatures[:, 0, tried]
    by_trial = model.imaginary @ signatures / np.square(signatures).sum(axis=0)
    errors = by_trial.std(axis=0, ddof=1) * np.sqrt(len(by_trial))
    limits = (
        np.abs(by_trial.sum(axis=0))
        + scipy.special.stdtrit(len(by_trial) - 1, (1 + confidence) / 2) * errors
    )
    # Leakage between the sides shrinks the imaginary part by this much, at most.
    return float(min(limits.max() / np.sqrt(_unshared(model.correlation)), 1))
