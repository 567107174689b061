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
        A plot from `megmi.plot`, or an explorer's ``.plot``.
    path : path
        The file to write. Its suffix, ``.svg``, ``.png`` or ``.pdf``, sets the format.
    width, height : float, optional
        The size of the figure in mm, such as a width of 85 for one column. Below a width of 127 mm,
        panels are stacked and legends go underneath. The default height suits the width.
    font_size : float, optional
        The size of the text, in points. The default is 8 if a width is given, and otherwise 10.
    letters : bool, str or list of str
        True labels the panels a, b, c and so on. You can also give the letters, as in ``"ABC"``. A
        row of maps takes one letter.
    dpi : int
        The resolution of a PNG file, and of the images inside the other formats.
    overwrite : bool
        Whether to replace an existing file.

    See Also
    --------
    megmi.plot.to_matplotlib : Draw into a figure of your own.
    megmi.plot.side_by_side : Join several plots first.

    Examples
    --------
    Save a figure that is one column wide.

    >>> import megmi
    >>> trials = megmi.simulate.coupling(condition="left ear", n_trials=40, sfreq=200, seed=0)
    >>> filtered = megmi.bandpass(trials, (3, 20))
    >>> mi = megmi.coupling.delayed_mi(filtered)
    >>> megmi.plot.export(megmi.plot.delayed_mi(mi), "mi.svg", width=85)
    >>> from pathlib import Path
    >>> Path("mi.svg").exists()
    True
    """
    target = check_writable(path, overwrite)
    kind = target.suffix.lower().lstrip(".")
    if kind not in _FORMATS:
        raise ValueError(f"'{path}' must end in .svg, .png or .pdf.")
    for name, length in (("width", width), ("height", height)):
        if length is not None and not 25 <= check_number(name, length) <= 1200:
            raise ValueError(
                f"{name}={length:g} must be from 25 to 1200. It is in mm: one column of a "
                "journal is about 85 mm wide."
            )
    if font_size is None:
        font_size = 10 if width is None else 8
    points = check_positive("font_size", font_size)
    content = rendered(plot, kind, dpi, (width, height), points, letters)
    write_atomically(target, lambda file: file.write_bytes(content), overwrite)


def to_matplotlib(plot: Any, ax: Any = None, *, letters: Letters = False) -> Figure:
    """Draw any of megmi's plots into a Matplotlib figure of your own.

    Fonts and their sizes come from Matplotlib's ``rcParams``. Text is broken into lines to fit the
    figure's present size, so set the size first. With ``layout="constrained"``, legends go outside
    the axes.

    Parameters
    ----------
    plot : holoviews object
        A plot from `megmi.plot`, or an explorer's ``.plot``.
    ax : Axes, sequence of Axes, or SubFigure, optional
        Where to draw. For a plot of several panels, pass one Axes for each panel, an empty
        SubFigure, or a single Axes, whose space is then divided among the panels. The default is a
        new figure.
    letters : bool, str or list of str
        Letters for the panels, as in `export`, such as ``"b"`` for a figure's second panel.

    Returns
    -------
    matplotlib.figure.Figure
        The whole figure.

    See Also
    --------
    megmi.plot.export : Save a plot straight to a file.

    Notes
    -----
    A panel's letter is bold and 1.25 times the size of the title. It stands level with the title's
    last line, above the label of the vertical axis. The example shows how to give a panel of your
    own the same kind of letter.

    Examples
    --------
    Put a megmi plot beside a panel of your own, and give yours a matching letter.

    >>> import megmi
    >>> import matplotlib.pyplot as plt
    >>> trials = megmi.simulate.coupling(condition="left ear", n_trials=40, sfreq=200, seed=0)
    >>> filtered = megmi.bandpass(trials, (3, 20))
    >>> mi = megmi.coupling.delayed_mi(filtered)
    >>> figure, axes = plt.subplot_mosaic("ab", figsize=(7, 3), layout="constrained")
    >>> own = axes["b"]
    >>> _ = own.plot([1, 2, 3], [60, 75, 80])
    >>> _ = own.set(title="Behaviour", xlabel="run", ylabel="correct (%)")
    >>> letter = own.annotate(
    ...     "b",
    ...     (0, 0),
    ...     xycoords=(own.yaxis.label, own.title),
    ...     va="bottom",
    ...     fontweight="bold",
    ...     fontsize=1.25 * own.title.get_fontsize(),
    ... )
    >>> figure = megmi.plot.to_matplotlib(megmi.plot.delayed_mi(mi), axes["a"], letters="a")
    >>> figure.savefig("figure.pdf")
    >>> plt.close(figure)
    """
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=figure_size(plot), layout="constrained")
    return draw(plot, ax, letters)
