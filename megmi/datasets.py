"""A real example: the auditory trials of MNE's sample data set."""

from os import PathLike
from pathlib import Path
from typing import Any

import mne
import xarray as xr

from .io import read

__all__ = ["auditory_sample"]

_FOLDER = "MNE-sample-data"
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
    folder = _own_copy(download) if path is None else Path(path).expanduser()
    if (folder / _FOLDER).is_dir():
        folder /= _FOLDER
    if (folder / _RECORDING).is_file():
        defaults = {"picks": "meg", "baseline": (-0.2, 0.0)}
        events = {"left ear": 1, "right ear": 2}
        return read(folder / _RECORDING, events=events, **defaults | read_options)
    if folder.is_dir() and (path is None or folder.name == _FOLDER):
        raise FileNotFoundError(
            f"'{folder}' lacks {_RECORDING}, so it was only partly unpacked. MNE downloads nothing "
            "while that folder is there: move or delete it, and call auditory_sample() again."
        )
    raise FileNotFoundError(
        f"There is no {_RECORDING} under '{folder}'. Give the {_FOLDER} folder as path, or call "
        "auditory_sample() without path to download it (about 1.6 GB)."
    )


def _own_copy(download: bool) -> Path:
    folder = mne.datasets.sample.data_path(download=False, update_path=False, verbose="error")
    # MNE answers with an empty path, which is the working folder, if it has no copy.
    if folder != Path() and folder.is_dir():
        return folder
    if not download:
        raise FileNotFoundError(
            f"MNE has no copy of its sample data set. Give a {_FOLDER} folder as path, or allow "
            "the download (about 1.6 GB) with download=True."
        )
    print("Downloading MNE's sample data set: about 1.6 GB, 3 GB unpacked.", flush=True)
    return mne.datasets.sample.data_path(update_path=False)
