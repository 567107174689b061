"""Giving one spelling to what subjects label differently, before their results are joined."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from ..._core.checks import listing, warn
from ..._core.joining import Parts
from ..._geometry.channels import channel_key
from ..._geometry.sides import plain_name

_PAIR_CHANNELS = ("left_channel", "right_channel")
_RENAMED_SITES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}  # from 10-20 to 10-10


def respell(parts: Parts) -> None:
    """Spell each channel as the first subject who has it does, also in the labels of pairs.

    Labels that may or may not mean the same stay apart, with a warning.
    """
    channels = [_texts(part, "channel", *_PAIR_CHANNELS) for part in parts.values()]
    spelling = {name: names[0] for names in _alike(channels, channel_key) for name in names}
    for subject, part in parts.items():
        parts[subject] = _respelt(part, spelling)
    channels = [_texts(part, "channel", *_PAIR_CHANNELS) for part in parts.values()]
    if sites := _alike(channels, _electrode_key):
        warn(
            "The subjects have different names for what may be one electrode, as in "
            f"{listing(sites[0])}, and these were kept apart ({len(sites)} electrode(s) in all). "
            "To join them, rename them in prepare=, with .assign_coords(channel=...)."
        )
    for names in _alike([_texts(part, "condition") for part in parts.values()], _condition_key):
        warn(
            f"The subjects spell a condition differently, {listing(names)}, and these were kept "
            "apart. To join them, give them one name, as in events={'name': [...]}."
        )


def _electrode_key(name: str) -> str:
    return _RENAMED_SITES.get(plain_name(name), plain_name(name))


def _condition_key(name: str) -> str:
    return "".join(name.casefold().replace("_", " ").split())


def _texts(part: xr.Dataset, *coordinates: str) -> list[str]:
    values = (
        value for name in coordinates if name in part.coords for value in part[name].values.flat
    )
    return list(dict.fromkeys(str(value) for value in values if isinstance(value, str)))


def _alike(subjects: Iterable[list[str]], key: Callable[[str], str]) -> list[list[str]]:
    """Group the names that share a key, unless some subject has two of them."""
    groups: dict[str, dict[str, None]] = defaultdict(dict)
    distinct = set()
    for names in subjects:
        seen = set()
        for name in names:
            if (own := key(name)) in seen:
                distinct.add(own)
            seen.add(own)
            groups[own][name] = None
    return [list(names) for own, names in groups.items() if len(names) > 1 and own not in distinct]


def _respelt(part: xr.Dataset, spelling: dict[str, str]) -> xr.Dataset:
    if not spelling:
        return part
    coords: dict[str, Any] = {}
    for name in {"channel", *_PAIR_CHANNELS} & set(map(str, part.coords)):
        old = part[name].variable
        if all(isinstance(value, str) for value in old.values.flat):
            new = np.array([spelling.get(value, value) for value in old.values.flat], str)
            coords[name] = old.dims, new.reshape(old.shape), old.attrs
    if "pair" in part.coords and set(_PAIR_CHANNELS) <= set(coords):
        old_ends = [part[end].values for end in _PAIR_CHANNELS]
        if np.array_equal(_pair_labels(*old_ends), part["pair"].values):  # else the user's own
            coords["pair"] = (
                part["pair"].dims,
                _pair_labels(*(coords[end][1] for end in _PAIR_CHANNELS)),
            )
    return part.assign_coords(coords)


def _pair_labels(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.array([f"{a}-{b}" for a, b in zip(left.flat, right.flat, strict=True)]).reshape(
        left.shape
    )
