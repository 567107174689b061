"""The fields of dipoles in a spherical head, from MNE's forward model."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import mne
import numpy as np

from .._core.threads import MNE_LOG_LEVEL
from .channels import projector
from .coils import fitted_sphere

# The brain's radius as a share of the scalp's: just inside the innermost shell of MNE's model.
BRAIN_SHARE = 0.88
# The scalp's radius in metres, which is assumed if there are no electrodes to measure it from.
ADULT_RADIUS = 0.09
# Where the right auditory cortex usually lies from the centre of such a head, in metres.
AUDITORY_CORTEX = np.array([0.052, 0.008, 0.01])
MIRROR = np.array([-1.0, 1, 1])  # takes the right side to the left


@lru_cache(maxsize=8)
def _sphere(origin: tuple[float, ...], scalp_radius: float | None) -> Any:
    return mne.make_sphere_model(origin, scalp_radius)  # for EEG, this is a slow fit


def lead_field(
    info: mne.Info, sources: np.ndarray, origin: np.ndarray, scalp_radius: float | None = None
) -> np.ndarray:
    """Return the (channel, source, direction) lead field of MEG or, given the scalp, of EEG."""
    eeg = scalp_radius is not None
    with MNE_LOG_LEVEL, mne.use_log_level("error"):
        sphere = _sphere(tuple(origin), scalp_radius)
        normals = np.tile([0.0, 0.0, 1.0], (len(sources), 1))
        space = mne.setup_volume_source_space(pos={"rr": sources, "nn": normals})
        # Reference sensors matter only through a compensation, and MNE cannot model KIT's.
        forward = mne.make_forward_solution(
            info, None, space, sphere, meg=not eeg, eeg=eeg, ignore_ref=not info["comps"]
        )
        gain = np.zeros((info["nchan"], 3 * len(sources)))
        rows = [info["ch_names"].index(name) for name in forward["sol"]["row_names"]]
        gain[rows] = forward["sol"]["data"]
        gain = projector(info) @ gain if info["projs"] else gain
    return gain.reshape(info["nchan"], len(sources), 3)


@dataclass(frozen=True)
class Head:
    """A sphere, and the channels around it as sensor data describe them."""

    centre: np.ndarray
    radius: float
    is_eeg: bool
    _sensors: mne.Info
    _mixing: np.ndarray | None  # (channel, coil), where channels are sums of several coils

    @classmethod
    def of_electrodes(cls, positions: np.ndarray) -> "Head":
        """Fit the scalp to the electrodes. Potentials are against a reference at infinity."""
        info = mne.create_info(len(positions), 1.0, "eeg")
        for channel, position in zip(info["chs"], positions, strict=True):
            channel["loc"][:3] = position
        return cls(*fitted_sphere(positions), True, info, None)

    @classmethod
    def of_coils(cls, positions: np.ndarray, entries: list[dict[str, Any]]) -> "Head":
        """Rebuild MEG channels from their positions and their parsed ``coil_geometry``."""
        coils = [
            (own["type"], *at, *own["axes"]) for at, own in zip(positions, entries, strict=True)
        ]
        terms = [
            (row, *each) for row, own in enumerate(entries) for each in own.get("references") or []
        ]
        references = list(dict.fromkeys(term[2:] for term in terms))
        mixing = np.eye(len(coils), len(coils) + len(references)) if terms else None
        for row, weight, *coil in terms:
            assert mixing is not None
            mixing[row, len(coils) + references.index(tuple(coil))] = weight
        info = mne.create_info(len(coils) + len(references), 1.0, "mag")
        info["dev_head_t"] = mne.transforms.Transform("meg", "head")
        for channel, (number, *location) in zip(info["chs"], coils + references, strict=True):
            channel["coil_type"], channel["loc"][:] = number, location
        return cls(np.array(entries[0]["centre"]), ADULT_RADIUS, False, info, mixing)

    def lead_field(self, sources: np.ndarray) -> np.ndarray:
        """Return the (channel, source, direction) fields of unit dipoles, before any projector."""
        gain = lead_field(self._sensors, sources, self.centre, self.radius if self.is_eeg else None)
        return gain if self._mixing is None else np.tensordot(self._mixing, gain, 1)


def ball(radius: float, spacing: float) -> np.ndarray:
    """Return the (point, xyz) of a cubic grid that lie within a radius of zero."""
    steps = spacing * np.arange(-int(radius / spacing), int(radius / spacing) + 1)
    grid = np.stack(np.meshgrid(steps, steps, steps, indexing="ij"), axis=-1).reshape(-1, 3)
    return grid[np.linalg.norm(grid, axis=1) <= radius]
