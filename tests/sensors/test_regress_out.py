import numpy as np
import pytest
import xarray as xr

import megmi
from megmi import coupling
from tests.calibration.blemishes import Blemish, empty
from tests.calibration.studies import driven
from tests.support.awkward import assert_same

TIMES = np.arange(200) / 200


def white(seed, times=TIMES, **dims):
    like = empty(times, **dims)
    return like.copy(data=np.random.default_rng(seed).standard_normal(like.shape))


def test_it_is_least_squares_on_the_departures_from_each_conditions_average():
    data, third = white(0, trial=12, channel=3), white(1, trial=12)
    data = data.assign_coords(condition=("trial", ["a", "b"] * 6))
    copies = np.stack([third.values[:, 2 + lag : 198 + lag] for lag in range(-2, 3)], axis=-1)
    inner = data.values[..., 2:-2].swapaxes(1, 2)

    def centred(values):
        values = (values - values.mean(axis=1, keepdims=True)).reshape(6, 2, 196, -1)
        return (values - values.mean(axis=0)).reshape(12 * 196, -1)

    weights = np.linalg.lstsq(centred(copies), centred(inner))[0]
    expected = inner - (copies - copies.mean(axis=1, keepdims=True)) @ weights
    found = megmi.regress_out(data, third, max_delay=0.01)
    np.testing.assert_allclose(found, expected.swapaxes(1, 2), atol=1e-10)
    np.testing.assert_array_equal(found.time, TIMES[2:-2])
    kept = megmi.regress_out(data, third.values, max_delay=0.01, edges="keep")
    assert kept.shape == data.shape
    assert_same(kept.isel(time=slice(2, -2)), found)


def test_without_delays_it_equals_reference_regression():
    data = white(0, trial=10, channel=list("abcd"))
    assert_same(
        megmi.regress_out(data, ["c", "d"], max_delay=0),
        megmi.regress_references(data, references=["c", "d"]),
    )


@pytest.mark.parametrize(("transport", "leader"), [(0, "none"), (0.4, "right")])
def test_a_driver_stops_leading_and_transport_remains(transport, leader):
    before, after = [], []
    for seed in range(6):
        trials, driver = driven(
            Blemish(drift=2, offset=9), np.random.default_rng(seed), 0, transport
        )
        for found, data in ((before, trials), (after, megmi.regress_out(trials, driver))):
            found.append(coupling.lagged_delay(data, n_bootstrap=100, seed=0).leader.item())
    assert before.count("both" if transport else "left") >= 5
    assert after.count(leader) >= 5


@pytest.mark.parametrize("noise", [0.1, 1])
def test_noise_in_the_measurement_leaves_its_share(noise):
    driver = white(0, trial=60)
    data = driver.shift(time=3, fill_value=0)
    left = megmi.regress_out(data, driver + noise**0.5 * white(1, trial=60))
    assert left.var() == pytest.approx(noise / (1 + noise), rel=0.05)


def test_a_sound_that_every_trial_shares_is_removed_beside_a_varying_signal():
    longer = np.arange(-20, 420) / 200
    sound, heart = white(0, longer), white(1, longer, trial=30)
    brain = white(2, longer, trial=30)
    data = (brain + 2 * sound.shift(time=8) - heart.shift(time=-3)).sel(time=slice(0, 2))
    both = xr.concat([sound.broadcast_like(heart), heart], "channel")
    cleaned = megmi.regress_out(1e-13 * data, both)
    assert cleaned.shape == data.shape  # the signal goes on beyond the data
    assert (1e13 * cleaned - brain).std() < 0.15
    assert (megmi.regress_out(data, sound) - brain).std() == pytest.approx(1, abs=0.05)


def test_a_study_may_lack_trials_and_channels_and_be_lazy():
    study = white(0, subject=["a", "b"], trial=12, channel=["x", "y", "ECG"])
    study[1, 10:], study[1, :, 0] = np.nan, np.nan
    found = megmi.regress_out(study, "ECG")
    assert_same(found[1, :10, 1:], megmi.regress_out(study[1, :10, 1:], "ECG"))
    assert found[1, 10:].isnull().all()
    assert found[1, :, 0].isnull().all()
    third = study.sel(channel="ECG").isel(subject=[1, 0], trial=slice(None, None, -1))
    assert_same(megmi.regress_out(study[:, :, :2].T, third), found)
    xr.testing.assert_identical(megmi.regress_out(study.chunk(subject=1), "ECG").compute(), found)


def test_unsuitable_signals_are_named():
    data, third = white(0, trial=8, hemisphere=["left", "right"]), white(1, trial=8)
    for signal, options, message in [
        (third[:5], {}, "lacks the trial 5"),
        (third[:, ::2], {}, "at 100 Hz"),
        (third[:, 5:], {}, "lacks some of the data's times"),
        (third.values.T, {}, "has the shape"),
        (third.where(third < 2), {}, "holds NaN"),
        (0 * third, {}, "is flat"),
        (third.expand_dims(run=2), {}, "dimension 'run'"),
        ("ECG", {}, "no channels"),
        (third, {"max_delay": 50}, "did you mean 0.05"),
        (third, {"max_delay": 0.4}, "too short for 161 delayed copies"),
    ]:
        with pytest.raises(ValueError, match=message):
            megmi.regress_out(data, signal, **options)
    with pytest.warns(UserWarning, match="fit by chance"):
        megmi.regress_out(data, third, max_delay=0.2)
