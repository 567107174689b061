"""An average of p values is no test, in any plot, reading or explorer."""

import re

import holoviews as hv
import pytest
import xarray as xr
from bokeh.models import HoverTool

from megmi import coupling, explore, group, plot
from megmi._core.inference import how_reduced, without_inference
from tests.plot import test_plots
from tests.support.results import result

CLAIMS = re.compile(
    r"signific|chance range|interval|\bCI\b|surrogate|"
    r"dimmed|\bp\b|threshold|lead|first|lag found|nan"
)
SHOW_NO_TEST = {"onset", "saturation", "response_levels"}
REFUSE = {"max_value_test"}


def has_test(data):
    return isinstance(data, xr.Dataset) and len(without_inference(data)) < len(data)


def averaged(data):
    """The mean of two runs, as if the result had been computed over both."""
    if not has_test(data):
        return data
    data = data.copy(deep=True)
    for values in data.data_vars.values():
        if "computed_over" in values.attrs:
            values.attrs["computed_over"] = '["run"]'
    # As a mean does: whole numbers become floats, and text is dropped.
    data = data.drop_vars("leader", errors="ignore")
    if "n_subjects" in data:
        data["n_subjects"] = data.n_subjects.astype(float)
    assert how_reduced(data)
    return data


def words(picture):
    """All that a plot says: titles, legends, hovers and the heads of a table."""
    said = []
    for panel in picture if isinstance(picture, hv.Layout) else [picture]:
        assert "not tested" in panel.opts.get().kwargs["title"]
        said.append(panel.opts.get().kwargs["title"])
        if isinstance(panel, hv.Table):
            said += [*panel.dframe().columns, *panel.dframe().to_numpy().ravel()]
            continue
        assert not panel.traverse(specs=[hv.Area])
        for veil in panel.traverse(specs=[hv.Image])[1:]:
            assert not veil.dimension_values(2).any()
        hovers = hv.render(panel).select(HoverTool)
        said += [name for hover in hovers for name, _ in hover.tooltips if name != "chance level"]
        said += [layer.label for layer in panel]
    return " | ".join(said)


MORE = {
    "information_map of a test": lambda: plot.information_map(
        averaged(result("tracking test").isel(delay=3).rename(mi="information"))
    ),
    "information_spectrum of a test": lambda: plot.information_spectrum(
        averaged(result("test by band").isel(delay=3).rename(mi="information"))
    ),
    "coherency without a model": lambda: plot.coherency(
        averaged(coupling.coherency(result("filtered")[0, 0]))
    ),
}


@pytest.mark.parametrize(
    "name", sorted({*test_plots.PLOTS, *MORE} - {"with_truth", "with_colour_limits"})
)
def test_no_plot_takes_an_average_for_a_test(name, monkeypatch, recwarn, tmp_path):
    given = []

    def reduced(key):
        given.append(averaged(result(key)))
        return given[-1]

    monkeypatch.setattr(test_plots, "result", reduced)
    draw = (test_plots.PLOTS | MORE)[name]
    if name in REFUSE:
        with pytest.raises(ValueError, match="is not a p value"):
            draw()
        return
    picture = draw()
    warned = any("is not a p value" in str(each.message) for each in recwarn)
    assert warned == ((name in MORE or any(map(has_test, given))) and name not in SHOW_NO_TEST)
    if warned:
        assert not CLAIMS.search(words(picture))
        plot.export(picture, tmp_path / "figure.svg")


@pytest.mark.parametrize("keep_attrs", [True, False])
def test_a_real_mean_keeps_its_estimates(keep_attrs):
    test = result("tracking test")
    with pytest.warns(UserWarning, match="group.test"):
        picture = plot.tracking(test.mean("channel", keep_attrs=keep_attrs))
    assert not CLAIMS.search(words(picture))
    assert picture.get(0).dimension_values(1) == pytest.approx(test.mi.mean("channel").values)


def test_a_groups_mean_over_a_window_has_no_marks_and_no_explorer():
    window = result("group").sel(delay=slice(0, 0.03)).mean("delay", keep_attrs=True)
    with pytest.warns(UserWarning, match="reduced over 'delay'"):
        assert not CLAIMS.search(words(plot.group_map(window)))
    with pytest.raises(ValueError, match="is not a p value"):
        explore.group(window)


def test_a_mean_of_lagged_results_has_no_verdict():
    mean = result("lagged by pair").mean("pair", keep_attrs=True)
    with pytest.warns(UserWarning, match="is not a p value"):
        assert not CLAIMS.search(words(plot.lagged_delay(mean)))
    with pytest.raises(ValueError, match="is not a p value"):
        plot.reading(mean)
    with pytest.raises(ValueError, match="is not a p value"):
        plot.tracking(result("tracking test").p_value.mean("channel"))


def test_the_advice_never_averages_a_test_and_can_be_followed():
    test = result("tracking test")
    with pytest.raises(ValueError, match=r"isel\(run=0\) or \.sel\.$"):
        plot.tracking(test.expand_dims(run=[1, 2]))
    with pytest.raises(ValueError, match="or average"):
        plot.tracking(test.mi.expand_dims(run=[1, 2]))
    study = xr.concat([test.assign(excess=test.excess + n / 1e4) for n in range(6)], "subject")
    with pytest.raises(ValueError, match=r"\.sel.*megmi\.group\.test") as error:
        plot.tracking(study)
    assert "average" not in str(error.value)
    with pytest.raises(ValueError, match="group_landscape"):
        plot.tracking(over_group := group.test(study))
    assert "6 subjects" in plot.group_landscape(over_group).opts.get().kwargs["title"]
