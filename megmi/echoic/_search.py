"""Least squares for A (1 - exp(-(ISI - t0)/τ)), as a search over τ alone.

For a fixed τ the model is a straight line in exp(-ISI/τ), so the best τ is the one at which that
term correlates best with the data.
"""

import math

import numpy as np

from .._core.compiling import compiled

_GRID_SIZE = 64  # lifetimes that are tried; the best one is then refined between its neighbours


@compiled
def _slope(gaps: np.ndarray, centred: np.ndarray, log_rate: float) -> float:
    """Return a number with the sign, and the zero, of the correlation's derivative by log(1/τ)."""
    rate = math.exp(log_rate)
    e = d = ee = ed = ey = dy = 0.0
    for index, gap in enumerate(gaps):
        term = -math.expm1(-gap * rate)
        change = gap * rate * (1 - term)
        e, d, ee, ed = e + term, d + change, ee + term * term, ed + term * change
        ey, dy = ey + term * centred[index], dy + change * centred[index]
    variance = ee - e * e / gaps.size
    return (dy - ey * (ed - e * d / gaps.size) / variance) / math.sqrt(variance)


@compiled
def _refined(gaps: np.ndarray, centred: np.ndarray, low: float, high: float) -> float:
    """Find the zero of `_slope` between two grid points, by the Illinois method."""
    at_low, at_high = _slope(gaps, centred, low), _slope(gaps, centred, high)
    if at_low * at_high >= 0:
        return (low + high) / 2
    for _ in range(60):
        middle = high - at_high * (high - low) / (at_high - at_low)
        if abs(middle - high) < 1e-9:
            return middle
        at_middle = _slope(gaps, centred, middle)
        if at_middle * at_high < 0:
            low, at_low = high, at_high
        else:
            at_low /= 2
        high, at_high = middle, at_middle
    return high


@compiled
def best_lifetimes(isis: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """Return τ for each row of responses that should rise with the sorted `isis`.

    It is 0 where a step fits best, inf where a straight line does, and NaN where they fall.
    """
    gaps = isis - isis[0]
    log_rates = np.linspace(math.log(1e-3 / gaps[-1]), math.log(15 / gaps[1]), _GRID_SIZE)
    shapes = np.empty((isis.size, _GRID_SIZE))
    for column, log_rate in enumerate(log_rates):
        shape = -np.expm1(-gaps * math.exp(log_rate))
        shape -= shape.mean()
        shapes[:, column] = shape / math.sqrt(np.sum(shape**2))
    lifetimes, scores, centred = np.empty(len(responses)), np.empty(_GRID_SIZE), np.empty(isis.size)
    for row, values in enumerate(responses):
        mean = values.mean()
        scores[:] = 0
        for index in range(isis.size):
            centred[index] = values[index] - mean
            for column in range(_GRID_SIZE):
                scores[column] += centred[index] * shapes[index, column]
        best = scores.argmax()
        if scores[best] <= 0:
            lifetimes[row] = np.nan
        elif best == 0 or best == _GRID_SIZE - 1:
            lifetimes[row] = np.inf if best == 0 else 0.0
        else:
            lifetimes[row] = math.exp(
                -_refined(gaps, centred, log_rates[best - 1], log_rates[best + 1])
            )
    return lifetimes
