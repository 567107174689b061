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
                f"A repeated-measures test needs at least two of {dim!r}; there is one."
            )
    return table


def _warn_of_unequal_counts(n: xr.DataArray, dim: str) -> None:
    if n.chunks is None and dim in n.dims:
        errors = (1 / n).mean("subject" if "subject" in n.dims else [])
        if (errors.max(dim) > 1.5 * errors.min(dim)).any():
            warn(
                "Some levels have far fewer trials than others and so vary more, which can make p "
                f"too small. {EQUAL_COUNTS}"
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
    """Run the hemisphere × level repeated-measures ANOVA, which assumes sphericity.

    Each effect is tested against its own interaction with the subjects.

    Parameters
    ----------
    response : xarray.Dataset
        From `response`, over ``subject``, ``hemisphere`` and the levels.
    dim : str
        The dimension of the levels.

    Returns
    -------
    xarray.Dataset
        ``f`` and ``p_value`` over ``measure`` and ``effect``, with ``df_effect`` and ``df_error``.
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
    """Compare each level with the baseline by Dunnett's test, with the repeated-measures error.

    Parameters
    ----------
    response : xarray.Dataset
        From `response`, over ``subject`` and the levels.
    baseline, dim
        As in `compare`.
    alternative : {"two-sided", "greater"}
        Whether a fall counts as well as a rise.

    Returns
    -------
    xarray.Dataset
        Over ``measure`` and the levels: ``t``, and its ``p_value`` corrected over the levels.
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
    """Integrate the chance that any of `n_levels` comparisons with one baseline passes `t`."""
    z = np.linspace(-12, 12, 121)[:, None, None]  # the baseline's own error
    spread = scipy.stats.chi(df, scale=df**-0.5)  # of the estimated error
    s = np.geomspace(spread.ppf(1e-14), spread.isf(1e-14), 601)[:, None]
    limit = np.sqrt(2) * (np.abs(t) if two_sided else t) * s
    one = scipy.special.ndtr(-z - limit) + two_sided * scipy.special.ndtr(z - limit)
    any_passes = -np.expm1(n_levels * np.log1p(-np.minimum(one, 1 - 1e-16)))
    given_s = scipy.integrate.trapezoid(any_passes * scipy.stats.norm.pdf(z), z, axis=0)
    return np.minimum(scipy.integrate.trapezoid(given_s * spread.pdf(s) * s, np.log(s), axis=0), 1)
