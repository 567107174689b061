"""Repeated-measures tests over subjects at fixed noise levels."""

from functools import partial
from typing import Any

import mne
import numpy as np
import scipy.integrate
import scipy.special
import scipy.stats
import xarray as xr

from .._core.checks import check_choice, check_dims, check_variables, warn
from .._core.mapping import Output
from .._core.recording import recorded
from .._core.results import result_attrs
from .._core.tables import map_table
from ._chance import unbiased
from ._compare import EQUAL_COUNTS, against_baseline

_MEASURES = ["power", "coherence"]
# Levels whose sampling variances (1/n) differ by more than this factor violate sphericity.
_LARGEST_VARIANCE_RATIO = 1.5


def _measures(response: xr.Dataset, *dims: str) -> xr.DataArray:
    check_variables(response, *_MEASURES, name="response", maker="steady_state.response")
    check_dims(response["coherence"], "subject", *dims, name="response")
    if "n_trials" in response:
        # Left in, R²'s chance level would pass for an effect of a condition with fewer trials.
        n = response["n_trials"].where(response["n_trials"] > 1)
        response = response.assign(coherence=unbiased(response["coherence"], n))
        _warn_of_unequal_counts(n, dims[-1])
    table = response[_MEASURES].to_dataarray("measure")
    for dim in ("subject", *dims):
        if table.sizes[dim] < 2:
            raise ValueError(
                f"A repeated-measures test needs at least two entries along {dim!r}, and there is "
                f"only one. Pass the response without selecting a single {dim}."
            )
    return table


def _warn_of_unequal_counts(n: xr.DataArray, dim: str) -> None:
    if n.chunks is None and dim in n.dims:
        errors = (1 / n).mean("subject" if "subject" in n.dims else [])
        if (errors.max(dim) > _LARGEST_VARIANCE_RATIO * errors.min(dim)).any():
            warn(
                "Some levels have far fewer trials than others, so their values vary more, which "
                f"can make the p values too small. {EQUAL_COUNTS}"
            )


def _require_complete(values: np.ndarray) -> None:
    missing = np.isnan(values).reshape(len(values), -1).any(axis=1)
    if missing.any() and not missing.all():
        raise ValueError(
            f"The subject at position {missing.argmax()} lacks a condition, and a "
            "repeated-measures test needs them all. Leave it out with .dropna('subject')."
        )


@recorded()
def anova(response: xr.Dataset, *, dim: str = "condition") -> xr.Dataset:
    """Run a repeated-measures ANOVA of power and coherence, by hemisphere and level.

    Each effect is tested against its own interaction with the subjects. Sphericity is assumed.

    Parameters
    ----------
    response : xarray.Dataset
        The result of `response`, over ``subject``, ``hemisphere`` and the levels.
    dim : str
        The dimension that holds the levels, such as those of added noise.

    Returns
    -------
    xarray.Dataset
        The statistic ``f`` and its ``p_value`` for each ``measure`` and ``effect``, with the
        degrees of freedom ``df_effect`` and ``df_error``.

    See Also
    --------
    megmi.steady_state.dunnett : Says which levels differ from the baseline.

    References
    ----------
    Tanaka, K., Nemoto, I., Kawakatsu, M. and Uchikawa, Y. (n.d.). Stochastic resonance in brain
    activity elicited by auditory stimuli.

    Gramfort, A., Luessi, M., Larson, E., Engemann, D. A., Strohmeier, D., Brodbeck, C., Goj, R.,
    Jas, M., Brooks, T., Parkkonen, L. and Hämäläinen, M. (2013). MEG and EEG data analysis with
    MNE-Python. Frontiers in Neuroscience 7, 267. https://doi.org/10.3389/fnins.2013.00267

    Examples
    --------
    Test the effect of the noise level on the coherence of six simulated subjects.

    >>> import megmi
    >>> from megmi import steady_state
    >>> trials = megmi.simulate.steady_state(sfreq=250, seed=0)
    >>> response = steady_state.response(trials)
    >>> effect = steady_state.anova(response).sel(measure="coherence", effect="condition")
    >>> int(effect["df_effect"]), int(effect["df_error"]), round(float(effect["p_value"]), 3)
    (5, 25, 0.001)
    """
    table = _measures(response, "hemisphere", dim)
    sides, levels = table.sizes["hemisphere"] - 1, table.sizes[dim] - 1
    degrees = np.array([sides, levels, sides * levels])
    result = map_table(
        _anova,
        [(table, ("subject", "hemisphere", dim))],
        {"f": Output(("effect",), "F", "1"), "p_value": Output(("effect",), "p value", "1")},
        coords={"effect": ["hemisphere", dim, "interaction"]},
        attrs=result_attrs(response),
    )
    error = degrees * (table.sizes["subject"] - 1)
    return result.assign_coords(df_effect=("effect", degrees), df_error=("effect", error))


