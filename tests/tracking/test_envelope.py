import struct

import numpy as np
import pytest
import scipy.io.wavfile
import xarray as xr

import megmi
from megmi import tracking
from tests.support.data import signal

RATE = 22_050
TIMES = np.arange(2 * RATE) / RATE


def depth(times, f=4):
    return 0.4 + 0.3 * np.sin(2 * np.pi * f * times)


def tone(carrier=1000, f=4):
    return depth(TIMES, f) * np.sin(2 * np.pi * carrier * TIMES)


@pytest.mark.parametrize(
    "stored",
    [
        lambda x: np.round(128 + 128 * x).astype(np.uint8),
        lambda x: np.round(2**15 * x).astype(np.int16),
        lambda x: np.round(2**31 * np.column_stack([x, -x])).astype(np.int32),
        lambda x: x.astype(np.float32),
    ],
    ids=["8 bits", "16 bits", "32 bits, stereo in antiphase", "float"],
)
def test_a_modulated_tone_gives_its_modulation_on_time(stored, tmp_path):
    scipy.io.wavfile.write(tmp_path / "tone.wav", RATE, stored(tone()))
    found = tracking.envelope(tmp_path / "tone.wav", sfreq=100)
    np.testing.assert_allclose(found.time, np.arange(200) / 100)
    np.testing.assert_allclose(found[10:-10], depth(found.time[10:-10]), atol=0.002)


def test_bands_are_compressed_apart_and_fast_modulation_does_not_alias():
    both = tone(300, 3) + tone(4000, 5)
    found = tracking.envelope(both, audio_rate=RATE, n_bands=8, exponent=0.6)[20:-20]
    parts = np.column_stack([depth(found.time, f) ** 0.6 for f in (3, 5)])
    weights, error = np.linalg.lstsq(parts, found.values)[:2]
    assert weights.min() > 0.1
    assert error.item() < 1e-3 * found.values.var() * found.size
    fast = tracking.envelope(signal(tone(f=60), RATE), sfreq=64)
    np.testing.assert_allclose(fast[20:-20], 0.4, atol=0.002)


def test_two_talkers_are_noticed():
    stereo = np.column_stack([tone(f=3), tone(f=5)])
    with pytest.warns(UserWarning, match="Choose one with channel"):
        tracking.envelope(stereo, audio_rate=RATE)
    np.testing.assert_array_equal(
        tracking.envelope(stereo, audio_rate=RATE, channel=1),
        tracking.envelope(tone(f=5), audio_rate=RATE),
    )
    with pytest.raises(ValueError, match="Put time first"):
        tracking.envelope(stereo.T, audio_rate=RATE)


def test_bad_sounds(tmp_path):
    path = tmp_path / "tone.wav"
    with pytest.raises(FileNotFoundError, match="There is no file"):
        tracking.envelope(path)
    with pytest.raises(ValueError, match="needs audio_rate"):
        tracking.envelope(tone())
    scipy.io.wavfile.write(path, RATE, tone().astype(np.float32))
    with pytest.raises(ValueError, match="the sound has 22050 Hz"):
        tracking.envelope(path, audio_rate=44_100)
    whole = path.read_bytes()
    for content, message in (
        (whole[:-4000], "looks truncated"),
        (whole[:30], "cannot be read"),
        (b"", "cannot be read"),
        (b"ID3 an MP3 file", "cannot be read"),
    ):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            tracking.envelope(path)


@pytest.mark.parametrize("size", [0xFFFFFFFF, 0x7FFFF000, 0])
@pytest.mark.parametrize("n_channels", [1, 2])
def test_a_file_that_was_written_to_a_pipe_is_read_whole(size, n_channels, tmp_path):
    samples = np.round(2**15 * tone()).astype(np.int16)[:, None].repeat(n_channels, axis=1)
    scipy.io.wavfile.write(tmp_path / "whole.wav", RATE, samples)
    whole, unknown = (tmp_path / "whole.wav").read_bytes(), struct.pack("<I", size)
    tags = b"LIST" + struct.pack("<I", 5) + b"INFOx\0"
    streamed = b"RIFF" + unknown + whole[8:36] + tags + b"data" + unknown + whole[44:] + b"\1"
    (tmp_path / "piped.wav").write_bytes(streamed)
    xr.testing.assert_identical(
        *(tracking.envelope(tmp_path / f"{n}.wav") for n in ("piped", "whole"))
    )


