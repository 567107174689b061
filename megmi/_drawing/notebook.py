"""Showing finished plots in a notebook, with no internet and no kernel behind them.

BokehJS goes into the output of the first plot that needs it. A page that lacks that output, since
it was cleared or hidden, gets the scripts from the Jupyter server instead.
"""

import json
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import bokeh
import holoviews as hv
from bokeh.embed import json_item
from bokeh.models import (
    BasicTickFormatter,
    ColorBar,
    DataTable,
    GridPlot,
    Legend,
    LinearColorMapper,
    Plot,
)
from holoviews.core.dimension import LabelledData
from IPython import get_ipython

from .._core.notices import in_notebook
from . import internals

_PLOT_ELEMENT = """
class Plot extends HTMLElement {
  connectedCallback() {
    this.shown ??= Promise.resolve().then(() => embed(JSON.parse(this.firstChild.text), this))
  }
}
if (!customElements.get("megmi-plot")) customElements.define("megmi-plot", Plot)
"""
_TOOLBAR = 30  # pixels
# For each BokehJS file, the ids of the cell whose output holds it and of that cell's execution.
_included_in: dict[str, tuple[str | None, str | None]] = {}


@cache
def page_script() -> str:
    """Return the JavaScript that loads Bokeh, embeds a figure and fits it to the page."""
    return files(__package__).joinpath("page.js").read_text("utf-8")


def bundle(name: str) -> str:
    """Return one of BokehJS's files."""
    folder = Path(internals.imported("bokeh.settings:settings.bokehjs_path")())
    return (folder / "js" / f"{name}.min.js").read_text("utf-8")


@cache
def _check_bokehjs() -> None:
    internals.check_javascript(bundle("bokeh"))


def packed(model: Any) -> dict[str, Any]:
    """Return what `page_script` needs to show a Bokeh model."""
    _check_bokehjs()
    figures = list(model.select({"type": Plot}))
    for figure in figures:
        if figure.frame_width and not all(other.frame_width for other in figures):
            figure.frame_align = False  # or Bokeh moves a map to a curve's frame, and cuts it off
        if figure.sizing_mode == "fixed" and None in (figure.width, figure.height):
            figure.sizing_mode = None  # HoloViews' name for a fixed frame is invalid to Bokeh
        for legend in (part for part in figure.below if isinstance(part, Legend)):
            legend.update(margin=0, padding=2, location="center")
        figure.min_border_right = max(figure.min_border_right or 0, 18)  # for the last tick
    for bar in model.select({"type": ColorBar}):
        if bar.formatter == "auto" and isinstance(bar.color_mapper, LinearColorMapper):
            bar.formatter = BasicTickFormatter()
    for formatter in model.select({"type": BasicTickFormatter}):
        formatter.power_limit_low = -6  # 0.002, not 2.000e-3
    bundles = ["bokeh"]
    if list(model.select({"type": DataTable})):
        bundles += ["bokeh-widgets", "bokeh-tables"]
    return {"item": json_item(model), "version": bokeh.__version__, "bundles": bundles}


def mark(plot: Any, element: Any) -> None:
    """Mark a plot as megmi's by being among its hooks. Calling it does nothing."""


@cache
def install() -> None:
    """Have HoloViews show megmi's plots through `_show`."""
    if not in_notebook():
        return
    kinds = [hv.Overlay, hv.Layout, hv.Table]
    if not _holoviews_is_loaded():
        kinds.append(LabelledData)
    for kind in kinds:
        internals.imported("holoviews:Store.set_display_hook")("html+js", kind, _show)


def _holoviews_is_loaded() -> bool:
    return bool(internals.imported("holoviews:extension._loaded"))


def _is_ours(plot: Any) -> bool:
    def marked(part: Any) -> bool:
        return mark in part.opts.get("plot", backend="bokeh").kwargs.get("hooks", [])

    return (
        hv.Store.current_backend == "bokeh"
        and not plot.traverse(specs=[hv.HoloMap])
        and any(plot.traverse(marked, [hv.Overlay, hv.Table]))
    )


def _show(plot: Any) -> Any:
    if not _is_ours(plot):
        return _shown_by_holoviews(plot)
    content = packed(_shrinkable(hv.render(plot, backend="bokeh")))
    scripts = "".join(
        f'<script type="text/plain" data-megmi-bundle="{name}-{bokeh.__version__}">'
        f"{bundle(name)}</script>"
        for name in content["bundles"]
        if _must_include(name)
    )
    described = json.dumps(content).replace("<", "\\u003c")
    page = (
        f'{scripts}<megmi-plot style="display:block"><script type="application/json">{described}'
        f"</script></megmi-plot><script>(() => {{{page_script()}{_PLOT_ELEMENT}}})()</script>"
    )
    return {"text/html": page}, {}


def _shrinkable(model: Any) -> Any:
    """Let figures shrink in a pane that is narrower than they are. Head maps keep their size."""
    figures = list(model.select({"type": Plot}))
    if not figures or not all(each.sizing_mode == "fixed" and each.width for each in figures):
        return model
    if isinstance(model, GridPlot):
        columns = {column: figure.width for figure, _, column, *_ in model.children}
        model.update(sizing_mode="stretch_width", max_width=sum(columns.values()) + _TOOLBAR)
    for figure in figures:
        figure.update(sizing_mode="stretch_width", max_width=figure.width, width=None)
    return model


def _must_include(name: str) -> bool:
    """Tell whether no output holds this file yet, or the cell that did is being run again."""
    request = get_ipython().kernel.get_parent()
    cell, run = request.get("metadata", {}).get("cellId"), request.get("header", {}).get("msg_id")
    if name in _included_in and (
        cell is None or cell != _included_in[name][0] or run == _included_in[name][1]
    ):
        return False
    _included_in[name] = cell, run
    return True


def _shown_by_holoviews(plot: Any) -> Any:
    """Show what users build around the plots, such as a DynamicMap."""
    import panel

    if not _holoviews_is_loaded():
        hv.extension("bokeh", inline=True, logo=False)
        if find_spec("jupyter_bokeh") is None:
            internals.imported("panel:config.comms")  # assigning would not notice its absence
            panel.config.comms = "default"
    return internals.imported("holoviews.ipython.display_hooks:pprint_display")(plot)
