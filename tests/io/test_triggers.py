import re

import mne
import numpy as np
import pytest
import scipy.ndimage
from hypothesis import given, settings
from hypothesis import strategies as st

import megmi
from megmi.io._events.lines import decode
from megmi.io._events.lines.clean import is_clean
from megmi.io._events.lines.runs import Runs
from tests.io.build import ONSETS, assert_on_the_spikes, counts, pulses, recording, told, write_edf

RATES = pytest.mark.parametrize("sfreq", [128.0, 600.615, 2000.0])


def held_high(line, sfreq, value, start=15, stop=30):
    line = line.astype(int)
    line[round(start * sfreq) : round(stop * sfreq)] |= value
    return line


def ramped(line):
    """Make each bit a sample later than the one below it."""
    return sum(np.roll(line.astype(int) & 1 << bit, bit) for bit in range(3))


def held(line):
    return line[np.maximum.accumulate(np.where(line != 0, np.arange(line.size), 0))]


def late_port(line, sfreq):
    line[: round(sfreq)] = 0
    return line


# Each kind: the codes, what becomes of the clean line, and what the user must be told.
KINDS = {
    "clean": ((7, 130), lambda x, rate: x, None),
    "ramp": ((1, 7), lambda x, rate: ramped(x), None),
    "rounded": ((3, 12), lambda x, rate: x * 0.9999999, None),
    "noisy": ((100, 101), lambda x, rate: x + 0.2 * np.sin(np.arange(x.size)), None),
    "scaled": ((10, 200), lambda x, rate: 1.003 * x, "analog.*10, 200"),
    "microvolts": ((3, 12), lambda x, rate: x * 1e-6, None),
    "negative": ((3, 12), lambda x, rate: -x, None),
    "missing samples": ((3, 12), lambda x, rate: np.where(np.arange(x.size) < 9, np.nan, x), None),
    "inverted": ((4, 9), lambda x, rate: 255 - x, "rests at 255"),
    "inverted 16 bits": ((4, 9), lambda x, rate: -1 - x, "rests at 65535"),
    "inverted ramp": ((1, 7), lambda x, rate: 255 - ramped(x), "rests at 255"),
    "inverted once open": ((4, 9), lambda x, rate: late_port(255 - x, rate), "rests at 255"),
    "inverted button": ((4, 9), lambda x, rate: 255 - held_high(x, rate, 64), r"bit 7 \(64"),
    "inverted, upright button": (
        (5, 6),
        lambda x, rate: held_high(255 - x, rate, 4096),
        r"rests at 255.*bit 13 \(4096",
    ),
    "floating inputs": ((4, 9), lambda x, rate: x + 65280, None),
    "codes from 255": ((4, 9), lambda x, rate: np.where(x, x, 255), "rests at 255"),
    "held": ((6, 2), lambda x, rate: held(x), "holds each code"),
    "held subset": ((1, 3), lambda x, rate: held(x), "holds each code"),
    "button": ((5, 6), lambda x, rate: held_high(x, rate, 1024), r"bit 11 \(1024.*stim_mask=7"),
    "low button": ((2, 12), lambda x, rate: held_high(x, rate, 1), r"bit 1 \(1\)"),
    "mostly down": ((5, 6), lambda x, rate: held_high(x, rate, 64, 5, 45), "bit 7"),
    "down at first": ((5, 6), lambda x, rate: held_high(x, rate, 64, 0, 35), "bit 7"),
    "press before": ((5, 6), lambda x, rate: held_high(x, rate, 64, 9.8, 10.2), "bit 7"),
    "press during": ((5, 6), lambda x, rate: held_high(x, rate, 64, 10.025, 10.3), "bit 7"),
    "fast clock": (
        (5, 6),
        lambda x, rate: x + 128 * (np.arange(x.size) // (rate // 100) % 2),
        "bit",
    ),
    "sign bit": ((5, 6), lambda x, rate: held_high(x, rate, -32768), "bit 16"),
}


@RATES
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_line_gives_every_tone_at_its_onset(kind, sfreq):
    codes, spoil, warning = KINDS[kind]
    raw = recording(sfreq, spoil(pulses(sfreq, codes), sfreq), first_samp=77)
    with told() as messages:
        trials = megmi.read(raw, events=list(codes), positions="file")
    assert_on_the_spikes(trials, {str(code): 10 for code in codes})
    assert re.search(warning or "^$", " ".join(messages))
    assert trials.attrs.get("triggers", "") == " ".join(messages)


@given(st.integers(0, 10**6), st.sampled_from([50, 250, 1000]), st.integers(1, 60))
def test_a_clean_line_gives_what_mne_gives(seed, sfreq, longest):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 60)
    codes = rng.choice(rng.integers(1, rng.choice([3, 256, 65536]), rng.integers(1, 9)), count)
    levels = np.append(np.column_stack([0 * codes, codes]), 0)
    lengths = rng.integers(1, np.where(levels, longest, rng.integers(1, 600)) + 1)
    lengths[::2] += sfreq // 500  # a shorter rest is a bounce
    line = np.repeat(levels, lengths).astype(float)
    raw = mne.io.RawArray(line[None], mne.create_info(["STI101"], sfreq, "stim"))
    expected, found = mne.find_events(raw, shortest_event=1), decode(line, sfreq)
    np.testing.assert_array_equal(found.samples, expected[:, 0])
    np.testing.assert_array_equal(found.codes, expected[:, 2])


