"""What all plots share: loading Bokeh, sizes, colours, units, and keeping labels plain text."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
import xarray as xr
from IPython import get_ipython

from .._core.checks import listing
from .._core.results import is_simulated

# Okabe and Ito's palette, which stays distinct with any colour vision.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"]
SIDE_COLOURS = {"left": COLOURS[0], "right": COLOURS[1]}
GREY = "#777777"
WIDE, HALF = {"width": 760, "height": 330}, {"width": 430, "height": 330}
_MOST_SERIES = 24
_READABLE = {
    "T": (1e15, "fT"),
    "T/m": (1e13, "fT/cm"),
    "V": (1e6, "µV"),
    "T²": (1e30, "fT²"),
    "(T/m)²": (1e26, "(fT/cm)²"),
    "V²": (1e12, "µV²"),
}
_scripts: dict[str, Any] = {}


def load_scripts() -> None:
    """Put Bokeh's scripts into the notebook itself, so that plots draw with no internet.

    They are several megabytes, so only the first cell that plots gets them. Running that cell
    again clears its output, and it then gets them anew.
    """
    kernel = getattr(get_ipython(), "kernel", None)
    if kernel is None:
        return
    request = kernel.get_parent()
    if request.get("header", {}).get("msg_type") != "execute_request":
        return
    cell, run = request.get("metadata", {}).get("cellId"), request["header"]["msg_id"]
    if not _scripts or (cell is not None and cell == _scripts["cell"] and run != _scripts["run"]):
        _scripts.update(cell=cell, run=run)
        hv.extension("bokeh", inline=True, logo=False)


def plain(text: Any) -> str:
    """Keep Bokeh from reading a user's label as TeX, by a zero-width space in its markers."""
    return re.sub(r"(\$(?=\$)|\\(?=[\[(]))", "\\1\u200b", str(text))


def styled(element: Any, **options: Any) -> Any:
    """Set Bokeh options, whichever backend the user has made current."""
    if isinstance(element, hv.Element) and not isinstance(element, hv.Table):
        options["framewise"] = True  # axes and colour bars follow the data in an explorer
    return element.opts(backend="bokeh", **options)


def finish(
    elements: Sequence[Any],
    source: xr.DataArray | xr.Dataset,
    title: str,
    xlabel: str,
    ylabel: str,
    size: Any = WIDE,
    **options: Any,
) -> hv.Overlay:
    """Overlay elements, with the title and axis labels that every plot has."""
    load_scripts()
    defaults = {
        "legend_position": "right",
        "legend_opts": {"label_text_font_size": "9pt", "border_line_alpha": 0, "spacing": 3},
        "fontsize": {"title": "10pt"},
        "toolbar": "right",
        # WebGL leaves plots blank on some machines, remote desktops among them.
        "backend_opts": {"plot.output_backend": "canvas"},
        "active_tools": [],
    }
    return styled(
        hv.Overlay(elements),
        title=titled(title, source),
        xlabel=plain(xlabel),
        ylabel=plain(ylabel),
        **size | defaults | options,
    )


def titled(title: str, source: xr.DataArray | xr.Dataset) -> str:
    """Mark simulated data, and escape the braces that HoloViews would fill in."""
    marked = plain(title) + " (simulated)" * is_simulated(source)
    return marked.replace("{", "{{").replace("}", "}}")


def panels(plots: Sequence[hv.Overlay]) -> hv.Overlay | hv.Layout:
    """Lay plots out two to a row."""
    if len(plots) == 1:
        return plots[0]
    return styled(hv.Layout(plots).cols(2), shared_axes=False, toolbar="right", title="")


def line(x: Any, y: Any, colour: str, label: str = "", **options: Any) -> hv.Curve:
    """Draw a curve."""
    curve = hv.Curve((np.asarray(x, float), np.asarray(y, float)), label=plain(label))
    return styled(curve, **{"color": colour, "line_width": 2, **options})


def dots(x: Any, y: Any, colour: str, label: str = "", **options: Any) -> hv.Scatter:
    """Draw points."""
    points = (np.atleast_1d(np.asarray(values, float)) for values in (x, y))
    return styled(
        hv.Scatter(tuple(points), label=plain(label)), **{"color": colour, "size": 7, **options}
    )


def band(x: Any, low: Any, high: Any, colour: str, label: str = "", alpha: float = 0.25) -> hv.Area:
    """Shade between two curves, leaving gaps where they are NaN."""
    area = hv.Area(
        tuple(np.asarray(v, float) for v in (x, low, high)), vdims=["y", "y2"], label=plain(label)
    )
    return styled(area, color=colour, alpha=alpha, line_width=0)


def whiskers(
    x0: Any, y0: Any, x1: Any, y1: Any, colour: str, label: str = "", **options: Any
) -> hv.Segments:
    """Draw straight segments."""
    ends = np.broadcast_arrays(*(np.atleast_1d(np.asarray(v, float)) for v in (x0, y0, x1, y1)))
    segments = hv.Segments(tuple(ends), ["x", "y", "x1", "y1"], label=plain(label))
    return styled(segments, **{"color": colour, "line_width": 2, **options})


