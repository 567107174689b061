"""The permutation test of delayed MI."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.fft
import xarray as xr

from .._core.axes import Intervals
from .._core.checks import check_choice
from .._core.mapping import Members, map_slices
from .._core.random import stream
from .._core.recording import recorded
from .._core.surrogates import with_random_phases
from .._core.threads import raise_if_cancelled
from .._core.trials import trial_groups
from .._estimators.pairs import prepare
from .._preparing.sizes import warn_if_sizes_go_together
from .._resampling.batches import Batch
from .._resampling.maximum import Member
from .._resampling.permutation import PermutationPlan, test_outputs
from ._sweep import (
    CORE,
    FAMILY,
    SWEPT,
    Offsets,
    Orders,
    Sweep,
    check_trials,
    family_members,
    plan_sweep,
)


@recorded(draws="n_permutations")
def permutation_test(
    trials: xr.DataArray,
    *,
    q: Orders = 1,
    max_delay: float = 0.05,
    window: Intervals | None = None,
    trial_offset: Offsets = 0,
    bins: int = 10,
    binning: str = "width",
    pooling: str = "histograms",
    estimator: str = "binned",
    unit: str = "bits",
    null: str = "trials",
    block: int | None = None,
    n_permutations: int = 999,
    alpha: float = 0.05,
    seed: int | None = None,
) -> xr.Dataset:
    """Test delayed MI, corrected over every delay, q, window, trial offset, band and pair.

    Other dimensions, such as ``subject`` or ``condition``, are tested separately.

    Parameters
    ----------
    trials : xarray.DataArray
        ``(trial, hemisphere, time)``.
    q, max_delay, window, trial_offset, bins, binning, pooling, estimator, unit
        As in `delayed_mi`.
    null : {"trials", "phase"}
        ``"trials"`` re-pairs left and right trials within each ``condition`` and ``run``. It
        keeps both evoked responses, so it asks whether there is coupling within a trial.
        ``"phase"`` uses phase surrogates, which lose the evoked responses too: those alone can
        then be significant.
    block : int, optional
        Re-pair only within runs of this many consecutive trials, so that slow changes shared by
        both sides, such as habituation, do not pass for coupling.
    n_permutations : int
        How many null curves to draw.
    alpha : float
        The family-wise error rate that ``threshold`` stands for.
    seed : int, optional
        The seed used is recorded in the result's attributes.

    Returns
    -------
    xarray.Dataset
        ``mi``, ``null_mean``, their difference ``excess``, the corrected ``p_value``, and the
        ``threshold`` that ``mi`` exceeds where ``p_value <= alpha``.
    """
    trials = check_trials(trials)
    sweep = plan_sweep(
        trials, q, max_delay, window, trial_offset, bins, binning, pooling, estimator, unit
    )
    check_choice("null", null, ("trials", "phase"))
    if null == "phase" and block is not None:
        raise ValueError("block limits how trials are re-paired. Use it with null='trials'.")
    plan = PermutationPlan.checked(n_permutations, alpha, block, seed)
    result = map_slices(
        partial(_test, sweep=sweep, plan=plan, null=null),
        trials,
        (*FAMILY, *CORE),
        test_outputs("mi", "mutual information", (*FAMILY, *SWEPT, "delay"), unit),
        coords=sweep.coords,
        optional=FAMILY,
        members=True,
        alongside=trial_groups(trials),
        parameters={**sweep.parameters, "null": null, **plan.parameters},
        task="Permutation test",
        parallel=False,
    )
    if null == "trials":
        warn_if_sizes_go_together(trials, result, plan.block)
    return result


def _test(
    pairs: Members, sweep: Sweep, plan: PermutationPlan, null: str, **groups: np.ndarray
) -> tuple[np.ndarray, ...]:
    if null == "trials":
        member = partial(_repaired, shuffle=plan.shuffler(pairs.shape[3], groups.values()))
    else:
        member = partial(surrogate_member, seed=plan.seed)
    return plan.test(family_members(pairs, sweep.windows, partial(member, sweep=sweep)))


def _repaired(
    values: np.ndarray, window: slice, sweep: Sweep, shuffle: Callable[[Batch], np.ndarray]
) -> Member:
    estimator, partners = prepare(values, window, sweep.settings), sweep.partners(values.shape[1])
    observed = estimator.curves(partners) / sweep.nats_per_unit

    def null(batch: Batch) -> np.ndarray:
        shuffled = shuffle(batch).take(partners.ravel(), axis=1).reshape(-1, partners.shape[1])
        return estimator.curves(shuffled).reshape(-1, *observed.shape) / sweep.nats_per_unit

    return observed, null


def surrogate_member(values: np.ndarray, window: slice, sweep: Sweep, seed: int) -> Member:
    """Return a window's MI, and a function that gives it for a batch of phase surrogates."""
    spectra, partners = scipy.fft.rfft(values), sweep.partners(values.shape[1])

    def curves(signals: np.ndarray) -> np.ndarray:
        raise_if_cancelled()
        return prepare(signals, window, sweep.settings).curves(partners) / sweep.nats_per_unit

    def null(batch: Batch) -> np.ndarray:
        generator = stream(seed, batch.key)
        draws = (with_random_phases(spectra, values.shape[2], generator) for _ in range(batch.size))
        return np.array([curves(draw) for draw in draws])

    return curves(values), null
