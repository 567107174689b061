"""The amplitude envelope of a sound."""

from os import PathLike
from pathlib import Path

import numpy as np
import scipy.fft
import xarray as xr

from .._core.axes import SECONDS, sampling_rate, times_of
from .._core.checks import check_dims, check_integer, check_positive, warn
from .._core.lengths import before_end, lengths_of, padded
from .._core.options import check_memory
from .._core.recording import recorded
from .._core.results import loaded, result_attrs
from .._preparing.sound import warn_if_filtered_sound
from ._matching import ALIGNED, EVENT_NUMBER
from ._stimulus import resampled
from ._wav import read_wav

_SPEECH = (100.0, 8000.0)  # Hz, over which bands are spread
_MOST_CHANNELS = 64  # an array with more columns almost surely has time along its second axis
_SAME_SOUND = 0.9  # channels whose envelopes correlate less probably hold different sounds
_BAND = ("fmin", "fmax", "frequency")  # coordinates that describe the sound, and not its envelope
_INHERITED = ("simulated", "n_dropped")


@recorded(omit=("sound", "audio_rate"))
def envelope(
    sound: str | PathLike | np.ndarray | xr.DataArray,
    *,
    audio_rate: float | None = None,
    sfreq: float = 128,
    n_bands: int = 1,
    exponent: float = 1.0,
    channel: int | None = None,
) -> xr.DataArray:
    """Compute the amplitude envelope of a sound.

    The envelope is the magnitude of the Hilbert transform, low-pass filtered and resampled without
    any delay.

    Parameters
    ----------
    sound : path, array or xarray.DataArray
        A WAV file, an array of samples with the shape ``(time)`` or ``(time, channel)``, or a
        DataArray over ``time``. A DataArray keeps its other dimensions, such as ``trial``, so a
        sound that was recorded in a channel can be passed as `megmi.read` returns it. Trials may
        end early.
    audio_rate : float, optional
        The sampling rate of an array, in Hz. A file or a DataArray brings its own.
    sfreq : float
        The sampling rate of the envelope, in Hz.
    n_bands : int
        With more than 1, the sound is split into that many bands, and their envelopes are averaged.
        The bands run from 100 Hz to 8 kHz, spaced as along the cochlea (evenly in ERB number).
    exponent : float
        The power to which each band's magnitude is raised. A value of 0.6 approximates how loudness
        grows.
    channel : int, optional
        The one audio channel to use, counted from 0. The default averages the channels' envelopes,
        and warns if they differ, as when each ear hears a different talker.

    Returns
    -------
    xarray.DataArray
        The envelope over ``time``, from the start of the sound. It is NaN after a trial's end. For
        a file, an amplitude of 1 is full scale.

    See Also
    --------
    megmi.tracking.align_stimulus : Matches envelopes to the trials of a recording.

    References
    ----------
    Glasberg, B. R. and Moore, B. C. J. (1990). Derivation of auditory filter shapes from
    notched-noise data. Hearing Research 47, 103–138. https://doi.org/10.1016/0378-5955(90)90170-T

    Examples
    --------
    The envelope of a tone whose amplitude swings between 0.5 and 1.5 four times a second.

    >>> import megmi
    >>> from megmi import tracking
    >>> import numpy as np
    >>> time = np.arange(16000) / 8000
    >>> sound = (1 + 0.5 * np.sin(2 * np.pi * 4 * time)) * np.sin(2 * np.pi * 1000 * time)
    >>> envelope = tracking.envelope(sound, audio_rate=8000).sel(time=slice(0.5, 1.5))
    >>> round(float(envelope.min()), 1), round(float(envelope.max()), 1)
    (0.5, 1.5)
    """
    labelled, rate, start = _samples(sound, audio_rate)
    sfreq, exponent = check_positive("sfreq", sfreq), check_positive("exponent", exponent)
    n_bands = check_integer("n_bands", n_bands, 1)
    if sfreq > rate:
        raise ValueError(
            f"sfreq={sfreq:g} is above the sound's own sampling rate, {rate:g} Hz. Use "
            f"sfreq={rate:g} or less."
        )
    if n_bands > 1 and rate / 2 < 10 * _SPEECH[0]:
        raise ValueError(
            f"A sound sampled at {rate:g} Hz lacks the frequencies of speech, so it cannot be "
            "split into auditory bands. Use n_bands=1."
        )
    if channel is not None:
        if check_integer("channel", channel, 0) >= (n_channels := labelled.sizes["channel"]):
            raise ValueError(
                f"There is no channel={channel}: the sound has {n_channels} channel(s), counted "
                f"from 0. Choose a number below {n_channels}."
            )
        labelled = labelled.isel(channel=[int(channel)])
    n_samples = labelled.sizes["time"]
    if (n_kept := round(n_samples * sfreq / rate)) < 2:
        raise ValueError(
            f"The sound lasts {n_samples / rate:.3g} s, which is less than two samples of an "
            f"envelope at {sfreq:g} Hz. Check the sound's sampling rate, or raise sfreq=."
        )
    check_memory(56.0 * n_samples, "This envelope", "Cut the sound into parts")
    sounds = labelled.values.reshape(-1, *labelled.shape[-2:])
    times, envelopes, likeness = np.arange(n_kept) / sfreq, [], 1.0
    for channels, length in zip(sounds, _checked_lengths(sounds), strict=True):
        own = times[: round(length * sfreq / rate)]
        each = np.empty((len(channels), own.size))
        if own.size:
            for row, samples in zip(each, channels[:, :length], strict=True):
                row[:] = resampled(_magnitude(samples, rate, n_bands, exponent), rate, own, sfreq)
            likeness = min(likeness, _lowest_correlation(each))
        envelopes.append(each.mean(axis=0))
    if likeness < _SAME_SOUND:
        warn(
            f"The sound's channels differ: their envelopes correlate at only r = {likeness:.2f}. "
            "The envelopes were averaged. Choose one with channel=0 or channel=1 in "
            "tracking.envelope, and use its result as the stimulus."
        )
    about = labelled.isel(time=0, channel=0, drop=True)
    if {"channel", EVENT_NUMBER} <= set(labelled.coords):
        about = about.assign_coords({ALIGNED: True})
    settings = {"audio_rate": rate, "n_audio_bands": n_bands, "exponent": exponent}
    settings |= {name: about.attrs[name] for name in _INHERITED if name in about.attrs}
    return xr.DataArray(
        padded(envelopes, n_kept).reshape(*about.shape, n_kept),
        {
            **about.drop_vars(_BAND, errors="ignore").coords,
            "time": ("time", start + times, SECONDS),
        },
        (*about.dims, "time"),
        name="envelope",
        attrs=result_attrs(None, long_name="envelope", units="a.u.", **settings),
    )


