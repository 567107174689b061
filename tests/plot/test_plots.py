import re
from xml.etree import ElementTree

import holoviews as hv
import matplotlib.image
import numpy as np
import pytest
import scipy.stats
from bokeh.models import HoverTool, Plot

from megmi import echoic, plot
from tests.support.awkward import ODD_LABELS
from tests.support.results import result


def right(name):
    return result(name).sel(hemisphere="right")


PLOTS = {
    "averages": lambda: plot.averages(result("filtered")[0, 0], window=(0, 0.25)),
    "sensor_weights": lambda: plot.sensor_weights(result("fit")),
    "channel_waveforms": lambda: plot.channel_waveforms(result("sensors"), fit=result("fit")),
    "sensitivity": lambda: plot.sensitivity(result("sensitivity")),
    "delayed_mi": lambda: plot.delayed_mi(
        result("test"),
        estimate=result("delay").isel(subject=0, condition=0),
        pinned=result("mi")[1],
    ),
    "landscape": lambda: plot.landscape(result("test by band")),
    "joint_histogram": lambda: plot.joint_histogram(result("histogram")),
    "laterality": lambda: plot.laterality(result("laterality")),
    "channel_averages": lambda: plot.channel_averages(result("sensors"), fit=result("fit")),
    "field_maps": lambda: plot.field_maps(result("sensors"), result("fit")),
    "with_truth": lambda: plot.with_truth(PLOTS["landscape"](), x=-10),
    "with_colour_limits": lambda: plot.with_colour_limits(PLOTS["landscape"](), (0, 0.01)),
    "side_by_side": lambda: plot.side_by_side(
        {q: plot.delayed_mi(result("mi").sel(q=q)) for q in (1, 2)}
    ),
    "response_delay": lambda: plot.response_delay(result("response delay")),
    "lagged_delay": lambda: plot.lagged_delay(result("lagged delay")),
    "coherency": lambda: plot.coherency(result("fitted spectra")),
    "dipoles": lambda: plot.dipoles(result("dipoles")),
    "dipole_fields": lambda: plot.dipole_fields(result("dipoles")),
    "pair_map": lambda: plot.pair_map(result("test by pair"), lagged=result("lagged by pair")),
    "group_curve": lambda: plot.group_curve(result("group").isel(pair=0)),
    "group_landscape": lambda: plot.group_landscape(result("group")),
    "group_map": lambda: plot.group_map(result("group").isel(delay=0)),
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
    "tracking": lambda: plot.tracking(result("tracking test")),
    "tracking_map": lambda: plot.tracking_map(result("tracking test")),
    "tracking_landscape": lambda: plot.tracking_landscape(result("tracking test")),
    "decomposition": lambda: plot.decomposition(result("decomposition")),
    "steady_state_average": lambda: plot.steady_state_average(result("levels")[0, 0]),
    "trial_phases": lambda: plot.trial_phases(result("coefficients")),
    "response_levels": lambda: plot.response_levels(right("response")),
    "comparison_table": lambda: plot.comparison_table(right("comparison")),
    "max_value_test": lambda: plot.max_value_test(right("max value")),
    "cross_average": lambda: plot.cross_average(right("cross-average")),
    "sub_averages": lambda: plot.sub_averages(right("sub-averages"), isi=2),
    "onset": lambda: plot.onset(result("lifetime")),
    "lifetime": lambda: plot.lifetime(result("lifetime"), latency=0.1),
    "saturation": lambda: plot.saturation(result("lifetime")),
    "spectrum": lambda: plot.spectrum(result("spectrum"), fit=result("power law")),
    "embedding": lambda: plot.embedding(result("embedding")),
    "lyapunov": lambda: plot.lyapunov({"raw": result("lyapunov")}),
}


def svg_text(path):
    return " ".join(ElementTree.parse(path).getroot().itertext())


@pytest.mark.parametrize(
    "name", sorted(set(plot.__all__) - {"export", "to_matplotlib", "design", "reading"})
)
def test_every_plot_draws_and_exports_and_says_that_it_is_simulated(name, tmp_path):
    picture = PLOTS[name]()
    for part in picture if isinstance(picture, hv.Layout) else [picture]:
        if not isinstance(part, hv.Table):
            figure = hv.render(part, backend="bokeh")
            assert figure.title.text.endswith("(simulated)")
            if figure.xaxis.visible:  # a head has no axes
                assert {figure.xaxis.axis_label, figure.yaxis.axis_label}.isdisjoint({"", "x", "y"})
            hovers = list(figure.select(HoverTool))
            assert hovers
            for hover in hovers:
                fields = {field[1:] for _, field in hover.tooltips if field.startswith("@")}
                assert fields <= set(hover.renderers[0].data_source.data)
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


