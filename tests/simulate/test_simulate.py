import mne
import numpy as np
import pytest
import xarray as xr

import megmi
from megmi import simulate


def test_the_papers_design():
    trials = simulate.coupling(subject=["strong", "weak"], seed=0)
    assert trials.sizes == {
        "subject": 2,
        "condition": 3,
        "trial": 120,
        "hemisphere": 2,
        "time": 1042,
    }
    assert trials.time[230] == 0
    assert trials.true_delay.values.tolist() == [-0.01, 0.01, 0]
    np.testing.assert_allclose(
        trials.sel(subject="strong").mean("trial").idxmax("time"),
        [[0.105, 0.095], [0.095, 0.105], [0.1, 0.1]],
        atol=0.006,
    )
    alone = simulate.coupling(subject="weak", condition="binaural", seed=0)
    xr.testing.assert_identical(
        alone.assign_attrs(analysis_steps=trials.analysis_steps), trials[1, 2]
    )


@pytest.mark.parametrize(
    ("scenario", "lag", "correlation"),
    [("transport", 4, 0.6), ("common_driver", 4, 0.6), ("leakage", 0, 0.6), ("evoked", 4, 0)],
)
def test_the_sides_correlate_as_asked_at_the_true_delay(scenario, lag, correlation):
    trials = simulate.coupling(
        scenario=scenario,
        condition="right ear",
        delay=0.015,
        asymmetry=0.005,
        strength=0.6,
        sfreq=200,
        n_trials=400,
        seed=0,
    )
    left, right = (trials - trials.mean("trial")).transpose("hemisphere", ...)
    assert float(xr.corr(left, right.shift(time=-lag))) == pytest.approx(correlation, abs=0.03)
    np.testing.assert_allclose(trials.true_delay, lag / 200 if correlation else np.nan)


def test_simulations_are_marked_and_the_mark_reaches_results():
    trials = simulate.coupling(n_trials=5, sfreq=100)
    assert megmi.coupling.delayed_mi(megmi.bandpass(trials, (3, 20))).attrs["simulated"]
    xr.testing.assert_identical(
        simulate.coupling(n_trials=5, sfreq=100, seed=trials.attrs["seed"]), trials
    )
    with pytest.raises(ValueError, match=r"did you mean 0\.01"):
        simulate.coupling(delay=10)


def test_a_whole_head_has_the_sizes_and_the_coupling_that_were_asked_for():
    raw = simulate.head_recording("ctf151", condition="right ear", response=0, sfreq=100, seed=0)
    cortices = mne.filter.filter_data(raw.get_data("misc"), 100, 3, 40, method="iir")
    np.testing.assert_allclose(cortices.std(axis=1), 6e-9, rtol=0.08)
    left, right = megmi.read(raw, picks="misc").transpose("channel", ...).values
    lagged = megmi.coupling.lagged_delay(megmi.from_arrays(left, right, sfreq=100), seed=0)
    assert [lagged.delay, lagged.strength] == pytest.approx([0.012, 0.4], rel=0.12)
    assert megmi.read(raw).simulated
    quiet = simulate.head_recording(
        "ctf151", background=0, ongoing=1e-15, response=0, n_trials=5, seed=0
    )
    assert quiet.get_data("mag").std() == pytest.approx(3.5e-15 * np.sqrt(125), rel=0.01, abs=0)


def test_a_whole_head_in_a_users_helmet_is_as_loud_as_the_real_one_and_leaves_its_info(real_data):
    real = mne.io.read_raw(real_data / "neuromag/sample-24s-raw.fif", preload=True)
    real.info["bads"] = ["MEG 2443"]
    before = real.info.copy()
    raw = simulate.head_recording(real.info, n_trials=10, seed=0)
    assert mne.utils.object_diff(real.info, before) == ""
    assert (raw.info["bads"], len(raw.info["projs"])) == (["MEG 2443"], 3)
    for kind in ("mag", "grad"):
        found, expected = (
            np.median(each.copy().apply_proj().pick(kind).filter(3, 40).get_data().std(axis=1))
            for each in (raw, real)
        )
        assert found == pytest.approx(expected, rel=0.25, abs=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"info": "run1_raw.fif"}, "pass raw.info"),
        (
            {"info": mne.create_info(["a", "b"], 100, "eeg")},
            "no MEG or EEG channels with positions",
        ),
        ({"response": 25}, "give 25e-9"),
        ({"delay": 12}, "did you mean 0.012"),
    ],
)
def test_bad_input_to_a_whole_head(options, message):
    with pytest.raises(ValueError, match=message):
        simulate.head_recording(**options)
