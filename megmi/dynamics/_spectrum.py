"""Power spectra, and the power law that they follow."""

from functools import partial

import numpy as np
import scipy.fft
import scipy.signal
import xarray as xr

from .._core.axes import (
    HERTZ,
    Interval,
    check_interval,
    sampling_rate,
    seconds_hint,
    times_of,
    window_slice,
)
from .._core.checks import check_dims, check_positive, warn
from .._core.mapping import Output, map_array, map_slices
from .._core.results import squared_units, units_of

_SEGMENT = 4.0
_FEWEST_FREQUENCIES = 5
# Tukey's biweight ignores points further from the line than this many median errors of the
# spectrum's own noise (about three standard deviations), or than this many decades if that is more.
_CUTOFF, _LEAST_REACH = 4.5, 0.1
_FLOOR_QUANTILE = 0.2


def spectrum(
    data: xr.DataArray, *, segment: float | None = None, window: Interval | None = None
) -> xr.DataArray:
    """Estimate the one-sided power spectral density by Welch's method, averaged over trials.

    Parameters
    ----------
    data : xarray.DataArray
        Trials or a continuous recording.
    segment : float, optional
        The length of the half-overlapping Hann windows, in seconds. The default is 4 s, or the
        whole of shorter data.
    window : pair, optional
        The stretch of time to use, in seconds.

    Returns
    -------
    xarray.DataArray
        Over ``frequency``, in the signal's unit squared per hertz.
    """
    sfreq = sampling_rate(check_dims(data, "time"))
    inside = window_slice(times_of(data), window)
    n_times = inside.stop - inside.start
    size = (
        min(round(_SEGMENT * sfreq), n_times)
        if segment is None
        else round(check_positive("segment", segment) * sfreq)
    )
    if not 4 <= size <= n_times:
        raise ValueError(
            f"A segment must hold from 4 samples to the data's {n_times}, and this has {size}."
            + (
                seconds_hint(size / sfreq, segment is not None and segment >= 100)
                or " Change segment."
            )
        )

    def density(trials: np.ndarray) -> np.ndarray:
        # Taking out the first sample leaves a flat signal exactly zero, not rounding noise.
        stretch = trials[:, inside] - trials[:, inside.start, np.newaxis]
        return scipy.signal.welch(stretch, sfreq, nperseg=size)[1].mean(axis=0)

    return map_array(
        density,
        data,
        ("trial", "time"),
        "spectrum",
        Output(("frequency",), "power density", f"{squared_units(units_of(data))}/Hz"),
        coords={"frequency": ("frequency", np.arange(size // 2 + 1) * sfreq / size, HERTZ)},
        optional=("trial",),
        parameters={"segment": size / sfreq, "spectrum_window": window},
        task="Spectrum",
    )


def power_law(spectrum: xr.DataArray, *, fmin: float, fmax: float) -> xr.Dataset:
    """Fit ``log10(power) = offset - exponent * log10(f)``, passing over peaks and notches.

    Each octave weighs the same. A range that reaches past a known filter edge gets a warning.

    Parameters
    ----------
    spectrum : xarray.DataArray
        From `spectrum`.
    fmin, fmax : float
        The range to fit, in Hz. It must reach past the peaks on both sides.

    Returns
    -------
    xarray.Dataset
        ``exponent`` (1 for 1/f), ``offset``, and as goodness of fit: the ``inlier_share`` of the
        range that was not passed over, the ``r_squared`` there, and ``error``, the median
        distance from the line in decades. All are NaN for a flat signal.
    """
    frequencies = check_dims(spectrum, "frequency", name="spectrum")["frequency"].values.astype(
        float
    )
    fmin, fmax = check_interval("(fmin, fmax)", (check_positive("fmin", fmin), fmax))
    inside = np.flatnonzero((frequencies >= fmin * (1 - 1e-9)) & (frequencies <= fmax * (1 + 1e-9)))
    inside = inside[np.argsort(frequencies[inside])]
    if inside.size < _FEWEST_FREQUENCIES or fmax > frequencies.max() * 1.05:
        raise ValueError(
            f"{fmin:g}-{fmax:g} Hz must hold at least {_FEWEST_FREQUENCIES} of the spectrum's "
            f"frequencies and end by its highest, {frequencies.max():g} Hz; it holds "
            f"{inside.size}. Change the range, or use longer segments."
        )
    _warn_of_roll_off(spectrum, fmin, fmax)
    return map_slices(
        partial(_robust_line, x=np.log10(frequencies[inside])),
        spectrum.isel(frequency=inside),
        ("frequency",),
        {
            "exponent": Output((), "exponent", "1"),
            "offset": Output((), "log10 of the power at 1 Hz", f"log10({units_of(spectrum)})"),
            "r_squared": Output((), "R² away from peaks and notches", "1"),
            "error": Output((), "median distance from the line", "decades"),
            "inlier_share": Output((), "share of the range on the line", "1"),
        },
        parameters={"fit_fmin": fmin, "fit_fmax": fmax},
    )


def _warn_of_roll_off(spectrum: xr.DataArray, fmin: float, fmax: float) -> None:
    low = max(spectrum.attrs.get("highpass", 0), np.max(np.asarray(spectrum.coords.get("fmin", 0))))
    high = min(
        spectrum.attrs.get("lowpass", np.inf),
        np.min(np.asarray(spectrum.coords.get("fmax", np.inf))),
    )
    if fmin < low * (1 - 1e-6) or fmax > high * (1 + 1e-6):
        warn(
            f"The data were filtered to {low:.4g}-{high:.4g} Hz, so {fmin:g}-{fmax:g} Hz reaches "
            "into the filter's roll-off and the exponent will be wrong. Fit well inside the pass "
            "band."
        )


def _robust_line(power: np.ndarray, x: np.ndarray) -> tuple[float, ...]:
    if (power < 0).any():
        raise ValueError("The spectrum has negative values. Give power, not its logarithm or dB.")
    share = np.gradient(x)[power > 0]
    if share.size < _FEWEST_FREQUENCIES:
        return (np.nan,) * 5
    x, y = x[power > 0], np.log10(power[power > 0])

    line = _floor_line(x, y)
    noise = np.median(np.abs(y[2:] - y[:-2] - line[0] * (x[2:] - x[:-2]))) / np.sqrt(2)
    for _ in range(100):
        residuals = y - np.polyval(line, x)
        reach = max(_CUTOFF * noise, _LEAST_REACH, np.sort(np.abs(residuals))[2] * 1.5)
        trust = np.maximum(1 - (residuals / reach) ** 2, 0) ** 2
        previous, line = line, np.polyfit(x, y, 1, w=np.sqrt(share * trust))
        if np.abs(line - previous).max() < 1e-10:
            break
    error = np.quantile(np.abs(residuals), 0.5, weights=share, method="inverted_cdf")
    inliers = share * (trust > 0)
    total = np.cov(y, aweights=inliers, ddof=0)
    r_squared = 1 - np.average(residuals**2, weights=inliers) / total if total > 1e-20 else np.nan
    return -line[0], line[1], r_squared, error, inliers.sum() / share.sum()


def _floor_line(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return a first line under the peaks, which can be broad, but over the notches, which are not.

    It is the lower-quantile regression of a running median, found among all lines through two
    of its points.
    """
    even = np.linspace(x[0], x[-1], 60)
    smooth = np.interp(even, x, y)
    for index, (start, stop) in enumerate(np.searchsorted(x, even[:, np.newaxis] + [-0.05, 0.05])):
        if stop - start > 2:
            smooth[index] = np.median(y[start:stop])
    one, other = np.triu_indices(even.size, 1)
    slopes = (smooth[other] - smooth[one]) / (even[other] - even[one])
    offsets = smooth[one] - slopes * even[one]
    residuals = smooth - slopes[:, np.newaxis] * even - offsets[:, np.newaxis]
    best = np.sum(residuals * (_FLOOR_QUANTILE - (residuals < 0)), axis=1).argmin()
    return np.array([slopes[best], offsets[best]])
