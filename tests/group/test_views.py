import holoviews as hv
import numpy as np
import pytest
import xarray as xr

import megmi
from megmi import coupling, explore, group, plot
from megmi._drawing.elements import sketch
from megmi._drawing.pairs import place_of
from tests.calibration.blemishes import Blemish
from tests.calibration.heads import LAG, SFREQ, head
from tests.group.test_group import maps


def layer(picture, label):
    return next(each for each in picture.layers if each.label == label)


def click(explorer, panel, x, y):
    explorer._panels[panel].on_click(float(x), float(y))


def test_a_curve_holds_the_mean_the_significant_stretch_and_every_subject():
    values = maps(effect=3).sel(channel="T7").isel(delay=slice(None, None, -1))
    result = group.test(values)
    picture = sketch(plot.group_curve, result, subject="s2")
    rising = result.sortby("delay")
    np.testing.assert_allclose(layer(picture, "mean").columns, [1e3 * rising.delay, rising["mean"]])
    np.testing.assert_array_equal(
        np.isfinite(layer(picture, "in a significant cluster").columns[1]), rising.p_value <= 0.05
    )
    np.testing.assert_array_equal(
        layer(picture, "subjects").columns[1].reshape(8, -1)[:, :-1], rising.per_subject
    )
    np.testing.assert_array_equal(layer(picture, "s2").columns[1], rising.per_subject[2])


def test_labels_and_single_values_are_drawn_as_points_by_group():
    result = group.test(maps().isel(delay=4, channel=[4, 5, 6]), groups=["x", "y"] * 4)
    for shown in (result, result.isel(channel=0)):
        picture = sketch(plot.group_curve, shown)
        np.testing.assert_array_equal(
            layer(picture, "y").columns[1], shown.per_subject[1::2].values.ravel()
        )
        hv.render(plot.group_curve(shown, subject="s1"))
    with pytest.raises(ValueError, match="stay corrected"):
        plot.group_curve(group.test(maps()))


def test_a_landscape_and_a_map_show_the_group_or_one_subject():
    values = maps(effect=3)
    # As read_study gives them where the subjects' sensors lie differently.
    values = values.assign_coords(x=values.x + xr.DataArray(np.arange(8) * 1e-4, dims="subject"))
    result = group.test(values)
    image, veil = sketch(plot.group_landscape, result, subject="s3").layers
    np.testing.assert_array_equal(image.columns[2], values[3])
    np.testing.assert_array_equal(veil.columns[2], result.p_value > 0.05)
    at = result.sel(delay=0.05)
    for subject in (None, "s3"):
        marks = layer(
            sketch(plot.group_map, at, subject=subject), "in a significant cluster"
        ).columns[0]
        assert marks.size == (at.p_value <= 0.05).sum() >= 3
        assert np.median(marks) < -40


def test_clicks_choose_the_point_whose_subjects_are_shown():
    values = maps(effect=3)
    explorer = explore.group(values, view="Landscape", seed=0)
    assert explorer.controls["channel"].label in ("FC5", "T7", "C3")
    assert "1 significant cluster." in explorer.message
    click(explorer, 0, 101, 20.2)
    assert "At 100 ms, CP6" in explorer.message
    shown = layer(explorer._panels[1].picture, "subjects").columns[1]
    np.testing.assert_array_equal(shown, values.sel(channel="CP6", delay=0.1))
    explorer.controls["view"].value = "Head map"
    click(explorer, 0, 0, 1)
    assert explorer.controls["channel"].label == "Cz"
    explorer.controls["method"].value = "max_t"
    assert explorer.result.attrs["group_method"] == "max_t"
    tested = explore.group(explorer.result, delay=0.021, channel="O1", show="s1")
    assert "At 20 ms, O1" in tested.message
    assert "maximum t" in tested.message
    assert "n = 8" in explore.group(values[:, 6, 5], groups=np.arange(8) % 2).message


def test_a_planted_pair_is_found_on_the_head_map_and_opens_on_a_click():
    sensors = head(Blemish(), np.random.default_rng(0), 12, 60, planted=7, strength=0.7)
    explorer = explore.coupling(megmi.pair_channels(sensors), seed=0)
    explorer.wait()
    assert "left leads in 'L07-R07'" in explorer.message
    scope = {"megmi": megmi, "trials": megmi.pair_channels(sensors)}
    exec(explorer.code, scope)
    xr.testing.assert_identical(scope["lagged"], explorer.statistics["lagged"])
    x, y = place_of(scope["lagged"].p_value, 7)
    for panel in (0, 2):
        columns, rows, grid = explorer._panels[panel].picture.layers[0].columns
        found = grid[np.abs(rows - y[0]).argmin(), np.abs(columns - x[0]).argmin()]
        assert found > 0.9 * np.nanmax(grid)
    assert found == pytest.approx(1e3 * LAG / SFREQ, abs=3)
    click(explorer, 2, x[1] + 2, y[1])
    assert explorer.controls["view"].value == "MI against delay"
    assert explorer.result.pair == "L07-R07"
    assert "this pair alone" in explorer.message
    explorer.close()


def test_a_seeds_pairs_are_drawn_at_the_other_channel():
    pairs = megmi.pair_channels(head(Blemish(), np.random.default_rng(0), 8, 5), pairs="L03")
    (picture,) = sketch(plot.pair_map, coupling.delayed_mi(pairs))
    assert picture.layers[2].columns[0].size == pairs.sizes["pair"]
    assert (picture.layers[2].columns[0] > 0).all()
