"""Reading a recording without its events: unbroken, or cut into trials of one length."""

from typing import Any

import mne
import xarray as xr

from .._core.axes import SECONDS, window_slice
from .._core.checks import listing, warn
from .._core.options import check_memory
from .._core.recording import recorded
from .._geometry.channels import Picks, pick_names
from .._preparing.segments import cut_segments, marks_along_time
from ._events.gathering import all_bad_stretches
from ._events.marks import GAP
from ._formats.opening import open_source
from ._guard import reading
from ._labelling import located_channels, sensor_attrs
from ._samples import stretch_reader


@recorded(only=())
def read_continuous(
    source: Any,
    *,
    picks: Picks = None,
    tmin: float | None = None,
    tmax: float | None = None,
    proj: bool = True,
    positions: str | None = None,
    **format_options: Any,
) -> xr.DataArray:
    """Read an unbroken recording from a file or an MNE Raw, which is left unchanged.

    Parameters
    ----------
    source : path or Raw
        A continuous recording. Of plain matrices, the longest axis is taken as time.
    picks, proj, positions, **format_options
        As in `read`.
    tmin, tmax : float, optional
        The stretch to read, in seconds from the first sample. The default is all of it.

    Returns
    -------
    xarray.DataArray
        ``(channel, time)``. If it includes BAD annotations or breaks, the coordinates ``unusable``
        and ``after_break`` mark them along ``time``, for `segment`.
    """
    data, spoilt = _read_with_marks(source, picks, tmin, tmax, proj, positions, **format_options)
    for start, stop, name in spoilt:
        if name == GAP:
            raise ValueError(
                f"The recording has a gap from {start:.4f} to {stop:.4f} s. Read an unbroken "
                "stretch with tmin= and tmax=, or give the recording to megmi.segment."
            )
    if spoilt:
        warn(
            f"The data include {len(spoilt)} bad stretch(es) or break(s), the first "
            f"({spoilt[0][2]}) at {spoilt[0][0]:.4g} s. Choose a clean one with tmin= and tmax=, "
            "or cut trials around them with megmi.segment."
        )
    return data


@recorded(only=(), found=("segment_duration",))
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
        continuous = _read_with_marks(continuous, **read_options)[0]
    elif read_options:
        raise TypeError(
            f"These data are already read, so {listing(read_options)} cannot apply. Select from "
            "them with .sel."
        )
    return cut_segments(continuous, duration)


def _read_with_marks(
    source: Any,
    picks: Picks = None,
    tmin: float | None = None,
    tmax: float | None = None,
    proj: bool = True,
    positions: str | None = None,
    **format_options: Any,
) -> tuple[xr.DataArray, list[tuple[float, float, str]]]:
    """Read as `read_continuous` does, and list the bad stretches, breaks and gaps in seconds."""
    raw = open_source(source, format_options, proj, 0.0, continuous=True)
    if not isinstance(raw, mne.io.BaseRaw):
        raise ValueError("This source holds trials or averages. Use megmi.read for it.")
    names = pick_names(raw.info, picks, raw.info["bads"])
    span = (0 if tmin is None else tmin, raw.times[-1] if tmax is None else tmax)
    inside = window_slice(raw.times, span, "(tmin, tmax)")
    size = 8.0 * len(names) * (inside.stop - inside.start)
    check_memory(size, "This recording", "Read less with picks=, tmin= and tmax=")
    spoilt = [
        (start, stop, name)
        for start, stop, name in all_bad_stretches(source, raw)
        if start < inside.stop - 1e-3 and stop > inside.start + 1e-3
    ]
    with reading(raw.filenames[0]):
        values = stretch_reader(raw, names, proj)(inside.start, inside.stop)
    coords, located = located_channels([raw.info], names, raw.info["bads"], positions, proj)
    coords["time"] = ("time", raw.times[inside].copy(), SECONDS)
    if spoilt:
        spans = [(start - inside.start, stop - inside.start) for start, stop, _ in spoilt]
        coords |= marks_along_time(spans, values.shape[1])
    attrs, sfreq = sensor_attrs([raw.info], coords, **located), raw.info["sfreq"]
    data = xr.DataArray(values, coords, ("channel", "time"), "signal", attrs)
    return data, [(start / sfreq, stop / sfreq, name) for start, stop, name in spoilt]
