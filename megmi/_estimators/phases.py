"""Sorting phases into equal parts of the circle."""

import numpy as np

from .._core.compiling import compiled

# Phases in radians reach about π or 2π. Values that reach further are probably degrees, and values
# that all stay tiny are probably a signal in tesla or volts.
_LARGEST_PHASE, _SMALLEST_PEAK = 3 * np.pi, 1e-3


@compiled
def _bin(phases: np.ndarray, bins: int) -> tuple[np.ndarray, float]:
    responses, largest = np.empty(phases.size, np.uint16), 0.0
    for index, value in enumerate(phases):
        largest = max(largest, abs(value))
        if abs(value) > np.pi + 1e-6:
            value -= np.copysign(2 * np.pi, value)
        responses[index] = max(min(int((value + np.pi) * (bins / (2 * np.pi))), bins - 1), 0)
    return responses, largest


def binned(phases: np.ndarray, bins: int) -> np.ndarray:
    """Find each phase's equal part of [-π, π]; phases from 0 to 2π are wrapped."""
    responses, largest = _bin(phases.ravel(), bins)
    if largest > _LARGEST_PHASE or 0 < largest < _SMALLEST_PEAK:
        raise ValueError(
            f"The values reach {largest:.3g}, so they are not phases in radians. Compute a "
            "signal's phases with phase_coding.phase, or convert degrees with np.radians."
        )
    return responses.reshape(phases.shape)