@settings(max_examples=400)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(
                [0, 0, 1, 2, 3, 255, 254, 256, 257, 65536, -1, -32768, 0.5, 3.3, np.nan]
            ),
            st.sampled_from([1, 2, 10, 400]),
        ),
        min_size=1,
        max_size=12,
    ),
    st.sampled_from([{}, {}, {"mask": 3}, {"rest": 255}, {"threshold": 2}, {"status_bits": 65536}]),
)
def test_any_line_is_decoded_and_events_are_where_it_changes(runs, options):
    line = np.repeat(*zip(*runs, strict=True)).astype(float)
    found = decode(line, 500, **options)
    assert found.samples.shape == found.codes.shape
    assert (line[found.samples] != line[found.samples - 1]).all()
    assert found.codes.all()


def test_the_masks_that_the_warning_offers_settle_it():
    raw = recording(200, held_high(pulses(200), 200, 256, 15, 29))
    with pytest.warns(UserWarning, match="bit 9") as caught:
        assert counts(megmi.read(raw)) == {"1": 10, "2": 10, "256": 1}
    tones, button, written = map(int, re.findall(r"stim_mask=(\d+)", str(caught[0].message)))
    assert_on_the_spikes(megmi.read(raw, stim_mask=tones), {"1": 10, "2": 10})
    assert megmi.read(raw, stim_mask=button).onset.values.tolist() == [15]
    with told():
        assert counts(megmi.read(raw, events=[1, 257], stim_mask=written)) == {"1": 7, "257": 3}


def test_the_levels_as_written_still_choose_events():
    for line, codes in ((pulses(200) + 3840, [3841, 3842]), (255 - pulses(200), [253, 254])):
        with told():
            trials = megmi.read(recording(200, line), events=codes)
        assert_on_the_spikes(trials, {str(code): 10 for code in codes})


def test_bits_that_are_always_high_stay_in_the_default_names():
    for width in (0.05, 1.5):
        raw = recording(200, pulses(200, width=width) + 256)
        assert_on_the_spikes(megmi.read(raw), {"257": 10, "258": 10})


def test_long_pulses_rest_at_zero_unless_told_otherwise():
    raw = recording(200, pulses(200, [8], width=1.9))
    with pytest.warns(UserWarning, match="stim_rest=8"):
        assert_on_the_spikes(megmi.read(raw), {"8": 20})
    with told():
        assert_on_the_spikes(
            megmi.read(recording(200, pulses(200, [8], 1.3)).crop(2.5, 41)), {"8": 19}
        )
    np.testing.assert_allclose(megmi.read(raw, stim_rest=8).onset, ONSETS + 1.9)
    dips = recording(200, 8 - pulses(200, [8]))
    with pytest.warns(UserWarning, match="stim_rest=0"):
        assert_on_the_spikes(megmi.read(dips), {"8": 20})
    with told():
        np.testing.assert_allclose(megmi.read(dips, stim_rest=0).onset, ONSETS + 0.05)
    with pytest.raises(ValueError, match="never at stim_rest=3"):
        megmi.read(dips, stim_rest=3)


