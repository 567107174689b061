"""Reading recordings, and saving and loading results.

The entry points are `_read`, `_continuous`, `_inspect`, `_study`, `_arrays`, `_netcdf` and
`_to_mne`. They give their results the labels of `_labelling`, and use:

============  ==================================================================================
``_formats``  opens a file of any format as an MNE object
``_bids``     finds the recordings of a BIDS folder, and reads the tables beside them
``_events``   finds a recording's events, and chooses among them
``_trials``   cuts trials around those events, or takes them from MNE's Epochs
``_studies``  finds a study's subjects, reads each one, and matches their labels
``_tables``   makes tidy tables of results, for `_table` and `_save`
``_text``     parses text tables, for the formats and for BIDS
``_export``   builds MNE's objects from labelled arrays
``_guard``    explains the failures and passes on the warnings of other libraries' readers
============  ==================================================================================
"""

from typing import Any

from ._arrays import from_arrays, split
from ._continuous import read_continuous, segment
from ._formats.opening import recording_info
from ._inspect import inspect
from ._netcdf import load
from ._read import read
from ._save import save
from ._study import read_study
from ._table import table
from ._to_mne import to_mne

__all__ = [
    "from_arrays",
    "from_labels",
    "inspect",
    "load",
    "pair_channels",
    "read",
    "read_continuous",
    "read_study",
    "recording_info",
    "save",
    "segment",
    "split",
    "table",
    "to_mne",
]


def __getattr__(name: str) -> Any:
    # These were released here. They are fetched on demand because `sensors` imports this package.
    if name in ("from_labels", "pair_channels"):
        from .. import sensors

        return getattr(sensors, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
