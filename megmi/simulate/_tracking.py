"""A speech-like envelope, and two auditory sources that follow it."""

from collections.abc import Sequence

import numpy as np
import scipy.fft
import xarray as xr

from .._core.checks import check_integer, check_number, check_probability
from .._core.options import check_memory
from .._core.random import resolve_seed, stream
from .._core.recording import recorded
from .._geometry.channels import channel_coords
from ._head import auditory_gain, helmet, sensor_info
from ._signals import TESLA, as_hemispheres, background, coloured_noise

_WIDTH = 0.02  # s, the SD of the response's Gaussian kernel
_LEAD_IN = 1.0  # s of sound before and after each trial, so that no response wraps round


@recorded()
def tracking(
    *,
    latency: float | Sequence[float] = (0.12, 0.14),
    strength: float | Sequence[float] = (0.15, 0.2),
    shared_noise: float = 0.0,
    n_trials: int = 10,
    n_stimuli: int = 1,
    duration: float | Sequence[float] = 30.0,
    sfreq: float = 128.0,
    n_channels: int | None = None,
    seed: int | None = None,
) -> xr.Dataset:
    """Simulate listening: each hemisphere repeats an envelope, smoothed and late, in 1/f noise.

    Parameters
    ----------
    latency : float or pair
        Of the response's single peak, left and right, in seconds up to 0.5.
    strength : float or pair
        The response's SD as a share of the background's, left and right; 0 for no tracking.
    shared_noise : float
        The correlation between the two sides' backgrounds.
    n_trials, n_stimuli : int
        How many trials, and how many different stimuli take turns in them.
    duration : float or list
        Of a trial, in seconds. A list gives each stimulus its own, and so sets `n_stimuli`; a
        trial is NaN after its end.
    sfreq : float
        In Hz.
    n_channels : int, optional
        Record with a helmet of this many gradiometers, each with some noise of its own.
    seed : int, optional
        The seed used is recorded in the result's attributes.

    Returns
    -------
    xarray.Dataset
        ``signal``, as hemisphere or sensor data, and ``envelope``, over ``time`` and, for several
        stimuli, ``trial``. The attribute ``true_latency`` holds the latencies.
    """
    latencies, strengths = _both("latency", latency), _both("strength", strength)
    if latencies.max() > 0.5:
        raise ValueError(f"latency={latency} is above 0.5 s. Times are in seconds.")
    shared = check_probability("shared_noise", shared_noise) if shared_noise else 0.0
    n_trials, seed = check_integer("n_trials", n_trials, 1), resolve_seed(seed)
    n_stimuli, sfreq = check_integer("n_stimuli", n_stimuli, 1), check_number("sfreq", sfreq, 25)
    durations = list(np.ravel(duration)) if np.ndim(duration) else [duration] * n_stimuli
    if n_stimuli not in (1, len(durations)) or not durations:
        raise ValueError(f"duration has {len(durations)} values for {n_stimuli} stimuli.")
    lengths = [round(check_number("duration", each, 1) * sfreq) for each in durations[:n_trials]]
    n_stimuli, n_times = len(lengths), max(lengths)
    n_signals = 2 if n_channels is None else check_integer("n_channels", n_channels, 4)
    check_memory(32.0 * n_trials * n_signals * n_times, "This simulation")
    generator, margin = stream(seed), round(_LEAD_IN * sfreq)
    n_long, trial = n_times + 2 * margin, slice(margin, margin + n_times)

    # Syllables come at about 4 Hz; the softplus gives pauses near zero, and a skew.
    syllables = coloured_noise(
        generator, (n_stimuli, n_long), sfreq, lambda f: f / (1 + (f / 4.5) ** 4)
    )
    envelopes = np.logaddexp(0, 2 * syllables) / 2
    omega = 2 * np.pi * scipy.fft.rfftfreq(n_long, 1 / sfreq)
    kernels = np.exp(-0.5 * (omega * _WIDTH) ** 2 - 1j * omega * latencies[:, None]) * (omega > 0)
    responses = scipy.fft.irfft(scipy.fft.rfft(envelopes)[:, None] * kernels, n_long)[..., trial]
    responses *= strengths[:, None] / responses.std(axis=(0, 2))[:, None]
    noise, heard = background(generator, (n_trials, 3, n_times), sfreq), np.arange(n_trials)
    heard %= n_stimuli
    sources = responses[heard] + np.sqrt(1 - shared) * noise[:, :2] + np.sqrt(shared) * noise[:, 2:]

    truth = {"true_latency": latencies, "strength": strengths, "seed": seed}
    signal = as_hemispheres(sources, ("trial",), np.arange(n_times) / sfreq, {}, **truth)
    if n_channels is not None:
        signal = _on_helmet(signal, n_signals, sfreq, generator)
    about = signal.attrs | {"long_name": "envelope", "units": "a.u."}
    envelope = xr.Variable(("trial", "time"), envelopes[heard, trial], about)
    for number, length in enumerate(np.take(lengths, heard)):
        signal.values[number, :, length:] = envelope.values[number, length:] = np.nan
    return xr.Dataset(
        {"signal": signal, "envelope": envelope if n_stimuli > 1 else envelope[0]},
        attrs={name: value for name, value in about.items() if name not in ("long_name", "units")},
    )


def _both(name: str, value: float | Sequence[float]) -> np.ndarray:
    if np.shape(value) not in ((), (2,)):
        raise ValueError(f"{name} must be one number, or a pair (left, right), not {value!r}.")
    return np.array([check_number(name, side, 0) for side in np.broadcast_to(value, 2).tolist()])


def _on_helmet(
    sources: xr.DataArray, n_channels: int, sfreq: float, generator: np.random.Generator
) -> xr.DataArray:
    layout = helmet(n_channels)
    info = sensor_info(layout, sfreq, "listening")
    values = auditory_gain(info) @ sources.values
    values += 0.5 * TESLA * background(generator, values.shape, sfreq)
    coords = dict(sources.drop_vars("hemisphere").coords) | channel_coords(info, layout[0], [])
    return xr.DataArray(values, coords, ("trial", "channel", "time"), "signal", sources.attrs)
