"""Coherency, and the measures of phase coupling that are made from the same cross-spectra."""

from functools import partial

import numpy as np
import scipy.fft
import scipy.signal
import scipy.stats
import xarray as xr

from .._core.axes import (
    EDGE_TOLERANCE,
    HERTZ,
    Interval,
    check_interval,
    parse_bands,
    sampling_rate,
    times_of,
    window_slice,
)
from .._core.checks import (
    SIDES,
    TooFewTrialsError,
    check_positive,
    check_probability,
    rounded_up,
    warn,
)
from .._core.mapping import Output, map_slices
from .._core.passband import warn_if_filtered_out
from .._core.recording import recorded
from .._resampling.bootstrap import FEWEST_TRIALS
from ._sweep import CORE, check_trials

# Each measure's name, unit and range. Positive values of the signed ones mean that left leads.
_MEASURES = {
    "coherence": ("coherence", "1", (0, 1)),
    "real": ("real part of the coherency", "1", (-1, 1)),
    "imaginary": ("imaginary part of the coherency", "1", (-1, 1)),
    "phase": ("phase by which the left side is ahead", "rad", (-np.inf, np.inf)),
    "wpli": ("weighted phase lag index", "1", (0, 1)),
    "phase_slope_index": ("phase slope index (positive: left leads)", "1", (-np.inf, np.inf)),
}
_CONCENTRATION = 0.9  # Slepian tapers with less of their power inside the bandwidth are left out
# The evoked responses get a warning once they contribute this much coherence, provided that it is
# more than noise. The average of n trials of noise contributes about 1 / n, and hardly ever
# _TIMES_CHANCE times as much.
_EVOKED_COHERENCE, _TIMES_CHANCE = 0.05, 10


