"""Instantaneous phase in narrow bands."""

from dataclasses import dataclass

import numpy as np
import scipy.fft
import scipy.signal
import xarray as xr

from .._core.axes import SECONDS, BandsLike, parse_bands, sampling_rate, seconds_hint, times_of
from .._core.checks import check_dims, check_positive, rounded_up
from .._core.mapping import Output, map_array
from .._core.options import check_memory
from .._core.passband import warn_if_filtered_out
from .._core.recording import note, recorded
from ._window import near_ends

BANDS = ((1, 3), (3, 5), (5, 7))
_TRANSITION = 0.5  # Hz over which the ideal response ramps, centred on each edge of a band
_CYCLES = 3  # of a band's lowest frequency; a trial with fewer has no usable phase in that band
_TRIALS_PER_FFT = 8  # keeps the spectra that are in memory at once small


@recorded()
def phase(
    data: xr.DataArray,
    *,
    bands: BandsLike = BANDS,
    sfreq: float = 250,
    filter_length: float = 0.814,
) -> xr.DataArray:
    """Compute the instantaneous phase in narrow frequency bands.

    The data are band-pass filtered forward and backward with a least-squares FIR filter and
    resampled, and the phase is taken from the Hilbert transform.

    The filter's padding distorts one `filter_length` at each end of a trial. Those times are marked
    as ``disturbed``, and the analyses leave them out. A flat channel has phase 0 throughout, and so
    carries no information.

    Parameters
    ----------
    data : xarray.DataArray
        Sensor or hemisphere data, with trials of at least three filter lengths.
    bands : pair, list of pairs, or dict of pairs
        The lower and upper edge of each band, in Hz. A dict also names the bands.
    sfreq : float
        The sampling rate of the result, in Hz. Data with a lower rate keep their own.
    filter_length : float
        The length of the filter, in seconds. The default separates bands that are 2 Hz wide.

    Returns
    -------
    xarray.DataArray
        The phase in radians, from -π to π, with the new dimension ``band`` and the coordinate
        ``disturbed`` along ``time``.

    See Also
    --------
    megmi.phase_coding.information : Measures what the phase tells about the stimulus.
    megmi.plot.phase_raster : Shows the phase of every trial.

    References
    ----------
    Cogan, G. B. and Poeppel, D. (2011). A mutual information analysis of neural coding of speech by
    low-frequency MEG phase information. Journal of Neurophysiology 106, 554–563.
    https://doi.org/10.1152/jn.00075.2011

    Examples
    --------
    By default there are three bands between 1 and 7 Hz.

    >>> import megmi
    >>> from megmi import phase_coding
    >>> data = megmi.simulate.phase_coding(duration=5, sfreq=50, seed=0)
    >>> phase = phase_coding.phase(data)
    >>> phase["band"].values.tolist(), phase.attrs["units"]
    (['1-3 Hz', '3-5 Hz', '5-7 Hz'], 'rad')
    """
    rate = sampling_rate(check_dims(data, "time"))
    sfreq = min(check_positive("sfreq", sfreq), rate)
    parsed, n_times = parse_bands(bands, sfreq), data.sizes["time"]
    n_taps = round(check_positive("filter_length", filter_length) * rate) | 1
    duration, lowest = n_times / rate, parsed.edges.min()
    if duration < 3 * filter_length:
        raise ValueError(
            f"The trials last {duration:.3g} s, too short for a filter of {filter_length:g} s, "
            f"which needs {3 * filter_length:.3g} s."
            + (seconds_hint(filter_length, filter_length > 50) or " Cut longer trials.")
        )
    if lowest * duration < _CYCLES - 1e-9:
        raise ValueError(
            f"The trials last {duration:.3g} s, too short for a band from {lowest:g} Hz: they "
            f"must hold {_CYCLES} cycles. Cut longer trials, or start at "
            f"{rounded_up(_CYCLES / duration)} Hz or above."
        )
    check_memory(8.0 * n_taps**2, f"Designing a filter of {n_taps:,} taps (resample the data)")
    warn_if_filtered_out(data, parsed.edges)
    note(bands=parsed.edges)
    times = times_of(data)[0] + np.arange(int((n_times - 1) * sfreq / rate + 1e-6) + 1) / sfreq
    result = map_array(
        _Analytic.designed(parsed.edges, n_taps, n_times, rate, sfreq, times.size),
        data,
        ("trial", "time"),
        "phase",
        Output(("band", "trial", "time"), "phase", "rad"),
        coords=parsed.coords
        | {
            "time": ("time", times, SECONDS),
            "disturbed": ("time", near_ends(times, filter_length)),
        },
        optional=("trial",),
        parameters={"filter_method": "least squares", "filter_length": filter_length},
        task="Phase",
    )
    return result.transpose(..., *data.dims)


