"""Sorting phases into equal parts of the circle."""

import numpy as np

from .._core.compiling import compiled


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
    if largest > 3 * np.pi or 0 < largest < 1e-3:
        raise ValueError(
            f"The values reach {largest:.3g}, so they are not phases in radians. "
            "Use phase_coding.phase, or np.radians for degrees."
        )
    return responses.reshape(phases.shape)
