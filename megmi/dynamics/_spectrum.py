"""Power spectra."""

import numpy as np
import scipy.fft
import scipy.signal
import xarray as xr

from .._core.axes import (
    HERTZ,
    Interval,
    sampling_rate,
    seconds_hint,
    times_of,
    window_slice,
)
from .._core.checks import check_choice, check_dims, check_positive
from .._core.mapping import Output, map_array
from .._core.recording import recorded
from .._core.results import squared_units, units_of

_SEGMENT = 4.0  # seconds, which gives a frequency resolution of 0.25 Hz


@recorded(found=("segment",))
def spectrum(
    data: xr.DataArray,
    *,
    segment: float | None = None,
    window: Interval | None = None,
    method: str = "welch",
) -> xr.DataArray:
    """Estimate the one-sided power spectral density, averaged over trials.

    Parameters
    ----------
    data : xarray.DataArray
        Trials or a continuous recording.
    segment : float, optional
        The length of the half-overlapping Hann windows, in seconds. The default is 4 s, or the
        whole of shorter data.
    window : pair, optional
        The stretch of time to use, in seconds.
    method : {"welch", "periodogram"}
        ``"welch"`` averages the spectra of overlapping segments. ``"periodogram"`` is the squared
        Fourier transform with no taper or overlap, by default of the whole stretch, as in Drożdż et
        al. It is noisy, and spectral leakage keeps it from falling faster than 1/f².

    Returns
    -------
    xarray.DataArray
        The power density over ``frequency``, in the signal's unit squared per hertz.

    See Also
    --------
    megmi.dynamics.power_law : Fits the spectrum's aperiodic background.
    megmi.plot.spectrum : Plots it on logarithmic axes.

    References
    ----------
    Welch, P. D. (1967). The use of fast Fourier transform for the estimation of power spectra: a
    method based on time averaging over short, modified periodograms. IEEE Transactions on Audio and
    Electroacoustics 15, 70–73. https://doi.org/10.1109/TAU.1967.1161901

    Examples
    --------
    Above 5 Hz, the simulated spectrum peaks at its alpha rhythm.

    >>> import megmi
    >>> from megmi import dynamics
    >>> run = megmi.simulate.dynamics(sfreq=250, seed=0)
    >>> spectrum = dynamics.spectrum(run).sel(frequency=slice(5, 40))
    >>> round(float(spectrum.idxmax("frequency").mean()))
    10
    """
    sfreq = sampling_rate(check_dims(data, "time"))
    check_choice("method", method, ("welch", "periodogram"))
    options = {} if method == "welch" else {"window": "boxcar", "noverlap": 0}
    inside = window_slice(times_of(data), window)
    n_times = inside.stop - inside.start
    size = (
        (min(round(_SEGMENT * sfreq), n_times) if method == "welch" else n_times)
        if segment is None
        else round(check_positive("segment", segment) * sfreq)
    )
    if not 4 <= size <= n_times:
        raise ValueError(
            f"A segment must hold at least 4 samples and at most the data's {n_times}, but this "
            f"one has {size}."
            + (
                seconds_hint(size / sfreq, segment is not None and segment >= 100)
                or " Change segment=, which is in seconds."
            )
        )

    def density(trials: np.ndarray) -> np.ndarray:
        # Taking out the first sample leaves a flat signal exactly zero, not rounding noise.
        stretch = trials[:, inside] - trials[:, inside.start, np.newaxis]
        return scipy.signal.welch(stretch, sfreq, nperseg=size, **options)[1].mean(axis=0)

    return map_array(
        density,
        data,
        ("trial", "time"),
        "spectrum",
        Output(("frequency",), "power density", f"{squared_units(units_of(data))}/Hz"),
        coords={"frequency": ("frequency", np.arange(size // 2 + 1) * sfreq / size, HERTZ)},
        optional=("trial",),
        parameters={"segment": size / sfreq, "spectrum_window": window, "spectrum_method": method},
        task="Spectrum",
    )
