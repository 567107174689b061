"""The permutation test of stimulus tracking."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import scipy.fft
import xarray as xr

from .._core.axes import Interval
from .._core.checks import check_choice, warn
from .._core.lengths import lengths_of
from .._core.mapping import Members, Output, map_slices
from .._core.random import stream
from .._core.recording import recorded
from .._core.surrogates import with_random_phases
from .._estimators.stimulus import Tracker
from .._resampling.batches import Batch, batches
from .._resampling.maximum import Member, standardised_test
from .._resampling.permutation import PermutationPlan, test_outputs
from ._heard import families
from ._mi import heard_by, trackers
from ._plan import Orders, Plan, over_signals, planned
from ._sources import GivenLike, StimulusLike

_VALUES_PER_BATCH = 2_000_000
_RESPONSE_SECONDS = 0.2  # about how far a response outlasts its peak, both ways together


@recorded(draws="n_permutations", omit=("stimulus", "given"))
def permutation_test(
    data: xr.DataArray,
    stimulus: StimulusLike,
    *,
    given: GivenLike = None,
    given_delays: Interval | None = None,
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
    data, stimulus, given, given_delays, delays, estimator, q, window, bins, binning, unit
        As in `delayed_mi`.
    null : {"shift", "phase"}
        ``"shift"`` moves the stimulus circularly, by one amount for all trials that share it.
        Small shifts keep the tracking, so with a single stimulus p can stay as high as the span
        of the delays over the stimulus's length; a warning says when that nears `alpha`.
        ``"phase"`` draws stimuli with the same spectrum and random phases. It has no such limit,
        but is slower, and assumes that the stimulus is not a few isolated bursts.
        With `given`, the response to those features stays in place, and what is shifted or gets
        random phases is the rest of the brain's signal (Freedman and Lane, 1983).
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
        ``threshold`` that ``mi`` exceeds where ``p_value <= alpha``. The signed
        ``correlation`` of the normal scores shows the response's polarity; with `given` it is the
        partial correlation. It is not tested.

    References
    ----------
    Freedman, D. and Lane, D. (1983). A nonstochastic interpretation of reported significance
    levels. Journal of Business & Economic Statistics 1, 292-298.
    """
    check_choice("null", null, ("shift", "phase"))
    draws = PermutationPlan.checked(n_permutations, alpha, None, seed)
    data, plan, options = planned(
        data,
        stimulus,
        given=given,
        given_delays=given_delays,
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
    outputs = test_outputs("mi", plan.named("mutual information", "conditional"), dims, unit)
    outputs["correlation"] = Output((*dims[:3], "delay"), plan.named("correlation", "partial"), "1")
    return map_slices(
        partial(_test, plan=plan, draws=draws, null=null),
        data,
        outputs=outputs,
        task="Permutation test",
        **signals,
        **options,
    )


def _warn_if_short(stimulus: xr.DataArray, data: xr.DataArray, plan: Plan, alpha: float) -> None:
    """Warn where so many shifts keep the tracking that p may stay above alpha."""
    values = stimulus.values[..., plan.window]
    step = float(data["time"][1] - data["time"][0])
    span = plan.lags.size * step + _RESPONSE_SECONDS
    for rows in values.reshape(-1, *values.shape[-3:]) if values.ndim > 2 else [values[None]]:
        rows = rows if "trial" in stimulus.dims else rows[:1]
        lengths = lengths_of(rows[:, 0])
        if not lengths.any() or span / (lengths.max() * step) < alpha:
            continue
        related, lengths = families(rows[lengths > 0]), lengths[lengths > 0]
        seconds = np.array([lengths[related == own].max() for own in np.unique(related)]) * step
        # With several stimuli, a draw keeps the whole effect only if all their shifts are small.
        if np.prod(np.minimum(span / seconds, 1)) >= alpha:
            stimuli = "One stimulus of" if seconds.size == 1 else f"{seconds.size} stimuli of up to"
            warn(
                f"{stimuli} {seconds.max():.3g} s: too few shifts break the "
                f"tracking: however strong it is, p may not reach alpha={alpha:g}. Use "
                "null='phase', a narrower range of delays, or longer stimuli."
            )
            return


@dataclass
class _Null:
    """The draws of one recording, which all its channels and bands share."""

    name: str
    seed: int
    families: np.ndarray
    periods: np.ndarray
    _shifts: dict[int, np.ndarray] = field(default_factory=dict)

    def curves(self, tracker: Tracker, batch: Batch) -> np.ndarray:
        if self.name == "phase":
            return tracker.replaced(batch.key, batch.size, partial(self._randomised, batch=batch))
        if batch.key not in self._shifts:
            periods = self.periods[np.unique(self.families, return_index=True)[1]]
            drawn = stream(self.seed, batch.key).integers(periods, size=(batch.size, periods.size))
            self._shifts[batch.key] = drawn[:, self.families]
        return tracker.shifted(batch.key, self._shifts[batch.key])

    def _randomised(self, rows: np.ndarray, batch: Batch) -> np.ndarray:
        """Give (row, time) series random phases, the same ones within a family."""
        surrogates = np.zeros((batch.size, *rows.shape))
        for row, (family, period) in enumerate(zip(self.families, self.periods, strict=True)):
            # Most lengths are slow to transform. Padding spreads the power, which is made up for.
            n_fft = period if np.ptp(self.periods) == 0 else scipy.fft.next_fast_len(period)
            spectrum = scipy.fft.rfft(rows[row, :period], n_fft) * np.sqrt(n_fft / period)
            spectra = np.broadcast_to(spectrum, (batch.size, spectrum.size))
            drawn = with_random_phases(spectra, n_fft, stream(self.seed, batch.key, family))
            surrogates[:, row, :period] = drawn[:, :period]
        return surrogates


def _root(values: np.ndarray) -> np.ndarray:
    return np.copysign(np.sqrt(np.abs(values)), values)


def _test(
    signals: Members, plan: Plan, draws: PermutationPlan, null: str, **features: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Standardise the root of MI: MI itself is so skewed that one channel's tail hides another."""
    heard = heard_by(signals, features, plan, null=True)
    n_rows, n_times = heard.stimuli[0].rows.shape
    per_draw = n_rows * (n_times if null == "phase" else plan.lags.size)
    work = batches(draws.n_permutations, int(np.clip(_VALUES_PER_BATCH // per_draw, 1, 1000)))
    drawn = _Null(null, draws.seed, heard.stimuli[0].families, heard.periods)
    makers = trackers(signals, heard)
    mi = np.empty((len(makers), len(plan.settings.orders), plan.lags.size))
    correlation = np.empty((len(makers), plan.lags.size))
    null_sums = np.empty((len(work), *mi.shape))

    def member(number: int, make: Callable[[], Tracker]) -> Member:
        tracker = make()
        mi[number], correlation[number] = tracker.observed()[0], tracker.correlation()

        def roots(batch: Batch) -> np.ndarray:
            curves = drawn.curves(tracker, batch)
            null_sums[batch.key, number] = curves.sum(axis=0)
            return _root(curves)

        return _root(mi[number]), roots

    members = [partial(member, *each) for each in enumerate(makers)]
    *_, threshold, p_value = standardised_test(members, work, draws.alpha)
    null_mean = null_sums.sum(axis=0) / draws.n_permutations
    in_nats = mi, null_mean, mi - null_mean, threshold * np.abs(threshold)
    return *(values / plan.nats_per_unit for values in in_nats), p_value, correlation
