"""The stretch of a trial whose phases are analysed."""

from typing import Any

import numpy as np
import xarray as xr

from .._core.axes import EDGE_TOLERANCE, Interval, times_of, window_slice
from .._core.checks import warn


def near_ends(times: np.ndarray, reach: float) -> np.ndarray:
    """Mark the times that a filter of this reach, run both ways, mixes with the padding."""
    reach -= EDGE_TOLERANCE * (times[-1] - times[0]) / max(times.size - 1, 1)
    return (times - times[0] < reach) | (times[-1] - times < reach)


def _disturbed(phase: xr.DataArray) -> np.ndarray:
    if "disturbed" in phase.coords and "time" in phase["disturbed"].dims:
        marks = phase["disturbed"].transpose(..., "time").values
        return (marks.reshape(-1, phase.sizes["time"]) == 1).any(axis=0)
    # Phases saved by the first release have only the attribute.
    if "filter_length" in phase.attrs and "time" in phase.coords:
        return near_ends(times_of(phase), float(phase.attrs["filter_length"]))
    return np.zeros(phase.sizes["time"], bool)


def in_window(phase: xr.DataArray, window: Interval | None) -> xr.DataArray:
    """Select `window`, or else the times that the padding does not disturb, and record them."""
    disturbed = _disturbed(phase)
    kept: Any = np.flatnonzero(~disturbed)
    if window is not None:
        samples = window_slice(times_of(phase), window)
        if disturbed[samples].any():
            clear = times_of(phase)[kept]
            warn(
                "The window reaches into the trial's ends. There the filter's padding makes the "
                "phases of all trials alike, so that even noise seems to carry information. "
                + (f"Stay within {clear[0]:.4g} to {clear[-1]:.4g} s." if kept.size else "")
            )
        kept = samples
    elif kept.size < 2 and disturbed.any():
        raise ValueError(
            "These phases all lie within a filter's length of the trial's ends, where the padding "
            "disturbs them. Select a stretch nearer the middle, or cut longer trials."
        )
    elif kept[-1] - kept[0] + 1 == kept.size:
        kept = slice(kept[0], kept[-1] + 1)  # a view, where a list would copy
    cut = phase.isel(time=kept)
    if "time" not in cut.coords or cut["time"].dtype.kind not in "fiu":
        return cut
    return cut.assign_attrs(window=times_of(cut)[[0, -1]])
