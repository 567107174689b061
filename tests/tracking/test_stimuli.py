"""The forms of a stimulus, and its match to the trials."""

import numpy as np
import pytest
import scipy.io.wavfile
import xarray as xr

import megmi
from megmi import tracking
from tests.support.data import signal
from tests.tracking.test_tracking import RATE
from tests.tracking.test_unequal_lengths import stories

NAMES = ["fox", "owl", "hen"]


@pytest.fixture
def listener():
    """Three stories of unequal length, the first heard twice."""
    data = stories(duration=[6, 7, 8], n_trials=4, n_channels=4, strength=1)
    return data.assign_coords(story=("trial", [*NAMES, NAMES[0]]))


def own(listener):
    return [trial.dropna("time").reset_coords(drop=True) for trial in listener.envelope]


def with_channel(listener, kind="misc"):
    added = listener.signal.isel(channel=[0]).copy(data=listener.envelope.values[:, None])
    added = added.assign_coords(channel=["speech"], channel_type=("channel", [kind]))
    return xr.concat([listener.signal, added], "channel")


@pytest.mark.parametrize(
    "form",
    [
        lambda each: each,
        lambda each: [one.values for one in each],
        lambda each: tuple(one.values[:, np.newaxis] for one in each),
        lambda each: np.array([one.values for one in each], object),
        lambda each: {"hen": each[2], "unheard": each[1], "fox": each[0], "owl": each[1]},
        lambda each: dict(zip(NAMES, (one.values for one in each), strict=False)),
        lambda each: xr.concat(each[2::-1], xr.Variable("story", NAMES[::-1]), join="outer"),
        lambda each: xr.concat(each[2::-1], "trial", join="outer").assign_coords(
            story=("trial", NAMES[::-1])
        ),
    ],
    ids=["list", "arrays", "columns", "cells", "dict", "dict of arrays", "dimension", "label"],
)
def test_every_form_gives_the_same(listener, form):
    stimulus = form(own(listener))
    expected = tracking.delayed_mi(*listener.values())
    np.testing.assert_array_equal(tracking.delayed_mi(listener.signal, stimulus), expected)
    laid = tracking.align_stimulus(listener.signal, stimulus)
    np.testing.assert_array_equal(laid, listener.envelope)
    np.testing.assert_array_equal(tracking.delayed_mi(listener.signal, laid), expected)


def test_a_label_outweighs_the_order_and_numbers_survive_a_drop(listener):
    first = listener.isel(trial=[0, 1, 2])
    turned = first.envelope[::-1].assign_coords(trial=[0, 1, 2])
    np.testing.assert_array_equal(tracking.align_stimulus(first.signal, turned), first.envelope)
    unlabelled = listener.drop_vars("story")
    fewer = unlabelled.isel(trial=[0, 1, 3])
    found = tracking.align_stimulus(fewer.signal, unlabelled.envelope)
    np.testing.assert_array_equal(found, fewer.envelope)
    with pytest.raises(ValueError, match="4 along 'trial' and the data 3"):
        tracking.delayed_mi(fewer.signal.assign_coords(trial=[0, 1, 2]), unlabelled.envelope)


def test_the_keys_of_a_dict(listener):
    each, expected = own(listener), listener.envelope
    coded = listener.signal.assign_coords(condition=("trial", ["1", "2", "3", "1"]))
    by_code = dict(zip([1, 2, 3], each, strict=False))
    np.testing.assert_array_equal(tracking.align_stimulus(coded, by_code), expected)
    doubtful = coded.assign_coords(block=("trial", [1, 1, 2, 2]))
    with pytest.raises(ValueError, match=r"could be the labels of .*'block'"):
        tracking.delayed_mi(doubtful, by_code)
    found = tracking.align_stimulus(doubtful, by_code, by="condition")
    np.testing.assert_array_equal(found, expected)
    with pytest.raises(ValueError, match="story has 'fox', 'owl', 'hen'"):
        tracking.delayed_mi(listener.signal, {"fox": each[0], "owl": each[1]})
    one_code = listener.signal.assign_coords(condition=("trial", ["1"] * 4))
    with pytest.warns(UserWarning, match="If they number the trials, give a list"):
        tracking.delayed_mi(
            one_code.isel(time=slice(300)), {n + 1: x.values[:300] for n, x in enumerate(each)}
        )
    apart = tracking.delayed_mi(megmi.split(coded, "condition"), by_code)
    np.testing.assert_allclose(apart[1], tracking.delayed_mi(coded[1], each[1]))


