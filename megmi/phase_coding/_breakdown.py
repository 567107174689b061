"""What two bands tell together, split into the terms of Pola et al. (2003)."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy.special
import xarray as xr

from .._core.axes import Interval
from .._core.checks import check_bins, check_variables, collected_warnings
from .._core.entropy import nats_per
from .._core.mapping import Output, map_slices
from .._core.options import check_memory
from .._core.random import resolve_seed
from .._core.recording import note, recorded
from .._core.results import labelled, loaded
from .._core.threads import raise_if_cancelled
from .._estimators.phases import binned
from . import _kernels
from ._channels import best_channels, chosen_channels
from ._corrections import Correction, Levels, Tally, entropy, shuffled_tables
from ._information import information
from ._responses import band_pairs, by_stimulus, check_phase, warn_if_few_trials
from ._window import in_window

_TERMS = {
    "total": "information in the pair",
    "linear": "sum of the two bands' information",
    "signal_similarity": "signal similarity",
    "independent_correlation": "stimulus-independent correlation",
    "dependent_correlation": "stimulus-dependent correlation",
    "redundancy": "redundancy (negative: synergy)",
}


@recorded()
def breakdown(
    phase: xr.DataArray,
    *,
    bins: int = 4,
    correction: str | None = "full",
    seed: int | None = None,
    unit: str = "bits",
    window: Interval | None = None,
    channels: xr.DataArray | Sequence[str] | int | None = None,
) -> xr.Dataset:
    """Break down the information in each pair of bands.

    Parameters
    ----------
    phase : xarray.DataArray
        From `phase`, with two bands or more.
    bins, seed, unit, window
        As in `information`. A pair has ``bins**2`` possible responses.
    correction : {"full", "quadratic", None}
        As in `information`; ``"full"`` also uses the shuffled estimator for the total, as far as
        the two bands are independent.
    channels : int, xarray.DataArray or list of str, optional
        Average each pair's terms over the channels of both its bands: for a number, each band's
        so many `best_channels`; or else as given by `best_channels`, or by name for all bands.
        Channels chosen on these same trials make ``linear`` and ``total`` optimistic.

    Returns
    -------
    xarray.Dataset
        Over ``pair``: ``total``, which is the sum of ``linear``, ``signal_similarity``,
        ``independent_correlation`` and ``dependent_correlation``; and ``redundancy``, which is
        ``linear - total`` and negative for synergy. `channels` adds their number, ``n_channels``.
    """
    phase, bins = by_stimulus(in_window(check_phase(phase, "band"), window)), check_bins(bins)
    pairs, labels = band_pairs(phase)
    if not pairs:
        raise ValueError("A breakdown needs two bands or more. Give phase_coding.phase a list.")
    if correction == "panzeri_treves":
        raise ValueError("'panzeri_treves' is for single bands. Use 'full', 'quadratic' or None.")
    check_memory(4.0 * bins**2 * phase.sizes["time"], f"The counts for {bins} bins per band")
    plan = Correction.checked(correction, resolve_seed(seed), phase)
    note(channels_given=channels is not None)
    if isinstance(channels, int | np.integer):
        with collected_warnings():  # of few trials, which is said below
            alone = information(phase, bins=bins, correction=correction, seed=plan.seed)
        channels = best_channels(loaded(alone), n=int(channels))
    if channels is not None:
        phase, used = chosen_channels(phase, channels)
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
    return result if channels is None else _over_own_channels(result, used, pairs)


def _over_own_channels(
    terms: xr.Dataset, used: xr.DataArray, pairs: list[tuple[int, int]]
) -> xr.Dataset:
    if "band" in used.dims:
        used = used.isel(band=xr.Variable(("pair", "member"), pairs)).any("member")
    mask = used.variable
    means = terms.where(mask).mean("channel", keep_attrs=True)
    counts = terms["total"].where(mask).count("channel")
    return means.assign(n_channels=labelled(counts, "channels in the mean", "1"))


@recorded()
def percent_of_linear(terms: xr.Dataset) -> xr.Dataset:
    """Give each term of a breakdown as a percentage of the linear one.

    Average over channels, stimuli or subjects first: a ratio to almost nothing is mostly noise.

    Parameters
    ----------
    terms : xarray.Dataset
        From `breakdown`.

    Returns
    -------
    xarray.Dataset
        The same terms in per cent; NaN where ``linear`` is not above zero.
    """
    check_variables(terms, *_TERMS, name="terms", maker="breakdown")
    linear = terms["linear"].where(terms["linear"] > 0)
    shares = {
        name: labelled(100 * terms[name] / linear, long_name, "% of linear")
        for name, long_name in _TERMS.items()
    }
    return terms.assign(shares)


def _breakdown(
    phases: np.ndarray, pairs: list[tuple[int, int]], bins: int, correction: Correction, nats: float
) -> tuple[np.ndarray, ...]:
    responses, levels = binned(phases, bins), correction.levels(phases.shape[1])
    bands = [Tally.of(band, bins) for band in responses]
    alone = [correction.information(band) for band in bands]
    terms = []
    for one, other in pairs:
        raise_if_cancelled()
        first, second = bands[one], bands[other]
        joint = Tally.of(responses[one] * np.uint16(bins) + responses[other], bins**2)
        total = correction.information(joint)
        products = first.by_time.astype(float) @ second.by_time.T / phases.shape[2]
        split = _similarity_and_correlation(products, joint, levels)
        if correction.name == "full":
            repaired = np.outer(first.shares.sum(axis=0), second.shares.sum(axis=0))
            repaired -= first.shares.T @ second.shares  # a trial's two bands move together
            repaired += joint.shares.sum(axis=0).reshape(bins, bins)
            split -= _similarity_and_correlation(repaired, joint, levels)
            total += _shuffling_term(first, second, joint, levels.table)
        terms.append([total, alone[one] + alone[other], *split])
    total, linear, similarity, independent = np.transpose(terms) / nats
    dependent = total - linear - similarity - independent
    return total, linear, similarity, independent, dependent, linear - total


def _similarity_and_correlation(products: np.ndarray, joint: Tally, levels: Levels) -> np.ndarray:
    """Extrapolate both terms, from the time average of the products of the two bands' counts.

    Of a subset's m² products, m pair a trial with itself; that gives its mean P_ind(r).
    """
    n, same = len(joint.shares), joint.shares.mean(axis=0)
    across = np.maximum(products.ravel() - n * same, 0) / (n * (n - 1))
    square = same.reshape(products.shape)
    linear = entropy(square.sum(axis=0)) + entropy(square.sum(axis=1))

    def terms(size: int) -> tuple[float, float]:
        chances = across + (same - across) / size
        independent = entropy(chances)
        return independent - linear, -scipy.special.xlogy(same, chances).sum() - independent

    return levels.weights @ [np.mean([terms(m) for m in level], axis=0) for level in levels.sizes]


def _shuffling_term(first: Tally, second: Tally, joint: Tally, table: np.ndarray) -> float:
    """Return H_sh(R|S) - H_ind(R|S), less its re-paired mean, as far as it applies.

    The term stands in for the bias of H(R|S), which grows with the cells that the trials fill.
    Correlated bands fill fewer than shuffled ones do, so it is weighted by how many they fill: 1
    for as many, and 0 for no more than one band alone.
    """
    n, bins = first.shares.shape
    keys = first.by_time[:, np.newaxis] * (n + 1) + second.by_time
    margins = np.bincount(keys.ravel(), minlength=(n + 1) ** 2) / keys.shape[2]
    repaired = _kernels.repaired_margins(joint.shares.reshape(n, bins, bins)).ravel()
    entropies, filled = shuffled_tables(n)
    term = (margins - repaired) @ entropies
    for band in (first, second):
        term -= (band.occupancy() - _kernels.repaired_occupancy(band.shares)) @ table
    fewest = max(band.occupancy()[1:].sum() for band in (first, second))
    shuffled = margins @ filled
    if shuffled - fewest < 1e-9:
        return term
    return term * np.clip((joint.occupancy()[1:].sum() - fewest) / (shuffled - fewest), 0, 1)
