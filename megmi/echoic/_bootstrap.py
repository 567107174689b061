"""Bootstrap confidence intervals for the lifetime."""

from functools import partial

import numpy as np
import xarray as xr

from .._core.mapping import Output, map_slices
from .._core.options import check_memory
from .._core.recording import recorded
from .._core.results import units_of
from .._resampling.batches import batches, map_batches
from .._resampling.bootstrap import BootstrapPlan, check_enough_trials
from ._average import COUNT, label_trials, trial_weights, with_trial_counts
from ._baseline import Baseline, corrected, trial_baseline
from ._fit import Exclusions, FitSettings, fit_outputs, kept_isis
from ._intervals import Isis, pair_coords, pair_counts
from ._search import best_lifetimes

_DRAWS_PER_BATCH = 125


@recorded()
def bootstrap_lifetime(
    trials: xr.DataArray,
    *,
    isis: Isis | None = None,
    tolerance: float = 0.1,
    baseline: Baseline = True,
    smooth: int = 4,
    min_lifetime: float = 0.5,
    max_lifetime: float | None = None,
    exclude: Exclusions = None,
    n_bootstrap: int = 1000,
    confidence: float = 0.95,
    seed: int | None = None,
) -> xr.Dataset:
    """Fit the lifetime at each latency, with a bootstrap confidence interval.

    This runs `cross_average` and `fit_lifetime`, and repeats them on trials that are resampled
    within each combination of inter-stimulus interval (ISI) and previous ISI. The confidence
    interval is a percentile interval. No resample is discarded for its result, so the interval can
    reach 0 or infinity, which means that the data do not bound the lifetime. There is a warning if
    a combination of ISIs never occurs.

    Parameters
    ----------
    trials : xarray.DataArray
        Trials from `megmi.read`, with at least 10 of each ISI, and no combination of ISI and
        previous ISI that occurs only once.
    isis, tolerance, baseline
        As in `cross_average`.
    smooth, min_lifetime, max_lifetime, exclude
        As in `fit_lifetime`.
    n_bootstrap : int
        How many times to resample.
    confidence : float
        The confidence level, which holds for one latency at a time.
    seed : int, optional
        Fixes the resampling. The seed used is recorded in the result's attributes.

    Returns
    -------
    xarray.Dataset
        Everything that `fit_lifetime` returns, the confidence limits ``ci_low`` and ``ci_high``,
        and the ``standard_error`` of the ``response``. The coordinates ``n_trials`` and
        ``n_histories`` are those of `cross_average`.

    See Also
    --------
    megmi.echoic.summary : Reduces the result to the lifetime at the M100.
    megmi.plot.lifetime : Plots the lifetime and its confidence interval against latency.

    Examples
    --------
    The confidence interval at 100 ms, for a simulated lifetime of 1.5 s.

    >>> import megmi
    >>> from megmi import echoic
    >>> design = echoic.design([1, 2, 4, 8], n_runs=2, n_blocks=10, seed=0)
    >>> raw = megmi.simulate.echoic(design, left=3, right=1.5, noise=0.1, seed=0)
    >>> sensors = megmi.read(raw, tmin=-0.1, tmax=0.3)
    >>> trials = megmi.pick_hemispheres(sensors, left="left", right="right")
    >>> fit = echoic.bootstrap_lifetime(trials, n_bootstrap=200, seed=0)
    >>> at_peak = fit.sel(hemisphere="right").sel(time=0.1, method="nearest")
    >>> round(float(at_peak["ci_low"]), 1), round(float(at_peak["ci_high"]), 1)
    (1.4, 1.6)
    """
    nominal, pairs = label_trials(trials, isis, tolerance)
    settings = FitSettings.checked(trials, smooth, min_lifetime, max_lifetime)
    plan = BootstrapPlan.checked(n_bootstrap, confidence, seed)
    check_memory(24.0 * n_bootstrap * trials.sizes["time"], "The bootstrap's draws")
    ends = {
        "ci_low": Output(("time",), "lower confidence limit of the lifetime", "s"),
        "ci_high": Output(("time",), "upper confidence limit of the lifetime", "s"),
        "standard_error": Output(
            ("isi", "time"), "standard error of the response", units_of(trials)
        ),
    }
    result = map_slices(
        partial(
            _bootstrap,
            isis=nominal,
            settings=settings,
            plan=plan,
            baseline=trial_baseline(trials, baseline),
        ),
        trials,
        ("trial", "time"),
        fit_outputs(units_of(trials)) | ends | {"count": COUNT},
        coords=pair_coords(nominal),
        alongside={"pairs": pairs, "kept": kept_isis(trials, nominal, exclude)},
        parameters={
            "isi_tolerance": tolerance,
            "isi_baseline": baseline,
            **vars(settings),
            "excluded_isis": exclude,
            **vars(plan),
        },
        task="Bootstrap",
    )
    return with_trial_counts(result, nominal)


def _bootstrap(
    values: np.ndarray,
    pairs: np.ndarray,
    kept: np.ndarray,
    isis: np.ndarray,
    settings: FitSettings,
    plan: BootstrapPlan,
    baseline: np.ndarray,
) -> tuple[np.ndarray, ...]:
    values, weights = corrected(values, baseline), trial_weights(pairs, isis.size)
    kept = kept & weights.any(axis=1)
    fit = settings.fit(weights @ values, isis, kept)
    amplitude = fit[0]
    fitted = np.isfinite(amplitude)
    smoothed = settings.smoothed(values)
    rising = smoothed[:, fitted] / amplitude[fitted]

    cells, variance = [], np.where(kept[:, np.newaxis], np.zeros(fitted.size), np.nan)
    for row, isi in enumerate(np.flatnonzero(kept)):
        check_enough_trials(int(np.count_nonzero(weights[isi])), f" at an ISI of {isis[isi]:g} s")
        for pair in np.unique(pairs[weights[isi] > 0]):
            members = np.flatnonzero(pairs == pair)
            if members.size < 2:
                raise ValueError(
                    f"Too few trials for a bootstrap: {isis[isi]:g} s after "
                    f"{isis[pair % isis.size]:g} s occurs only once, so its variation is unknown. "
                    "Drop that trial, or add runs."
                )
            cells.append((row, rising[members] * weights[isi, members].sum()))
            variance[isi] += np.sum(weights[isi, members] ** 2) * smoothed[members].var(
                axis=0, ddof=1
            )

    def lifetimes(generator: np.random.Generator, size: int) -> np.ndarray:
        averages = np.zeros((size, rising.shape[1], kept.sum()))
        for row, cell in cells:
            # Drawing one trial fewer than a small cell has makes its variance unbiased.
            taken = generator.multinomial(len(cell) - 1, np.full(len(cell), 1 / len(cell)), size)
            averages[..., row] += taken / (len(cell) - 1) @ cell
        return best_lifetimes(isis[kept], averages.reshape(-1, kept.sum())).reshape(
            averages.shape[:2]
        )

    work = batches(plan.n_bootstrap, _DRAWS_PER_BATCH, keyed_by_start=True)
    draws = np.concatenate(list(map_batches(lifetimes, work, plan.seed, "Bootstrap")))
    ends = np.full((2, fitted.size), np.nan)
    # A draw that falls with ISI could have any lifetime, so it counts against both ends.
    ends[0, fitted] = plan.interval(np.where(np.isnan(draws), 0, draws))[0]
    ends[1, fitted] = plan.interval(np.where(np.isnan(draws), np.inf, draws))[1]
    return *fit, *ends, np.sqrt(variance), pair_counts(pairs, isis.size)
