"""From phases to binned responses, and the checks and shuffles that the estimators share."""

import itertools
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import xarray as xr

from .._core.checks import check_choice, check_dims, pools_conditions, warn
from .._core.compiling import compiled
from .._core.random import stream
from ..io import split

_N_COPIES = 20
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


@dataclass
class Correction:
    """A bias correction, with the random orders that all slices of one call share."""

    name: str | None
    seed: int
    most_trials: int
    n_times: int
    _within_time: dict[tuple[int, int, int], np.ndarray] = field(default_factory=dict)

    @classmethod
    def checked(cls, name: str | None, seed: int, phase: xr.DataArray) -> "Correction":
        """Look up a correction by name."""
        check_choice("correction", name, (None, "panzeri_treves", "quadratic", "full"))
        if phase.sizes["time"] < 2:
            raise ValueError("The phases hold one time point, so there is nothing to tell apart.")
        return cls(name, seed, phase.sizes["trial"], phase.sizes["time"])

    @cached_property
    def time_orders(self) -> np.ndarray:
        """Return (trial, copy, time) indices: copy 0 is the data, the others are re-paired."""
        shape = (self.most_trials, 1 + _N_COPIES * (self.name == "full"), self.n_times)
        orders = np.broadcast_to(np.arange(self.n_times, dtype=np.uint32), shape).copy()
        stream(self.seed, 0).permuted(orders[:, 1:], axis=2, out=orders[:, 1:])
        return orders

    def subsets(self, n_trials: int) -> list[list[np.ndarray]]:
        """Return all trials and, if the correction extrapolates, their halves and quarters."""
        extrapolates = self.name in ("quadratic", "full")
        if n_trials < (needed := 4 if extrapolates else 2):
            raise ValueError(
                f"There are {n_trials} trial(s), and correction={self.name!r} needs at least "
                f"{needed}. Use more repetitions of each stimulus."
            )
        if not extrapolates:
            return [[np.arange(n_trials)]]
        order = stream(self.seed, 1).permutation(n_trials)
        return [[order[start::parts].copy() for start in range(parts)] for parts in (1, 2, 4)]

    def trial_orders(self, level: int, part: int, size: int) -> np.ndarray:
        """Return (trial, time) indices that permute a subset's trials afresh at each time."""
        key = (level, part, size)
        if key not in self._within_time:
            rows = np.broadcast_to(np.arange(size, dtype=np.uint32)[:, None], (size, self.n_times))
            self._within_time[key] = np.ascontiguousarray(
                stream(self.seed, 2, *key).permuted(rows, axis=0)
            )
        return self._within_time[key]


def extrapolated(estimates: np.ndarray, subsets: list[list[np.ndarray]]) -> np.ndarray:
    """Take (level, ..., copy) estimates to infinite trials, less the re-paired copies' mean."""
    powers = [
        [np.mean([len(part) ** -k for part in level]) for k in range(len(subsets))]
        for level in subsets
    ]
    limit = np.einsum("l,l...->...", np.linalg.inv(powers)[0], estimates)
    return limit[..., 0] - (limit[..., 1:].mean(axis=-1) if limit.shape[-1] > 1 else 0)
