"""The frame of every explorer: its views, its controls, and the reading over the panels."""

import html
from collections.abc import Collection, Iterator, Mapping, Sequence
from importlib.resources import files
from typing import Any

import ipywidgets as widgets

Line = tuple[str, str]  # its kind, and its text
# In a reading, text before a colon is a label, such as "Evoked response", if it is this short.
_LONGEST_LABEL = 45
_STYLE = f"<style>{files(__package__).joinpath('_explorer.css').read_text('utf-8')}</style>"


def _classed(widget: Any, name: str) -> Any:
    return widget.add_class(f"megmi-{name}")


def as_html(lines: Sequence[Line]) -> str:
    """Write lines out as text, whatever they hold, with a reading's subject in bold."""
    parts = []
    for kind, text in lines:
        subject, colon, rest = (html.escape(part) for part in text.partition(": "))
        bold = kind == "reading" and colon and len(subject) <= _LONGEST_LABEL
        shown = f"<b>{subject}:</b> {rest}" if bold else subject + colon + rest
        parts.append(f'<div class="megmi-line megmi-{kind}">{shown}</div>')
    return "".join(parts)


class Frame:
    """The layout of an explorer.

    `main` names the controls that are always visible; the others are under "More settings".
    `lines` is the room that is kept for the reading, so that the panels below it do not move.
    """

    def __init__(self, controls: Mapping[str, Any], main: Collection[str], lines: int) -> None:
        self._controls = {name: control for name, control in controls.items() if name != "view"}
        self._boxes = {
            name: _classed(
                widgets.VBox(
                    [control, _classed(widgets.HTML(html.escape(control.tooltip)), "help")]
                ),
                "control",
            )
            for name, control in self._controls.items()
        }
        shown, folded = (
            _classed(
                widgets.Box([box for name, box in self._boxes.items() if (name in main) == wanted]),
                "controls",
            )
            for wanted in (True, False)
        )
        self._unused = [] if folded.children else [folded]
        more = [widgets.Accordion([folded], titles=["More settings"])] if folded.children else []
        self._reading = _classed(
            widgets.HTML(layout={"min_height": f"calc({lines} * var(--megmi-line))"}), "message"
        )
        self._cautions, self._code = _classed(widgets.HTML(), "message"), widgets.HTML()
        self.panels = _classed(widgets.Box(), "panels")
        results = widgets.VBox([self._reading, self.panels, self._cautions])
        self.children = [
            widgets.HTML(_STYLE, layout={"display": "none"}),
            controls["view"],
            _classed(widgets.Box([widgets.VBox([shown, *more]), results]), "body"),
            widgets.Accordion([self._code], titles=["Python that reproduces this"]),
        ]

    def enable(self, names: Collection[str]) -> None:
        """Disable every other control."""
        for name, control in self._controls.items():
            if control.disabled != (name not in names):
                control.disabled = name not in names
                box = self._boxes[name]
                (box.add_class if control.disabled else box.remove_class)("megmi-off")

    def say(self, lines: Sequence[Line]) -> None:
        """Put the reading above the panels, and the rest below, where it moves nothing."""
        above = [line for line in lines if line[0] in ("reading", "error")]
        self._reading.value = as_html(above)
        self._cautions.value = as_html([line for line in lines if line not in above])

    def write(self, code: str) -> None:
        """Fill the code panel."""
        self._code.value = f"<pre>{html.escape(code)}</pre>"

    def parts(self) -> Iterator[Any]:
        """Yield every widget in the frame."""
        for child in (*self.children, *self._unused):
            yield from with_descendants(child)


def with_descendants(widget: Any) -> Iterator[Any]:
    """Yield a widget, its layout and its style, and those of all that it holds."""
    for child in getattr(widget, "children", ()):
        yield from with_descendants(child)
    yield from (getattr(widget, name) for name in ("layout", "style") if widget.has_trait(name))
    yield widget
