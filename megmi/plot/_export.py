"""Figures for papers: in a file, or in the user's own Matplotlib figure."""

import os
from typing import Any

from matplotlib.figure import Figure

from .._core.checks import check_number, check_positive
from .._core.writing import check_writable, write_atomically
from .._drawing.paper import draw, figure_size, rendered
from .._drawing.placing import Letters

_FORMATS = ("svg", "png", "pdf")


def export(
    plot: Any,
    path: str | os.PathLike,
    *,
    width: float | None = None,
    height: float | None = None,
    font_size: float | None = None,
    letters: Letters = False,
    dpi: int = 300,
    overwrite: bool = False,
) -> None:
    """Save any of megmi's plots as SVG, PNG or PDF.

    Parameters
    ----------
    plot : holoviews object
        From `megmi.plot`, or an explorer's ``.plot``.
    path : path
        Its suffix sets the format.
    width, height : float, optional
        Of the file, in mm, such as 85 for one column. Below a width of 127 mm, panels are
        stacked and legends go underneath. The default height suits the width.
    font_size : float, optional
        Of all text, in points. The default is 8 if a width is given, and else 10.
    letters : bool, str or list of str
        True letters the panels a, b, c; or give the letters, as in ``"ABC"``. A row of maps takes
        one letter.
    dpi : int
        Of a PNG, and of images inside the other formats.
    overwrite : bool
        Whether to replace a file that is there.
    """
    target = check_writable(path, overwrite)
    kind = target.suffix.lower().lstrip(".")
    if kind not in _FORMATS:
        raise ValueError(f"'{path}' must end in .svg, .png or .pdf.")
    for name, length in (("width", width), ("height", height)):
        if length is not None and not 25 <= check_number(name, length) <= 1200:
            raise ValueError(f"{name}={length:g} must be from 25 to 1200. It is in mm, such as 85.")
    points = (
        (10 if width is None else 8)
        if font_size is None
        else check_positive("font_size", font_size)
    )
    content = rendered(plot, kind, dpi, (width, height), points, letters)
    write_atomically(target, lambda file: file.write_bytes(content), overwrite)


def to_matplotlib(plot: Any, ax: Any = None, *, letters: Letters = False) -> Figure:
    """Draw any of megmi's plots into a Matplotlib figure of your own.

    Fonts and their sizes are those of Matplotlib's ``rcParams``. Text is broken into lines for the
    size that the figure has now, so set that first. With ``layout="constrained"``, legends go
    outside the axes.

    Parameters
    ----------
    plot : holoviews object
        From `megmi.plot`, or an explorer's ``.plot``.
    ax : Axes, sequence of Axes, or SubFigure, optional
        Where to draw. For a plot of several panels, give an Axes for each; or a single one, which
        is hidden and has its room divided; or an empty SubFigure. The default is a new figure.
    letters : bool, str or list of str
        As in `export`, such as ``"b"`` for a figure's second panel.

    Returns
    -------
    matplotlib.figure.Figure
        The whole figure.
    """
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=figure_size(plot), layout="constrained")
    return draw(plot, ax, letters)