@recorded(omit=("band",), found=("coherency_band",))
def coherency(
    trials: xr.DataArray,
    *,
    band: Interval | None = None,
    window: Interval | None = None,
    bandwidth: float | None = None,
    confidence: float = 0.95,
) -> xr.Dataset:
    """Compute coherence, imaginary coherency, phase, wPLI and the phase slope index.

    These measures follow their usual definitions, so they include the evoked responses. Two
    responses with different latencies give an imaginary part without any coupling. You get a
    warning when the responses are large enough to matter, and `megmi.subtract_evoked` removes them.
    To test for a lag, use `lagged_delay`.

    Parameters
    ----------
    trials : xarray.DataArray
        Unfiltered hemisphere data with the dimensions ``(trial, hemisphere, time)`` and at least 10
        trials. Any other dimension, such as ``pair`` or ``subject``, is analysed one entry at a
        time.
    band : pair, optional
        The lowest and highest frequency, in Hz. The default is 3 to 40 Hz, or up to the Nyquist
        frequency if that is lower.
    window : pair, optional
        The time window, in seconds. The default is the whole trial. The frequency resolution is one
        over the window's duration.
    bandwidth : float, optional
        Use the multitaper method, with Slepian tapers that smooth over this full bandwidth in Hz.
        The default is a single Hann taper.
    confidence : float
        The level of the confidence intervals. They come from a jackknife over trials, and are not
        corrected for the number of frequencies.

    Returns
    -------
    xarray.Dataset
        ``real``, ``imaginary``, ``coherence``, ``phase``
            Over ``frequency``: the two parts of the coherency, its magnitude (not squared), and its
            angle. The phase is positive where the left side is ahead.
        ``wpli``
            The weighted phase lag index, over ``frequency``.
        ``phase_slope_index``
            One number, from the frequencies strictly inside the band. It is positive if the left
            side leads.
        ``evoked``
            The magnitude of the part of the coherency that the two evoked responses contribute.

        Every measure but ``evoked`` has a confidence interval, as in ``wpli_low`` and
        ``wpli_high``. Coherence and wPLI are above zero by chance, so an interval that excludes
        zero does not show that they are significant.

    See Also
    --------
    megmi.coupling.lagged_delay : Test for a lag and estimate its delay.
    megmi.plot.coherency : Plot the real and imaginary parts.

    References
    ----------
    Nolte, G., Bai, O., Wheaton, L., Mari, Z., Vorbach, S. and Hallett, M. (2004). Identifying true
    brain interaction from EEG data using the imaginary part of coherency. Clinical Neurophysiology
    115, 2292–2307. https://doi.org/10.1016/j.clinph.2004.04.029

    Nolte, G., Ziehe, A., Nikulin, V. V., Schlögl, A., Krämer, N., Brismar, T. and Müller, K.-R.
    (2008). Robustly estimating the flow direction of information in complex physical systems.
    Physical Review Letters 100, 234101. https://doi.org/10.1103/PhysRevLett.100.234101

    Thomson, D. J. (1982). Spectrum estimation and harmonic analysis. Proceedings of the IEEE 70,
    1055–1096. https://doi.org/10.1109/PROC.1982.12433

    Vinck, M., Oostenveld, R., van Wingerden, M., Battaglia, F. and Pennartz, C. M. A. (2011). An
    improved index of phase-synchronization for electrophysiological data in the presence of
    volume-conduction, noise and sample-size bias. NeuroImage 55, 1548–1565.
    https://doi.org/10.1016/j.neuroimage.2011.01.055

    Examples
    --------
    The left side leads in these simulated trials, so the whole confidence interval of the phase
    slope index is positive.

    >>> import megmi
    >>> trials = megmi.simulate.coupling(condition="right ear", n_trials=60, sfreq=200, seed=0)
    >>> measures = megmi.coupling.coherency(megmi.subtract_evoked(trials))
    >>> bool(measures.phase_slope_index_low > 0)
    True
    """
    trials = check_trials(trials)
    sfreq = sampling_rate(trials)
    if "band" in trials.dims:
        raise ValueError(
            "coherency takes unfiltered trials, and these were filtered to several bands. Pass "
            "them unfiltered, and give the frequencies as band=."
        )
    low, high = check_interval("band", (3, min(40, sfreq / 2)) if band is None else band)
    warn_if_filtered_out(trials, parse_bands((low, high), sfreq).edges)
    cut = window_slice(times_of(trials), window)
    n_times = cut.stop - cut.start
    frequencies = scipy.fft.rfftfreq(n_times, 1 / sfreq)
    slack = EDGE_TOLERANCE * frequencies[1]
    bins = np.flatnonzero((frequencies >= max(low - slack, slack)) & (frequencies <= high + slack))
    if not bins.size:
        raise ValueError(
            f"The band {low:g}-{high:g} Hz holds no Fourier frequency, because in a window of "
            f"{n_times / sfreq:.3g} s the frequencies lie {frequencies[1]:.3g} Hz apart. Widen "
            "the band or the window."
        )
    frequencies = frequencies[bins]
    outputs = {
        name + end: Output(() if name == "phase_slope_index" else ("frequency",), text + of, units)
        for name, (text, units, _) in _MEASURES.items()
        for end, of in (
            ("", ""),
            ("_low", ", lower confidence limit"),
            ("_high", ", upper confidence limit"),
        )
    }
    outputs["evoked"] = Output(("frequency",), "coherence due to the evoked responses", "1")
    outputs["n_trials"] = Output((), "trials", "1", int)
    result = map_slices(
        partial(
            _measures,
            cut=cut,
            tapers=_tapers(n_times, sfreq, bandwidth),
            bins=bins,
            inner=(frequencies > low + slack) & (frequencies < high - slack),
            confidence=check_probability("confidence", confidence),
        ),
        trials.drop_vars(["band", "fmin", "fmax", "frequency"], errors="ignore"),
        CORE,
        outputs,
        coords={"frequency": ("frequency", frequencies, HERTZ)},
        parameters={
            "coherency_band": (low, high),
            "coherency_window": times_of(trials)[[cut.start, cut.stop - 1]],
            "taper": "hann" if bandwidth is None else "slepian",
            "bandwidth": bandwidth,
            "confidence": confidence,
        },
        task="Coherency",
    )
    if trials.chunks is None:
        _warn_of_responses(result)
    return result


