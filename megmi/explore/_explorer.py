"""What all explorers share: views, the reading, the code, and tests in the background."""

import asyncio
import html
import threading
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module
from typing import Any

import ipywidgets as widgets
import xarray as xr
from IPython.display import display

from .._core.checks import check_choice, collected_warnings
from .._core.memo import fingerprint
from .._core.notices import Notice, in_notebook
from .._core.random import resolve_seed
from .._core.threads import Cancelled, cancellable
from .._drawing.elements import to_holoviews
from .._drawing.picture import Drawing
from .._text.steps import Runner, Step, script
from ._cells import follow_cells
from ._controls import apply_settings, relabel, summary
from ._figure import Figure, Panel
from ._layout import Frame, Line, as_html, with_descendants
from ._still import Stills
from ._waiting import COMPILING, when_compiling

# Slow work starts almost at once, since the next move of a control abandons it.
_SETTLE_SECONDS = 0.01
# Larger data are checked for edits only when a control moves, so as not to slow every cell.
_MOST_BYTES_WATCHED = 200e6
_BUSY = "Computing the statistics…"


@dataclass(frozen=True)
class Shown:
    """What a view puts on screen.

    `later` is slow work, such as a test. It runs in the background, and returns what to show next.
    """

    result: Step
    plots: Sequence[Drawing | Panel]
    reading: str = ""
    cautions: Sequence[str] = ()
    statistics: Sequence[Step] = ()
    later: Callable[[], "Shown"] | None = None

    def panels(self) -> list[Panel]:
        """Return the plots one by one."""
        parts = (
            part for plot in self.plots for part in (plot if isinstance(plot, Sequence) else [plot])
        )
        return [part if isinstance(part, Panel) else Panel(part) for part in parts]


@dataclass
class _View:
    make: Callable[[], Shown]
    controls: Sequence[str]
    figures: list[Figure] = field(default_factory=list)


