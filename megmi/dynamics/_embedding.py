"""Delay embedding."""

import numpy as np
import scipy.fft
import xarray as xr

from .._core.axes import SECONDS, sampling_rate, seconds_hint
from .._core.checks import check_dims, check_integer, check_positive
from .._core.mapping import Output, map_array
from .._core.recording import note, recorded

# Copies that correlate below this are mirror images, and would embed a rhythm as a line.
_MIRROR_CORRELATION = -0.95


def whole_samples(name: str, seconds: float, sfreq: float, n_times: int) -> int:
    """Round a duration to samples, of which the data must have more."""
    samples = round(check_positive(name, seconds) * sfreq)
    if samples < 1:
        raise ValueError(
            f"{name}={seconds:g} is shorter than one sample, {1 / sfreq:.3g} s. Raise it."
        )
    if samples >= n_times:
        raise ValueError(
            f"{name}={seconds:g} is longer than the {n_times / sfreq:.3g} s of data."
            + (seconds_hint(seconds, 1 <= samples / 1000 < n_times) or " Lower it.")
        )
    return samples


def first_minimum(trials: np.ndarray) -> int:
    """Return the lag of the first minimum of the trials' autocorrelation; 0 if they are flat."""
    if not np.ptp(trials, axis=1).any():
        return 0
    centred, n_times = trials - trials.mean(axis=1, keepdims=True), trials.shape[1]
    n_fft = scipy.fft.next_fast_len(2 * n_times, real=True)
    power = np.sum(np.abs(scipy.fft.rfft(centred / np.abs(centred).max(), n_fft)) ** 2, axis=0)
    lags = np.arange(n_times // 2 + 1)
    rises = np.diff(scipy.fft.irfft(power, n_fft)[lags] / (n_times - lags))[1:] > 0
    if not rises.any():
        raise ValueError(
            "The autocorrelation has no minimum within half the length of the data, so no "
            "embedding delay can be chosen. The data are too short, or they drift. Filter out the "
            "slowest frequencies, or give delay= to embed or lyapunov."
        )
    return int(rises.argmax()) + 1


def default_lag(trials: np.ndarray) -> int:
    """Return `first_minimum`, halved if copies so far apart would be mirror images."""
    lag = first_minimum(trials)
    centred = trials - trials.mean(axis=1, keepdims=True)
    mirrored = (
        np.corrcoef(centred[:, lag:].ravel(), centred[:, :-lag].ravel())[0, 1] < _MIRROR_CORRELATION
    )
    return max(lag // 2, 1) if mirrored else lag


@recorded()
def embedding_delay(data: xr.DataArray) -> xr.DataArray:
    """Choose a delay for embedding: the first minimum of the autocorrelation, pooled over trials.

    Parameters
    ----------
    data : xarray.DataArray
        Trials or a continuous recording.

    Returns
    -------
    xarray.DataArray
        The delay in seconds. It is NaN for a flat signal.

    See Also
    --------
    megmi.dynamics.embed : Embeds a signal with this delay.

    References
    ----------
    Drożdż, S., Kwapień, J., Ioannides, A. A. and Liu, L. C. (1999). Collectivity in the brain
    sensory response. arXiv:cond-mat/9901134.

    Examples
    --------
    For a rhythm near 10 Hz, the first minimum comes after half a period.

    >>> import megmi
    >>> from megmi import dynamics
    >>> run = megmi.bandpass(megmi.simulate.dynamics(duration=20, sfreq=200, seed=0), (9, 11))
    >>> round(float(dynamics.embedding_delay(run).mean()), 2)
    0.05
    """
    sfreq = sampling_rate(check_dims(data, "time"))
    return map_array(
        lambda trials: (first_minimum(trials) or np.nan) / sfreq,
        data,
        ("trial", "time"),
        "delay",
        Output((), "embedding delay", "s"),
        optional=("trial",),
    )


@recorded()
def embed(data: xr.DataArray, *, dimension: int = 4, delay: float | None = None) -> xr.DataArray:
    """Reconstruct a signal's state space from delayed copies of it (delay embedding).

    No copy reaches across the end of a trial.

    Parameters
    ----------
    data : xarray.DataArray
        Trials or a continuous recording.
    dimension : int
        The number of copies.
    delay : float, optional
        The delay between neighbouring copies, in seconds. The default is the median
        `embedding_delay` of the signals.

    Returns
    -------
    xarray.DataArray
        The signal at ``time + lag``, with the new dimension ``lag``.

    See Also
    --------
    megmi.plot.embedding : Plots the signal against its delayed copy.
    megmi.dynamics.lyapunov : Measures how fast nearby states move apart.

    Examples
    --------
    Three copies of a Lorenz signal, 0.1 s apart. The result is 20 samples shorter than the signal.

    >>> import megmi
    >>> from megmi import dynamics
    >>> signal = megmi.simulate.lorenz(n_samples=1000, seed=0)
    >>> states = dynamics.embed(signal, dimension=3, delay=0.1)
    >>> states["lag"].round(2).values.tolist(), states.sizes["time"]
    ([0.0, 0.1, 0.2], 980)
    """
    sfreq, n_times = sampling_rate(check_dims(data, "time")), data.sizes["time"]
    if delay is None:
        delays = embedding_delay(data).values
        if np.isnan(delays).all():
            raise ValueError("The signal is flat, so it has no embedding delay. Check the channel.")
        delay = float(np.nanmedian(delays))
    lags = whole_samples("delay", delay, sfreq, n_times) * np.arange(
        check_integer("dimension", dimension, 1)
    )
    note(delay=whole_samples("delay", delay, sfreq, n_times) / sfreq)
    n_points = n_times - lags[-1]
    if n_points < 2:
        raise ValueError(
            f"The data are too short for {dimension} copies {delay:g} s apart. Lower dimension or "
            "delay."
        )
    copies = [data.variable.isel(time=slice(lag, lag + n_points)) for lag in lags]
    coords = {
        **data.isel(time=slice(n_points)).coords.variables,
        "lag": ("lag", lags / sfreq, SECONDS),
    }
    return xr.DataArray(xr.Variable.concat(copies, "lag"), coords, name=data.name, attrs=data.attrs)
