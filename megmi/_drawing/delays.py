"""Maps of the head at chosen delays."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .._core.axes import seconds_hint
from .._core.checks import check_number
from .labels import in_milliseconds
from .picture import Picture

Delays = float | Sequence[float] | np.ndarray
_MAP_IN_A_ROW = 160  # pixels; four maps and their colour bar fit a notebook's width


def nearest_delays(result: xr.DataArray | xr.Dataset, wanted: Any) -> list[int]:
    """Return the position along ``delay`` of each wanted delay, which is in seconds."""
    delays, positions = result["delay"].values, []
    first, last = delays.min(), delays.max()
    reach = np.median(np.diff(np.sort(delays))) if delays.size > 1 else 1e-3
    for each in np.ravel(wanted).tolist():
        delay = check_number("delay", each)
        positions.append(int(np.abs(delays - delay).argmin()))
        if not first - reach <= delay <= last + reach:
            raise ValueError(
                f"delay={delay:g} is outside the result's delays, {first:.3g} to {last:.3g} s."
                + seconds_hint(delay, first <= delay / 1000 <= last and abs(delay) > 5)
            )
    if not positions:
        raise ValueError("delay is empty. Give one or more, in seconds, as in delay=[0.05, 0.1].")
    return positions


def with_delay_dimension(result: Any) -> Any:
    """Make ``delay`` a dimension again if a single delay has been selected."""
    selected = "delay" in result.coords and "delay" not in result.dims
    return result.expand_dims("delay") if selected else result


def in_a_row(maps: Sequence[Picture], delays: xr.DataArray, heading: str) -> list[Picture]:
    """Make one row of maps that share a colour scale, with one heading, legend and colour bar."""
    marked = [any(each.label and not each.is_blank() for each in m.layers) for m in maps]
    row = []
    for number, (picture, delay) in enumerate(zip(maps, delays.values, strict=True)):
        values, *others = picture.layers
        values = replace(values, options={**values.options, "colorbar": number == len(maps) - 1})
        picture = replace(picture, layers=[values, *others], in_row=number)
        row.append(
            picture.with_options(
                title=in_milliseconds(delay),
                frame_width=_MAP_IN_A_ROW,
                frame_height=_MAP_IN_A_ROW,
                show_legend=marked[number] and not any(marked[:number]),
            )
        )
    return [replace(row[0], heading=heading), *row[1:]]
