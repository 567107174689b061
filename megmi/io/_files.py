"""Opening a file of any supported format as an MNE object."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

import mne

from ._bids import apply_sidecars
from ._edf import close_pauses
from ._fieldtrip import find_fieldtrip, from_fieldtrip
from ._guard import existing_path, reading
from ._matrices import MATRIX_SUFFIXES, from_matrices, load_variables
from ._openbci import is_openbci, read_openbci
from ._tables import TABLE_SUFFIXES, read_table
from ._vendors import check_options, open_with_mne
from ._xdf import read_xdf


def open_source(source: Any, options: dict[str, Any], proj: bool, tmin: float | None) -> Any:
    """Return an MNE Raw, an Epochs or a list of Evoked; large files stay on disk."""
    return open_named(source, options, proj, tmin)[0]


def open_named(
    source: Any, options: dict[str, Any], proj: bool, tmin: float | None
) -> tuple[Any, str]:
    """Open a source as `open_source` does, and name its format."""
    if not isinstance(source, str | PathLike):
        if not isinstance(source, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked):
            raise TypeError(
                "source must be a path or an MNE Raw, Epochs or Evoked, not "
                f"{type(source).__name__}. For arrays in memory, use megmi.from_arrays."
            )
        check_options(options)
        if isinstance(source, mne.io.BaseRaw):
            source = close_pauses(source, own=False)
        return [source] if isinstance(source, mne.Evoked) else source, "MNE object"
    path = existing_path(source)
    suffix = path.suffix.lower()
    if suffix == ".nc":
        raise ValueError(f"'{path}' is a netCDF file. Open it with megmi.load.")
    if suffix in TABLE_SUFFIXES:
        if is_openbci(path) and not options:
            return read_openbci(path), "OpenBCI"
        check_options(options, read_table)
        return read_table(path, **options), "text table"
    if path.name.lower().endswith((".xdf", ".xdfz", ".xdf.gz")):
        check_options(options, read_xdf)
        return read_xdf(path, **options), "XDF"
    if suffix in MATRIX_SUFFIXES:
        with reading(path):
            variables = load_variables(path)
        if (structure := find_fieldtrip(variables, path)) is not None:
            check_options(options, from_fieldtrip)
            return from_fieldtrip(structure, path, **options), "FieldTrip"
        check_options(options, from_matrices)
        return from_matrices(variables, path, tmin, **options), "matrices"
    opened, name = open_with_mne(path, proj, options)
    if not isinstance(opened, list):
        apply_sidecars(opened, path)
    return opened, name


def info_of(opened: Any) -> mne.Info:
    """Return the measurement info of what `open_source` gave."""
    return (opened[0] if isinstance(opened, list) else opened).info


def recording_info(source: Any, options: dict[str, Any]) -> mne.Info:
    """Return the measurement info of anything that `read` takes."""
    return info_of(open_source(source, options, True, None))


def split_parts(runs: Sequence[Any]) -> list[int]:
    """Find the runs that are later parts of a split FIF file, which another run already holds."""
    return [
        number
        for number, run in enumerate(runs)
        if any(_is_part(run, other) for other in runs if type(other) is type(run))
    ]


def _is_part(run: Any, other: Any) -> bool:
    if isinstance(run, mne.io.Raw):
        within = other.first_samp < run.first_samp and run.last_samp <= other.last_samp
        return within and set(run.filenames) < set(other.filenames)
    if not isinstance(run, mne.BaseEpochs) or not (run.filename and other.filename):
        return False
    count = len(run.events)
    if not 0 < count < len(other.events) or (run.events != other.events[-count:]).any():
        return False
    ends = [item.get_data(item=[len(item.events) - 1], verbose="warning") for item in (run, other)]
    return ends[0].shape == ends[1].shape and ends[0].tobytes() == ends[1].tobytes()
