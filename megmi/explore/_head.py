"""A head map on which a click chooses the channel."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from .._drawing.head import from_above
from .._drawing.layers import ring
from .._drawing.picture import Picture
from ._figure import Panel


def has_positions(data: xr.DataArray) -> bool:
    """Tell whether enough channels have positions for a head map."""
    return "channel" in data.dims and "x" in data.coords and int(data["x"].notnull().sum()) > 3


def channel_chooser(
    picture: Picture, values: xr.DataArray, chosen: int, move: Callable[..., Any], beside: bool
) -> Panel:
    """Ring the chosen channel on the map of `values`; a click calls ``move(channel=number)``."""
    placed, xs, ys = from_above(values.assign_coords(channel=np.arange(values.sizes["channel"])))
    numbers = placed["channel"].values

    def choose(x: float, y: float) -> None:
        move(channel=int(numbers[np.hypot(xs - x, ys - y).argmin()]))

    own = numbers == chosen
    return Panel(picture.with_options(ring(xs[own], ys[own])), on_click=choose, beside=beside)
