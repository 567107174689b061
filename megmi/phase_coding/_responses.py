"""The checks and the labels that the analyses of phase share."""

import itertools

import xarray as xr

from .._core.checks import check_dims, pools_conditions, warn
from ..io import split

_TRIALS_PER_RESPONSE = 2  # with fewer, the bias corrections leave a substantial bias


def check_phase(phase: xr.DataArray, *dims: str) -> xr.DataArray:
    """Refuse a signal that was passed in place of its phase."""
    check_dims(phase, "trial", "time", *dims, name="phase")
    if (units := phase.attrs.get("units")) in ("T", "T/m", "V", "mixed"):
        raise ValueError(
            f"These data are a signal in {units}, and this analysis needs phases. Pass the data to "
            "phase_coding.phase first."
        )
    return phase


def by_stimulus(phase: xr.DataArray) -> xr.DataArray:
    """Split the trials by stimulus, since pooling different stimuli would hide the information."""
    return split(phase, "condition") if pools_conditions(phase) else phase


def band_pairs(phase: xr.DataArray) -> tuple[list[tuple[int, int]], list[str]]:
    """Return every pair of bands, as positions and as labels."""
    labels = phase["band"].values.tolist() if "band" in phase.dims else []
    pairs = list(itertools.combinations(range(len(labels)), 2))
    return pairs, [f"{labels[first]} + {labels[second]}" for first, second in pairs]


def warn_if_few_trials(phase: xr.DataArray, n_responses: int) -> None:
    """Warn if there are too few trials for this number of phase bins, or combinations of bins."""
    fewest = phase.sizes["trial"]
    if phase.chunks is None:
        counts = phase.isel(time=0).notnull().sum("trial").values
        fewest = counts[counts > 0].min(initial=fewest)
    if fewest < (needed := _TRIALS_PER_RESPONSE * n_responses):
        warn(
            f"{fewest} trials are too few for {n_responses} possible responses (phase bins, or "
            "their combinations for a pair of bands), so the information will be biased even "
            f"after correction. Use at least {needed} trials of each stimulus, or lower bins=."
        )
