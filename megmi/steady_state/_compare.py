"""Comparing each condition with a baseline, within a subject."""

from functools import partial
from typing import Any

import numpy as np
import scipy.stats
import xarray as xr

from .._core.axes import Intervals
from .._core.checks import (
    Labelled,
    check_dims,
    check_integer,
    check_probability,
    check_test_size,
    check_variables,
    listing,
)
from .._core.mapping import Output
from .._core.random import resolve_seed
from .._core.results import result_attrs
from .._core.tables import map_table
from .._resampling.batches import batches, map_batches
from ._response import Frequencies, coefficients

_APPROXIMATE_UP_TO = 0.45
_DEFINED_UP_TO = np.sqrt(2 / 3)


def against_baseline(table: Labelled, baseline: Any, dim: str) -> tuple[Labelled, Labelled]:
    """Separate the other conditions from the baseline."""
    if dim not in table.dims:
        raise ValueError(
            f"There is no dimension {dim!r}, only {listing(table.dims)}. Make one with "
            f"megmi.split(trials, {dim!r}), or name another with dim=."
        )
    labels = table[dim].values.tolist()
    if labels.count(baseline) != 1 or len(labels) < 2:
        raise ValueError(
            f"baseline must be one of at least two conditions. It is {baseline!r}, "
            f"and along {dim!r} there are {listing(labels)}."
        )
    at = labels.index(baseline)
    own = [name for name, coord in table.coords.items() if dim in coord.dims]
    return table.isel({dim: np.arange(len(labels)) != at}), table.drop_vars(own).isel({dim: at})


