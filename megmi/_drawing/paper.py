"""Static figures of a given size, drawn by HoloViews' Matplotlib backend, with no browser."""

import io
import textwrap
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # the first backend loaded stays the default
import holoviews.plotting.mpl
import matplotlib as mpl
from matplotlib.figure import Figure

_RENAMED = {"line_width": "linewidth", "line_dash": "linestyle", "line_color": "edgecolors"}
_NOT_CARRIED = (
    "backend_opts",
    "colorbar",
    "fontsize",
    "hooks",
    "legend_opts",
    "legend_cols",
    "title",
)
_MM_PER_INCH, _POINTS_PER_INCH = 25.4, 72
_INCHES_PER_PIXEL = 0.011
# Narrower than this, in inches, a figure has one column and a panel has its legend below.
_NARROW = 5.0


def _settings(font_size: float) -> Any:
    return {
        # Labels are the user's text, never TeX; and in SVG and PDF they can be edited.
        "text.parse_math": False,
        "axes.formatter.use_mathtext": False,
        "svg.fonttype": "none",
        "pdf.fonttype": 42,
        "savefig.bbox": "standard",
        "font.size": font_size,
        "axes.titlesize": font_size,
        "axes.labelsize": font_size,
        "xtick.labelsize": font_size,
        "ytick.labelsize": font_size,
        "legend.fontsize": font_size,
    }


def rendered(
    plot: Any,
    kind: str,
    dpi: int = 150,
    size: tuple[float | None, float | None] = (None, None),
    font_size: float = 10,
) -> bytes:
    """Draw a plot, or the plots of a layout, into a file's bytes; `size` is in mm."""
    parts = list(plot) if isinstance(plot, hv.Layout) else [plot]
    options = [_options(part) for part in parts]
    own_width, own_height = (
        _INCHES_PER_PIXEL
        * max(each.get(name) or each.get(f"frame_{name}", usual) + extra for each in options)
        for name, usual, extra in (("width", 500, 170), ("height", 250, 80))
    )
    width, height = (None if length is None else length / _MM_PER_INCH for length in size)
    columns = 1 if width is not None and width < _NARROW else min(len(parts), 2)
    rows, width = -(-len(parts) // columns), width or columns * own_width
    height = height or rows * min(own_height, 0.85 * width / columns)
    with mpl.rc_context(_settings(font_size)):
        figure = Figure((width, height), layout="constrained")
        places = figure.subfigures(rows, columns, squeeze=False).ravel()
        for part, place in zip(parts, places, strict=False):
            _Panel(part, figure, place, (width / columns, height / rows), font_size).draw()
        content = io.BytesIO()
        figure.savefig(content, format=kind, dpi=dpi)
    return content.getvalue()


def _options(element: Any) -> dict[str, Any]:
    return dict(element.opts.get(backend="bokeh", defaults=False).kwargs)


def _translated(element: Any, scale: float) -> Any:
    """Give an element the Matplotlib options that match its Bokeh ones."""
    options = {_RENAMED.get(name, name): value for name, value in _options(element).items()}
    if "size" in options:
        options["s"] = (scale * options.pop("size")) ** 2
    if "linewidth" in options:
        options["linewidth"] *= scale
    if isinstance(element, hv.Rectangles):
        options["facecolor"] = options.pop("color", None)
    groups = hv.Store.options("matplotlib")[type(element).__name__].groups.values()
    known = {name for group in groups for name in group.allowed_keywords} - set(_NOT_CARRIED)
    if isinstance(element, hv.Overlay):
        layers = [layer for layer in element if not isinstance(layer, hv.VSpan)]
        copy = element.clone([_translated(layer, scale) for layer in layers])
    else:
        copy = element.clone()
    carried = {name: value for name, value in options.items() if name in known}
    return copy.opts(backend="matplotlib", clone=True, **carried) if carried else copy


class _Panel:
    def __init__(
        self, plot: Any, figure: Figure, place: Any, inches: tuple[float, float], font_size: float
    ) -> None:
        self.plot, self.options, self.figure, self.place = plot, _options(plot), figure, place
        self.axes, self.inches, self.font_size = place.add_subplot(), inches, font_size

    def _letters(self, inches: float) -> int:
        return max(int(inches * _POINTS_PER_INCH / (0.58 * self.font_size)), 8)

    def draw(self) -> None:
        if isinstance(self.plot, hv.Table):
            self._table()
        else:
            self._axes()
        title = self.options.get("title", "").format()
        wrapped = textwrap.fill(title, self._letters(self.inches[0] - 0.1))
        self.axes.set_title("")
        self.place.suptitle(wrapped, fontsize=self.font_size)

    def _table(self) -> None:
        names = [dimension.label for dimension in self.plot.dimensions()]
        table = self.axes.table(self.plot.dframe().to_numpy(), colLabels=names, loc="upper center")
        table.auto_set_font_size(False)
        table.set_fontsize(0.8 * self.font_size)
        table.auto_set_column_width(range(len(names)))
        self.axes.set_axis_off()

    def _axes(self) -> None:
        axes, options = self.axes, self.options
        translated = _translated(self.plot, 0.075 * self.font_size).opts(
            backend="matplotlib", show_legend=False, aspect="auto"
        )
        drawn = hv.renderer("matplotlib").plotting_class(translated)(
            translated, fig=self.figure, axis=axes
        )
        drawn.initialize_plot()
        self._keys(drawn.subplots.values() if isinstance(self.plot, hv.Overlay) else [drawn])
        # HoloViews' own span for Matplotlib warns about its default colours.
        for span in self.plot.traverse(specs=[hv.VSpan]):
            look = _options(span)
            axes.axvspan(*span.data, color=look.get("color"), alpha=look.get("alpha"), linewidth=0)
        for name, axis, room in zip("xy", (axes.xaxis, axes.yaxis), self.inches, strict=True):
            axis.set_label_text(textwrap.fill(axis.get_label_text(), self._letters(0.8 * room)))
            # Matplotlib writes logarithmic ticks as TeX, which is switched off.
            if options.get(f"log{name}") and f"{name}ticks" not in options:
                axis.set_major_formatter(lambda value, position: f"{value:g}")
            axis.set_minor_formatter(mpl.ticker.NullFormatter())
        if "frame_width" in options:
            axes.set_box_aspect(options["frame_height"] / options["frame_width"])
        if options.get("xaxis", "bottom") is None:
            axes.set_axis_off()

    def _keys(self, layers: Any) -> None:
        """Add the legend and the colour bar where the figure's layout can make room for them."""
        legend = {}
        for layer in layers:
            element, artist = layer.current_frame, layer.handles.get("artist")
            look = _options(element)
            if isinstance(element, hv.Area) and artist is not None:
                artist.set_color(look.get("color"))
            if element.label and len(element) and artist is not None:
                filled = isinstance(element, hv.Rectangles)
                legend[element.label] = (
                    mpl.patches.Patch(color=look.get("color")) if filled else artist
                )
            if look.get("colorbar"):
                label = textwrap.fill(look.get("clabel", ""), self._letters(0.7 * self.inches[1]))
                self.place.colorbar(artist, ax=self.axes, label=label)
        if not legend:
            return
        place: dict[str, Any] = {"loc": "outside right center"}
        if self.options.get("legend_position") == "bottom" or self.inches[0] < _NARROW:
            columns = self._letters(self.inches[0]) // (max(map(len, legend)) + 5)
            place = {"loc": "outside lower center", "ncols": max(columns, 1)}
        self.place.legend(
            legend.values(),
            legend.keys(),
            frameon=False,
            handlelength=1.4,
            columnspacing=1,
            **place,
        )
