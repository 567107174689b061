"""Band-pass and notch filters, and lists of sliding frequency bands or time windows."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import mne
import numpy as np
import scipy.fft
import xarray as xr

from .._core.axes import EDGE_TOLERANCE, BandsLike, parse_bands, sampling_rate
from .._core.checks import check_choice, check_dims, check_number, check_positive, check_sweep, warn
from .._core.lengths import lengths_of, of_each_length
from .._core.mapping import Output, map_array
from .._core.options import check_memory
from .._core.passband import pass_band, warn_if_filtered_out
from .._core.recording import note, recorded
from .._core.results import units_of
from .._core.threads import MNE_LOG_LEVEL
from .sound import note_sounds

# The width of the transition band on each side of a notch's stop band, in Hz.
_NOTCH_SLOPE = 0.5


@recorded()
def bandpass(data: xr.DataArray, bands: BandsLike, *, method: str = "fft") -> xr.DataArray:
    """Filter whole trials to one frequency band, or to several.

    Filter first and select the time window afterwards, so that the filter's edge effects lie
    outside the window.

    Parameters
    ----------
    data : xarray.DataArray
        Signals with a ``time`` dimension. A trial that ends early, and is NaN from there on, is
        filtered over the samples that it has.
    bands : pair, list of pairs, or dict of pairs
        The lower and upper edge of each band in Hz, both included. A list or a dict adds the
        dimension ``band``, and a dict's keys name the bands. There is a warning if an earlier
        filter has already removed a band.
    method : {"fft", "fir"}
        ``"fft"`` sets every Fourier coefficient outside the band to zero. ``"fir"`` applies MNE's
        zero-phase FIR filter, and warns if that filter is longer than the trial.

    Returns
    -------
    xarray.DataArray
        The filtered signals. The coordinates ``band``, ``fmin``, ``fmax`` and ``frequency`` give
        each band's label, edges and centre.

    See Also
    --------
    megmi.sliding : Make a list of overlapping bands.
    megmi.notch : Remove power-line noise.

    Examples
    --------
    Filter simulated trials to two named bands.

    >>> import megmi
    >>> trials = megmi.simulate.coupling(condition="left ear", n_trials=10, sfreq=200, seed=0)
    >>> filtered = megmi.bandpass(trials, {"theta": (4, 8), "alpha": (8, 13)})
    >>> filtered.dims
    ('band', 'trial', 'hemisphere', 'time')
    >>> filtered["frequency"].values.tolist()
    [6.0, 10.5]
    """
    check_choice("method", method, ("fft", "fir"))
    if isinstance(data, np.ndarray | list):
        raise TypeError(
            f"data must be an xarray.DataArray, not {type(data).__name__}, because a filter needs "
            "the times of the samples. Convert a stimulus with "
            "megmi.tracking.align_stimulus(recording, values); for any one signal, use "
            f"xr.DataArray(values, {{'time': np.arange(len(values)) / sfreq}})."
        )
    sfreq = sampling_rate(check_dims(data, "time"))
    parsed = parse_bands(bands, sfreq)
    warn_if_filtered_out(data, parsed.edges)
    note(bands=parsed.edges)
    sounds = note_sounds(data, sfreq, parsed.edges)
    if method == "fft":
        for low, high in parsed.edges:
            _fourier_bins(low, high, data.sizes["time"], sfreq)  # refuses an empty band at once
        kernel = partial(_keep_bins, sfreq=sfreq, edges=parsed.edges.tolist())
    else:
        n_times = _shortest(data)
        edges = [(low or None, high if high < sfreq / 2 else None) for low, high in parsed.edges]
        for (low, high), label in zip(edges, parsed.coords["band"].values.flat, strict=True):
            taps = mne.filter.create_filter(None, sfreq, low, high, verbose="error")
            _warn_if_longer(taps.size, n_times, sfreq, f"The FIR filter for {label}")
        kernel = partial(_fir_bands, sfreq=sfreq, edges=edges)
    # The new band takes over the coordinates, so an earlier one is kept in the attributes.
    earlier = {}
    if "fmin" in data.coords:
        earlier["highpass"], earlier["lowpass"] = pass_band(data)
    return _filter(kernel, data, parsed.coords, filter_method=method, **earlier, **sounds)


@recorded(only=(), found=("notch_frequencies", "notch_widths"))
def notch(
    data: xr.DataArray, frequencies: float | Sequence[float], *, width: float | None = None
) -> xr.DataArray:
    """Remove power-line noise with MNE's zero-phase FIR notch filter.

    The filter is 6.6 s long, so apply it to the continuous recording if you can. On shorter signals
    it gives a warning.

    Parameters
    ----------
    data : xarray.DataArray
        Signals with a ``time`` dimension. Trials may end early, as in `bandpass`.
    frequencies : float or list of float
        The frequencies to remove in Hz, for example ``[50, 100, 150]``.
    width : float, optional
        The width of each stop band, in Hz. The default is the band's frequency divided by 200.

    Returns
    -------
    xarray.DataArray
        The filtered signals.

    See Also
    --------
    megmi.bandpass : Keep only a band of frequencies.

    References
    ----------
    Gramfort, A., Luessi, M., Larson, E., Engemann, D. A., Strohmeier, D., Brodbeck, C., Goj, R.,
    Jas, M., Brooks, T., Parkkonen, L. and Hämäläinen, M. (2013). MEG and EEG data analysis with
    MNE-Python. Frontiers in Neuroscience 7, 267. https://doi.org/10.3389/fnins.2013.00267

    Examples
    --------
    Away from the ends of the signal, less than 1% of a 50 Hz sine wave remains.

    >>> import megmi
    >>> import numpy as np
    >>> import xarray as xr
    >>> times = np.arange(4000) / 200
    >>> hum = xr.DataArray(np.sin(2 * np.pi * 50 * times), {"time": times})
    >>> filtered = megmi.notch(hum, 50)
    >>> bool(abs(filtered.sel(time=slice(5, 15))).max() < 0.01)
    True
    """
    sfreq = sampling_rate(check_dims(data, "time"))
    centres = np.sort(np.atleast_1d(check_sweep("frequencies", frequencies, check_positive)))
    widths = (
        centres / 200 if width is None else np.full(centres.size, check_positive("width", width))
    )
    if centres[-1] + widths[-1] / 2 + _NOTCH_SLOPE >= sfreq / 2:
        raise ValueError(
            f"A notch at {centres[-1]:g} Hz reaches the Nyquist frequency, {sfreq / 2:g} Hz. "
            "Leave that frequency out."
        )
    n_taps = round(3.3 / _NOTCH_SLOPE * sfreq)  # MNE's rule for its default Hamming window
    _warn_if_longer(n_taps, _shortest(data), sfreq, "The notch filter")
    kernel = partial(_fir_notch, sfreq=sfreq, centres=centres, widths=widths)
    return _filter(kernel, data, {}, notch_frequencies=centres, notch_widths=widths)


def sliding(
    start: float, stop: float, *, width: float, step: float | None = None
) -> list[tuple[float, float]]:
    """Make a list of equally wide frequency bands or time windows, from `start` to `stop`.

    Give all the arguments in the same unit: Hz for bands, and seconds for windows.

    Parameters
    ----------
    start : float
        Where the first interval begins.
    stop : float
        The last interval ends here or earlier.
    width : float
        The width of each interval.
    step : float, optional
        The distance from the start of one interval to the start of the next. The default is half
        the width.

    Returns
    -------
    list of pairs
        The intervals, to be passed to `bandpass` or as the ``window`` of an analysis.

    See Also
    --------
    megmi.bandpass : Filter the data to each of the bands.

    Examples
    --------
    Bands that are 4 Hz wide and overlap by half:

    >>> import megmi
    >>> megmi.sliding(2, 10, width=4)
    [(2.0, 6.0), (4.0, 8.0), (6.0, 10.0)]
    """
    start, stop = check_number("start", start), check_number("stop", stop)
    width = check_positive("width", width)
    step = width / 2 if step is None else check_positive("step", step)
    count = int(np.floor((stop - start - width) / step + 1e-9)) + 1
    if count < 1:
        raise ValueError(
            f"width={width:g} does not fit between {start:g} and {stop:g}. Give all three in the "
            "same unit, seconds or hertz, or lower the width."
        )
    check_memory(120 * count, f"A list of {count:,} intervals", "Use a larger step")
    lows = (start + index * step for index in range(count))
    return [(round(low, 12), round(low + width, 12)) for low in lows]


def _filter(kernel: Any, data: xr.DataArray, coords: dict, **parameters: Any) -> xr.DataArray:
    added = ("band",) if coords else ()
    core: tuple[str, ...] = ("trial", "time")
    # Setting up a transform for each length is slow, so the channels share that work.
    if (
        "channel" in data.dims
        and data.chunks is None
        and data.variable.isel(time=-1).isnull().any()
    ):
        core = ("trial", "channel", "time")
    output = Output((*added, *core), data.attrs.get("long_name", "signal"), units_of(data))
    result = map_array(
        partial(_within_each_trial, kernel=kernel),
        data,
        core,
        str(data.name or "signal"),
        output,
        coords=coords,
        optional=("trial",),
        parameters=parameters,
        task="Filtering",
        lacking_channels=True,
        unequal_lengths=True,
    )
    return result.transpose(..., *data.dims)


def _within_each_trial(
    values: np.ndarray, kernel: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Filter (trial, ..., time) values up to each trial's end; the kernel may add leading axes."""
    rows = values.reshape(-1, values.shape[-1])
    lengths = lengths_of(rows)
    if lengths.min() == rows.shape[1]:
        return kernel(rows)
    filtered = None
    for chosen, length in of_each_length(lengths):
        part = kernel(rows[chosen, :length])
        if filtered is None:
            filtered = np.full((*part.shape[:-2], *rows.shape), np.nan)
        filtered[..., chosen, :length] = part
    return rows if filtered is None else filtered


