"""Lifetimes under offsets, jitter and noise."""

import numpy as np
import pytest
import xarray as xr

import megmi
from megmi import echoic
from megmi._core.checks import collected_warnings
from tests.calibration.blemishes import BLEMISHES
from tests.calibration.echoic import tones
from tests.support.results import result


def test_an_offset_is_removed_at_every_entry():
    clean = tones(1.0, n_blocks=2)
    shifted = clean + 3
    raw = echoic.cross_average(shifted, baseline=False)
    fits = [
        echoic.fit_lifetime(echoic.cross_average(shifted)),
        echoic.fit_lifetime(echoic.cross_average(shifted, baseline=(-0.1, -0.05))),
        echoic.fit_lifetime(raw.drop_attrs()),
        echoic.bootstrap_lifetime(shifted, n_bootstrap=40, seed=0),
    ]
    for fit in fits:
        at = fit.sel(time=0.1, method="nearest")
        assert (float(at.onset), float(at.lifetime)) == pytest.approx((0.2, 1.5), abs=1e-3)
    assert echoic.fit_lifetime(raw).onset.sel(time=0.1, method="nearest") < -1
    with pytest.warns(UserWarning, match="no time before the tone"):
        echoic.cross_average(shifted.sel(time=slice(0, None)))


def test_jittered_tones_do_not_vanish_in_silence():
    table = echoic.design(n_blocks=5, seed=0)
    trials = megmi.read(megmi.simulate.echoic(table, jitter=0.2, sfreq=100, seed=0))
    isis = np.unique(table.isi.dropna())
    off = abs(trials.isi - table.isi.values) > 0.1 * table.isi.values
    lost = int(((off | off.shift(trial=1, fill_value=False)) & trials.previous_isi.notnull()).sum())
    for analysis in (echoic.sub_averages, echoic.check_balance):
        with pytest.warns(UserWarning, match=rf"{lost} of 180 tones.*10%.*tolerance=0\.2"):
            analysis(trials, isis=isis)
    assert echoic.cross_average(trials, isis=isis, tolerance=0.21).n_trials.sum() == 180
    with pytest.warns(UserWarning, match="55 of 180 tones.*List every planned"):
        echoic.cross_average(trials, isis=isis[:-1], tolerance=0.21)


def test_sub_averages_are_the_cells_of_the_cross_average():
    trials, found = result("tones"), result("sub-averages")
    np.testing.assert_allclose(found.mean("previous_isi"), result("cross-average"), atol=1e-26)
    cell = trials[np.isclose(trials.isi, 2) & np.isclose(trials.previous_isi, 5)].mean("trial")
    expected = cell - cell.where(cell.time < 0).mean("time")
    np.testing.assert_allclose(found.sel(isi=2, previous_isi=5), expected, atol=1e-26)
    assert (found.n_trials == 3).all()


def recorded(heights, n_subjects, blemish="ideal", **options):
    signal = tones(xr.DataArray(heights, {"hemisphere": ["left", "right"]}), n_blocks=3, **options)
    return BLEMISHES[blemish].recorded(
        signal.expand_dims(subject=n_subjects), np.random.default_rng(0)
    )


def test_the_maximums_bias_is_given_and_a_weaker_side_is_not_taken_for_a_longer_one():
    fit = echoic.fit_lifetime(echoic.cross_average(recorded([16.0, 7.0], 100)))
    with pytest.warns(UserWarning, match="a weaker response inflates the maximum"):
        found = echoic.summary(fit).sel(measure="maximum")
    bias, excess = found.bias.mean("subject"), found["mean"] - 1.5
    assert bias[1] > 3 * bias[0] > 0
    np.testing.assert_allclose(bias, excess, rtol=0.4, atol=0.05)
    assert 0.93 <= ((found.ci_low <= 1.5) & (found.ci_high >= 1.5)).mean() < 1
    assert found.ci_low.mean() > 0.9


def test_the_maximums_interval_shows_a_real_rise():
    fit = echoic.bootstrap_lifetime(recorded([60.0, 60.0], 5, later=4), n_bootstrap=40, seed=0)
    found = echoic.summary(fit)
    assert (found.ci_low.sel(measure="maximum") > found.ci_high.sel(measure="at peak")).all()


def test_the_standard_error_is_the_scatter_of_the_averages():
    trials = recorded([8.0, 8.0], 40, "artefacts")
    fit = echoic.bootstrap_lifetime(trials, n_bootstrap=40, seed=0)
    ratio = (fit.standard_error**2).mean() / fit.response.var("subject", ddof=1).mean()
    assert float(ratio) == pytest.approx(1, abs=0.15)


def test_tones_without_a_history_are_counted(real_data):
    with collected_warnings() as warnings:
        sensors = megmi.read(real_data / "eeg/oddball-epo.fif")
        echoic.cross_average(sensors, isis=[0.96, 1.06, 1.16, 1.26])
    unknown = int(np.isnan(sensors.isi + sensors.previous_isi).sum())
    assert any(text.startswith(f"{unknown} of 212 tones are left out") for text in warnings)
