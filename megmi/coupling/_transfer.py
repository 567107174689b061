"""Transfer entropy, with the Gaussian-copula estimator."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.fft
import xarray as xr

from .._core.axes import SECONDS, Intervals, parse_windows, sampling_rate, times_of
from .._core.checks import check_integer, check_positive
from .._core.entropy import nats_per
from .._core.mapping import Members, map_slices
from .._core.options import check_memory
from .._core.recording import recorded
from .._core.trials import trial_groups
from .._estimators.pairs import cross_spectra, gaussian_information, normal_scores
from .._preparing.sizes import warn_if_sizes_go_together
from .._resampling.batches import Batch
from .._resampling.maximum import Member
from .._resampling.permutation import PermutationPlan, test_outputs
from ._sweep import CORE, FAMILY, check_trials, family_members, max_lag_of

_DIRECTIONS = ["left to right", "right to left"]
# The regression needs this many samples for each predictor, or it fits much by chance.
_SAMPLES_PER_PREDICTOR = 10


@recorded(draws="n_permutations", found=("spacing",))
def transfer_entropy(
    trials: xr.DataArray,
    *,
    max_delay: float = 0.05,
    window: Intervals | None = None,
    history: int = 8,
    spacing: float | None = None,
    unit: str = "bits",
    block: int | None = None,
    n_permutations: int = 999,
    alpha: float = 0.05,
    seed: int | None = None,
) -> xr.Dataset:
    """Compute and test the transfer entropy between the hemispheres, in both directions.

    Transfer entropy is the information that one side's past (the source) gives about the other
    side's present (the target), beyond what the target's own past gives: ``I(target[t]; source[t -
    delay] | target's past)``. It is estimated with the Gaussian-copula estimator, over all trials
    together.

    Pass broadband data. A narrow zero-phase filter mixes each signal's future into its past, and
    can make both directions significant.

    Parameters
    ----------
    trials : xarray.DataArray
        Hemisphere data with the dimensions ``(trial, hemisphere, time)``.
    max_delay, window, unit
        As in `delayed_mi`. Every delay uses the same target samples: those for which the longest
        delay and the whole history lie inside the window.
    history : int
        The number of the target's past samples to condition on. With too few, some of what the
        target predicts about itself is credited to the source.
    spacing : float, optional
        The time between those past samples, in seconds. The most recent one is always one sample
        back. The default spacing is one sample.
    block, n_permutations, alpha, seed
        As in `permutation_test` with ``null="trials"``. The p values are corrected over both
        directions and all delays, windows, bands and channel pairs.

    Returns
    -------
    xarray.Dataset
        ``transfer_entropy`` over ``direction`` and positive ``delay``, with ``null_mean``,
        ``excess``, ``threshold`` and ``p_value`` as in `permutation_test`.

    See Also
    --------
    megmi.coupling.lagged_delay : A better estimate of the delay.
    megmi.plot.transfer_entropy : Plot both directions.

    References
    ----------
    Ince, R. A. A., Giordano, B. L., Kayser, C., Rousselet, G. A., Gross, J. and Schyns, P. G.
    (2017). A statistical framework for neuroimaging data analysis based on mutual information
    estimated via a Gaussian copula. Human Brain Mapping 38, 1541–1573.
    https://doi.org/10.1002/hbm.23471

    Nichols, T. E. and Holmes, A. P. (2002). Nonparametric permutation tests for functional
    neuroimaging: a primer with examples. Human Brain Mapping 15, 1–25.
    https://doi.org/10.1002/hbm.1058

    Schreiber, T. (2000). Measuring information transfer. Physical Review Letters 85, 461–464.
    https://doi.org/10.1103/PhysRevLett.85.461

    Examples
    --------
    The simulated left side drives the right one, and the transfer entropy is largest in that
    direction.

    >>> import megmi
    >>> trials = megmi.simulate.coupling(condition="right ear", n_trials=60, sfreq=200, seed=0)
    >>> flow = megmi.coupling.transfer_entropy(trials, n_permutations=99, seed=0)
    >>> flow.excess.max("delay").idxmax("direction").item()
    'left to right'
    """
    trials = check_trials(trials)
    sfreq = sampling_rate(trials)
    windows = parse_windows(window, times_of(trials))
    max_lag = max_lag_of(check_positive("max_delay", max_delay), sfreq, windows)
    history = check_integer("history", history, 1)
    step = 1 if spacing is None else max(round(check_positive("spacing", spacing) * sfreq), 1)
    reach = max(max_lag, 1 + (history - 1) * step)
    lengths = [window.stop - window.start for window in windows.slices]
    if reach >= min(lengths):
        raise ValueError(
            f"history={history} at a spacing of {step / sfreq:.3g} s reaches {reach / sfreq:.3g} "
            "s back, beyond the window. Lower history= or spacing= (which is in seconds), or "
            "widen the window."
        )
    check_memory(
        64.0 * trials.sizes["trial"] * max(lengths) * history, "The history of the transfer entropy"
    )
    plan = PermutationPlan.checked(n_permutations, alpha, block, seed)
    design = _Design(np.arange(1, max_lag + 1), 1 + step * np.arange(history), nats_per(unit))
    dims = (*FAMILY, "window", "direction", "delay")
    result = map_slices(
        partial(_test, windows=windows.slices, design=design, plan=plan),
        trials,
        (*FAMILY, *CORE),
        test_outputs("transfer_entropy", "transfer entropy", dims, unit),
        coords=windows.coords
        | {"direction": _DIRECTIONS, "delay": ("delay", design.lags / sfreq, SECONDS)},
        optional=FAMILY,
        members=True,
        alongside=trial_groups(trials),
        parameters={
            "max_delay": max_delay,
            "history": history,
            "spacing": step / sfreq,
            **plan.parameters,
        },
        task="Transfer entropy",
        parallel=False,
    )
    warn_if_sizes_go_together(trials, result, plan.block)
    return result


@dataclass(frozen=True)
class _Design:
    lags: np.ndarray
    past: np.ndarray
    nats_per_unit: float


def _test(
    pairs: Members,
    windows: list[slice],
    design: _Design,
    plan: PermutationPlan,
    **groups: np.ndarray,
) -> tuple[np.ndarray, ...]:
    shuffle = plan.shuffler(pairs.shape[3], groups.values())
    member = partial(_member, design=design, shuffle=shuffle)
    return plan.test(family_members(pairs, windows, member))


def _member(
    values: np.ndarray, window: slice, design: _Design, shuffle: Callable[[Batch], np.ndarray]
) -> Member:
    left, right = normal_scores(values, window)
    rightward, leftward = _Transfer(left, right, design), _Transfer(right, left, design)

    def both(partners: np.ndarray) -> np.ndarray:
        # The inverse permutation shows the other direction the same pairs of trials.
        return np.stack([rightward(partners), leftward(np.argsort(partners, axis=1))], axis=1)

    return both(np.arange(len(left))[np.newaxis])[0], lambda batch: both(shuffle(batch))


class _Transfer:
    """Partial correlations of a source with a target, for any pairing of their trials.

    With the target's past and its innovation made orthonormal once, a pairing needs only their
    cross-correlations with the source.
    """

    def __init__(self, source: np.ndarray, target: np.ndarray, design: _Design) -> None:
        self._design = design
        n_trials, n_times = source.shape
        now = np.arange(max(design.lags[-1], design.past[-1]), n_times)
        if n_trials * now.size < _SAMPLES_PER_PREDICTOR * (design.past.size + 2):
            raise ValueError(
                f"Only {n_trials * now.size} samples are left to fit a history of "
                f"{design.past.size} past samples, which is too few. Widen the window, or lower "
                "max_delay or history."
            )
        columns = np.stack([target[:, now - lag].ravel() for lag in (*design.past, 0)], axis=1)
        basis, triangle = np.linalg.qr(columns - columns.mean(axis=0))
        if np.abs(np.diag(triangle)).min() < 1e-9 * np.abs(triangle).max():
            raise ValueError(
                "One hemisphere's signal follows exactly from its own past, so the other side "
                "can add no information. Use a wider band, or a shorter history."
            )
        placed = np.zeros((n_trials, basis.shape[1], n_times))
        placed[..., now] = basis.reshape(n_trials, now.size, -1).swapaxes(1, 2)
        self._n_fft = scipy.fft.next_fast_len(n_times, real=True)
        self._targets = scipy.fft.rfft(placed, self._n_fft).reshape(n_trials, -1)
        self._sources = np.tile(scipy.fft.rfft(source, self._n_fft).conj(), basis.shape[1])
        self._spread = np.array([source[:, now - lag].var() for lag in design.lags]) * len(basis)

    def __call__(self, partners: np.ndarray) -> np.ndarray:
        spectra = cross_spectra(self._sources, self._targets, partners, np.ones_like(partners))
        spectra = spectra.reshape(len(partners), self._design.past.size + 1, -1)
        squares = scipy.fft.irfft(spectra, self._n_fft)[..., self._design.lags] ** 2
        unexplained = self._spread - squares[:, :-1].sum(axis=1)
        # A source that the target's past already holds can add nothing.
        r_squared = squares[:, -1] / np.where(
            unexplained > 1e-10 * self._spread, unexplained, np.inf
        )
        return gaussian_information(r_squared) / self._design.nats_per_unit
