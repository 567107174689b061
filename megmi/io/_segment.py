"""Trials from a recording that has no events."""

from typing import Any

import xarray as xr

from .._core.checks import listing
from .._preparing.segments import cut_segments
from ._read import read_with_marks


def segment(continuous: Any, duration: float, **read_options: Any) -> xr.DataArray:
    """Cut continuous data or long trials into trials of one length, around gaps and BAD spans.

    Trials follow each other without overlap, because the tests and intervals take them to be
    independent. They start afresh after each gap, and what is left over before it is not used.

    Parameters
    ----------
    continuous : xarray.DataArray, path or Raw
        Sensor or hemisphere data, with or without ``trial``; or a continuous recording. No trial
        includes a NaN, a gap in time, a BAD annotation or a break.
    duration : float
        Of each trial, in seconds. It is rounded to whole samples.
    **read_options
        For a recording, the arguments of `read_continuous`, such as ``picks``.

    Returns
    -------
    xarray.DataArray
        With ``time`` from zero, and each trial's ``onset`` in the recording. Pieces of long
        trials keep those trials' labels, and have their ``source_trial`` and ``source_time``.
    """
    if not isinstance(continuous, xr.DataArray):
        continuous = read_with_marks(continuous, **read_options)[0]
    elif read_options:
        raise TypeError(
            f"These data are already read, so {listing(read_options)} cannot apply. Select from "
            "them with .sel."
        )
    return cut_segments(continuous, duration)
