import numpy as np
import pytest
import xarray as xr

import megmi
from megmi import explore, plot, tracking
from megmi._text.tracking import tracking_reading
from tests.support.results import result


def layer(picture, label):
    return next(part for part in picture if part.label == label)


def test_the_plots_hold_the_strongest_channel_and_mark_what_is_significant():
    test = result("tracking test")
    at = test.mi.argmax(["channel", "delay"])
    curve = layer(plot.tracking(test), test.channel[at["channel"]].item()).array([0, 1])
    np.testing.assert_allclose(curve.T, [1e3 * test.delay, test.mi[at["channel"]]])
    significant = (test.p_value <= 0.05).values
    assert 0 < len(layer(plot.tracking_map(test), "significant")) < 12
    assert len(layer(plot.tracking_map(test), "significant")) == significant[:, at["delay"]].sum()
    dimmed = plot.tracking_landscape(test).get(1).dimension_values(2, flat=False)
    np.testing.assert_array_equal(dimmed == 0, significant)
    with pytest.raises(ValueError, match=r"did you mean 0\.13"):
        plot.tracking_map(test, delay=130)


def test_the_explorer_starts_at_the_peak_and_its_controls_reach_the_analysis():
    signal, envelope = result("listening").values()
    explorer = explore.tracking(signal, envelope, band=(2, 6), estimator="binned", q=2, seed=1)
    explorer.wait()
    filtered = [megmi.bandpass(each, (2, 6)) for each in (signal, envelope)]
    expected = tracking.permutation_test(*filtered, estimator="binned", q=2, seed=1)
    xr.testing.assert_equal(explorer.statistics["test"], expected)
    peak = expected.mi[expected.mi.argmax(["channel", "delay"])]
    assert explorer.controls["channel"].label == peak.channel.item()
    assert explorer.controls["delay"].value == round(1e3 * float(peak.delay))
    explorer.close()


@pytest.mark.parametrize("pick", [{}, {"trial": 0}, {"hemisphere": 0}])
def test_every_view_of_unlabelled_subjects_without_sensors(pick):
    each = [megmi.simulate.tracking(n_trials=2, sfreq=32, seed=seed).isel(pick) for seed in (0, 1)]
    data, stimulus = xr.concat(each, "subject").values()
    explorer = explore.tracking(data, stimulus, subject=1)
    for view in explorer.controls["view"].options:
        explorer.controls["view"].value = view
        explorer.wait()
        scope = {"megmi": megmi, "data": data, "stimulus": stimulus}
        exec(explorer.code, scope)
        xr.testing.assert_identical(scope["result"], explorer.result)
        xr.testing.assert_equal(scope["heard"], stimulus[1])
    explorer.close()


def test_the_reading_names_a_significant_value_where_the_largest_is_not():
    test = xr.Dataset(
        {
            "mi": ("delay", [0.3, 0.1, 0.2], {"units": "bits"}),
            "p_value": ("delay", [0.5, 0.01, 0.02]),
        },
        {"delay": [0, 0.05, 0.1]},
        {"alpha": 0.05},
    )
    reading = tracking_reading(test, "delays")
    assert "0.3 bits, at a delay of 0 ms (p = 0.5," in reading
    assert "significant MI is 0.2 bits, at a delay of 100 ms (p = 0.02)" in reading


@pytest.mark.parametrize("view", [None, "Two hemispheres"])
def test_two_hemispheres_opens_on_each_sides_strongest_channel_and_says_so(view):
    sizes = {"duration": [20, 26, 31], "n_trials": 3, "sfreq": 50, "n_channels": 30}
    listener = megmi.simulate.tracking(strength=(0.6, 0.9), seed=0, **sizes)
    explorer = explore.tracking(listener, view=view, seed=0)
    explorer.controls["view"].value = "Two hemispheres"
    mi = tracking.delayed_mi(*(megmi.bandpass(each, (0.3, 8)) for each in listener.values()))
    for side, own in (("left", mi.x < 0), ("right", mi.x > 0)):
        strongest = mi[own].max("delay").idxmax().item()
        assert explorer.controls[side].value == strongest
        assert f"{strongest} on the {side}" in explorer.message
    assert "unique to the right" in explorer.message
    explorer.controls["left"].index = int(mi.where(mi.x < -0.02).max("delay").argmin("channel"))
    assert "on the left" not in explorer.message
    assert "on the right was chosen" in explorer.message
    explorer.close()


def test_the_explorer_takes_a_channels_name_and_shows_only_the_brain():
    brain, envelope = result("listening").values()
    misc = brain.isel(channel=[0]).copy(data=envelope.values * np.ones((3, 1, 1)))
    misc = misc.assign_coords(channel=["envelope"], channel_type=("channel", ["misc"]))
    data = xr.concat([misc, brain], "channel")
    explorer = explore.tracking(data, "envelope", seed=0)
    explorer.wait()
    assert [name for name, _ in explorer.controls["channel"].options] == list(brain.channel.values)
    expected = tracking.delayed_mi(*(megmi.bandpass(each, (0.3, 8)) for each in (brain, envelope)))
    np.testing.assert_allclose(explorer.result, expected)
    scope = {"megmi": megmi, "data": data, "stimulus": "envelope"}
    exec(explorer.code, scope)
    xr.testing.assert_identical(scope["result"], explorer.result)
    test = scope["test"]
    assert f"r = {float(test.correlation[test.mi.argmax(...)]):+.2g}" in explorer.message
    explorer.close()


def test_the_correlation_is_drawn_with_its_sign():
    signed = result("tracking test").correlation
    signed = signed.copy(data=signed * -np.sign(signed[abs(signed).argmax(...)].item()))
    peak = signed[signed.argmin(...)]
    curve = layer(plot.tracking(signed), peak.channel.item()).array([0, 1])
    assert curve[:, 1].min() == peak
    for picture in (plot.tracking_map(signed), plot.tracking_landscape(signed)):
        assert picture.get(0).opts.get().kwargs["clim"] == pytest.approx(
            (peak.item(), -peak.item())
        )
