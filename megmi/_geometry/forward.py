"""The fields of dipoles in a spherical head."""

import mne
import numpy as np

from .channels import projector


def lead_field(
    info: mne.Info, sources: np.ndarray, origin: np.ndarray, scalp_radius: float | None = None
) -> np.ndarray:
    """Return the (channel, source, direction) lead field of MEG or, given the scalp, of EEG."""
    eeg = scalp_radius is not None
    with mne.use_log_level("error"):
        sphere = mne.make_sphere_model(origin, scalp_radius)
        normals = np.tile([0.0, 0.0, 1.0], (len(sources), 1))
        space = mne.setup_volume_source_space(pos={"rr": sources, "nn": normals})
        # Reference sensors matter only through a compensation, and MNE cannot model KIT's.
        forward = mne.make_forward_solution(
            info, None, space, sphere, meg=not eeg, eeg=eeg, ignore_ref=not info["comps"]
        )
    gain = np.zeros((info["nchan"], 3 * len(sources)))
    gain[[info["ch_names"].index(name) for name in forward["sol"]["row_names"]]] = forward["sol"][
        "data"
    ]
    return (projector(info) @ gain).reshape(info["nchan"], len(sources), 3)
