"""Checking the channels' positions against the sides that their names state."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import mne
import numpy as np
from mne.io.constants import FIFF

from .._core.checks import check_choice, listing, warn
from .channels import head_positions
from .positions import MIDLINE

_TYPE_OR_REFERENCE = re.compile(r"^eeg[ _-]*|([ _-]+(ref|le|re|avg|av|car|[am][12]))?\.*$")
_CTF = re.compile(r"M([LR])([CFOPT]\d\d)")
# The frames that BIDS and FieldTrip name, by how their names begin. All the templates are RAS.
_NOSE_ALONG_X = ("ctf", "4d", "bti", "eeglab", "als", "yokogawa", "kityokogawa")
_NOSE_ALONG_Y = (
    *("neuromag", "elekta", "itab", "chietiitab", "captrak", "ras", "scanras", "acpc"),
    *("mni", "spm", "tal", "fsaverage", "fslr", "icbm", "ixi", "nihpd", "oasis", "unc"),
)
# Every way in which the two horizontal axes can be confused, with the matrix that corrects it.
_AXIS_CORRECTIONS = {
    "mirrored left to right": [[-1, 0], [0, 1]],
    "turned by 180°": [[-1, 0], [0, -1]],
    "turned by 90° (x to the nose)": [[0, -1], [1, 0]],
    "turned by 90° (x to the back)": [[0, 1], [-1, 0]],
    "stored with x and y exchanged": [[0, 1], [1, 0]],
    "stored with x and y exchanged and negated": [[0, -1], [-1, 0]],
}


# An electrode is misplaced if its standard position is off the midline and it lies beyond this
# distance (m) on the other side, or if its standard position is far lateral and it lies within
# this distance of the midline. A cap that merely sits askew does neither.
_CAP_SLACK, _FAR_LATERAL = 0.01, 0.05
# A correction of the axes must bring every electrode this close (m) to its standard position.
_LARGEST_CAP_ERROR = 0.06
# In degrees. A head can turn this far in a helmet without comment, and beyond the second angle
# left and right are exchanged. A correction must align the left-right axis to within the third.
_LARGEST_HEAD_TURN, _REVERSED_TURN, _CORRECTED_TURN = 60, 120, 20


@dataclass
class Finding:
    """What was done about some channels' positions, or why nothing could be."""

    kind: str  # "standard", "corrected", "unknown", "doubtful" or "refused"
    rows: np.ndarray
    message: str


@cache
def _standard_positions() -> dict[str, np.ndarray]:
    # MNE 1.13 renamed this montage.
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    montage = mne.channels.make_standard_montage("colin27_1005" if renamed else "standard_1005")
    info = mne.create_info(montage.ch_names, 1.0, "eeg").set_montage(montage, verbose="error")
    return {channel["ch_name"].lower(): channel["loc"][:3] for channel in info["chs"]}


def plain_name(name: str) -> str:
    """Return an electrode's name in lower case, without its type or its reference."""
    return _TYPE_OR_REFERENCE.sub("", name.strip().lower())


def standard_positions(names: Sequence[str]) -> np.ndarray:
    """Return the 10-05 position of each name; NaN for others, and for a cap's own numbering."""
    plain = [plain_name(name) for name in names]
    if not any(re.fullmatch(r"[acfimnopt][a-z]{0,2}(\d{1,2}h?|z)", name) for name in plain):
        return np.full((len(names), 3), np.nan)
    known = _standard_positions()
    # BioSemi's A1 to H32 include C3 and F4, which are not the 10-20 sites.
    numbered = sum(bool(re.fullmatch(r"[a-h]\d+", name)) and name not in known for name in plain)
    if numbered > 1:
        plain = ["" if re.fullmatch(r"[a-z]\d+", name) else name for name in plain]
    return np.array([known.get(name, [np.nan] * 3) for name in plain], dtype=float)


def in_head_axes(positions: np.ndarray, frame: str) -> np.ndarray | None:
    """Turn (sensor, xyz) so that x points right and y to the nose; None for an unknown frame."""
    if frame.lower().startswith(_NOSE_ALONG_X):
        return positions[:, [1, 0, 2]] * [-1, 1, 1]
    return positions if frame.lower().startswith(_NOSE_ALONG_Y) else None


