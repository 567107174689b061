import numpy as np
import pytest
import scipy.io.wavfile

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
