"""The widget that shows one picture of an explorer.

Its state always describes the whole picture. A reloaded page and a second view both draw from that
state, so neither can be out of date.
"""

import base64
import html
import json
from collections.abc import Callable
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import anywidget
import traitlets

from .._drawing import notebook
from .._drawing.live import Drawn, structure
from .._drawing.picture import WIDE, Picture, Table


@dataclass(frozen=True)
class Panel:
    """A picture with what a click at (x, y), or a drag from x to x, does.

    An explorer's ``plot`` leaves out the panels that are only `beside` the main one. `paired`
    panels stand at most two to a row, so that each stays next to the one it is compared with.
    """

    picture: Picture | Table
    on_click: Callable[[float, float], None] | None = None
    on_drag: Callable[[float, float], None] | None = None
    beside: bool = False
    paired: bool = False


class Figure(anywidget.AnyWidget):
    """Draws with HoloViews once, and then sends only data while the layers stay the same."""

    _esm = notebook.page_script() + files(__package__).joinpath("_figure.js").read_text("utf-8")
    page = traitlets.Unicode().tag(sync=True)
    frame = traitlets.Dict().tag(sync=True)
    beside = traitlets.Bool().tag(sync=True)

    def __init__(self, on_still: Callable[[], None]) -> None:
        super().__init__()
        self._on_still: Callable[[], None] | None = on_still
        self._panel: Panel | None = None
        self._drawn: Drawn | None = None
        self._png: bytes | None = None
        self.on_msg(self._receive)

    def show(self, panel: Panel) -> None:
        """Draw a panel, or update the one that is there."""
        previous, self._panel, picture = self._panel, panel, panel.picture
        self.beside = panel.beside
        if previous is not None and previous.picture is picture:
            return
        if isinstance(picture, Table):
            self._drawn, self.layout.flex = None, "1 1 100%"
            self.page = json.dumps({"html": self.still()})
            return
        gesture = "click" if panel.on_click else "drag" if panel.on_drag else None
        picture = picture.with_options(legend_position="bottom")
        if self._drawn is None or self._drawn.structure != (structure(picture), gesture):
            self._drawn = Drawn(picture, gesture)
            self.layout.flex = _flex(picture)
            self.layout.min_width = "40%" if panel.paired else None
        values = self._drawn.frame(picture)
        if (self._drawn.page, values) != (self.page, self.frame.get("values")):
            self._png = None
            with self.hold_sync():
                self.page = self._drawn.page
                self.frame = {"serial": self.frame.get("serial", 0) + 1, "values": values}

    def still(self) -> str | None:
        """Return what is on screen as plain HTML, once the browser has sent its picture."""
        picture = self._panel.picture if self._panel else None
        if isinstance(picture, Table):
            rows = picture.rows.to_html(index=False, border=0, classes="megmi-table")
            return f"<p><b>{html.escape(picture.title)}</b></p>{rows}"
        if picture is None or self._png is None:
            return None
        source = f"data:image/png;base64,{base64.b64encode(self._png).decode()}"
        return f'<img src="{source}" alt="{html.escape(picture.title)}">'

    def close(self) -> None:
        """Let go of the picture and of the explorer."""
        self._panel = self._drawn = self._on_still = self._png = None
        super().close()

    def _receive(self, widget: Any, message: dict[str, Any], buffers: list[memoryview]) -> None:
        kind, panel = message.get("kind"), self._panel
        if kind == "bundle":
            self.send({"name": "bokeh", "text": notebook.bundle("bokeh")})
        elif kind == "still" and message["serial"] == self.frame["serial"] and self._on_still:
            self._png = bytes(buffers[0])
            self._on_still()
        elif kind == "gesture" and panel and None not in message["at"]:
            for act in filter(None, (panel.on_click, panel.on_drag)):
                act(*map(float, message["at"]))


def _flex(picture: Picture) -> str:
    if "frame_width" in picture.options:
        return "0 0 auto"
    if picture.options["width"] >= WIDE["width"]:
        return "1 1 100%"
    return "1 1 420px" if any(layer.kind == "image" for layer in picture.layers) else "1 1 310px"
