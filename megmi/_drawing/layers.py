"""The layers that a picture is made of: lightweight descriptions, which HoloViews then draws."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .labels import plain
from .palette import GREY, PINNED, SEQUENTIAL, WINDOW


@dataclass(frozen=True, eq=False)
class Layer:
    """One kind of mark, its numbers and its Bokeh options.

    `notes` are further columns for the hover, by their names; None means no hover.
    """

    kind: str
    columns: tuple[np.ndarray, ...]
    label: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    notes: Mapping[str, np.ndarray] | None = field(default_factory=dict)

    def noting(self, notes: Mapping[str, Any]) -> "Layer":
        """Add values to the hover, one for each point or one for all."""
        shape = self.columns[-1].shape
        added = {plain(name): np.broadcast_to(values, shape) for name, values in notes.items()}
        return replace(self, notes={**(self.notes or {}), **added})

    def without_blanks(self) -> "Layer":
        """Drop the notes that have no value yet, such as the p of a curve that is not tested."""
        if not self.notes:
            return self
        known = {
            n: v for n, v in self.notes.items() if v.dtype.kind != "f" or not np.isnan(v).all()
        }
        return replace(self, notes=known)

    def is_blank(self) -> bool:
        """Tell whether no point of this layer can be drawn."""
        return self.kind != "image" and not np.isfinite(sum(self.columns)).any()

    def silent(self) -> "Layer":
        """Remove the tooltip, as for a guide line or an outline."""
        return replace(self, notes=None)

    def extent(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the x and the y values that the axes must hold."""
        columns = self.columns
        if self.kind == "image":
            return cell_edges(columns[0])[[0, -1]], cell_edges(columns[1])[[0, -1]]
        if self.kind in ("whiskers", "bars"):
            return np.concatenate(columns[::2]), np.concatenate(columns[1::2])
        if self.kind in ("upright", "level", "span"):
            return np.empty(0), np.empty(0)
        return columns[0], np.concatenate(columns[1:])


def _columns(*values: Any) -> tuple[np.ndarray, ...]:
    return tuple(np.broadcast_arrays(*(np.atleast_1d(np.asarray(v, float)) for v in values)))


def line(x: Any, y: Any, colour: str, label: str = "", **options: Any) -> Layer:
    """Draw a curve."""
    return Layer("line", _columns(x, y), plain(label), {"color": colour, "line_width": 2} | options)


def lines(x: Any, rows: Any, colour: str, label: str = "", **options: Any) -> Layer:
    """Draw many thin curves as one that is broken by NaN, which is much faster."""
    x, y = (
        np.pad(part, [(0, 0), (0, 1)], constant_values=np.nan).ravel() for part in _columns(x, rows)
    )
    return line(x, y, colour, label, **{"line_width": 1} | options)


def dots(x: Any, y: Any, colour: str, label: str = "", **options: Any) -> Layer:
    """Draw points."""
    return Layer("dots", _columns(x, y), plain(label), {"color": colour, "size": 7} | options)


def ring(x: Any, y: Any) -> Layer:
    """Circle the points that the user has chosen."""
    return dots(x, y, PINNED, size=15, fill_alpha=0, line_width=2.5).silent()


def band(x: Any, low: Any, high: Any, colour: str, label: str = "", alpha: float = 0.25) -> Layer:
    """Shade between two curves, leaving gaps where they are NaN."""
    look = {"color": colour, "alpha": alpha, "line_width": 0}
    return Layer("band", _columns(x, low, high), plain(label), look, None)


def whiskers(
    x0: Any, y0: Any, x1: Any, y1: Any, colour: str, label: str = "", **options: Any
) -> Layer:
    """Draw straight segments."""
    look = {"color": colour, "line_width": 2} | options
    return Layer("whiskers", _columns(x0, y0, x1, y1), plain(label), look, None)


def boxes(x0: Any, y0: Any, x1: Any, y1: Any, colour: str, label: str = "") -> Layer:
    """Draw rectangles."""
    look = {"color": colour, "line_width": 0}
    return Layer("bars", _columns(x0, y0, x1, y1), plain(label), look, None)


def bars(x: Any, heights: Any, width: float, colour: str, label: str = "") -> Layer:
    """Draw bars at numeric positions."""
    x, heights = _columns(x, heights)
    corners = (x - width / 2, np.minimum(heights, 0), x + width / 2, np.maximum(heights, 0))
    return boxes(*corners, colour, label).noting({"x": x, "y": heights})


def marker(at: float, vertical: bool = True, **options: Any) -> Layer:
    """Draw a thin dashed line across the plot."""
    look = {"color": GREY, "line_width": 1, "line_dash": "dashed"} | options
    return Layer("upright" if vertical else "level", _columns(at), "", look, None)


def span(start: float, stop: float) -> Layer:
    """Shade a time window."""
    # On Bokeh's second canvas, it moves without the curves being painted again.
    look = {"color": WINDOW, "alpha": 0.2, "line_width": 0, "level": "overlay"}
    return Layer("span", _columns(start, stop), "", look, None)


def image(
    x: Any, y: Any, values: Any, label: str, notes: Mapping[str, Any] | None = None, **options: Any
) -> Layer:
    """Draw (y, x) values on a grid, with a colour bar; `notes` lie on the same grid."""
    (x, columns), (y, rows) = _even_axis(np.asarray(x, float)), _even_axis(np.asarray(y, float))
    cells = np.ix_(rows, columns)
    values = np.asarray(values, float)[cells]
    known = values[np.isfinite(values)]
    low, high = options.pop("clim", None) or ((known.min(), known.max()) if known.size else (0, 1))
    look = {"cmap": SEQUENTIAL, "colorbar": True, "clabel": plain(label)} | options
    look["clim"] = float(low), float(high if high > low else low + (abs(low) or 1))
    return Layer("image", (x, y, values), "", look).noting(
        {name: np.asarray(note, float)[cells] for name, note in (notes or {}).items()}
    )


def veil(x: Any, y: Any, hidden: Any) -> Layer:
    """Dim the cells of an image, such as those that are not significant."""
    colours = [f"{GREY}00", f"{GREY}B8"]  # clear, and mostly opaque
    return image(x, y, hidden, "", cmap=colours, colorbar=False, clim=(0, 1)).silent()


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
