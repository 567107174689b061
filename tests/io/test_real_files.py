import os
import shutil

import mne
import numpy as np
import pandas as pd
import pytest

import megmi

CONTINUOUS = [
    "neuromag/planar122-raw.fif",
    "eeg/test_raw.set",
    "vendors/brainvision/test.vhdr",
    "vendors/kit/test.sqd",
    "vendors/somMDYO-18av.ds",
    "vendors/test.edf",
]


@pytest.mark.parametrize("name", CONTINUOUS)
def test_continuous_files_have_mnes_values(real_data, name):
    raw = mne.io.read_raw(real_data / name)
    np.testing.assert_array_equal(
        megmi.read_continuous(real_data / name, picks="all"), raw.get_data()
    )
    usual = mne.pick_types(raw.info, meg=True, eeg=True, ref_meg=False)
    assert megmi.read_continuous(real_data / name).channel.values.tolist() == [
        raw.ch_names[n] for n in usual
    ]


def test_bti(real_data):
    folder = real_data / "vendors/bti"
    raw = mne.io.read_raw_bti(*(folder / f"test_{part}_linux" for part in ("pdf", "config", "hs")))
    for source in (folder, folder / "test_pdf_linux"):
        np.testing.assert_array_equal(megmi.read_continuous(source), raw.get_data("mag"))


@pytest.mark.parametrize("name", ["neuromag/left-ear-one-site-epo.fif", "eeg/oddball-epo.fif"])
def test_epochs_have_mnes_values(real_data, name):
    np.testing.assert_array_equal(
        megmi.read(real_data / name), mne.read_epochs(real_data / name).get_data("data")
    )


def test_placeholder_events_give_no_intervals(real_data):
    assert megmi.read(real_data / "neuromag/left-ear-one-site-epo.fif").isi.isnull().all()


def test_averages_have_mnes_values(real_data):
    path = real_data / "neuromag/auditory-ave.fif.gz"
    averages, expected = megmi.read(path), mne.read_evokeds(path)
    np.testing.assert_array_equal(
        averages, [evoked.get_data(["meg", "eeg"]) for evoked in expected]
    )
    np.testing.assert_allclose(averages.time, expected[0].times, atol=1e-6)
    assert averages.units == "mixed"


def test_eeglab_annotations(real_data):
    assert megmi.read(real_data / "eeg/test_raw.set", events="square").sizes["trial"] == 80


def test_ctf_sides_follow_the_channel_names_also_through_fieldtrip(real_data):
    ctf = megmi.read_continuous(real_data / "vendors/somMDYO-18av.ds")
    assert ctf.attrs["compensation_grade"] == 3
    path = real_data / "vendors/fieldtrip/epoched_v7.mat"
    np.testing.assert_array_equal(
        megmi.read(path, picks="all"), mne.read_epochs_fieldtrip(path, None).get_data()
    )
    for data in (ctf, megmi.read(path)):
        assert data.channel.str.match("M[LRZ]").all()
        assert (data.x[data.channel.str.startswith("MLT")] < -0.02).all()
        assert (data.x[data.channel.str.startswith("MRT")] > 0).all()


@pytest.mark.parametrize(
    "name", ["auditory-oddball", "auditory-steady-state", "visual-steady-state"]
)
def test_muse_tables_have_pandas_values(real_data, name):
    path = real_data / f"muse/{name}.csv"
    table, data = pd.read_csv(path), megmi.read_continuous(path)
    np.testing.assert_allclose(data.T, table.iloc[:, 1:-1], rtol=1e-15)
    np.testing.assert_allclose(data.time, np.arange(len(table)) / 256)
    np.testing.assert_allclose(
        megmi.read(path, tmin=0, tmax=0.1).onset * 256, np.flatnonzero(table.Marker0)
    )


def test_one_lost_packet_is_found_among_real_jitter(real_data, tmp_path):
    lines = (real_data / "muse/auditory-oddball.csv").read_text().splitlines()
    (tmp_path / "gap.csv").write_text("\n".join(lines[:12_001] + lines[12_013:]))
    with pytest.warns(UserWarning, match=r"1 gap.* 0.0469 s long, before line 12002"):
        megmi.read_continuous(tmp_path / "gap.csv", tmax=10)


@pytest.mark.parametrize(
    ("opened", "cut"),
    [
        ("neuromag/planar122-raw.fif", None),
        ("neuromag/auditory-ave.fif.gz", None),
        ("eeg/oddball-epo.fif", None),
        ("eeg/test_raw.set", "test_raw.fdt"),
        ("vendors/brainvision/test.vhdr", "test.eeg"),
        ("vendors/bti/test_pdf_linux", None),
        ("vendors/kit/test.sqd", None),
        ("vendors/test.edf", None),
        ("vendors/somMDYO-18av.ds", "somMDYO-18av.ds/somMDYO-18av.meg4"),
        ("vendors/fieldtrip/epoched_v7.mat", None),
        ("muse/auditory-oddball.csv", None),
    ],
)
def test_truncated_files_are_refused(real_data, tmp_path, opened, cut):
    source = real_data / opened
    folder = shutil.copytree(source.parent, tmp_path / "copy", copy_function=shutil.copyfile)
    damaged = folder / (cut or source.name)
    os.truncate(damaged, int(0.97 * damaged.stat().st_size))
    with pytest.raises(ValueError, match="truncated"):
        (megmi.read if "epo" in opened or "ave" in opened else megmi.read_continuous)(
            folder / source.name
        )
