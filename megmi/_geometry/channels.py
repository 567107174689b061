"""Choosing channels, and describing them with coordinates."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import mne
import numpy as np

from .._core.checks import find_channels, listing

Picks = str | Sequence[str] | Sequence[int] | None

BRAIN_TYPES = ("mag", "grad", "eeg", "csd", "seeg", "ecog", "dbs")
PREFERRED_TYPES = ("mag", "grad", "eeg")  # where one type is needed, the first that is there
_GROUPS = {"meg": ("mag", "grad"), "data": BRAIN_TYPES}
_VOLTS = ("eeg", "eog", "ecg", "emg", "seeg", "ecog", "dbs")
_UNITS = {"mag": "T", "ref_meg": "T", "grad": "T/m", "csd": "V/m²", "dipole": "A m"}
_UNITS |= dict.fromkeys(_VOLTS, "V")
_HEAD_RADIUS = 0.095  # metres; positions on a unit sphere are scaled to a head of this size


def channel_key(name: str) -> str:
    """Return a name without what varies between files of one system.

    That is letter case, spaces, EDF's padding dots and "EEG " prefix, and CTF's serial number.
    """
    name = re.sub(r"^(M[LRZ][CFOPT]\d\d)-\d+$", r"\1", name.strip())
    return re.sub(r"^eeg[ _](?=[a-z])|[\s_]|\.+$", "", name.casefold())


def match_names(wanted: Sequence[str], names: Sequence[str]) -> np.ndarray:
    """Return the row of each wanted name, or -1. Spelling may differ where that leaves no doubt."""
    exact, asked = {name: row for row, name in enumerate(names)}, set(wanted)
    free = [(channel_key(name), row) for name, row in exact.items() if name not in asked]
    keys = [channel_key(name) for name in wanted]
    n_free = Counter(key for key, _ in free)
    n_seeking = Counter(channel_key(name) for name in asked if name not in exact)
    alike = {key: row for key, row in free if n_free[key] == n_seeking[key] == 1}
    return np.array(
        [exact.get(name, alike.get(key, -1)) for name, key in zip(wanted, keys, strict=True)], int
    )


def pick_names(info: mne.Info, picks: Picks, bads: Sequence[str]) -> list[str]:
    """Turn names, types and indices into names. Picking by type leaves out bad channels."""
    names, types = info["ch_names"], info.get_channel_types()
    if picks is None:
        usable = [kind for kind in types if kind in BRAIN_TYPES] or set(types) - {"stim"}
        picks = list(dict.fromkeys(usable))
    chosen: list[int] = []
    by_type: set[int] = set()
    for pick in [picks] if isinstance(picks, str | int) else list(picks):
        if isinstance(pick, int | np.integer):
            if not 0 <= pick < len(names):
                raise ValueError(
                    f"picks={pick} is outside the {len(names)} channels, which are numbered from 0."
                )
            chosen.append(int(pick))
        elif pick == "all":
            chosen += range(len(names))
        elif pick not in names and pick in (*_GROUPS, *_UNITS, *types):
            kinds = _GROUPS.get(pick, (pick,))
            if not set(kinds) & set(types):
                raise ValueError(
                    f"There are no {pick!r} channels. The types are "
                    f"{listing(dict.fromkeys(types))}."
                )
            by_type |= {at for at, kind in enumerate(types) if kind in kinds}
        else:
            (row,) = match_names([str(pick)], names)
            chosen += [int(row)] if row >= 0 else find_channels([pick], names)
    chosen = [at for at in sorted(by_type) if names[at] not in bads] + chosen
    if not chosen:
        raise ValueError(
            "No channel is left, because all the chosen channels are marked bad. To use some of "
            "them anyway, name them in picks=."
        )
    return [names[at] for at in dict.fromkeys(chosen)]


def head_positions(info: mne.Info) -> np.ndarray:
    """Return every channel's position in metres in head coordinates; NaN where it has none."""
    positions = np.array([channel["loc"][:3] for channel in info["chs"]], dtype=float)
    positions[~positions.any(axis=1)] = np.nan
    meg = np.isin(info.get_channel_types(), ("mag", "grad", "ref_meg"))
    for group in (meg, ~meg):
        radii = np.linalg.norm(positions[group], axis=1)
        if np.isfinite(radii).any():
            positions[group] *= _metres_per_unit(float(np.nanmedian(radii)))
    if info["dev_head_t"] is not None:
        device = mne.io.constants.FIFF.FIFFV_COORD_DEVICE
        moved = meg & [channel["coord_frame"] == device for channel in info["chs"]]
        positions[moved] = mne.transforms.apply_trans(info["dev_head_t"], positions[moved])
    return positions


def _metres_per_unit(radius: float) -> float:
    """Infer the unit of positions (m, unit sphere, cm or mm), since a head's radius is 0.1 m."""
    if radius < 0.5:
        return 1.0
    if radius < 2:
        return _HEAD_RADIUS
    return 0.01 if radius < 30 else 0.001


def channel_coords(
    info: mne.Info, names: list[str], bads: Sequence[str], positions: np.ndarray | None = None
) -> dict[str, Any]:
    """Return the coordinates along ``channel``; `positions` replace all the stored ones."""
    rows = [info["ch_names"].index(name) for name in names]
    positions = (head_positions(info) if positions is None else positions)[rows]
    return {
        "channel": np.array(names, dtype=str),
        "channel_type": ("channel", np.array(info.get_channel_types(), dtype=str)[rows]),
        "bad": ("channel", np.isin(names, list(bads))),
        **{axis: ("channel", positions[:, n], {"units": "m"}) for n, axis in enumerate("xyz")},
    }


def units_of_types(types: Sequence[str] | np.ndarray) -> str:
    """Return the unit that channels of these types share, or "mixed"."""
    units = {_UNITS.get(kind, "a.u.") for kind in types}
    return units.pop() if len(units) == 1 else "mixed"


def projector(info: mne.Info) -> np.ndarray:
    """Return the matrix that applies all of a recording's SSP projectors."""
    if not info["projs"]:
        return np.eye(info["nchan"])
    # MNE applies nothing if every projector is already active, so they are added afresh.
    fresh = mne.create_info(info["ch_names"], info["sfreq"], info.get_channel_types())
    fresh["bads"] = list(info["bads"])
    projections = [mne.Projection(**{**item, "active": False}) for item in info["projs"]]
    with mne.use_log_level("error"):
        identity = mne.EvokedArray(np.eye(info["nchan"]), fresh)
        return identity.add_proj(projections).apply_proj().data


def mixing(
    info: mne.Info, names: list[str], proj: bool
) -> tuple[list[int], Callable[[np.ndarray], np.ndarray]]:
    """Return the rows to read for these channels, and what applies pending projectors to them."""
    rows = [info["ch_names"].index(name) for name in names]
    if not proj or all(item["active"] for item in info["projs"]):
        return rows, lambda values: values
    matrix = projector(info)[rows]
    needed = np.flatnonzero(matrix.any(axis=0))
    return needed.tolist(), lambda values: matrix[:, needed] @ values
