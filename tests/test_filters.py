import mne
import numpy as np
import pytest
import xarray as xr

import megmi
from tests.support.awkward import awkward_inputs, in_units_of
from tests.support.data import noise_trials, signal

TIMES = np.arange(1042) / 1042


def waves(*frequencies, times=TIMES):
    return sum(np.sin(2 * np.pi * f * times + f) for f in frequencies)


def test_fft_keeps_both_edges_and_nothing_else():
    filtered = megmi.bandpass(signal(waves(2, 3, 11, 20, 21) + 5, 1042), (3, 20))
    np.testing.assert_allclose(filtered, waves(3, 11, 20), atol=1e-10)
    np.testing.assert_allclose(
        megmi.bandpass(signal(waves(2, 9) + 5, 1042), (0, 2)), waves(2) + 5, atol=1e-10
    )


def test_a_second_filter_does_not_hide_the_first():
    twice = megmi.bandpass(megmi.bandpass(noise_trials(), (3, 20)), (1, 45))
    assert (twice.highpass, twice.lowpass) == (3, 20)
    with pytest.warns(UserWarning, match="filtered to 3-20 Hz"):
        megmi.dynamics.power_law(megmi.dynamics.spectrum(twice), fmin=2, fmax=40)


@pytest.mark.parametrize(
    "analyse",
    [
        lambda data, f: megmi.bandpass(data, [(3, 8), (f - 2, f + 2)]),
        lambda data, f: megmi.phase_coding.phase(data, bands=(f - 1, f + 1)),
        lambda data, f: megmi.steady_state.response(data, frequency=f, window=None),
    ],
)
def test_a_frequency_that_the_recordings_filter_removed_gets_a_warning(analyse):
    values = np.random.default_rng(0).standard_normal((2, 8, 600))
    data = megmi.from_arrays(*values, sfreq=200).assign_attrs(highpass=1.0, lowpass=30.0)
    analyse(data, 30)
    with pytest.warns(UserWarning, match="filtered to 1-30 Hz, so at .*4"):
        analyse(data, 40)


def test_many_bands_are_labelled():
    data = noise_trials()
    assert megmi.bandpass(data, [(3, 8), (8, 13.5)]).band.values.tolist() == ["3-8 Hz", "8-13.5 Hz"]
    named = megmi.bandpass(data, {"theta": (4, 8), "alpha": (8, 12)})
    assert named.dims == ("band", *data.dims)
    assert named.frequency.values.tolist() == [6, 10]
    np.testing.assert_array_equal(named.sel(band="alpha"), megmi.bandpass(data, (8, 12)))


def test_fir_is_mnes_filter():
    data = noise_trials(n_times=600)
    expected = mne.filter.filter_data(data.values, 200, 8, 20)
    np.testing.assert_allclose(megmi.bandpass(data, (8, 20), method="fir"), expected)
    with pytest.warns(UserWarning, match="distorted"):
        megmi.bandpass(noise_trials(), (3, 20), method="fir")


def test_notch_removes_the_mains_only():
    times = np.arange(10_000) / 500
    cleaned = megmi.notch(signal(waves(10, 50, 100, times=times), 500), [50, 100])
    np.testing.assert_allclose(cleaned[2000:-2000], waves(10, times=times)[2000:-2000], atol=0.02)


def test_sliding_reaches_the_end_without_rounding_error():
    assert megmi.sliding(0, 0.3, width=0.1, step=0.1) == [(0, 0.1), (0.1, 0.2), (0.2, 0.3)]
    assert megmi.sliding(1, 11, width=5) == [(1, 6), (3.5, 8.5), (6, 11)]
    with pytest.raises(ValueError, match="same unit"):
        megmi.sliding(0, 0.5, width=100)


@pytest.mark.parametrize(
    ("bands", "message"),
    [
        ((3, 101), "above the Nyquist frequency, 100 Hz"),
        ((20, 3), "lower value to a higher"),
        ((10.1, 10.2), "no Fourier frequency"),
        ([(3, 5), (3, 5)], "twice"),
        (10, "pair"),
    ],
)
def test_impossible_bands(bands, message):
    with pytest.raises(ValueError, match=message):
        megmi.bandpass(noise_trials(), bands)


@awkward_inputs
@pytest.mark.parametrize(
    "analysis",
    [
        lambda data: megmi.bandpass(data, [(10, 20), (20, 30)]),
        lambda data: megmi.bandpass(data, [(10, 20), (20, 30)], method="fir"),
        lambda data: megmi.notch(data, 30, width=8),
    ],
    ids=["fft", "fir", "notch"],
)
def test_awkward_inputs(check, analysis):
    check(lambda data: in_units_of(data, analysis(data)), noise_trials(n_trials=4, n_times=1600))


@pytest.mark.parametrize(
    "step",
    [
        lambda data: megmi.bandpass(data, [(0, 4), (4, 8)]),
        lambda data: megmi.bandpass(data, (2, 8), method="fir"),
        lambda data: megmi.notch(data, 20),
    ],
    ids=["fft", "fir", "notch"],
)
@pytest.mark.parametrize("n_channels", [None, 4])
def test_a_trial_that_ends_early_is_filtered_as_it_would_be_alone(step, n_channels):
    lengths = {"duration": [8, 9.06, 11], "n_trials": 4, "sfreq": 50}
    data = megmi.simulate.tracking(n_channels=n_channels, seed=0, **lengths).signal
    data = data.reindex(trial=range(5))
    filtered = step(data)
    assert (filtered.isnull() == data.isnull()).all()
    for trial in range(4):
        alone = step(data[trial].dropna("time"))
        np.testing.assert_allclose(filtered.sel(trial=trial, time=alone.time), alone, atol=1e-25)
    np.testing.assert_allclose(step(data.chunk()), filtered, atol=1e-25)


def test_the_shortest_trial_decides_whether_a_filter_is_too_long():
    data = megmi.simulate.tracking(duration=[2, 20], sfreq=50, seed=0).signal
    with pytest.warns(UserWarning, match="the signal only 2 s"):
        megmi.bandpass(data, (1, 8), method="fir")


def test_the_remedy_for_a_plain_array_works():
    values = np.sin(2 * np.pi * 4 * np.arange(100) / 50)
    with pytest.raises(TypeError, match="for any one signal") as error:
        megmi.bandpass(values + 1, (1, 8))
    remedy = str(error.value).partition("one signal, use ")[2].rstrip(".")
    labelled = eval(remedy, {"xr": xr, "np": np, "values": values + 1, "sfreq": 50})
    np.testing.assert_allclose(megmi.bandpass(labelled, (1, 8)), values, atol=1e-12)
