"""Comparing each condition with a baseline, within a subject."""

from functools import partial
from typing import Any

import numpy as np
import scipy.stats
import xarray as xr

from .._core.checks import (
    Labelled,
    check_integer,
    check_probability,
    check_variables,
    listing,
    warn,
)
from .._core.inference import how_reduced
from .._core.mapping import Output
from .._core.recording import note, recorded
from .._core.results import labelled, result_attrs
from .._core.tables import map_table
from ._chance import DEFINED_UP_TO, PhaseDistribution, effective_trial_weight, stabilised, z_score

_APPROXIMATE_UP_TO = 0.45  # the resultant length R up to which z is nearly standard normal
_FEWEST_TRIALS = 5  # the variance of z is 1/(n - 4)
EQUAL_COUNTS = (
    "Keep the same number of trials in each condition. If the missing trials come last, as after "
    "megmi.split, use trials.head(trial=n) with the smallest n_trials as n. If they lie among the "
    "others, trials.dropna('trial') keeps the trials that all conditions have."
)
# What a comparison keeps of the response, for the levels and for the baseline.
_KEPT = {
    "power": "power",
    "coherence": "phase coherence R²",
    "power_cv": "SD of the trials' power over its mean",
    "phase_spread": "variance of the phases along their mean",
}


def against_baseline(table: Labelled, baseline: Any, dim: str) -> tuple[Labelled, Labelled]:
    """Separate the other conditions from the baseline."""
    if dim not in table.dims:
        raise ValueError(
            f"There is no dimension {dim!r}, only {listing(table.dims)}. Make one with "
            f"megmi.split(trials, {dim!r}) before any analysis, or name another with dim=."
        )
    labels = table[dim].values.tolist()
    if labels.count(baseline) != 1 or len(labels) < 2:
        raise ValueError(
            f"baseline= must name one of at least two conditions. It is {baseline!r}, and the "
            f"conditions along {dim!r} are {listing(labels)}."
        )
    at = labels.index(baseline)
    own = [name for name, coord in table.coords.items() if dim in coord.dims]
    return table.isel({dim: np.arange(len(labels)) != at}), table.drop_vars(own).isel({dim: at})


@recorded()
def compare(
    response: xr.Dataset,
    *,
    baseline: Any,
    dim: str = "condition",
    alpha: float = 0.05,
    n_levels: int | None = None,
) -> xr.Dataset:
    """Test whether power and phase coherence are higher in each condition than in the baseline.

    Each subject is tested separately. The tests use the trials' actual variability, which
    `response` records. A table that you type in yourself lacks it, and gets the tests of Tanaka et
    al., which assume Gaussian trials.

    Conditions that were recorded in separate runs also differ in gain, for instance after a head
    movement. Only a test over subjects can allow for that.

    Parameters
    ----------
    response : xarray.Dataset
        The result of `response`, or your own table with ``power``, ``coherence`` (R²) and
        ``n_trials``.
    baseline : label
        The condition that the others are compared with, such as the one without added noise.
    dim : str
        The dimension that holds the conditions.
    alpha : float
        The significance level. It is Bonferroni-corrected: with K conditions besides the baseline
        and two measures, a result is significant at ``p < alpha / (2 K)``.
    n_levels : int, optional
        The number K of conditions that were recorded. Give it if the table holds only the best of
        them.

    Returns
    -------
    xarray.Dataset
        ``power_ratio`` is the power divided by the baseline's, and ``power_p`` its one-sided F
        test. ``coherence_z`` is the standardised rise in coherence, and ``coherence_p`` its
        one-sided p value. ``power_significant`` and ``coherence_significant`` are the decisions.

        ``coherence_valid`` is false where the resultant length R is 0.45 or more or z is undefined,
        and ``coherence_status`` says why. Use `permutation_test` there. ``power``, ``coherence``
        and their spreads are kept, those of the baseline as ``baseline_power`` and so on.

    See Also
    --------
    megmi.steady_state.permutation_test : Makes the same comparison by exchanging trials.
    megmi.steady_state.max_value_test : Tests the comparisons over subjects.
    megmi.plot.comparison_table : Tabulates each subject's best level.

    References
    ----------
    Tanaka, K., Nemoto, I., Kawakatsu, M. and Uchikawa, Y. (n.d.). Stochastic resonance in brain
    activity elicited by auditory stimuli.

    Examples
    --------
    Find the noise level that raises the power most in one simulated subject, and by what factor.

    >>> import megmi
    >>> from megmi import steady_state
    >>> trials = megmi.simulate.steady_state(sfreq=250, seed=0)
    >>> response = steady_state.response(trials)
    >>> comparison = steady_state.compare(response, baseline="no noise")
    >>> ratio = comparison["power_ratio"].sel(subject="A", hemisphere="left")
    >>> ratio.idxmax("condition").item(), round(float(ratio.max()), 1)
    ('-3 dB', 1.3)
    """
    names = ["power", "coherence", "n_trials"]
    check_variables(response, *names, name="response", maker="steady_state.response")
    alpha = check_probability("alpha", alpha)
    if how := how_reduced(response):
        warn(
            f"This response was {how}. The p values of compare hold only for the power and "
            "coherence of one set of trials, so pass the response as it was computed. To test "
            "over subjects, use steady_state.dunnett or max_value_test. If you only selected "
            "from it, use .sel without drop=True."
        )
    names += [name for name in _KEPT if name not in names]
    note(own_spread="power_cv" in response)
    unknown = xr.DataArray(np.nan)
    table = xr.Dataset(
        dict(
            zip(names, xr.broadcast(*(response.get(name, unknown) for name in names)), strict=True)
        )
    )
    levels, base = against_baseline(table, baseline, dim)
    if n_levels is not None:
        n_levels = check_integer("n_levels", n_levels, levels.sizes[dim])
    along = (dim,)
    result = map_table(
        partial(_compare, alpha=alpha, n_levels=n_levels),
        [(levels.to_dataarray(), ("variable", dim)), (base.to_dataarray(), ("variable",))],
        {
            "power_ratio": Output(along, "power over baseline", "1"),
            "power_p": Output(along, "p of the power ratio", "1"),
            "power_significant": Output(along, "power is higher", "1", bool),
            "coherence_z": Output(along, "coherence z against baseline", "1"),
            "coherence_p": Output(along, "p of the coherence z", "1"),
            "coherence_significant": Output(along, "coherence is higher", "1", bool),
            "coherence_valid": Output(along, "the approximation for z holds", "1", bool),
            "coherence_status": Output(along, "status of the coherence z", "", "U32"),
            "n_trials": Output(along, "trials", "1", int),
            "baseline_n_trials": Output((), "trials in the baseline", "1", int),
            "n_levels": Output((), "conditions compared", "1", int),
        },
        attrs=result_attrs(response, baseline=baseline, alpha=alpha),
    )
    for name, long_name in _KEPT.items():
        units = table[name].attrs.get("units", "a.u." if name == "power" else "1")
        result[name] = labelled(levels[name].astype(float), long_name, units)
        result[f"baseline_{name}"] = labelled(
            base[name].astype(float), f"baseline {long_name}", units
        )
    if result["power_ratio"].chunks is None:
        _warn_if_unreliable(response, result)
    return result


