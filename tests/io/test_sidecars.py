"""BIDS' tables of participants, channels and electrodes, as people really save them."""

import json

import mne
import mne_bids
import numpy as np
import pytest
import scipy.io

import megmi
from tests.io.build import ONSETS, cautions, counts, pulses, recording, write_bids, write_tsv

SHORT = recording(100, pulses(100, onsets=ONSETS[:2], seconds=6), seconds=6)


@pytest.fixture
def root(tmp_path):
    for subject in ("01", "02", "10"):
        write_bids(tmp_path, subject, SHORT)
    return tmp_path


@pytest.mark.parametrize(
    "ids",
    [
        ["10", "1", "2"],
        ["10.0", "1.0", "2.0"],
        ["Sub-10", "SUB-01", "sub-2"],
        ["sub10", "sub_01", "02\xa0"],
    ],
)
def test_ids_are_matched_by_meaning(root, ids):
    write_tsv(root / "participants.tsv", **{"Participant ID": ids}, age=[30, 10, 20])
    assert megmi.read_study(root).age.values.tolist() == [10, 20, 30]


def test_a_subject_without_a_row_is_named_and_one_with_two_is_refused(root):
    write_tsv(root / "participants.tsv", participant_id=["1", "P2", "sub-10"], group="abc")
    with pytest.warns(UserWarning, match="no row for '02'.*sub-02"):
        assert megmi.read_study(root).group.values.tolist() == ["a", "", "c"]
    write_tsv(root / "participants.tsv", participant_id=["1", "001", "2", "10"], group="abcd")
    with pytest.raises(ValueError, match="'01' twice, on lines 2, 3"):
        megmi.read_study(root)


def test_columns_are_numbers_where_they_can_be_and_keep_their_names(root):
    columns = {
        "Group": ["control\xa0", "NaN", "none"],
        "IQ": ["101", "NaN", "\xa099"],
        "age": ["12,5", "N/A", "30"],
        "income": ["1\xa0200", "900", "#N/A"],
        "dose": ["1,250", "2,500", "n/a"],
        "score": ["3", "4", "ill"],
        "condition": ["drug", "placebo", "drug"],
    }
    write_tsv(root / "participants.tsv", participant_id=["sub-01", "sub-02", "sub-10"], **columns)
    with cautions() as messages:
        study = megmi.read_study(root)
    for name, expected in {
        "IQ": [101, np.nan, 99],
        "iq": [101, np.nan, 99],
        "age": [12.5, np.nan, 30],
        "income": [1200, 900, np.nan],
        "Group": ["control", "", "none"],
        "group": ["control", "", "none"],
        "dose": ["1,250", "2,500", ""],
        "participant_condition": columns["condition"],
    }.items():
        np.testing.assert_array_equal(study[name], expected)
    assert len(messages) == 3
    for words, message in zip(
        ("ambiguous", "'ill'", "participant_condition"), messages, strict=True
    ):
        assert words in message
    with cautions():
        means = megmi.read_study(root, prepare=lambda sensors: sensors.mean())
    assert means.condition.values.tolist() == columns["condition"]


SAVED = {
    "Excel's Unicode text": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "a byte-order mark": lambda text: text.encode("utf-8-sig"),
    "European CSV": lambda text: ("sep=;\n" + text.replace("\t", ";").replace(".", ",")).encode(),
    "R's quotes": lambda text: (
        '"' + text[:-1].replace("\t", '"\t"').replace("\n", '"\n"') + '"'
    ).encode(),
    "empty rows and columns": lambda text: (text.replace("\n", "\t\t\n") + "\t\t\t\t\n").encode(),
    "a title, and capitals": lambda text: ("Study 1\n\n" + text[0].upper() + text[1:]).encode(),
    "an old Mac": lambda text: text.replace("\t", " \t").replace("\n", "\r").encode(),
}


@pytest.mark.parametrize("how", SAVED)
def test_each_table_reads_the_same_however_it_was_saved(tmp_path, how):
    write_bids(tmp_path, "01", SHORT, onset=[2.25, 4.5], duration=[0, 0], trial_type=["a b", "é"])
    write_tsv(tmp_path / "participants.tsv", participant_id=["sub-01"], age=[20.5], sex=["F"])
    write_tsv(
        tmp_path / "channels.tsv", name=["t7", "T8"], type=["EEG"] * 2, status=["bad", "good"]
    )
    for path in tmp_path.rglob("*.tsv"):
        path.write_bytes(SAVED[how](path.read_text("utf-8")))
    study = megmi.read_study(tmp_path).squeeze("subject")
    assert (study.age, study.sex, study.channel.values.tolist()) == (20.5, "F", ["T8"])
    assert (study.onset.values.tolist(), counts(study)) == ([2.25, 4.5], {"a b": 1, "é": 1})


def test_a_note_over_several_lines_stays_in_its_cell(root):
    notes = ['"moved;\n\ncame back"', "n/a", 'a 5" screen']
    write_tsv(root / "participants.tsv", participant_id=[1, 2, 10], note=notes, age=[1, 2, 3])
    study = megmi.read_study(root)
    assert study.age.values.tolist() == [1, 2, 3]
    assert study.note.values.tolist() == ["moved;  came back", "", 'a 5" screen']


