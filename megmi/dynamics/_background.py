"""Fitting the background of a spectrum: a line in log-log axes, or one with a knee or a floor.

Here x is log10 of the frequency, and y of the power. Fits pass over peaks and notches.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.optimize
import scipy.special

# Tukey's biweight ignores points further from the curve than this many median errors of the
# spectrum's own noise (about three standard deviations), or than this many decades if that is more.
_CUTOFF, _LEAST_REACH = 4.5, 0.1
_FLOOR_QUANTILE = 0.2  # the first guess follows this quantile: below peaks, but above notches
# A background counts as bent if it is this many decades and standard errors away from a line.
_LEAST_BEND, _BEND_ERRORS = 0.03, 5
# A curve must also fit this much better than a line, or it may only follow the foot of a peak.
_LEAST_GAIN = 0.02
_LN10 = np.log(10)
BENDS = {"knee": 1, "floor": -1}  # which end of the line levels off: the low one, or the high


def bent_line(x: np.ndarray, parameters: np.ndarray, side: int) -> np.ndarray:
    """Return the line of (exponent, offset), levelling off on one side of a corner."""
    exponent, offset, corner = parameters
    levelling = np.logaddexp(0, side * exponent * (corner - x) * _LN10) / _LN10
    return offset - exponent * x - side * levelling


@dataclass(frozen=True)
class Fit:
    """A fitted background: its (exponent, offset, corner), values, and each point's biweight."""

    parameters: np.ndarray
    curve: np.ndarray
    biweights: np.ndarray


@dataclass(frozen=True)
class LogSpectrum:
    """The points to fit, each with its `share` of the range."""

    x: np.ndarray
    y: np.ndarray
    share: np.ndarray

    def _line(self) -> Fit:
        """Fit a straight line."""
        return self._reweighted(
            self._first_line,
            lambda line: line[1] - line[0] * self.x,
            lambda line, weights: self._line_through(self.y, weights),
        )

    def bent(self, side: int) -> Fit:
        """Fit a line that levels off."""
        x = self.x

        def refit(start: np.ndarray, weights: np.ndarray) -> np.ndarray:
            root = np.sqrt(weights / weights.sum())
            # A tiny penalty keeps the corner from diverging when the spectrum has none.
            pull, middle = 1e-4, (x[0] + x[-1]) / 2

            def misfit(guess: np.ndarray) -> np.ndarray:
                misses = root * (bent_line(x, guess, side) - self.y)
                return np.append(misses, pull * (guess[2] - middle))

            def slopes(guess: np.ndarray) -> np.ndarray:
                exponent, _, corner = guess
                level = scipy.special.expit(side * exponent * (corner - x) * _LN10)
                each = np.array([-x - level * (corner - x), np.ones(x.size), -level * exponent])
                return np.vstack([(root * each).T, [0, 0, pull]])

            return scipy.optimize.leastsq(misfit, start, Dfun=slopes, full_output=True)[0]

        return self._reweighted(
            self._first_bent(side), lambda guess: bent_line(x, guess, side), refit, 1e-5
        )

    def straight(self, curves: Iterable[Fit]) -> tuple[Fit, float, bool]:
        """Return the best line, the best curve's distance from a line, and whether it is bent.

        On a bent spectrum, a robust line would follow one limb or the other, depending on the
        noise. So a bent spectrum gets the least-squares line through its whole background instead.
        """
        robust = self._line()
        best = max(curves, key=self._agreement)
        background = best.curve + best.biweights * (self.y - best.curve)
        line = self._line_through(background, self.share)
        chord = self._line_through(best.curve, self.share)
        stray = best.curve - (chord[1] - chord[0] * self.x)
        bend = float(np.sqrt(np.average(stray**2, weights=self.share)))
        # The bend is a weighted sum of the points, each with a noise of 1.5 median errors.
        leverage = self.share * stray / (self.share.sum() * max(bend, 1e-12))
        error = 1.5 * self._noise * float(np.linalg.norm(leverage))
        # A curve can also bend to take in the foot of a peak, but then fits little better.
        gain = self._agreement(best) - self._agreement(robust)
        if bend > max(_LEAST_BEND, _BEND_ERRORS * error) and gain > _LEAST_GAIN:
            return Fit(line, line[1] - line[0] * self.x, best.biweights), bend, True
        return robust, bend, False

    def _agreement(self, fit: Fit) -> float:
        """Return 1 minus the biweight's mean loss."""
        return float(np.average(fit.biweights**1.5, weights=self.share))

    def _line_through(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        slope, offset = np.polyfit(self.x, y, 1, w=np.sqrt(weights))
        return np.array([-slope, offset])

    def _reweighted(
        self,
        parameters: np.ndarray,
        curve_of: Callable[[np.ndarray], np.ndarray],
        refit: Callable[[np.ndarray, np.ndarray], np.ndarray],
        tolerance: float = 1e-10,
    ) -> Fit:
        curve = curve_of(parameters)
        for _ in range(100):
            residuals = self.y - curve
            nearest = np.sort(np.abs(residuals))[parameters.size]
            reach = max(_CUTOFF * self._noise, _LEAST_REACH, nearest * 1.5)
            biweights = np.maximum(1 - (residuals / reach) ** 2, 0) ** 2
            parameters = refit(parameters, self.share * biweights)
            previous, curve = curve, curve_of(parameters)
            if np.abs(curve - previous).max() < tolerance:
                break
        return Fit(parameters, curve, biweights)

    @cached_property
    def _noise(self) -> float:
        """The median error of one point."""
        steps = self.y[2:] - self.y[:-2] + self._first_line[0] * (self.x[2:] - self.x[:-2])
        return float(np.median(np.abs(steps)) / np.sqrt(2))

    @cached_property
    def _running_median(self) -> tuple[np.ndarray, np.ndarray]:
        even = np.linspace(self.x[0], self.x[-1], 60)
        smooth = np.interp(even, self.x, self.y)
        spans = np.searchsorted(self.x, even[:, np.newaxis] + [-0.05, 0.05])
        for index, (start, stop) in enumerate(spans):
            if stop - start > 2:
                smooth[index] = np.median(self.y[start:stop])
        return even, smooth

    @cached_property
    def _first_line(self) -> np.ndarray:
        """A start that lies under the peaks, which can be broad, but over the narrow notches.

        It is the lower-quantile regression of a running median, found among all lines through
        two of its points.
        """
        even, smooth = self._running_median
        one, other = np.triu_indices(even.size, 1)
        slopes = (smooth[other] - smooth[one]) / (even[other] - even[one])
        offsets = smooth[one] - slopes * even[one]
        best = _best_quantile_fit(smooth - slopes[:, np.newaxis] * even - offsets[:, np.newaxis])
        return np.array([-slopes[best], offsets[best]])

    def _first_bent(self, side: int) -> np.ndarray:
        """Find starting values like those of `_first_line`, on a grid of exponents and corners."""
        even, smooth = self._running_median
        corners = np.append(np.linspace(even[0] - 0.5, even[-1] + 0.5, 20), even[30] - 3 * side)
        exponents = np.append(np.geomspace(0.3, 6, 30), self._first_line[0])
        grid = np.reshape(np.meshgrid(exponents, 0.0, corners), (3, -1, 1))
        above = smooth - bent_line(even, grid, side)
        grid[1] = np.sort(above)[:, [int(_FLOOR_QUANTILE * even.size)]]
        return grid[:, _best_quantile_fit(above - grid[1]), 0]


def _best_quantile_fit(residuals: np.ndarray) -> int:
    return int(np.sum(residuals * (_FLOOR_QUANTILE - (residuals < 0)), axis=1).argmin())
