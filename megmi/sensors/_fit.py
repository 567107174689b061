"""Fitting one weighted sum of channels per hemisphere to the trial average."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from .._core.axes import Interval, sampling_rate, times_of, window_slice
from .._core.checks import (
    SIDES,
    check_choice,
    check_dims,
    check_integer,
    check_number,
    check_positive,
    find_channels,
    listing,
    warn,
)
from .._core.mapping import Output, map_slices
from .._core.recording import recorded
from .._core.results import labelled
from .._core.trials import trial_groups
from .._geometry import coils
from .._geometry.channels import PREFERRED_TYPES
from .._geometry.positions import MIDLINE, SAME_SITE
from ._dipoles import DIPOLE_OUTPUTS, MOMENT_UNITS, DipoleFitter
from ._quality import (
    any_fault,
    dipole_faults,
    fit_cautions,
    noise_averages,
    screen_channels,
    signal_to_noise,
)

_MEG = ("mag", "grad")


@recorded(omit=("method", "channel_type"), found=("sensor_method", "sensor_type"))
def fit_virtual_sensors(
    sensors: xr.DataArray,
    *,
    method: str | None = None,
    window: Interval = (0.07, 0.14),
    channel_type: str | None = None,
    length: float | None = None,
    n_channels: int = 5,
    hemispheres: str | Sequence[str] = SIDES,
    sites: str | Sequence[str] | None = None,
    max_noise: float | None = 3.0,
) -> xr.Dataset:
    """Fit a virtual sensor to the averaged response of each hemisphere.

    Fit once, on a localizer or on all conditions pooled, and apply that fit to every condition:
    choosing channels on the data whose amplitude is then compared is circular. A peak at the
    window's edge or within the noise gets a warning.

    Parameters
    ----------
    sensors : xarray.DataArray
        ``(trial, channel, time)`` with positions. Each slice of any other dimension gets its
        own fit. Bad, flat and reference channels get no weight.
    method : {"dipole", "gaussian", "extrema", "planar"}, optional
        ``"dipole"`` is recommended: it fits one dipole per auditory cortex in a sphere model, and
        a beamformer that passes each and cancels the other. It needs single trials. The others
        are the papers' sums of a few channels on each side, which hear far more of the rest of
        the brain. The default is ``"planar"`` for planar gradiometers and otherwise
        ``"gaussian"``.
    window : pair
        Where to look for the peak, in seconds.
    channel_type : str, optional
        The default is ``"mag"`` (which includes axial gradiometers) if there are any, else
        ``"grad"``, else ``"eeg"``. Dipoles use both types of MEG together (``"meg"``), else EEG.
    length : float, optional
        The width λ of the ``"gaussian"`` weights, in metres. The default is the median
        distance between neighbouring sensors.
    n_channels : int
        How many channels ``"extrema"`` averages at each pole.
    hemispheres : str or list of str
        ``"left"`` or ``"right"`` for a recording of one side only.
    sites : str or list of str, optional
        Search only at these channels, such as the temporal ones. Either planar gradiometer
        of a site stands for both. It does not apply to dipoles.
    max_noise : float or None
        A channel with more than this many times the noise of its neighbours is left out, and
        named in a warning. None keeps all.

    Returns
    -------
    xarray.Dataset
        ``weight(hemisphere, channel)``, and per hemisphere the peak's ``latency`` and the
        ``largest_channel`` and ``smallest_channel`` there. ``length`` is the λ used.
        ``snr`` is the peak's height over that of the peak that noise alone would give, so about 1
        with no response; ``peak_at_edge`` and ``peak_in_noise`` mark the doubtful ones. Each
        channel has its ``noise_ratio`` to its neighbours, and is ``noisy`` if that left it out.

        A dipole fit adds each side's ``position`` and ``orientation`` along ``axis`` (head
        coordinates, metres), and at its peak the ``moment``, the ``measured_field``, the
        ``modelled_field`` and their ``goodness_of_fit`` on that side's channels. ``at_boundary``
        marks a dipole at the edge of the region searched, and ``dipole_in_doubt`` any that got a
        warning. ``head_centre`` and ``head_radius`` give the sphere.
    """
    check_dims(sensors, "channel", "time", name="sensors")
    check_choice("method", method, (None, "dipole", "gaussian", "extrema", "planar"))
    sampling_rate(sensors)
    sides = [hemispheres] if isinstance(hemispheres, str) else list(hemispheres)
    for side in sides:
        check_choice("hemispheres", side, SIDES)
    if not {"x", "y", "z", "channel_type"} <= set(sensors.coords) or sensors["x"].isnull().all():
        raise ValueError(
            "The channels have no positions, so their sides are unknown. Name them with "
            "megmi.pick_hemispheres(sensors, left=..., right=...), or set a montage in MNE."
        )
    channel_type = _choose_type(sensors["channel_type"].values, channel_type, method)
    if length is not None and check_positive("length", length) > 0.5:
        raise ValueError(f"length={length:g} is wider than a head. It is in metres, such as 0.02.")
    method = method or ("planar" if channel_type == "grad" else "gaussian")
    names = sensors["channel"].values.astype(str)
    settings: dict[str, Any] = {
        "sides": sides,
        "names": names,
        "times": times_of(sensors),
        "window": window_slice(times_of(sensors), window),
        "max_noise": np.inf if max_noise is None else check_number("max_noise", max_noise, 1),
    }
    rows = None if sites is None else _site_rows(sensors, sites, method)
    of_type = sensors["channel_type"].isin(_MEG if channel_type == "meg" else [channel_type])
    alongside = {"usable": of_type & (sensors.coords.get("bad", 0) != 1)}
    alongside |= {axis: sensors[axis] for axis in "xyz"}
    outputs, coords = _outputs(names.dtype), {"hemisphere": sides}
    fitter: Callable[..., dict[str, Any]]
    if method == "dipole":
        fitter = DipoleFitter(**settings)
        outputs |= DIPOLE_OUTPUTS
        outputs["weight"] = outputs["weight"]._replace(
            units=f"{MOMENT_UNITS} per unit of a channel"
        )
        coords["axis"] = list("xyz")
        unknown = xr.DataArray(np.full(names.size, ""), dims="channel")
        alongside |= trial_groups(sensors, ("condition",))
        alongside |= {
            "types": sensors["channel_type"],
            "geometry": sensors.coords.get(coils.COORDINATE, unknown),
        }
    else:
        fitter = _Fitter(
            method=method,
            length=None if length is None else float(length),
            n_channels=check_integer("n_channels", n_channels, 1),
            sites=rows,
            **settings,
        )
    fit = map_slices(
        partial(_in_order, fitter, list(outputs)),
        sensors,
        ("trial", "channel", "time"),
        outputs,
        coords=coords,
        optional=("trial",),
        lacking_channels=True,
        alongside=alongside,
        parameters={
            "sensor_method": method,
            "sensor_type": channel_type,
            "sensor_window": window,
            **({"sensor_n_channels": n_channels} if method == "extrema" else {}),
            "sensor_max_noise": max_noise,
            **({} if rows is None else {"sensor_sites": ", ".join(names[rows])}),
        },
    )
    if method == "dipole":
        fit["dipole_in_doubt"] = labelled(
            any_fault(dipole_faults(fit)), "a poor or implausible dipole", "1"
        )
    if sensors.chunks is None:
        for caution in fit_cautions(fit):
            warn(caution)
    return fit


def _outputs(text: np.dtype) -> dict[str, Output]:
    by_side = ("hemisphere",)
    return {
        "weight": Output(("hemisphere", "channel"), "weight", "1"),
        "latency": Output(by_side, "latency of the peak", "s"),
        "largest_channel": Output(by_side, "largest channel at the peak", "", text),
        "smallest_channel": Output(by_side, "smallest channel at the peak", "", text),
        "length": Output((), "width of the Gaussian weights", "m"),
        "snr": Output(by_side, "signal-to-noise ratio of the peak", "1"),
        "peak_in_noise": Output(by_side, "the peak is within the noise", "1", bool),
        "peak_at_edge": Output(by_side, "the peak is at the window's edge", "1", bool),
        "noise_ratio": Output(("channel",), "noise over that of the neighbours", "1"),
        "noisy": Output(("channel",), "left out for its noise", "1", bool),
    }


def _in_order(
    fitter: Callable[..., dict[str, Any]], outputs: list[str], trials: np.ndarray, **given: Any
) -> list[Any]:
    positions = np.column_stack([given.pop(axis) for axis in "xyz"])
    found = fitter(trials, positions=positions, **given)
    return [found[name] for name in outputs]


def _site_rows(sensors: xr.DataArray, sites: str | Sequence[str], method: str) -> list[int]:
    if method == "dipole":
        raise ValueError(
            "method='dipole' uses all channels. Leave out sites, or choose another method."
        )
    rows = find_channels(np.atleast_1d(sites).tolist(), sensors["channel"].values.tolist())
    if not rows:
        raise ValueError("sites is empty. Name some channels, or leave it out to search all.")
    return rows


def _choose_type(types: np.ndarray, given: str | None, method: str | None) -> str:
    present = list(dict.fromkeys(types.ravel().tolist()))
    if method == "dipole" and given in (None, "meg") and set(_MEG) <= set(present):
        return "meg"
    if method == "dipole" and given == "meg":
        given = "grad" if "grad" in present else "mag"
    order = ("grad",) if method == "planar" else (*PREFERRED_TYPES, "csd")
    chosen = given or next((kind for kind in order if kind in present), order[0])
    if chosen not in present:
        raise ValueError(
            f"There are no {chosen!r} channels; the types are {listing(present)}. "
            "Choose another method=, or another channel_type=."
        )
    if method == "planar" and chosen != "grad":
        raise ValueError(f"method='planar' needs planar gradiometers ('grad'), not {chosen!r}.")
    if method == "dipole" and chosen not in PREFERRED_TYPES:
        raise ValueError(
            f"method='dipole' models MEG and scalp potentials, not {chosen!r} channels. Give it "
            "those, or choose another method."
        )
    return chosen


@dataclass(frozen=True)
class _Fitter:
    method: str
    sides: list[str]
    names: np.ndarray
    times: np.ndarray
    window: slice
    length: float | None
    n_channels: int
    max_noise: float
    sites: list[int] | None

    def __call__(
        self, trials: np.ndarray, usable: np.ndarray, positions: np.ndarray
    ) -> dict[str, Any]:
        baseline, average, x = self.times < 0, trials.mean(axis=0), positions[:, 0]
        if baseline.any():
            average -= average[:, baseline].mean(axis=1, keepdims=True)
        usable, ratios = screen_channels(trials, usable, positions, baseline)
        noisy = ratios > self.max_noise
        searched = usable & ~noisy
        if self.sites is not None:
            distances = np.linalg.norm(positions[:, np.newaxis] - positions[self.sites], axis=2)
            searched &= (distances <= SAME_SITE).any(axis=1)
        members = [self._members(side, searched, x) for side in self.sides]
        length = np.nan
        if self.method == "gaussian":
            length = self.length or _neighbour_distance(positions[usable])

        weights, peaks, doubts = np.zeros((len(self.sides), len(self.names))), [], []
        for side, row, rows in zip(self.sides, weights, members, strict=True):
            response = average[rows, self.window]
            height: Callable[[np.ndarray], np.ndarray]
            if self.method == "planar":
                pairs = _pairs(positions[rows], side)
                row[rows], peak = _planar(response, pairs)
                height = partial(_planar_height, pairs=pairs)
            else:
                peak = int(np.ptp(response, axis=0).argmax())
                row[rows] = self._dipolar(response[:, peak], positions[rows], length, side)
                height = _dipolar_height
            field = np.where(row[rows] != 0, response[:, peak], np.nan)
            poles = self.names[rows[[np.nanargmax(field), np.nanargmin(field)]]]
            peaks.append((self.times[self.window][peak], *poles))
            end = max(self.window.stop, baseline.sum())
            noise = noise_averages(trials[:, rows, :end], baseline[:end], self.window)
            at_edge = peak in (0, response.shape[1] - 1)
            doubts.append((*signal_to_noise(height, response, noise), at_edge))
        found = weights, *zip(*peaks, strict=True), length, *zip(*doubts, strict=True)
        return dict(zip(_outputs(self.names.dtype), (*found, ratios, noisy), strict=True))

    def _members(self, side: str, usable: np.ndarray, x: np.ndarray) -> np.ndarray:
        rows = np.flatnonzero(usable & (x < -MIDLINE if side == "left" else x > MIDLINE))
        needed = 2 * self.n_channels if self.method == "extrema" else 2
        if rows.size < needed:
            other = SIDES[1 - SIDES.index(side)]
            raise ValueError(
                f"The {side} side has {rows.size} usable channels (not bad, noisy, flat, outside "
                f"sites= or within 2 cm of the midline), and method={self.method!r} needs "
                f"{needed}. Use more channels, fit one side with hemispheres={other!r}, or use "
                "megmi.pick_hemispheres."
            )
        return rows

    def _dipolar(
        self, field: np.ndarray, positions: np.ndarray, length: float, side: str
    ) -> np.ndarray:
        order = np.argsort(field, kind="stable")
        if self.method == "extrema":
            weights = np.zeros(field.size)
            weights[order[-self.n_channels :]] = 1 / self.n_channels
            weights[order[: self.n_channels]] = -1 / self.n_channels
            return weights
        near = [
            np.exp(-np.sum((positions - positions[pole]) ** 2, axis=1) / length**2)
            for pole in (order[-1], order[0])
        ]
        if not np.any(near[0] - near[1]):
            raise ValueError(
                f"On the {side} side the largest and smallest channel share one position, so "
                "their weights cancel. Use method='planar' for planar gradiometers."
            )
        return near[0] - near[1]


def _neighbour_distance(positions: np.ndarray) -> float:
    sites = np.unique(positions.round(4), axis=0)
    return float(np.median(KDTree(sites).query(sites, k=2)[0][:, 1]))


def _dipolar_height(fields: np.ndarray) -> np.ndarray:
    return np.ptp(fields, axis=-2).max(axis=-1)


def _planar_height(fields: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    return np.linalg.norm(fields[..., pairs, :], axis=-2).max(axis=(-2, -1))


def _pairs(positions: np.ndarray, side: str) -> np.ndarray:
    pairs = KDTree(positions).query_pairs(SAME_SITE, output_type="ndarray")
    if not len(pairs):
        raise ValueError(
            f"No site on the {side} side has both of its planar gradiometers. Read all 'grad' "
            "channels, or use megmi.pick_hemispheres."
        )
    return pairs


def _planar(response: np.ndarray, pairs: np.ndarray) -> tuple[np.ndarray, int]:
    variances, directions = np.linalg.eigh([np.cov(response[pair]) for pair in pairs])
    best = variances[:, 1].argmax()
    projected = directions[best, :, 1] @ response[pairs[best]]
    peak = int(np.abs(projected).argmax())
    weights = np.zeros(len(response))
    weights[pairs[best]] = directions[best, :, 1] * (-1 if projected[peak] < 0 else 1)
    return weights, peak