def band_taps(low: float, high: float, n_taps: int, rate: float) -> np.ndarray:
    """Design a least-squares band-pass filter whose gain at 0 Hz is exactly zero."""
    half = min(_TRANSITION, high - low, low) / 2
    corners = np.minimum([0, low - half, low + half, high - half, high + half, rate / 2], rate / 2)
    spans = np.column_stack([corners[:-1], corners[1:]])
    gains = np.array([[0, 0], [0, 1], [1, 1], [1, 0], [0, 0]])
    used = spans[:, 1] > spans[:, 0]
    taps = scipy.signal.firls(n_taps, spans[used].ravel(), gains[used].ravel(), fs=rate)
    return taps - taps.mean()


@dataclass(frozen=True)
class _Analytic:
    """Filtering twice, decimation and the Hilbert transform, as one product of spectra."""

    gains: np.ndarray
    padding: int
    n_fft: int
    step: float
    n_kept: int

    @classmethod
    def designed(
        cls, edges: np.ndarray, n_taps: int, n_times: int, rate: float, sfreq: float, n_kept: int
    ) -> "_Analytic":
        step = rate / sfreq
        whole = round(step) if abs(step - round(step)) < 1e-9 else 1
        n_fft = whole * scipy.fft.next_fast_len(-(-(n_times + 2 * n_taps) // whole), real=True)
        kept = np.arange(int(n_fft / step / 2) + 1)
        responses = [
            scipy.fft.rfft(band_taps(low, high, n_taps, rate), n_fft)[kept] for low, high in edges
        ]
        past_padding = np.exp(2j * np.pi * kept * n_taps / n_fft)
        return cls(np.abs(responses) ** 2 * past_padding, n_taps, n_fft, step, n_kept)

    def __call__(self, trials: np.ndarray) -> np.ndarray:
        n_bins, n_slow = self.gains.shape[1], self.n_fft / self.step
        phases = np.empty((len(self.gains), len(trials), self.n_kept))
        whole = abs(n_slow - round(n_slow)) < 1e-6
        # Where the new samples fall between the old ones, the chirp z-transform finds them.
        between = (
            None if whole else scipy.signal.CZT(n_bins, self.n_kept, np.exp(2j * np.pi / n_slow))
        )
        after = self.n_fft - self.padding - trials.shape[1]
        for start in range(0, len(trials), _TRIALS_PER_FFT):
            rows = slice(start, start + _TRIALS_PER_FFT)
            some = trials[rows]
            padded = np.pad(
                some - some[:, :1], [(0, 0), (self.padding, after)], "reflect", reflect_type="odd"
            )
            spectra = scipy.fft.rfft(padded)[:, :n_bins] * self.gains[:, np.newaxis]
            analytic = between(spectra) if between else scipy.fft.ifft(spectra, round(n_slow))
            # Adding zero turns -0.0, whose angle is π, into 0.0.
            phases[:, rows] = np.angle(analytic[..., : self.n_kept] + 0j)
        return phases
