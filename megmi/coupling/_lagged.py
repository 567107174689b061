"""Lagged coupling: whether one side's ongoing activity appears in the other after a delay."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._core.axes import (
    Bands,
    BandsLike,
    Intervals,
    parse_bands,
    parse_windows,
    sampling_rate,
    seconds_hint,
    times_of,
)
from .._core.checks import check_positive, warn
from .._core.mapping import Members, Output, map_slices
from .._core.options import check_memory
from .._core.passband import pass_band
from .._core.random import stream
from .._core.recording import note, recorded
from .._core.results import units_of
from .._core.threads import parallel_map, single_threaded_algebra
from .._core.trials import trial_groups
from .._preparing.evoked import condition_numbers
from .._resampling.batches import batches
from .._resampling.bootstrap import BootstrapPlan, check_enough_trials
from .._resampling.maximum import corrected_p
from .._resampling.permutation import PermutationPlan
from .._resampling.signs import random_signs
from . import _lag_priors
from ._lag_model import LagModel
from ._lag_verdict import OUTPUTS, SPECTRA, verdicts
from ._sweep import CORE, check_trials
from ._whitening import CrossSpectra, Trials, Whitened, check_resolution

# The fit runs so many seconds past max_delay, but over no more than this share of the window, in
# steps of so many cycles of the highest frequency.
_BEYOND, _MOST_OF_WINDOW, _STEP_BEYOND = 0.05, 0.6, 0.08
_DEFAULT_BAND = (3, 40)
_DRAWS_PER_BATCH = 250
_USED = {
    "fmin_used": Output(("pair", "band"), "lowest frequency used", "Hz"),
    "fmax_used": Output(("pair", "band"), "highest frequency used", "Hz"),
    "n_trials": Output((), "trials", "1", int),
}


@recorded(draws="n_permutations", omit=("return_spectra",))
def lagged_delay(
    trials: xr.DataArray,
    *,
    band: BandsLike = _DEFAULT_BAND,
    window: Intervals | None = None,
    max_delay: float = 0.05,
    n_permutations: int = 999,
    alpha: float = 0.05,
    n_bootstrap: int = 1000,
    confidence: float = 0.95,
    return_spectra: bool = False,
    seed: int | None = None,
) -> xr.Dataset:
    """Test for lagged coupling between the sides' ongoing activity, and find which side leads.

    Unlike the MI peak, this is not moved by responses with different latencies, nor by what the
    sides share at zero delay. It is linear. A third source that reaches the two sides at
    different times is a lag too. Coupling in both directions is recognised, unless the two paths
    have the same strength and delay: such a balanced exchange cannot be seen.

    Parameters
    ----------
    trials : xarray.DataArray
        Unfiltered ``(trial, hemisphere, time)``, with at least 10 trials; resting data cut by
        `megmi.segment` serve too. Conditions along ``trial`` are pooled, each without its own
        response.
    band : pair, list of pairs, or dict of pairs
        In Hz. The wider, the sooner the side is settled. Where the trials were already filtered,
        only what is left of it is used, with a warning.
    window : pair or list of pairs, optional
        In seconds. The default is the whole trial.
    max_delay : float
        In seconds. Delays within ± this are tried, in steps of 0.5 ms or finer.
    n_permutations : int
        How many times to reverse trials in time at random, for ``p_value``.
    alpha : float
        The level above which ``leader`` is ``"none"``.
    n_bootstrap : int
        How many times to resample whole trials.
    confidence : float
        Of the intervals and of ``strength_limit``.
    return_spectra : bool
        Whether to add the coherency that was fitted and the model, for `megmi.plot.coherency`.
    seed : int, optional
        The seed used is recorded in the result's attributes.

    Returns
    -------
    xarray.Dataset
        ``p_value``, ``leader``
            The p is corrected over delays, windows, bands and pairs. The leader is ``"none"`` if it
            is above `alpha`, and otherwise ``"left"``, ``"right"``, ``"both"`` or ``"unsettled"``.
        ``direction``
            The probability that the left side leads, minus that for the right. With a path each
            way, the side of the stronger path counts as leading. This is what to test over
            subjects, whatever their ``leader``: see `megmi.group.test`.
        ``delay``, ``ci_low``, ``ci_high``, ``strength``
            The delay (positive: left leads) and the signed lagged correlation. **They are noise
            where the leader is "none".** They are NaN where it is ``"both"``, and the delay is NaN
            where the fit is ``at_edge`` of the range.
        ``left_to_right_delay``, ``right_to_left_delay``
            Where the leader is ``"both"``, each path's positive delay, with its ``_ci_low``,
            ``_ci_high`` and ``_strength``. ``two_way_evidence`` is the log₁₀ Bayes factor of two
            paths against one.
        ``strength_limit``
            An upper confidence limit on a one-way lagged correlation between these two signals, at
            delays from 5 ms to `max_delay`.
        ``correlation``, ``zero_lag``
            The zero-lag correlation of the whitened ongoing activity; and the same, less what the
            lag explains if a side or both are named.
        ``fit``, ``probability``
            Over ``lag``: the log₁₀ likelihood ratio of a single lag, and the probability of each
            delay given that there is a lag. For ``"both"``, each path's probabilities sum to 1.
        ``unexplained``, ``may_be_mirrored``
            The share of the imaginary part that the model leaves, beyond noise; and whether
            shared noise could have turned the direction over.
        ``fmin_used``, ``fmax_used``, ``n_trials``
            What went in.
        ``real``, ``imaginary``, ``model_real``, ``model_imaginary``
            With `return_spectra`, over ``fit_frequency``; the first two have an ``_error``.
    """
    trials = check_trials(trials)
    if "band" in trials.dims:
        raise ValueError(
            "lagged_delay filters the trials itself. Pass them unfiltered, and the bands as band=."
        )
    sfreq, windows = sampling_rate(trials), parse_windows(window, times_of(trials))
    if isinstance(band, tuple) and band == _DEFAULT_BAND and band[0] < sfreq / 2 < band[1]:
        band = (band[0], sfreq / 2)
    bands = parse_bands(band, sfreq)
    durations = [(cut.stop - cut.start) / sfreq for cut in windows.slices]
    lags = _lags(max_delay, min(durations), bands.edges.max())
    usable = _unfiltered_part(trials, bands, min(durations))
    note(band=np.reshape(usable, (-1, 2)))
    widest = np.ptp(bands.edges, axis=1).max()
    check_memory(120 * (widest * (max(durations) + 1)) ** 2, "The fit of so long a window")
    test = PermutationPlan.checked(n_permutations, alpha, None, seed)
    bootstrap = BootstrapPlan.checked(n_bootstrap, confidence, test.seed)
    coords = bands.coords | windows.coords | {"lag": ("lag", lags, {"units": "s"})}
    frequencies = None
    if return_spectra:
        count = round(2 * np.ptp(bands.edges) * max(durations)) + 1  # two for each independent one
        frequencies = np.linspace(bands.edges.min(), bands.edges.max(), count)
        coords["fit_frequency"] = ("fit_frequency", frequencies, {"units": "Hz"})
    outputs = OUTPUTS | (SPECTRA if return_spectra else {})
    earlier_band = ["band", "fmin", "fmax", "frequency"]
    result = map_slices(
        _Analysis(sfreq, usable, windows.slices, lags, test, bootstrap, frequencies, list(outputs)),
        trials.drop_vars(earlier_band, errors="ignore"),
        ("pair", *CORE),
        outputs | _USED,
        optional=("pair",),
        members=True,
        coords=coords,
        alongside=trial_groups(trials, ("condition",)),
        parameters={
            "max_delay": max_delay,
            "n_permutations": test.n_permutations,
            "alpha": test.alpha,
            **vars(bootstrap),
            "nyquist": sfreq / 2,
            "signal_units": units_of(trials),
        },
        task="Lagged coupling",
    )
    _warn_if_narrowed(result)
    return result


def _lags(max_delay: float, duration: float, highest: float) -> np.ndarray:
    if check_positive("max_delay", max_delay) >= duration:
        raise ValueError(
            f"max_delay={max_delay:g} is longer than the {duration:.2g} s window."
            + (
                seconds_hint(max_delay, 1 <= max_delay < 1000 * duration)
                or " Lower max_delay or widen the window."
            )
        )
    steps = max(int(np.ceil(max_delay * max(2000, 20 * highest) - 1e-6)), 4)
    return (np.arange(-steps, steps + 1) * max_delay / steps).round(12)


def _unfiltered_part(trials: xr.DataArray, bands: Bands, duration: float) -> list[tuple]:
    """Cut each band to what the filters on record have left."""
    passed = pass_band(trials)
    usable = [tuple(np.clip(edges, *passed).tolist()) for edges in bands.edges]
    for (low, high), asked in zip(usable, bands.edges, strict=True):
        if low >= high:
            raise ValueError(
                f"The trials were filtered to {passed[0]:g}-{passed[1]:g} Hz, so nothing is left "
                f"of {asked[0]:g}-{asked[1]:g} Hz. Pass them unfiltered."
            )
        check_resolution((low, high), duration, filtered=(asked != (low, high)).any())
    return usable


def _warn_if_narrowed(result: xr.Dataset) -> None:
    low, high = result.variables["fmin_used"], result.variables["fmax_used"]
    if low.chunks is None and (
        (low > result.variables["fmin"]).any() or (high < result.variables["fmax"]).any()
    ):
        warn(
            "The trials were already filtered, so lagged coupling was sought only within "
            f"{np.nanmin(low):.3g}-{np.nanmax(high):.3g} Hz. Unfiltered trials settle the side "
            "more often."
        )


@dataclass(frozen=True)
class _Analysis:
    sfreq: float
    bands: list[tuple]
    windows: list[slice]
    lags: np.ndarray
    test: PermutationPlan
    bootstrap: BootstrapPlan
    frequencies: np.ndarray | None
    outputs: list[str]

    @single_threaded_algebra()
    def __call__(self, pairs: Members, condition: np.ndarray | None = None) -> tuple:
        n_trials = pairs.shape[2]
        check_enough_trials(n_trials)
        labels = condition_numbers(n_trials, condition)
        # Without their average, n trials are as variable as n - 1 independent ones.
        sizes = np.bincount(labels)[labels]
        spread = np.sqrt(sizes / (sizes - 1))
        flips = partial(random_signs, n_units=n_trials)
        signs = self._draws(flips, self.test.n_permutations, 0) * spread
        taken = self._draws(
            lambda generator, size: self.bootstrap.weights(n_trials, size, generator),
            self.bootstrap.n_bootstrap,
            1,
        )
        weights = 1 + (taken - 1) * spread
        one = partial(pairs.apply, partial(self._one_pair, labels, signs, weights))
        used, rows, maxima = [], [], np.zeros(len(signs))
        for bands, own, largest in parallel_map(one, range(pairs.shape[0]), task="Lagged coupling"):
            used += bands
            rows += own
            np.maximum(maxima, largest, out=maxima)
        p_values = corrected_p(np.array([observed for observed, _ in rows]), maxima)
        chosen = [
            either[bool(p <= self.test.alpha)] | {"p_value": p}
            for p, (_, either) in zip(p_values, rows, strict=True)
        ]
        columns = ([row[name] for row in chosen] for name in self.outputs)
        return *columns, *np.transpose(used), n_trials

    def _one_pair(
        self, labels: np.ndarray, signs: np.ndarray, weights: np.ndarray, values: np.ndarray
    ) -> tuple[list, list, np.ndarray]:
        """Return the bands used, a row for each band and window, and the null's maxima."""
        trials = Trials(values, labels, self.sfreq)
        duration = min(window.stop - window.start for window in self.windows) / self.sfreq
        used, rows, maxima = [], [], np.zeros(len(signs))
        for band in self.bands:
            used.append(trials.passed(band))
            check_resolution(used[-1], duration, filtered=True)
            one = partial(self._one_window, Whitened(trials, used[-1]), signs, weights)
            for largest, row in parallel_map(one, self.windows, task="Lagged coupling"):
                np.maximum(maxima, largest, out=maxima)
                rows.append(row)
        return used, rows, maxima

    def _draws(self, draw: Any, count: int, use: int) -> np.ndarray:
        work = batches(count, _DRAWS_PER_BATCH)
        return np.concatenate([draw(stream(self.test.seed, use, key), size) for key, size in work])

    def _one_window(
        self, whitened: Whitened, signs: np.ndarray, weights: np.ndarray, window: slice
    ) -> tuple[np.ndarray, tuple]:
        lags = self.lags
        spectra = whitened.cross_spectra(window, lags[-1])
        # Were the fit confined to the range, a delay beyond it would show as a wrong one inside.
        room = min(_BEYOND, _MOST_OF_WINDOW * (window.stop - window.start) / self.sfreq - lags[-1])
        beyond = lags[-1] + np.arange(0, room, _STEP_BEYOND / spectra.frequencies[-1])[1:]
        model = LagModel(
            spectra, np.concatenate([-beyond[::-1], lags, beyond]), _lag_priors.ASSUMED
        )
        either = verdicts(model, lags, _in_batches(weights), self.bootstrap, self.frequencies)
        scores = _asymmetry(spectra, lags[lags > 0])
        maxima = np.concatenate([np.abs(part @ scores).max(axis=1) for part in _in_batches(signs)])
        return maxima, (np.abs(scores.sum(axis=0)).max(), either)


def _in_batches(draws: np.ndarray) -> list[np.ndarray]:
    return np.split(draws, range(_DRAWS_PER_BATCH, len(draws), _DRAWS_PER_BATCH))


def _asymmetry(spectra: CrossSpectra, lags: np.ndarray) -> np.ndarray:
    """Return each trial's evidence of each lag, scaled so that sums over trials are like t."""
    sines = np.sin(2 * np.pi * np.outer(spectra.frequencies, lags))
    scores = (spectra.cross.imag * spectra.share) @ sines
    size = np.linalg.norm(scores, axis=0)
    # Two copies of one signal leave only rounding error, which is no evidence.
    return scores / np.where(size > 1e-9, size, np.inf)
