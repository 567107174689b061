"""Opening a file of any supported format as an MNE object."""

import inspect
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import mne

from .._core.checks import listing, warn
from ._fieldtrip import find_fieldtrip, from_fieldtrip
from ._matrices import MATRIX_SUFFIXES, from_matrices, load_variables
from ._tables import TABLE_SUFFIXES, read_table

# MNE reads what is left of a cut-off file and only warns; these are the warnings.
_SIGNS_OF_DAMAGE = re.compile(
    r"Invalid tag|does not match the file size|outside (the )?data range|FIF tag directory missing"
    r"|possibly corrupt|Split raw file detected but next file|not an even multiple",
    re.IGNORECASE,
)
_HARMLESS = re.compile(r"does not conform to MNE naming|Limited \d+ annotation")
_BYTES_PER_SAMPLE = {"short": 2, "int": 4, "single": 4}


def existing_path(source: str | PathLike) -> Path:
    """Return the path of a file or folder that is there."""
    path = Path(source).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"There is no file '{path}' (the working folder is {Path.cwd()}).")
    return path


@contextmanager
def reading(name: object) -> Iterator[None]:
    """Turn a reader's failure, or its warning of a damaged file, into one clear message."""
    advice = "It may be truncated, or of another format than its name says: copy it again."
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        try:
            yield
        except (MemoryError, PermissionError):
            raise
        except Exception as error:
            reason = " ".join(str(error).split()) or type(error).__name__
            # MNE's message for a missing optional package gives the command that installs it.
            if isinstance(error, ImportError) or "pip install" in reason:
                command = f" Run: pip install {getattr(error, 'name', None)}"
                raise ImportError(
                    f"Reading '{name}' needs another package. {reason}"
                    + ("" if "pip install" in reason else command)
                ) from error
            raise ValueError(f"Could not read '{name}' ({reason}). {advice}") from error
    for warning in caught:
        message = " ".join(str(warning.message).split())
        if _SIGNS_OF_DAMAGE.search(message):
            raise ValueError(
                f"'{name}' looks truncated or damaged ({message}). Copy it again or, to use "
                "what is left, open it with MNE and pass that object."
            )
        if warning.category is RuntimeWarning and not _HARMLESS.search(message):
            warn(f"'{name}': {message}")


def open_source(source: Any, options: dict[str, Any], proj: bool, tmin: float | None) -> Any:
    """Return an MNE Raw, an Epochs or a list of Evoked; large files stay on disk."""
    if not isinstance(source, str | PathLike):
        if not isinstance(source, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked):
            raise TypeError(
                "source must be a path or an MNE Raw, Epochs or Evoked, not "
                f"{type(source).__name__}. For arrays in memory, use megmi.from_arrays."
            )
        _check_options(options, None)
        return [source] if isinstance(source, mne.Evoked) else source
    path = existing_path(source)
    suffix = path.suffix.lower()
    if suffix == ".nc":
        raise ValueError(f"'{path}' is a netCDF file. Open it with megmi.load.")
    if suffix in TABLE_SUFFIXES:
        _check_options(options, read_table)
        return read_table(path, **options)
    if suffix in MATRIX_SUFFIXES:
        with reading(path):
            variables = load_variables(path)
        if (structure := find_fieldtrip(variables, path)) is not None:
            _check_options(options, None)
            return from_fieldtrip(structure, path)
        _check_options(options, from_matrices)
        return from_matrices(variables, path, tmin, **options)
    _check_options(options, None)
    with reading(path):
        return _open_with_mne(path, proj)


def _check_options(options: dict[str, Any], reader: Callable | None) -> None:
    parameters = inspect.signature(reader).parameters.values() if reader else []
    known = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
    if unknown := [name for name in options if name not in known]:
        raise TypeError(
            f"{listing(unknown)} is not an argument for this kind of source. "
            f"Its format options are: {listing(known)}."
        )


def _open_with_mne(path: Path, proj: bool) -> Any:
    name = path.name.lower()
    if name.endswith((".fif", ".fif.gz")):
        return _open_fif(path, proj)
    if name.endswith(".set"):
        try:
            return mne.io.read_raw_eeglab(path)
        except TypeError as error:
            if "number of trials" not in str(error):
                raise
            return mne.read_epochs_eeglab(path)
    if (bti := _bti_files(path)) is not None:
        return mne.io.read_raw_bti(*bti)
    raw = mne.io.read_raw(path)
    if name.endswith((".vhdr", ".vmrk", ".eeg")):
        _check_brainvision_length(path.with_suffix(".vhdr"), raw)
    # Files that are read on demand show a missing end only when it is asked for.
    raw.get_data(picks=[0], start=raw.n_times - 1)
    return raw


def _open_fif(path: Path, proj: bool) -> Any:
    readers = {
        "raw": lambda: mne.io.read_raw_fif(path),
        "epo": lambda: mne.read_epochs(path, proj=proj, preload=False),
        "ave": lambda: [e for e in mne.read_evokeds(path, proj=proj) if e.kind == "average"],
    }
    errors = []
    # The name suggests what the file holds, but only its content decides.
    for kind in sorted(readers, key=lambda kind: f"{kind}.fif" not in path.name):
        try:
            opened = readers[kind]()
        except (ValueError, RuntimeError) as error:
            errors.append(error)
            continue
        if not isinstance(opened, list) or opened:
            return opened
    raise errors[0]


def _bti_files(path: Path) -> tuple[Path, Path, Path | None] | None:
    """Find a 4D/BTi data file's configuration and head shape; such files have no suffix."""
    if path.is_dir() and not path.suffix:
        inside = [file for file in path.iterdir() if re.search(r"^[ce],|pdf", file.name)]
        return _bti_files(inside[0]) if len(inside) == 1 else None
    if path.suffix and "," not in path.name:
        return None

    def beside(usual: str, tag: str) -> Path | None:
        candidates = (path.with_name(path.name.replace("pdf", tag)), path.with_name(usual))
        return next((file for file in candidates if file != path and file.is_file()), None)

    config = beside("config", "config")
    return None if config is None else (path, config, beside("hs_file", "hs"))


def _check_brainvision_length(header: Path, raw: mne.io.BaseRaw) -> None:
    text = header.read_text(encoding="latin-1") if header.is_file() else ""
    if not re.search(r"^DataFormat=BINARY", text, re.MULTILINE):
        return
    frame = _BYTES_PER_SAMPLE[raw.orig_format] * raw.info["nchan"]
    stated = re.search(r"^DataPoints=(\d+)", text, re.MULTILINE)
    if Path(raw.filenames[0]).stat().st_size % frame or (stated and int(stated[1]) > raw.n_times):
        raise ValueError("its data file ends early")