def compare(
    response: xr.Dataset,
    *,
    baseline: Any,
    dim: str = "condition",
    alpha: float = 0.05,
    n_levels: int | None = None,
) -> xr.Dataset:
    """Test whether power and coherence are higher in each condition than in the baseline.

    Parameters
    ----------
    response : xarray.Dataset
        From `response`, or a typed table with ``power``, ``coherence`` (R²) and ``n_trials``.
    baseline : label
        The condition without noise.
    dim : str
        The dimension of the conditions.
    alpha : float
        A condition is significant at ``p < alpha / (2 K)``, for K conditions beside the baseline.
    n_levels : int, optional
        K, where the table holds only the best of them.

    Returns
    -------
    xarray.Dataset
        ``power_ratio`` with the upper-tail F test ``power_p``; ``coherence_z`` with its upper-tail
        ``coherence_p``; and the decisions ``power_significant`` and ``coherence_significant``.
        ``coherence_valid`` is false where R is 0.45 or more or z is NaN, and ``coherence_status``
        says why: use `permutation_test` there.
    """
    names = ["power", "coherence", "n_trials"]
    check_variables(response, *names, name="response", maker="steady_state.response")
    alpha = check_probability("alpha", alpha)
    table = xr.Dataset(
        dict(zip(names, xr.broadcast(*(response[name] for name in names)), strict=True))
    )
    levels, base = against_baseline(table, baseline, dim)
    if n_levels is not None:
        n_levels = check_integer("n_levels", n_levels, levels.sizes[dim])
    along = (dim,)
    return map_table(
        partial(_compare, alpha=alpha, n_levels=n_levels),
        [(levels[name], along) for name in names] + [(base[name], ()) for name in names],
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


def _compare(
    power: np.ndarray,
    coherence: np.ndarray,
    n: np.ndarray,
    power0: float,
    coherence0: float,
    n0: float,
    alpha: float,
    n_levels: int | None,
) -> tuple:
    everything = np.append(coherence, coherence0)
    if np.any(everything < 0) or np.any(everything > 1) or np.any(np.append(power, power0) < 0):
        raise ValueError("coherence must lie between 0 and 1, and power above 0. Check the table.")
    n, n0 = np.nan_to_num(n), np.nan_to_num(n0)
    n_levels = n_levels or int(np.count_nonzero(n))
    r, r0 = np.sqrt(coherence), np.sqrt(coherence0)
    status = np.select(
        [
            np.isnan(r + r0),
            np.minimum(n, n0) < 5,
            np.maximum(r, r0) > _DEFINED_UP_TO,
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
        difference = np.arcsin(r / _DEFINED_UP_TO) - np.arcsin(r0 / _DEFINED_UP_TO)
        z = 2 / np.sqrt(3) * difference / np.sqrt(1 / (n - 4.0) + 1 / (n0 - 4.0))
    z[np.minimum(n, n0) < 5] = np.nan
    power_p, coherence_p = scipy.stats.f.sf(ratio, 2 * n, 2 * n0), scipy.stats.norm.sf(z)
    level = alpha / (2 * max(n_levels, 1))
    return (
        *(ratio, power_p, power_p < level),
        *(z, coherence_p, coherence_p < level, status == "ok", status),
        *(n, n0, n_levels),
    )


def permutation_test(
    trials: xr.DataArray,
    *,
    baseline: Any,
    dim: str = "condition",
    frequency: Frequencies = 40,
    window: Intervals | None = (0.5, 1.0),
    n_permutations: int = 9999,
    alpha: float = 0.05,
    seed: int | None = None,
) -> xr.Dataset:
    """Do what `compare` does by exchanging trials with the baseline, at any coherence.

    The null hypothesis is that a condition's trials and the baseline's are alike, which
    includes their mean phase.

    Parameters
    ----------
    trials : xarray.DataArray
        Split by condition.
    baseline, dim, alpha
        As in `compare`.
    frequency, window
        As in `response`.
    n_permutations : int
        For each condition.
    seed : int, optional
        The seed used is recorded in the result's attributes.

    Returns
    -------
    xarray.Dataset
        ``power_ratio`` and ``coherence_difference``, their upper-tail ``power_p`` and
        ``coherence_p``, and the decisions ``power_significant`` and ``coherence_significant``.
    """
    n_levels = against_baseline(check_dims(trials, "trial", "time"), baseline, dim)[0].sizes[dim]
    level = check_probability("alpha", alpha) / (2 * n_levels)
    count, seed = check_test_size("n_permutations", n_permutations, level)[0], resolve_seed(seed)
    levels, base = against_baseline(
        coefficients(trials, frequency=frequency, window=window), baseline, dim
    )
    return map_table(
        partial(_exchange, count=count, level=level, seed=seed),
        [
            (part[name].reset_coords(drop=True) if part is base else part[name], ["trial"])
            for part in (levels, base)
            for name in ("amplitude", "phase")
        ],
        {
            "power_ratio": Output((), "power over baseline", "1"),
            "coherence_difference": Output((), "coherence minus baseline", "1"),
            "power_p": Output((), "p of the power ratio", "1"),
            "coherence_p": Output((), "p of the coherence difference", "1"),
            "power_significant": Output((), "power is higher", "1", bool),
            "coherence_significant": Output((), "coherence is higher", "1", bool),
        },
        attrs=result_attrs(trials, baseline=baseline, alpha=alpha, n_permutations=count, seed=seed),
    )


def _exchange(
    amplitude: np.ndarray,
    phase: np.ndarray,
    amplitude0: np.ndarray,
    phase0: np.ndarray,
    count: int,
    level: float,
    seed: int,
) -> tuple:
    n, n0 = np.isfinite(phase).sum(), np.isfinite(phase0).sum()
    if min(n, n0) == 0:
        return np.nan, np.nan, np.nan, np.nan, False, False
    if min(n, n0) < 2:
        raise ValueError("A condition has only one trial, which is always perfectly coherent.")
    phases = np.append(phase, phase0)
    known = np.isfinite(phases)
    columns = np.column_stack(
        [np.append(amplitude, amplitude0) ** 2, np.cos(phases), np.sin(phases)]
    )[known]
    own = (np.arange(n + n0) < n).astype(float)

    def statistics(members: np.ndarray) -> np.ndarray:
        level, base = members @ columns / n, (1 - members) @ columns / n0
        return np.column_stack(
            [level[:, 0] / base[:, 0], np.sum(level[:, 1:] ** 2 - base[:, 1:] ** 2, axis=1)]
        )

    observed = statistics(own[np.newaxis])[0]

    def reached(generator: np.random.Generator, size: int) -> np.ndarray:
        members = generator.permuted(np.tile(own, (size, 1)), axis=1)
        return np.sum(statistics(members) >= observed - 1e-12, axis=0)

    work = batches(count, 2500, keyed_by_start=True)
    p = (1 + np.sum(list(map_batches(reached, work, seed)), axis=0)) / (1 + count)
    return *observed, *p, *(p < level)