def locate(info: mne.Info, source: str | None = None) -> tuple[np.ndarray, list[Finding]]:
    """Return every channel's position, corrected where the names clearly require it."""
    check_choice("positions=", source, (None, "file", "standard"))
    positions, findings = head_positions(info), []
    if source == "file":
        return positions, []
    names, types = np.array(info["ch_names"]), np.array(info.get_channel_types())
    eeg = np.flatnonzero(types == "eeg")
    standard = standard_positions(names[eeg].tolist())
    named = np.isfinite(standard[:, 0])
    if source == "standard":
        if not named.any():
            raise ValueError(
                "positions='standard' needs EEG channels with 10-20 names. Leave it out, or rename "
                "the channels with MNE's rename_channels."
            )
        positions[eeg] = standard
    elif named.any() and np.isnan(positions[eeg]).any(axis=1).all():
        positions[eeg] = standard
        others = (
            ""
            if named.all()
            else (
                f" The channels {listing(names[eeg[~named]], 6)} are not in that montage, and have "
                "none."
            )
        )
        message = (
            "The EEG channels have no positions, so each was given the position that its name "
            f"has in the standard 10-05 montage.{others} To read them without positions, pass "
            "positions='file'."
        )
        findings.append(Finding("standard", eeg[named], message))
    elif _axes_are_unknown(info, eeg, positions, standard):
        positions[eeg] = np.nan
        message = (
            "The electrodes' positions are in an unknown coordinate frame, and their names do "
            "not tell left from right, so the positions were not used. If x points to the right "
            "ear and y to the nose, pass positions='file'. Otherwise state the frame in the data "
            "set. In BIDS this is EEGCoordinateSystem in coordsystem.json, which is 'CTF' if x "
            "points to the nose."
        )
        findings.append(Finding("unknown", eeg, message))
    elif named.any():
        findings += _check_cap(positions, eeg, standard, names, info["bads"])
    findings += _check_helmet(positions, info, names, np.isin(types, ("mag", "grad", "ref_meg")))
    return positions, findings


def _axes_are_unknown(
    info: mne.Info, eeg: np.ndarray, positions: np.ndarray, standard: np.ndarray
) -> bool:
    """Tell whether neither a stated frame nor names on both sides of the head show the axes."""
    placed = np.isfinite(positions[eeg, 0])
    frames = {info["chs"][row]["coord_frame"] for row in eeg[placed]}
    x = standard[placed, 0]
    return frames == {FIFF.FIFFV_COORD_UNKNOWN} and not (
        (x < -MIDLINE).any() and (x > MIDLINE).any()
    )


def report(findings: list[Finding], rows: Sequence[int]) -> str | None:
    """Warn or refuse where a finding concerns these channels, and say what was done."""
    relevant = [finding for finding in findings if np.isin(finding.rows, rows).any()]
    for finding in relevant:
        if finding.kind == "refused":
            raise ValueError(finding.message)
        warn(finding.message)
    return next((f.kind for f in relevant if f.kind != "doubtful"), None)


def _misplaced(x: np.ndarray, standard_x: np.ndarray) -> np.ndarray:
    """Tell which electrodes are not on their side, allowing for a cap that sits askew."""
    outward, reach = x * np.sign(standard_x), np.abs(standard_x)
    on_other_side = (reach > MIDLINE) & (outward < -_CAP_SLACK)
    return on_other_side | ((reach > _FAR_LATERAL) & (outward < _CAP_SLACK))


def _check_cap(
    positions: np.ndarray, eeg: np.ndarray, standard: np.ndarray, names: np.ndarray, bads: list[str]
) -> list[Finding]:
    both = np.isfinite(standard[:, 0]) & np.isfinite(positions[eeg, 0])
    rows, stored, expected = eeg[both], positions[eeg[both], :2], standard[both, :2]
    wrong = _misplaced(stored[:, 0], expected[:, 0])
    if not wrong.any():
        return []
    misfits, good = {}, ~np.isin(names[rows], bads)
    for turn, matrix in _AXIS_CORRECTIONS.items():
        turned = (stored @ np.transpose(matrix))[good]
        # One channel alone may simply be misnamed; a pair across the head shows the axes.
        across = (expected[good, 0] < -MIDLINE).any() and (expected[good, 0] > MIDLINE).any()
        if across and not _misplaced(turned[:, 0], expected[good, 0]).any():
            errors = turned - expected[good]
            if np.linalg.norm(errors - errors.mean(axis=0), axis=1).max() < _LARGEST_CAP_ERROR:
                misfits[turn] = np.square(errors).sum()
    seen = (
        f"The channels' names and positions disagree: {listing(names[rows[wrong]], 6)} "
        "are not on the side that their names state"
    )
    if not misfits:
        remedy = (
            ". Take the positions from the names with positions='standard', keep them as they are "
            "with positions='file', or leave those channels out with picks=."
        )
        return [Finding("refused", rows[wrong], seen + remedy)]
    turn = min(misfits, key=misfits.__getitem__)
    positions[eeg, :2] = positions[eeg, :2] @ np.transpose(_AXIS_CORRECTIONS[turn])
    return [Finding("corrected", eeg, _corrected(seen, "cap", turn))]


