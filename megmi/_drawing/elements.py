"""From pictures to HoloViews objects."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ParamSpec

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
from bokeh.models import HoverTool

from .._core.checks import warn
from .._core.inference import reduction_message
from . import internals, notebook
from .labels import remarked
from .layers import Layer
from .picture import Drawing, Picture, Table
from .placing import Placing, placing_of
from .selection import selected_labels
from .untested import blanked

Arguments = ParamSpec("Arguments")
RIM = "Rim"  # the group of the curve at which a head map ends
_MAPS_PER_LINE = 4
_CORNERS = ["x", "y", "x1", "y1"]
_KINDS = {
    "line": (hv.Curve, ["x"], ["y"]),
    "rim": (functools.partial(hv.Curve, group=RIM), ["x"], ["y"]),
    "dots": (hv.Scatter, ["x"], ["y"]),
    "band": (hv.Area, ["x"], ["y", "y2"]),
    "whiskers": (hv.Segments, _CORNERS, []),
    "bars": (hv.Rectangles, _CORNERS, []),
    "image": (functools.partial(hv.Image, rtol=1e-2), ["x", "y"], ["value"]),
}
_ANNOTATIONS = {"upright": hv.VLine, "level": hv.HLine, "span": hv.VSpan}
_OVERLAY = {
    "legend_position": "right",
    "legend_opts": {
        "label_text_font_size": "9pt",
        "border_line_alpha": 0,
        "background_fill_alpha": 0,
        "spacing": 8,
    },
    "fontsize": {"title": "10pt", "labels": "9pt"},
    "toolbar": "right",
    # WebGL leaves plots blank on some machines, remote desktops among them.
    "backend_opts": {"plot.output_backend": "canvas"},
    "active_tools": [],
    # Every plot calls its axes x and y, so HoloViews' ``+`` would link bits to degrees.
    "shared_axes": False,
}


@dataclass(frozen=True)
class _Hover:
    """A hook that gives one layer its own tooltips, and the columns that they read."""

    tooltips: list[tuple[str, str]]

    def __call__(self, plot: Any, element: Any) -> None:
        source, renderer = (internals.handle(plot, name) for name in ("source", "glyph_renderer"))
        for dimension in element.vdims:
            if dimension.name.startswith("note"):
                is_image = isinstance(element, hv.Image)
                values = element.dimension_values(dimension, flat=not is_image)
                source.data[dimension.name] = [values] if is_image else values
        if not any(renderer in tool.renderers for tool in _own_hovers(plot.state)):
            tool = HoverTool(renderers=[renderer], tooltips=self.tooltips, visible=False, limit=1)
            plot.state.add_tools(tool)


def _own_hovers(figure: Any) -> list[HoverTool]:
    return [tool for tool in figure.tools if isinstance(tool, HoverTool) and not tool.visible]


def element(layer: Layer, picture: Picture, *hooks: Callable[[Any, Any], None]) -> Any:
    """Make one layer's element, with Bokeh options whichever backend is current."""
    options = dict(layer.options)
    if layer.kind in _ANNOTATIONS:
        made = _ANNOTATIONS[layer.kind](*(column.item() for column in layer.columns))
    else:
        make, keys, values = _KINDS[layer.kind]
        tooltips, notes = picture.hover(layer)
        columns = (np.array(column) for column in (*layer.columns, *notes.values()))
        made = make(tuple(columns), keys, [*values, *notes], label=layer.label)
        if tooltips:
            hooks = (*hooks, _Hover(tooltips))
    return made.opts(backend="bokeh", framewise=True, axiswise=True, hooks=list(hooks), **options)


def escaped(title: str) -> str:
    """Escape a title's braces, which HoloViews would take for format fields."""
    return title.replace("{", "{{").replace("}", "}}")


def overlay(picture: Picture, elements: list[Any]) -> hv.Overlay:
    """Put a picture's elements on its axes."""
    title = f"{picture.heading}:\n{picture.title}" if picture.heading else picture.title
    return hv.Overlay(elements).opts(
        backend="bokeh",
        title=escaped(title),
        xlabel=picture.xlabel,
        ylabel=picture.ylabel,
        hooks=[notebook.mark, Placing(in_row=picture.in_row)],
        **_OVERLAY | dict(picture.options),
    )