def test_exactly_the_cells_that_are_not_significant_are_dimmed():
    test = result("test by band").copy(deep=True).assign_coords(frequency=("band", [2, 4, 6]))
    test.p_value[:] = 1
    test.p_value[1, 10:12] = test.p_value.attrs["p_step"]
    picture = plot.landscape(test)
    np.testing.assert_array_equal(
        picture.get(1).dimension_values(2, flat=False) == 1, test.p_value == 1
    )
    figure = hv.render(picture)
    (hover,) = figure.select(HoverTool)
    column = dict(hover.tooltips)["corrected p"][1:]
    np.testing.assert_array_equal(hover.renderers[0].data_source.data[column][0], test.p_value)


def test_averages_set_the_scale_and_have_their_error():
    trials = result("filtered")[0, 0].dropna("trial")
    left = 1e15 * trials.sel(hemisphere="left")
    picture = plot.averages(trials)
    low, high = picture.Area.values()[0].array([1, 2]).T
    np.testing.assert_allclose((high - low) / 2, scipy.stats.sem(left))
    tops = [hv.render(plot.averages(trials, scale=s)).y_range.end for s in ("averages", "trials")]
    assert high.max() < tops[0] < 1.5 * high.max() < 1.5 * tops[1]
    assert tops[0] < tops[1]


def test_the_histogram_has_its_margins_and_its_mi():
    counts, picture = result("histogram"), PLOTS["joint_histogram"]()
    heights = np.ptp(picture.get(1).array([1, 3]), axis=1)
    margin = counts.sum("right_bin")
    np.testing.assert_allclose(heights / heights.sum(), margin / margin.sum(), atol=1e-12)
    bits = float(result("mi").sel(q=1, delay=-0.01))
    assert f"{bits:.3g} bits" in picture.opts.get().kwargs["title"]


def test_a_head_map_passes_through_its_sensors_and_leaves_far_places_empty():
    sensors = result("sensors")
    picture = plot.information_map(sensors.x.assign_attrs(units="1") + sensors.y)
    for x, y, value in picture.get(2).array(["x", "y", "note1"]):
        assert picture.get(0)[x, y] == pytest.approx(value, abs=0.004)
    assert np.isnan(picture.get(0)[0, 0])  # between the two probes


@pytest.mark.parametrize("name", ["delayed_mi", "breakdown", "field_maps"])
def test_an_export_has_the_size_and_the_font_asked_for(name, tmp_path):
    for kind in ("svg", "png", "pdf"):
        plot.export(
            PLOTS[name](), tmp_path / f"f.{kind}", width=85, height=90, font_size=7, dpi=254
        )
    assert matplotlib.image.imread(tmp_path / "f.png").shape[:2] == (900, 850)
    points = [85 / 25.4 * 72, 90 / 25.4 * 72]
    root = ElementTree.parse(tmp_path / "f.svg").getroot()
    assert [float(root.get(side)[:-2]) for side in ("width", "height")] == pytest.approx(points)
    assert set(re.findall(r"font(?:-size)?: ([\d.]+)px", (tmp_path / "f.svg").read_text())) == {"7"}
    box = re.search(rb"MediaBox \[ 0 0 (\S+) (\S+)", (tmp_path / "f.pdf").read_bytes())
    assert list(map(float, box.groups())) == pytest.approx(points)
    with pytest.raises(ValueError, match="in mm"):
        plot.export(PLOTS[name](), tmp_path / "g.svg", width=3.3)


