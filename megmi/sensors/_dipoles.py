"""Virtual sensors from one dipole in each auditory cortex: the steps from trials to weights."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.fft

from .._core.checks import SIDES, listing
from .._core.mapping import Output
from .._geometry.coils import HEAD_RADII, parse_channels
from .._geometry.forward import Head
from .._geometry.positions import MIDLINE
from .._preparing.evoked import condition_averages
from .._resampling.permutation import strata
from ._beamformer import beamformer, fit_dipoles, signal_space, whitening
from ._quality import noise_averages, screen_channels, signal_to_noise, too_few_channels

MOMENT_UNITS = "A m"
# The weights suppress the background in the band (Hz) that `coupling.lagged_delay` uses by default.
# As in that function, all frequencies count equally, because otherwise alpha and the slowest
# frequencies would determine the weights.
BAND = (3, 40)
# A frequency with less than this share of the mean power has been filtered out, so flattening the
# spectrum must not amplify it again.
_STOP_BAND = 0.03
_ROUNDING = 1e-20  # a smaller share of a channel's power is rounding error
# A dipole has up to six unknowns: its position and its moment.
_CHANNELS_PER_DIPOLE = 6

_BY_SIDE, _VECTOR, _MAP = ("hemisphere",), ("hemisphere", "axis"), ("hemisphere", "channel")
DIPOLE_OUTPUTS = {
    "position": Output(_VECTOR, "position of the dipole, in head coordinates", "m"),
    "orientation": Output(_VECTOR, "direction of the dipole's current at the peak", "1"),
    "moment": Output(_BY_SIDE, "moment of the dipole at the peak", MOMENT_UNITS),
    "goodness_of_fit": Output(_BY_SIDE, "share of this side's field that the dipoles explain", "1"),
    "at_boundary": Output(_BY_SIDE, "the dipole is at the edge of the region searched", "1", bool),
    "measured_field": Output(_MAP, "measured field at the peak", "mixed"),
    "modelled_field": Output(_MAP, "modelled field at the peak", "mixed"),
    "head_centre": Output(("axis",), "centre of the sphere model", "m"),
    "head_radius": Output((), "radius of the sphere model", "m"),
    "head_position_unknown": Output((), "the head position in the helmet is unknown", "1", bool),
    "compensation_unknown": Output((), "CTF's compensation could not be modelled", "1", bool),
}


@dataclass(frozen=True)
class DipoleFitter:
    """Fits ``method="dipole"`` to one subject's arrays, and returns the outputs by name."""

    sides: list[str]
    names: np.ndarray
    times: np.ndarray
    window: slice
    max_noise: float

    def __call__(
        self,
        trials: np.ndarray,
        usable: np.ndarray,
        positions: np.ndarray,
        types: np.ndarray,
        geometry: np.ndarray,
        condition: np.ndarray | None = None,
    ) -> dict[str, Any]:
        """Fit (trial, channel, time) values."""
        baseline, ratios = self.times < 0, np.full(usable.size, np.nan)
        used = np.zeros(usable.size, bool)
        for kind in set(types[usable]):
            live, own = screen_channels(trials, usable & (types == kind), positions, baseline)
            used, ratios = used | live, np.fmax(ratios, own)
        noisy = ratios > self.max_noise
        rows = np.flatnonzero(used & ~noisy)
        x, types, entries = positions[rows, 0], types[rows], parse_channels(geometry[rows])
        on_side = {"left": x < -MIDLINE, "right": x > MIDLINE}
        fitted = self._sides_to_fit(on_side)
        head = _head(positions[rows], types, entries, self.names[rows])

        smooth, noise_covariance, band_covariance = self._response_and_covariances(
            trials, rows, condition, head.is_eeg
        )
        # Each type is scaled by its usual noise, so that tesla and tesla per metre can be mixed.
        variances = np.diag(band_covariance)
        scales = np.array([np.median(variances[types == kind]) for kind in types]) ** -0.5
        removed = scales[:, None] * _removed_patterns(entries, head.is_eeg)
        removed /= np.maximum(np.linalg.norm(removed, axis=0), np.finfo(float).tiny)
        noise_covariance, band_covariance = (
            each * np.outer(scales, scales) for each in (noise_covariance, band_covariance)
        )
        space = signal_space(band_covariance, removed)
        _check_rank(len(space), len(fitted))
        whitener, band_whitener = (
            whitening(each, space) * scales for each in (noise_covariance, band_covariance)
        )
        projector = space.T @ space * scales

        before = baseline[: smooth.shape[2]]
        average = smooth.mean(axis=0)
        if before.any():
            average -= average[:, before].mean(axis=1, keepdims=True)
        response = average[:, self.window]
        dipoles = fit_dipoles(head, whitener, response, fitted)
        weights = beamformer(band_whitener, dipoles.fields)
        courses = beamformer(whitener, dipoles.fields) @ response
        modelled = dipoles.fields.T @ courses
        noise = whitener @ noise_averages(smooth, before, self.window)

        def on_all_channels(values: np.ndarray, fill: float) -> np.ndarray:
            whole = np.full(usable.size, fill)
            whole[rows] = values
            return whole

        def one_side(side: str) -> dict[str, Any]:
            at = fitted.index(side)
            peak = int(np.abs(courses[at]).argmax())
            sign, own = np.sign(courses[at, peak]), on_side[side]
            measured, model = projector @ response[:, peak], projector @ modelled[:, peak]
            misfit = np.square(measured - model)[own].sum() / np.square(measured[own]).sum()
            poles = np.where(own & (types == min(types, key="grad".__eq__)), measured, np.nan)
            height = partial(_largest_dipole_peak, dipoles.searched[at])
            snr, in_noise = signal_to_noise(height, whitener @ response, noise)
            return {
                "weight": on_all_channels(sign * weights[at], 0.0),
                "latency": self.times[self.window][peak],
                "largest_channel": self.names[rows[np.nanargmax(poles)]],
                "smallest_channel": self.names[rows[np.nanargmin(poles)]],
                "snr": snr,
                "peak_in_noise": in_noise,
                "peak_at_edge": peak in (0, response.shape[1] - 1),
                "position": dipoles.positions[at],
                "orientation": sign * dipoles.orientations[at],
                "moment": sign * courses[at, peak],
                "goodness_of_fit": max(1 - misfit, 0),
                "at_boundary": dipoles.at_boundary[at],
                "measured_field": on_all_channels(measured / scales, np.nan),
                "modelled_field": on_all_channels(model / scales, np.nan),
            }

        each = [one_side(side) for side in self.sides]
        return {name: [own[name] for own in each] for name in each[0]} | {
            "length": np.nan,
            "noise_ratio": ratios,
            "noisy": noisy,
            "head_centre": head.centre,
            "head_radius": head.radius,
            "head_position_unknown": not entries[0].get("placed", True),
            "compensation_unknown": any(own.get("references", []) is None for own in entries),
        }

    def _sides_to_fit(self, on_side: dict[str, np.ndarray]) -> list[str]:
        """List the sides with enough channels, since an unwanted side must be cancelled too."""
        counts = {side: int(on_side[side].sum()) for side in SIDES}
        for side in self.sides:
            if counts[side] < _CHANNELS_PER_DIPOLE:
                raise ValueError(too_few_channels(side, counts, _CHANNELS_PER_DIPOLE, "a dipole"))
        return [side for side in SIDES if counts[side] >= _CHANNELS_PER_DIPOLE]

    def _response_and_covariances(
        self, trials: np.ndarray, rows: np.ndarray, condition: np.ndarray | None, is_eeg: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return low-passed trials up to the window's end, and two covariances of their noise.

        The first covariance includes everything that disturbs the average, slow drifts too, and is
        used to fit the dipoles. The second covers only `BAND`, with a flattened spectrum, and is
        used for the beamformer's weights. Filtering is done by a cosine transform, which mirrors a
        trial at its ends, so that a drift causes no jump there.
        """
        n_times = self.times.size
        frequencies = np.arange(n_times) / (2 * n_times * (self.times[1] - self.times[0]))
        n_low, n_kept = (frequencies < BAND[0]).sum(), (frequencies <= BAND[1]).sum()
        labels = strata(len(trials), [] if condition is None else [condition])
        _check_samples((len(trials) - labels.max() - 1) * (n_kept - n_low), rows.size, len(trials))
        cosines = scipy.fft.idct(np.eye(n_kept, n_times), norm="ortho")
        coefficients = np.empty((rows.size, len(trials), n_kept))
        for number, trial in enumerate(trials):  # one at a time, which spares a copy of them all
            coefficients[:, number] = trial[rows] @ cosines.T
        if is_eeg:  # take the average reference, so that the original one does not matter
            coefficients -= coefficients.mean(axis=0)
        end = max(self.window.stop, (self.times < 0).sum())
        smooth = (coefficients @ cosines[:, :end]).swapaxes(0, 1)
        whole_power = np.einsum("ctf,ctf->c", coefficients, coefficients)
        for own in coefficients:  # subtract the evoked response, to leave the ongoing activity
            own -= condition_averages(own, labels)[labels]
        power = np.einsum("ctf,ctf->cf", coefficients, coefficients)[:, n_low:]
        if (power.sum(axis=1) <= _ROUNDING * whole_power).any():
            raise ValueError(
                "On some channels the trials of each condition are all the same, so there is no "
                "ongoing activity from which to estimate the beamformer's covariance. Pass "
                "single trials that contain noise, or choose another method."
            )
        samples = coefficients.reshape(rows.size, -1)  # a view, which follows the changes below
        coefficients[..., 0] = 0  # baseline correction removes each trial's mean
        noise_covariance = samples @ samples.T
        spectrum = (power / power.mean(axis=1, keepdims=True)).mean(axis=0)
        coefficients[..., :n_low] = 0
        coefficients[..., n_low:] /= np.sqrt(np.maximum(spectrum, _STOP_BAND))
        return smooth, noise_covariance, samples @ samples.T


def _head(
    positions: np.ndarray, types: np.ndarray, entries: list[dict[str, Any]], names: np.ndarray
) -> Head:
    if types[0] == "eeg":
        head = Head.of_electrodes(positions)
        if not HEAD_RADII[0] <= head.radius <= HEAD_RADII[1]:
            raise ValueError(
                f"The electrodes lie on a sphere with a radius of {100 * head.radius:.3g} cm, "
                "which is not the size of a head. Check their positions and units, or read the "
                "recording again with positions='standard'."
            )
        return head
    if unknown := [name for name, own in zip(names, entries, strict=True) if "axes" not in own]:
        raise ValueError(
            "method='dipole' needs the type and orientation of each MEG coil, and the coordinate "
            f"coil_geometry does not give them for {listing(unknown, 3)}. Data that an earlier "
            "version of megmi saved lack this information, as do FieldTrip files and recordings "
            "whose sensor positions had to be corrected. Read the original recording with "
            "megmi.read, or choose another method."
        )
    return Head.of_coils(positions, entries)


def _removed_patterns(entries: list[dict[str, Any]], is_eeg: bool) -> np.ndarray:
    """Return the (channel, pattern) of the projectors and, for EEG, of whatever reference."""
    count = max(len(own.get("projections", [])) for own in entries)
    patterns = np.array([own.get("projections", [0.0] * count) for own in entries])
    return np.column_stack([patterns, np.ones(len(entries))]) if is_eeg else patterns


def _check_samples(n_samples: int, n_channels: int, n_trials: int) -> None:
    if n_samples <= n_channels:
        raise ValueError(
            f"There is too little data for the covariance of {n_channels} channels, which needs "
            "more independent samples than there are channels. After the evoked response is "
            f"subtracted, the {n_trials} trial(s) hold {n_samples} independent samples at "
            f"{BAND[0]}-{BAND[1]} Hz. Pass more or longer single trials (an average counts as one "
            "trial), or choose another method."
        )


def _check_rank(rank: int, n_dipoles: int) -> None:
    if rank < (needed := _CHANNELS_PER_DIPOLE * n_dipoles):
        raise ValueError(
            f"The channels hold only {rank} independent signals (the rank of the data), and the "
            f"dipole fit needs at least {needed}. Read more channels, remove fewer ICA or SSP "
            "components, or choose another method."
        )


def _largest_dipole_peak(searched: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """Return the largest amplitude that any searched dipole has in (..., whitened, time) fields."""
    rows = searched.reshape(-1, searched.shape[2])
    heights = [
        np.square(rows @ field).reshape(*searched.shape[:2], -1).sum(axis=1).max() ** 0.5
        for field in fields.reshape(-1, *fields.shape[-2:])
    ]
    return np.reshape(heights, fields.shape[:-2])
