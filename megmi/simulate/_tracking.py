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
from ._signals import SIMULATE_LESS, TESLA, as_hemispheres, background, coloured_noise

_WIDTH = 0.02  # the standard deviation of the Gaussian impulse response, in seconds
_LONGEST_LATENCY = 0.5  # seconds, which keeps the response well within the lead-in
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
    """Simulate two hemispheres that track a speech-like envelope.

    Each hemisphere's signal is a smoothed and delayed copy of the envelope, plus 1/f background
    activity.

    Parameters
    ----------
    latency : float or pair
        The latency of the response's single peak, in seconds and at most 0.5. A pair gives the left
        and the right value.
    strength : float or pair
        The standard deviation of the response, relative to the background's. 0 means no tracking. A
        pair gives the left and the right value.
    shared_noise : float
        The correlation between the background activity of the two sides.
    n_trials, n_stimuli : int
        The number of trials, and the number of different stimuli, which are presented in turn.
    duration : float or list
        The length of a trial, in seconds. A list gives each stimulus its own length, and so also
        sets `n_stimuli`. Shorter trials are NaN after their end.
    sfreq : float
        The sampling rate, in Hz.
    n_channels : int, optional
        If given, the signal is sensor data from a helmet with this many gradiometers, each of which
        has some noise of its own.
    seed : int, optional
        The seed of the random numbers. The seed that was used is kept in the result's attributes.

    Returns
    -------
    xarray.Dataset
        ``signal`` holds the hemisphere or sensor data. ``envelope`` holds the stimulus over
        ``time``, and also over ``trial`` if there are several stimuli. The attribute
        ``true_latency`` gives the two latencies.

    See Also
    --------
    megmi.tracking.delayed_mi : Measure how the signal tracks the envelope.

    Examples
    --------
    Four repetitions of one stimulus of 5 s:

    >>> import megmi
    >>> listening = megmi.simulate.tracking(n_trials=4, duration=5, seed=0)
    >>> listening["signal"].dims, listening["envelope"].dims
    (('trial', 'hemisphere', 'time'), ('time',))
    >>> listening.attrs["true_latency"].tolist()
    [0.12, 0.14]
    """
    latencies, strengths = (
        _left_and_right("latency", latency),
        _left_and_right("strength", strength),
    )
    if latencies.max() > _LONGEST_LATENCY:
        raise ValueError(
            f"latency={latency} is above {_LONGEST_LATENCY} s, the longest that can be simulated. "
            "Times are in seconds."
        )
    shared = check_probability("shared_noise", shared_noise) if shared_noise else 0.0
    n_trials, seed = check_integer("n_trials", n_trials, 1), resolve_seed(seed)
    n_stimuli, sfreq = check_integer("n_stimuli", n_stimuli, 1), check_number("sfreq", sfreq, 25)
    durations = list(np.ravel(duration)) if np.ndim(duration) else [duration] * n_stimuli
    if n_stimuli not in (1, len(durations)) or not durations:
        raise ValueError(
            f"duration has {len(durations)} values for {n_stimuli} stimuli. Give one duration for "
            "all stimuli, or one for each."
        )
    lengths = [round(check_number("duration", each, 1) * sfreq) for each in durations[:n_trials]]
    n_stimuli, n_times = len(lengths), max(lengths)
    n_signals = 2 if n_channels is None else check_integer("n_channels", n_channels, 4)
    check_memory(32.0 * n_trials * n_signals * n_times, "This simulation", SIMULATE_LESS)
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


def _left_and_right(name: str, value: float | Sequence[float]) -> np.ndarray:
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
