"""Read-only installs, containers, open files and downloads."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pooch
import pytest
import xarray as xr

import megmi
from megmi._core import options, threads
from tests.support.data import eeg_raw


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    # Files in the folders' places stop even root from making them.
    for name in ("__pycache__", "home"):
        (tmp_path / name).touch()
    (tmp_path / "kernel.py").write_text(
        "from megmi._core.compiling import compiled\n\n@compiled\ndef double(x):\n"
        "    return 2 * x\n\nprint(double(21), double.stats.cache_path)"
    )
    folders = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    printed = subprocess.check_output(
        [sys.executable, tmp_path / "kernel.py"], env=os.environ | folders
    )
    assert printed.split() == [b"42", b"None"]


@pytest.mark.parametrize(
    ("files", "variable", "expected"),
    [
        ({"memory.max": "max"}, "", 4e9),
        ({"memory.max": "3000000000"}, "", 1e9),
        ({"memory/memory.limit_in_bytes": "9223372036854771712"}, "0", 4e9),
        ({"memory/job/memory.limit_in_bytes": "1500000000"}, "", 5e8),
        ({"job/memory.max": "6000000000", "job/step/memory.max": "max"}, "", 2e9),
        ({}, "2100000000", 7e8),
    ],
)
def test_the_memory_limit_follows_the_container(tmp_path, monkeypatch, files, variable, expected):
    for name, text in (files | {"own": "4:memory:/job/step\n0::/job/step"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setenv("MEM_LIMIT", variable)
    assert options._default_memory(tmp_path, tmp_path / "own") == expected


@pytest.mark.parametrize("dataset", [False, True])
def test_closing_a_lazy_result_closes_its_file(tmp_path, dataset):
    trials = megmi.read(eeg_raw())
    megmi.save(trials.to_dataset() if dataset else trials, tmp_path / "a.nc")
    lazy = megmi.load(tmp_path / "a.nc", chunks={})
    lazy.compute()
    with pytest.raises(OSError, match="already open"):
        h5py.File(tmp_path / "a.nc", "a")
    lazy.close()
    h5py.File(tmp_path / "a.nc", "a").close()


def test_a_file_that_xarray_has_edited_still_loads(tmp_path):
    trials = megmi.read(eeg_raw()).rename("my signal").assign_attrs(note=None)
    labels = np.array(["a", np.nan, "b", "c", "d"], object)
    megmi.save(trials := trials.assign_coords(word=("trial", labels)), tmp_path / "a.nc")
    stored = xr.load_dataset(tmp_path / "a.nc", engine="h5netcdf")

    def edited(dataset):
        dataset.to_netcdf(tmp_path / "b.nc", engine="h5netcdf")
        return megmi.load(tmp_path / "b.nc")

    xr.testing.assert_identical(edited(stored.rename(my_signal="eeg")), trials.rename("eeg"))
    assert set(edited(stored.rename(my_signal="a").assign(b=1))) == {"a", "b"}
    with pytest.warns(UserWarning, match="no longer has 'word'"):
        np.testing.assert_array_equal(edited(stored.rename(word="label")), trials)


@pytest.mark.filterwarnings("ignore:The sample dataset .* is older:RuntimeWarning")
def test_the_sample_data_set_with_the_downloader_mocked(tmp_path, monkeypatch, capsys):
    folder, downloads = tmp_path / "MNE-sample-data", []
    raw = megmi.simulate.coupling_recording(
        condition=["left ear", "right ear", "binaural"], n_trials=3, sfreq=100, seed=0
    )

    def fetch(fetcher, fname, **options):
        assert "GB" in capsys.readouterr().out
        downloads.append(fname)
        Path(fetcher.path, fname).touch()
        (folder / "MEG/sample").mkdir(parents=True)
        raw.save(folder / "MEG/sample/sample_audvis_raw.fif")

    monkeypatch.setattr(pooch.Pooch, "fetch", fetch)
    monkeypatch.setenv("MNE_DATASETS_SAMPLE_PATH", str(tmp_path))
    with pytest.raises(FileNotFoundError, match=r"no copy.*download=True"):
        megmi.datasets.auditory_sample(download=False)
    with pytest.raises(FileNotFoundError, match="without path"):
        megmi.datasets.auditory_sample(tmp_path)
    (folder / "subjects").mkdir(parents=True)
    for arguments in ({}, {"download": False}, {"path": tmp_path}, {"path": folder}):
        with pytest.raises(FileNotFoundError, match=r"partly unpacked.*move or delete"):
            megmi.datasets.auditory_sample(**arguments)
    assert not downloads
    assert "Downloading" not in capsys.readouterr().out
    shutil.rmtree(folder)
    trials = megmi.datasets.auditory_sample()
    assert trials.condition.values.tolist() == ["left ear"] * 3 + ["right ear"] * 3
    for path in (None, folder, tmp_path):
        xr.testing.assert_identical(megmi.datasets.auditory_sample(path, download=False), trials)
    assert len(downloads) == 1


@pytest.mark.parametrize(
    "files",
    [
        {"cpu.max": "max 100000", "job/cpu.max": "300000 100000", "job/step/cpu.max": "max 100000"},
        {"cpu/job/step/cpu.cfs_quota_us": "300000", "cpu/job/step/cpu.cfs_period_us": "100000"},
    ],
)
def test_a_cpu_quota_on_the_jobs_own_group_is_honoured(tmp_path, monkeypatch, files):
    others = {"own": "3:cpu,cpuacct:/job/step\n0::/job/step", "other/cpu.max": "100000 100000"}
    for name, text in (files | others).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.delenv("CPU_LIMIT", raising=False)
    assert threads._cpu_quota(tmp_path, tmp_path / "own") == 3