def _shortest(data: xr.DataArray) -> int:
    """Count the samples of the shortest trial. Dask-backed trials are assumed to be complete."""
    if data.chunks is not None:
        return data.sizes["time"]
    lengths = lengths_of(data.transpose(..., "time").values)
    return int(lengths[lengths > 0].min(initial=data.sizes["time"]))


def _fourier_bins(low: float, high: float, n_times: int, sfreq: float) -> slice:
    spacing = sfreq / n_times
    first = int(np.ceil(low / spacing - EDGE_TOLERANCE))
    last = min(int(np.floor(high / spacing + EDGE_TOLERANCE)), n_times // 2)
    if first > last:
        raise ValueError(
            f"The band {low:g}-{high:g} Hz holds no Fourier frequency, because those of a signal "
            f"of {n_times / sfreq:.3g} s lie {spacing:.3g} Hz apart. Widen the band, or use "
            "longer trials."
        )
    return slice(first, last + 1)


def _keep_bins(values: np.ndarray, sfreq: float, edges: list[list[float]]) -> np.ndarray:
    kept = [_fourier_bins(low, high, values.shape[1], sfreq) for low, high in edges]
    # Taking out each trial's first sample keeps a flat signal exactly flat, not rounding noise.
    offsets = values[:, :1]
    spectra = scipy.fft.rfft(values - offsets)
    filtered = np.empty((len(kept), *values.shape))
    for band, bins in zip(filtered, kept, strict=True):
        inside = np.zeros_like(spectra)
        inside[:, bins] = spectra[:, bins]
        band[:] = scipy.fft.irfft(inside, values.shape[1])
        if bins.start == 0:
            band += offsets
    return filtered


def _fir_bands(values: np.ndarray, sfreq: float, edges: list[tuple]) -> np.ndarray:
    filtered = np.empty((len(edges), *values.shape))
    flat = np.ptp(values, axis=1) == 0
    for band, (low, high) in zip(filtered, edges, strict=True):
        with MNE_LOG_LEVEL:
            band[:] = mne.filter.filter_data(values, sfreq, low, high, verbose="error")
        band[flat] = 0 if low else values[flat]
    return filtered


def _fir_notch(
    values: np.ndarray, sfreq: float, centres: np.ndarray, widths: np.ndarray
) -> np.ndarray:
    with MNE_LOG_LEVEL:
        filtered = mne.filter.notch_filter(
            values,
            sfreq,
            centres,
            notch_widths=widths,
            trans_bandwidth=2 * _NOTCH_SLOPE,
            verbose="error",
        )
    return np.where(np.ptp(values, axis=1, keepdims=True) == 0, values, filtered)


def _warn_if_longer(n_taps: int, n_times: int, sfreq: float, subject: str) -> None:
    if n_taps > n_times:
        warn(
            f"{subject} is {n_taps / sfreq:.3g} s long and the signal only {n_times / sfreq:.3g} "
            "s, so the result is likely to be distorted. Filter the continuous recording, or use "
            "longer trials."
        )
