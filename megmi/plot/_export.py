"""Static figures for papers, drawn by HoloViews' Matplotlib backend, with no browser."""

import io
import os
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # the first backend loaded stays the default
import holoviews.plotting.mpl
import matplotlib as mpl
from matplotlib.figure import Figure

from .._core.writing import check_writable, write_atomically

_FORMATS = ("svg", "png", "pdf")
_RENAMED = {"line_width": "linewidth", "line_dash": "linestyle", "line_color": "edgecolors"}
_NOT_CARRIED = ("backend_opts", "fontsize", "legend_opts", "legend_cols", "title")
# Labels are the user's text, never TeX; and in SVG they stay text that can be edited.
_SETTINGS: Any = {
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
    "svg.fonttype": "none",
}
_PIXELS_PER_INCH = 100


def export(plot: Any, path: str | os.PathLike, *, dpi: int = 300, overwrite: bool = False) -> None:
    """Save any of megmi's plots as SVG, PNG or PDF.

    Parameters
    ----------
    plot : holoviews object
        From `megmi.plot`, or an explorer's ``.plot``.
    path : path
        Its suffix sets the format.
    dpi : int
        Of a PNG, and of images inside the other formats.
    overwrite : bool
        Whether to replace a file that is there.
    """
    target = check_writable(path, overwrite)
    kind = target.suffix.lower().lstrip(".")
    if kind not in _FORMATS:
        raise ValueError(f"'{path}' must end in .svg, .png or .pdf.")
    content = rendered(plot, kind, dpi)
    write_atomically(target, lambda file: file.write_bytes(content), overwrite)


def rendered(plot: Any, kind: str, dpi: int = 150) -> bytes:
    """Draw a plot, or the plots of a layout two to a row, into a file's bytes."""
    parts = list(plot) if isinstance(plot, hv.Layout) else [plot]
    options = [_options(part) for part in parts]
    width = max(each.get("width") or each.get("frame_width", 500) + 170 for each in options)
    height = max(each.get("height") or each.get("frame_height", 250) + 80 for each in options)
    columns, rows = min(len(parts), 2), (len(parts) + 1) // 2
    with mpl.rc_context(_SETTINGS):
        size = (1.1 * columns * width / _PIXELS_PER_INCH, 1.1 * rows * height / _PIXELS_PER_INCH)
        figure = Figure(size, layout="constrained")
        for number, part in enumerate(parts, 1):
            _draw(part, figure, figure.add_subplot(rows, columns, number))
        content = io.BytesIO()
        figure.savefig(content, format=kind, dpi=dpi)
    return content.getvalue()


def _options(element: Any) -> dict[str, Any]:
    return dict(element.opts.get(backend="bokeh", defaults=False).kwargs)


def _translated(element: Any) -> Any:
    """Give an element the Matplotlib options that match its Bokeh ones."""
    options = {_RENAMED.get(name, name): value for name, value in _options(element).items()}
    if "size" in options:
        options["s"] = (0.75 * options.pop("size")) ** 2
    if "linewidth" in options:
        options["linewidth"] *= 0.75
    if isinstance(element, hv.Rectangles):
        options["facecolor"] = options.pop("color", None)
    groups = hv.Store.options("matplotlib")[type(element).__name__].groups.values()
    known = {name for group in groups for name in group.allowed_keywords} - {
        *_NOT_CARRIED,
        "colorbar",
    }
    copy = (
        element.clone([_translated(layer) for layer in element if not isinstance(layer, hv.VSpan)])
        if isinstance(element, hv.Overlay)
        else element.clone()
    )
    carried = {name: value for name, value in options.items() if name in known}
    return copy.opts(backend="matplotlib", clone=True, **carried) if carried else copy


def _draw(plot: Any, figure: Figure, axes: Any) -> None:
    options = _options(plot)
    if isinstance(plot, hv.Table):
        table = axes.table(
            plot.dframe().to_numpy(),
            colLabels=[d.label for d in plot.dimensions()],
            loc="upper center",
        )
        table.auto_set_font_size(False)
        table.set_fontsize(8)
        table.auto_set_column_width(range(len(plot.dimensions())))
        axes.set_axis_off()
    else:
        translated = _translated(plot).opts(backend="matplotlib", show_legend=False, aspect="auto")
        drawn = hv.renderer("matplotlib").plotting_class(translated)(
            translated, fig=figure, axis=axes
        )
        drawn.initialize_plot()
        _decorate(plot, drawn, figure, axes)
        # HoloViews' own span for Matplotlib warns about its default colours.
        for span in plot.traverse(specs=[hv.VSpan]):
            look = _options(span)
            axes.axvspan(*span.data, color=look.get("color"), alpha=look.get("alpha"), linewidth=0)
    axes.set_title(options.get("title", "").format(), fontsize=10)


def _decorate(plot: Any, drawn: Any, figure: Figure, axes: Any) -> None:
    """Add the legend and the colour bar where the figure's layout can make room for them."""
    options, legend = _options(plot), {}
    layers = drawn.subplots.values() if isinstance(plot, hv.Overlay) else [drawn]
    for layer in layers:
        element, artist = layer.current_frame, layer.handles.get("artist")
        if isinstance(element, hv.Area) and artist is not None:
            artist.set_color(_options(element).get("color"))
        if element.label and len(element) and artist is not None:
            colour = _options(element).get("color")
            filled = isinstance(element, hv.Rectangles)
            legend[element.label] = mpl.patches.Patch(color=colour) if filled else artist
        if _options(element).get("colorbar"):
            figure.colorbar(artist, ax=axes, label=_options(element).get("clabel"))
    if legend:
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        if options.get("legend_position") == "bottom":
            place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2), "ncols": 2}
        axes.legend(legend.values(), legend.keys(), frameon=False, fontsize=9, **place)
    for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        # Matplotlib writes logarithmic ticks as TeX, which is switched off.
        if options.get(f"log{name}") and f"{name}ticks" not in options:
            axis.set_major_formatter(lambda value, position: f"{value:g}")
        axis.set_minor_formatter(mpl.ticker.NullFormatter())
    if "frame_width" in options:
        axes.set_box_aspect(options["frame_height"] / options["frame_width"])
