"""Every private or undocumented part of HoloViews, Bokeh and Panel that megmi relies on.

A new release of these libraries may drop such a part without notice. The Python parts are
therefore fetched only through this module, which says what is missing and what to do. Before
raising a version bound in ``pyproject.toml``, update `TESTED_RELEASES`, and run ``tests/plot``
and ``tests/explore`` with a browser.

Three more assumptions cannot be checked by name, and only those tests cover them:

- HoloViews names the columns of a Bokeh data source as ``live._data`` does.
- HoloViews leaves a Matplotlib figure open if its plot is made with ``subplot=True``.
- Panel's Jupyter server extension serves BokehJS under ``panel-preview/static/js/``. This is only
  a fallback, and ``page.js`` shows a message of its own if no source of BokehJS works.
"""

import pkgutil
from importlib.metadata import version
from typing import Any

TESTED_RELEASES = {"holoviews": "1.23", "bokeh": "3.9", "panel": "1.9"}
_LIBRARY_NAMES = {"holoviews": "HoloViews", "bokeh": "Bokeh", "panel": "Panel"}

# Each table gives a part's name, and what megmi needs it for.
IMPORTED = {
    "holoviews:extension._loaded": "to tell whether hv.extension has been called",
    "holoviews:Store.set_display_hook": "to show plots in a notebook without the internet",
    "holoviews.ipython.display_hooks:pprint_display": "to show other HoloViews objects",
    "bokeh.core.serialization:Serializer": "to send new data to an explorer's plots",
    "bokeh.settings:settings.bokehjs_path": "to find Bokeh's JavaScript files",
    "panel:config.comms": "to keep interactive HoloViews objects working in JupyterLab",
}
# Attributes of the objects with which HoloViews draws a plot and stores its options.
ATTRIBUTES = {
    "plotting_class": "to draw into Matplotlib axes",
    "initialize_plot": "to draw into Matplotlib axes",
    "subplots": "to find the layers of a Matplotlib plot",
    "current_frame": "to find the data of a layer in a Matplotlib plot",
    "handles": "to find what was drawn for a layer",
    "groups": "to translate Bokeh options for Matplotlib",
    "allowed_keywords": "to translate Bokeh options for Matplotlib",
}
# Keys of a HoloViews plot's ``handles``.
HANDLES = {
    "artist": "to make the legend and the colour bar of a Matplotlib plot",
    "source": "to update a layer's data",
    "glyph": "to move a line or a shaded window",
    "glyph_renderer": "to give a layer its tooltips",
    "color_mapper": "to update a colour scale",
}
# Members of BokehJS's documents, models and views, used in page.js and explore/_figure.js.
JAVASCRIPT = {
    "documents": "to release a plot that has been removed",
    "roots": "to find the view of an embedded plot",
    "all_models": "to follow JupyterLab's theme",
    "properties": "to follow JupyterLab's theme",
    "references": "to find the figures of a layout",
    "owner": "to find the view of a figure",
    "find_one": "to find the view of a figure",
    "invalidate_layout": "to make room for a title of several lines",
    "canvas_view": "to hide what is left of an old title at the edge of the canvas",
    "primary": "to hide what is left of an old title at the edge of the canvas",
    "get_model_by_id": "to update an explorer's plots",
    "apply_json_patch": "to update an explorer's plots",
    "export": "to save a picture of an explorer in the notebook",
}


def imported(name: str) -> Any:
    """Return one of the parts in `IMPORTED`."""
    purpose = IMPORTED[name]
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError) as error:
        path = name.replace(":", ".")
        raise _missing(path.partition(".")[0], path, purpose) from error


def attribute(owner: Any, name: str) -> Any:
    """Return one of the `ATTRIBUTES` of a HoloViews object."""
    purpose = ATTRIBUTES[name]
    if not hasattr(owner, name):
        raise _missing("holoviews", f"{type(owner).__name__}.{name}", purpose)
    return getattr(owner, name)


def handle(plot: Any, name: str) -> Any:
    """Return one of the `HANDLES` of a HoloViews plot."""
    purpose, handles = HANDLES[name], attribute(plot, "handles")
    if name not in handles:
        raise _missing("holoviews", f"{type(plot).__name__}.handles[{name!r}]", purpose)
    return handles[name]


def check_javascript(source: str) -> None:
    """Raise if BokehJS's source lacks a name in `JAVASCRIPT`; a browser would fail silently."""
    for name, purpose in JAVASCRIPT.items():
        if f".{name}" not in source and f"{name}(" not in source:  # neither used nor defined
            raise _missing("bokeh", f"{name} in its JavaScript", purpose)


def _missing(library: str, part: str, purpose: str) -> ImportError:
    return ImportError(
        f"{_LIBRARY_NAMES[library]} {version(library)} has no {part}, which megmi needs {purpose}. "
        "Install the release that megmi was tested with, by running pip install "
        f'"{library}=={TESTED_RELEASES[library]}.*", and then restart Python or the Jupyter kernel.'
    )