def test_channels_of_other_types_are_not_eeg(tmp_path):
    types = ["EEG", "EYEGAZE", "PUPIL", "REF", "ACCEL", "MEGREFMAG", "n/a", "scalp"]
    names = [f"E{n}" for n in range(len(types))]
    path = write_bids(tmp_path, "01", recording(100, pulses(100), names))
    write_tsv(path.with_name("sub-01_channels.tsv"), name=names, type=types)
    with pytest.warns(
        UserWarning, match="'scalp', which BIDS does not define, so 'E7' still count"
    ):
        assert megmi.read(path).channel.values.tolist() == ["E0", "E6", "E7"]


def cap_with_its_nose_along_x(root, system, montage="GSN-HydroCel-32", **more):
    """Return a recording without positions, and where its electrodes really are."""
    names = mne.channels.make_standard_montage(montage).ch_names[:32]
    raw = recording(100, pulses(100), names)
    true = np.array([ch["loc"][:3] for ch in raw.copy().set_montage(montage).info["chs"][:32]])
    path = write_bids(root, "01", raw)
    x, y, z = 1e3 * true.T
    write_tsv(path.with_name("sub-01_electrodes.tsv"), name=names, x=y, y=-x, z=z)
    if system:
        described = {"EEGCoordinateSystem": system, "EEGCoordinateUnits": "mm", **more}
        path.with_name("sub-01_coordsystem.json").write_text(json.dumps(described))
    return path, true


def positions(trials):
    return np.column_stack([trials[axis] for axis in "xyz"])


@pytest.mark.parametrize("system", ["CTF", "EEGLAB", "4DBti", "KitYokogawa"])
def test_a_known_frame_is_converted_as_mne_bids_converts_it(tmp_path, system):
    path, true = cap_with_its_nose_along_x(tmp_path, system)
    np.testing.assert_allclose(positions(megmi.read(path)), true, atol=1e-9)
    with cautions():
        peer = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(path))
    np.testing.assert_allclose([ch["loc"][:3] for ch in peer.info["chs"][:32]], true, atol=1e-6)


@pytest.mark.parametrize("system", ["Other", None])
def test_an_unknown_frame_is_not_guessed(tmp_path, system):
    path, true = cap_with_its_nose_along_x(tmp_path, system)
    with pytest.warns(UserWarning, match="unknown coordinate frame.*positions='file'.*'CTF'"):
        assert megmi.read(path).x.isnull().all()
    np.testing.assert_allclose(megmi.read(path, positions="file").x, true[:, 1], atol=1e-9)


def test_landmarks_or_names_settle_an_unknown_frame(tmp_path):
    landmarks = {"NAS": [100, 0, 0], "LPA": [0, 80, 0], "RPA": [0, -80, 0]}
    path, true = cap_with_its_nose_along_x(
        tmp_path / "a", "Other", AnatomicalLandmarkCoordinates=landmarks
    )
    np.testing.assert_allclose(positions(megmi.read(path)), true, atol=1e-9)
    path, true = cap_with_its_nose_along_x(tmp_path / "b", "Other", "biosemi32")
    with pytest.warns(UserWarning, match="x to the nose"):
        np.testing.assert_allclose(positions(megmi.read(path)), true, atol=1e-9)


def test_words_that_look_alike_are_joined_or_named(root):
    write_tsv(
        root / "participants.tsv",
        participant_id=[1, 2, 10],
        town=["Le Pré", "Le\xa0Pré", "Le Pre\u0301"],
        group=["control", "Control", "patient"],
        age=["20,5", "30", "41"],
        income=["900", "1.200", "800"],
    )
    with cautions() as messages:
        assert set(megmi.read_study(root).town.values) == {"Le Pré"}
    assert "'control', 'Control', which differ only in case" in messages[0]
    assert "'1.200' is ambiguous" in messages[1]
    table = write_tsv(root / "typed.tsv", onset=[2, 4], trial_type=["left", "Left"])
    with pytest.warns(UserWarning, match="'Left' differ .* only in case"):
        assert counts(megmi.read(SHORT, events=table, event_id="left")) == {"left": 1}
    assert counts(megmi.read(SHORT, events=table, event_id={"a": ["left", "Left"]})) == {"a": 2}


def test_fieldtrip_positions_in_an_unknown_frame_are_not_dropped_in_silence(tmp_path):
    labels = np.array(["A1", "A2"], dtype=object)
    grad = {"label": labels, "chanpos": [[0, 0.1, 0], [0, -0.1, 0]]}
    data = {"label": labels, "time": np.arange(5) / 100, "avg": np.zeros((2, 5)), "grad": grad}
    scipy.io.savemat(path := tmp_path / "average.mat", {"data": data})
    with pytest.warns(UserWarning, match="coordsys is missing or unknown"):
        assert megmi.read(path).x.isnull().all()
    grad["coordsys"] = "ctf"
    scipy.io.savemat(path, {"data": data})
    assert megmi.read(path).x.values.tolist() == [-0.1, 0.1]
