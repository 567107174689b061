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
    """Correlate the spectral exponent, the M100 amplitude and the coupling strength over subjects.

    These are Spearman's rank correlations. A larger M100 by itself raises both the mutual
    information and the power at low frequencies, so a correlation among the three need not reflect
    anything more.

    Parameters
    ----------
    trials : xarray.DataArray
        Unfiltered trials of at least three subjects. Each measure is averaged over all other
        dimensions, such as hemisphere and condition.
    strength : xarray.DataArray
        Each subject's coupling strength, such as the ``strength`` of
        `megmi.coupling.estimate_delay`.
    fmin, fmax : float
        As in `power_law`.
    window : pair
        The times between which to look for the M100 in the baseline-corrected average, in seconds.
    seed : int, optional
        Fixes the permutations, which are random with more than seven subjects. The seed used is
        recorded in the result's attributes.

    Returns
    -------
    xarray.Dataset
        Each subject's ``exponent``, ``amplitude`` and ``strength``. For each ``pair`` of these
        measures, Spearman's ``correlation`` and its two-sided, uncorrected permutation ``p_value``.

    See Also
    --------
    megmi.dynamics.power_law : Fits the exponent.

    References
    ----------
    Drożdż, S., Kwapień, J., Ioannides, A. A. and Liu, L. C. (1999). Collectivity in the brain
    sensory response. arXiv:cond-mat/9901134.

    Examples
    --------
    Four simulated subjects have ever steeper spectra, and made-up strengths that rise with them.

    >>> import megmi
    >>> from megmi import dynamics
    >>> import xarray as xr
    >>> runs = [
    ...     megmi.simulate.dynamics(exponent=exponent, sfreq=250, seed=0).expand_dims("trial")
    ...     for exponent in (0.5, 1.0, 1.5, 2.0)
    ... ]
    >>> strength = xr.DataArray([0.1, 0.2, 0.3, 0.4], {"subject": list("abcd")})
    >>> trials = xr.concat(runs, strength["subject"])
    >>> table = dynamics.summary(trials, strength=strength).sel(pair="exponent and strength")
    >>> round(float(table["correlation"]), 2), round(float(table["p_value"]), 3)
    (1.0, 0.083)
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
