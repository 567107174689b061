"""Regression on signals that repeat in every trial, or that were read apart from the data."""

import mne
import numpy as np
import pytest
import xarray as xr

import megmi

TIMES = np.arange(150) / 150 - 0.2
CLICK = np.exp(-(((TIMES - 0.03) / 0.02) ** 2))


def simulated(values):
    return xr.DataArray(values, {"time": TIMES}, ("trial", "channel", "time"))


def heard(noise):
    """Tesla-sized trials that hold the click three noise SDs high, and a recording of the click."""
    rng = np.random.default_rng(0)
    data = simulated(1e-13 * (rng.normal(size=(80, 2, 150)) + 3 * np.roll(CLICK, 2)))
    return data, simulated(CLICK + noise * rng.normal(size=(80, 1, 150)))


def height(trials):
    return float(abs(trials.mean("trial") - trials.mean(["trial", "time"])).max())


@pytest.mark.parametrize("noise", [0, 1e-7, 1e-3, 0.03])
def test_a_sound_that_was_recorded_with_noise_is_removed(noise):
    data, sound = heard(noise)
    assert height(data) > 2.5e-13
    assert height(megmi.regress_out(data, sound)) < 4e-13 / np.sqrt(80)


def test_a_noisier_one_gets_a_warning_whose_remedy_works():
    data, sound = heard(0)
    # Slow noise leaves the sound's sharp edges unseen in the trials' departures.
    rng = np.random.default_rng(1)
    sound += 0.002 * rng.normal(size=sound.shape).cumsum(axis=2).cumsum(axis=2)
    with pytest.warns(UserWarning, match=r"false response.*signal\.mean\('trial'\)"):
        megmi.regress_out(data, sound)
    assert height(megmi.regress_out(data, sound.mean("trial"))) < 0.6e-13
    kept = megmi.regress_out(data, megmi.subtract_evoked(sound))
    assert height(kept) == pytest.approx(height(data), rel=0.01)


def test_an_artefact_in_the_references_gets_a_warning_whose_remedy_works():
    values = np.random.default_rng(0).normal(size=(80, 7, 150))
    values[:, 2:] += 1000 * CLICK
    data, references = simulated(values).assign_coords(channel=list("abcdefg")), list("cdefg")
    with pytest.warns(UserWarning, match="stimulus artefact"):
        assert height(megmi.regress_references(data, references=references)) > 3
    later = megmi.regress_references(data.sel(time=slice(0.1, None)), references=references)
    assert height(later) < 4 / np.sqrt(80)


@pytest.mark.parametrize("analysis", [megmi.regress_out, megmi.tracking.delayed_mi])
def test_trials_that_only_one_reading_dropped_are_noticed(analysis):
    heart = np.random.default_rng(0).normal(size=4400)
    values = np.array([1e-6 * np.roll(heart, 2), heart])
    values[0, 500] = 1
    info = mne.create_info(["a", "ECG"], 100, ["eeg", "ecg"])
    raw = mne.io.RawArray(values, info, verbose="error")
    raw.set_annotations(mne.Annotations(np.arange(1, 42, 2), 0, "tone"))
    with pytest.warns(UserWarning, match="Dropped 1 of 21"):
        both = megmi.read(raw, picks="all", reject={"eeg": 1e-4})
    data, apart = both.sel(channel=["a"]), megmi.read(raw, picks="ECG")
    # Tracking matches the whole second reading by its onsets; tests/tracking checks that.
    whole = [apart] if analysis is megmi.regress_out else []
    for signal in (*whole, apart.sel(trial=data.trial)):
        with pytest.raises(ValueError, match=r"18 trials .* other onsets"):
            analysis(data, signal)
    together = both.sel(channel="ECG")
    assert megmi.regress_out(data, together).std("time").max() < 1e-6 * data.std()
    # Another clock, and a deliberate shuffle, are taken as they lie.
    analysis(data, together.assign_coords(onset=together.onset + 0.37))
    analysis(data, together.isel(trial=slice(None, None, -1)).drop_vars("trial"))