def test_a_bounce_is_one_event_but_a_brief_reset_parts_two():
    bouncing = pulses(1000, width=0.01) + pulses(1000, width=0.005, onsets=ONSETS + 0.011)
    with pytest.warns(UserWarning, match="bouncing"):
        assert_on_the_spikes(megmi.read(recording(1000, bouncing)), {"1": 10, "2": 10})
    with told():
        assert_on_the_spikes(megmi.read(recording(1000, pulses(1000, [3], 1.999))), {"3": 20})


def test_events_an_instant_apart_are_named_with_a_remedy():
    raw = recording(1000, scipy.ndimage.uniform_filter1d(pulses(1000, [10]), 5).round())
    with told() as messages:
        megmi.read(raw)
    assert re.search(r"an instant after another.*stim_threshold=", " ".join(messages))
    assert_on_the_spikes(megmi.read(raw, stim_threshold=5), {"10": 20})


def test_a_bit_that_outlasts_the_others_is_no_event():
    line = pulses(500, [2], 0.02) + pulses(500, [1], 0.1)
    with pytest.warns(UserWarning, match="steps down.*from 3 to 1"):
        assert_on_the_spikes(megmi.read(recording(500, line)), {"3": 20})


@pytest.mark.parametrize("status", [1 << 16, 1 << 20 | 1 << 16])
def test_biosemi_status_bits_are_no_part_of_a_code(tmp_path, status):
    line = held_high(pulses(256, (11, 300)), 256, status, 0, 5)
    signals = {"T7": 1e6 * recording(256).get_data()[0], "Status": line}
    trials = megmi.read(write_edf(tmp_path / "run.bdf", signals, np.arange(45)))
    assert_on_the_spikes(trials, {"11": 10, "300": 10})


@RATES
@pytest.mark.parametrize(
    ("rest", "height", "noise", "width", "code"),
    [
        (0, 5, 0.03, 0.05, "5"),
        (0.2, 3.3, 0.1, 0.05, "3"),
        (5, -4.6, 0.05, 0.05, "4"),
        (0, 3.3, 0, 0.05, "3"),
        (0, 3.3, 0.02, 1.5, "3"),
        (512, 3000, 4, 0.05, "1"),
    ],
)
def test_analog_pulses_count_once(sfreq, rest, height, noise, width, code):
    line = rest + pulses(sfreq, [height], width)
    line += noise * np.random.default_rng(0).standard_normal(line.size)
    with pytest.warns(UserWarning, match="analog"):
        trials = megmi.read(recording(sfreq, line.round() if rest > 100 else line))
    assert_on_the_spikes(trials, {code: 20})


def test_slow_analog_edges_are_timed_at_half_their_height():
    line = scipy.ndimage.uniform_filter1d(pulses(1000, [3.3]), 9)
    with pytest.warns(UserWarning, match="half their height"):
        assert_on_the_spikes(megmi.read(recording(1000, line)), {"3": 20})


@pytest.mark.parametrize("sound", [False, True])
def test_an_unclear_analog_line_is_refused_with_a_threshold_that_works(sound):
    line = pulses(2000, [2.0]) * np.cos(np.arange(90000)) if sound else pulses(2000, [1.4, 3.6])
    raw = recording(2000, line + 0.01 * np.random.default_rng(0).standard_normal(line.size))
    for events in (None, 1):
        with pytest.raises(ValueError, match="analog") as refusal:
            megmi.read(raw, events=events)
    threshold = float(re.search(r"stim_threshold=(\d+\.?\d*)", str(refusal.value))[1])
    cycle = 2 * np.pi / 2000 if sound else 0
    np.testing.assert_allclose(megmi.read(raw, stim_threshold=threshold).onset, ONSETS, atol=cycle)
    raw.set_annotations(mne.Annotations(ONSETS, 0, "tone"))
    assert_on_the_spikes(megmi.read(raw, events="tone"), {"tone": 20})


