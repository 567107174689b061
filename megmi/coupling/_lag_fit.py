"""Which delays a cross-spectrum holds: one lag, or one in each direction.

A fit that takes a and b as constants is sure of a wrong delay as soon as the sides share a
rhythm. So the likelihood is averaged over several priors for each, and the data decide how much
freedom to allow.
"""

from dataclasses import dataclass

import numpy as np
import scipy.special

from ._lag_model import LagModel, log_evidence
from ._lag_priors import PATH_SD, SHORTEST_PATH

# Below this zero-lag correlation, leakage changes the real part by under 2 %, and is ignored.
_LITTLE_LEAKAGE = 0.2
# Corrections for leakage grow without bound as a² nears 1, so it counts as no more than this.
_MOST_SHARED = 0.9
_LARGEST_SHIFT = 0.2  # of the delay, by leakage
# Pairs of delays are tried every so many cycles of the highest frequency: 1 ms at 40 Hz. The work
# grows as the square of their number, so a very long range is searched more coarsely.
_PAIR_STEP, _MOST_STEPS = 0.04, 250
SHORTEST_LIMITED = 0.005  # s; towards zero lag the imaginary part vanishes, and so limits nothing


def _unshared(zero_lag: float) -> float:
    return 1 - min(zero_lag**2, _MOST_SHARED)


def _central(lags: np.ndarray, probability: np.ndarray, confidence: float) -> np.ndarray:
    """Return the two lags between which so much of the probability lies."""
    tails = [(1 - confidence) / 2, (1 + confidence) / 2]
    return lags[np.cumsum(probability)[:-1].searchsorted(tails)]


def _widened(
    model: LagModel, ends: np.ndarray, step: float, zero_lag: float, strength: float
) -> np.ndarray:
    """Span some delays, their shift by leakage, and half a step of the grid at each end."""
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
        The sizes of the signature's real part that it is averaged over.
    spectrum, sharing
        The likeliest model's ``b(f) exp(-2πifτ)``, and the number of its prior of a.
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
        self.spectrum = _lagged_spectrum(model, b, self.delay, self._ratio)
        self.zero_lag = model.zero_lag(self.spectrum)

    @property
    def may_be_mirrored(self) -> bool:
        """Whether shared noise could have given this fit, with the other side leading."""
        model = self._model
        return model.assumed.mirror_under_floor and model.shapes.floor_could_mirror(
            self.zero_lag, self.strength
        )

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
        """Join the lags that hold most of the likelihood to a bootstrap's interval."""
        model = self._model
        ends = [self.delay, *_central(model.lags, scipy.special.softmax(self.evidence), confidence)]
        if model.assumed.bootstrap_widens:
            ends += list(drawn)
        step = np.diff(model.lags).min()
        interval = _widened(model, np.array(ends), step, self.zero_lag, self.strength)
        return np.abs(interval).max() * np.array([-1, 1]) if self.may_be_mirrored else interval


def _lagged_spectrum(model: LagModel, b: np.ndarray, delay: float, ratio: float) -> np.ndarray:
    turns = 2 * np.pi * model.spectra.frequencies * delay
    return b * (ratio * np.cos(turns) - 1j * np.sin(turns))


@dataclass(frozen=True)
class TwoWay:
    """The fit of one lag in each direction. Pairs of values are (left to right, right to left)."""

    evidence: float  # the log likelihood ratio against no lagged coupling, over all pairs
    direction: float  # P(left to right is the stronger) - P(right to left is)
    lags: np.ndarray  # those tried for each path, all positive
    probability: np.ndarray  # (path, lag)
    delays: np.ndarray
    intervals: np.ndarray  # (path, end)
    strengths: np.ndarray
    zero_lag: float
    spectrum: np.ndarray
    sharing: int


