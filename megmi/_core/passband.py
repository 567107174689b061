"""The frequency band that earlier filters have left in a signal."""

import numpy as np
import xarray as xr

from .axes import sampling_rate
from .checks import listing, warn

_NARROWEST_SWEEP = 6  # Hz; a narrower range has no room for several sliding bands


def pass_band(data: xr.DataArray) -> tuple[float, float]:
    """Return the band, in Hz, that the recording's own filters and `bandpass` have all passed."""
    lows, highs = (
        [data.attrs.get(name, default), *np.ravel(data.coords.get(coordinate, default))]
        for name, coordinate, default in (("highpass", "fmin", 0), ("lowpass", "fmax", np.inf))
    )
    return float(max(lows)), float(min(highs))


def swept_range(data: xr.DataArray, highest: float) -> tuple[float, float]:
    """Return the part of 1 Hz to `highest` that the filters and the sampling have left."""
    low, high = pass_band(data)
    top = min(highest, sampling_rate(data) / 2)
    low, high = max(1, int(low)), min(top, high)
    # With no room for a sweep, the whole range is shown, under `warn_if_filtered_out`'s warning.
    return (low, high) if high - low >= _NARROWEST_SWEEP else (1, top)


def warn_if_filtered_out(data: xr.DataArray, edges: np.ndarray) -> None:
    """Warn of the (band, edge) rows that lie wholly outside; equal edges are one frequency."""
    low, high = pass_band(data)
    lost = [
        f"{start:g}-{stop:g} Hz" if stop > start else f"{start:g} Hz"
        for start, stop in edges
        if start > high or stop < low
    ]
    if lost and low < high:  # several bands that share nothing have no one pass band
        warn(
            f"The data were filtered to {low:.4g}-{high:.4g} Hz, so at {listing(lost, 3)} they "
            "hold only what the filter failed to remove, and spectral leakage from other "
            "frequencies. Choose frequencies inside the filter's band, or use unfiltered data."
        )
