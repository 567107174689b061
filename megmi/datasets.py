"""A real example: the auditory trials of MNE's sample data set."""

from os import PathLike
from pathlib import Path
from typing import Any

import mne
import xarray as xr

from .io import read

__all__ = ["auditory_sample"]

_RECORDING = Path("MEG", "sample", "sample_audvis_raw.fif")


def auditory_sample(
    path: str | PathLike | None = None, *, download: bool = True, **read_options: Any
) -> xr.DataArray:
    """Read the left-ear and right-ear tone trials of MNE's sample data set.

    The data were recorded at the Martinos Center, and MNE offers them only for getting to know
    the software.

    Parameters
    ----------
    path : path, optional
        A local copy: the ``MNE-sample-data`` folder, or the folder that holds it. By default
        MNE's own copy is used.
    download : bool
        Whether MNE may fetch the data set if it has no copy. The size is printed first.
    **read_options
        Passed to `megmi.read`. The defaults take the MEG channels, and subtract the baseline.

    Returns
    -------
    xarray.DataArray
        Sensor data, with the conditions ``"left ear"`` and ``"right ear"``.
    """
    if path is not None:
        folder = Path(path).expanduser()
    else:
        folder = mne.datasets.sample.data_path(download=False, update_path=False, verbose="error")
        if download and not (folder / _RECORDING).is_file():
            print("Downloading MNE's sample data set: about 1.6 GB, 3 GB unpacked.", flush=True)
            folder = mne.datasets.sample.data_path(update_path=False)
    for file in (folder / _RECORDING, folder / "MNE-sample-data" / _RECORDING):
        if file.is_file():
            defaults = {"picks": "meg", "baseline": (-0.2, 0.0)}
            return read(file, events={"left ear": 1, "right ear": 2}, **defaults | read_options)
    raise FileNotFoundError(
        f"There is no {_RECORDING} under '{folder}'. Give the MNE-sample-data folder as path, "
        "or leave path out and allow the download (about 1.6 GB)."
    )
