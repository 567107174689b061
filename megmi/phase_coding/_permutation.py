"""The permutation test of phase information."""

from functools import cache, partial

import numpy as np
import scipy.fft
import xarray as xr

from .._core.axes import Interval
from .._core.checks import check_bins, check_choice
from .._core.entropy import nats_per
from .._core.mapping import Members, map_slices
from .._core.random import stream
from .._core.recording import recorded
from .._estimators.phases import binned
from .._resampling.batches import Batch, batches
from .._resampling.maximum import Member, standardised_test
from .._resampling.permutation import PermutationPlan, test_outputs
from . import _kernels
from ._corrections import Correction, Tally
from ._responses import by_stimulus, check_phase, warn_if_few_trials
from ._window import in_window

_DRAWS_PER_BATCH = 250
# Once the phase's squared autocorrelation has fallen to this, later lags are mostly noise.
_NEGLIGIBLE_AUTOCORRELATION = 0.05


@recorded(draws="n_permutations")
def permutation_test(
    phase: xr.DataArray,
    *,
    bins: int = 4,
    correction: str | None = "full",
    window: Interval | None = None,
    unit: str = "bits",
    n_permutations: int = 999,
    alpha: float = 0.05,
    seed: int | None = None,
) -> xr.Dataset:
    """Test whether the phase information exceeds chance, corrected over bands and channels.

    The null distribution comes from shifting each trial circularly in time, within the window, by a
    random amount that is the same for all its channels and bands. A circular shift joins a trial's
    end to its start, which makes the shifted values vary too little in trials of a few seconds, so
    the null distribution is widened to make up for it. Stimuli and subjects are tested separately.

    Parameters
    ----------
    phase, bins, window, unit
        As in `information`.
    correction : {"full", "quadratic", None}
        The bias correction, as in `information`. The shifted data have the same bias as the real
        data, so the test is valid with any of these.
    n_permutations : int
        The number of sets of random shifts.
    alpha : float
        The family-wise error rate at which ``threshold`` is computed.
    seed : int, optional
        Fixes the random shifts. The seed used is recorded in the result's attributes.

    Returns
    -------
    xarray.Dataset
        ``information`` is the observed value, and ``null_mean`` its mean by chance. Their
        difference, ``excess``, is what `megmi.group.test` tests over subjects. ``p_value`` is
        corrected over all bands and channels or hemispheres, and is at most `alpha` where
        ``information`` exceeds ``threshold``.

    See Also
    --------
    megmi.phase_coding.information : Computes the information without a test.
    megmi.plot.information_map : Maps the result on the head.

    References
    ----------
    Cogan, G. B. and Poeppel, D. (2011). A mutual information analysis of neural coding of speech by
    low-frequency MEG phase information. Journal of Neurophysiology 106, 554–563.
    https://doi.org/10.1152/jn.00075.2011

    Nichols, T. E. and Holmes, A. P. (2002). Nonparametric permutation tests for functional
    neuroimaging: a primer with examples. Human Brain Mapping 15, 1–25.
    https://doi.org/10.1002/hbm.1058

    Examples
    --------
    The information about one simulated sentence is significant in all three bands.

    >>> import megmi
    >>> from megmi import phase_coding
    >>> data = megmi.simulate.phase_coding(duration=5, sfreq=50, seed=0)
    >>> phase = phase_coding.phase(data)
    >>> test = phase_coding.permutation_test(phase, n_permutations=99, seed=0)
    >>> test["p_value"].sel(condition="sentence 1", hemisphere="left").values.tolist()
    [0.01, 0.01, 0.01]
    """
    phase, bins = by_stimulus(in_window(check_phase(phase), window)), check_bins(bins)
    check_choice("correction", correction, ("full", "quadratic", None))
    plan = PermutationPlan.checked(n_permutations, alpha, None, seed)
    corrected = Correction.checked(correction, plan.seed, phase)
    family = ("pair" if "pair" in phase.dims else "channel", "hemisphere", "band")
    recorded = {name: value for name, value in plan.parameters.items() if name != "block"}
    result = map_slices(
        partial(_test, bins=bins, correction=corrected, plan=plan, nats=nats_per(unit)),
        phase,
        (*family, "trial", "time"),
        test_outputs("information", "information", family, unit),
        optional=family,
        members=True,
        parameters={"bins": bins, "correction": correction, **recorded},
        task="Permutation test",
    )
    warn_if_few_trials(phase, bins)
    return result.transpose(*(dim for dim in phase.dims if dim in result.dims))


def _test(
    phases: Members, bins: int, correction: Correction, plan: PermutationPlan, nats: float
) -> tuple[np.ndarray, ...]:
    n_trials, n_times = phases.shape[3:]
    table = correction.levels(n_trials).table

    @cache
    def shifts(batch: Batch) -> np.ndarray:
        return stream(plan.seed, 2, batch.key).integers(n_times, size=(batch.size, n_trials))

    def member(values: np.ndarray) -> Member:
        responses = binned(values, bins)
        tally = Tally.of(responses, bins)
        ceiling, twice = correction.ceiling(tally), np.tile(responses, 2)
        centre, widening = (
            _kernels.time_shuffled_occupancy(tally.shares) @ table,
            _wraparound_factor(responses, bins),
        )

        def null(batch: Batch) -> np.ndarray:
            entropies = _kernels.shifted_entropies(twice, shifts(batch), bins, table)
            return (ceiling - centre - widening * (entropies - centre)) / nats

        return np.array(correction.information(tally) / nats), null

    members = [partial(phases.apply, member, *index) for index in np.ndindex(phases.shape[:3])]
    return standardised_test(members, batches(plan.n_permutations, _DRAWS_PER_BATCH), plan.alpha)


def _wraparound_factor(responses: np.ndarray, bins: int) -> float:
    """Return the factor by which chance varies the information more in real than in shifted trials.

    The agreement of two trials persists over a lag k as c(k), the phase's squared autocorrelation.
    Of T time points, a share w = 1 - k/T has a partner k samples later. A circular shift joins a
    trial's end to its start, after which only a share w² has a true partner in both trials. So the
    two variances are proportional to Σ w c and Σ w² c.
    """
    n_times = responses.shape[1]
    phasors = np.exp(2j * np.pi * np.arange(bins) / bins)[responses]
    spectra = scipy.fft.fft(phasors - phasors.mean(), scipy.fft.next_fast_len(2 * n_times))
    shares = 1 - np.arange(n_times) / n_times
    memory = np.abs(scipy.fft.ifft((np.abs(spectra) ** 2).sum(axis=0))[:n_times] / shares) ** 2
    if memory[0] < 1e-12:  # flat
        return 1.0
    memory *= np.cumprod(memory > _NEGLIGIBLE_AUTOCORRELATION * memory[0])
    memory[1:] *= 2  # negative lags
    return float(np.sqrt(memory @ shares / (memory @ shares**2)))
