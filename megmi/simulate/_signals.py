"""Building blocks of the simulators."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.fft
import xarray as xr

from .._core.axes import SECONDS
from .._core.checks import SIDES
from .._core.results import result_attrs

TESLA = 1e-13  # the standard deviation of the background activity, in tesla
# What to do about a simulation that exceeds the memory limit.
SIMULATE_LESS = "Simulate less data"


def coloured_noise(
    generator: np.random.Generator,
    shape: tuple[int, ...],
    sfreq: float,
    power: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Draw Gaussian noise with an expected variance of 1 and the spectrum ``power(f)``."""
    n_fft = scipy.fft.next_fast_len(shape[-1], real=True)
    gain = np.concatenate([[0], power(scipy.fft.rfftfreq(n_fft, 1 / sfreq)[1:])])
    gain = np.sqrt(gain * n_fft / (2 * gain.sum()))
    white = generator.standard_normal((*shape[:-1], n_fft))
    return scipy.fft.irfft(scipy.fft.rfft(white) * gain, n_fft)[..., : shape[-1]]


def alpha_peak(frequencies: np.ndarray) -> np.ndarray:
    """Return the spectrum of an alpha rhythm, 1 at 10 Hz."""
    return np.exp(-0.5 * ((frequencies - 10) / 1.2) ** 2)


def background_power(f: np.ndarray) -> np.ndarray:
    """Return a spectrum of 1/f between 1 and 200 Hz, with alpha at three times its level."""
    return 1 / f / (1 + (1 / f) ** 8) / (1 + (f / 200) ** 8) + 0.3 * alpha_peak(f)


def background(generator: np.random.Generator, shape: tuple[int, ...], sfreq: float) -> np.ndarray:
    """Draw ongoing activity with the spectrum `background_power`."""
    return coloured_noise(generator, shape, sfreq, background_power)


def m100(times: np.ndarray) -> np.ndarray:
    """Return an M100 of height about 1 at time 0, with the smaller waves before and after it."""
    waves = ((-0.25, -0.048, 0.011), (1.0, 0.0, 0.017), (-0.45, 0.085, 0.028))
    return np.sum(
        [a * np.exp(-0.5 * ((times - at) / width) ** 2) for a, at, width in waves], axis=0
    )


def add_responses(
    signal: np.ndarray, sfreq: float, peaks: np.ndarray, heights: np.ndarray | float
) -> None:
    """Add an M100 that peaks at each of `peaks`, in seconds, to a continuous signal."""
    samples = np.round(peaks * sfreq).astype(int)[:, None] + np.arange(
        -int(0.1 * sfreq), int(0.22 * sfreq)
    )
    np.add.at(
        signal, samples, np.reshape(heights, (-1, 1)) * m100(samples / sfreq - peaks[:, None])
    )


def as_hemispheres(
    values: np.ndarray,
    dims: tuple[str, ...],
    times: np.ndarray,
    coords: dict[str, Any],
    **truth: Any,
) -> xr.DataArray:
    """Label simulated signals, whose last two axes are hemisphere and time."""
    own: dict[str, Any] = {"hemisphere": list(SIDES), "time": ("time", times, SECONDS)}
    if "trial" in dims:
        own["trial"] = np.arange(values.shape[dims.index("trial")])
    attrs = result_attrs(None, long_name="signal", units="T", simulated=True, **truth)
    return xr.DataArray(
        TESLA * values, coords | own, (*dims, "hemisphere", "time"), "signal", attrs
    )
