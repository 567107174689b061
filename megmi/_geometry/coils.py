"""What a forward model needs to know about each channel, besides its position.

Sensor data carry this as one JSON text per channel, in the coordinate ``coil_geometry``. As a text
coordinate along ``channel``, it survives selecting, joining subjects and saving, and it disappears
once the channels have been combined. The entries are:

- ``type``: MNE's number for the kind of coil.
- ``axes``: the coil's x, y and z axes in head coordinates, as nine numbers.
- ``centre``: the centre of the head, in metres.
- ``placed``: whether the head position in the helmet is known.
- ``references``: CTF's compensation, as rows of weight, type, position and axes. It is null if the
  data are compensated and the reference sensors were dropped.
- ``projections``: this channel's entry in each SSP vector that was removed from the data.

An electrode has only the last of these.
"""

import json
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from .channels import head_positions
from .remarks import remarks_of

COORDINATE = "coil_geometry"
USUAL_CENTRE = (0.0, 0.0, 0.04)  # MNE's default, in head coordinates
_DECIMALS = 7  # as many as the single precision of a FIF file holds
GRADE_SHIFT = 16  # CTF keeps the grade of compensation above the bits of the coil's type
_TYPE_BITS = (1 << GRADE_SHIFT) - 1
# A sphere that is fitted to the digitised head shape is used only if its radius is that of a head,
# from infant to adult, and its centre is this close to the usual one. Both are in metres.
HEAD_RADII = (0.05, 0.12)
_FURTHEST_CENTRE = 0.03


def describe_channels(
    infos: Sequence[mne.Info], names: list[str], positions: np.ndarray, proj: bool
) -> np.ndarray:
    """Return each named channel's text, for runs that were read with the first one's geometry.

    `positions` are those of all the first run's channels, as they will be reported. A coil gets
    no entry if it had to be moved there, since its axes are then unknown.
    """
    info = infos[0]
    coils = _coils(info, positions)
    head = {}
    if coils:
        centre, is_known = head_centre(info, positions)
        head = {"centre": _rounded(centre), "placed": is_known}
    references = _references(info, coils) if info.compensation_grade else {}
    texts = []
    for name, projections in zip(names, _removed_patterns(infos, names, proj), strict=True):
        entry: dict[str, Any] = {}
        if name in coils:
            entry = {"type": coils[name][0], "axes": coils[name][4:], **head}
            if info.compensation_grade:
                entry["references"] = references.get(name)
        if projections.any():
            entry["projections"] = _rounded(projections)
        texts.append(json.dumps(entry, separators=(",", ":")) if entry else "")
    return np.array(texts, dtype=str)


def parse_channels(texts: Sequence[Any] | np.ndarray) -> list[dict[str, Any]]:
    """Undo `describe_channels`; a channel that a subject lacks has NaN for its text."""
    return [json.loads(text) if isinstance(text, str) and text else {} for text in texts]


