"""Fourier coefficients of single trials at an exact frequency, and what they have in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._core.axes import HERTZ, Intervals, parse_windows, sampling_rate, times_of
from .._core.checks import check_dims, check_integer, check_positive, check_sweep
from .._core.mapping import Output, map_slices
from .._core.options import check_memory
from .._core.results import squared_units, units_of

Frequencies = float | Sequence[float] | np.ndarray
_SWEPT = ("window", "frequency")


def response(
    trials: xr.DataArray,
    *,
    frequency: Frequencies = 40,
    window: Intervals | None = (0.5, 1.0),
    n_neighbours: int = 3,
) -> xr.Dataset:
    """Measure the power and phase coherence of trials at a frequency.

    Parameters
    ----------
    trials : xarray.DataArray
        With at least two trials. They are pooled, so `megmi.split` conditions first.
    frequency : float or list
        In Hz. It need not be a multiple of the window's resolution.
    window : pair or list of pairs
        In seconds, both ends included; None is the whole trial.
    n_neighbours : int
        How many frequencies on each side ``neighbour_ratio`` uses. They are 1/duration apart,
        and the two nearest are skipped.

    Returns
    -------
    xarray.Dataset
        ``power`` (mean squared amplitude), ``coherence`` (the squared resultant length of the
        phases; about 1/n by chance, and NaN for a flat channel), ``n_trials``, ``rayleigh_p``,
        the mean ``phase``, and ``neighbour_ratio``, the power over that of the neighbours.
    """
    fourier, coords = _Fourier.checked(trials, frequency, window)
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
        },
        coords=coords,
        parameters={"n_neighbours": n_neighbours},
        task="Steady-state response",
    )


def coefficients(
    trials: xr.DataArray, *, frequency: Frequencies = 40, window: Intervals | None = (0.5, 1.0)
) -> xr.Dataset:
    """Give each trial's amplitude and phase at a frequency.

    Parameters
    ----------
    trials, frequency, window
        As in `response`.

    Returns
    -------
    xarray.Dataset
        ``amplitude`` and ``phase`` over ``trial``, as in ``amplitude * cos(2π f t + phase)``.
        A flat trial has no phase.
    """
    fourier, coords = _Fourier.checked(trials, frequency, window)

    def polar(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z = np.array([fourier.at(values, part, fourier.frequencies) for part in fourier.windows])
        return np.abs(z), np.where(z == 0, np.nan, np.angle(z))

    dims = (*_SWEPT, "trial")
    outputs = {
        "amplitude": Output(dims, "amplitude", units_of(trials)),
        "phase": Output(dims, "phase", "rad"),
    }
    return map_slices(polar, trials, ("trial", "time"), outputs, coords=coords)


@dataclass(frozen=True)
class _Fourier:
    times: np.ndarray
    sfreq: float
    windows: list[slice]
    frequencies: np.ndarray

    @classmethod
    def checked(
        cls, trials: xr.DataArray, frequency: Frequencies, window: Intervals | None
    ) -> tuple["_Fourier", dict[str, Any]]:
        sfreq = sampling_rate(check_dims(trials, "trial", "time", name="trials"))
        frequencies = check_sweep("frequency", frequency, check_positive)
        windows = parse_windows(window, times_of(trials))
        if frequencies.max() >= sfreq / 2:
            raise ValueError(
                f"frequency={frequencies.max():g} is not below the Nyquist frequency, "
                f"{sfreq / 2:g} Hz."
            )
        shortest = min(part.stop - part.start for part in windows.slices) / sfreq
        if frequencies.min() * shortest < 1 - 1e-9:
            raise ValueError(
                f"A window of {shortest:.3g} s holds less than one cycle of {frequencies.min():g} "
                "Hz. Widen it, or raise the frequency."
            )
        check_memory(48.0 * frequencies.size * trials.sizes["time"], "The Fourier basis")
        coords = windows.coords | {
            "frequency": xr.Variable(("frequency",) * frequencies.ndim, frequencies, HERTZ)
        }
        return cls(times_of(trials), sfreq, windows.slices, frequencies.ravel()), coords

    def at(self, values: np.ndarray, window: slice, frequencies: np.ndarray) -> np.ndarray:
        """Return (frequency, trial) coefficients, whose size is a sinusoid's amplitude."""
        # Taking out the first sample before the mean leaves a flat trial exactly zero.
        centred = values[:, window] - values[:, window.start, np.newaxis]
        centred -= centred.mean(axis=1, keepdims=True)
        angles = 2 * np.pi * frequencies[:, np.newaxis] * self.times[window]
        return (np.cos(angles) @ centred.T - 1j * (np.sin(angles) @ centred.T)) * (
            2 / angles.shape[1]
        )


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
            f"Trial {flat.argmax()} is flat in the window, so it has no phase. Drop it."
        )
    z = fourier.at(values, window, fourier.frequencies)
    power = np.mean(np.abs(z) ** 2, axis=1)
    around, n_around = np.zeros_like(power), np.zeros_like(power)
    for distance in skipped * fourier.sfreq / (window.stop - window.start):
        # Neighbours count only in pairs, so that the slope of the background cancels.
        low, high = fourier.frequencies - distance, fourier.frequencies + distance
        inside = (low >= distance / skipped[-1]) & (high < fourier.sfreq / 2)
        for side in (low, high):
            around += inside * np.mean(np.abs(fourier.at(values, window, side)) ** 2, axis=1)
            n_around += inside
    with np.errstate(invalid="ignore", divide="ignore"):
        resultant, ratio = np.mean(z / np.abs(z), axis=1), power / (around / n_around)
    coherence = np.minimum(np.abs(resultant) ** 2, 1)
    rayleigh = np.exp(
        np.sqrt(1 + 4 * n + 4 * n**2 * (1 - coherence)) - (1 + 2 * n)
    )  # Zar's formula
    return np.array(
        [power, coherence, np.full(power.size, n), rayleigh, np.angle(resultant), ratio]
    )
