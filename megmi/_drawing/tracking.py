"""The curves that the tracking plot and its explorer share."""

import numpy as np
import xarray as xr

from .coupling import tested_curve
from .labels import axis_label, milliseconds
from .layers import Layer, line, lines, marker
from .palette import GREY
from .picture import Picture, finish
from .selection import only, series
from .tested import values_of

FOLLOWS_AXIS = "delay from stimulus to brain signal (ms)"
_MOST_CHANNELS = 8  # as many as there are colours; of more, only the strongest is coloured


def is_signed(values: xr.DataArray) -> bool:
    """Tell a test's correlation, whose peak may lie below zero, from MI."""
    return values.name == "correlation"


def strengths(values: xr.DataArray) -> xr.DataArray:
    """Return the values whose maximum is the peak: the MI, or the correlation's magnitude."""
    return abs(values) if is_signed(values) else values


def tracking_curves(result: xr.DataArray | xr.Dataset, reserve: bool) -> Picture:
    """Draw MI, or the signed correlation, against delay; `reserve` adds a test's layers."""
    mi, layers = values_of(result, "mi"), list[Layer]()
    delays = milliseconds(mi["delay"])
    if mi.sizes.get("channel", 0) > _MOST_CHANNELS:
        result = only(result, "channel", "delay")
        mi = values_of(result, "mi")
        layers.append(lines(delays, mi.values, GREY, "other channels", alpha=0.5).silent())
        result = result.isel(channel=[int(np.nanargmax(strengths(mi).values.max(axis=1)))])
    parts = list(series(result, "delay"))
    for label, colour, part in parts:
        if reserve or isinstance(part, xr.Dataset):
            layers += tested_curve(delays, part, "mi", colour, label)
        else:
            layers.append(line(delays, part, colour, label))
    title = "Stimulus tracking"
    if len(parts) == 1:
        part = parts[0][2]
        peak = part.isel(delay=strengths(values_of(part, "mi")).values.argmax())
        where = f" at {peak['channel'].item()}" if "channel" in peak.coords else ""
        title = f"Stimulus tracking{where}: peak at {1e3 * float(peak['delay']):.0f} ms"
        if isinstance(peak, xr.Dataset) and peak["p_value"] > result.attrs["alpha"]:
            title += ", not significant"
    if is_signed(mi):
        layers.append(marker(0, vertical=False))
    return finish([*layers, marker(0)], result, title, FOLLOWS_AXIS, axis_label(mi))
