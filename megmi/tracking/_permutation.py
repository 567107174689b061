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
from ._mi import prepare_stimuli, trackers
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
    """Test whether the brain tracks a stimulus feature more closely than by chance.

    The p values are corrected over all delays, orders q, bands, and channels or hemispheres. Other
    dimensions, such as ``subject`` or ``condition``, are tested separately.

    Parameters
    ----------
    data, stimulus, given, given_delays, delays, estimator, q, window, bins, binning, unit
        As in `delayed_mi`.
    null : {"shift", "phase"}
        How the null distribution is made. ``"shift"`` moves the stimulus circularly in time, by the
        same amount for all trials that share it. Small shifts preserve the tracking, so with a
        single stimulus the p value can stay as high as the range of the delays divided by the
        stimulus's length. There is a warning when that comes near `alpha`. ``"phase"`` uses
        surrogate stimuli with the same spectrum and random phases. It has no such limit, but it is
        slower, and assumes that the stimulus is not a few isolated bursts. With `given`, the
        response to those features stays in place, and the rest of the brain's signal is shifted or
        gets random phases (Freedman and Lane, 1983).
    n_permutations : int
        The number of random shifts or surrogates.
    alpha : float
        The family-wise error rate at which ``threshold`` is computed.
    seed : int, optional
        Fixes the random draws. The seed used is recorded in the result's attributes.

    Returns
    -------
    xarray.Dataset
        ``mi`` is the observed mutual information, ``null_mean`` its mean by chance, and ``excess``
        their difference. The corrected ``p_value`` is at most `alpha` where ``mi`` exceeds
        ``threshold``. ``correlation`` is the signed correlation of the normal scores, which shows
        the response's polarity and is not tested. With `given` it is the partial correlation.

    See Also
    --------
    megmi.tracking.delayed_mi : Computes the mutual information without a test.
    megmi.group.test : Tests the ``excess`` over subjects.

    References
    ----------
    Freedman, D. and Lane, D. (1983). A nonstochastic interpretation of reported significance
    levels. Journal of Business & Economic Statistics 1, 292–298.
    https://doi.org/10.1080/07350015.1983.10509354

    Ince, R. A. A., Giordano, B. L., Kayser, C., Rousselet, G. A., Gross, J. and Schyns, P. G.
    (2017). A statistical framework for neuroimaging data analysis based on mutual information
    estimated via a Gaussian copula. Human Brain Mapping 38, 1541–1573.
    https://doi.org/10.1002/hbm.23471

    Nichols, T. E. and Holmes, A. P. (2002). Nonparametric permutation tests for functional
    neuroimaging: a primer with examples. Human Brain Mapping 15, 1–25.
    https://doi.org/10.1002/hbm.1058

    Examples
    --------
    Both simulated hemispheres track the envelope, with the smallest p value that 99 shifts allow.

    >>> import megmi
    >>> from megmi import tracking
    >>> listener = megmi.simulate.tracking(n_trials=4, n_stimuli=4, sfreq=50, seed=0)
    >>> brain = megmi.bandpass(listener["signal"], (1, 8))
    >>> envelope = megmi.bandpass(listener["envelope"], (1, 8))
    >>> test = tracking.permutation_test(brain, envelope, n_permutations=99, seed=0)
    >>> test["p_value"].min("delay").values.tolist()
    [0.01, 0.01]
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
                f"{stimuli} {seconds.max():.3g} s cannot be shifted far enough: too few shifts "
                "break the tracking, so however strong it is, the p value may not reach "
                f"alpha={alpha:g}. Use null='phase', a narrower range of delays, or longer stimuli."
            )
            return


@dataclass
class _NullDraws:
    """The random shifts or surrogates of one recording, which all its channels and bands share."""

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


def _signed_root(values: np.ndarray) -> np.ndarray:
    return np.copysign(np.sqrt(np.abs(values)), values)


def _test(
    signals: Members, plan: Plan, draws: PermutationPlan, null: str, **features: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Test one recording, on the square root of the MI.

    The MI itself is so skewed that one channel's upper tail would hide the effect in another.
    """
    heard = prepare_stimuli(signals, features, plan, null=True)
    n_rows, n_times = heard.stimuli[0].rows.shape
    per_draw = n_rows * (n_times if null == "phase" else plan.lags.size)
    work = batches(draws.n_permutations, int(np.clip(_VALUES_PER_BATCH // per_draw, 1, 1000)))
    drawn = _NullDraws(null, draws.seed, heard.stimuli[0].families, heard.periods)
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
            return _signed_root(curves)

        return _signed_root(mi[number]), roots

    members = [partial(member, *each) for each in enumerate(makers)]
    *_, threshold, p_value = standardised_test(members, work, draws.alpha)
    null_mean = null_sums.sum(axis=0) / draws.n_permutations
    in_nats = mi, null_mean, mi - null_mean, threshold * np.abs(threshold)
    return *(values / plan.nats_per_unit for values in in_nats), p_value, correlation
