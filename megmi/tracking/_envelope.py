"""The amplitude envelope of a sound."""

import struct
from os import PathLike
from pathlib import Path

import numpy as np
import scipy.fft
import scipy.io.wavfile
import xarray as xr

from .._core.axes import SECONDS, sampling_rate, times_of
from .._core.catching import caught_warnings
from .._core.checks import check_dims, check_integer, check_positive, warn
from .._core.options import check_memory
from .._core.results import result_attrs
from ._stimulus import resampled

_SPEECH = (100.0, 8000.0)  # Hz, over which bands are spread
_MOST_CHANNELS = 64


def envelope(
    sound: str | PathLike | np.ndarray | xr.DataArray,
    *,
    audio_rate: float | None = None,
    sfreq: float = 128,
    n_bands: int = 1,
    exponent: float = 1.0,
    channel: int | None = None,
) -> xr.DataArray:
    """Make a sound's envelope: its Hilbert magnitude, low-passed and resampled with no delay.

    Parameters
    ----------
    sound : path, array or xarray.DataArray
        A WAV file; samples as ``(time)`` or ``(time, channel)``; or a DataArray over ``time``.
    audio_rate : float, optional
        Of an array's samples, in Hz. A file and a DataArray have their own.
    sfreq : float
        Of the envelope, in Hz.
    n_bands : int
        More than 1 averages the envelopes of that many bands, spaced from 100 Hz to 8 kHz as
        along the cochlea (evenly in ERB number).
    exponent : float
        Compresses each band's magnitude; 0.6 is near to how loudness grows.
    channel : int, optional
        The one channel to use, counted from 0. The default averages the channels' envelopes, with
        a warning if they differ, as where each ear hears another talker.

    Returns
    -------
    xarray.DataArray
        Over ``time``, from the sound's start. A file's full scale is 1.
    """
    samples, rate, start = _samples(sound, audio_rate)
    sfreq, exponent = check_positive("sfreq", sfreq), check_positive("exponent", exponent)
    n_bands = check_integer("n_bands", n_bands, 1)
    if sfreq > rate:
        raise ValueError(f"sfreq={sfreq:g} is above the sound's rate, {rate:g} Hz. Lower it.")
    if n_bands > 1 and rate / 2 < 10 * _SPEECH[0]:
        raise ValueError(f"A sound sampled at {rate:g} Hz has no bands of speech. Use n_bands=1.")
    if channel is not None:
        if check_integer("channel", channel, 0) >= len(samples):
            raise ValueError(f"channel={channel}, but the sound has {len(samples)}, from 0.")
        samples = samples[[int(channel)]]
    n_kept = round(samples.shape[1] * sfreq / rate)
    if n_kept < 2:
        raise ValueError(
            f"The sound lasts {samples.shape[1] / rate:.3g} s, under two samples at {sfreq:g} Hz. "
            "Check its rate, or raise sfreq."
        )
    check_memory(56.0 * samples.shape[1], "This envelope", "Cut the sound into parts")
    times = np.arange(n_kept) / sfreq
    each = np.array(
        [resampled(_magnitude(one, rate, n_bands, exponent), rate, times, sfreq) for one in samples]
    )
    _warn_if_unlike(each)
    settings = {"audio_rate": rate, "n_audio_bands": n_bands, "exponent": exponent}
    return xr.DataArray(
        each.mean(axis=0),
        {"time": ("time", start + times, SECONDS)},
        name="envelope",
        attrs=result_attrs(None, long_name="envelope", units="a.u.", **settings),
    )


