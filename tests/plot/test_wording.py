"""Titles, legends and letters say only what is so, and the errors' advice can be followed."""

import re

import holoviews as hv
import matplotlib as mpl
import pytest
import xarray as xr

from megmi import group, plot
from megmi._drawing.paper_text import write_within
from tests.group.test_group import maps
from tests.plot.test_own_figures import mosaic, title
from tests.plot.test_plots import PLOTS
from tests.support.results import result


def legends(picture):
    """The entries in the notebook, which must equal those in a Matplotlib figure."""
    shown = {item.label.value for legend in hv.render(picture).legend for item in legend.items}
    ax = mosaic("a")[1]["a"]
    plot.to_matplotlib(picture, ax)
    assert shown == {text.get_text() for text in ax.get_legend().get_texts()}
    return shown


@pytest.mark.parametrize(
    ("method", "entry"), [("cluster", "in a significant cluster"), ("max_t", "significant")]
)
def test_a_legend_lists_significance_only_where_there_is_some(method, entry):
    tested = group.test(maps(effect=3), method=method)
    strong, weak = tested.sel(channel="T7"), tested.isel(channel=0, delay=[0, 1])
    assert (strong.p_value <= 0.05).any()
    assert (weak.p_value > 0.05).all()
    always = {"subjects", "mean", "95% CI"}
    assert legends(plot.group_curve(weak)) == always
    assert legends(plot.group_curve(strong)) == always | {entry}
    assert ("cluster" in title(plot.group_landscape(tested))) == (method == "cluster")


def test_a_line_never_ends_inside_a_quantity():
    content = "Lagged coupling: contralateral side earlier by 9.9 ms, p = 0.0312 (n = 6); 3-40 Hz"
    text = mpl.text.Text(fontsize=8)
    for width in range(40, 300, 7):
        write_within(text, content, width)
        assert text.get_text().replace("\n", " ") == content
        assert "\n" in text.get_text()
        assert all(part in text.get_text() for part in ("9.9 ms", "p = 0.0312", "n = 6", "3-40 Hz"))


@pytest.mark.parametrize("n_words", range(2, 9))
def test_a_letter_is_clear_of_a_long_label_after_later_panels_shrink_the_axes(n_words):
    picture = plot.delayed_mi(result("mi")).opts(ylabel=" ".join(["excess"] * n_words))
    with mpl.rc_context({"font.size": 7}):
        figure, axes = mosaic("ab;cd", (174 / 25.4, 120 / 25.4))
        plot.to_matplotlib(picture, axes["a"], letters="a")
        axes["d"].set_title("a tall title\n" * 8)
        figure.canvas.draw()
    ax = axes["a"]
    letter = mpl.text.Text.get_window_extent(ax.texts[0])
    assert not any(letter.overlaps(each.get_window_extent()) for each in (ax.yaxis.label, ax.title))


def test_the_title_names_the_ipsilateral_side_if_that_is_earlier():
    found = result("laterality")
    for lead, words in ((0.004, ": contralateral"), (-0.004, ": ipsilateral")):
        changed = found.assign(lead_mean=xr.full_like(found.lead_mean, lead))
        assert f"{words} side earlier by 4.0 ms" in title(plot.laterality(changed))


def test_no_lyapunov_curve_is_dropped():
    picture = plot.lyapunov({f"run {n}": result("lyapunov").lyapunov for n in range(10)})
    assert sum(isinstance(layer, hv.Curve) for layer in picture) == 10


def advice(draw, *arguments, pattern):
    with pytest.raises(ValueError, match=pattern) as error:
        draw(*arguments)
    return re.search(pattern, str(error.value))[1]


def test_the_advice_on_axis_limits_also_works_for_a_layout():
    for name in ("delayed_mi", "breakdown"):
        picture = PLOTS[name]()
        code = advice(plot.with_colour_limits, picture, (0, 1), pattern=r"use (\.opts.*)\.$")
        changed = eval(f"picture{code}", {"picture": picture, "low": -1, "high": 7})
        assert {hv.render(each).y_range.end for each in changed.traverse(specs=[hv.Overlay])} == {7}


def test_the_advice_on_averaging_keeps_the_unit_and_the_mark_of_simulated_data():
    information = result("information")
    code = advice(plot.information_map, information, pattern=r"average with (.*)\.$")
    picture = plot.information_map(eval(f"information{code}"))
    assert title(picture).endswith("(simulated)")
    assert "bits" in picture.get(0).opts.get().kwargs["clabel"]


def test_a_group_result_with_too_few_dimensions_is_sent_to_the_curve():
    curve = result("group").isel(pair=0)
    for draw, given in (
        (plot.group_landscape, curve),
        (plot.group_map, curve),
        (plot.group_map, curve.isel(delay=0)),
    ):
        name = advice(draw, given, pattern=r"Draw it with plot\.(\w+)\.$")
        assert isinstance(getattr(plot, name)(given), hv.Overlay)
