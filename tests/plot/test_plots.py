from xml.etree import ElementTree

import holoviews as hv
import matplotlib.image
import numpy as np
import pytest
from bokeh.models import Plot

from megmi import plot
from tests.support.awkward import ODD_LABELS
from tests.support.results import result


def right(name):
    return result(name).sel(hemisphere="right")


PLOTS = {
    "averages": lambda: plot.averages(result("filtered")[0, 0], window=(0, 0.25)),
    "sensor_weights": lambda: plot.sensor_weights(result("fit")),
    "sensitivity": lambda: plot.sensitivity(result("sensitivity")),
    "delayed_mi": lambda: plot.delayed_mi(
        result("test"),
        estimate=result("delay").isel(subject=0, condition=0),
        pinned=result("mi")[1],
    ),
    "landscape": lambda: plot.landscape(result("test by band")),
    "joint_histogram": lambda: plot.joint_histogram(result("histogram")),
    "laterality": lambda: plot.laterality(result("laterality")),
    "minimum_bandwidth": lambda: plot.minimum_bandwidth(result("bandwidth")),
    "transfer_entropy": lambda: plot.transfer_entropy(result("transfer")),
    "phase_raster": lambda: plot.phase_raster(result("phase")[0, 0, :, 0]),
    "information_spectrum": lambda: plot.information_spectrum(
        result("information").isel(channel=0)
    ),
    "information_map": lambda: plot.information_map(result("information")[0, 0]),
    "extrapolation": lambda: plot.extrapolation(result("extrapolation"), corrected=0.1),
    "breakdown": lambda: plot.breakdown(result("breakdown")),
    "classification": lambda: plot.classification(result("classification")),
    "steady_state_average": lambda: plot.steady_state_average(result("levels")[0, 0]),
    "trial_phases": lambda: plot.trial_phases(result("coefficients")),
    "response_levels": lambda: plot.response_levels(right("response")),
    "comparison_table": lambda: plot.comparison_table(right("comparison")),
    "max_value_test": lambda: plot.max_value_test(right("max value")),
    "cross_average": lambda: plot.cross_average(right("cross-average")),
    "lifetime": lambda: plot.lifetime(result("lifetime"), latency=0.1),
    "saturation": lambda: plot.saturation(result("lifetime")),
    "spectrum": lambda: plot.spectrum(result("spectrum"), fit=result("power law")),
    "embedding": lambda: plot.embedding(result("embedding")),
    "lyapunov": lambda: plot.lyapunov({"raw": result("lyapunov")}),
}


def svg_text(path):
    return " ".join(ElementTree.parse(path).getroot().itertext())


@pytest.mark.parametrize("name", sorted(set(plot.__all__) - {"export"}))
def test_every_plot_draws_and_exports_and_says_that_it_is_simulated(name, tmp_path):
    picture = PLOTS[name]()
    for part in picture if isinstance(picture, hv.Layout) else [picture]:
        if not isinstance(part, hv.Table):
            figure = hv.render(part, backend="bokeh")
            assert figure.title.text.endswith("(simulated)")
            assert {figure.xaxis.axis_label, figure.yaxis.axis_label}.isdisjoint({"", "x", "y"})
    plot.export(picture, tmp_path / "figure.svg")
    assert "(simulated)" in svg_text(tmp_path / "figure.svg")


def test_curves_hold_the_result_in_milliseconds():
    mi = result("mi")
    curves = {curve.label: curve for curve in plot.delayed_mi(mi) if isinstance(curve, hv.Curve)}
    np.testing.assert_allclose(
        curves["q = 2"].array(), np.column_stack([1e3 * mi.delay, mi.sel(q=2)])
    )
    np.testing.assert_array_equal(
        plot.landscape(result("mi by window")).get(0).dimension_values(2, flat=False),
        result("mi by window"),
    )


def test_the_outline_surrounds_exactly_the_significant_cells():
    test = result("test by band").copy(deep=True)
    test.p_value[:] = 1
    test.p_value[1, 10:12] = 0.01
    corners = plot.landscape(test).get(1).array().reshape(-1, 2)
    assert len(corners) == 12
    np.testing.assert_allclose(
        [corners.min(axis=0), corners.max(axis=0)], [[-2.5, 4.25], [7.5, 12.5]]
    )


def test_labels_stay_text(tmp_path):
    picture = plot.delayed_mi(result("mi").assign_coords(q=ODD_LABELS))
    labels = [item.label.value for item in hv.render(picture).legend[0].items]
    assert [label.replace("\u200b", "") for label in labels] == ODD_LABELS
    assert "$$" not in labels[0]
    plot.export(picture, tmp_path / "odd.svg")
    assert ODD_LABELS[1] in svg_text(tmp_path / "odd.svg")


def test_png_export_and_its_refusals(tmp_path):
    picture = PLOTS["delayed_mi"]()
    plot.export(picture, tmp_path / "figure.png", dpi=100)
    pixels = matplotlib.image.imread(tmp_path / "figure.png")[..., :3]
    assert (abs(pixels - np.array([0x00, 0x72, 0xB2]) / 255).sum(axis=2) < 0.1).sum() > 200
    with pytest.raises(FileExistsError, match="overwrite=True"):
        plot.export(picture, tmp_path / "figure.png")
    with pytest.raises(ValueError, match="must end in"):
        plot.export(picture, tmp_path / "figure.doc")


def test_extra_dimensions_get_advice():
    with pytest.raises(ValueError, match=r"isel\(subject=0, condition=0\)"):
        plot.averages(result("filtered"))


def test_the_panels_of_a_layout_have_their_own_axes():
    layout = PLOTS["response_levels"]()
    together = sorted(figure.y_range.end for figure in hv.render(layout).select({"type": Plot}))
    assert together == sorted(hv.render(part).y_range.end for part in layout)
