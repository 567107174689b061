"""Comparing each condition with a baseline by exchanging their trials."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._core.axes import Intervals
from .._core.checks import check_dims, check_probability, check_test_size
from .._core.mapping import Output
from .._core.random import resolve_seed
from .._core.recording import recorded
from .._core.results import result_attrs
from .._core.tables import map_table
from .._resampling.batches import batches, map_batches
from ._compare import against_baseline
from ._response import Frequencies, coefficients


@recorded()
def permutation_test(
    trials: xr.DataArray,
    *,
    baseline: Any,
    dim: str = "condition",
    frequency: Frequencies = 40,
    window: Intervals | None = (0.5, 1.0),
    detrend: bool = True,
    taper: str | None = None,
    n_permutations: int = 9999,
    alpha: float = 0.05,
    seed: int | None = None,
) -> xr.Dataset:
    """Compare each condition with the baseline by a permutation test of their trials.

    It answers the same question as `compare`, but is valid at any coherence. The null hypothesis is
    that a condition's trials and the baseline's are alike in every way. That includes their mean
    phase and, if they were separate runs, their gain.

    Parameters
    ----------
    trials : xarray.DataArray
        Trials with the conditions as a dimension, as `megmi.split` gives them.
    baseline, dim, alpha
        As in `compare`.
    frequency, window, detrend, taper
        As in `response`.
    n_permutations : int
        The number of permutations for each condition.
    seed : int, optional
        Fixes the permutations. The seed used is recorded in the result's attributes.

    Returns
    -------
    xarray.Dataset
        ``power_ratio`` and ``coherence_difference`` compare each condition with the baseline, and
        ``power_p`` and ``coherence_p`` are their one-sided p values. ``power_significant`` and
        ``coherence_significant`` are true where ``p <= alpha / (2 K)``, for K conditions besides
        the baseline.

    See Also
    --------
    megmi.steady_state.compare : Makes the same comparison by parametric tests.

    References
    ----------
    Tanaka, K., Nemoto, I., Kawakatsu, M. and Uchikawa, Y. (n.d.). Stochastic resonance in brain
    activity elicited by auditory stimuli.

    Examples
    --------
    Test whether noise at -3 dB raises the power of one simulated subject. With five levels, a
    significant result needs p <= 0.005, which this subject alone does not reach.

    >>> import megmi
    >>> from megmi import steady_state
    >>> trials = megmi.simulate.steady_state(sfreq=250, seed=0).sel(subject="A", hemisphere="left")
    >>> test = steady_state.permutation_test(trials, baseline="no noise", seed=0)
    >>> level = test.sel(condition="-3 dB")
    >>> round(float(level["power_ratio"]), 1), round(float(level["power_p"]), 3)
    (1.3, 0.038)
    """
    n_levels = against_baseline(check_dims(trials, "trial", "time"), baseline, dim)[0].sizes[dim]
    level = check_probability("alpha", alpha) / (2 * n_levels)
    count, seed = check_test_size("n_permutations", n_permutations, level)[0], resolve_seed(seed)
    levels, base = against_baseline(
        coefficients(trials, frequency=frequency, window=window, detrend=detrend, taper=taper),
        baseline,
        dim,
    )
    return map_table(
        partial(_permutation_p, count=count, level=level, seed=seed),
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
        attrs=result_attrs(levels, baseline=baseline, alpha=alpha, n_permutations=count, seed=seed),
    )


def _permutation_p(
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
        raise ValueError(
            "A condition has only one trial, and one trial is always perfectly coherent. Leave "
            "that condition out."
        )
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
    # With the fewest permutations that are allowed, p can only just reach the level.
    return *observed, *p, *(p <= level * (1 + 1e-9))
