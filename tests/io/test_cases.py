"""The shared files that the first release misread, each with its right reading."""

import mne
import numpy as np
import pytest

import megmi
from tests.io.build import ONSETS, counts, told

BOTH = {"1": 10, "2": 10}


def quietly(function, *arguments, **options):
    with told():
        return function(*arguments, **options)


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("trigger-ramp-raw.fif.gz", {"events": [1, 3]}, {"1": 10, "3": 10}),
        ("trigger-rounded-raw.fif.gz", {"events": [1, 2]}, BOTH),
        ("trigger-inverted-raw.fif.gz", {}, BOTH),
        ("trigger-held-raw.fif.gz", {}, BOTH),
        ("trigger-button-raw.fif.gz", {"events": [1, 2]}, BOTH),
        ("trigger-negative-raw.fif.gz", {"events": [1, 2]}, BOTH),
        ("biosemi-status.bdf", {"events": [1, 2]}, BOTH),
        ("trigger-analog-raw.fif.gz", {}, {"5": 20}),
        ("two-ports-raw.fif.gz", {"events": [1, 2], "stim_channel": "UPPT001"}, BOTH),
        ("line-per-ear-raw.fif.gz", {}, {"STI001/5": 10, "STI002/5": 10}),
        ("maxshield-raw.fif.gz", {"allow_maxshield": True}, BOTH),
        ("eeglab-cut-middle.set", {"events": "tone"}, {"tone": 20}),
        ("eeglab-cut-end.set", {"events": "tone"}, {"tone": 20}),
    ],
)
def test_twenty_tones(real_data, name, options, expected):
    trials = quietly(megmi.read, real_data / "cases" / name, **options)
    assert counts(trials) == expected
    np.testing.assert_array_equal(trials.onset, ONSETS)


@pytest.mark.parametrize(
    ("name", "event_id", "expected", "first"),
    [
        ("words", None, {"bada": 10, "edges": 10}, 2),
        ("text-values", "left", {"left": 10}, 2),
        ("bad-span", None, {"tone": 18}, 2),
        ("commas", None, {"tone": 20}, 2.5),
    ],
)
def test_bids_tables(real_data, name, event_id, expected, first):
    folder = real_data / "cases"
    events = {"events": folder / f"events-{name}.tsv", "event_id": event_id}
    trials = quietly(megmi.read, folder / "sub-01_task-tones_meg.fif", **events)
    assert (counts(trials), trials.onset[0]) == (expected, first)
    assert trials.channel.values.tolist() == ["T8"]


def test_times_and_units(real_data):
    folder = real_data / "cases"
    with pytest.raises(ValueError, match="'UPPT001', 'UPPT002'"):
        megmi.read(folder / "two-ports-raw.fif.gz", events=[1, 2])
    assert quietly(megmi.read, folder / "paused.edf").idxmax("time").values.tolist() == [[0]] * 16
    sine = megmi.read(folder / "mixed-rates.edf", events=np.array([[2345, 0, 1]]))[0, 0]
    np.testing.assert_allclose(
        sine, 1e-3 * np.sin(20 * np.pi * (sine.onset + sine.time)), atol=2e-6
    )
    assert float(megmi.read(folder / "fieldtrip-units.mat").max()) == pytest.approx(1e-5)
    assert float(megmi.read(folder / "fieldtrip-off-grid.mat").time[0]) == pytest.approx(-0.198)
    muse = megmi.read_continuous(folder / "mind-monitor.csv")
    assert muse.time[256] == 1
    assert muse.notnull().all()
    rows = (folder / "mind-monitor.csv").read_text().count(",,,")
    trials = megmi.read(folder / "mind-monitor.csv", tmin=0, tmax=0.01)
    assert trials.sizes["trial"] == rows


@pytest.mark.parametrize(
    "name",
    ["cases/cap-mirrored-epo.fif.gz", "cases/cap-turned-epo.fif.gz", "vendors/curry/*.cdt"],
)
def test_odd_numbers_are_on_the_left(real_data, name):
    with told() as messages:
        data = megmi.read(next(real_data.glob(name)))
    assert "names and positions disagree" in messages[-1]
    assert (data.x[data.channel.str.contains("[13579]$")] < 0).all()
    assert (data.x[data.channel.str.contains("[2468]$")] > 0).all()


def test_kit_onsets_and_sensitivity(real_data):
    path = real_data / "vendors/kit/test.sqd"
    with pytest.warns(UserWarning, match="rests at 255"):
        trials = megmi.read(path, tmax=0.3)
    assert trials.onset.values.tolist() == [0.269, 1.552]
    profile = megmi.sensitivity(quietly(megmi.fit_virtual_sensors, trials), path, spacing=0.02)
    left, right = profile.x[profile.argmax("source")].values
    assert left < 0 < right


def test_bti_events_are_mnes(real_data):
    assert counts(megmi.read(real_data / "vendors/bti", tmin=0, tmax=0.005)) == {"768": 15}


def test_whole_vendor_files(real_data):
    folder = real_data / "vendors"
    for name, reader, main in [
        ("ant/test_CA_208.vhdr", mne.io.read_raw, "ant/test_CA_208.vhdr"),
        ("ant/test_CA_208.eeg", mne.io.read_raw, "ant/test_CA_208.vhdr"),
        ("egi/test_egi.raw", mne.io.read_raw_egi, "egi/test_egi.raw"),
    ]:
        expected = reader(folder / main).get_data("eeg")
        np.testing.assert_array_equal(quietly(megmi.read_continuous, folder / name), expected)
    for name in ("v4", "v6"):
        data = megmi.read_continuous(folder / f"openbci/{name}.txt")
        assert (data.sizes["channel"], data.time[250], data.units) == (8, 1, "V")
        assert float(data[0, 0]) == pytest.approx(61379.36e-6)
    data = quietly(megmi.read_continuous, folder / "xdf/minimal.xdf")
    assert (data.shape, data.time[1]) == ((3, 9), 0.1)


def test_real_single_lines_add_up_to_the_real_summary_line(real_data):
    raw = mne.io.read_raw(real_data / "neuromag/sample-24s-raw.fif")
    expected = mne.find_events(raw)
    for source in (raw, raw.copy().drop_channels("STI 014")):
        trials = quietly(megmi.read, source, tmin=0, tmax=0.01, picks="MEG 0111")
        np.testing.assert_array_equal(trials.condition.astype(int), expected[:, 2])
        samples = trials.onset * raw.info["sfreq"] + raw.first_samp
        np.testing.assert_allclose(samples, expected[:, 0])
