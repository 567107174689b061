import re
from contextlib import nullcontext

import mne
import mne_bids
import numpy as np
import pytest

import megmi
from tests.io.build import ONSETS, assert_on_the_spikes, counts, pulses, recording, told

RAW = recording(250, pulses(250))


def table(tmp_path, *labels, header="trial_type", extra=(), name="events.tsv"):
    rows = [f"{onset:.3f}\t0.3\t{labels[n % len(labels)]}" for n, onset in enumerate(ONSETS)]
    (tmp_path / name).write_text("\n".join([f"onset\tduration\t{header}", *extra, *rows]) + "\n")
    return tmp_path / name


@pytest.mark.parametrize(
    "words", [("bada", "edges"), ("na", "none"), ("badge", "boundary_tone"), ('5" cone', "#1")]
)
def test_every_word_is_a_label(tmp_path, words):
    expected = dict.fromkeys(words, 10)
    assert_on_the_spikes(megmi.read(RAW, events=table(tmp_path, *words)), expected)
    annotated = recording(250).set_annotations(mne.Annotations(ONSETS, 0, list(words) * 10))
    assert_on_the_spikes(megmi.read(annotated), expected)


def test_a_name_that_may_be_a_bad_stretch_is_one_until_it_is_chosen(tmp_path):
    raw = recording(250).set_annotations(mne.Annotations(ONSETS, 0.3, ["bada", "gaga"] * 10))
    with pytest.warns(UserWarning, match="'bada' were taken as bad stretches.*events="):
        assert counts(megmi.read(raw)) == {"gaga": 10}
    assert counts(megmi.read(raw, events=["bada", "gaga"])) == {"bada": 10, "gaga": 10}
    words = table(tmp_path, "bad", "good")
    with pytest.warns(UserWarning, match="'bad'.*event_id="):
        assert counts(megmi.read(RAW, events=words)) == {"good": 10}
    assert counts(megmi.read(RAW, events=words, event_id=["bad", "good"])) == {
        "bad": 10,
        "good": 10,
    }


def test_neither_trial_type_nor_value_is_lost(tmp_path):
    path = table(tmp_path, "STATUS\tleft", "STATUS\tright", header="trial_type\tvalue")
    assert counts(megmi.read(RAW, events=path)) == {"STATUS/left": 10, "STATUS/right": 10}
    assert counts(megmi.read(RAW, events=path, event_id="left")) == {"left": 10}
    assert counts(megmi.read(RAW, events=path, event_id="STATUS")) == {"STATUS": 20}
    path = table(tmp_path, "tone\t7", "tone\t8", header="trial_type\tvalue")
    with pytest.warns(UserWarning, match="one condition.*event_id=.*'value'"):
        assert megmi.split(megmi.read(RAW, events=path), "value").value.values.tolist() == [7, 8]
    assert counts(megmi.read(RAW, events=path, event_id=[7, 8])) == {"tone/7": 10, "tone/8": 10}


def test_bad_and_boundary_rows_are_annotations(tmp_path):
    extra = ["9.9\t2.4\tBAD_blink", "21.1\t30\tboundary", "31.1\tn/a\tEDGE boundary"]
    path = table(tmp_path, "tone", extra=extra)
    with told() as messages:
        trials = megmi.read(RAW, events=path, positions="file")
    assert re.search(r"3 row.*'BAD_blink' \(1×\), 'boundary'.*event_id=", messages[0])
    assert messages[1:] == ["Dropped 2 of 20 trials: 2 annotated BAD_blink."]
    assert trials.onset[trials.isi.isnull()].values.tolist() == [2, 22, 32]
    kept = megmi.read(RAW, events=path, event_id="tone", reject_by_annotation=False)
    assert counts(kept) == {"tone": 20}
    assert not len(RAW.annotations)


@pytest.mark.parametrize("cell", ["1,2", "1.234,5", "a;b;c", '"one\ttwo"', 'say "ah', "timeout"])
def test_other_columns_have_no_say(tmp_path, cell):
    path = table(tmp_path, f"tone\t{cell}", header="trial_type\tkeys")
    assert_on_the_spikes(megmi.read(RAW, events=path), {"tone": 20})


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("n/a\tn/a\tmiss", "no onset.*line 2 .'miss'"),
        ("inf\t0\tmiss", "no onset"),
        ("2.0\t0\ttone", "count once"),
    ],
)
def test_no_row_is_dropped_in_silence(tmp_path, row, message):
    with pytest.warns(UserWarning, match=message):
        assert counts(megmi.read(RAW, events=table(tmp_path, "tone", extra=[row]))) == {"tone": 20}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time\tvalue\n2\t1\n", "'onset' column"),
        ("onset\tvalue\n2\t1\n4\n", "Line 3 .* 1 cells"),
        ("onset\tvalue\n2\t1\nsoon\t1\n", "Line 3 .*'soon'"),
        ("onset\tvalue\n2,500\t1\n", "ambiguous.*decimal point"),
    ],
)
def test_a_malformed_table_names_its_fault(tmp_path, text, message):
    (tmp_path / "events.tsv").write_text(text)
    with pytest.raises(ValueError, match=message):
        megmi.read(RAW, events=tmp_path / "events.tsv")