def fit_two_way(
    model: LagModel, ratios: np.ndarray, max_delay: float, confidence: float
) -> TwoWay | None:
    """Fit every pair of delays, each as likely as any other; None if the range is too short."""
    step = np.diff(model.lags).min()
    wanted = max(_PAIR_STEP / model.spectra.frequencies[-1], max_delay / _MOST_STEPS)
    stride = max(round(wanted / step), 1)
    inside = (model.lags >= SHORTEST_PATH - step / 2) & (model.lags <= max_delay + step / 4)
    lags = model.lags[inside][::stride]
    if lags.size < 3:  # then every delay is at an edge
        return None
    shapes = model.spectra.sides ** float(model.assumed.paths_follow_spectra)
    # Each path's signatures, real and imaginary joined, as (ratio, prior of a, feature, lag).
    forward, backward = (
        PATH_SD * model.joined(*model.signatures(shape[:, None], sign * lags), ratios)[..., 0, :]
        for shape, sign in zip(shapes, (1, -1), strict=True)
    )
    # In units of PATH_SD, the two sizes have the posterior precision [[first, cross], [cross,
    # second]]. These arrays are (ratio, prior of a, forward lag, backward lag).
    first = 1 + np.square(forward).sum(axis=2)[..., :, None]
    second = 1 + np.square(backward).sum(axis=2)[..., None, :]
    cross = forward.swapaxes(2, 3) @ backward
    score_1, score_2 = (
        forward.swapaxes(2, 3) @ model.sums[..., None],
        model.sums[:, None] @ backward,
    )
    determinant = first * second - cross**2
    size_1 = (second * score_1 - cross * score_2) / determinant
    size_2 = (first * score_2 - cross * score_1) / determinant
    evidence = (size_1 * score_1 + size_2 * score_2 - np.log(determinant)) / 2
    evidence += model.log_weights[:, None, None]
    posterior = np.exp(evidence - evidence.max())
    if model.assumed.paths_avoid_zero:
        # The prior's factor b₁² b₂² multiplies the evidence by its mean under the normal posterior.
        covariance = -cross / determinant
        squares = (size_1**2 + second / determinant) * (size_2**2 + first / determinant)
        posterior *= squares + covariance * (4 * size_1 * size_2 + 2 * covariance)
    log_mean = evidence.max() + np.log(posterior.sum() / (ratios.size * lags.size**2))
    posterior /= posterior.sum()

    # How far the first size exceeds the second, in standard errors of their difference.
    variance = (first + second + 2 * np.sign(size_1 * size_2) * cross) / determinant
    margin = (np.abs(size_1) - np.abs(size_2)) / np.sqrt(variance)
    by_pair = posterior.sum(axis=(0, 1))
    best = np.unravel_index(by_pair.argmax(), by_pair.shape)
    at = (*np.unravel_index(posterior[:, :, *best].argmax(), posterior.shape[:2]), *best)
    delays, strengths = lags[list(best)], PATH_SD * np.array([size_1[at], size_2[at]])
    spectrum = np.sum(
        [
            _lagged_spectrum(model, b * shape, delay, ratios[at[0]])
            for b, shape, delay in zip(strengths, shapes, delays * [1, -1], strict=True)
        ],
        axis=0,
    )
    zero_lag, probability = model.zero_lag(spectrum), np.array([by_pair.sum(1), by_pair.sum(0)])
    intervals = [
        _widened(
            model, np.append(_central(lags, own, confidence), delay), stride * step, zero_lag, b
        )
        for own, delay, b in zip(probability, delays, strengths, strict=True)
    ]
    return TwoWay(
        float(log_mean),
        float(np.vdot(posterior, scipy.special.erf(margin / np.sqrt(2)))),
        lags,
        probability,
        delays,
        np.array(intervals),
        strengths,
        zero_lag,
        spectrum,
        int(at[1]),
    )


def strength_limit(model: LagModel, max_delay: float, confidence: float) -> float:
    """Return an upper confidence limit on the size of a one-way lagged correlation.

    It rests on the imaginary part alone, so no prior and no zero-lag sharing enters the estimate.
    The limit at the true delay holds with this confidence, so the largest over all delays does.
    """
    tried = (model.lags >= SHORTEST_LIMITED - 1e-9) & (model.lags <= max_delay + 1e-9)
    if not tried.any():
        return np.nan
    signatures = model.imaginary_signatures[:, 0, tried]
    by_trial = model.imaginary @ signatures / np.square(signatures).sum(axis=0)
    errors = by_trial.std(axis=0, ddof=1) * np.sqrt(len(by_trial))
    limits = (
        np.abs(by_trial.sum(axis=0)) + scipy.special.stdtrit(len(by_trial) - 1, confidence) * errors
    )
    # Leakage between the sides shrinks the imaginary part by this much, at most.
    return float(min(limits.max() / np.sqrt(_unshared(model.correlation)), 1))
