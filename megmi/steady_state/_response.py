"""Fourier coefficients of single trials at an exact frequency, and what they have in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._core.axes import HERTZ, Intervals, parse_windows, sampling_rate, times_of
from .._core.checks import check_choice, check_dims, check_integer, check_positive, check_sweep
from .._core.mapping import Output, map_slices
from .._core.options import check_memory
from .._core.passband import warn_if_filtered_out
from .._core.recording import recorded
from .._core.results import squared_units, units_of

Frequencies = float | Sequence[float] | np.ndarray
_SWEPT = ("window", "frequency")
# A trial is an outlier at so many times the median: in size, or in power at the frequency.
_OUTLYING_SIZE, _OUTLYING_POWER = 4, 100


@recorded()
def response(
    trials: xr.DataArray,
    *,
    frequency: Frequencies = 40,
    window: Intervals | None = (0.5, 1.0),
    n_neighbours: int = 3,
    detrend: bool = True,
    taper: str | None = None,
) -> xr.Dataset:
    """Measure the power and the phase coherence of a steady-state response at one frequency.

    A sinusoid of that frequency is fitted to each trial. The power is its mean squared amplitude,
    and the coherence says how alike its phase is from trial to trial.

    Parameters
    ----------
    trials : xarray.DataArray
        At least two single trials. All trials are pooled, so separate the conditions with
        `megmi.split` first.
    frequency : float or list
        The frequency of the response, in Hz. It need not be a multiple of the window's frequency
        resolution.
    window : pair or list of pairs
        The start and end of the times to use, in seconds, both included. None is the whole trial.
    n_neighbours : int
        How many frequencies on each side ``neighbour_ratio`` uses. They are 1/duration apart, and
        the nearest one on each side is skipped.
    detrend : bool
        If true, a straight line is fitted together with the sinusoid, so that a slow field is not
        mistaken for a response and the sinusoid keeps its amplitude. If false, only the mean is
        removed, as in Tanaka et al.
    taper : {None, "hann"}
        A Hann taper also suppresses curved drifts and strong rhythms at nearby frequencies, but it
        raises the noise power by half.

    Returns
    -------
    xarray.Dataset
        ``power`` is the mean squared amplitude. ``coherence`` is the squared resultant length of
        the phases, R². It is about 1/n for n trials by chance, and NaN for a flat channel.
        ``rayleigh_p`` tests it against uniform phases. ``phase`` is the mean phase,
        ``neighbour_ratio`` the power divided by that at the neighbouring frequencies, and
        ``n_trials`` the number of trials.

        The tests also use ``power_cv`` and ``phase_spread``, which say how much the trials vary,
        and ``n_outliers``, the number of trials with over 4 times the median size or 100 times the
        median power.

    See Also
    --------
    megmi.steady_state.coefficients : Gives the amplitude and phase of each trial.
    megmi.steady_state.compare : Tests each condition against a baseline.
    megmi.plot.response_levels : Plots power and coherence against the level.

    References
    ----------
    Tanaka, K., Nemoto, I., Kawakatsu, M. and Uchikawa, Y. (n.d.). Stochastic resonance in brain
    activity elicited by auditory stimuli.

    Examples
    --------
    The simulated response is at 40 Hz. At 30 Hz the coherence of 100 trials is at chance.

    >>> import megmi
    >>> from megmi import steady_state
    >>> trials = megmi.simulate.steady_state(sfreq=250, seed=0)
    >>> response = steady_state.response(trials, frequency=[30, 40])
    >>> response["coherence"].mean(["subject", "hemisphere", "condition"]).round(2).values.tolist()
    [0.01, 0.1]
    """
    fourier, coords = _Fourier.checked(trials, frequency, window, detrend, taper)
    skipped = np.arange(2, 2 + check_integer("n_neighbours", n_neighbours, 1))
    return map_slices(
        lambda values: np.stack(
            [_summary(fourier, values, part, skipped) for part in fourier.windows], axis=1
        ),
        trials,
        ("trial", "time"),
        {
            "power": Output(_SWEPT, "power", squared_units(units_of(trials))),
            "coherence": Output(_SWEPT, "phase coherence R²", "1"),
            "n_trials": Output(_SWEPT, "trials", "1", int),
            "rayleigh_p": Output(_SWEPT, "Rayleigh p", "1"),
            "phase": Output(_SWEPT, "mean phase", "rad"),
            "neighbour_ratio": Output(_SWEPT, "power over neighbouring frequencies", "1"),
            "power_cv": Output(_SWEPT, "SD of the trials' power over its mean", "1"),
            "phase_spread": Output(_SWEPT, "variance of the phases along their mean", "1"),
            "n_outliers": Output(_SWEPT, "trials far larger than the rest", "1", int),
        },
        coords=coords,
        parameters={"n_neighbours": n_neighbours, "detrend": detrend, "taper": taper},
        task="Steady-state response",
    )


@recorded()
def coefficients(
    trials: xr.DataArray,
    *,
    frequency: Frequencies = 40,
    window: Intervals | None = (0.5, 1.0),
    detrend: bool = True,
    taper: str | None = None,
) -> xr.Dataset:
    """Compute each trial's amplitude and phase at one frequency.

    Parameters
    ----------
    trials, frequency, window, detrend, taper
        As in `response`.

    Returns
    -------
    xarray.Dataset
        ``amplitude`` and ``phase`` over ``trial``, as in ``amplitude * cos(2π f t + phase)``. The
        phase of a flat trial is NaN.

    See Also
    --------
    megmi.steady_state.response : Summarises these values over trials.
    megmi.plot.trial_phases : Plots the phases on a circle.

    Examples
    --------
    Recover the amplitude and the phase of a pure 40 Hz wave.

    >>> import megmi
    >>> from megmi import steady_state
    >>> import numpy as np
    >>> import xarray as xr
    >>> time = np.arange(251) / 250
    >>> wave = 3 * np.cos(2 * np.pi * 40 * time + 0.5)
    >>> trials = xr.DataArray([wave], {"time": time}, ("trial", "time"))
    >>> found = steady_state.coefficients(trials, frequency=40)
    >>> round(found["amplitude"].item(), 3), round(found["phase"].item(), 3)
    (3.0, 0.5)
    """
    fourier, coords = _Fourier.checked(trials, frequency, window, detrend, taper)

    def polar(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z = np.array([fourier.at(values, part, fourier.frequencies) for part in fourier.windows])
        return np.abs(z), np.where(z == 0, np.nan, np.angle(z))

    dims = (*_SWEPT, "trial")
    outputs = {
        "amplitude": Output(dims, "amplitude", units_of(trials)),
        "phase": Output(dims, "phase", "rad"),
    }
    return map_slices(
        polar,
        trials,
        ("trial", "time"),
        outputs,
        coords=coords,
        parameters={"detrend": detrend, "taper": taper},
    )


@dataclass(frozen=True)
class _Fourier:
    times: np.ndarray
    sfreq: float
    windows: list[slice]
    frequencies: np.ndarray
    detrend: bool
    taper: str | None

    @classmethod
    def checked(
        cls,
        trials: xr.DataArray,
        frequency: Frequencies,
        window: Intervals | None,
        detrend: bool,
        taper: str | None,
    ) -> tuple["_Fourier", dict[str, Any]]:
        sfreq = sampling_rate(check_dims(trials, "trial", "time", name="trials"))
        frequencies = check_sweep("frequency", frequency, check_positive)
        check_choice("taper", taper, (None, "hann"))
        windows = parse_windows(window, times_of(trials))
        if frequencies.max() >= sfreq / 2:
            raise ValueError(
                f"frequency={frequencies.max():g} is not below the Nyquist frequency of these "
                f"data, {sfreq / 2:g} Hz. Use data with a higher sampling rate, or a lower "
                "frequency."
            )
        shortest = min(part.stop - part.start for part in windows.slices) / sfreq
        if frequencies.min() * shortest < 1 - 1e-9:
            raise ValueError(
                f"A window of {shortest:.3g} s holds less than one cycle of {frequencies.min():g} "
                "Hz. Widen it, or raise the frequency."
            )
        if detrend and round(shortest * sfreq) < 5:
            raise ValueError(
                "Fitting a straight line and a sinusoid together needs a window of at least 5 "
                "samples. Widen the window, or pass detrend=False."
            )
        warn_if_filtered_out(trials, np.repeat(frequencies.reshape(-1, 1), 2, axis=1))
        check_memory(96.0 * frequencies.size * trials.sizes["time"], "The Fourier basis")
        coords = windows.coords | {
            "frequency": xr.Variable(("frequency",) * frequencies.ndim, frequencies, HERTZ)
        }
        return cls(
            times_of(trials), sfreq, windows.slices, frequencies.ravel(), detrend, taper
        ), coords

    def at(self, values: np.ndarray, window: slice, frequencies: np.ndarray) -> np.ndarray:
        """Return (frequency, trial) coefficients, whose size is a sinusoid's amplitude."""
        # Taking out the first sample before the mean leaves a flat trial exactly zero.
        centred = values[:, window] - values[:, window.start, np.newaxis]
        times = self.times[window]
        weights = np.hanning(times.size + 2)[1:-1] if self.taper else np.ones(times.size)
        weights /= weights.sum()
        angles = 2 * np.pi * frequencies[:, np.newaxis] * times
        waves = np.stack([np.cos(angles), np.sin(angles)], axis=1)
        waves -= (waves @ weights)[..., np.newaxis]
        if self.detrend:
            # Least squares: remove the line from the waves, and invert their Gram matrix.
            line = times - times @ weights
            waves -= (waves @ (weights * line) / (line**2 @ weights))[..., np.newaxis] * line
            projections = np.linalg.solve((waves * weights) @ waves.mT + 1e-14 * np.eye(2), waves)
        else:
            projections = 2 * waves
        cosine, sine = (projections * weights).swapaxes(0, 1) @ centred.T
        return cosine - 1j * sine