def _warn_if_unreliable(response: xr.Dataset, comparison: xr.Dataset) -> None:
    if "n_outliers" in response and (outliers := response["n_outliers"]).any():
        warn(
            f"Trials far larger than the rest dominate the power in {int((outliers > 0).sum())} of "
            f"{outliers.size} cases (up to {int(outliers.max())} trials in one case; see "
            "n_outliers). They are probably artefacts. Drop them, as with megmi.read(..., "
            "reject=), or rely on the coherence, which does not depend on amplitude."
        )
    assumed = comparison["phase_spread"].isnull() & ~comparison["coherence_valid"]
    if count := int((assumed & comparison["coherence_significant"]).sum()):
        warn(
            f"{count} significant rise(s) in coherence are based on a resultant length R of 0.45 "
            "or more. There the normal approximation for z fails, and the p value is too small. "
            "Compute the table from the trials with steady_state.response, or use "
            "steady_state.permutation_test."
        )


def _compare(levels: np.ndarray, base: np.ndarray, alpha: float, n_levels: int | None) -> tuple:
    (power, coherence, n, *_), (power0, coherence0, n0, *_) = levels, base
    everything = np.append(coherence, coherence0)
    if np.any(everything < 0) or np.any(everything > 1) or np.any(np.append(power, power0) < 0):
        raise ValueError("coherence must lie between 0 and 1, and power above 0. Check the table.")
    n, n0 = np.nan_to_num(n), np.nan_to_num(n0)
    n_levels = n_levels or int(np.count_nonzero(n))
    r, r0 = np.sqrt(coherence), np.sqrt(coherence0)
    status = np.select(
        [
            np.isnan(r + r0),
            np.minimum(n, n0) < _FEWEST_TRIALS,
            np.maximum(r, r0) > DEFINED_UP_TO,
            np.maximum(r, r0) >= _APPROXIMATE_UP_TO,
        ],
        [
            "no data",
            "undefined: fewer than 5 trials",
            "undefined: R above 0.816",
            "approximate: R of 0.45 or more",
        ],
        "ok",
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = power / power0 if power0 > 0 else np.full(power.shape, np.nan)
        z = z_score(stabilised(r), stabilised(r0), n, n0)
    z[(np.minimum(n, n0) < _FEWEST_TRIALS) | (np.maximum(r, r0) > DEFINED_UP_TO)] = np.nan
    powers, coherences, counts, variations, spreads = np.stack(
        np.broadcast_arrays(levels, base[:, np.newaxis]), axis=1
    )
    effective_weight = effective_trial_weight(powers, variations, counts)
    power_p = scipy.stats.f.sf(ratio, 2 * n * effective_weight, 2 * n0 * effective_weight)
    coherence_p = scipy.stats.norm.sf(z)
    for at in np.flatnonzero(np.isfinite(z + spreads.sum(axis=0))):
        phases = PhaseDistribution.common_to(coherences[:, at], spreads[:, at], counts[:, at])
        coherence_p[at] = phases.p_of_rise(float(stabilised(r[at]) - stabilised(r0)), n[at], n0)
    level = alpha / (2 * max(n_levels, 1))
    return (
        *(ratio, power_p, power_p < level),
        *(z, coherence_p, coherence_p < level, status == "ok", status),
        *(n, n0, n_levels),
    )