def _anova(values: np.ndarray) -> tuple[np.ndarray, ...]:
    _require_complete(values)
    if not values.std() > 0:
        return tuple(np.full((2, 3), np.nan))
    scaled = values.reshape(len(values), -1) / values.std()
    return tuple(map(np.asarray, mne.stats.f_mway_rm(scaled, list(values.shape[1:]), "A*B")))


@recorded()
def dunnett(
    response: xr.Dataset, *, baseline: Any, dim: str = "condition", alternative: str = "two-sided"
) -> xr.Dataset:
    """Compare each level with the baseline over subjects, by Dunnett's test.

    The error term is that of the repeated-measures ANOVA: the subject × level interaction.

    Parameters
    ----------
    response : xarray.Dataset
        The result of `response`, over ``subject`` and the levels.
    baseline, dim
        As in `compare`.
    alternative : {"two-sided", "greater"}
        ``"two-sided"`` tests for any difference from the baseline, and ``"greater"`` only for an
        increase.

    Returns
    -------
    xarray.Dataset
        For each ``measure`` and level, ``t`` and its ``p_value``, which is corrected over the
        levels.

    See Also
    --------
    megmi.steady_state.max_value_test : Allows each subject to have a different best level.

    References
    ----------
    Dunnett, C. W. (1955). A multiple comparison procedure for comparing several treatments with a
    control. Journal of the American Statistical Association 50, 1096–1121.
    https://doi.org/10.1080/01621459.1955.10501294

    Tanaka, K., Nemoto, I., Kawakatsu, M. and Uchikawa, Y. (n.d.). Stochastic resonance in brain
    activity elicited by auditory stimuli.

    Examples
    --------
    Find the level at which the coherence of the simulated group rises most clearly.

    >>> import megmi
    >>> from megmi import steady_state
    >>> trials = megmi.simulate.steady_state(sfreq=250, seed=0)
    >>> response = steady_state.response(trials)
    >>> test = steady_state.dunnett(response, baseline="no noise")
    >>> test["t"].sel(measure="coherence", hemisphere="left").idxmax("condition").item()
    '-3 dB'
    """
    check_choice("alternative", alternative, ("two-sided", "greater"))
    levels, base = against_baseline(_measures(response, dim), baseline, dim)
    df = (levels.sizes["subject"] - 1) * levels.sizes[dim]
    return map_table(
        partial(_dunnett, df=df, two_sided=alternative == "two-sided"),
        [(levels, ("subject", dim)), (base, ("subject",))],
        {
            "t": Output((dim,), "t against baseline", "1"),
            "p_value": Output((dim,), "corrected p value", "1"),
        },
        attrs=result_attrs(response, baseline=baseline, alternative=alternative, df=df),
    )


def _dunnett(
    levels: np.ndarray, base: np.ndarray, df: int, two_sided: bool
) -> tuple[np.ndarray, ...]:
    values = np.column_stack([base, levels])
    _require_complete(values)
    residuals = values - values.mean(axis=0) - values.mean(axis=1, keepdims=True) + values.mean()
    error = np.sqrt(2 * np.sum(residuals**2) / df / len(values))
    if not error > 0:
        return tuple(np.full((2, levels.shape[1]), np.nan))
    t = (levels.mean(axis=0) - base.mean()) / error
    return t, dunnett_p(t, t.size, df, two_sided)


def dunnett_p(t: np.ndarray, n_levels: int, df: int, two_sided: bool) -> np.ndarray:
    """Return the probability that any of `n_levels` comparisons with one baseline exceeds `t`."""
    z = np.linspace(-12, 12, 121)[:, None, None]  # the baseline's own error
    spread = scipy.stats.chi(df, scale=df**-0.5)  # of the estimated error
    s = np.geomspace(spread.ppf(1e-14), spread.isf(1e-14), 601)[:, None]
    limit = np.sqrt(2) * (np.abs(t) if two_sided else t) * s
    one = scipy.special.ndtr(-z - limit) + two_sided * scipy.special.ndtr(z - limit)
    any_passes = -np.expm1(n_levels * np.log1p(-np.minimum(one, 1 - 1e-16)))
    given_s = scipy.integrate.trapezoid(any_passes * scipy.stats.norm.pdf(z), z, axis=0)
    return np.minimum(scipy.integrate.trapezoid(given_s * spread.pdf(s) * s, np.log(s), axis=0), 1)
