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
    """Read the trials with left-ear and right-ear tones from MNE's sample data set.

    This is a real MEG recording of one subject. It was made at the Martinos Center, and MNE offers
    it only for getting to know the software. The first call downloads about 1.6 GB, unless MNE
    already has a copy.

    Parameters
    ----------
    path : path, optional
        A local copy of the data set: the ``MNE-sample-data`` folder, or the folder that holds it.
        By default MNE's own copy is used.
    download : bool
        Whether MNE may download the data set if it has no copy. The size is printed first.
    **read_options
        Further arguments for `megmi.read`. By default the MEG channels are read, and the baseline
        from -0.2 to 0 s is subtracted.

    Returns
    -------
    xarray.DataArray
        Sensor data, with the conditions ``"left ear"`` and ``"right ear"``.

    See Also
    --------
    megmi.simulate.head_recording : Simulate a similar recording, which needs no download.

    References
    ----------
    Gramfort, A., Luessi, M., Larson, E., Engemann, D. A., Strohmeier, D., Brodbeck, C., Goj, R.,
    Jas, M., Brooks, T., Parkkonen, L. and Hämäläinen, M. (2013). MEG and EEG data analysis with
    MNE-Python. Frontiers in Neuroscience 7, 267. https://doi.org/10.3389/fnins.2013.00267

    Examples
    --------
    Read the trials, after downloading the data set if necessary.

    >>> import megmi
    >>> sensors = megmi.datasets.auditory_sample()  # doctest: +SKIP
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
            f"'{folder}' lacks {_RECORDING}, so the data set was only partly unpacked. MNE does "
            "not download it again while that folder exists, so move or delete the folder, and "
            "call auditory_sample() again."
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
