"""How far a fit can be trusted: noisy channels, and peaks that noise could have made."""

import operator
from collections.abc import Callable
from functools import reduce

import numpy as np
import xarray as xr
from scipy.spatial.distance import cdist

from .._core.checks import check_variables, listing
from .._core.random import stream
from .._resampling.bootstrap import FEWEST_TRIALS
from .._resampling.signs import random_signs

_NEIGHBOURS = 8
_FEWEST_BASELINE_SAMPLES = 5
_N_NOISE_AVERAGES = 100
_LEAST_SNR = 1.5
# Two dipoles that explain less of a side's field leave it to other sources, or to noise.
_POOR_FIT = 0.6
# The M100's moment is 10 to 100 nAm. Far more means a dipole that is too deep, or wrong units.
_LARGEST_MOMENT = 300e-9
_MOST_LISTED = 6


def screen_channels(
    trials: np.ndarray, usable: np.ndarray, positions: np.ndarray, baseline: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return which usable channels are placed and not flat, and the `noise_ratios` of those."""
    usable = usable & np.isfinite(positions).all(axis=1) & (np.ptp(trials, axis=2) > 0).any(axis=0)
    ratios = np.full(usable.size, np.nan)
    if usable.any():
        channels = [trials[:, row] for row in np.flatnonzero(usable)]
        ratios[usable] = noise_ratios(channels, baseline, positions[usable])
    return usable, ratios


def noise_ratios(
    channels: list[np.ndarray], baseline: np.ndarray, positions: np.ndarray
) -> np.ndarray:
    """Return each channel's noise over the median around it; NaN if noise cannot be told apart.

    Channels are (trial, time) views, which spares a copy of them all. Neighbours are the measure,
    because channels over active cortex are all noisy together.
    """
    if baseline.sum() >= _FEWEST_BASELINE_SAMPLES:
        variance = np.array([own[:, baseline].var(axis=1).mean() for own in channels])
    else:
        variance = np.array([(own - own.mean(axis=0)).var(axis=1).mean() for own in channels])
    distances = cdist(positions, positions)
    # Sensors on a regular grid tie in distance, and their order must not matter.
    reach = 1.001 * np.sort(distances)[:, min(_NEIGHBOURS, len(positions) - 1), np.newaxis]
    usual = np.nanmedian(np.where(distances <= reach, variance, np.nan), axis=1)
    # Without noise, what is left of a signal is rounding error.
    power = np.mean([own.var() for own in channels]) + np.var([own.mean() for own in channels])
    return np.sqrt(variance / np.where(usual > 1e-20 * power, usual, np.nan))


def noise_averages(trials: np.ndarray, baseline: np.ndarray, window: slice) -> np.ndarray:
    """Return (draw, channel, time) averages as long as the window that hold noise alone.

    They are the trials' departures from their average under random signs or, with few trials,
    stretches of the average's baseline. There are none if that is missing too.
    """
    level = trials[..., baseline].mean(axis=2, keepdims=True) if baseline.any() else 0
    if len(trials) >= FEWEST_TRIALS:
        departures = trials[..., window] - level
        departures -= departures.mean(axis=0)
        signs = random_signs(stream(0), _N_NOISE_AVERAGES, len(trials))
        return np.tensordot(signs / np.sqrt(len(trials) * (len(trials) - 1)), departures, 1)
    quiet = (trials[..., baseline] - level).mean(axis=0)
    size = min(window.stop - window.start, quiet.shape[1])
    if quiet.shape[1] < _FEWEST_BASELINE_SAMPLES:
        return np.empty((0, *quiet.shape))
    starts = np.linspace(0, quiet.shape[1] - size, 10).astype(int)
    return np.array([quiet[:, start : start + size] for start in starts])


def signal_to_noise(
    height: Callable[[np.ndarray], np.ndarray], response: np.ndarray, noise: np.ndarray
) -> tuple[float, bool]:
    """Compare a peak with those that the same search finds in noise; say if it is one of them."""
    if not len(noise):
        return np.nan, False
    found, (usual, high) = float(height(response)), np.quantile(height(noise), [0.5, 0.97])
    snr = found / usual if usual > 1e-10 * found else np.inf
    return snr, bool(snr < _LEAST_SNR or found <= high)


def fit_cautions(fit: xr.Dataset) -> list[str]:
    """Return the warnings that a fit gave, as sentences; none for a fit that lacks the checks.

    Parameters
    ----------
    fit : xarray.Dataset
        From `fit_virtual_sensors`.
    """
    check_variables(fit, "weight", "latency", name="fit", maker="fit_virtual_sensors")
    if "noisy" not in fit:
        return []
    cautions = []
    noisy = fit["noisy"].any(set(fit["noisy"].dims) - {"channel"}).values
    if noisy.any():
        worst = float(fit["noise_ratio"].max())
        cautions.append(
            f"Left out of the fit for their noise, up to {worst:.0f} times their neighbours': "
            f"{listing(fit['channel'].values[noisy])}. Mark them as bad, or keep them with "
            "max_noise=None."
        )
    faults = {
        "lies at the edge of the search window": fit["peak_at_edge"],
        "is within the noise": fit["peak_in_noise"],
    }
    cautions += _of_each_side(fit, "peak", faults, _about_peak)
    if "goodness_of_fit" in fit:
        cautions += _of_each_side(fit, "dipole", dipole_faults(fit), _about_dipole)
        if fit["head_position_unknown"].any():
            cautions.append(
                "The recording does not say where the head sat, so it is taken to be in the middle "
                "of the helmet, and the dipoles' positions are in the helmet's coordinates. If the "
                "head position was measured, give it to MNE's reader."
            )
        if fit["compensation_unknown"].any():
            cautions.append(
                "The data have CTF's gradient compensation, but their reference sensors were "
                "dropped, so the dipoles' fields are modelled without it. Keep the reference "
                "sensors in the recording that you read."
            )
    return cautions


def dipole_faults(fit: xr.Dataset) -> dict[str, xr.DataArray]:
    """Return what can be wrong with a dipole, in words, and where it is."""
    return {
        "fits poorly": fit["goodness_of_fit"] < _POOR_FIT,
        "lies at the edge of the region in which auditory cortex is sought": fit["at_boundary"],
        "is implausibly strong": fit["moment"] > _LARGEST_MOMENT,
    }


def any_fault(faults: dict[str, xr.DataArray]) -> xr.DataArray:
    """Mark where there is at least one of these faults."""
    return reduce(operator.or_, (where == 1 for where in faults.values()))


def _about_peak(peak: xr.Dataset) -> str:
    snr = float(peak["snr"])
    return (
        f"may be no M100 (at {1e3 * float(peak['latency']):.0f} ms, signal-to-noise ratio "
        f"{'unknown' if np.isnan(snr) else f'{snr:.1f}'}). Look at the averages; then change "
        "window=, fit on more trials, or name channels with megmi.pick_hemispheres."
    )


def _about_dipole(dipole: xr.Dataset) -> str:
    place = ", ".join(f"{1e3 * value:z.0f}" for value in dipole["position"].values)
    return (
        f"may not be the auditory cortex (goodness of fit {float(dipole['goodness_of_fit']):.0%}, "
        f"{1e9 * float(dipole['moment']):.3g} nAm at {place} mm). Compare the measured and the "
        "modelled field; then check the head position, the bad channels and the search window, "
        "or fit on more trials."
    )


def _of_each_side(
    fit: xr.Dataset, what: str, faults: dict[str, xr.DataArray], about: Callable[[xr.Dataset], str]
) -> list[str]:
    """Write a sentence for each of the first few peaks or dipoles that have a fault."""
    doubted = any_fault(faults)
    places, sentences = np.argwhere(doubted.values), []
    for index in places[:_MOST_LISTED]:
        selection = dict(zip(doubted.dims, index, strict=True))
        own = fit.isel(selection)
        others = [
            f"{dim}={own[dim].item() if dim in own.coords else int(at)!r}"
            for dim, at in selection.items()
            if dim != "hemisphere"
        ]
        whose = f" of {', '.join(others)}" if others else ""
        found = " and ".join(text for text, where in faults.items() if where.isel(selection))
        sentences.append(f"The {own['hemisphere'].item()} {what}{whose} {found}, and {about(own)}")
    if len(places) > _MOST_LISTED:
        variables = {
            "peak": "peak_at_edge and peak_in_noise",
            "dipole": "dipole_in_doubt",
        }
        sentences.append(
            f"{len(places) - _MOST_LISTED} more {what}s are in doubt: see {variables[what]}."
        )
    return sentences
