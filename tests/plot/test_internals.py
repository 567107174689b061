"""A private part of HoloViews, Bokeh or Panel that has gone gives a clear error."""

import re
from importlib.metadata import version
from importlib.resources import files

import bokeh.core.serialization
import bokeh.models
import holoviews as hv
import pytest
from matplotlib.figure import Figure

from megmi import echoic, plot
from megmi._drawing import internals, live, notebook
from megmi._drawing.elements import sketch


@pytest.fixture(scope="module")
def design():
    return echoic.design(n_blocks=2, seed=0)


def message(library, part):
    return (
        rf"{library} {re.escape(version(library))} has no .*{re.escape(part)}.*, which megmi needs"
        rf'.*pip install "{library.lower()}==\d+\.\d+\.\*"'
    )


@pytest.mark.parametrize("name", internals.IMPORTED)
def test_the_installed_libraries_have_each_part(name):
    assert internals.imported(name) is not None


def test_a_missing_class_is_named_with_its_library_and_the_remedy(design, monkeypatch):
    picture = sketch(plot.design, design)
    drawn = live.Drawn(picture, None)
    monkeypatch.delattr(bokeh.core.serialization, "Serializer")
    with pytest.raises(ImportError, match=message("Bokeh", "serialization.Serializer")):
        drawn.frame(picture)


def test_a_missing_attribute_is_named(design, monkeypatch):
    monkeypatch.delattr(hv.plotting.Renderer, "plotting_class")
    with pytest.raises(ImportError, match=message("HoloViews", "plotting_class")):
        plot.to_matplotlib(plot.design(design), Figure())


def test_a_missing_handle_is_named(design):
    drawn = hv.renderer("bokeh").get_plot(plot.design(design).get(0))
    assert internals.handle(drawn, "source").data
    del drawn.handles["source"]
    with pytest.raises(ImportError, match=message("HoloViews", "handles['source']")):
        internals.handle(drawn, "source")


@pytest.mark.parametrize("name", internals.JAVASCRIPT)
def test_a_missing_part_of_bokehjs_is_named_before_the_browser_fails(name, monkeypatch):
    own = notebook.page_script() + files("megmi.explore").joinpath("_figure.js").read_text("utf-8")
    assert f".{name}" in own
    renamed = notebook.bundle("bokeh").replace(name, "renamed")
    monkeypatch.setattr(notebook, "bundle", lambda _: renamed)
    notebook._check_bokehjs.cache_clear()
    with pytest.raises(ImportError, match=message("Bokeh", f"{name} in its JavaScript")):
        notebook.packed(bokeh.models.Plot())
