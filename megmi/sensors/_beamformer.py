"""Two dipoles fitted to an average, and the beamformer that separates them, on plain arrays.

The beamformer is the linearly constrained minimum-variance (LCMV) filter of Van Veen et al.
(1997), with one constraint for each dipole. After whitening with the data's covariance, it is
just the least-squares fit of the dipoles' fields.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from .._geometry.forward import ADULT_RADIUS, AUDITORY_CORTEX, BRAIN_SHARE, MIRROR, Head, ball

# In metres. This is wide enough for any anatomy, and for a head position that is 1 cm off.
SEARCH_RADIUS = 0.035
_COARSE_STEP, _FINE_STEP = 0.01, 0.0025  # the spacing of the two search grids, in metres
# Added to the covariance, as a share of its mean eigenvalue. From 0.001 to 0.1 makes little
# difference where the head model is right, and more is safer where it is not.
_REGULARISATION = 0.05
# A direction in channel space with less than this share of the mean variance was removed by ICA,
# Maxwell filtering or interpolation. Rounding to single precision leaves about 1e-13 in such a
# direction, whereas sensor noise gives every other direction more than 1e-5.
_REMOVED_VARIANCE = 1e-8
# If a channel is dropped afterwards, a little variance returns to such a direction, but far less
# than the sensors' noise puts into any other. This is the limit, as a share of the others' median.
_NEARLY_REMOVED_VARIANCE = 0.05
# In a sphere, radial currents produce no magnetic field. An orientation is left out if its field is
# less than this share of the field of the strongest orientation.
_WEAKEST_ORIENTATION = 1e-3
# How many times each side is fitted with the other side's field projected out.
_N_ROUNDS = 3


@dataclass(frozen=True)
class Dipoles:
    """The fitted dipoles. Each attribute has one row for each side that was fitted."""

    positions: np.ndarray
    orientations: np.ndarray
    fields: np.ndarray  # (side, channel): the field of a dipole with a moment of 1 A m
    at_boundary: np.ndarray  # whether the dipole lies at the edge of the search region
    # For each side, orthonormal whitened fields of the coarse grid: (source, orientation,
    # dimension).
    searched: list[np.ndarray]


def signal_space(covariance: np.ndarray, removed: np.ndarray) -> np.ndarray:
    """Return orthonormal (dimension, channel) rows that span what is left of the data.

    They leave out the `removed` (channel, pattern) columns, and every direction that the data
    lack. A lead field that goes through them therefore loses what the data have lost.
    """
    kept = scipy.linalg.null_space(removed.T, 1e-5) if removed.any() else np.eye(len(covariance))
    variances, axes = np.linalg.eigh(kept.T @ covariance @ kept)
    usual = np.median(variances[variances > _REMOVED_VARIANCE * variances.mean()])
    return (
        kept
        @ axes[
            :,
            variances > max(_REMOVED_VARIANCE * variances.mean(), _NEARLY_REMOVED_VARIANCE * usual),
        ]
    ).T


def whitening(covariance: np.ndarray, space: np.ndarray) -> np.ndarray:
    """Return a regularised (dimension, channel) whitener within the `signal_space`."""
    within = space @ covariance @ space.T
    loading = _REGULARISATION * np.trace(within) / len(within) * np.eye(len(within))
    return scipy.linalg.solve_triangular(np.linalg.cholesky(within + loading), space, lower=True)


def fit_dipoles(
    head: Head, whitener: np.ndarray, response: np.ndarray, sides: list[str]
) -> Dipoles:
    """Find the fixed dipoles that explain most of a (channel, time) response after whitening."""
    data, scale = whitener @ response, head.radius / ADULT_RADIUS
    mirrors = [MIRROR if side == "left" else np.ones(3) for side in sides]
    # In EEG the two cortices produce one pattern at the vertex, which determines their positions
    # only if these are mirror images.
    scan = _scan_mirrored if head.is_eeg and len(sides) == 2 else _scan_in_turn
    # Positions are held relative to the head's centre, and the left one is mirrored to the right.
    places = [scale * AUDITORY_CORTEX] * len(sides)
    coarse: list[np.ndarray] = []
    for radius, step in ((SEARCH_RADIUS, _COARSE_STEP), (_COARSE_STEP, _FINE_STEP)):
        grids = [place + scale * ball(radius, step) for place in places]
        grids = [grid[_is_searched(grid / scale)] for grid in grids]
        sources = np.vstack([grid * mirror for grid, mirror in zip(grids, mirrors, strict=True)])
        gain = head.lead_field(head.centre + sources).transpose(1, 2, 0)
        gains = np.split(gain, np.cumsum([len(grid) for grid in grids[:-1]], dtype=int))
        whitened = [own @ whitener.T for own in gains]
        best, orientations = scan(whitened, data)
        places = [grid[at] for grid, at in zip(grids, best, strict=True)]
        coarse = coarse or whitened
    fields = np.array([o @ own[at] for own, at, o in zip(gains, best, orientations, strict=True)])
    around = ball(1.01 * _FINE_STEP, _FINE_STEP)
    return Dipoles(
        head.centre + np.array(places) * mirrors,
        np.array(orientations),
        fields,
        np.array([not _is_searched(place / scale + around).all() for place in places]),
        [
            _orthonormal(_project_out(own, np.delete(fields, side, axis=0) @ whitener.T))[0]
            for side, own in enumerate(coarse)
        ],
    )


def beamformer(whitener: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """Return (side, channel) weights with a gain of 1 for a side's field and 0 for the other's."""
    return np.linalg.pinv(whitener @ fields.T) @ whitener


def _is_searched(places: np.ndarray) -> np.ndarray:
    near = np.linalg.norm(places - AUDITORY_CORTEX, axis=1) <= SEARCH_RADIUS
    return near & (np.linalg.norm(places, axis=1) <= BRAIN_SHARE * ADULT_RADIUS)


def _project_out(values: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """Project (field, whitened) rows out of the last axis."""
    basis = np.linalg.qr(fields.T)[0]
    return values - values @ basis @ basis.T


def _orthonormal(gain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormalise each source's (orientation, whitened) rows; also return the transform."""
    powers, axes = np.linalg.eigh(gain @ gain.swapaxes(1, 2))
    audible = powers > _WEAKEST_ORIENTATION**2 * powers[:, -1:]
    transform = axes.swapaxes(1, 2) / np.sqrt(np.where(audible, powers, np.inf))[..., None]
    return transform @ gain, transform


