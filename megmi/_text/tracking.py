"""Sentences about stimulus tracking."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr


def _largest(mi: xr.DataArray) -> tuple[dict[Hashable, Any], str]:
    """Return the position of the largest MI, and its size and place in words."""
    at = dict(zip(mi.dims, np.unravel_index(np.nanargmax(mi.values), mi.shape), strict=True))
    peak = mi[at]
    where = "".join(f", {peak[dim].item()}" for dim in mi.dims if dim != "delay")
    size = f"{float(peak):.2g} {mi.attrs['units']}"
    return at, f"{size}, at a delay of {1e3 * float(peak['delay']):.0f} ms{where}"


def tracking_reading(result: xr.DataArray | xr.Dataset, family: str) -> str:
    """Say where the MI is largest and, given a test, whether it is significant.

    `family` names what the test is corrected over, such as "delays and channels".
    """
    mi = result["mi"] if isinstance(result, xr.Dataset) else result
    at, largest = _largest(mi)
    sentence = f"The largest MI is {largest}"
    if isinstance(result, xr.DataArray):
        return f"{sentence}."
    p_value = result["p_value"]
    significant = p_value <= result.attrs["alpha"]
    sentence += f" (p = {float(p_value[at]):.2g}, corrected over {family}).\n"
    if not significant.any():
        return sentence + "No value is significant, so this peak may be noise."
    if not significant[at]:
        at, largest = _largest(mi.where(significant))
        sentence += f"The largest significant MI is {largest} (p = {float(p_value[at]):.2g}). "
    if "correlation" in result:
        signed = result["correlation"].isel(at, missing_dims="ignore")
        sentence += f"The {signed.attrs['long_name']} there is r = {float(signed):+.2g}. "
    if "channel" in mi.dims:
        count = int(significant.any("delay").sum())
        sentence += f"{count} of {mi.sizes['channel']} channels are significant at some delay. "
    return sentence + "A stimulus changes slowly, so one response also shows at nearby delays."


def chosen_channels_reading(names: dict[str, str]) -> str:
    """Say that these sides' channels were picked for their strength."""
    if not names:
        return ""
    which = " and ".join(f"{name} on the {side}" for side, name in names.items())
    were = "were chosen as each side's" if len(names) > 1 else "was chosen as that side's"
    return (
        f"{which} {were} strongest channel when the explorer opened. Channels that are chosen on "
        "the same data give values that are a little too large."
    )


def decomposition_reading(parts: xr.Dataset) -> str:
    """Give the shares of the joint information at its peak."""
    peak = parts.isel(delay=parts["joint"].fillna(0).values.argmax())
    joint, side = float(peak["joint"]), peak["mi"].fillna(0).idxmax().item()
    redundant, unique, synergy = (
        float(peak[name].sum()) / (joint or 1) for name in ("redundant", "unique", "synergy")
    )
    return (
        f"At a delay of {1e3 * float(peak['delay']):.0f} ms, the two sides together carry "
        f"{joint:.2g} {parts['joint'].attrs['units']} about the stimulus. Of this, "
        f"{redundant:.0%} is redundant (either side has it), {unique:.0%} is unique to the {side}, "
        f"and {synergy:.0%} is synergy (it needs both sides).\nThis is one of several ways to "
        "divide the information, and it has no test. Check in the view 'Tracking' that the MI is "
        "significant."
    )