def bars(x: Any, heights: Any, width: float, colour: str, label: str = "") -> hv.Rectangles:
    """Draw bars at numeric positions."""
    x, heights = np.asarray(x, float), np.asarray(heights, float)
    corners = (x - width / 2, np.minimum(heights, 0), x + width / 2, np.maximum(heights, 0))
    return styled(
        hv.Rectangles(corners, ["x", "y", "x1", "y1"], label=plain(label)),
        color=colour,
        line_width=0,
    )


def marker(x: float, vertical: bool = True) -> Any:
    """Draw a thin dashed line across the plot."""
    return styled(
        (hv.VLine if vertical else hv.HLine)(x), color=GREY, line_width=1, line_dash="dashed"
    )


def span(start: float, stop: float) -> hv.VSpan:
    """Shade a time window."""
    return styled(hv.VSpan(start, stop), color="#F0E442", alpha=0.2, line_width=0)


def image(x: Any, y: Any, values: Any, label: str, **options: Any) -> Any:
    """Draw (y, x) values on a grid, with a colour bar."""
    (x, columns), (y, rows) = _even_axis(np.asarray(x, float)), _even_axis(np.asarray(y, float))
    grid = hv.Image(
        (x, y, np.asarray(values, float)[np.ix_(rows, columns)]), vdims=["value"], rtol=1e-2
    )
    return styled(
        grid,
        **{
            "cmap": "viridis",
            "colorbar": True,
            "clabel": plain(label),
            "tools": ["hover"],
            **options,
        },
    )


def _even_axis(centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return evenly spaced pixels that cover an axis, and the cell that each one shows."""
    if centres.size > 1 and np.allclose(np.diff(centres), np.diff(centres)[0], rtol=1e-4, atol=0):
        return centres, np.arange(centres.size)
    edges = cell_edges(centres)
    pixels = np.linspace(edges[0], edges[-1], 801)[1::2]
    return pixels, np.searchsorted(edges, pixels) - 1


def cell_edges(centres: np.ndarray) -> np.ndarray:
    """Return the borders of the cells around sorted centres."""
    if centres.size == 1:
        return centres + np.array([-0.5, 0.5])
    inner = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - inner[0]], inner, [2 * centres[-1] - inner[-1]]])


def ticks(labels: Any) -> list[tuple[int, str]]:
    """Label the positions 0, 1, 2 and so on."""
    return list(enumerate(plain(label) for label in np.atleast_1d(labels).tolist()))


def readable(values: xr.DataArray) -> tuple[float, str]:
    """Return the factor and the unit, such as fT, in which a signal is usually shown."""
    units = str(values.attrs.get("units", "a.u."))
    factor, shown = _READABLE.get(units.removesuffix("/Hz"), (1.0, units.removesuffix("/Hz")))
    return factor, shown + "/Hz" * units.endswith("/Hz")


def axis_label(values: xr.DataArray) -> str:
    """Return a variable's name with its readable unit."""
    name, units = values.attrs.get("long_name", values.name or "value"), readable(values)[1]
    return str(name) if units in ("1", "") else f"{name} ({units})"


def only(result: xr.DataArray | xr.Dataset, *dims: str, optional: Sequence[str] = ()) -> Any:
    """Load a result that has just these dimensions, and say how to select if it has more."""
    if missing := [dim for dim in dims if dim not in result.dims]:
        raise ValueError(
            f"This plot needs {listing(missing)}; the result has {listing(result.dims)}."
        )
    extra = [dim for dim in result.dims if dim not in (*dims, *optional)]
    if several := [dim for dim in extra if result.sizes[dim] > 1]:
        raise ValueError(
            f"This plot shows one {' and one '.join(map(str, several))} at a time. Select with "
            f".isel({', '.join(f'{dim}=0' for dim in several)}) or .sel, or average."
        )
    return result.squeeze(extra).compute().transpose(..., *dims)


def series(result: xr.DataArray | xr.Dataset, *dims: str) -> Iterator[tuple[str, str, Any]]:
    """Yield a label, a colour and a slice for each combination of the other dimensions."""
    extra = [dim for dim in result.dims if dim not in dims]
    result = only(result, *dims, optional=[str(dim) for dim in extra])
    combinations = list(itertools.product(*(range(result.sizes[dim]) for dim in extra)))
    if len(combinations) > _MOST_SERIES:
        raise ValueError(
            f"{len(combinations)} curves over {listing(extra)} are too many to read. "
            "Select with .sel, or average."
        )
    for number, index in enumerate(combinations):
        part = result.isel(dict(zip(extra, index, strict=True)))
        label = ", ".join(_describe(part[dim]) for dim in extra)
        yield label, SIDE_COLOURS.get(label, COLOURS[number % len(COLOURS)]), part


def _describe(coordinate: xr.DataArray) -> str:
    value = coordinate.item()
    if coordinate.name == "window" and "tmin" in coordinate.coords:
        return f"{float(coordinate['tmin']) * 1e3:.0f} to {float(coordinate['tmax']) * 1e3:.0f} ms"
    if isinstance(value, int | float):
        name = str(coordinate.name).replace("_", " ")
        return f"{name} = {value:g} {coordinate.attrs.get('units', '')}".strip()
    return str(value)


def milliseconds(seconds: Any) -> np.ndarray:
    """Convert for a time axis."""
    return np.asarray(seconds, float) * 1e3
