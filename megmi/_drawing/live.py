"""An explorer's picture: HoloViews draws it once, and later changes are sent as data alone."""

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import holoviews as hv
import numpy as np
from bokeh.models import BoxSelectTool, ColumnDataSource, CustomJS, GlyphRenderer

from . import internals, notebook
from .elements import element, overlay
from .layers import Layer, cell_edges
from .picture import Picture

_CHANGING = ("xlim", "ylim", "clim")
_COLUMNS = {
    "line": ("x", "y"),
    "rim": ("x", "y"),
    "dots": ("x", "y"),
    "whiskers": ("x", "y", "x1", "y1"),
    "bars": ("left", "bottom", "right", "top"),
}
# JavaScript that reports a click or a drag to the explorer.
_REPORT_GESTURE = "cb_obj.origin.document.megmi?.({})"


def structure(picture: Picture) -> Any:
    """Return everything about a picture that cannot change without drawing it again."""

    def fixed(options: Any) -> dict[str, Any]:
        return {name: value for name, value in options.items() if name not in _CHANGING}

    layers = [
        (
            layer.kind,
            layer.label,
            fixed(layer.options),
            None if layer.notes is None else [*layer.notes],
        )
        for layer in picture.layers
    ]
    return picture.xlabel, picture.ylabel, fixed(picture.options), layers


class Drawn:
    """A Bokeh document, and the ids of the models in it that a picture's numbers go to."""

    def __init__(self, picture: Picture, gesture: str | None) -> None:
        self.structure = structure(picture), gesture
        self._layers: list[dict[str, str]] = []
        self._encoded: dict[tuple[int, Layer], dict[str, str]] = {}
        self.page = json.dumps(notebook.packed(self._figure(picture, gesture)))

    def _figure(self, picture: Picture, gesture: str | None) -> Any:
        plots: dict[int, Any] = {}
        elements = [
            element(_stand_in(layer), picture, _recorder(plots, place))
            for place, layer in enumerate(picture.layers)
        ]
        limits = {f"{axis}lim": picture.limits(axis) for axis in "xy"}
        figure = hv.render(overlay(picture.with_options(**limits), elements), backend="bokeh")
        self._layers = [_model_ids(plots[at], layer) for at, layer in enumerate(picture.layers)]
        if figure.frame_width is None:
            figure.update(sizing_mode="stretch_width", width=None)
        figure.toolbar.update(logo=None, autohide=True)
        figure.toolbar_inner = True
        _detach_legend(figure)
        if gesture == "click":
            figure.js_on_event("tap", CustomJS(code=_REPORT_GESTURE.format("[cb_obj.x, cb_obj.y]")))
        elif gesture == "drag":
            tool = BoxSelectTool(dimensions="width", renderers=[], description="Choose the window")
            figure.add_tools(tool)
            figure.toolbar.active_drag = tool
            tell = _REPORT_GESTURE.format("[cb_obj.geometry.x0, cb_obj.geometry.x1]")
            figure.js_on_event("selectiongeometry", CustomJS(code=f"if (cb_obj.final) {tell}"))
        self._ids = {"title": figure.title.id, "x": figure.x_range.id, "y": figure.y_range.id}
        return figure

    def frame(self, picture: Picture) -> dict[str, str]:
        """Return every value that can change, as JSON, by model and property."""
        values: dict[tuple[str, str], Any] = {(self._ids["title"], "text"): picture.title}
        for axis in "xy":
            ends = picture.limits(axis)[:: -1 if picture.options.get(f"invert_{axis}axis") else 1]
            for name, end in zip(("start", "end"), ends, strict=True):
                values[self._ids[axis], name] = values[self._ids[axis], f"reset_{name}"] = end
        frame, known, self._encoded = _encoded(values), self._encoded, {}
        for place, (layer, ids) in enumerate(zip(picture.layers, self._layers, strict=True)):
            key = place, layer  # an explorer keeps the layers that a move leaves alone
            self._encoded[key] = known.get(key) or _encoded(_layer_values(layer, picture, ids))
            frame |= self._encoded[key]
        return frame


