"""Subjects in the helmet of a real Vectorview recording, whose heads are not what a fit assumes.

This shares no code with `megmi.simulate` or with megmi's forward model. The background is either
simulated and scaled to that recording, or the recording itself.
"""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import mne
import numpy as np

import megmi
from tests.calibration.two_sides import WAVES, bump

SFREQ = 150.0
BAND = (3, 40)
RESPONSE, ONGOING = 25e-9, 6e-9  # A m: at the M100, and the SD within the band
# MNE's default sphere, and where that recording's M100 puts the dipoles in it.
CENTRE = np.array([0, 0, 0.04])
PLACES = np.array([[-0.0595, 0.008, 0.06], [0.0495, 0.0155, 0.075]])
CURRENTS = np.array([[-0.26, -0.87, -0.43], [0.58, -0.61, -0.55]])
NOISE_DENSITY = {"mag": 3.5e-15, "grad": 2.9e-13}  # per √Hz, from its spectrum at 80-100 Hz
N_HEADS = 16  # each with its own mismatch and background dipoles; subjects share them in turn


@dataclass(frozen=True)
class World:
    """Times are in ms, positive where left is first; sizes are in SDs of the ongoing activity."""

    coupling: float = 0
    delays: tuple[float, float] = (9, 18)  # each subject's is drawn between these
    back: float = 0  # coupling from right to left, `back_later` slower than the other way
    back_later: float = 10
    latency: float = 0
    alpha: float = 0  # one rhythm in both cortices at once
    within: float = 0  # the left cortex drives another left source, 3 cm further forward
    wave: float = 0  # alpha that travels from left to right across the back of the head


def data_folder():
    return Path(os.environ.get("MEGMI_TEST_DATA", "../shared/data"))


@cache
def recording():
    raw = mne.io.read_raw(data_folder() / "neuromag/sample-24s-raw.fif", verbose="error")
    raw.pick("meg", exclude=["MEG 2443"]).load_data(verbose="error")
    raw.info["dig"].clear()  # without the head's shape, the fit assumes CENTRE too
    return raw.resample(SFREQ, verbose="error").apply_proj(verbose="error")


@cache
def _projector():
    vectors = np.zeros((recording().info["nchan"], len(recording().info["projs"])))
    for column, item in zip(vectors.T, recording().info["projs"], strict=True):
        rows = [recording().ch_names.index(name) for name in item["data"]["col_names"]]
        column[rows] = item["data"]["data"][0]
    return np.eye(len(vectors)) - vectors @ np.linalg.pinv(vectors)


def fields(places, currents, centre):
    """(channel, source), by MNE."""
    with mne.use_log_level("error"):
        space = mne.setup_volume_source_space(pos={"rr": places, "nn": currents})
        sphere = mne.make_sphere_model(centre, None)
        gain = mne.make_forward_solution(recording().info, None, space, sphere)["sol"]["data"]
    return _projector() @ np.einsum("csd,sd->cs", gain.reshape(len(gain), -1, 3), currents)