def test_the_truth_is_drawn_where_it_is_and_panels_get_one_scale():
    curve = plot.delayed_mi(result("mi"))
    for truth, axis in (({"x": [-10, 10]}, 0), ({"y": [0.1, 0.2]}, 1)):
        drawn = layer(plot.with_truth(curve, **truth), "simulated truth").dimension_values(axis)
        assert np.unique(drawn[~np.isnan(drawn)]).tolist() == truth["xy"[axis]]
    assert len(curve) + 1 == len(plot.with_truth(curve, x=[0, 1], y=[0, 1]))
    figures = [hv.render(part) for part in PLOTS["side_by_side"]()]
    assert figures[0].y_range.end == figures[1].y_range.end >= result("mi").max()
    assert figures[1].title.text.startswith("2: MI peak")
    with pytest.raises(TypeError, match="one set of axes"):
        plot.with_truth(PLOTS["comparison_table"](), x=0)
    assert hv.render(next(iter(plot.with_truth(PLOTS["side_by_side"](), y=9)))).y_range.end > 9
    for panel in plot.with_truth(PLOTS["side_by_side"](), x=[1, 2], y=3):
        points = layer(panel, "simulated truth")
        assert isinstance(points, hv.Scatter)
        assert points.array().tolist() == [[1, 3], [2, 3]]


def test_panels_that_are_compared_share_their_scale():
    assert len({hv.render(part).y_range.end for part in PLOTS["breakdown"]()}) == 1
    assert len({part.get(0).opts.get().kwargs["clim"] for part in PLOTS["field_maps"]()}) == 1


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
    assert (abs(pixels - np.array([0x00, 0x9E, 0x73]) / 255).sum(axis=2) < 0.1).sum() > 200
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


def layer(picture, label):
    return next(part for part in picture if part.label == label)


def test_waveforms_lie_at_their_channels_on_one_scale():
    sensors, fit = result("sensors"), result("fit")
    picture = plot.channel_waveforms(sensors)
    drawn = picture.get(0).array().reshape(sensors.sizes["channel"], -1, 2)[:, :-1]
    places = plot.information_map(sensors.x).get(2).array([0, 1])
    np.testing.assert_allclose(drawn[..., 0].mean(axis=1), places[:, 0], atol=1e-9)
    average = sensors.mean("trial") - sensors.sel(time=slice(None, -1e-9)).mean(["trial", "time"])
    heights = drawn[..., 1] - places[:, 1:]
    np.testing.assert_allclose(heights / heights.max(), average / average.max(), atol=1e-9)
    positive = layer(plot.channel_waveforms(sensors, fit=fit), "positive weight").array()
    assert np.isnan(positive[:, 0]).sum() == (fit.weight > abs(fit.weight).max() / 5).sum()
    with pytest.raises(ValueError, match="no 'eeg' channels"):
        plot.channel_waveforms(sensors, channel_type="eeg")


def test_the_design_is_drawn_to_scale(tmp_path):
    table = echoic.design(n_blocks=2, seed=0)
    picture = plot.design(table)
    tones = layer(picture, "tone").array()
    for run, rows in table[table.block == 0].groupby("run"):
        onsets = np.sort(tones[tones[:, 1] == run - 0.25, 0])
        np.testing.assert_allclose(np.diff(onsets), rows.isi)
    assert np.ptp(layer(picture, "ISI 5 s").array([0, 2]), axis=1).tolist() == [5] * 6
    plot.export(picture, tmp_path / "design.svg")
    assert "ISI 1.5 s" in svg_text(tmp_path / "design.svg")


def test_sub_averages_onsets_and_knees_hold_their_results():
    curve = layer(PLOTS["sub_averages"](), "previous ISI 8 s").dimension_values(1)
    np.testing.assert_allclose(curve, 1e15 * right("sub-averages").sel(isi=2, previous_isi=8))
    onsets = layer(PLOTS["onset"](), "right").dimension_values(1)
    np.testing.assert_array_equal(onsets, right("lifetime").onset)
    knee = right("knee")
    f, power = (
        layer(plot.spectrum(right("bent spectrum"), fit=knee), "power law with a knee").array().T
    )
    offset, corner, exponent = (float(knee[name]) for name in ("offset", "corner", "exponent"))
    np.testing.assert_allclose(power, 1e30 * 10**offset / (corner**exponent + f**exponent))


def test_the_table_gives_power_and_coherence_beside_the_ratios():
    comparison, response = right("comparison"), right("response").sel(subject="B")
    row = plot.comparison_table(comparison).dframe().iloc[1]
    power = 1e30 * response.power.sel(condition=["no noise", row["best for P"]])
    coherence = response.coherence.sel(condition=["no noise", row["best for R²"]])
    shown = row[["P₀", "P", "R₀²", "R²"]].astype(float)
    np.testing.assert_allclose(shown, [*power, *coherence], rtol=0.005)
    released = comparison.drop_vars(["power", "baseline_power", "coherence", "baseline_coherence"])
    assert set(plot.comparison_table(released).dframe()["P"]) == {"–"}