def _summary(
    fourier: _Fourier, values: np.ndarray, window: slice, skipped: np.ndarray
) -> np.ndarray:
    n = len(values)
    if n < 2:
        raise ValueError(
            "There is only one trial, and one trial is always perfectly coherent. Use two or more "
            "single trials; an average counts as one."
        )
    flat = np.ptp(values[:, window], axis=1) == 0
    if flat.any() and not flat.all():
        raise ValueError(
            f"The trial at position {flat.argmax()} is flat in the window, so it has no phase. "
            "Drop that trial."
        )
    z = fourier.at(values, window, fourier.frequencies)
    powers = np.abs(z) ** 2
    power, step = powers.mean(axis=1), fourier.sfreq / (window.stop - window.start)
    around, n_around = np.zeros_like(power), np.zeros_like(power)
    for distance in skipped * step:
        # Neighbours count only in pairs, so that the slope of the background cancels.
        low, high = fourier.frequencies - distance, fourier.frequencies + distance
        inside = (low >= distance / skipped[-1]) & (high < fourier.sfreq / 2)
        if fourier.detrend:  # nearer the ends, the fit would magnify the noise
            inside &= (low >= 2 * step) & (high <= (fourier.sfreq - step) / 2)
        for side in (low, high):
            around += inside * np.mean(np.abs(fourier.at(values, window, side)) ** 2, axis=1)
            n_around += inside
    with np.errstate(invalid="ignore", divide="ignore"):
        resultant, ratio = np.mean(z / np.abs(z), axis=1), power / (around / n_around)
        variation = powers.std(axis=1, ddof=1) / power
    coherence = np.minimum(np.abs(resultant) ** 2, 1)
    rayleigh = np.exp(
        np.sqrt(1 + 4 * n + 4 * n**2 * (1 - coherence)) - (1 + 2 * n)
    )  # Zar's formula
    phase = np.angle(resultant)
    spread = np.cos(np.angle(z) - phase[:, np.newaxis]).var(axis=1, ddof=1)
    sizes = np.diff(values[:, window]).std(axis=1)  # differences ignore slow drift
    outliers = (sizes > _OUTLYING_SIZE * np.median(sizes)) | (
        powers > _OUTLYING_POWER * np.median(powers, axis=1, keepdims=True)
    )
    counts = np.full(power.size, n)
    return np.array(
        [power, coherence, counts, rayleigh, phase, ratio, variation, spread, outliers.sum(axis=1)]
    )
