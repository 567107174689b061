"""Changing finished plots: a known truth over them, their colour scales, and their layout."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import holoviews as hv
import matplotlib as mpl
import numpy as np

from .._core.checks import check_choice, check_number, listing
from .._drawing.elements import element, escaped, laid_out
from .._drawing.labels import plain, undirected
from .._drawing.layers import dots, line, lines
from .._drawing.palette import PINNED
from .._drawing.picture import HALF, ROW_OF_LABELS, Picture
from .._drawing.placing import (
    Letters,
    hooks_with_letter,
    is_scaled_image,
    letters_for,
    options_of,
    parts_of,
)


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


class _SignedColours(list):
    """The part of a diverging colour map that lies between two limits, with zero at its middle."""

    def __init__(self, colours: Any, low: float, high: float) -> None:
        self.whole: Any = getattr(colours, "whole", colours)
        named = isinstance(self.whole, str)
        scale = mpl.colormaps[self.whole] if named else mpl.colors.ListedColormap(self.whole)
        places = 0.5 + 0.5 * np.linspace(low, high, 255) / max(abs(low), abs(high))
        super().__init__(mpl.colors.to_hex(colour) for colour in scale(places))


def with_colour_limits(plot: Any, limits: tuple[float, float]) -> Any:
    """Set the ends of the colour scale of a map or a landscape, or of all in a layout.

    Parameters
    ----------
    plot : holoviews.Overlay or holoviews.Layout
        From `megmi.plot`. It is left as it is.
    limits : pair
        The lowest and the highest value, in the unit of the colour bar. On a signed scale, zero
        keeps its colour even if they are not symmetric.

    Returns
    -------
    holoviews.Overlay or holoviews.Layout
    """
    if np.shape(limits) != (2,):
        raise ValueError(f"limits must be a pair, as in (-0.002, 0.002), not {limits!r}.")
    low, high = (check_number("limits", end) for end in limits)
    if not low < high:
        raise ValueError(f"limits must rise, and {low:g} is not below {high:g}.")
    panels = [panel for part in parts_of(plot) for panel in part]
    images = [image for panel in panels for image in panel.traverse(specs=[is_scaled_image])]
    scales = sorted({options_of(image)["clabel"] for image in images})
    if not scales:
        raise ValueError("This plot has no colour scale. Set its axes with .opts(ylim=...).")
    if len(scales) > 1:
        raise ValueError(
            f"These panels show different things: {listing(scales)}. Give one, such as plot[0]."
        )

    def limited(layer: Any) -> Any:
        if not is_scaled_image(layer):
            return layer
        look = options_of(layer)
        colours, (old_low, old_high) = look["cmap"], look["clim"]
        if isinstance(colours, _SignedColours) or old_low == -old_high:
            colours = _SignedColours(colours, low, high)
        return layer.opts(backend="bokeh", clone=True, clim=(low, high), cmap=colours)

    changed = [
        hv.Overlay([*map(limited, panel)]).opts(backend="bokeh", **_options(panel))
        for panel in panels
    ]
    return laid_out(changed) if isinstance(plot, hv.Layout) else changed[0]


def _kind_of(options: dict[str, Any], axis: str) -> str:
    """Describe an axis so that those which can have one range are equal."""
    name = undirected(options.get(f"{axis}label", ""))
    # Heights in one unit can be compared. A time and a delay, though both in ms, cannot.
    unit = re.search(r"\((.*)\)$", name) if axis == "y" else None
    looks = [options.get(each) for each in (f"log{axis}", f"{axis}ticks")]
    return repr([unit[1] if unit else name, *(look or None for look in looks)])


def _shared_limits(panels: list[hv.Overlay], share: str) -> list[dict[str, Any]]:
    limits = np.array([_limits(panel) for panel in panels] if share else [])
    shared: list[dict[str, Any]] = [{} for _ in panels]
    for axis in share:
        kinds = np.array([_kind_of(_options(panel), axis) for panel in panels])
        for own, kind in zip(shared, kinds, strict=True):
            alike = limits[kinds == kind, "xy".index(axis)]
            own[f"{axis}lim"] = alike.min(), alike.max()
    return shared


def side_by_side(
    plots: Mapping[str, Any] | Sequence[Any], *, share: str = "xy", letters: Letters = False
) -> Any:
    """Lay plots out two to a row, with axes of one kind on the same scale.

    Parameters
    ----------
    plots : dict or list
        From a name, which is put before each title, to a plot from `megmi.plot`; or the plots
        alone. In a file or a Matplotlib figure, a row of maps stays a row.
    share : {"xy", "x", "y", ""}
        Which axes get one range: horizontal ones that have the same label, and vertical ones that
        have the same unit. Colour bars keep their own; see `with_colour_limits`.
    letters : bool, str or list of str
        As in `export`.

    Returns
    -------
    holoviews.Layout
    """
    check_choice("share", share, ("xy", "x", "y", ""))
    if not isinstance(plots, Mapping | list | tuple) or not plots:
        raise TypeError(
            'plots must be a list, or a dict from names to plots, as in {"before": ..., '
            '"after": ...}.'
        )
    named = plots.items() if isinstance(plots, Mapping) else [("", plot) for plot in plots]
    names, parts = zip(*((n, part) for n, plot in named for part in parts_of(plot)), strict=True)
    shared = iter(_shared_limits([panel for part in parts for panel in part], share))
    panels = []
    for name, letter, part in zip(names, letters_for(parts, letters), parts, strict=True):
        for panel in part:
            own = _options(panel) | next(shared) | {"legend_position": "bottom"}
            if panel is part[0]:
                own["hooks"] = hooks_with_letter(panel, letter)
                if name != "":
                    own["title"] = f"{escaped(plain(name))}: {own.get('title', '')}"
            if "frame_width" not in own:
                rows = ROW_OF_LABELS * np.size(own.get("yticks", ())) // 2
                own |= HALF | {"height": max(380, rows + 100)}
            panels.append(hv.Overlay(list(panel)).opts(backend="bokeh", **own))
    return laid_out(panels)