def _encoded(values: dict[tuple[str, str], Any]) -> dict[str, str]:
    encode = internals.imported("bokeh.core.serialization:Serializer")(deferred=False).encode
    return {" ".join(key): json.dumps(encode(value)) for key, value in values.items()}


def _layer_values(
    layer: Layer, picture: Picture, ids: dict[str, str]
) -> dict[tuple[str, str], Any]:
    if layer.kind in ("upright", "level", "span"):
        names = ("left", "right") if layer.kind == "span" else ("location",)
        return {
            (ids["glyph"], name): column.item()
            for name, column in zip(names, layer.columns, strict=True)
        }
    values: dict[tuple[str, str], Any] = {
        (ids["source"], "data"): _data(layer, picture.hover(layer)[1])
    }
    if layer.kind == "image":
        values[ids["color_mapper"], "low"], values[ids["color_mapper"], "high"] = layer.options[
            "clim"
        ]
    return values


def _detach_legend(figure: Any) -> None:
    """Let the legend read hidden copies of the marks, or Bokeh rebuilds it with each new frame."""
    for legend in figure.legend:
        legend.click_policy = "none"
        for item in legend.items:
            copies = [
                GlyphRenderer(
                    glyph=renderer.glyph,
                    data_source=ColumnDataSource({name: [0] for name in renderer.data_source.data}),
                    visible=False,
                )
                for renderer in item.renderers
            ]
            item.renderers = copies
            figure.renderers.extend(copies)


def _recorder(plots: dict[int, Any], place: int) -> Callable[[Any, Any], None]:
    """Return a hook that stores the object with which HoloViews has drawn a layer."""

    def record(plot: Any, element: Any) -> None:
        plots[place] = plot

    return record


def _model_ids(plot: Any, layer: Layer) -> dict[str, str]:
    """Return the ids of the Bokeh models that a layer's new values are sent to."""
    if layer.kind in ("upright", "level", "span"):
        names = ["glyph"]
    else:
        names = ["source", "color_mapper"] if layer.kind == "image" else ["source"]
    return {name: internals.handle(plot, name).id for name in names}


def _stand_in(layer: Layer) -> Layer:
    """Fill an empty layer with zeros, or HoloViews would warn and omit it from the legend."""
    if layer.notes:
        layer = replace(layer, notes={name: np.nan_to_num(v) for name, v in layer.notes.items()})
    if layer.columns[0].size:
        return layer
    notes = None if layer.notes is None else dict.fromkeys(layer.notes, np.zeros(1))
    return replace(layer, columns=tuple(np.zeros(1) for _ in layer.columns), notes=notes)


def _data(layer: Layer, notes: dict[str, np.ndarray]) -> dict[str, Any]:
    """Return a layer's columns under the names that HoloViews has given its glyph."""
    if layer.kind == "image":
        (left, right), (bottom, top) = (cell_edges(axis)[[0, -1]] for axis in layer.columns[:2])
        place = {"x": left, "y": bottom, "dw": right - left, "dh": top - bottom}
        grids = {"image": layer.columns[2], **notes}
        return {name: [float(value)] for name, value in place.items()} | {
            name: [np.ascontiguousarray(grid, np.float32)] for name, grid in grids.items()
        }
    if layer.kind == "band":
        return dict(zip("xy", _outline(*layer.columns), strict=True))
    columns = dict(zip(_COLUMNS[layer.kind], layer.columns, strict=True)) | notes
    return {name: np.ascontiguousarray(column) for name, column in columns.items()}


def _outline(x: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Return the polygon around a shaded band, with a separate loop between any two gaps."""
    edges = np.flatnonzero(np.diff(np.isfinite(x + low + high), prepend=False, append=False))
    parts = [np.empty((2, 0))]
    for start, stop in edges.reshape(-1, 2):
        along = np.array([x, low, high])[:, start:stop]
        parts += [along[:2], along[::2, ::-1], np.full((2, 1), np.nan)]
    return np.hstack(parts)
