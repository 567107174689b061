"""The fit of one lag in each direction, at every pair of delays.

The two sizes enter linearly, so at each pair their posterior is a normal one in two dimensions,
and the evidence has a closed form. It is averaged over the priors of a and over some *variants*:
the leakage, the scale of the sizes' prior, and which path has which side's spectrum.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.compiling import compiled
from ._lag_fit import central_interval, lagged_spectrum, widened_interval
from ._lag_model import LagModel
from ._lag_priors import SHORTEST_PATH

# The step between the delays that are tried, in cycles of the highest frequency: 1 ms at 40 Hz.
_PAIR_STEP = 0.04
# The work grows as the square of the number of steps, so a long range is searched more coarsely.
_MOST_STEPS = 250
# A log likelihood this far below the highest adds nothing to a sum, and is not worked out.
_NEGLIGIBLE = 40.0


@dataclass(frozen=True)
class TwoWay:
    """The fit of one lag in each direction. Pairs of values are (left to right, right to left)."""

    evidence: float  # the log likelihood ratio against no lagged coupling, over all pairs
    against_echo: float  # the same, against an echo: both paths running the stronger one's way
    direction: float  # P(left to right is the stronger) - P(right to left is)
    lags: np.ndarray  # those tried for each path, all positive
    probability: np.ndarray  # (path, lag)
    delays: np.ndarray
    intervals: np.ndarray  # (path, end)
    strengths: np.ndarray
    zero_lag: float
    spectrum: np.ndarray
    sharing: int


@compiled
def _integrate(
    first: np.ndarray,
    second: np.ndarray,
    cross: np.ndarray,
    score_1: np.ndarray,
    score_2: np.ndarray,
    log_weights: np.ndarray,
    scales: np.ndarray,
    avoid_zero: bool,
) -> tuple:
    """Sum the likelihood over the sizes, for each (model, first lag, second lag) and scale.

    `first`, `second` and `cross` are the products of the two paths' signatures, and the scores
    their products with the data. Returns the log of the sum, each pair's share of it, the
    direction, and the model and the sizes that are likeliest at each pair.
    """
    n_models, n_first, n_second = cross.shape
    by_pair, best = np.zeros((n_first, n_second)), np.zeros((4, n_first, n_second))
    highest, direction = -np.inf, 0.0
    for summing in (False, True):  # the first pass finds the highest, so that nothing overflows
        for scale in scales:
            for model in range(n_models):
                for i in range(n_first):
                    for j in range(n_second):
                        # The sizes' posterior precision is [[a, c], [c, b]].
                        a, b = first[model, i] + scale**-2, second[model, j] + scale**-2
                        c, u, v = cross[model, i, j], score_1[model, i], score_2[model, j]
                        inverse = 1 / (a * b - c * c)
                        size_1, size_2 = (b * u - c * v) * inverse, (a * v - c * u) * inverse
                        exponent = (size_1 * u + size_2 * v) / 2 + log_weights[model]
                        highest = max(highest, exponent)
                        if not summing or exponent < highest - _NEGLIGIBLE:
                            continue
                        likelihood = math.exp(exponent - highest) * math.sqrt(inverse) / scale**2
                        variance_1, variance_2, covariance = b * inverse, a * inverse, -c * inverse
                        if avoid_zero:  # the prior's factor b₁² b₂² adds its posterior mean
                            moment = (size_1**2 + variance_1) * (size_2**2 + variance_2)
                            moment += covariance * (4 * size_1 * size_2 + 2 * covariance)
                            likelihood *= moment / scale**4
                        spread = variance_1 + variance_2 - 2 * np.sign(size_1 * size_2) * covariance
                        margin = (abs(size_1) - abs(size_2)) / math.sqrt(2 * spread)
                        direction += likelihood * math.erf(margin)
                        by_pair[i, j] += likelihood
                        if likelihood > best[0, i, j]:
                            best[0, i, j], best[1, i, j] = likelihood, model
                            best[2, i, j], best[3, i, j] = size_1, size_2
    total = by_pair.sum()
    return highest + math.log(total), by_pair / total, direction / total, best[1:]


class _DelayGrid:
    """Two paths, fitted at every pair of lags. A path is its spectra and its lags.

    The spectra are (frequency, shape).
    """

    def __init__(
        self, model: LagModel, ratios: np.ndarray, *paths: tuple[np.ndarray, np.ndarray]
    ) -> None:
        # As (ratio, prior of a, shape, lag, feature), with the real and imaginary features joined.
        one, other = (
            np.moveaxis(model.joined(*model.signatures(*path), ratios), 2, -1) for path in paths
        )
        self._models, sums = one.shape[:3], model.sums[:, None, :, None]
        products = (
            np.square(one).sum(axis=-1),
            np.square(other).sum(axis=-1),
            one @ other.swapaxes(-1, -2),
            (one @ sums)[..., 0],
            (other @ sums)[..., 0],
            np.broadcast_to(model.log_weights[:, None], self._models),
        )
        scales = np.array(model.assumed.path_scales, float)
        arguments: list[Any] = [np.array(p.reshape(-1, *p.shape[3:]), order="C") for p in products]
        arguments += [scales, model.assumed.paths_avoid_zero]
        log_sum, self.probability, self.direction, self._best = _integrate(*arguments)
        n_variants = ratios.size * scales.size * self._models[2]
        self.evidence = float(log_sum - np.log(n_variants * self.probability.size))

    def likeliest(self) -> tuple[list[int], list[int], np.ndarray]:
        """Return the indices of the best lags and of their (ratio, prior, shape), and the sizes."""
        pair = np.unravel_index(self.probability.argmax(), self.probability.shape)
        model, *sizes = self._best[:, *pair]
        places = np.unravel_index(int(model), self._models)
        return [*map(int, pair)], [*map(int, places)], np.array(sizes)


def fit_two_way(
    model: LagModel, ratios: np.ndarray, max_delay: float, confidence: float
) -> TwoWay | None:
    """Fit every pair of delays, each as likely as any other; None if the range is too short."""
    step = np.diff(model.lags).min()
    wanted = max(_PAIR_STEP / model.spectra.frequencies[-1], max_delay / _MOST_STEPS)
    stride = max(round(wanted / step), 1)
    inside = (model.lags >= SHORTEST_PATH - step / 2) & (model.lags <= max_delay + step / 4)
    if (lags := model.lags[inside][::stride]).size < 3:  # then every delay is at an edge
        return None
    # Either path may have either side's spectrum. Tying each to its source's would fit as well,
    # but then unequal spectra alone would favour a direction, and time reversal not negate it.
    sides = model.spectra.sides.T ** float(model.assumed.paths_follow_spectra)
    shapes = sides, sides[:, ::-1]
    pairs = _DelayGrid(model, ratios, (shapes[0], lags), (shapes[1], -lags))
    best, (ratio, sharing, shape), strengths = pairs.likeliest()
    delays = lags[best]
    forward, backward = (
        lagged_spectrum(model, b * own[:, shape], delay, ratios[ratio])
        for b, own, delay in zip(strengths, shapes, delays * [1, -1], strict=True)
    )
    zero_lag = model.zero_lag(forward + backward)
    probability = np.array([pairs.probability.sum(axis=1), pairs.probability.sum(axis=0)])
    intervals = [
        widened_interval(
            model,
            np.append(central_interval(lags, own, confidence), at),
            stride * step,
            zero_lag,
            b,
        )
        for own, at, b in zip(probability, delays, strengths, strict=True)
    ]
    # The weaker path has a mirror image too: an echo of the stronger one, of the other polarity.
    main = int(np.abs(strengths).argmax())
    sign = (1, -1)[main]
    stronger = shapes[main], sign * delays[[main]]
    against = _DelayGrid(model, ratios, stronger, (shapes[1 - main], -sign * lags))
    along = _DelayGrid(model, ratios, stronger, (shapes[main], sign * lags))
    return TwoWay(
        evidence=pairs.evidence,
        against_echo=against.evidence - along.evidence if model.assumed.echo_competes else np.inf,
        direction=pairs.direction,
        lags=lags,
        probability=probability,
        delays=delays,
        intervals=np.array(intervals),
        strengths=strengths,
        zero_lag=zero_lag,
        spectrum=forward + backward,
        sharing=sharing,
    )
