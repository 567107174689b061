"""Noticing a sound's waveform where its envelope was meant."""

import json

import numpy as np
import xarray as xr

from .._core.checks import listing, warn
from .._core.lengths import lengths_of

# The signal is cut into blocks this long. An envelope hardly changes in one; a waveform oscillates.
_BLOCK_SECONDS = 0.02
_FEWEST_PER_BLOCK = 4
_LOWEST_RATE = 100.0  # Hz; below it nothing of a sound is left to recognise
_MOST_SAMPLES = 500_000  # only so many are examined, which bounds the time
# The share of the variance that lies within blocks is at least 0.75 for white noise, and about 0.1
# for an envelope.
_LEAST_FAST_SHARE = 0.6
# The amplitudes of neighbouring blocks are correlated in a sound, but not in steady noise.
_LEAST_LOUDNESS_CORRELATION = 0.3
# The standard deviation of the blocks' amplitudes, divided by their mean, is about 1 for speech.
_LEAST_MODULATION = 0.2
_LEAST_Z = 4.0  # standard errors by which the loudness correlation must exceed zero
# The smaller of the upward and downward excursions, as a share of the larger. A waveform goes both
# ways, whereas onsets and pulses go only one way.
_LEAST_SYMMETRY = 0.2
_FASTEST_ENVELOPE = 50.0  # Hz; a band that ends below this was probably meant for an envelope
_FILTERED = "filtered_waveforms"  # the attribute that names such channels after `bandpass`
REMEDY = "Compute its envelope first, by calling megmi.tracking.envelope on the unfiltered sound."


def looks_like_sound(values: np.ndarray, rate: float) -> bool:
    """Tell whether (..., time) values oscillate fast, with an amplitude that changes slowly."""
    if rate < _LOWEST_RATE:
        return False
    size = max(round(_BLOCK_SECONDS * rate), _FEWEST_PER_BLOCK)
    series = values[..., :_MOST_SAMPLES].reshape(-1, min(values.shape[-1], _MOST_SAMPLES))
    series = series[: _MOST_SAMPLES // series.shape[1]].astype(float, copy=False)
    blocks = np.concatenate(
        [
            one[: length // size * size].reshape(-1, size)
            for one, length in zip(series, lengths_of(series), strict=True)
        ]
    )
    if len(blocks) <= _LEAST_Z**2 or not np.isfinite(blocks).all():
        return False
    sizes = blocks.std(axis=1)
    if (
        not np.square(sizes).mean() > _LEAST_FAST_SHARE * blocks.var()
        or sizes.std() <= _LEAST_MODULATION * sizes.mean()
    ):
        return False
    smaller, larger = sorted([blocks.max() - blocks.mean(), blocks.mean() - blocks.min()])
    sizes -= sizes.mean()
    slowness = sizes[1:] @ sizes[:-1] / (sizes @ sizes)
    needed = max(_LEAST_LOUDNESS_CORRELATION, _LEAST_Z / np.sqrt(sizes.size))
    return bool(smaller > _LEAST_SYMMETRY * larger and slowness > needed)


def note_sounds(data: xr.DataArray, rate: float, edges: np.ndarray) -> dict[str, str]:
    """Return an attribute that names the misc channels whose sound a low band will remove.

    After the filter, a waveform can no longer be recognised. If the data have other channels too,
    the sound may never be used, so the warning is left to `warn_if_filtered_sound`.
    """
    types = data.coords.get("channel_type")
    if types is None or data.chunks is not None or edges.max() > _FASTEST_ENVELOPE:
        return {}
    if "channel" not in data.coords or types.dims not in ((), ("channel",)):
        return {}
    if not (misc := np.flatnonzero(types.values == "misc")).size:
        return {}
    channels = data if "channel" in data.dims else data.expand_dims("channel")
    channels = channels.transpose("channel", ..., "time")
    names = channels["channel"].values.tolist()
    sounds = [names[at] for at in misc if looks_like_sound(channels.values[at], rate)]
    if sounds == names:
        _warn_of_filtered(sounds)
        return {}
    return {_FILTERED: json.dumps(sounds)} if sounds else {}


def warn_if_filtered_sound(feature: xr.DataArray) -> None:
    """Warn if a feature is a channel that `note_sounds` has named."""
    if "channel" not in feature.coords:
        return
    # Where the subjects of a study differ in an attribute, it has become a coordinate.
    notes = np.ravel(feature.coords.get(_FILTERED, feature.attrs.get(_FILTERED, "")))
    sounds = {name for note in notes if note for name in json.loads(note)}
    if used := [name for name in np.ravel(feature["channel"]).tolist() if name in sounds]:
        _warn_of_filtered(used)


def _warn_of_filtered(names: list[str]) -> None:
    warn(
        f"{listing(names)} looks like a sound's waveform before the filter. Filtering a waveform "
        f"to low frequencies does not give its envelope. {REMEDY}"
    )
