import mne
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import megmi
from tests.support.data import eeg_raw, noise_trials, signal


def by_hand(usable, size):
    """The first sample of each trial, found one sample at a time."""
    firsts, run = [], 0
    for at, good in enumerate(usable):
        run = run + 1 if good else 0
        if run == size:
            firsts.append(at - size + 1)
            run = 0
    return firsts


@given(st.sets(st.integers(0, 59), max_size=8), st.integers(2, 6), st.booleans())
def test_trials_tile_the_stretches_between_nan_or_missing_times(spoilt, size, as_gaps):
    usable = ~np.isin(np.arange(60), list(spoilt))
    data = signal(np.arange(60.0), 10)
    trials = megmi.segment(data[usable] if as_gaps else data.where(usable), size / 10)
    firsts = by_hand(usable, size)
    np.testing.assert_array_equal(trials, np.add.outer(firsts, np.arange(size)))
    np.testing.assert_allclose(trials.onset, np.divide(firsts, 10))
    np.testing.assert_allclose(trials.time, np.arange(size) / 10)


def test_a_clean_recording_gives_mnes_fixed_length_epochs():
    raw = eeg_raw()
    expected = mne.make_fixed_length_epochs(raw, 2, preload=True).get_data("eeg")
    for source in (raw, megmi.read_continuous(raw)):
        trials = megmi.segment(source, 2)
        assert trials.dims == ("trial", "channel", "time")
        np.testing.assert_array_equal(trials, expected)
    assert megmi.segment(raw, 2, picks=["T7", "T8"]).sizes["channel"] == 2


def test_bad_spans_and_breaks_are_avoided_in_a_file_and_after_other_steps(tmp_path):
    raw = eeg_raw(first_samp=250)
    raw.set_annotations(mne.Annotations([2.5, 9], [1, 0], ["BAD_blink", "EDGE boundary"]))
    raw.save(tmp_path / "rest_raw.fif")
    with pytest.warns(UserWarning, match="megmi.segment"):
        continuous = megmi.read_continuous(raw)
    megmi.save(megmi.pick_hemispheres(continuous, left="T7", right="T8"), tmp_path / "sides.nc")
    sides = megmi.bandpass(megmi.load(tmp_path / "sides.nc"), (1, 30))
    for source in (tmp_path / "rest_raw.fif", continuous, sides):
        np.testing.assert_allclose(megmi.segment(source, 2).onset, [0, 3.5, 5.5, 9, 11])


def test_a_gap_in_a_table_is_avoided(tmp_path):
    times = np.delete(np.arange(1000) / 100, slice(350, 400))
    rows = np.column_stack([times, times, -times])
    np.savetxt(tmp_path / "rest.csv", rows, delimiter=",", header="time,T7,T8", comments="")
    with pytest.warns(UserWarning, match="gap"):
        trials = megmi.segment(tmp_path / "rest.csv", 1.5)
    np.testing.assert_allclose(trials.onset, [0, 1.5, 4, 5.5, 7, 8.5])
    np.testing.assert_allclose(trials.sel(channel="T7"), trials.onset + trials.time, atol=1e-9)


def test_long_trials_keep_their_labels_and_each_gives_what_it_has():
    long = noise_trials(n_trials=3, n_times=100, sfreq=100)
    long = long.assign_coords(condition=("trial", list("aba")), onset=("trial", [10.0, 20, 30]))
    long[1, :, 50:] = np.nan
    trials = megmi.segment(long, 0.4)
    assert trials.source_trial.values.tolist() == [0, 0, 1, 2, 2]
    assert "".join(trials.condition.values) == "aabaa"
    np.testing.assert_allclose(trials.onset, [9.9, 10.3, 19.9, 29.9, 30.3])
    np.testing.assert_array_equal(trials[4], long[2, :, 40:80])


def test_in_a_study_a_shorter_subject_has_absent_trials_and_a_lacking_channel_spoils_none():
    whole = megmi.read_continuous(eeg_raw())
    study = xr.concat(
        [whole, whole[:3, :500]], "subject", join="outer", coords="minimal", compat="override"
    )
    for data in (study, study.chunk(subject=1)):
        present = megmi.segment(data, 2).isel(channel=0).notnull()
        assert present.all("time").sum("trial").values.tolist() == [6, 2]
        assert present.any("time").equals(present.all("time"))


@pytest.mark.parametrize(
    ("duration", "message"),
    [(2000, "did you mean 2"), (20, "the longest lasts 13 s"), (0.01, "fewer than two samples")],
)
def test_bad_durations(duration, message):
    with pytest.raises(ValueError, match=message):
        megmi.segment(eeg_raw(), duration)


def test_options_for_reading_are_refused_for_data_that_were_read():
    with pytest.raises(TypeError, match="already read"):
        megmi.segment(megmi.read_continuous(eeg_raw()), 2, picks="T7")
