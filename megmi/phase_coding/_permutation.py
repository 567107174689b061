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
_FORGOTTEN = 0.05  # the squared autocorrelation at which a phase no longer counts as remembered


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
    """Test phase information, corrected over every band and channel or hemisphere at once.

    The null shifts each trial in time, circularly within the window, by its own amount, the same
    for all its channels and bands; its spread is widened by what the shift's seam takes from it,
    which matters in trials of a few seconds. Stimuli and subjects are tested separately.

    Parameters
    ----------
    phase, bins, window, unit
        As in `information`.
    correction : {"full", "quadratic", None}
        As in `information`. The null has the same bias, so the test holds with any of them.
    n_permutations : int
        How many sets of shifts to draw.
    alpha : float
        The family-wise error rate that ``threshold`` stands for.
    seed : int, optional
        The seed used is recorded in the result's attributes.

    Returns
    -------
    xarray.Dataset
        ``information``, ``null_mean``, their difference ``excess``, which is what goes into
        `megmi.group.test`, the corrected ``p_value``, and the ``threshold`` that ``information``
        exceeds where ``p_value <= alpha``.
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
        centre, widening = _kernels.repaired_occupancy(tally.shares) @ table, _seam(responses, bins)

        def null(batch: Batch) -> np.ndarray:
            entropies = _kernels.shifted_entropies(twice, shifts(batch), bins, table)
            return (ceiling - centre - widening * (entropies - centre)) / nats

        return np.array(correction.information(tally) / nats), null

    members = [partial(phases.apply, member, *index) for index in np.ndindex(phases.shape[:3])]
    return standardised_test(members, batches(plan.n_permutations, _DRAWS_PER_BATCH), plan.alpha)


def _seam(responses: np.ndarray, bins: int) -> float:
    """Return the factor by which information varies more, by chance, than in shifted trials.

    Two trials' agreement is remembered over a lag k as c(k), the phase's squared autocorrelation.
    Of T times, a share w = 1 - k/T has a partner k later. A shift joins a trial's end to its start,
    and only w² have one in both trials. So the variances go as Σ w c and Σ w² c.
    """
    n_times = responses.shape[1]
    phasors = np.exp(2j * np.pi * np.arange(bins) / bins)[responses]
    spectra = scipy.fft.fft(phasors - phasors.mean(), scipy.fft.next_fast_len(2 * n_times))
    shares = 1 - np.arange(n_times) / n_times
    memory = np.abs(scipy.fft.ifft((np.abs(spectra) ** 2).sum(axis=0))[:n_times] / shares) ** 2
    if memory[0] < 1e-12:  # flat
        return 1.0
    memory *= np.cumprod(memory > _FORGOTTEN * memory[0])
    memory[1:] *= 2  # negative lags
    return float(np.sqrt(memory @ shares / (memory @ shares**2)))
