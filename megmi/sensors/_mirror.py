"""Which side a channel is on, and which channel is its mirror image."""

import re
from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from .._geometry.positions import MIDLINE, SAME_SITE
from .._geometry.sides import plain_name, standard_positions

# A sensor's partner must lie this close to its mirror image, both in metres and as a share of the
# distance between neighbouring sensors. Further away, it could as well be a neighbour's partner.
_LARGEST_MISMATCH, _LARGEST_RELATIVE_MISMATCH = 0.02, 0.6
# The same share for choosing among rough planes of symmetry, and for accepting the refined plane.
_ROUGH_MATCH, _CLOSE_MATCH = 0.2, 0.1
_FEWEST_TO_FIT = 12  # fewer mirrored sensors could match a plane by chance
_N_LEFTMOST = 8  # sensors from which candidate planes start; some of them may lack a partner
# A plane is refined on the best-matched share of the sensors, since the rest may lack a partner.
_N_REFINEMENTS, _BEST_MATCHED_SHARE = 3, 0.7
# A helmet's plane of symmetry is sought within this angle and distance (m) of the head's midplane.
_MOST_TILT, _MOST_SHIFT = np.radians(25), 0.03
# Two axes are alike if one's mirror image is within 30° of the other, or of its opposite.
_LIKE_AXES = np.cos(np.radians(30))
_AXIS_IN_NAME = re.compile(r"(?i)(rad|tan\d?|[xyz])\]?$|(?<=[-_ \[])b?([xyz])(?=[-_ \]])")

Plane = tuple[np.ndarray, float]  # its normal, which points right, and its distance along that


def _by_name(names: Sequence[str]) -> list[tuple[str, int] | None]:
    """Return each name's site, which it shares with its mirror image, and side (-1, 0 or 1)."""
    found: list[tuple[str, int] | None] = []
    for name, position in zip(names, standard_positions(names), strict=True):
        if ctf := re.match(r"M([LZR])([CFOPT]\d\d)", name):
            found.append((ctf[2], "LZR".index(ctf[1]) - 1))
        elif np.isnan(position[0]):
            found.append(None)
        elif site := re.fullmatch(r"([a-z]+)(\d+)(h?)", plain_name(name)):
            number = int(site[2])
            found.append((f"{site[1]}{(number + 1) // 2}{site[3]}", -1 if number % 2 else 1))
        else:
            found.append((name, 0))
    return found


def sides(names: Sequence[str], positions: np.ndarray) -> np.ndarray:
    """Return -1 for left, 1 for right, and 0 on the midline or where nothing tells."""
    placed = np.where(np.abs(positions[:, 0]) >= MIDLINE, np.sign(positions[:, 0]), 0)
    return np.array(
        [named[1] if named else x for named, x in zip(_by_name(names), placed, strict=True)], int
    )


def mirror_pairs(
    names: Sequence[str], positions: np.ndarray, kind: str, axes: np.ndarray
) -> list[tuple[int, int]]:
    """Return the (left, right) rows among channels of one type; `axes` are NaN where unknown."""
    named = _by_name(names)
    rows = {site: row for row, site in enumerate(named) if site}
    pairs = [
        (row, rows[site, 1]) for (site, side), row in rows.items() if side < 0 and (site, 1) in rows
    ]
    others = np.array([site is None for site in named]) & np.isfinite(positions).all(axis=1)
    # Of the two planar gradiometers at a Neuromag site, the odd one mirrors an odd one.
    odd = np.array([kind == "grad" and name[-1:] in tuple("13579") for name in names])
    for group in (np.flatnonzero(others & odd), np.flatnonzero(others & ~odd)):
        if group.size > 1:
            pairs += group[
                _by_site(np.array(names)[group].tolist(), positions[group], axes[group], kind)
            ].tolist()
    return sorted((left, right) for left, right in pairs)


