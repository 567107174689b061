"""What real recordings have and simulators lack, as one set for every calibration.

Draw the background with ``blemish.noise``, add a known signal, and pass the sum to
``blemish.spoil``. Sizes are in standard deviations of the background. No blemish plants an
effect: the sides share only their gains and the timing of artefacts, as real ones do.
"""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import mne
import numpy as np
import scipy.signal
import xarray as xr

from megmi.simulate._signals import background

SFREQ = 128.0  # that of the real noise
_SIGNALS = ("hemisphere", "channel", "time")


def real_noise_file():
    return Path(os.environ.get("MEGMI_TEST_DATA", "../shared/data")) / "eeg/test_raw.set"


@cache
def real_noise(sfreq):
    """238 s of 32 EEG channels above 0.5 Hz, with their blinks; each has a robust SD of 1."""
    raw = mne.io.read_raw_eeglab(real_noise_file(), preload=True, verbose="error")
    values = raw.filter(0.5, None, verbose="error").get_data()
    if sfreq != SFREQ:
        values = scipy.signal.resample(values, round(values.shape[1] * sfreq / SFREQ), axis=1)
    return values / (1.4826 * np.median(np.abs(values), axis=1, keepdims=True))


def empty(times, **dims):
    """Zeros over `times`; each other dimension is given by its labels or its size."""
    coords = {dim: np.arange(v) if np.ndim(v) == 0 else list(v) for dim, v in dims.items()}
    coords["time"] = times
    return xr.DataArray(np.zeros([len(labels) for labels in coords.values()]), coords)


@dataclass(frozen=True)
class Blemish:
    real: bool = False  # real EEG in place of Gaussian 1/f noise with alpha
    tails: float = 0  # degrees of freedom of the noise's bursts, 0.1 s long; 0 for none
    artefacts: float = 0  # the share of trials that are five times too large
    drift: float = 0  # the mean rise over a trial, and its SD between trials
    offset: float = 0  # likewise, of a constant
    trial_gain: float = 0  # SDs of the logarithm of a gain
    run_gain: float = 0  # each condition is a run of its own
    subject_gain: float = 0
    kept: float = 1  # the share of trials left in every condition but the first

    def noise(self, like, generator):
        """Background shaped like `like`, independent between sides, channels and subjects."""
        sfreq = round(1 / float(like.time[1] - like.time[0]), 6)
        # Conditions take turns in one recording, so that none has a stretch to itself.
        inner = [dim for dim in ("trial", "condition", "time") if dim in like.dims]
        ordered = like.transpose(..., *inner)
        length = int(np.prod([like.sizes[dim] for dim in inner]))
        shape = (like.size // length, length)
        if self.real:
            values = _real_stretches(generator, shape, sfreq)
        else:
            # Cut from a longer stretch, so that its ends do not meet.
            values = background(generator, (shape[0], length + round(sfreq)), sfreq)[:, :length]
        if self.tails:
            knots = np.arange(0, length + 0.1 * sfreq, 0.1 * sfreq)
            sizes = np.sqrt(self.tails / generator.chisquare(self.tails, (shape[0], knots.size)))
            values = values * [np.interp(np.arange(length), knots, row) for row in sizes]
            values *= np.sqrt(1 - 2 / self.tails)
        return ordered.copy(data=values.reshape(ordered.shape)).transpose(*like.dims)

    def spoil(self, data, generator):
        """Apply the blemishes that act on signal and background alike."""

        def each(draw, *without):
            shape = [1 if dim in without else size for dim, size in data.sizes.items()]
            return draw(size=shape)

        normal, axis = generator.normal, data.dims.index("time")
        ramp = np.linspace(-0.5, 0.5, data.sizes["time"]).reshape(-1, *[1] * (data.ndim - axis - 1))
        values = data.values * np.exp(
            self.trial_gain * each(normal, *_SIGNALS)
            + self.run_gain * each(normal, "trial", *_SIGNALS)
            + self.subject_gain * each(normal, "condition", "trial", *_SIGNALS)
        )
        values *= np.where(each(generator.random, *_SIGNALS) < self.artefacts, 5, 1)
        values += self.drift * ramp * (1 + each(normal, "time"))
        values += self.offset * (1 + each(normal, "time"))
        spoilt = data.copy(data=values)
        if self.kept < 1 and {"condition", "trial"} <= set(data.dims):
            first = round(self.kept * data.sizes["trial"])
            spoilt[{"condition": slice(1, None), "trial": slice(first, None)}] = np.nan
        return spoilt

    def recorded(self, signal, generator):
        """A noiseless signal as it would be recorded."""
        return self.spoil(signal + self.noise(signal, generator), generator)


def _real_stretches(generator, shape, sfreq):
    """Each row is a random channel from a time of its own, spread evenly round the recording."""
    noise, (n_rows, length) = real_noise(sfreq), shape
    if length > noise.shape[1]:
        raise ValueError(f"{length / sfreq:.0f} s are needed, and the real noise has 238 s.")
    starts = (generator.random() + generator.permutation(n_rows) / n_rows) * noise.shape[1]
    samples = (starts.astype(int)[:, None] + np.arange(length)) % noise.shape[1]
    return noise[generator.integers(len(noise), size=(n_rows, 1)), samples]


_GAINS = {"trial_gain": 0.3, "subject_gain": 0.5}
_SLOW = {"drift": 2, "offset": 9}
BLEMISHES = {
    "ideal": Blemish(),
    "heavy tails": Blemish(tails=4),
    "artefacts": Blemish(artefacts=0.02),
    "drift, offset": Blemish(**_SLOW),
    "trial, subject gain": Blemish(**_GAINS),
    "run gain": Blemish(run_gain=0.05),
    "unequal counts": Blemish(kept=0.25),
    "real noise": Blemish(real=True),
    "all": Blemish(real=True, tails=4, artefacts=0.02, run_gain=0.05, kept=0.25, **_GAINS, **_SLOW),
}


def available():
    """The blemishes that can be made here: two need the real recordings."""
    found = real_noise_file().exists()
    return {name: each for name, each in BLEMISHES.items() if found or not each.real}