def _samples(sound: object, audio_rate: float | None) -> tuple[xr.DataArray, float, float]:
    """Return (..., channel, time) samples, their rate and the time of the first."""
    start = 0.0
    if isinstance(sound, xr.DataArray):
        rate, start = sampling_rate(check_dims(sound, "time", name="sound")), times_of(sound)[0]
        warn_if_filtered_sound(sound)
        labelled = loaded(sound if "channel" in sound.dims else sound.expand_dims("channel"))
    else:
        if isinstance(sound, str | PathLike):
            rate, values = read_wav(Path(sound).expanduser())
        elif audio_rate is None:
            raise ValueError("An array of samples needs audio_rate, its sampling rate in Hz.")
        else:
            rate, values = check_positive("audio_rate", audio_rate), np.asarray(sound)
        if values.dtype.kind not in "fiu" or values.ndim not in (1, 2) or not values.size:
            raise ValueError(
                "sound must be a WAV file, a DataArray, or a non-empty array of real numbers with "
                "the shape (time) or (time, channel)."
            )
        if values.ndim == 2 and values.shape[1] > _MOST_CHANNELS:
            raise ValueError(
                f"sound has {values.shape[1]:,} channels. Put time first: pass sound.T. If its "
                "rows are trials, pass xr.DataArray(sound, {'time': seconds}, ('trial', 'time'))."
            )
        labelled = xr.DataArray(values.reshape(len(values), -1), dims=("time", "channel"))
    if audio_rate is not None and abs(check_positive("audio_rate", audio_rate) / rate - 1) > 1e-6:
        raise ValueError(
            f"audio_rate={audio_rate:g} was given, but the sound has {rate:g} Hz according to its "
            "file or time axis. Leave out audio_rate=."
        )
    return labelled.transpose(..., "channel", "time"), rate, start


def _checked_lengths(sounds: np.ndarray) -> np.ndarray:
    """Count the samples of each (channel, time) sound."""
    lengths = lengths_of(sounds).max(axis=1)
    stray = ~np.isfinite(sounds) & before_end(lengths, sounds.shape[2])[:, np.newaxis]
    if stray.any() or not lengths.any():
        raise ValueError(
            "The sound holds NaN or infinite samples. Replace them, with 0 where the sound is "
            "silent. NaN may only follow the end of a trial."
        )
    return lengths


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


def _lowest_correlation(envelopes: np.ndarray) -> float:
    """Return the least correlation between the channels that are not silent."""
    sounding = envelopes[np.ptp(envelopes, axis=1) > 0]
    return float(np.corrcoef(sounding).min()) if len(sounding) > 1 else 1.0
