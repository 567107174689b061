import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import megmi
from tests.support.awkward import ODD_LABELS
from tests.support.data import eeg_raw, noise_trials
from tests.support.results import RESULTS, result

VERSION_1 = Path(__file__).with_name("version-1.nc")


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_comes_back_identical(tmp_path, name):
    megmi.save(result(name), tmp_path / "result.nc")
    xr.testing.assert_identical(megmi.load(tmp_path / "result.nc"), result(name))
    with xr.open_dataset(tmp_path / "result.nc") as plain:
        assert plain.attrs["megmi_format_version"] == 1
        assert plain.attrs["megmi_version"] == megmi.__version__
    result(name).to_netcdf(tmp_path / "by_xarray.nc", engine="h5netcdf")


def awkward_objects():
    trials = megmi.read(eeg_raw())
    yield trials.assign_coords(
        {
            "reaction time/ms": ("trial", np.arange(5.0)),
            "mixed": ("trial", np.array([True, np.nan, "", 3, "x"], object)),
        }
    )
    yield megmi.split(trials.assign_coords(word=("trial", ["", "é", "b", "c", "d"])), "condition")
    yield xr.DataArray(
        [1, 2],
        {"subject": ODD_LABELS},
        attrs={"a": None, "b": True, "c": {"x": [1]}, "scale_factor": 2, "d": [3]},
    )
    yield xr.DataArray(3.5, name="time")
    yield trials.time
    yield trials.astype(np.float32).to_dataset(name="my signal")
    yield noise_trials().chunk(trial=3)


@pytest.mark.parametrize("number", range(7))
def test_what_netcdf_cannot_hold_comes_back_too(tmp_path, number):
    original = list(awkward_objects())[number]
    untouched = original.copy(deep=True)
    megmi.save(original, tmp_path / "x.nc")
    loaded = megmi.load(tmp_path / "x.nc")
    assert loaded.attrs.keys() == original.attrs.keys()
    xr.testing.assert_identical(loaded, untouched)
    xr.testing.assert_identical(original, untouched)


def test_nothing_is_overwritten_unasked(tmp_path):
    megmi.save(noise_trials(), tmp_path / "x.nc")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        megmi.save(noise_trials(seed=1), tmp_path / "x.nc")
    xr.testing.assert_identical(megmi.load(tmp_path / "x.nc"), noise_trials())
    megmi.save(noise_trials(seed=1), tmp_path / "x.nc", overwrite=True)
    xr.testing.assert_identical(megmi.load(tmp_path / "x.nc"), noise_trials(seed=1))
    assert [file.name for file in tmp_path.iterdir()] == ["x.nc"]


@pytest.mark.parametrize("ending", ["os._exit(9)", "1 / 0"])
def test_a_failure_or_a_kill_while_writing_leaves_the_old_file(tmp_path, ending):
    megmi.save(noise_trials(), tmp_path / "x.nc")
    program = f"""
import os, dask.array, megmi, numpy, xarray
values = dask.array.zeros(9, chunks=3).map_blocks(lambda block: {ending}, meta=numpy.empty(0))
megmi.save(xarray.DataArray(values), 'x.nc', overwrite=True)
"""
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 9 or "ZeroDivisionError" in done.stderr
    xr.testing.assert_identical(megmi.load(tmp_path / "x.nc"), noise_trials())


def test_newer_and_damaged_files_get_a_message(tmp_path):
    xr.Dataset(attrs={"megmi_format_version": 2, "megmi_version": "9.0"}).to_netcdf(
        tmp_path / "new.nc", engine="h5netcdf"
    )
    with pytest.raises(ValueError, match=r"format version 2, from megmi 9.0.*Upgrade"):
        megmi.load(tmp_path / "new.nc")
    (tmp_path / "cut.nc").write_bytes(VERSION_1.read_bytes()[:5000])
    with pytest.raises(ValueError, match="truncated"):
        megmi.load(tmp_path / "cut.nc")


def test_a_version_1_file_still_opens_whole():
    """The file holds simulated data. It must never be written again."""
    old = megmi.load(VERSION_1)
    assert old.dims == ("condition", "trial", "hemisphere", "time")
    assert old.name == "signal"
    assert old.condition.values.tolist() == ["left ear", "right ear"]
    assert old.attrs == {"long_name": "signal", "units": "a.u.", "simulated": 1, "note": None}
    np.testing.assert_array_equal(
        old.sel(condition="left ear", hemisphere="right"), [[0, -1, -2], [-6, -7, -8]]
    )
    assert old.sel(condition="right ear", trial=1).isnull().all()
    np.testing.assert_allclose(old.time, [-0.01, 0, 0.01])
    assert old["first word"].fillna("gap").values.tolist() == [["é", "c"], ["b", "gap"]]
    assert old.flag.fillna("gap").values.tolist() == [[True, "x"], [2, "gap"]]