def _by_site(names: list[str], positions: np.ndarray, axes: np.ndarray, kind: str) -> np.ndarray:
    """Pair the sites, and then the like axes of sensors that measure along several, as OPMs do."""
    n_sites, site = connected_components(cdist(positions, positions) < SAME_SITE)
    if n_sites == len(names) or kind not in ("mag", ""):
        return _by_position(positions)[0]
    members = [np.flatnonzero(site == number) for number in range(n_sites)]
    pairs = []
    if n_sites > 1:
        sites, (normal, _) = _by_position(
            np.array([positions[own].mean(axis=0) for own in members])
        )
        mirrored = axes - 2 * np.outer(axes @ normal, normal)
        labels = np.array([_axis_label(name) for name in names])
        for left, right in ((members[a], members[b]) for a, b in sites):
            if _axes_are_distinct(axes[left]) and _axes_are_distinct(axes[right]):
                alike = np.abs(mirrored[left] @ axes[right].T) >= _LIKE_AXES
            else:
                alike = labels[left, np.newaxis] == labels[right]
            only = alike & (alike.sum(axis=0) == 1) & (alike.sum(axis=1, keepdims=True) == 1)
            pairs += [(left[a], right[b]) for a, b in np.argwhere(only)]
    return np.array(pairs, int).reshape(-1, 2)


def _axis_label(name: str) -> str:
    found = _AXIS_IN_NAME.search(name)
    return (found[1] or found[2]).lower() if found else ""


def _axes_are_distinct(axes: np.ndarray) -> bool:
    """Tell whether a site's axes are known, and each is like no other."""
    return bool(((np.abs(axes @ axes.T) >= _LIKE_AXES) == np.eye(len(axes), dtype=bool)).all())


def _by_position(positions: np.ndarray) -> tuple[np.ndarray, Plane]:
    """Return the (left, right) rows that are each other's nearest mirror image, and the plane."""
    apart = cdist(positions, positions) + np.diag(np.full(len(positions), np.inf))
    spacing = float(np.median(apart.min(axis=1)))
    normal, offset = plane = _plane_of_symmetry(positions, spacing)
    partner, miss = _nearest_images(positions, plane)
    own, x = np.arange(len(positions)), positions @ normal - offset
    matched = (partner[partner] == own) & (
        miss < min(_LARGEST_RELATIVE_MISMATCH * spacing, _LARGEST_MISMATCH)
    )
    return np.column_stack([own, partner])[matched & (x < 0) & (x[partner] > 0)], plane


def _nearest_images(positions: np.ndarray, plane: Plane) -> tuple[np.ndarray, np.ndarray]:
    normal, offset = plane
    distances = cdist(positions - 2 * np.outer(positions @ normal - offset, normal), positions)
    return distances.argmin(axis=1), distances.min(axis=1)


def _plane_of_symmetry(positions: np.ndarray, spacing: float) -> Plane:
    """Find the array's own midplane, or else return the head's.

    No head sits straight in a helmet, and the head's midplane would give each subject other pairs.
    """

    def n_mirrored(plane: Plane, within: float) -> int:
        return int((_nearest_images(positions, plane)[1] < within * spacing).sum())

    # The plane lies halfway between one of the leftmost sensors and some other.
    candidates = []
    for anchor in positions[np.argsort(positions[:, 0])[:_N_LEFTMOST]]:
        for other in positions[positions[:, 0] > anchor[0]]:
            normal = (other - anchor) / np.linalg.norm(other - anchor)
            offset = float((other + anchor) @ normal / 2)
            if normal[0] > np.cos(_MOST_TILT) and abs(offset) < _MOST_SHIFT:
                candidates.append((normal, offset))
    if candidates:
        best = _refined(
            positions, max(candidates, key=lambda plane: n_mirrored(plane, _ROUGH_MATCH))
        )
        if n_mirrored(best, _CLOSE_MATCH) >= max(_FEWEST_TO_FIT, len(positions) / 2):
            return best
    return np.array([1.0, 0, 0]), 0.0


def _refined(positions: np.ndarray, plane: Plane) -> Plane:
    """Match each sensor to the nearest image and fit the plane between them, in turns."""
    for _ in range(_N_REFINEMENTS):
        partner, miss = _nearest_images(positions, plane)
        good = miss <= np.quantile(miss, _BEST_MATCHED_SHARE)
        first, second = positions[good], positions[partner[good]]
        across = np.sign((first - second) @ plane[0]) @ (first - second)
        if not across.any():
            break
        normal = across / np.linalg.norm(across)
        plane = normal, float(((first + second) @ normal).mean() / 2)
    return plane
