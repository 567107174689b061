"""The permutation test of stimulus tracking."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import scipy.fft
import scipy.sparse.csgraph
import xarray as xr

from .._core.axes import Interval
from .._core.checks import check_choice, warn
from .._core.mapping import Members, map_slices
from .._core.random import stream
from .._core.surrogates import with_random_phases
from .._estimators.stimulus import Stimulus, Tracker
from .._resampling.batches import Batch, batches
from .._resampling.maximum import Member, standardised_test
from .._resampling.permutation import PermutationPlan, test_outputs
from ._mi import trackers
from ._plan import Orders, Plan, over_signals, planned

# Stimuli that correlate more are one stimulus, as when each trial has its own recording of it.
_SAME_STIMULUS = 0.5
_VALUES_PER_BATCH = 2_000_000
_RESPONSE_SECONDS = 0.2  # about how far a response outlasts its peak, both ways together


def permutation_test(
    data: xr.DataArray,
    stimulus: xr.DataArray | np.ndarray,
    *,
    delays: Interval = (-0.1, 0.4),
    estimator: str = "gaussian_copula",
    q: Orders = 1,
    window: Interval | None = None,
    bins: int = 8,
    binning: str = "quantile",
    unit: str = "bits",
    null: str = "shift",
    n_permutations: int = 999,
    alpha: float = 0.05,
    seed: int | None = None,
) -> xr.Dataset:
    """Test tracking, corrected over every delay, q, band and channel or hemisphere at once.

    Other dimensions, such as ``subject`` or ``condition``, are tested separately.

    Parameters
    ----------
    data, stimulus, delays, estimator, q, window, bins, binning, unit
        As in `delayed_mi`.
    null : {"shift", "phase"}
        ``"shift"`` moves the stimulus circularly, by one amount for all trials that share it.
        Small shifts keep the tracking, so with a single stimulus p can stay as high as the span
        of the delays over the stimulus's length; a warning says when that nears `alpha`.
        ``"phase"`` draws stimuli with the same spectrum and random phases. It has no such limit,
        but is slower, and assumes that the stimulus is not a few isolated bursts.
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
    check_choice("null", null, ("shift", "phase"))
    draws = PermutationPlan.checked(n_permutations, alpha, None, seed)
    plan, options = planned(
        data,
        stimulus,
        delays=delays,
        window=window,
        unit=unit,
        estimator=estimator,
        q=q,
        bins=bins,
        binning=binning,
    )
    if null == "shift":
        _warn_if_short(options["alongside"]["stimulus"], data, plan, draws.alpha)
    recorded = {name: value for name, value in draws.parameters.items() if name != "block"}
    options["parameters"] |= {"null": null, **recorded}
    signals = over_signals(data)
    dims = (*signals["core"][:3], "q", "delay")
    return map_slices(
        partial(_test, plan=plan, draws=draws, null=null),
        data,
        outputs=test_outputs("mi", "mutual information", dims, unit),
        task="Permutation test",
        **signals,
        **options,
    )


def _families(rows: np.ndarray) -> np.ndarray:
    """Give one number to the (row, band, time) stimuli that are much the same."""
    centred = rows - rows.mean(axis=2, keepdims=True)
    sizes = np.linalg.norm(centred, axis=2, keepdims=True)
    unit = (centred / np.where(sizes > 0, sizes, 1)).reshape(len(rows), -1)
    alike = np.abs(unit @ unit.T) > _SAME_STIMULUS * rows.shape[1]
    return scipy.sparse.csgraph.connected_components(alike, directed=False)[1]


def _warn_if_short(stimulus: xr.DataArray, data: xr.DataArray, plan: Plan, alpha: float) -> None:
    values = stimulus.values[..., plan.window]
    step = float(data["time"][1] - data["time"][0])
    span, length = plan.lags.size * step + _RESPONSE_SECONDS, values.shape[-1] * step
    if span / length < alpha:
        return
    fewest = 1
    if "trial" in stimulus.dims:
        slices = (rows[~np.isnan(rows[:, 0, 0])] for rows in values.reshape(-1, *values.shape[-3:]))
        fewest = min((_families(rows).max() + 1 for rows in slices if len(rows)), default=1)
    # With several stimuli, a draw keeps the whole effect only if all their shifts are small.
    if (span / length) ** fewest >= alpha:
        stimuli = "One stimulus" if fewest == 1 else f"{fewest} stimuli"
        warn(
            f"{stimuli} of {length:.3g} s: too few shifts break the "
            f"tracking: however strong it is, p may not reach alpha={alpha:g}. Use "
            "null='phase', a narrower range of delays, or longer stimuli."
        )


@dataclass
class _Null:
    """The draws of one recording, which all its channels and bands share."""

    name: str
    seed: int
    families: np.ndarray
    _shifts: dict[int, np.ndarray] = field(default_factory=dict)

    def curves(self, tracker: Tracker, stimulus: Stimulus, batch: Batch) -> np.ndarray:
        if self.name == "phase":
            return tracker.replaced(batch.key, batch.size, lambda: self._scores(stimulus, batch))
        if batch.key not in self._shifts:
            shape = batch.size, self.families.max() + 1
            drawn = stream(self.seed, batch.key).integers(stimulus.n_times, size=shape)
            self._shifts[batch.key] = drawn[:, self.families]
        return tracker.shifted(batch.key, self._shifts[batch.key])

    def _scores(self, stimulus: Stimulus, batch: Batch) -> np.ndarray:
        rows = [
            with_random_phases(
                np.broadcast_to(spectrum, (batch.size, spectrum.size)),
                stimulus.n_times,
                stream(self.seed, batch.key, family),
            )
            for spectrum, family in zip(scipy.fft.rfft(stimulus.scores), self.families, strict=True)
        ]
        return np.stack(rows, axis=1)


def _root(values: np.ndarray) -> np.ndarray:
    return np.copysign(np.sqrt(np.abs(values)), values)


def _test(
    signals: Members, stimulus: np.ndarray, plan: Plan, draws: PermutationPlan, null: str
) -> tuple[np.ndarray, ...]:
    """Standardise the root of MI: MI itself is so skewed that one channel's tail hides another."""
    n_bands, n_trials = signals.shape[2:4]
    stimuli = plan.stimuli(stimulus, n_trials, n_bands)
    rows = np.stack([each.rows for each in stimuli], axis=1)
    per_draw = len(rows) * (rows.shape[2] if null == "phase" else plan.lags.size)
    work = batches(draws.n_permutations, int(np.clip(_VALUES_PER_BATCH // per_draw, 1, 1000)))
    drawn = _Null(null, draws.seed, _families(rows))
    makers = trackers(signals, stimuli, plan)
    mi = np.empty((len(makers), len(plan.settings.orders), plan.lags.size))
    null_sums = np.empty((len(work), *mi.shape))

    def member(number: int, make: Callable[[], Tracker]) -> Member:
        tracker = make()
        mi[number] = tracker.observed()[0]

        def roots(batch: Batch) -> np.ndarray:
            curves = drawn.curves(tracker, stimuli[number % n_bands], batch)
            null_sums[batch.key, number] = curves.sum(axis=0)
            return _root(curves)

        return _root(mi[number]), roots

    members = [partial(member, *each) for each in enumerate(makers)]
    *_, threshold, p_value = standardised_test(members, work, draws.alpha)
    null_mean = null_sums.sum(axis=0) / draws.n_permutations
    in_nats = mi, null_mean, mi - null_mean, threshold * np.abs(threshold)
    return *(values / plan.nats_per_unit for values in in_nats), p_value