def test_a_code_on_two_ports_is_refused_with_three_remedies():
    lines = {"UPPT001": pulses(300, (3, 4)), "UPPT002": pulses(300, [3], onsets=ONSETS[::2] + 0.5)}
    raw = recording(300, lines)
    with pytest.raises(ValueError, match=r"'UPPT001', 'UPPT002'.*stim_channel='UPPT001'"):
        megmi.read(raw, events=[3, 4])
    assert_on_the_spikes(megmi.read(raw, events=[3, 4], stim_channel="UPPT001"), {"3": 10, "4": 10})
    assert_on_the_spikes(megmi.read(raw, events={"a": "UPPT001/3", "b": 4}), {"a": 10, "b": 10})
    assert counts(megmi.read(raw, events={"a": 3}, stim_channel=list(lines))) == {"a": 20}


def test_a_line_for_each_ear_is_a_condition_for_each_also_across_runs():
    left, right = (pulses(200, [5], onsets=ONSETS[n::2]) for n in (0, 1))
    raw = recording(200, {"STI001": left, "STI002": right})
    expected = {"STI001/5": 10, "STI002/5": 10}
    assert_on_the_spikes(megmi.read(raw), expected)
    assert_on_the_spikes(megmi.read(raw, events={"left": "STI001"}), {"left": 10})
    runs = [
        recording(200, {"STI001": a, "STI002": b}) for a, b in ((left, 0 * left), (0 * left, right))
    ]
    assert_on_the_spikes(megmi.read(runs), expected)


def test_single_lines_that_rise_together_are_the_bits_of_a_code():
    codes = pulses(600, (1, 2, 3, 6)).astype(int)
    lines = {f"STI 00{n + 1}": 5.0 * np.roll(codes >> n & 1, n == 2) for n in range(3)}
    with pytest.warns(UserWarning, match="bits of one code.*'STI 003' is 4"):
        assert_on_the_spikes(megmi.read(recording(600, lines)), dict.fromkeys("1236", 5))
    assert counts(megmi.read(recording(600, lines), stim_channel="STI 002")) == {"5": 15}


def test_lines_that_do_not_clash_need_no_choice():
    tones, noise = pulses(200), 0.02 * np.random.default_rng(0).standard_normal(9000)
    for lines in (
        {"A": tones, "copy": tones, "idle": 0 * tones, "unplugged": noise},
        {"A": tones * (tones == 1), "B": tones * (tones == 2)},
        {"STI 001": 5.0 * (tones == 1), "STI 014": tones},
        {"STI101": 0 * tones, "STI102": tones},
    ):
        assert_on_the_spikes(megmi.read(recording(200, lines)), {"1": 10, "2": 10})


@pytest.mark.parametrize("delay", [0.015, 0.0172, -0.01])
def test_stimulus_delay_moves_time_zero_to_a_fraction_of_a_sample(delay):
    raw = recording(200, pulses(200))
    raw[0, :] = raw.times
    epochs = mne.Epochs(raw, mne.find_events(raw), baseline=None)
    for source in (raw, epochs):
        trials = megmi.read(source, stimulus_delay=delay)
        np.testing.assert_allclose(trials.onset, ONSETS + delay)
        np.testing.assert_allclose(trials[:, 0], trials.onset + trials.time)
        np.testing.assert_allclose(trials.isi[1:], 2)
    assert abs(megmi.read(raw, stimulus_delay=delay).time[0] + 0.22) <= 0.0025
    with pytest.raises(ValueError, match=r"did you mean 0\.017"):
        megmi.read(raw, stimulus_delay=17)


def mne_events(line, sfreq):
    raw = mne.io.RawArray(line[None], mne.create_info(["STI101"], sfreq, "stim"))
    return mne.find_events(raw, shortest_event=1)[:, [0, 2]].tolist()


def events_of(line, sfreq, **options):
    found = decode(np.asarray(line, float), sfreq, **options)
    return np.column_stack([found.samples, found.codes]).tolist()


@pytest.mark.parametrize(
    ("sfreq", "levels", "lengths"),
    [(100, [1, 3], [2, 10]), (250, [1, 3], [2, 30]), (100, [1, 3, 1], [5, 5, 5])],
)
def test_a_code_that_leads_into_another_is_an_event_of_its_own(sfreq, levels, lengths):
    line = np.tile(np.repeat([0, *levels, 0], [sfreq, *lengths, sfreq]), 10).astype(float)
    assert events_of(line, sfreq) == mne_events(line, sfreq)
    assert counts(megmi.read(recording(sfreq, line, seconds=line.size / sfreq))) == {
        "1": 10,
        "3": 10,
    }
    # The rules agree, where something else about the line calls for them.
    assert events_of(line * 1e-6, sfreq) == mne_events(line, sfreq)


