"""A panel's letter and its place in a row of maps, which survive ``+`` and ``.opts``."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from string import ascii_lowercase
from typing import Any

import holoviews as hv

from .labels import plain

Letters = bool | Sequence[str]
_ROOM_FOR_A_HEADING = 75  # pixels, for four lines


@dataclass(frozen=True)
class Placing:
    """A panel's letter, and its number in a row of maps; it travels among the panel's hooks."""

    letter: str = ""
    in_row: int | None = None

    def __call__(self, plot: Any, element: Any) -> None:
        """Write the letter before the title that Bokeh shows, and keep a row's maps level."""
        if self.in_row is not None:
            plot.state.update(frame_align=False, min_border_top=_ROOM_FOR_A_HEADING)
        title, start = getattr(plot.state, "title", None), f"({plain(self.letter)}) "
        if self.letter and title is not None and not title.text.startswith(start):
            title.text = start + title.text


def options_of(element: Any) -> dict[str, Any]:
    """Return the Bokeh options that a HoloViews object has been given."""
    return dict(element.opts.get(backend="bokeh", defaults=False).kwargs)


def placing_of(panel: Any) -> Placing:
    """Return a panel's place."""
    hooks = options_of(panel).get("hooks", [])
    return next((hook for hook in hooks if isinstance(hook, Placing)), Placing())


def hooks_with_letter(panel: Any, letter: str) -> list[Any]:
    """Return the hooks that give a panel this letter."""
    others = [hook for hook in options_of(panel).get("hooks", []) if not isinstance(hook, Placing)]
    return [*others, replace(placing_of(panel), letter=letter)]


def parts_of(plot: Any) -> list[list[Any]]:
    """Split a plot into the parts that get a letter: single panels, and rows of maps."""
    if not isinstance(plot, hv.core.Dimensioned):
        raise TypeError(
            f"Expected a plot from megmi.plot, but got {type(plot).__name__}. For an explorer, "
            "pass explorer.plot. To join several plots, use megmi.plot.side_by_side."
        )
    parts: list[list[Any]] = []
    for panel in plot if isinstance(plot, hv.Layout) else [plot]:
        number = placing_of(panel).in_row
        if number and parts and placing_of(parts[-1][-1]).in_row == number - 1:
            parts[-1].append(panel)
        else:
            parts.append([panel])
    return parts


def letters_for(parts: Sequence[Sequence[Any]], letters: Letters) -> list[str]:
    """Return each part's letter: the one asked for, or else the one that it has."""
    if letters is False or letters is None:
        return [placing_of(part[0]).letter for part in parts]
    chosen = ascii_lowercase[: len(parts)] if letters is True else letters
    if not isinstance(chosen, Sequence) or not 0 < len(chosen) <= len(parts):
        raise ValueError(
            f"letters must be True, or up to {len(parts)} letter(s) in a string or a list, not "
            f"{letters!r}. A row of maps takes one letter."
        )
    return [*map(str, chosen), *[""] * (len(parts) - len(chosen))]


def is_scaled_image(layer: Any) -> bool:
    """Tell an image of values from the veil that dims it."""
    return isinstance(layer, hv.Image) and bool(options_of(layer).get("clabel"))
