"""What two bands tell together, split into the terms of Pola et al. (2003)."""

from functools import partial

import numpy as np
import xarray as xr

from .._core.checks import check_bins
from .._core.entropy import entropy_tables, nats_per
from .._core.mapping import Output, map_slices
from .._core.options import check_memory
from .._core.random import resolve_seed
from .._core.threads import raise_if_cancelled
from . import _kernels
from ._responses import (
    Correction,
    band_pairs,
    binned,
    by_stimulus,
    check_phase,
    extrapolated,
    warn_if_few_trials,
)

_TERMS = {
    "total": "information in the pair",
    "linear": "sum of the two bands' information",
    "signal_similarity": "signal similarity",
    "independent_correlation": "stimulus-independent correlation",
    "dependent_correlation": "stimulus-dependent correlation",
    "redundancy": "redundancy (negative: synergy)",
}


def breakdown(
    phase: xr.DataArray,
    *,
    bins: int = 4,
    correction: str | None = "full",
    seed: int | None = None,
    unit: str = "bits",
) -> xr.Dataset:
    """Break down the information in each pair of bands.

    Parameters
    ----------
    phase : xarray.DataArray
        From `phase`, with two bands or more.
    bins, seed, unit
        As in `information`. A pair has ``bins**2`` possible responses.
    correction : {"full", "quadratic", None}
        As in `information`; ``"full"`` also uses the shuffled estimator for the total.

    Returns
    -------
    xarray.Dataset
        Over ``pair``: ``total``, which is the sum of ``linear``, ``signal_similarity``,
        ``independent_correlation`` and ``dependent_correlation``; and ``redundancy``, which is
        ``linear - total`` and negative for synergy.
    """
    phase, bins = by_stimulus(check_phase(phase, "band")), check_bins(bins)
    pairs, labels = band_pairs(phase)
    if not pairs:
        raise ValueError("A breakdown needs two bands or more. Give phase_coding.phase a list.")
    if correction == "panzeri_treves":
        raise ValueError("'panzeri_treves' is for single bands. Use 'full', 'quadratic' or None.")
    check_memory(4.0 * bins**2 * phase.sizes["time"], f"The counts for {bins} bins per band")
    plan = Correction.checked(correction, resolve_seed(seed), phase)
    result = map_slices(
        partial(_breakdown, pairs=pairs, bins=bins, correction=plan, nats=nats_per(unit)),
        phase,
        ("band", "trial", "time"),
        {name: Output(("pair",), long_name, unit) for name, long_name in _TERMS.items()},
        coords={"pair": labels},
        parameters={"bins": bins, "correction": correction, "seed": plan.seed},
        task="Information breakdown",
    )
    warn_if_few_trials(phase, bins**2)
    return result


def _breakdown(
    phases: np.ndarray, pairs: list[tuple[int, int]], bins: int, correction: Correction, nats: float
) -> tuple[np.ndarray, ...]:
    responses, subsets = binned(phases, bins), correction.subsets(phases.shape[1])
    table = entropy_tables((1.0,))[0]
    estimates = np.zeros((len(subsets), 4, len(pairs), correction.time_orders.shape[1]))
    for level, parts in enumerate(subsets):
        for part, trials in enumerate(parts):
            raise_if_cancelled()
            shuffle = correction.trial_orders(
                level, part, trials.size * (correction.name == "full")
            )
            for index, (one, other) in enumerate(pairs):
                estimates[level, :, index] += _kernels.band_pair(
                    responses[one],
                    responses[other],
                    trials,
                    correction.time_orders,
                    shuffle,
                    bins,
                    table,
                ) / len(parts)
    total, linear, similarity, independent = extrapolated(estimates, subsets) / nats
    dependent = total - linear - similarity - independent
    return total, linear, similarity, independent, dependent, linear - total