def unit_vectors(rng, count):
    vectors = rng.standard_normal((count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


@cache
def head(number, mismatched):
    """Fields of the named sources and a root of the background's covariance, in each position.

    A mismatched head is 10 mm from where the recording says and up to 8 % larger or smaller. Its
    cortices are curved patches, and it moves by 5 mm half-way through.
    """
    rng = np.random.default_rng([1, number])
    shift, move = unit_vectors(rng, 2) * [[0.01], [0.005]] * mismatched
    size = 1 + rng.uniform(-0.08, 0.08) * mismatched
    patch = rng.normal(0, 0.006, (2, 20, 3)) * mismatched
    folds = rng.normal(0, 0.3, (2, 20, 3)) * mismatched
    cortices = (PLACES - CENTRE + rng.normal(0, 0.002, (2, 3)))[:, None] + patch
    arc = np.linspace(-0.8, 0.8, 9)
    wave = 0.065 * np.column_stack([np.sin(arc), -0.9 * np.cos(arc), 0.44 * np.cos(arc)])
    shell = unit_vectors(rng, 3000)
    shell = shell[shell[:, 2] > -0.2][:1200] * rng.uniform(0.05, 0.075, (1200, 1))
    neighbour = PLACES[0] - CENTRE + [0, 0.03, 0]
    places = size * np.vstack([*cortices, neighbour, wave, shell])
    currents = np.vstack(
        [*(CURRENTS[:, None] + folds), CURRENTS[0], [[0, 0.44, 0.9]] * 9, unit_vectors(rng, 1200)]
    )
    currents /= np.linalg.norm(currents, axis=1, keepdims=True)
    net = np.linalg.norm(currents[:40].reshape(2, 20, 3).sum(axis=1), axis=1)  # a patch's moment
    types = np.array(recording().get_channel_types())
    real = recording().copy().filter(*BAND, verbose="error").get_data("mag").std(axis=1)
    positions = []
    for centre in CENTRE + shift + np.array([-0.5 * move, 0.5 * move])[: 1 + mismatched]:
        gain = fields(centre + places, currents, centre)
        named = np.column_stack([gain[:, :40].reshape(-1, 2, 20).sum(2) / net, gain[:, 40:50]])
        others = gain[:, 50:]
        others *= np.median(real) / np.median(np.linalg.norm(others[types == "mag"], axis=1))
        positions.append((named, np.linalg.qr(others.T, mode="r").T.astype(np.float32)))
    return positions


class Subject:
    """One head and its background, to which any world's sources can be added.

    A simulated background has 120 trials of 1 s. The real one is cut into 47 trials of 0.5 s from
    a random start, and is run backward for half of the subjects: they all share it, and its own
    lags would otherwise be those of the whole group.
    """

    def __init__(self, seed, real=False, mismatched=True, n_trials=120):
        self.seed, self.positions = seed, head(seed % N_HEADS, mismatched)
        self.n_trials, first, stop = (47, -15, 60) if real else (n_trials, -30, 120)
        self.times = np.arange(first, stop) / SFREQ
        self.n_samples = self.n_trials * self.times.size
        self.frequencies = np.fft.rfftfreq(self.n_samples, 1 / SFREQ)
        rng, info = np.random.default_rng([2, seed]), recording().info
        if real:
            values = recording().get_data()[:, :: rng.choice([-1, 1])]
            start = rng.integers(values.shape[1] - self.n_samples)
            self.background = values[:, start : start + self.n_samples]
            return
        density = np.array([NOISE_DENSITY[kind] for kind in info.get_channel_types()])
        noise = (_projector() * density * np.sqrt(SFREQ / 2)).astype(np.float32)
        activity = self._activity(rng, info["nchan"]).astype(np.float32)
        self.background = self._recorded(1, activity)
        self.background += noise @ rng.standard_normal(activity.shape, np.float32)

    def _activity(self, rng, count, rhythm_only=False):
        """1/f noise with alpha, whose SD within the band is 1."""
        f = self.frequencies
        power = bump(f, 10, 1.2) * 0.3 + (0 if rhythm_only else (f >= 1) / np.maximum(f, 1))
        power /= power[(f >= BAND[0]) & (f <= BAND[1])].sum()
        white = rng.standard_normal((count, f.size, 2)).view(complex)[..., 0]
        return np.fft.irfft(white * np.sqrt(power) * self.n_samples / 2, self.n_samples)

    def _later(self, signal, delay):
        turn = np.exp(-2j * np.pi * self.frequencies * delay / 1e3)
        return np.fft.irfft(np.fft.rfft(signal) * turn, self.n_samples)

    def _recorded(self, kind, sources):
        parts = np.array_split(sources, len(self.positions), axis=1)
        return np.hstack([at[kind] @ part for at, part in zip(self.positions, parts, strict=True)])

    def _as_trials(self, values):
        return values.reshape(len(values), self.n_trials, -1).swapaxes(0, 1)

    def sensors(self, world):
        """Return what `megmi.read` gives, the cortices' ongoing activity, and the true delay."""
        rng = np.random.default_rng([3, self.seed])
        delay, (first, second, third) = rng.uniform(*world.delays), self._activity(rng, 3)
        shared, travelling = self._activity(rng, 2, rhythm_only=True)

        def mixed(own, other, share, delay):
            return np.sqrt(1 - share**2) * own + share * self._later(other, delay)

        left = mixed(first, second, world.back, delay + world.back_later)
        cortices = np.array([left, mixed(second, first, world.coupling, delay)])
        cortices = ONGOING * (cortices + world.alpha * shared)
        neighbour = ONGOING * mixed(third, left, world.within, delay) * (world.within > 0)
        steps = np.linspace(0, 20, 9)  # ms, over 10 cm: 5 m/s
        wave = [ONGOING * world.wave / 3 * self._later(travelling, step) for step in steps]
        jitter, gain = rng.standard_normal((2, 2, self.n_trials, 1))
        times = self.times - (3 * jitter + np.reshape([-0.5, 0.5], (2, 1, 1)) * world.latency) / 1e3
        responses = (1 + 0.2 * gain) * sum(h * bump(times, at, width) for h, at, width in WAVES)
        sources = np.vstack([cortices + RESPONSE * responses.reshape(2, -1), neighbour, *wave])
        values = self._as_trials(self._recorded(0, sources) + self.background)
        epochs = mne.EpochsArray(
            values, recording().info, tmin=self.times[0], proj=False, verbose="error"
        )
        return megmi.read(epochs), self._as_trials(cortices), delay / 1e3

    def gains(self, fit):
        """(hemisphere, cortex): how strongly each virtual sensor hears each cortex."""
        return fit.weight.values @ np.mean([named[:, :2] for named, _ in self.positions], axis=0)


def own_share(trials, cortices):
    """The share of each sensor's ongoing variance in the band that is its own cortex's."""
    heard = trials.transpose("trial", "hemisphere", "time").values
    # The trials follow each other without a break, so they are filtered as one recording.
    heard, true = (
        mne.filter.filter_data(np.hstack(each - each.mean(axis=0)), SFREQ, *BAND, verbose="error")
        for each in (heard, cortices)
    )
    return np.array([np.corrcoef(*pair)[0, 1] ** 2 for pair in zip(heard, true, strict=True)])
