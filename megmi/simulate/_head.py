"""Simulated sensors over a spherical head with one dipole in each auditory cortex."""

from collections.abc import Sequence

import mne
import numpy as np
from mne.io.constants import FIFF

from .._core.results import SIMULATED_BY
from .._geometry.forward import lead_field
from ._signals import TESLA

_ORIGIN = np.array([0.0, 0.0, 0.04])
_DIPOLES = _ORIGIN + np.array([[-0.06, 0.0, 0.0], [0.06, 0.0, 0.0]])
_MOMENT = np.array([0.0, -0.3, -0.95])
_RADIUS = 0.115  # the sensors' distance from the centre of the head, in metres


def twin_probes() -> tuple[list[str], np.ndarray]:
    """Return the names and directions of two probes of 37 sensors, about 2 cm apart."""
    rings = [
        (ring * 0.18, 2 * np.pi * n / max(6 * ring, 1))
        for ring in range(4)
        for n in range(max(6 * ring, 1))
    ]
    tilt, turn = np.transpose(rings)
    right = np.column_stack(
        [np.cos(tilt), np.sin(tilt) * np.cos(turn), np.sin(tilt) * np.sin(turn)]
    )
    names = [f"{side}{number:02d}" for side in "LR" for number in range(1, 38)]
    return names, np.vstack([right * [-1, 1, 1], right])


def helmet(n_channels: int) -> tuple[list[str], np.ndarray]:
    """Return the names and directions of sensors spread evenly down to below the ears."""
    steps = np.arange(n_channels) + 0.5
    height, turn = 1 - 1.45 * steps / n_channels, np.pi * (3 - np.sqrt(5)) * steps
    ring = np.sqrt(1 - height**2)
    names = [f"MEG {number:03d}" for number in range(1, n_channels + 1)]
    return names, np.column_stack([ring * np.cos(turn), ring * np.sin(turn), height])


def sensor_info(layout: tuple[list[str], np.ndarray], sfreq: float, description: str) -> mne.Info:
    """Describe axial gradiometers that face the centre of the head."""
    names, directions = layout
    info = mne.create_info(names, sfreq, "mag")
    info["dev_head_t"] = mne.transforms.Transform("meg", "head")
    info["description"] = f"{SIMULATED_BY}: {description}"
    for channel, normal in zip(info["chs"], directions, strict=True):
        across = np.cross([0.1, 0.2, 1.0], normal)
        across /= np.linalg.norm(across)
        channel["loc"][:] = [
            *(_ORIGIN + _RADIUS * normal),
            *across,
            *np.cross(normal, across),
            *normal,
        ]
        channel["coil_type"] = FIFF.FIFFV_COIL_MAGNES_GRAD
    return info


def auditory_gain(info: mne.Info) -> np.ndarray:
    """Return the (channel, hemisphere) field of the two dipoles, 1 at the strongest sensor."""
    gain = lead_field(info, _DIPOLES, _ORIGIN) @ _MOMENT
    return gain / np.abs(gain).max()


def twin_probe_recording(
    sources: np.ndarray,
    sfreq: float,
    events: tuple[np.ndarray, np.ndarray],
    sensor_noise: float,
    generator: np.random.Generator,
    description: str,
) -> mne.io.RawArray:
    """Record two continuous sources and their events."""
    info = sensor_info(twin_probes(), sfreq, description)
    values = np.empty((info["nchan"], sources.shape[1]))
    for row, gain in zip(values, auditory_gain(info), strict=True):
        row[:] = TESLA * (gain @ sources + sensor_noise * generator.standard_normal(row.size))
    return with_triggers(values, info, events)


def with_triggers(
    values: np.ndarray,
    info: mne.Info,
    events: tuple[np.ndarray, np.ndarray],
    others: Sequence[mne.io.RawArray] = (),
) -> mne.io.RawArray:
    """Make a recording with events (samples, codes) on STI 014, and any other channels."""
    triggers = np.zeros((1, values.shape[1]))
    triggers[0, events[0][:, None] + np.arange(2)] = events[1][:, None]
    with mne.use_log_level("error"):
        stim = mne.io.RawArray(triggers, mne.create_info(["STI 014"], info["sfreq"], "stim"))
        return mne.io.RawArray(values, info).add_channels([stim, *others], force_update_info=True)
