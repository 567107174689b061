"""Doing just what a message advises leads to the right reading."""

import re

import mne
import numpy as np
import pytest

import megmi

from .build import ONSETS, assert_on_the_spikes, cautions, pulses, recording, write_tsv


def test_what_is_left_of_a_cut_off_fif_file_can_be_read(tmp_path):
    recording(100.0, pulses(100.0)).save(path := tmp_path / "cut_raw.fif")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(ValueError, match=r"with \.crop"):
        megmi.read(path)
    with cautions():
        raw = mne.io.read_raw(path)
        trials = megmi.read(raw.crop(tmax=raw.times[-1] - 2))
    assert trials.sizes["trial"] >= 8
    np.testing.assert_allclose(trials.isel(channel=0).idxmax("time"), 0, atol=1e-9)


def test_the_advised_threshold_finds_soft_sounds_too():
    sound = pulses(1000.0, codes=(1, 0.3)) * np.cos(2 * np.pi * 110 * np.arange(45_000) / 1000)
    raw = recording(1000.0, sound + 1e-3 * np.random.default_rng(0).standard_normal(sound.size))
    with pytest.raises(ValueError, match="as a sound does") as refusal:
        megmi.read(raw)
    level = float(re.search(r"stim_threshold=([-\d.]+)", str(refusal.value))[1])
    with cautions():
        np.testing.assert_allclose(megmi.read(raw, stim_threshold=level).onset, ONSETS, atol=0.005)


def test_an_empty_table_is_named_as_the_cause(tmp_path):
    raw = recording(100.0, pulses(100.0))
    with pytest.raises(ValueError, match="table of events has no events"):
        megmi.read(raw, events=write_tsv(tmp_path / "events.tsv", onset=[], duration=[]))
    with cautions():
        assert_on_the_spikes(megmi.read(raw), {"1": 10, "2": 10})


def test_further_columns_in_words_keep_their_values(tmp_path):
    columns = {"Stim File": ["a.wav"] * 20, "a b": ["x"] * 20, "a-b": ["y"] * 20}
    table = write_tsv(tmp_path / "events.tsv", onset=ONSETS, trial_type=["t"] * 20, **columns)
    with cautions():
        first = megmi.read(recording(100.0), events=table)[0]
    assert (first.stim_file, first.events_a_b, first.events_a_b_) == ("a.wav", "x", "y")
