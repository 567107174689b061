"""Telling the brain's channels from those that hold a stimulus or another signal."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._core.checks import find_channels, listing
from .._geometry.channels import BRAIN_TYPES
from .._geometry.positions import labels_of


def brain_signals(data: xr.DataArray, features: list[Any]) -> tuple[xr.DataArray, list[str]]:
    """Drop the channels that are stimulus features or not brain signals; also name those."""
    if "channel" not in data.dims:
        return data, []
    names, types = data["channel"].values.tolist(), labels_of(data, "channel", "channel_type")
    keep = np.isin(types, (*BRAIN_TYPES, ""))
    if not keep.any():  # all are of other types, so those are what is studied
        keep[:] = True
    for feature in features:
        if is_channel(feature, data):
            keep[find_channels([feature], names)] = False
        elif (at := _own_channel(feature, data)) is not None:
            keep[at] = False
    if keep.all():
        return data, []
    if not keep.any():
        raise ValueError(
            f"The data hold only {listing(names)}, which is the stimulus. Read the brain's "
            "channels together with it, for example with picks=['eeg', 'misc']."
        )
    return data.isel(channel=keep), [str(name) for name in np.array(names)[~keep]]


def _own_channel(feature: Any, data: xr.DataArray) -> int | None:
    """Find the channel of `data` from which a feature was selected, by its name and values."""
    if not isinstance(feature, xr.DataArray) or "channel" not in feature.coords:
        return None
    names = data["channel"].values.tolist()
    if feature["channel"].size > 1 or (name := feature["channel"].item()) not in names:
        return None
    if data.chunks is not None:
        return None
    own = data.variable.isel(channel=names.index(name))
    other = feature.variable.isel(channel=0, missing_dims="ignore")
    same = dict(own.sizes) == dict(other.sizes) and own.broadcast_equals(other)
    return names.index(name) if same else None


def is_channel(stimulus: Any, data: xr.DataArray) -> bool:
    """Tell whether a stimulus is given as a channel's name, and not as a path or as values."""
    if not isinstance(stimulus, str) or "channel" not in data.dims:
        return False
    return stimulus in data["channel"].values or not Path(stimulus).suffix