def _best_dipole(gain: np.ndarray, data: np.ndarray) -> tuple[int, np.ndarray]:
    """Return the source and the one orientation that explain most of (whitened, time) data."""
    basis, transform = _orthonormal(gain)
    courses = basis @ data
    explained, directions = np.linalg.eigh(courses @ courses.swapaxes(1, 2))
    best = int(explained[:, -1].argmax())
    orientation = directions[best, :, -1] @ transform[best]
    return best, orientation / np.linalg.norm(orientation)


def _scan_in_turn(gains: list[np.ndarray], data: np.ndarray) -> tuple[list[int], list[np.ndarray]]:
    """Fit one side at a time, with the other side's latest field projected out."""
    found: dict[int, tuple[int, np.ndarray]] = {}
    for side in list(range(len(gains))) * _N_ROUNDS:
        others = [o @ gains[other][at] for other, (at, o) in found.items() if other != side]
        fields = np.reshape(others, (-1, len(data)))
        found[side] = _best_dipole(_project_out(gains[side], fields), data)
    return [at for at, _ in found.values()], [orientation for _, orientation in found.values()]


def _scan_mirrored(gains: list[np.ndarray], data: np.ndarray) -> tuple[list[int], list[np.ndarray]]:
    """Find the best pair of mirror-image positions, and then each dipole's orientation."""
    basis = _orthonormal(np.concatenate(gains, axis=1))[0]
    best = int(np.square(basis @ data).sum(axis=(1, 2)).argmax())
    return [best, best], _scan_in_turn([gain[[best]] for gain in gains], data)[1]
