"""The checks and the labels that the analyses of phase share."""

import itertools

import xarray as xr

from .._core.checks import check_dims, pools_conditions, warn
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
