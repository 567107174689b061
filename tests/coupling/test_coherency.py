import warnings

import numpy as np
import pytest
import scipy.signal

import megmi
from megmi import coupling
from tests.calibration.two_sides import Truth, simulated
from tests.support.awkward import awkward_inputs

COUPLED = Truth(0.5, 12, response=0, n_trials=40)


@pytest.mark.parametrize("bandwidth", [None, 8])
@pytest.mark.parametrize("window", [None, (0, 0.5)])
def test_every_measure_equals_mne_connectivitys(bandwidth, window):
    peer = pytest.importorskip("mne_connectivity")
    trials = simulated(0, COUPLED)
    result = coupling.coherency(trials, band=(10, 40), window=window, bandwidth=bandwidth)
    values = (
        trials.sel(time=slice(*window or [None])).transpose("trial", "hemisphere", "time").values
    )
    settings = {"indices": ([0], [1]), "sfreq": 250, "fmin": 10, "fmax": 40, "verbose": "error"}
    settings |= (
        {"mode": "multitaper", "mt_bandwidth": bandwidth} if bandwidth else {"mode": "fourier"}
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # of the peer's own defaults
        found = peer.spectral_connectivity_epochs(
            values, method=["cohy", "coh", "imcoh", "wpli"], **settings
        )
        slope = peer.phase_slope_index(values, **settings).get_data().item()
    cohy, coh, imcoh, wpli = (each.get_data()[0] for each in found)
    np.testing.assert_allclose(result.frequency, found[0].freqs)
    expected = {"coherence": coh, "imaginary": imcoh, "wpli": wpli, "phase": np.angle(cohy)}
    for name, values in (expected | {"real": cohy.real, "phase_slope_index": slope}).items():
        np.testing.assert_allclose(result[name], values, atol=1e-9, err_msg=name)


def test_coherence_equals_scipys():
    trials = simulated(0, COUPLED)
    left, right = (side.ravel() for side in trials.transpose("hemisphere", ...).values)
    squared = scipy.signal.coherence(left, right, 250, np.hanning(250), noverlap=0)[1]
    np.testing.assert_allclose(coupling.coherency(trials).coherence ** 2, squared[3:41])


def test_the_intervals_cover_the_closed_form_and_left_leading_is_positive():
    results = [coupling.coherency(simulated(seed, COUPLED)) for seed in range(30)]
    turn = 2 * np.pi * results[0].frequency * 0.012
    truths = {"coherence": 0.5, "real": 0.5 * np.cos(turn), "imaginary": 0.5 * np.sin(turn)}
    truths |= {"phase_slope_index": 35 * 0.25 * np.sin(2 * np.pi * 0.012)}
    for name, true in truths.items():
        covered = np.mean(
            [(r[f"{name}_low"] <= true) & (true <= r[f"{name}_high"]) for r in results]
        )
        assert covered >= 0.88, name
    misses = [
        abs(np.angle(np.exp(1j * (r.phase - turn)))) > r.phase_high - r.phase for r in results
    ]
    assert 0.02 < np.mean(misses) < 0.1
    assert np.mean([r.phase_slope_index_low > 0 for r in results]) > 0.5


def test_responses_with_different_latencies_get_a_warning_whose_remedy_works():
    trials = simulated(0, Truth(latency=20))
    with pytest.warns(UserWarning, match="megmi.subtract_evoked"):
        assert coupling.coherency(trials).imaginary.max() > 0.3
    assert abs(coupling.coherency(megmi.subtract_evoked(trials)).imaginary).max() < 0.25


@pytest.mark.parametrize(
    ("n_trials", "options", "message"),
    [
        (5, {}, "at least 10 trials"),
        (12, {"band": (10.2, 10.8)}, "no Fourier frequency"),
        (12, {"band": (3, 400)}, "Nyquist"),
        (12, {"bandwidth": 1}, "at least 2 Hz"),
    ],
)
def test_bad_input(n_trials, options, message):
    with pytest.raises(ValueError, match=message):
        coupling.coherency(simulated(0, COUPLED)[:n_trials], **options)


@awkward_inputs
def test_awkward_inputs(check):
    check(
        lambda data: coupling.coherency(megmi.subtract_evoked(data)).drop_vars("evoked"),
        simulated(0, COUPLED)[:12],
    )
