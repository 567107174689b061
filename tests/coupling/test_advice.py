"""Following the advice of the coupling analyses' errors and warnings gives a result."""

import re
from functools import partial

import numpy as np
import pytest
import xarray as xr

import megmi
from megmi import coupling, plot, simulate

TEST = partial(coupling.permutation_test, n_permutations=19, seed=0)
TRANSFER = partial(coupling.transfer_entropy, n_permutations=19, seed=0)
LAGGED = partial(coupling.lagged_delay, n_permutations=39, n_bootstrap=40, seed=0)
BANDWIDTH = partial(coupling.minimum_bandwidth, n_surrogates=2, seed=0)
EARS = ["left ear", "right ear"]


@pytest.fixture(scope="module")
def trials():
    simulated = simulate.coupling(condition="right ear", n_trials=40, sfreq=200, seed=0)
    return megmi.subtract_evoked(simulated)


@pytest.mark.parametrize(
    ("analysis", "wrong", "advice", "change"),
    [
        (TEST, {"null": "phase", "block": 5}, "null='trials'", {"null": "trials"}),
        (TEST, {"pooling": "none"}, "Use pooling='trials'", {"pooling": "trials"}),
        (TEST, {"q": 2, "estimator": "gaussian_copula"}, "Use q=1", {"q": 1}),
        (TEST, {"trial_offset": 40}, "offset below 40", {"trial_offset": 39}),
        (TEST, {"window": (0, 0.04)}, "Lower max_delay", {"max_delay": 0.02}),
        (BANDWIDTH, {"widths": [4, 30]}, "widths up to 20", {"widths": [4, 20]}),
        (coupling.estimate_delay, {"n_bootstrap": 10}, "at least 40", {"n_bootstrap": 40}),
        (coupling.coherency, {"band": (10.2, 10.4)}, "Widen the band", {"band": (9, 12)}),
        (TRANSFER, {"spacing": 5}, "in seconds", {"spacing": 0.005}),
        (TRANSFER, {"window": (0, 0.05)}, "Widen the window", {"window": (0, 0.1)}),
        (LAGGED, {"band": (8, 10)}, r"at least 3\.5 Hz wide", {"band": (8, 11.5)}),
        (LAGGED, {"window": (0, 0.07)}, r"at least 0\.095 s", {"window": (0, 0.095)}),
    ],
)
def test_the_advised_setting_is_accepted(trials, analysis, wrong, advice, change):
    with pytest.raises(ValueError, match=advice):
        analysis(trials, **wrong)
    first, *_ = analysis(trials, **wrong | change).data_vars.values()
    assert first.notnull().all()


def test_the_advised_window_is_long_enough_wherever_it_starts(trials):
    with pytest.raises(ValueError, match="too narrow") as caught:
        LAGGED(trials, band=(5, 22), window=(0, 0.1))
    length = float(re.search(r"window of at least ([\d.]+) s", str(caught.value))[1])
    for start in (0, 0.001, 0.004):
        assert LAGGED(trials, band=(5, 22), window=(start, start + length)).p_value.notnull()


def test_larger_blocks_give_enough_pairings(trials):
    with pytest.raises(ValueError, match="larger blocks"):
        TEST(trials.head(trial=8), block=2)
    assert TEST(trials.head(trial=8), block=4).p_value.notnull().all()


def test_a_signal_that_follows_from_its_past_can_be_analysed_with_a_shorter_history(trials):
    # Each trial repeats its first ten samples over and over.
    periodic = megmi.equalize_trials(trials.copy(data=np.tile(trials.values[..., :10], 20)))
    with pytest.raises(ValueError, match="shorter history"):
        TRANSFER(periodic, history=20)
    assert TRANSFER(periodic, history=2).excess.notnull().all()


def test_unfiltered_trials_use_the_whole_band(trials):
    with pytest.warns(UserWarning, match="Pass unfiltered trials"):
        LAGGED(megmi.bandpass(trials, (3, 20)))
    assert LAGGED(trials).fmax_used == 40


def test_a_longer_range_brings_delays_in_from_its_edge():
    trials = simulate.coupling(condition=EARS, delay=0.03, n_trials=40, sfreq=200, seed=0)
    with pytest.warns(UserWarning, match="Raise max_delay"):
        coupling.laterality(LAGGED(trials, max_delay=0.025))
    found = coupling.laterality(LAGGED(trials, max_delay=0.05))
    assert found.lead_mean == pytest.approx(0.03, abs=0.002)


def test_a_wider_window_brings_response_peaks_in_from_its_edge():
    trials = simulate.coupling(condition=EARS, delay=0.02, sfreq=200, seed=0)
    delays = partial(coupling.response_delay, trials, lowpass=30, n_bootstrap=0)
    with pytest.warns(UserWarning, match="Move or widen the window"):
        coupling.laterality(delays(window=(0.07, 0.09)))
    found = coupling.laterality(delays(window=(0.07, 0.14)))
    assert found.lead_mean == pytest.approx(0.02, abs=0.004)


def test_a_peak_that_may_be_noise_can_be_found_and_looked_at():
    trials = simulate.coupling(condition=EARS, m100=0, n_trials=20, sfreq=200, seed=0)
    delays = coupling.response_delay(trials, n_bootstrap=40, seed=0)
    with pytest.warns(UserWarning, match="of the delays") as caught:
        coupling.laterality(delays)
    (message,) = (str(each.message) for each in caught if "`snr`" in str(each.message))
    unclear = delays.condition[(delays.snr < 3).any("hemisphere")]
    assert message.startswith(f"{unclear.size} of")
    plot.response_delay(delays.sel(condition=unclear[0]))


def test_conditions_with_other_names_can_be_declared():
    delays = xr.DataArray([-0.01, 0.02], {"condition": ["L", "R"]})
    with pytest.raises(ValueError, match="left_ear= and right_ear="):
        coupling.laterality(delays)
    found = coupling.laterality(delays, left_ear="L", right_ear="R")
    np.testing.assert_allclose([found.lead_mean, found.asymmetry_mean], [0.015, 0.005])