@pytest.mark.parametrize("bands", [None, (0.3, 8), [(1, 4), (4, 8)]])
def test_wav_files_give_their_envelopes_filtered_like_the_data(listener, bands, tmp_path):
    files = {name: tmp_path / f"{name}.wav" for name in NAMES}
    for path, story in zip(files.values(), own(listener), strict=False):
        times = np.arange(story.size * 160) / 8000
        loudness = story.interp(time=times, method="cubic", kwargs={"fill_value": "extrapolate"})
        sound = loudness.values * np.sin(2 * np.pi * 1000 * times)
        scipy.io.wavfile.write(path, 8000, sound.astype(np.float32))
    made = [tracking.envelope(files[name], sfreq=RATE) for name in listener.story.values]
    made = xr.concat(made, "trial", join="outer")
    assert xr.corr(made, listener.envelope) > 0.98
    brain, heard = (megmi.bandpass(x, bands) if bands else x for x in (listener.signal, made))
    expected = tracking.delayed_mi(brain, heard)
    for stimulus in (files, [str(files[name]) for name in listener.story.values]):
        np.testing.assert_allclose(tracking.delayed_mi(brain, stimulus), expected, atol=1e-9)
    if bands:  # the manual's recipe for onsets
        played = [files[name] for name in listener.story.values]
        rises = [tracking.envelope(file).differentiate("time").clip(min=0) for file in played]
        onsets = megmi.bandpass(tracking.align_stimulus(listener.signal, rises), bands)
        beyond = tracking.delayed_mi(brain, onsets, given=played)
        np.testing.assert_allclose(
            beyond, tracking.delayed_mi(brain, onsets, given=heard), atol=1e-6
        )
    first = {"trial": [0, 3]}
    np.testing.assert_allclose(
        tracking.delayed_mi(brain[first], files["fox"]),
        tracking.delayed_mi(brain[first], heard[first]),
        atol=1e-9,
    )
    with pytest.warns(UserWarning, match="do not end with their stimulus"):
        tracking.delayed_mi(brain[first], files["hen"])
    with pytest.raises(ValueError, match="tmin=0"):
        tracking.delayed_mi(brain.assign_coords(time=brain.time - 0.2), files)


@pytest.mark.parametrize("kind", ["misc", "eeg"])
def test_the_stimulus_is_not_tracked_in_its_own_channel(listener, kind):
    data, options = with_channel(listener, kind), {"n_permutations": 19, "seed": 0}
    expected = tracking.permutation_test(*listener.values(), **options)
    for stimulus in ("speech", "Speech", data.sel(channel="speech"), data.sel(channel=["speech"])):
        found = tracking.permutation_test(data, stimulus, **options)
        xr.testing.assert_equal(found, expected)
        assert found.attrs["channels_left_out"] == "'speech'"
    beyond = tracking.delayed_mi(data, listener.envelope**2, given="speech")
    assert beyond.sizes["channel"] == 4
    with pytest.raises(ValueError, match="nearest names are 'speech'"):
        tracking.delayed_mi(data, "speach")


def test_other_signals_stay_out_unless_there_is_nothing_else(listener):
    data = with_channel(listener, "eog")
    assert "speech" not in tracking.delayed_mi(data, listener.envelope).channel
    assert tracking.delayed_mi(data.sel(channel=["speech"]), listener.envelope).max() > 10
    with pytest.raises(ValueError, match="which is the stimulus"):
        tracking.delayed_mi(data.sel(channel=["speech"]), "speech")
    # The same channel of another person's recording is a stimulus like any other.
    assert tracking.delayed_mi(listener.signal, -listener.signal[:, 0]).sizes["channel"] == 4


def test_a_column_vector_is_one_feature():
    values = np.random.default_rng(0).standard_normal((500, 2))
    data = signal(values.sum(axis=1), RATE)
    xr.testing.assert_identical(
        *(tracking.delayed_mi(data, x) for x in (values[:, :1], values[:, 0]))
    )
    with pytest.raises(ValueError, match="time along its first axis"):
        tracking.delayed_mi(data, values)
