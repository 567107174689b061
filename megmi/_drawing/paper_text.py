"""Fitting titles, labels and letters to the room that Matplotlib's axes have."""

import functools
import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Bbox

POINTS_PER_INCH = 72
# Narrower than this, in inches, a figure has one column and a panel has its legend below.
NARROW = 5.0
# In font sizes. It leaves some slack, since a panel that is drawn later may shrink the axes.
_LINE_OF_TICKS = 1.12
_LETTER_SIZE = 1.25  # in font sizes; journals set a panel's letter a little larger than its text
# The spaces at which a line must not end: in "9.9 ms" and in "p = 0.03". page.js has the same rule.
_UNBREAKABLE = re.compile(r"(?<=\d) (?=(?:ms|s|Hz|dB|bits|fT|µV|nAm)\b)| (?=[=<>≤] )|(?<= [=<>≤]) ")
_GLUE = "\0"  # stands for such a space while the text is wrapped
_SHORTEST_LINE = 8  # letters


def in_points(ax: Axes, pixels: float) -> float:
    """Convert a length on the canvas."""
    return pixels * POINTS_PER_INCH / ax.figure.dpi


def width_of(content: str, like: Text) -> float:
    """Return the width, in points, of the longest line in the font of `like`."""
    font, measure = like.get_fontproperties(), text_to_path.get_text_width_height_descent
    return max(measure(line, font, False)[0] if line else 0 for line in content.split("\n"))


def write_within(text: Text, content: str, points: float) -> None:
    """Set a user's text, never as TeX, broken into lines that are no wider than `points`."""
    if width_of(content, text) > points:  # best broken between clauses
        content = ";\n".join(content.rsplit("; ", 1))
    wrapped, letters = content, len(content)
    while (width := width_of(wrapped, text)) > points and letters > _SHORTEST_LINE:
        letters = max(min(letters - 1, int(1.1 * letters * points / width)), _SHORTEST_LINE)
        wrapper = textwrap.TextWrapper(letters, break_long_words=False, break_on_hyphens=False)
        lines = _UNBREAKABLE.sub(_GLUE, content).split("\n")
        wrapped = "\n".join(map(wrapper.fill, lines)).replace(_GLUE, " ")
    text.set(text=wrapped, parse_math=False)


def name_rows(ax: Axes, ticks: Sequence[tuple[float, str]]) -> None:
    """Label the rows. Crowded labels go into two columns, and then some are left out."""
    sample = ax.yaxis.get_major_ticks(1)[0].label1
    room = in_points(ax, ax.bbox.height) / (_LINE_OF_TICKS * float(sample.get_fontsize()))
    inner, outer = list(ticks), []
    if len(ticks) > room:
        kept = inner[:: int(np.ceil(len(ticks) / (2 * room)))]
        inner, outer = kept[::2], kept[1::2]
    for own, minor in ((inner, False), (outer, True)):
        places, names = [at for at, _ in own], [name for _, name in own]
        ax.set_yticks(places, names, minor=minor, parse_math=False)
    if outer:
        past_inner = max(width_of(name, sample) for _, name in inner) + 8
        ax.tick_params("y", which="major", pad=1.5)
        ax.tick_params("y", which="minor", length=past_inner, width=0.3, pad=1.5, color="0.6")


def name_columns(ax: Axes, ticks: Sequence[tuple[float, str]], rotation: float) -> None:
    """Label the columns. Crowded labels are turned upright, and then some are left out."""
    sample = ax.xaxis.get_major_ticks(1)[0].label1
    each = in_points(ax, ax.bbox.width) / len(ticks)
    line = _LINE_OF_TICKS * float(sample.get_fontsize())
    widest = max(width_of(name, sample) for _, name in ticks)
    if (line / abs(np.sin(np.radians(rotation))) if rotation else widest) > each:
        rotation, ticks = 90, ticks[:: int(np.ceil(line / each))]
    look: dict[str, Any] = {"rotation": rotation, "parse_math": False}
    if 0 < rotation < 90:
        look |= {"ha": "right", "rotation_mode": "anchor"}
    else:
        look |= {"ha": "center", "rotation_mode": "default"}
    ax.set_xticks([at for at, _ in ticks], [name for _, name in ticks], **look)


def let_run_over(ax: Axes, artist: Artist) -> list[Text]:
    """Have the layout make room for a heading's or legend's height, but not for its width."""
    artist.set_in_layout(False)
    return [
        ax.annotate(" ", (0.5, end), xycoords=(ax, artist), va=side, annotation_clip=False)
        for end, side in ((0, "bottom"), (1, "top"))
    ]


def add_letter(ax: Axes, letter: str, title: Text) -> None:
    """Put a bold letter beside a title's last line, where the letters of a row are level."""
    ax.annotate(
        letter,
        (0, 0),
        xycoords=functools.partial(_corner, ax, title),
        va="bottom",
        fontsize=_LETTER_SIZE * float(title.get_fontsize()),
        fontweight="bold",
        parse_math=False,
        annotation_clip=False,
    )


def _corner(ax: Axes, title: Text, renderer: Any) -> Bbox:
    """Return the letter's place: above the y axis's labels, and clear of them and the title."""
    size = renderer.points_to_pixels(title.get_fontsize())
    labels = ax.yaxis.get_tightbbox(renderer) if ax.axison else None
    left, bottom = (labels or ax.bbox).x0, ax.bbox.y1 + 0.6 * size
    rightmost = ax.bbox.x0
    if title.get_text():
        box = title.get_window_extent(renderer)
        rightmost, bottom = box.x0 - 1.5 * size, box.y0
    left = min(left, rightmost)
    if labels is not None and ax.yaxis.label.get_text():
        # Panels that are drawn later may shrink the axes until their label reaches the letter.
        label, gap = ax.yaxis.label.get_window_extent(renderer), 0.2 * size
        if label.y1 + gap > bottom and label.x1 + gap <= rightmost:
            left = label.x1 + gap
        else:
            bottom = max(bottom, label.y1 + gap)
    return Bbox.from_bounds(left, bottom, 1, 1)
