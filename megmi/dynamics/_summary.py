"""Spectral exponent, M100 amplitude and coupling strength, related across subjects."""

import itertools
from functools import partial

import numpy as np
import scipy.stats
import xarray as xr

from .._core.axes import Interval, times_of, window_slice
from .._core.checks import check_dims, listing
from .._core.history import history
from .._core.mapping import Output, map_array
from .._core.random import resolve_seed, stream
from .._core.recording import note, recorded
from .._core.results import labelled, result_attrs, units_of
from .._core.tables import map_table
from ._power_law import power_law
from ._spectrum import spectrum

_PAIRS = list(itertools.combinations(("exponent", "amplitude", "strength"), 2))


@recorded(omit=("strength",))
def summary(
    trials: xr.DataArray,
    *,
    strength: xr.DataArray,
    fmin: float = 2.0,
    fmax: float = 40.0,
    window: Interval = (0.07, 0.14),
    seed: int | None = None,
) -> xr.Dataset:
    """Relate the spectral exponent, the M100 and the coupling strength by rank correlation.

    A larger M100 raises both MI and low-frequency power by itself, so a relation among the three
    need not reflect anything more.

    Parameters
    ----------
    trials : xarray.DataArray
        Unfiltered trials of at least three subjects. Each measure is averaged over all other
        dimensions, such as hemisphere and condition.
    strength : xarray.DataArray
        Over ``subject``, such as the ``strength`` of `megmi.coupling.estimate_delay`.
    fmin, fmax : float
        As in `power_law`.
    window : pair
        Where the baseline-corrected average has its M100, in seconds.
    seed : int, optional
        For the permutations beyond seven subjects; recorded in the result's attributes.

    Returns
    -------
    xarray.Dataset
        ``exponent``, ``amplitude`` and ``strength`` over ``subject``; and over ``pair``,
        Spearman's ``correlation`` with its two-sided permutation ``p_value``.
    """
    subjects = check_dims(trials, "subject", "trial", "time", name="trials")["subject"].values
    if (
        subjects.size < 3
        or not np.isin(subjects, check_dims(strength, "subject", name="strength")["subject"]).all()
    ):
        raise ValueError(
            f"A correlation needs three subjects or more, each with a strength. The trials have "
            f"{listing(subjects)}, and strength has {listing(strength['subject'].values)}."
        )
    note(strength=history(strength), strength_name=strength.attrs.get("long_name"))
    times, seed = times_of(trials), resolve_seed(seed)
    peak = partial(_peak, baseline=times < 0, window=window_slice(times, window))
    output = Output((), "M100 amplitude", units_of(trials))
    measures = {
        "exponent": power_law(spectrum(trials), fmin=fmin, fmax=fmax)["exponent"],
        "amplitude": map_array(peak, trials, ("trial", "time"), "amplitude", output),
        "strength": strength.sel(subject=subjects),
    }
    for name, values in measures.items():
        mean = values.reset_coords(drop=True).mean([dim for dim in values.dims if dim != "subject"])
        measures[name] = labelled(mean, values.attrs.get("long_name", name), units_of(values))
    return map_table(
        partial(_correlations, seed=seed),
        [(values, ["subject"]) for values in measures.values()],
        {
            "correlation": Output(("pair",), "Spearman's ρ", "1"),
            "p_value": Output(("pair",), "p value", "1"),
        },
        coords={"pair": [" and ".join(pair) for pair in _PAIRS]},
        attrs=result_attrs(trials, fit_fmin=fmin, fit_fmax=fmax, peak_window=window, seed=seed),
    ).assign(measures)


def _peak(trials: np.ndarray, baseline: np.ndarray, window: slice) -> float:
    average = trials.mean(axis=0)
    return float(
        np.abs(average[window] - (average[baseline].mean() if baseline.any() else 0)).max()
    )


def _correlations(*measures: np.ndarray, seed: int) -> tuple[np.ndarray, ...]:
    results = []
    for pair in itertools.combinations(measures, 2):
        known = np.array(pair)[:, np.isfinite(pair).all(axis=0)]
        if known.shape[1] < 3 or not np.ptp(known, axis=1).all():
            results.append((np.nan, np.nan))
            continue
        method = scipy.stats.PermutationMethod(rng=stream(seed))
        test = scipy.stats.pearsonr(*scipy.stats.rankdata(known, axis=1), method=method)
        results.append((test.statistic, test.pvalue))
    return tuple(np.transpose(results))
