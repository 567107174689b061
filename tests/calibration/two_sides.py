"""Two simulated hemispheres with any mix of confounds, on 1/f noise or on real EEG noise.

This shares no code with `megmi.simulate`, so that a method cannot be right only on that.
"""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import mne
import numpy as np

import megmi

TMIN, DURATION = -0.25, 1.0
WAVES = ((-0.3, 0.055, 0.012), (1.0, 0.1, 0.016), (-0.5, 0.18, 0.03))  # height, time, width


@dataclass(frozen=True)
class Truth:
    """Times are in ms, positive where left is first; sizes are in background SDs."""

    coupling: float = 0
    delay: float = 0
    latency: float = 0
    response: float = 2
    leakage: float = 0
    source: float = 0  # one more source on both sides at once, with the background's spectrum
    alpha: float = 0  # the same, in the alpha band
    hiss: float = 0  # the same, white, as a noisy reference electrode is
    gain: float = 0  # SD of the response's size, shared by the sides
    jitter: float = 0  # SD of its latency, shared
    waves: float = 0  # SD of each separate wave's size, shared
    unequal: float = 0  # white noise on the right side alone
    blinks: float = 0  # share of trials
    huge: float = 0  # share of trials that are ten times too large
    drift: float = 0
    heartbeat: float = 0  # its two waveforms are 8 ms apart
    carrier: str = "all"  # the frequencies that are coupled: "low", "high" or "alpha"
    echo: float = 0  # a second copy 12 ms after the first, as a share of it
    back: float = 0  # coupling in the other direction, with its own delay
    back_delay: float = 0
    n_trials: int = 120


@cache
def eeg_noise():
    path = Path(os.environ.get("MEGMI_TEST_DATA", "../shared/data")) / "eeg/test_raw.set"
    raw = mne.io.read_raw_eeglab(path, preload=True, verbose="error")
    values = raw.filter(1, None, verbose="error").get_data()
    return values / values.std(axis=1, keepdims=True), raw.info["sfreq"]


class Noise:
    """Independent (trial, time) signals, with half a second to spare at each end."""

    def __init__(self, rng, real, n_trials, sfreq):
        self.rng, self.real, self.n_trials = rng, real, n_trials
        self.sfreq = eeg_noise()[1] if real else sfreq
        self.n_times = round((DURATION + 1) * self.sfreq)
        self.times = TMIN + (np.arange(self.n_times) - round(0.5 * self.sfreq)) / self.sfreq
        self.times -= self.times[np.abs(self.times).argmin()]
        self.frequencies = np.fft.rfftfreq(self.n_times, 1 / self.sfreq)
        # Stretches of the one recording that lie at least 30 s apart.
        self.starts = iter(rng.uniform(0, 238) + 39 * rng.permutation(6))

    def white(self):
        return self.rng.standard_normal((self.n_trials, self.n_times))

    def filtered(self, signal, gain):
        return np.fft.irfft(np.fft.rfft(signal) * gain, self.n_times)

    def coloured(self, power):
        signal = self.filtered(self.white(), np.sqrt(power))
        return signal / signal.std()

    def rhythm(self):
        return np.exp(-0.5 * ((self.frequencies - 10) / 1.2) ** 2)

    def background(self):
        if not self.real:
            f = self.frequencies
            return self.coloured((f >= 1) / np.maximum(f, 1) + 0.3 * self.rhythm())
        channel = self.rng.choice(eeg_noise()[0])
        starts = ((next(self.starts) + 1.9 * np.arange(self.n_trials)) * self.sfreq).astype(int)
        return channel.take(starts[:, None] + np.arange(self.n_times), mode="wrap")


def ongoing(noise, truth):
    first, second = noise.background(), noise.background()
    f = noise.frequencies
    shape = {
        "all": np.ones_like(f),
        "low": 1 / np.sqrt(1 + (f / 15) ** 2),
        "high": f / np.hypot(f, 15),
        "alpha": noise.rhythm() ** 0.25,
    }[truth.carrier]
    path = truth.coupling * shape * np.exp(-2j * np.pi * f * abs(truth.delay) / 1e3)
    path = path * (1 + truth.echo * np.exp(-2j * np.pi * f * 0.012))
    later = noise.filtered(first, path) + noise.filtered(second, np.sqrt(1 - np.abs(path) ** 2))
    if truth.back:
        way_back = truth.back * shape * np.exp(-2j * np.pi * f * truth.back_delay / 1e3)
        first = noise.filtered(second, way_back) + noise.filtered(
            first, np.sqrt(1 - np.abs(way_back) ** 2)
        )
    return np.array([first, later] if truth.delay >= 0 else [later, first])


def bump(times, at, width):
    return np.exp(-0.5 * ((times - at) / width) ** 2)


def responses(noise, truth):
    draw = lambda *shape: noise.rng.standard_normal((*shape, truth.n_trials, 1))  # noqa: E731
    shifts = (
        truth.jitter * draw() + 3 * draw(2) + np.reshape([-0.5, 0.5], (2, 1, 1)) * truth.latency
    )
    waves = sum(
        height * (1 + truth.waves * draw()) * bump(noise.times - shifts / 1e3, at, width)
        for height, at, width in WAVES
    )
    return truth.response * (1 + truth.gain * draw() + 0.2 * draw(2)) * waves


def simulated(seed, truth, real=False, sfreq=250.0):
    rng = np.random.default_rng(seed)
    noise, n = Noise(rng, real, truth.n_trials, sfreq), truth.n_trials
    times = noise.times
    sides = ongoing(noise, truth) + responses(noise, truth)
    sides += truth.leakage * sides[::-1]
    if truth.source:
        sides += truth.source * noise.background()
    if truth.alpha:
        sides += truth.alpha * noise.coloured(noise.rhythm())
    if truth.hiss:
        sides += truth.hiss * noise.white()
    if truth.unequal:
        sides[1] += truth.unequal * noise.white()
    if truth.drift:
        sides += truth.drift * (rng.standard_normal((2, n, 1)) * (times + 3))
    if truth.blinks:
        blink = (rng.random((n, 1)) < truth.blinks) * bump(
            times, rng.uniform(-0.2, 0.7, (n, 1)), 0.05
        )
        sides += np.reshape([15, 11], (2, 1, 1)) * blink
    if truth.heartbeat:
        beats = rng.uniform(-0.25, 0.65, (n, 1))
        sides += truth.heartbeat * np.array([bump(times, beats + lag, 0.01) for lag in (0, 0.008)])
    if truth.huge:
        sides *= np.where(rng.random((n, 1)) < truth.huge, 10, 1)
    kept = (times >= TMIN - 1e-9) & (times < TMIN + DURATION - 1e-9)
    trials = megmi.from_arrays(*sides[..., kept], sfreq=noise.sfreq, tmin=times[kept][0])
    return trials.assign_attrs(simulated=1)
