"""The lifetime at and just after the M100, left against right."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from .._core.axes import Interval, seconds_hint, times_of, window_slice
from .._core.checks import (
    check_dims,
    check_number,
    check_probability,
    check_variables,
    left_then_right,
    warn,
)
from .._core.inference import how_reduced
from .._core.mapping import Output
from .._core.random import resolve_seed, stream
from .._core.recording import note, recorded
from .._core.results import labelled, result_attrs
from .._core.tables import map_table
from .._resampling.subjects import across_subjects, with_subjects
from ._fit import FitSettings
from ._uncertainty import Noise, biases, intervals

_CAUTION = (
    "Noise alone makes the maximum lifetime too high, and more so for a weaker response. See the "
    "variables bias, ci_low and ci_high."
)


@recorded(omit=("seed", "latency"))
def summary(
    fit: xr.Dataset,
    *,
    latency: float | xr.DataArray | None = None,
    window: Interval = (0.07, 0.14),
    span: float = 0.03,
    confidence: float = 0.95,
    seed: int | None = 0,
) -> xr.Dataset:
    """Tabulate the lifetime at the M100 and its maximum just after, and test left against right.

    The maximum of noisy estimates is too high, and more so for a weaker response. There is a
    warning if this bias may explain a difference between the hemispheres.

    Parameters
    ----------
    fit : xarray.Dataset
        The result of `fit_lifetime` or `bootstrap_lifetime`, over ``hemisphere`` and usually
        ``subject``. The latter knows how much the trials vary, and gives better confidence
        intervals.
    latency : float or xarray.DataArray, optional
        The latency of the M100, in seconds. The default is, for each subject and side, the peak
        within `window` of the response averaged over ISIs.
    window : pair
        The times between which to look for that peak, in seconds.
    span : float
        How far after the peak to look for the maximum lifetime, in seconds.
    confidence : float
        The level of the confidence intervals.
    seed : int or None
        Fixes the noise that is simulated for the bias and the confidence intervals. It is recorded
        in the attribute ``summary_seed``.

    Returns
    -------
    xarray.Dataset
        ``lifetime`` for each ``measure`` (``"at peak"`` and ``"maximum"``), the ``latency`` that
        was used, and the test of `compare_hemispheres`.

        ``bias`` is how much too high each measure would be on average if the lifetime were that of
        the peak at all latencies, given this response's signal-to-noise ratio ``snr``. It comes
        from rare, large errors, so do not subtract it before a test. ``ci_low`` and ``ci_high`` are
        confidence limits, and may be 0 or infinite. The bias and the limits need four ISIs and a
        valid lifetime at the peak.

    See Also
    --------
    megmi.echoic.compare_hemispheres : Runs the same test on any table of lifetimes.

    Examples
    --------
    The simulated lifetimes are 3 s on the left and 1.5 s on the right.

    >>> import megmi
    >>> from megmi import echoic
    >>> design = echoic.design([1, 2, 4, 8], n_runs=2, n_blocks=10, seed=0)
    >>> raw = megmi.simulate.echoic(design, left=3, right=1.5, noise=0.1, seed=0)
    >>> sensors = megmi.read(raw, tmin=-0.1, tmax=0.3)
    >>> trials = megmi.pick_hemispheres(sensors, left="left", right="right")
    >>> table = echoic.summary(echoic.fit_lifetime(echoic.cross_average(trials)))
    >>> table["lifetime"].sel(measure="at peak").round(1).values.tolist()
    [3.2, 1.5]
    """
    check_variables(fit, "lifetime", "response", name="fit", maker="echoic.fit_lifetime")
    if how := how_reduced(fit):
        warn(
            f"This fit was {how}. An average of standard errors is not the standard error of the "
            "average, so snr, bias and the confidence intervals are not valid. Pass the fit as it "
            "was computed. If you only selected from it, use .sel without drop=True."
        )
    times = times_of(fit)
    if check_number("span", span, 0) > np.ptp(times):
        raise ValueError(f"span={span:g} is longer than the data.{seconds_hint(span, span > 1)}")
    search = window_slice(times, window) if latency is None else slice(0)
    longest = fit.attrs.get("max_lifetime", "none")
    settings = FitSettings(
        1, fit.attrs.get("min_lifetime", 0.5), None if longest == "none" else longest
    )
    confidence, seed = check_probability("confidence", confidence), resolve_seed(seed)
    note(seed=seed, latency_given=latency is not None)
    each = ("measure",)
    table = map_table(
        _Summariser(
            times, fit["isi"].values.astype(float), search, span, settings, confidence, seed
        ),
        [
            (fit["lifetime"], ["time"]),
            (fit["response"], ["isi", "time"]),
            (fit.get("standard_error", fit["response"] * np.nan), ["isi", "time"]),
            (xr.DataArray(np.nan if latency is None else latency), []),
        ],
        {
            "lifetime": Output(each, "lifetime τ", "s"),
            "latency": Output((), "M100 latency", "s"),
            "snr": Output((), "signal-to-noise ratio at the peak", "1"),
            "bias": Output(each, "bias of the lifetime due to noise", "s"),
            "ci_low": Output(each, "lower confidence limit of the lifetime", "s"),
            "ci_high": Output(each, "upper confidence limit of the lifetime", "s"),
        },
        coords={"measure": ["at peak", "maximum"]},
        attrs=result_attrs(
            fit, span=span, confidence=confidence, summary_seed=seed, caution=_CAUTION
        ),
    )
    result = compare_hemispheres(table["lifetime"]).assign(table.drop_vars("lifetime").data_vars)
    if result["lifetime"].chunks is None:
        _warn_if_bias_explains_difference(result.sel(measure="maximum"))
    return result


def _warn_if_bias_explains_difference(maximum: xr.Dataset) -> None:
    bias = with_subjects(maximum["bias"]).mean("subject")
    share = (bias.sel(hemisphere="left") - bias.sel(hemisphere="right")) / maximum[
        "difference_mean"
    ]
    if ((maximum["difference_p"] <= 0.05) & (share > 0.5)).any():
        warn(
            "The hemispheres differ in their maximum lifetime, but noise may explain this: their "
            "biases differ by more than half as much, because a weaker response inflates the "
            "maximum more. Compare the lifetimes at the peak instead, with .sel(measure='at "
            "peak')."
        )


@dataclass(frozen=True)
class _Summariser:
    times: np.ndarray
    isis: np.ndarray
    search: slice
    span: float
    settings: FitSettings
    confidence: float
    seed: int

    def __call__(
        self, lifetime: np.ndarray, response: np.ndarray, errors: np.ndarray, latency: float
    ) -> tuple:
        times, unknown = self.times, (np.nan, *np.full((3, 2), np.nan))
        if np.isnan(response).all() or (np.isnan(latency) and not self.search.stop):
            return np.full(2, np.nan), np.nan, *unknown
        if np.isnan(latency):
            summed = np.nansum(response[:, self.search], axis=0)
            latency = times[self.search][np.abs(summed).argmax()]
        elif not times[0] <= latency <= times[-1]:
            raise ValueError(
                f"latency={latency:g} is outside the data, {times[0]:.3g} to {times[-1]:.3g} s."
                + seconds_hint(latency, latency > 1)
            )
        peak = np.abs(times - latency).argmin()
        after = slice(peak, np.searchsorted(times, times[peak] + self.span + 1e-9))
        found = np.array([lifetime[peak], np.fmax.reduce(lifetime[after])]), times[peak]
        kept = np.isfinite(response[:, peak])
        if kept.sum() < 4 or np.isnan(lifetime[peak]):
            return *found, *unknown
        return *found, *self._uncertainty(
            response[kept], errors[kept], self.isis[kept], after, lifetime[peak]
        )

    def _uncertainty(
        self,
        response: np.ndarray,
        errors: np.ndarray,
        isis: np.ndarray,
        after: slice,
        lifetime: float,
    ) -> tuple:
        response, errors = np.array([response, errors]) / np.abs(response[:, after.start]).max()
        stretch, generator = response[:, after], stream(self.seed)
        # Subtracting the baseline has made the noise smaller before the tone than after it.
        first = min(int(np.searchsorted(self.times, 0)), after.start)
        part = slice(after.start - first, after.stop - first)
        noise = Noise.of(response[:, first:], errors[:, first:], isis, lifetime, part)
        terms = np.column_stack([np.ones(isis.size), np.exp(-(isis - isis[0]) / lifetime)])
        curve = terms @ np.linalg.lstsq(terms, stretch[:, 0])[0]
        return (
            1 / max(noise.sd[0], 1e-16),
            biases(stretch, isis, curve, lifetime, noise, self.settings, generator),
            *intervals(stretch, isis, noise, self.confidence, generator),
        )


@recorded()
def compare_hemispheres(lifetime: xr.DataArray) -> xr.Dataset:
    """Test over subjects whether the lifetime differs between the hemispheres.

    This is an exact, paired, two-sided sign-flip test.

    Parameters
    ----------
    lifetime : xarray.DataArray
        Lifetimes over ``subject`` and ``hemisphere``, which may be typed in from a paper. A subject
        with NaN on either side is left out of the test.

    Returns
    -------
    xarray.Dataset
        The ``lifetime`` itself, each side's ``mean`` and ``sd``, the ``difference_mean`` (left
        minus right), its two-sided ``difference_p``, and ``n_subjects``.

    See Also
    --------
    megmi.echoic.summary : Takes the lifetimes from a fit, and runs this test.

    Examples
    --------
    In these made-up values, the left lifetime is longer in all six subjects, which gives p = 2/64.

    >>> import megmi
    >>> from megmi import echoic
    >>> import xarray as xr
    >>> values = [[2.1, 1.5], [2.6, 1.9], [1.8, 1.6], [3.0, 2.2], [2.4, 2.0], [1.9, 1.6]]
    >>> sides = {"hemisphere": ["left", "right"]}
    >>> lifetime = xr.DataArray(values, sides, ("subject", "hemisphere"))
    >>> test = echoic.compare_hemispheres(lifetime)
    >>> round(float(test["difference_mean"]), 2), round(float(test["difference_p"]), 3)
    (0.5, 0.031)
    """
    both = with_subjects(left_then_right(check_dims(lifetime, "hemisphere", name="lifetime")))
    difference = both.isel(hemisphere=0, drop=True) - both.isel(hemisphere=1, drop=True)
    result = across_subjects(
        labelled(difference, "left minus right", "s"), "difference", "left minus right"
    )
    n = both.count("subject")
    mean = both.sum("subject") / n.where(n > 0)
    variance = ((both - mean) ** 2).sum("subject") / (n - 1).where(n > 1)
    result = result.assign(
        lifetime=left_then_right(lifetime),
        mean=labelled(mean, "mean lifetime", "s"),
        sd=labelled(variance**0.5, "standard deviation of the lifetime", "s"),
    )
    result.attrs = result_attrs(lifetime)
    return result