def test_each_trial_gets_the_envelope_of_its_own_samples():
    sounds = np.array([tone(f=3), tone(f=5), tone(), tone()])
    sounds[1, RATE:] = sounds[2] = np.nan
    trials = signal(sounds, RATE, ("trial", "time")).assign_coords(story=("trial", list("abcd")))
    found = tracking.envelope(trials.expand_dims(channel=["audio"]).T, sfreq=100)
    assert found.dims == ("trial", "time")
    assert found.story.values.tolist() == list("abcd")
    assert found.count("time").values.tolist() == [200, 100, 0, 200]
    np.testing.assert_allclose(found[0, 10:-10], depth(found.time[10:-10], 3), atol=0.002)
    alone = tracking.envelope(tone(f=5)[:RATE], audio_rate=RATE, sfreq=100)
    np.testing.assert_array_equal(found[1, :100], alone)
    with pytest.raises(ValueError, match="NaN may only follow the end"):
        tracking.envelope(trials.where(trials.time != 0))


@pytest.mark.parametrize(("rate", "carrier"), [(1000, "noise"), (1000, "tone"), (250, "noise")])
def test_a_waveform_gets_a_message_and_its_envelope_is_tracked(rate, carrier):
    rng = np.random.default_rng(0)
    heard = megmi.simulate.tracking(n_trials=3, n_stimuli=3, duration=10, sfreq=rate, seed=0)
    loudness = heard.envelope.values
    fine = np.sin(2 * np.pi * 220 * heard.time.values)
    sound = loudness * (fine if carrier == "tone" else rng.standard_normal(loudness.shape))
    brain = np.roll(loudness, rate // 10, axis=1) + 0.1 * rng.standard_normal(loudness.shape)
    data = signal(np.stack([brain, sound], axis=1), rate, ("trial", "channel", "time"))
    data = data.assign_coords(channel=["Cz", "audio"], channel_type=("channel", ["eeg", "misc"]))
    with pytest.warns(UserWarning, match="looks like a sound's waveform"):
        assert tracking.delayed_mi(data, "audio").max() < 0.01
    with pytest.warns(UserWarning, match="'audio' looks like a sound's waveform"):
        megmi.bandpass(data.sel(channel="audio"), (0.3, 8))
    # Beside the brain's channels, the filtered sound gets its warning only where it is used.
    filtered = megmi.bandpass(data, (0.3, 8))
    made = megmi.bandpass(tracking.envelope(data.sel(channel="audio")), (0.3, 8))
    assert tracking.delayed_mi(filtered, made).max() > 0.5
    for use in (
        lambda: tracking.delayed_mi(filtered, "audio"),
        lambda: tracking.delayed_mi(megmi.bandpass(filtered, (1, 8)), made, given="audio"),
        lambda: tracking.envelope(filtered.sel(channel="audio")),
    ):
        with pytest.warns(UserWarning, match="'audio' looks like a sound's waveform before"):
            use()
    mi = tracking.delayed_mi(data, tracking.envelope(data.sel(channel="audio"), sfreq=40))
    assert mi.channel.values.tolist() == ["Cz"]
    assert float(mi.idxmax("delay")[0]) == pytest.approx(0.1, abs=0.005)
    assert mi.max() > 0.5


def test_other_fast_features_are_not_taken_for_a_waveform():
    rng = np.random.default_rng(0)
    heard = megmi.simulate.tracking(n_trials=1, duration=20, sfreq=1000, seed=0)
    loudness = heard.envelope.values
    pulses = rng.random(loudness.size) < 0.1 * loudness
    for feature in (loudness, np.gradient(loudness), pulses, rng.standard_normal(loudness.size)):
        assert tracking.delayed_mi(heard.signal, feature).notnull().all()
