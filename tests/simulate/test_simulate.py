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
    xr.testing.assert_identical(
        simulate.coupling(subject="weak", condition="binaural", seed=0), trials[1, 2]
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
