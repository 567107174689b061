"""How far a fit can be trusted: noisy channels, and peaks that noise could have made."""

from collections.abc import Callable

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
        "peak_at_edge": "lies at the edge of the search window",
        "peak_in_noise": "is within the noise",
    }
    doubted = np.argwhere((fit["peak_at_edge"] | fit["peak_in_noise"]).values)
    for index in doubted[:6]:
        peak = fit.isel(dict(zip(fit["peak_at_edge"].dims, index, strict=True)))
        others = [
            f"{dim}={peak[dim].item() if dim in peak.coords else int(at)!r}"
            for dim, at in zip(fit["peak_at_edge"].dims, index, strict=True)
            if dim != "hemisphere"
        ]
        snr = float(peak["snr"])
        cautions.append(
            f"The {peak['hemisphere'].item()} peak"
            + f" of {', '.join(others)}" * bool(others)
            + f" {' and '.join(text for name, text in faults.items() if peak[name])}, and may be "
            f"no M100 (at {1e3 * float(peak['latency']):.0f} ms, signal-to-noise ratio "
            f"{'unknown' if np.isnan(snr) else f'{snr:.1f}'}). Look at the averages; then change "
            "window=, fit on more trials, or name channels with megmi.pick_hemispheres."
        )
    if len(doubted) > 6:
        cautions.append(
            f"{len(doubted) - 6} more peaks are in doubt: see peak_at_edge and peak_in_noise."
        )
    return cautions
