"""Reading stretches of a continuous recording."""

from collections.abc import Callable

import mne
import numpy as np

from .._core.options import check_memory
from .._geometry.channels import mixing
from ._formats.edf import slower_channels


def stretch_reader(
    raw: mne.io.BaseRaw, names: list[str], proj: bool
) -> Callable[[int, int], np.ndarray]:
    """Return a function that reads only these channels, and those that projectors mix in."""
    rows, mix = mixing(raw.info, names, proj)
    if raw.preload or not slower_channels(raw).keys() & {raw.ch_names[row] for row in rows}:
        return lambda start, stop: mix(raw.get_data(rows, start, stop))
    # MNE brings a slower channel up to the file's rate rightly only if it reads all of it.
    check_memory(
        8.0 * len(rows) * raw.n_times,
        "Resampling this recording",
        "Read fewer channels with picks=",
    )
    whole = raw.get_data(rows)
    return lambda start, stop: mix(whole[:, start:stop])
