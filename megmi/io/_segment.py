"""Trials from a recording that has no events."""

import xarray as xr

from .._preparing.segments import cut_segments


def segment(continuous: xr.DataArray, duration: float) -> xr.DataArray:
    """Cut continuous data or long trials into trials of one length, around gaps and BAD spans.

    Trials follow each other without overlap, because the tests and intervals take them to be
    independent. They start afresh after each gap, and what is left over before it is not used.

    Parameters
    ----------
    continuous : xarray.DataArray
        Sensor or hemisphere data, with or without ``trial``. No trial includes a NaN, a jump in
        ``time``, or a BAD annotation or break that `read_continuous` has marked.
    duration : float
        Of each trial, in seconds. It is rounded to whole samples.

    Returns
    -------
    xarray.DataArray
        With ``time`` from zero, and each trial's ``onset`` in the recording. Pieces of long
        trials keep those trials' labels, and have their ``source_trial`` and ``source_time``.
    """
    return cut_segments(continuous, duration)
