"""Setting finished plots against a known truth, or against each other."""

from collections.abc import Mapping
from typing import Any

import holoviews as hv
import numpy as np

from .._core.checks import check_choice
from .._drawing.elements import element, escaped, laid_out
from .._drawing.labels import plain
from .._drawing.layers import dots, line, lines
from .._drawing.palette import PINNED
from .._drawing.picture import HALF, Picture


def _options(plot: Any) -> dict[str, Any]:
    if not isinstance(plot, hv.Overlay):
        raise TypeError(
            f"Give one plot from megmi.plot, with one set of axes, not {type(plot).__name__}."
        )
    return dict(plot.opts.get("plot", backend="bokeh").kwargs)


def _limits(plot: hv.Overlay) -> np.ndarray:
    figure = hv.render(plot, backend="bokeh")
    return np.sort([[each.start, each.end] for each in (figure.x_range, figure.y_range)])


def _widened(limits: Any, values: Any) -> tuple[float, float]:
    margin = 0.03 * np.ptp(np.append(limits, values))
    return min(limits[0], np.min(values) - margin), max(limits[1], np.max(values) + margin)


def with_truth(plot: Any, *, x: Any = None, y: Any = None, label: str = "simulated truth") -> Any:
    """Draw a known value over a plot, as a dashed line with a legend entry.

    Parameters
    ----------
    plot : holoviews.Overlay or holoviews.Layout
        From `megmi.plot`. Each panel of a layout gets the line.
    x, y : float or array, optional
        In the units of the axes, so times are in ms. `x` alone gives upright lines, `y` alone
        level ones, and both a curve; several `x` with one `y` give points.
    label : str
        For the legend.

    Returns
    -------
    holoviews.Overlay or holoviews.Layout
    """
    if isinstance(plot, hv.Layout):
        return laid_out([with_truth(panel, x=x, y=y, label=label) for panel in plot])
    options = _options(plot)
    look: dict[str, Any] = {"line_width": 2, "line_dash": "dashed"}
    if x is None and y is None:
        raise ValueError("Give the truth as x=, y= or both.")
    if x is None or y is None:
        (across, upward), at = _limits(plot), np.reshape(np.asarray(y if x is None else x), (-1, 1))
        options |= {"xlim": tuple(across)} if x is None else {"ylim": tuple(upward)}
        own = "y" if x is None else "x"
        if f"{own}lim" in options and not options.get(f"log{own}"):
            options[f"{own}lim"] = _widened(options[f"{own}lim"], at)
        xs, ys = (across, at) if x is None else (at, upward)
        layer = lines(xs, ys, PINNED, label, **look)
    elif np.ndim(y) == 0:
        layer = dots(x, y, PINNED, label, size=10)
    else:
        layer = line(x, y, PINNED, label, **look)
    axes = Picture([], "", options.get("xlabel", ""), options.get("ylabel", ""), {})
    if any(isinstance(part, hv.Image) for part in plot):
        options["legend_position"] = "bottom"  # the colour bar has the right side
    return hv.Overlay([*plot, element(layer, axes)]).opts(backend="bokeh", **options)


def side_by_side(plots: Mapping[str, Any], *, share: str = "xy") -> Any:
    """Lay plots out two to a row, on the same scale.

    Parameters
    ----------
    plots : dict
        From a name, which is put before each title, to a plot from `megmi.plot`.
    share : {"xy", "x", "y", ""}
        Which axes get one range. Colour bars keep their own.

    Returns
    -------
    holoviews.Layout
    """
    check_choice("share", share, ("xy", "x", "y", ""))
    if not isinstance(plots, Mapping) or not plots:
        raise TypeError(
            'plots must be a dict from names to plots, as in {"before": ..., "after": ...}.'
        )
    options = [_options(plot) for plot in plots.values()]
    limits = np.array([_limits(plot) for plot in plots.values()] if share else [])
    shared = {
        f"{axis}lim": (limits[:, at, 0].min(), limits[:, at, 1].max())
        for at, axis in enumerate("xy")
        if axis in share
    }
    panels = []
    for (name, plot), own in zip(plots.items(), options, strict=True):
        own |= shared | {"title": f"{escaped(plain(name))}: {own.get('title', '')}"}
        if "frame_width" not in own:
            own |= HALF | {"height": 380}
        own |= {"legend_position": "bottom"}
        panels.append(hv.Overlay(list(plot)).opts(backend="bokeh", **own))
    return laid_out(panels)