def _samples(sound: object, audio_rate: float | None) -> tuple[np.ndarray, float, float]:
    """Return (channel, time) samples, their rate and the time of the first."""
    start = 0.0
    if isinstance(sound, str | PathLike):
        rate, values = _read_wav(Path(sound).expanduser())
    elif isinstance(sound, xr.DataArray):
        rate, start = sampling_rate(check_dims(sound, "time", name="sound")), times_of(sound)[0]
        values = sound.transpose("time", ...).values
        if values.ndim > 1 and sound.dims not in (("time", "channel"), ("channel", "time")):
            raise ValueError(f"sound has the dimensions {sound.dims}. Select one sound at a time.")
    elif audio_rate is None:
        raise ValueError("An array of samples needs audio_rate, its sampling rate in Hz.")
    else:
        rate, values = check_positive("audio_rate", audio_rate), np.asarray(sound)
    if audio_rate is not None and abs(check_positive("audio_rate", audio_rate) / rate - 1) > 1e-6:
        raise ValueError(f"audio_rate={audio_rate:g}, but the sound has {rate:g} Hz. Leave it out.")
    if values.dtype.kind not in "fiu" or values.ndim not in (1, 2) or not values.size:
        raise ValueError("sound must hold real samples, as (time) or (time, channel).")
    if values.ndim == 2 and values.shape[1] > _MOST_CHANNELS:
        raise ValueError(f"sound has {values.shape[1]:,} channels. Put time first: pass sound.T.")
    if not np.isfinite(values).all():
        raise ValueError("The sound holds NaN or infinite samples. Repair them; silence is 0.")
    return values.reshape(len(values), -1).T, rate, start


def _read_wav(path: Path) -> tuple[float, np.ndarray]:
    if not path.is_file():
        raise FileNotFoundError(f"There is no file '{path}' (the working folder is {Path.cwd()}).")
    with caught_warnings() as caught:
        try:
            rate, values = scipy.io.wavfile.read(path)
        except (ValueError, EOFError, struct.error, UnboundLocalError) as error:
            raise ValueError(
                f"'{path}' cannot be read as a WAV file ({error}). Convert it to uncompressed WAV."
            ) from error
    for message in map(str, caught):
        if "EOF" in message:
            raise ValueError(f"'{path}' looks truncated ({message}) Copy it again.")
        if "non-data" not in message:  # tags and cue points, which hold no sound
            warn(f"'{path}': {message}")
    if values.dtype.kind in "iu":
        half = 2.0 ** (8 * values.itemsize - 1)
        values = values / half - (values.dtype.kind == "u")
    return float(rate), values


def _magnitude(samples: np.ndarray, rate: float, n_bands: int, exponent: float) -> np.ndarray:
    # The padding keeps the sound's end from ringing into its start.
    n_fft = scipy.fft.next_fast_len(samples.size + int(0.1 * rate), real=True)
    spectrum = 2 * scipy.fft.rfft(samples - samples.mean(dtype=float), n_fft)

    def magnitude(gain: np.ndarray | float) -> np.ndarray:
        return np.abs(scipy.fft.ifft(spectrum * gain, n_fft)[: samples.size]) ** exponent

    if n_bands == 1:
        return magnitude(1.0)
    low, high = _erb_number(np.minimum(_SPEECH, rate / 2))
    places = (_erb_number(scipy.fft.rfftfreq(n_fft, 1 / rate)) - low) / (high - low) * n_bands
    total = np.zeros(samples.size)
    for centre in np.arange(n_bands) + 0.5:
        # Half a cosine about each centre, so that neighbours overlap smoothly.
        total += magnitude(np.cos(np.pi / 2 * np.clip(places - centre, -1, 1)))
    return total / n_bands


def _erb_number(frequencies: np.ndarray) -> np.ndarray:
    """Count auditory filters up to each frequency (Glasberg and Moore, 1990)."""
    return 21.4 * np.log10(1 + 0.00437 * frequencies)


def _warn_if_unlike(envelopes: np.ndarray) -> None:
    sounding = envelopes[np.ptp(envelopes, axis=1) > 0]
    if len(sounding) > 1 and (least := np.corrcoef(sounding).min()) < 0.9:
        warn(
            f"The sound's channels differ: their envelopes correlate at {least:.2f}, and were "
            "averaged. Choose one with channel=0 or channel=1."
        )