def _finished(layer: Layer) -> Layer:
    """Remove the tooltips and the legend entry that have nothing to show.

    A legend that lists "significant" where nothing is would read as a finding.
    """
    layer = layer.without_blanks()
    return replace(layer, label="") if layer.is_blank() else layer


def to_holoviews(drawing: Drawing) -> Any:
    """Return an overlay, a table, or a layout of overlays two to a row."""
    notebook.install()
    if isinstance(drawing, Picture):
        return overlay(drawing, [element(_finished(layer), drawing) for layer in drawing.layers])
    if isinstance(drawing, Table):
        size = {"width": 860, "height": min(60 + 26 * len(drawing.rows), 500)}
        return hv.Table(drawing.rows).opts(
            backend="bokeh",
            index_position=None,
            title=escaped(drawing.title),
            hooks=[notebook.mark],
            **size,
        )
    if len(drawing) == 1:
        return to_holoviews(drawing[0])
    return laid_out([to_holoviews(picture) for picture in drawing])


def laid_out(plots: list[hv.Overlay]) -> hv.Layout:
    """Put plots two to a row, each with its own axes; a row of maps alone stays a row."""
    only_maps = all(placing_of(plot).in_row is not None for plot in plots)
    layout = hv.Layout(plots).cols(_MAPS_PER_LINE if only_maps else 2)
    return layout.opts(backend="bokeh", shared_axes=False, toolbar="right", title="")


def drawn(describe: Callable[Arguments, Drawing]) -> Callable[Arguments, Any]:
    """Turn a function that returns a `Picture` into one that returns a HoloViews object."""

    @functools.wraps(describe, assigned=("__module__", "__name__", "__qualname__", "__doc__"))
    def draw(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Any:
        drawing = _described(describe, arguments, keywords)
        result = next(each for each in (*arguments, *keywords.values()) if each is not None)
        if labels := selected_labels(result, _titles(drawing)):
            drawing = _with_remark(drawing, ", ".join(labels))
        return to_holoviews(drawing)

    signature = inspect.signature(describe).replace(return_annotation=inspect.Signature.empty)
    draw.__signature__ = signature  # type: ignore[attr-defined]
    return draw


def sketch(plot: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
    """Return what a public plot function would draw, without the cost of drawing it."""
    return _described(plot.__wrapped__, arguments, keywords)  # type: ignore[attr-defined]


def shows_no_test(describe: Callable[Arguments, Drawing]) -> Callable[Arguments, Drawing]:
    """Mark a plot of estimates alone, which need not warn of averaged p values beside them."""
    describe.shows_no_test = True  # type: ignore[attr-defined]
    return describe


def _described(describe: Callable[..., Drawing], arguments: Any, keywords: Any) -> Drawing:
    """Call a plot function, after removing any averaged p values and confidence intervals."""
    reductions: list[str] = []
    arguments = [blanked(argument, reductions) for argument in arguments]
    drawing = describe(*arguments, **blanked(keywords, reductions))
    if not reductions or hasattr(describe, "shows_no_test"):
        return drawing
    warn(reduction_message(reductions[0], "only the estimates are drawn"))
    return _with_remark(_each(drawing, _without_blank_layers), "not tested")


def _each(drawing: Drawing, change: Callable[[Any], Any]) -> Drawing:
    return change(drawing) if isinstance(drawing, Picture | Table) else [*map(change, drawing)]


def _without_blank_layers(part: Picture | Table) -> Picture | Table:
    if isinstance(part, Table):
        return part
    return replace(part, layers=[layer for layer in part.layers if not layer.is_blank()])


def _titles(drawing: Drawing) -> str:
    parts = [drawing] if isinstance(drawing, Picture | Table) else drawing
    return " ".join(f"{getattr(part, 'heading', '')} {part.title}" for part in parts)


def _with_remark(drawing: Drawing, remark: str) -> Drawing:
    def add(part: Picture | Table) -> Picture | Table:
        if isinstance(part, Table) or part.in_row is None:
            return replace(part, title=remarked(part.title, remark))
        return replace(part, heading=remarked(part.heading, remark)) if part.heading else part

    return _each(drawing, add)