def test_a_spreadsheets_copy_is_understood(tmp_path):
    text = table(tmp_path, "é").read_text().replace("000", "0").replace("\t", ";").replace(".", ",")
    (tmp_path / "events.csv").write_text("Run 1;;\n\n" + text.title(), "cp1252", newline="\r\n")
    with pytest.warns(UserWarning, match="read as Windows-1252"):
        assert_on_the_spikes(megmi.read(RAW, events=tmp_path / "events.csv"), {"É": 20})
    path = table(tmp_path, '"two\nlines"', header="Trial Type", extra=["(s)\t(s)\t-"])
    assert_on_the_spikes(megmi.read(RAW, events=path), {"two lines": 20})
    with pytest.warns(UserWarning, match="'ear', rename that column to trial_type"):
        assert counts(megmi.read(RAW, events=table(tmp_path, "l", header="ear"))) == {"event": 20}


def test_channels_tsv_applies_by_inheritance(tmp_path):
    folder = tmp_path / "sub-01/meg"
    folder.mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text("{}")
    recording(100, pulses(100), ["T7", "T8", "EXG1"]).save(path := folder / "sub-01_task-a_meg.fif")
    header = "name\ttype\tunits\tstatus\n"
    (tmp_path / "task-a_channels.tsv").write_text(header + "T7\tEEG\tV\tbad\nEXG1\tVEOG\tV\tn/a\n")
    (folder / "sub-01_task-b_channels.tsv").write_text(header + "T8\tEEG\tV\tbad\n")
    assert megmi.read(path).channel.values.tolist() == ["T8"]
    (folder / "sub-01_task-a_channels.tsv").write_text(header + "T8\tEEG\tV\tbad\nX\tEEG\tV\tbad\n")
    with pytest.warns(UserWarning, match="recording lacks.*'X'"):
        assert megmi.read_continuous(path).channel.values.tolist() == ["T7", "EXG1"]


def test_a_data_set_from_mne_bids_reads_as_mne_bids_reads_it(tmp_path):
    raw = recording(250, names=["E20", "E50", "E60"]).set_montage("GSN-HydroCel-64_1.0")
    raw.set_annotations(mne.Annotations(ONSETS, 0, ["left", "right"] * 10))
    raw.annotations.append(3.9, 0.5, "BAD_blink")
    raw.info["bads"] = ["E60"]
    path = mne_bids.BIDSPath("01", task="tones", datatype="eeg", root=tmp_path)
    with told():
        path = mne_bids.write_raw_bids(raw, path, format="BrainVision", allow_preload=True)
        peer = mne_bids.read_raw_bids(path)
    with pytest.warns(UserWarning, match="1 annotated BAD_blink"):
        trials = megmi.read(path, events=["left", "right"])
    assert_on_the_spikes(trials, {"left": 10, "right": 9})
    np.testing.assert_allclose(trials.x, [channel["loc"][0] for channel in peer.info["chs"][:2]])
    with pytest.warns(UserWarning, match="BAD_blink"):
        megmi.read_continuous(path)
    with told() as messages:
        megmi.read(path.fpath)
        offered = re.search(r"pass events='(.*?)'", " ".join(map(str, megmi.inspect(path).notes)))
    assert offered[0] in " ".join(messages)
    with told():
        assert_on_the_spikes(megmi.read(path, events=offered[1]), {"left": 10, "right": 9})


@pytest.mark.parametrize("shift", [0, 0.02, 3.21, -0.8])
def test_a_table_that_counts_from_another_start_than_the_triggers_gets_a_warning(tmp_path, shift):
    onsets = 2 + np.cumsum(np.random.default_rng(0).integers(100, 200, 12)) / 100
    line = np.zeros(3000)
    line[np.round(100 * onsets).astype(int)] = 1
    info = mne.create_info(["a", "STI 014"], 100, ["eeg", "stim"])
    raw = mne.io.RawArray([np.arange(3000), line], info, first_samp=321, verbose="error")
    rows = "".join(f"{onset + shift:.2f}\t0\ttone\n" for onset in onsets)
    (table := tmp_path / "events.tsv").write_text(f"onset\tduration\ttrial_type\n{rows}")
    expected = f"lie {abs(shift)} s {'after' if shift > 0 else 'before'} the same pattern"
    with pytest.warns(UserWarning, match=expected) if abs(shift) > 0.5 else nullcontext():
        trials = megmi.read(raw, events=table)
    np.testing.assert_allclose(trials.onset, onsets + shift)
    assert (expected in trials.attrs.get("triggers", "")) == bool(shift)
