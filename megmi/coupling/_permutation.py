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
    """Test whether the delayed mutual information (MI) is above chance.

    The p values are corrected by the maximum statistic over all delays, Rényi orders, windows,
    trial offsets, bands and channel pairs. Other dimensions, such as ``subject`` or ``condition``,
    are tested separately. A significant result shows that the two signals depend on each other. It
    does not show that one leads, because volume conduction alone can cause it.

    Parameters
    ----------
    trials : xarray.DataArray
        Hemisphere data with the dimensions ``(trial, hemisphere, time)``, usually filtered with
        `megmi.bandpass`.
    q, max_delay, window, trial_offset, bins, binning, pooling, estimator, unit
        As in `delayed_mi`.
    null : {"trials", "phase"}
        How the null distribution is made. ``"trials"`` pairs left and right trials at random within
        each ``condition`` and ``run``. This keeps both evoked responses, so the test asks whether
        the sides are coupled within a trial. ``"phase"`` uses phase surrogates, which also lose the
        evoked responses, so the responses alone can make the test significant.
    block : int, optional
        Pair trials only within blocks of this many consecutive trials. This keeps slow changes that
        both sides share, such as habituation, from being mistaken for coupling.
    n_permutations : int
        The number of random pairings or surrogates in the null distribution.
    alpha : float
        The family-wise error rate at which ``threshold`` is computed.
    seed : int, optional
        Fixes the random draws. The seed that was used is recorded in the result's attributes.

    Returns
    -------
    xarray.Dataset
        ``mi``, ``null_mean``
            The observed MI, and the mean of its null distribution.
        ``excess``
            The MI minus ``null_mean``. This removes the estimate's bias, so it is the value to
            compare between subjects or to test in a group.
        ``p_value``, ``threshold``
            The corrected p value, and the significance threshold: ``mi`` exceeds it wherever
            ``p_value <= alpha``.

    See Also
    --------
    megmi.coupling.lagged_delay : A test that volume conduction alone does not make significant.
    megmi.group.test : Test the excess information over subjects.

    References
    ----------
    Kwapień, J., Drożdż, S., Liu, L. C. and Ioannides, A. A. (1998). Cooperative dynamics in
    auditory brain response. Physical Review E 58, 6359.

    Nichols, T. E. and Holmes, A. P. (2002). Nonparametric permutation tests for functional
    neuroimaging: a primer with examples. Human Brain Mapping 15, 1–25.
    https://doi.org/10.1002/hbm.1058

    Theiler, J., Eubank, S., Longtin, A., Galdrikian, B. and Farmer, J. D. (1992). Testing for
    nonlinearity in time series: the method of surrogate data. Physica D 58, 77–94.
    https://doi.org/10.1016/0167-2789(92)90102-S

    Examples
    --------
    The simulated hemispheres are coupled at 10 ms. There the p value is the smallest that 99
    permutations can give.

    >>> import megmi
    >>> trials = megmi.simulate.coupling(condition="right ear", n_trials=60, sfreq=200, seed=0)
    >>> filtered = megmi.bandpass(trials, (3, 20))
    >>> test = megmi.coupling.permutation_test(filtered, n_permutations=99, seed=0)
    >>> round(float(test.p_value.sel(delay=0.01)), 3)
    0.01
    """
    trials = check_trials(trials)
    sweep = plan_sweep(
        trials, q, max_delay, window, trial_offset, bins, binning, pooling, estimator, unit
    )
    check_choice("null", null, ("trials", "phase"))
    if null == "phase" and block is not None:
        raise ValueError(
            "block= limits how trials are re-paired, and phase surrogates do not re-pair trials. "
            "Leave it out, or use it with null='trials'."
        )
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
        member = partial(
            _shuffled_trials_member, shuffle=plan.shuffler(pairs.shape[3], groups.values())
        )
    else:
        member = partial(surrogate_member, seed=plan.seed)
    return plan.test(family_members(pairs, sweep.windows, partial(member, sweep=sweep)))


def _shuffled_trials_member(
    values: np.ndarray, window: slice, sweep: Sweep, shuffle: Callable[[Batch], np.ndarray]
) -> Member:
    """Return a window's MI, and a function that gives it for a batch of random trial pairings."""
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