@settings(max_examples=200)
@given(st.integers(0, 10**6), st.sampled_from([50, 100, 250, 1000, 5000]))
def test_bursts_of_rising_codes_take_the_plain_path_and_give_what_mne_gives(seed, sfreq):
    rng, levels = np.random.default_rng(seed), [0]
    for _ in range(rng.integers(1, 20)):
        # All are odd, so the bits that one adds to another are never a code by themselves.
        burst = np.unique(
            2 * rng.integers(0, rng.choice([4, 128]), rng.integers(1, 4)) + 1
        ).tolist()
        returns = len(burst) == 2 and burst[0] & burst[1] == burst[0]
        levels += [*burst, burst[0], 0] if returns else [*burst, 0]
    briefest = max(2, int(0.004 * sfreq) + 1)
    lengths = rng.integers(briefest, 10 * briefest, len(levels))
    line = np.repeat(levels, np.where(levels, lengths, 30 * briefest + lengths)).astype(float)
    assert is_clean(Runs.of(line), sfreq)
    assert events_of(line, sfreq) == mne_events(line, sfreq)
    assert decode(line, sfreq).doubts == []


# Each rule: (level, samples) at 1000 Hz, and the (sample, code) of the events that were sent.
RULES = {
    "decoding.hold_missing": ([(0, 99), (1, 9), (np.nan, 9), (1, 9), (0, 99)], [[99, 1]]),
    "decoding.undo_microvolts": ([(0, 99), (7e-6, 9), (0, 99)], [[99, 7]]),
    "decoding.is_digital": ([(0, 99), (3.3, 20), (0, 99)], [[99, 3]]),
    "decoding.drop_sign": ([(0, 99), (-7, 9), (0, 99)], [[99, 7]]),
    "resting._rest_of_two_levels": ([(8, 200), (0, 9), (8, 200)], [[200, 8]]),
    "resting._inputs_always_high": (
        [(256, 9), (257, 9), (259, 9), (263, 9), (271, 9), (287, 9)] * 2 + [(256, 9)],
        [[9 * n, 255 + 2 ** (n % 6)] for n in range(12) if n % 6],
    ),
    "resting._level_between_pulses": (
        [(255, 99), (254, 9), (255, 99), (253, 9), (255, 99)],
        [[99, 1], [207, 2]],
    ),
    "devices.merge_settling_bits": ([(0, 99), (1, 1), (3, 9), (0, 99)], [[99, 3]]),
    "decoding.join_bounces": (
        [(0, 900), (1, 5), (0, 1), (1, 5), (0, 900), (1, 5), (0, 9)],
        [[900, 1], [1811, 1]],
    ),
    "decoding.part_devices": (
        [(0, 99), (1, 9), (0, 99), (64, 99), (65, 9), (64, 99), (0, 900)],
        [[99, 1], [207, 64], [306, 1]],
    ),
}


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_is_needed_for_its_kind_of_line(rule, monkeypatch):
    runs, sent = RULES[rule]
    line = np.repeat(*zip(*runs, strict=True))
    assert events_of(line, 1000) == sent
    without = {
        "decoding.hold_missing": np.nan_to_num,
        "decoding.is_digital": lambda values: True,
        "decoding.part_devices": lambda runs, *_: [runs],
    }.get(rule, (lambda *_: 0) if rule.startswith("resting") else (lambda first, *_: first))
    before = decode(line.astype(float), 1000)
    monkeypatch.setattr(f"megmi.io._events.lines.{rule}", without)
    after = decode(line.astype(float), 1000)
    assert (events_of(line, 1000), after.rest, after.analog) != (sent, before.rest, before.analog)


def test_a_lines_name_takes_all_its_codes_though_only_one_is_shared():
    lines = {"UPPT001": pulses(300, (3, 4)), "UPPT002": pulses(300, [3], onsets=ONSETS[::2] + 0.5)}
    assert_on_the_spikes(megmi.read(recording(300, lines), events={"a": "UPPT001"}), {"a": 20})
