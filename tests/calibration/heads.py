"""Simulated whole heads whose sides are independent, but for what is planted."""

import numpy as np
import xarray as xr
from scipy.spatial.distance import cdist

from tests.calibration.blemishes import SFREQ, empty

LAG = 2  # samples by which the planted pair's left channel leads


def helmet(n_pairs):
    """Coordinates of sensors spread over the left half of a helmet, and of their mirror images."""
    steps = np.arange(n_pairs) + 0.5
    height, turn = 0.95 - 1.2 * steps / n_pairs, 0.25 + (np.pi - 0.5) * (steps * 0.618034 % 1)
    ring = np.sqrt(1 - height**2)
    left = 0.11 * np.column_stack([-ring * np.sin(turn), ring * np.cos(turn), height])
    positions = np.vstack([left, left * [-1, 1, 1]])
    return {
        "channel": [f"{side}{number:02d}" for side in "LR" for number in range(n_pairs)],
        "channel_type": ("channel", ["mag"] * 2 * n_pairs),
        **{axis: ("channel", column) for axis, column in zip("xyz", positions.T, strict=True)},
    }


def spread(coords, width=0.025):
    """Mixes each channel with those near it on its own side, keeping the variance."""
    positions = np.column_stack([coords[axis][1] for axis in "xyz"])
    mixing = np.exp(-0.5 * (cdist(positions, positions) / width) ** 2)
    mixing *= np.outer(positions[:, 0], positions[:, 0]) > 0
    return mixing / np.linalg.norm(mixing, axis=1, keepdims=True)


def head(blemish, generator, n_pairs=8, n_trials=40, planted=None, strength=0.5, sfreq=SFREQ):
    """Trials of 0.75 s with field spread within each side, and a response on every channel."""
    coords, times = helmet(n_pairs), np.arange(-sfreq // 4 - LAG, sfreq // 2) / sfreq
    noise = blemish.noise(empty(times, trial=n_trials, channel=coords["channel"]), generator)
    values = spread(coords) @ noise.values
    if planted is not None:
        values[:, n_pairs + planted] *= np.sqrt(1 - strength**2)
        values[:, n_pairs + planted] += strength * np.roll(values[:, planted], LAG, axis=-1)
    latencies = generator.uniform(0.085, 0.115, (2 * n_pairs, 1))
    values += 2 * np.exp(-0.5 * ((times - latencies) / 0.017) ** 2)
    sensors = noise.copy(data=values).isel(time=slice(LAG, None)).assign_coords(coords)
    return xr.DataArray(blemish.spoil(sensors, generator), name="signal", attrs={"simulated": 1})
