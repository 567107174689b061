"""What `to_mne` notes in an MNE object's description, because MNE has no field for it.

The description survives copying, cropping, picking channels and a FIF file. The remarks are:

- ``centre`` and ``placed``: the head, as in ``coil_geometry``.
- ``references`` and ``weights``: CTF's reference coils, and each channel's (weight, coil) rows.
- ``projections``: by channel, the SSP vectors that MNE must not apply again.
- ``first_time``: in seconds, since a FIF file of epochs rounds it to a whole sample.
- ``units``: of values that have no channel type of their own.
"""

import json
from typing import Any

import mne

from .._core.results import SIMULATED_BY

_PREFIX = "Converted by megmi.to_mne: "


def description_with(remarks: dict[str, Any], simulated: bool) -> str:
    """Return the text for ``info["description"]``."""
    mark = f"{SIMULATED_BY}. " if simulated else ""
    return mark + _PREFIX + json.dumps(remarks, separators=(",", ":"))


def is_converted(info: mne.Info) -> bool:
    """Tell whether `to_mne` made this object."""
    return _PREFIX in (info["description"] or "")


def remarks_of(info: mne.Info) -> dict[str, Any]:
    """Return the remarks, which are empty for an object of another origin."""
    if not is_converted(info):
        return {}
    try:
        return dict(json.JSONDecoder().raw_decode(info["description"].partition(_PREFIX)[2])[0])
    except (TypeError, ValueError):
        raise ValueError(
            "The notes that megmi.to_mne stored in info['description'] were changed and can no "
            "longer be read. Convert the data again, or discard the notes by setting "
            "info['description'] = None."
        ) from None