class Explorer(widgets.VBox):
    """An interactive view of one analysis: its controls, its plots, and what they show in words.

    If the data are edited in place, the explorer follows them.

    Attributes
    ----------
    controls : dict
        The widgets by name, with ``"view"`` among them; set their ``.value`` to move them.
    result : xarray.DataArray or xarray.Dataset or None
        A copy of what is on screen; None while a setting is impossible.
    statistics : dict
        The tests and intervals on screen, by the names that they have in `code`.
    code : str
        The Python that reproduces `result` and `statistics`.
    message : str
        The reading, the cautions or the error on screen.
    """

    def __init__(self, data: Any, name: str, seed: int | None) -> None:
        self._seed = resolve_seed(seed)
        super().__init__()
        self._stills = Stills()
        self.add_class("megmi-explorer").add_class(self._stills.live_class)
        self.controls: dict[str, Any] = {}
        self.result: Any = None
        self.statistics: dict[str, Any] = {}
        self.code = self.message = ""
        self._data, self._source, self._run = data, Step(name), Runner(data)
        self._lock, self._stop = threading.RLock(), threading.Event()
        self._worker: threading.Thread | None = None
        self._ready: Callable[[], None] | None = None
        self._panels: list[Panel] = []
        self._lines: list[Line] = []
        self._redraw_paused = False
        self._result: Any = None  # `result` is the user's to change
        self._fingerprints: list[Hashable] = []

    def _start(
        self,
        views: Mapping[str, tuple[Callable[[], Shown], Sequence[str]]],
        view: str | None,
        settings: Mapping[str, Any],
        *,
        folded: Collection[str] = (),
        lines: int = 2,
    ) -> None:
        """Lay out `self.controls` and draw. A control that views name applies only in those."""
        self._views = {title: _View(*each) for title, each in views.items()}
        self.controls["view"] = widgets.ToggleButtons(
            options=list(views), style={"button_width": "auto"}
        )
        self._frame = Frame(self.controls, set(self.controls) - set(folded), lines)
        self.children = self._frame.children
        try:
            check_choice("view", view, (None, *views))
            apply_settings(self.controls, {"view": view or next(iter(views)), **settings})
        except (TypeError, ValueError):
            self.close()
            raise
        # The browser holds back a widget's next value until the kernel is done with the last,
        # so drawing before this returns is what keeps a dragged slider from building a queue.
        for control in self.controls.values():
            control.observe(self._refresh, "value")
        notice = Notice()
        with when_compiling(lambda: notice.show(COMPILING) if in_notebook() else None):
            self._refresh()
        notice.close()
        follow_cells(self)

    @property
    def plot(self) -> Any:
        """The view's main picture, for `megmi.plot.export`; None while a setting is impossible."""
        return _drawn([panel for panel in self._panels if not panel.beside])

    @property
    def plots(self) -> list[Any]:
        """Every picture on screen, in order."""
        return [_drawn([panel]) for panel in self._panels]

    def wait(self, timeout: float | None = None) -> None:
        """Block until the statistics of the current setting are on screen.

        Parameters
        ----------
        timeout : float, optional
            The longest to wait, in seconds.
        """
        self._follow_edits()
        if self._worker is not None:
            self._worker.join(timeout)
        self._show_ready()

    def close(self) -> None:
        """Remove the explorer, and free its data and its widgets; `result` and `code` stay."""
        if "_views" in vars(self):
            with self._lock:
                self._stop.set()
                self._ready = None
                figures = [figure for view in self._views.values() for figure in view.figures]
                for control in self.controls.values():
                    control.unobserve_all("value")
                parts = [part for figure in figures for part in with_descendants(figure)]
                for part in {*parts, *self._frame.parts(), self.layout}:
                    part.close()
                self._result = None
                for name in ("_views", "_frame", "_run", *self._data_attributes()):
                    delattr(self, name)
                self._panels = [Panel(panel.picture, beside=panel.beside) for panel in self._panels]
        super().close()

    def _data_attributes(self) -> list[str]:
        """Name the private attributes that hold the user's data."""
        return [
            name
            for name, value in vars(self).items()
            if name[0] == "_" and name != "_result" and isinstance(value, xr.DataArray | xr.Dataset)
        ]

    def _inputs(self) -> list[Any]:
        """Return the data and whatever was given with them, such as a stimulus, each once."""
        return list(
            {id(held := vars(self)[name]): held for name in self._data_attributes()}.values()
        )

    def _follow_edits(self, most_bytes: float = float("inf")) -> None:
        """Draw again if the data are no longer those that were drawn."""
        inputs = self._inputs()
        if not inputs or sum(each.nbytes for each in inputs) > most_bytes:
            return
        if list(map(fingerprint, inputs)) != self._fingerprints:
            self._refresh()

    def _after_cell(self) -> None:
        self._follow_edits(_MOST_BYTES_WATCHED)

    def _drawn_once(self, key: Hashable, draw: Callable[[], Any]) -> Any:
        """Return the same picture for the same key, which a figure then need not send again."""
        memo = self._run.memo
        return memo.get(key) or memo.put(key, draw())

    def _ipython_display_(self) -> None:
        follow_cells(self)
        display(self._repr_mimebundle_(), raw=True)
        if in_notebook():
            self._stills.add()

    def __repr__(self) -> str:
        return f"<megmi explorer: {self.controls['view'].value}>"

    def _inapplicable(self) -> Collection[str]:
        """Name the controls that another control's value rules out."""
        return ()

    def _move(self, **values: Any) -> None:
        """Set several controls, and draw once."""
        self._redraw_paused = True
        try:
            for name, value in values.items():
                self.controls[name].value = value
        finally:
            self._redraw_paused = False
        self._refresh()

    def _relabel(self) -> None:
        """Keep the menus true to labels that were edited in place."""
        self._redraw_paused = True
        try:
            if isinstance(self._data, xr.DataArray):
                relabel(vars(self).get("_menus", {}), self._data)
        finally:
            self._redraw_paused = False

    def _refresh(self, change: Any = None) -> None:
        if self._redraw_paused:
            return
        with self._lock:
            self._stop.set()
            self._stop, self._ready = threading.Event(), None
            if (now := list(map(fingerprint, self._inputs()))) != self._fingerprints:
                if self._fingerprints:
                    self._relabel()
                self._fingerprints = now
                self._run.forget()
            view = self._views[self.controls["view"].value]
            special = {name for other in self._views.values() for name in other.controls}
            usable = set(self.controls) - special | set(view.controls)
            self._frame.enable(usable - set(self._inapplicable()))
            try:
                with when_compiling(self._say_compiling):
                    shown = _with_warnings(view.make)
                self._show(view, shown)
            except Exception as error:
                self.result, self.statistics, self._panels, self.code = None, {}, [], ""
                self._result = None
                self._frame.write("")
                self._frame.panels.layout.visibility = "hidden"
                self._say([("error", _explained(error))])
                return
            if shown.later is not None:
                self._follow_up(view, shown)

    def _follow_up(self, view: _View, first: Shown) -> None:
        stop, loop = self._stop, None
        with suppress(RuntimeError):
            loop = asyncio.get_running_loop()

        def work() -> None:
            shown = first
            stop.wait(_SETTLE_SECONDS)
            while shown.later is not None and not stop.is_set():
                try:
                    with cancellable(stop), when_compiling(self._say_compiling):
                        shown = _with_warnings(shown.later)
                except Cancelled:
                    return
                except Exception as error:
                    cautions = [*shown.cautions, f"The test could not be run. {_explained(error)}"]
                    shown = replace(shown, later=None, cautions=cautions)
                with self._lock:
                    if stop.is_set():
                        return
                    self._ready = partial(self._show, view, shown)
                # Drawing on the kernel's own loop keeps it in order with the user's moves.
                if loop is not None and not loop.is_closed():
                    loop.call_soon_threadsafe(self._show_ready)
                else:
                    self._show_ready()

        # xarray imports parts of Dask as soon as another thread has begun to, as `save` does. Two
        # threads that do so at once leave Dask broken, so it is imported before there are two.
        with suppress(ImportError):
            import_module("dask.array")
        self._worker = threading.Thread(target=work, name="megmi statistics", daemon=True)
        self._worker.start()

    def _show_ready(self) -> None:
        with self._lock:
            ready, self._ready = self._ready, None
            if ready is not None:
                ready()

    def _show(self, view: _View, shown: Shown) -> None:
        self._panels = shown.panels()
        view.figures += [Figure(self._keep_still) for _ in self._panels[len(view.figures) :]]
        placed = zip(view.figures, self._panels, strict=False)
        for figure, panel in sorted(placed, key=lambda pair: pair[1].beside):  # the main one first
            figure.show(panel)
        self._frame.panels.children = view.figures[: len(self._panels)]
        self._frame.panels.layout.visibility = None
        with collected_warnings():
            self._result = self._run(shown.result)
            self.result = self._result.copy(deep=True)
            self.statistics = {
                step.name: self._run(step).copy(deep=True) for step in shown.statistics
            }
        self.code = script(shown.result, *shown.statistics)
        self._say(
            [
                *(("reading", text) for text in shown.reading.split("\n")),
                *(("caution", text) for text in dict.fromkeys(shown.cautions)),
                ("busy", "" if shown.later is None else _BUSY),
            ]
        )
        self._frame.write(self.code)
        self._keep_still()

    def _say(self, lines: list[Line]) -> None:
        self._lines = [line for line in lines if line[1]]
        self.message = "\n".join(text for _, text in self._lines)
        self._frame.say(self._lines)

    def _say_compiling(self) -> None:
        with suppress(AttributeError):  # closed meanwhile
            self._frame.say([*self._lines, ("busy", COMPILING)])

    def _keep_still(self) -> None:
        """Save the screen for a notebook without a kernel, once all its pictures have come."""
        if not self._panels or ("busy", _BUSY) in self._lines:
            return
        pictures = [figure.still() for figure in self._frame.panels.children]
        if None not in pictures:
            settings = f"<p>{html.escape(summary(self.controls))}</p>"
            self._stills.show(as_html(self._lines) + "".join(pictures) + settings)


def _drawn(panels: list[Panel]) -> Any:
    pictures: list[Any] = [panel.picture for panel in panels]
    return to_holoviews(pictures) if pictures else None


def _with_warnings(make: Callable[[], Shown]) -> Shown:
    with collected_warnings() as messages:
        shown = make()
    return replace(shown, cautions=[*shown.cautions, *messages])


def _explained(error: Exception) -> str:
    return str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
