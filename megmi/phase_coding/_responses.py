"""From phases to binned responses, and the checks that the estimators share."""

import itertools

import numpy as np
import xarray as xr

from .._core.checks import check_dims, pools_conditions, warn
from .._core.compiling import compiled
from ..io import split

_TRIALS_PER_RESPONSE = 2


def check_phase(phase: xr.DataArray, *dims: str) -> xr.DataArray:
    """Refuse a signal that was passed in place of its phase."""
    check_dims(phase, "trial", "time", *dims, name="phase")
    if (units := phase.attrs.get("units")) in ("T", "T/m", "V", "mixed"):
        raise ValueError(
            f"These data are a signal in {units}. Pass them to phase_coding.phase first."
        )
    return phase


def by_stimulus(phase: xr.DataArray) -> xr.DataArray:
    """Give each stimulus a slice of its own: pooling them would hide their information."""
    return split(phase, "condition") if pools_conditions(phase) else phase


def band_pairs(phase: xr.DataArray) -> tuple[list[tuple[int, int]], list[str]]:
    """Return every pair of bands, as positions and as labels."""
    labels = phase["band"].values.tolist() if "band" in phase.dims else []
    pairs = list(itertools.combinations(range(len(labels)), 2))
    return pairs, [f"{labels[first]} + {labels[second]}" for first, second in pairs]


def warn_if_few_trials(phase: xr.DataArray, n_responses: int) -> None:
    """Say how many trials so many possible responses need."""
    fewest = phase.sizes["trial"]
    if phase.chunks is None:
        counts = phase.isel(time=0).notnull().sum("trial").values
        fewest = counts[counts > 0].min(initial=fewest)
    if fewest < (needed := _TRIALS_PER_RESPONSE * n_responses):
        warn(
            f"{fewest} trials are too few for {n_responses} possible responses, and bias will "
            f"remain: at least {needed} are needed. Use more trials or fewer bins."
        )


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
