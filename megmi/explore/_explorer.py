"""What all explorers share: controls, views, messages, code, and statistics that follow."""

import asyncio
import html
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import holoviews as hv
import ipywidgets as widgets
import xarray as xr

from .._core.checks import collected_warnings
from .._core.random import resolve_seed
from .._core.threads import Cancelled, cancellable
from ..plot._style import load_scripts
from ._figure import Figure
from ._steps import Runner, Step, script

_SETTLE_SECONDS = 0.2  # how long the controls must rest before slow work starts
_WRAPPING = {"flex_flow": "row wrap"}
_STYLE = "<style>.megmi-explorer .widget-readout {min-width: 96px}</style>"
_BOX = (
    '<div class="megmi-{kind}" style="border-left:4px solid {colour};padding:2px 8px;'
    'margin:2px 0;line-height:1.4">{text}</div>'
)
_COLOURS = {"reading": "#0072B2", "caution": "#E69F00", "error": "#D55E00", "busy": "#999999"}


@dataclass(frozen=True)
class Shown:
    """What a view puts on screen. `later` is slow work whose outcome then replaces it."""

    result: Step
    plots: Sequence[Any]
    reading: str = ""
    cautions: Sequence[str] = ()
    statistics: Sequence[Step] = ()
    later: Callable[[], "Shown"] | None = None


@dataclass
class _View:
    make: Callable[[], Shown]
    controls: Sequence[str]
    box: widgets.HBox = field(default_factory=lambda: widgets.HBox(layout=_WRAPPING))


class Explorer(widgets.VBox):
    """Controls that drive plots.

    Attributes
    ----------
    controls : dict
        The widgets by name, with ``"view"`` among them; set their ``.value`` to move them.
    result : xarray.DataArray or xarray.Dataset or None
        What is on screen; None while a setting is impossible.
    statistics : dict
        The tests and intervals on screen, by the names that they have in `code`.
    plot : holoviews object or None
        The picture on screen, for `megmi.plot.export`.
    code : str
        The Python that reproduces `result` and `statistics`.
    message : str
        The reading, the cautions or the error on screen.
    """

    def __init__(self, data: xr.DataArray, name: str, seed: int | None) -> None:
        load_scripts()
        super().__init__()
        self.add_class("megmi-explorer")
        self.controls: dict[str, Any] = {}
        self.result: Any = None
        self.statistics: dict[str, Any] = {}
        self.plot: Any = None
        self.code = self.message = ""
        self._data, self._source, self._run, self._seed = (
            data,
            Step(name),
            Runner(data),
            resolve_seed(seed),
        )
        self._lock = threading.RLock()
        self._stop = threading.Event()
        self._worker: threading.Thread | None = None
        self._ready: Callable[[], None] | None = None
        self._message, self._code = widgets.HTML(layout={"min_height": "56px"}), widgets.HTML()

    def _start(self, views: Mapping[str, tuple[Callable[[], Shown], Sequence[str]]]) -> None:
        """Lay out `self.controls` and draw. A control that views name is shown only with those."""
        self._views = {title: _View(*view) for title, view in views.items()}
        panel = widgets.HBox(list(self.controls.values()), layout=_WRAPPING)
        self.controls["view"] = widgets.ToggleButtons(
            options=list(views), style={"button_width": "auto"}
        )
        self.children = [
            widgets.HTML(_STYLE, layout={"display": "none"}),
            self.controls["view"],
            panel,
            *(view.box for view in self._views.values()),
            self._message,
            widgets.Accordion([self._code], titles=["Python that reproduces this"]),
        ]
        # The browser holds back a widget's next value until the kernel is done with the last,
        # so drawing before this returns is what keeps a dragged slider from building a queue.
        for control in self.controls.values():
            control.observe(lambda change: self._refresh(), "value")
        self._refresh()

    def wait(self, timeout: float | None = None) -> None:
        """Block until the statistics of the current setting are on screen.

        Parameters
        ----------
        timeout : float, optional
            The longest to wait, in seconds.
        """
        if self._worker is not None:
            self._worker.join(timeout)
        self._show_ready()

    def close(self) -> None:
        """Stop any statistics that are being computed, and remove the explorer."""
        with suppress(AttributeError):
            self._stop.set()
        super().close()

    def _refresh(self) -> None:
        with self._lock:
            self._stop.set()
            self._stop, self._ready = threading.Event(), None
            view = self._views[self.controls["view"].value]
            for other in self._views.values():
                other.box.layout.display = None if other is view else "none"
                for name in set(other.controls) & set(self.controls):
                    self.controls[name].layout.display = None if name in view.controls else "none"
            try:
                shown = _with_warnings(view.make)
            except Exception as error:
                self.result, self.statistics, self.plot, self.code = None, {}, None, ""
                self._code.value, view.box.layout.visibility = "", "hidden"
                self._say([("error", _explained(error))])
                return
            self._show(view, shown)
            if shown.later is not None:
                self._follow_up(view, shown, shown.later)

    def _follow_up(self, view: _View, first: Shown, later: Callable[[], Shown]) -> None:
        stop, loop = self._stop, None
        with suppress(RuntimeError):
            loop = asyncio.get_running_loop()

        def work() -> None:
            if stop.wait(_SETTLE_SECONDS):
                return
            try:
                with cancellable(stop):
                    shown = _with_warnings(later)
            except Cancelled:
                return
            except Exception as error:
                shown = replace(
                    first,
                    later=None,
                    cautions=[*first.cautions, f"No statistics. {_explained(error)}"],
                )
            with self._lock:
                if stop.is_set():
                    return
                self._ready = lambda: self._show(view, shown)
            # Bokeh's updates must leave from the kernel's own loop.
            if loop is not None and not loop.is_closed():
                loop.call_soon_threadsafe(self._show_ready)
            else:
                self._show_ready()

        self._worker = threading.Thread(target=work, name="megmi statistics", daemon=True)
        self._worker.start()

    def _show_ready(self) -> None:
        with self._lock:
            ready, self._ready = self._ready, None
            if ready is not None:
                ready()

    def _show(self, view: _View, shown: Shown) -> None:
        plots = [
            part
            for plot in shown.plots
            for part in (plot if isinstance(plot, hv.Layout) else [plot])
        ]
        if len(view.box.children) != len(plots):
            view.box.children = [Figure() for _ in plots]
        view.box.layout.visibility = None
        for figure, plot in zip(view.box.children, plots, strict=True):
            figure.show(plot)
        with collected_warnings():
            self.result = self._run(shown.result)
            self.statistics = {step.name: self._run(step) for step in shown.statistics}
        self.plot = plots[0] if len(plots) == 1 else hv.Layout(plots)
        self.code = script(shown.result, *shown.statistics)
        self._code.value = (
            f'<pre style="white-space:pre-wrap;line-height:1.4">{html.escape(self.code)}</pre>'
        )
        lines = [
            *(("reading", text) for text in shown.reading.split("\n")),
            *(("caution", text) for text in dict.fromkeys(shown.cautions)),
        ]
        self._say(lines + [("busy", "Computing the statistics…")] * (shown.later is not None))

    def _say(self, lines: list[tuple[str, str]]) -> None:
        self.message = "\n".join(text for _, text in lines if text)
        self._message.value = "".join(
            _BOX.format(kind=kind, colour=_COLOURS[kind], text=html.escape(text))
            for kind, text in lines
            if text
        )


def _with_warnings(make: Callable[[], Shown]) -> Shown:
    with collected_warnings() as messages:
        shown = make()
    return replace(shown, cautions=[*shown.cautions, *messages])


def _explained(error: Exception) -> str:
    return str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