def _tapers(n_times: int, sfreq: float, bandwidth: float | None) -> np.ndarray:
    """Return (taper, time) windows, each scaled by the root of its weight."""
    if bandwidth is None:
        return np.hanning(n_times)[np.newaxis]
    half_width = check_positive("bandwidth", bandwidth) * n_times / (2 * sfreq)
    if not 1 - 1e-9 <= half_width < n_times / 2:
        raise ValueError(
            f"bandwidth={bandwidth:g} Hz does not suit a window of {n_times / sfreq:.3g} s. Use at "
            f"least {rounded_up(2 * sfreq / n_times)} Hz and less than the sampling rate, or "
            "leave it out."
        )
    tapers, concentrations = scipy.signal.windows.dpss(
        n_times, half_width, int(2 * half_width), sym=False, return_ratios=True
    )
    return (tapers * np.sqrt(concentrations)[:, None])[concentrations > _CONCENTRATION]


def _measures(
    values: np.ndarray,
    cut: slice,
    tapers: np.ndarray,
    bins: np.ndarray,
    inner: np.ndarray,
    confidence: float,
) -> list:
    if (n_trials := values.shape[1]) < FEWEST_TRIALS:
        raise TooFewTrialsError(
            f"Coherency needs at least {FEWEST_TRIALS} trials, and there are {n_trials}. The "
            "coherence of one trial or of an average is always 1. Use single trials, or cut a "
            "long recording into trials with megmi.segment."
        )
    values = values[..., cut] - values[..., cut.start, None]
    for side, own in zip(SIDES, values, strict=True):
        if not own.any():
            raise ValueError(f"The {side} hemisphere is flat in the window. Check its channels.")
    values = values - values.mean(axis=2, keepdims=True)
    spectra = np.stack([scipy.fft.rfft(values * taper)[..., bins] for taper in tapers], axis=-1)
    cross = (spectra[0] * spectra[1].conj()).sum(axis=-1)
    power = np.square(np.abs(spectra)).sum(axis=-1)
    parts = cross, *power, np.abs(cross.imag)
    whole = _from_sums(inner, *(part.sum(axis=0) for part in parts))
    without_each = _from_sums(inner, *(part.sum(axis=0) - part for part in parts))
    reach = scipy.stats.t.isf((1 - confidence) / 2, n_trials - 1) * np.sqrt(n_trials - 1)
    columns = []
    for name, (_, _, limits) in _MEASURES.items():
        changes = without_each[name] - whole[name]
        if name == "phase":
            half = np.minimum(reach * np.angle(np.exp(1j * changes)).std(axis=0), np.pi)
        else:
            half = reach * changes.std(axis=0)
        columns += [whole[name], *np.clip([whole[name] - half, whole[name] + half], *limits)]
    left, right = spectra.mean(axis=1)
    evoked = np.abs((left * right.conj()).sum(axis=-1)) / np.sqrt(power.mean(axis=1).prod(axis=0))
    return [*columns, evoked, n_trials]


def _from_sums(
    inner: np.ndarray, cross: np.ndarray, left: np.ndarray, right: np.ndarray, lagged: np.ndarray
) -> dict[str, np.ndarray]:
    """Compute every measure from sums over trials, whose last axis is frequency."""
    size = np.sqrt(left * right)
    coherency = cross / np.where(size > 0, size, np.inf)
    steps = coherency[..., inner][..., :-1].conj() * coherency[..., inner][..., 1:]
    return {
        "coherence": np.abs(coherency),
        "real": coherency.real,
        "imaginary": coherency.imag,
        "phase": np.angle(coherency),
        # Two copies of one signal leave only rounding error in the imaginary part.
        "wpli": np.abs(cross.imag) / np.where(lagged > 1e-12 * size, lagged, np.inf),
        "phase_slope_index": steps.imag.sum(axis=-1) * (1 if inner.sum() > 1 else np.nan),
    }


def _warn_of_responses(result: xr.Dataset) -> None:
    evoked = result["evoked"]
    if ((evoked > _EVOKED_COHERENCE) & (evoked * result["n_trials"] > _TIMES_CHANCE)).any():
        warn(
            f"The evoked responses alone give a coherence of up to {float(evoked.max()):.2f}, and "
            "a difference in their latencies looks like lagged coupling. To measure the coupling "
            "of the ongoing activity, pass megmi.subtract_evoked(trials)."
        )