def fitted_sphere(points: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the centre and the radius of the least-squares sphere through (point, xyz)."""
    design = np.column_stack([2 * points, np.ones(len(points))])
    *centre, offset = np.linalg.lstsq(design, np.sum(points**2, axis=1))[0]
    return np.array(centre), float(np.sqrt(offset + np.dot(centre, centre)))


def lacks_head_position(info: mne.Info) -> bool:
    """Tell whether it is unknown where the head sat in the helmet."""
    transform = info["dev_head_t"]
    # Without markers, MNE gives a KIT recording the identity in place of a head transform.
    return transform is None or bool(
        info["kit_system_id"] and np.allclose(transform["trans"], np.eye(4))
    )


def head_centre(info: mne.Info, positions: np.ndarray) -> tuple[np.ndarray, bool]:
    """Return the centre of the sphere that stands for the head in MEG, and whether it is known.

    Where it is not, the head is taken to sit in the middle of the helmet.
    """
    remarks = remarks_of(info)
    if "centre" in remarks and remarks["placed"] != lacks_head_position(info):
        return np.array(remarks["centre"]), remarks["placed"]
    centre = _digitised_centre(info)
    helmet = positions[np.isin(info.get_channel_types(), ("mag", "grad"))]
    helmet = helmet[np.isfinite(helmet).all(axis=1)]
    middle = fitted_sphere(helmet)[0] if len(helmet) > 3 else centre
    if lacks_head_position(info):
        return middle, False
    # The identity is a true transform if the sensors are stored in head coordinates. Otherwise it
    # is a placeholder, which shows in a head that lies far from the middle of the helmet.
    is_identity = np.allclose(info["dev_head_t"]["trans"], np.eye(4))
    if is_identity and np.linalg.norm(middle - centre) > _FURTHEST_CENTRE:
        return middle, False
    return centre, True


def _digitised_centre(info: mne.Info) -> np.ndarray:
    try:
        # MNE's warnings of an unlikely size or place are replaced by the check below.
        radius, centre, _ = mne.bem.fit_sphere_to_headshape(info, units="m", verbose="error")
    except (RuntimeError, ValueError):  # the head's shape was not digitised
        return np.array(USUAL_CENTRE)
    near = np.linalg.norm(centre - USUAL_CENTRE) <= _FURTHEST_CENTRE
    return centre if near and HEAD_RADII[0] <= radius <= HEAD_RADII[1] else np.array(USUAL_CENTRE)


def _rounded(values: np.ndarray) -> list[float]:
    return (np.round(values, _DECIMALS) + 0.0).tolist()


def _coils(info: mne.Info, positions: np.ndarray) -> dict[str, list]:
    """Return the type, position and axes of every MEG channel that has them all."""
    coils, transform = {}, info["dev_head_t"]
    rows = zip(info["chs"], info.get_channel_types(), head_positions(info), positions, strict=True)
    for channel, kind, stored, reported in rows:
        axes = channel["loc"][3:].reshape(3, 3)
        if kind not in ("mag", "grad", "ref_meg") or not np.array_equal(stored, reported):
            continue
        if not np.allclose(np.linalg.norm(axes, axis=1), 1, atol=0.1):
            continue
        if transform is not None and channel["coord_frame"] == FIFF.FIFFV_COORD_DEVICE:
            axes = mne.transforms.apply_trans(transform, axes, move=False)
        number = int(channel["coil_type"]) & _TYPE_BITS
        coils[channel["ch_name"]] = [number, *_rounded(stored), *_rounded(axes.ravel())]
    return coils


def _references(info: mne.Info, coils: dict[str, list]) -> dict[str, list]:
    """Return, for each compensated channel, the reference coils that were added to it."""
    if not info["comps"]:
        remarks = remarks_of(info)
        return {
            name: [[weight, *remarks["references"][coil]] for weight, coil in terms]
            for name, terms in remarks.get("weights", {}).items()
        }
    identity = mne.io.RawArray(np.eye(info["nchan"]), info, verbose="error")
    # Undoing the compensation takes away just what it added.
    added = np.eye(info["nchan"]) - identity.apply_gradient_compensation(0, "error").get_data()
    references = {}
    for name, weights in zip(info["ch_names"], added, strict=True):
        used = {info["ch_names"][row]: weights[row] for row in np.flatnonzero(weights)}
        if used.keys() <= coils.keys():
            references[name] = [[float(f"{w:.7g}"), *coils[other]] for other, w in used.items()]
    return references


def _removed_patterns(infos: Sequence[mne.Info], names: list[str], proj: bool) -> np.ndarray:
    """Return (channel, vector): what the projectors of any run took out of these channels."""
    vectors = []
    for item in (item for info in infos for item in info["projs"] if proj or item["active"]):
        for vector in np.atleast_2d(item["data"]["data"]):
            by_name = dict(zip(item["data"]["col_names"], vector, strict=True))
            vectors.append([by_name.get(name, 0.0) for name in names])
    for removed in (remarks_of(info).get("projections", {}) for info in infos):
        for vector in zip(*removed.values(), strict=True):
            by_name = dict(zip(removed, vector, strict=True))
            vectors.append([by_name.get(name, 0.0) for name in names])
    patterns = np.unique(np.reshape(vectors, (-1, len(names))), axis=0)
    patterns = patterns[patterns.any(axis=1)]
    return (patterns / np.linalg.norm(patterns, axis=1, keepdims=True)).T
