"""Saving figures for papers."""

import os
from typing import Any

from .._core.checks import check_number, check_positive
from .._core.writing import check_writable, write_atomically
from .._drawing.paper import rendered

_FORMATS = ("svg", "png", "pdf")


def export(
    plot: Any,
    path: str | os.PathLike,
    *,
    width: float | None = None,
    height: float | None = None,
    font_size: float | None = None,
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
    content = rendered(plot, kind, dpi, (width, height), points)
    write_atomically(target, lambda file: file.write_bytes(content), overwrite)
