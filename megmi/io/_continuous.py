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

_ROUNDING = 1e-3  # samples; a bad stretch that overlaps the data by less only adjoins them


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
    """Read a recording without cutting it into trials, from a file or an MNE Raw.

    Parameters
    ----------
    source : path or Raw
        A continuous recording, which is left unchanged. In a file of plain matrices, the longest
        axis is taken as time.
    picks, proj, positions, **format_options
        As in `read`.
    tmin, tmax : float, optional
        The stretch to read, in seconds from the first sample. The default is the whole recording.
        A stretch with a gap, where samples were lost, is refused.

    Returns
    -------
    xarray.DataArray
        Sensor data with the dimensions ``(channel, time)``. If the stretch includes BAD annotations
        or breaks, there is a warning, and the coordinates ``unusable`` and ``after_break`` mark
        them along ``time`` so that `segment` can avoid them.

    See Also
    --------
    megmi.read : Read trials around events.
    megmi.segment : Cut continuous data into trials of equal length.

    Examples
    --------
    Read two seconds of two channels from a simulated recording.

    >>> import megmi
    >>> raw = megmi.simulate.coupling_recording(n_trials=5, sfreq=250, seed=0)
    >>> stretch = megmi.read_continuous(raw, picks=["L01", "R01"], tmin=2, tmax=4)
    >>> stretch.dims
    ('channel', 'time')
    >>> float(stretch.time[0]), float(stretch.time[-1])
    (2.0, 4.0)
    """
    data, bad_spans = _read_with_marks(source, picks, tmin, tmax, proj, positions, **format_options)
    for start, stop, name in bad_spans:
        if name == GAP:
            raise ValueError(
                f"The recording has a gap from {start:.4f} to {stop:.4f} s. Read a stretch "
                "without a gap by passing tmin= and tmax=, or give the recording to "
                "megmi.segment, which cuts trials that avoid the gaps."
            )
    if bad_spans:
        warn(
            f"The data include {len(bad_spans)} bad stretch(es) or break(s), the first "
            f"({bad_spans[0][2]}) at {bad_spans[0][0]:.4g} s. Choose a clean stretch with tmin= "
            "and tmax=, or use megmi.segment to cut trials that avoid them."
        )
    return data


@recorded(only=(), found=("segment_duration",))
def segment(continuous: Any, duration: float, **read_options: Any) -> xr.DataArray:
    """Cut continuous data or long trials into trials of equal length, avoiding bad stretches.

    Use this for data without events, such as a resting-state recording. The trials follow each
    other without overlap, because tests and confidence intervals assume that trials are
    independent. After a gap or a bad stretch, the next trial starts at the first usable sample.
    Any remainder that is too short for a trial is not used.

    Parameters
    ----------
    continuous : xarray.DataArray, path or Raw
        Sensor or hemisphere data, with or without the dimension ``trial``, or a continuous
        recording. No trial will include a NaN, a gap in time, a BAD annotation or a break.
    duration : float
        The length of each trial, in seconds. It is rounded to a whole number of samples.
    **read_options
        If `continuous` is a recording, the arguments of `read_continuous`, such as ``picks``.

    Returns
    -------
    xarray.DataArray
        The trials, with ``time`` starting at zero. The coordinate ``onset`` is where each starts in
        the recording. Pieces of long trials keep the labels of the trial that they come from, and
        ``source_trial`` and ``source_time`` say which trial that is and where in it they start.

    See Also
    --------
    megmi.read_continuous : Read a recording without cutting it.
    megmi.read : Read trials around events.

    Examples
    --------
    A simulated recording of almost 14 s gives three trials of 4 s.

    >>> import megmi
    >>> raw = megmi.simulate.coupling_recording(n_trials=5, sfreq=250, seed=0)
    >>> trials = megmi.segment(raw, 4.0)
    >>> trials.onset.values.tolist()
    [0.0, 4.0, 8.0]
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
        raise ValueError(
            "This source holds trials or averages, not a continuous recording. Use megmi.read "
            "for it."
        )
    names = pick_names(raw.info, picks, raw.info["bads"])
    span = (0 if tmin is None else tmin, raw.times[-1] if tmax is None else tmax)
    inside = window_slice(raw.times, span, "(tmin, tmax)")
    size = 8.0 * len(names) * (inside.stop - inside.start)
    check_memory(size, "This recording", "Read less with picks=, tmin= and tmax=")
    bad_spans = [
        (start, stop, name)
        for start, stop, name in all_bad_stretches(source, raw)
        if start < inside.stop - _ROUNDING and stop > inside.start + _ROUNDING
    ]
    with reading(raw.filenames[0]):
        values = stretch_reader(raw, names, proj)(inside.start, inside.stop)
    coords, located = located_channels([raw.info], names, raw.info["bads"], positions, proj)
    coords["time"] = ("time", raw.times[inside].copy(), SECONDS)
    if bad_spans:
        spans = [(start - inside.start, stop - inside.start) for start, stop, _ in bad_spans]
        coords |= marks_along_time(spans, values.shape[1])
    attrs, sfreq = sensor_attrs([raw.info], coords, **located), raw.info["sfreq"]
    data = xr.DataArray(values, coords, ("channel", "time"), "signal", attrs)
    return data, [(start / sfreq, stop / sfreq, name) for start, stop, name in bad_spans]