def _corrected(seen: str, what: str, turn: str) -> str:
    return (
        f"{seen}. The whole {what} is {turn}, so the positions were corrected to fit the names. "
        "To keep them as stored, pass positions='file'."
    )


def _degrees_off(vector: np.ndarray, axis: int) -> float:
    return float(np.degrees(np.arccos(vector[axis] / (np.linalg.norm(vector) or 1))))


def _check_helmet(
    positions: np.ndarray, info: mne.Info, names: np.ndarray, meg: np.ndarray
) -> list[Finding]:
    """Check CTF's names against the line from each left sensor to its mirror image.

    A shift of the head moves sensors across the midline, but does not change these lines'
    direction.
    """
    rows = np.flatnonzero(meg & np.isfinite(positions[:, 0]))
    sites = {match[0]: row for row in rows if (match := _CTF.match(names[row]))}
    pairs = np.array(
        [
            (at, sites[f"MR{s[2:]}"])
            for s, at in sites.items()
            if s[1] == "L" and f"MR{s[2:]}" in sites
        ]
    )
    keep = " To keep the positions as they are, pass positions='file'."
    seen = (
        "The channels' names and positions disagree: CTF's ML sensors are not left of the MR ones"
    )
    in_helmet = np.array([channel["loc"][:3] for channel in info["chs"]])
    if not pairs.size:
        at = np.array(list(sites.values()), dtype=int)
        sides = [1 if site[1] == "R" else -1 for site in sites]
        wrong = (positions[at, 0] * sides < -_FAR_LATERAL) & (in_helmet[at, 0] * sides < 0)
        return [Finding("refused", at[wrong], f"{seen}.{keep}")] if wrong.any() else []
    lines = positions[pairs[:, 1]] - positions[pairs[:, 0]]
    across = lines.sum(axis=0)
    if (swapped := pairs[lines @ across < 0]).size:
        message = f"{seen} at {listing(names[swapped.ravel()], 6)}. Leave those out with picks=."
        return [Finding("refused", swapped.ravel(), message + keep)]
    if (angle := _degrees_off(across, 0)) <= _LARGEST_HEAD_TURN:
        return []
    stored = (in_helmet[pairs[:, 1]] - in_helmet[pairs[:, 0]]).sum(axis=0)
    if _degrees_off(stored, 0) > _LARGEST_HEAD_TURN:
        front, back = ([at for s, at in sites.items() if s[2] in lobes] for lobes in ("F", "OP"))
        forward = positions[front].mean(0) - positions[back].mean(0) if front and back else None
        for turn, matrix in _AXIS_CORRECTIONS.items():
            if _degrees_off(matrix @ across[:2], 0) < _CORRECTED_TURN and (
                forward is None or _degrees_off(matrix @ forward[:2], 1) < _LARGEST_HEAD_TURN
            ):
                positions[rows, :2] = positions[rows, :2] @ np.transpose(matrix)
                return [Finding("corrected", rows, _corrected(seen, "helmet", turn))]
    if angle > _REVERSED_TURN:
        cause = (
            "Check the device-to-head transform, because the left and right head-position coils "
            "may have been exchanged."
        )
        return [Finding("refused", rows, f"{seen}. {cause}{keep}")]
    message = (
        f"The head is turned by {angle:.0f}° in the helmet. Channels are assigned to hemispheres "
        "by their position relative to the head, and not by the ML and MR in their names."
    )
    return [Finding("doubtful", rows, message)]
