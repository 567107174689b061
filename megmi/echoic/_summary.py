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
from ._fit import Rules
from ._uncertainty import Noise, biases, intervals

_CAUTION = (
    "Noise alone inflates the maximum, and a weaker response inflates it more: see bias, "
    "ci_low and ci_high."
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

    The maximum of noisy estimates is too high, and a weaker response inflates it more. A warning
    says when that may be what makes the sides differ.

    Parameters
    ----------
    fit : xarray.Dataset
        From `fit_lifetime` or `bootstrap_lifetime`, over ``hemisphere`` and usually ``subject``.
        The second knows the trials' spread, and gives better intervals.
    latency : float or xarray.DataArray, optional
        Of the M100, in seconds. The default is, for each subject and side, the peak inside
        `window` of the response averaged over ISIs.
    window : pair
        Where to look for that peak.
    span : float
        How far after it to look for the maximum, in seconds.
    confidence : float
        Of the intervals.
    seed : int or None
        For the noise that is simulated; recorded in the attribute ``summary_seed``.

    Returns
    -------
    xarray.Dataset
        ``lifetime`` over ``measure`` (``"at peak"``, ``"maximum"``), the ``latency`` used, and
        what `compare_hemispheres` adds. ``bias`` is how much too high each measure would be on
        average, at this response's signal-to-noise ratio ``snr``, if the lifetime were that of
        the peak throughout. ``ci_low`` and ``ci_high`` bound the true value, and may be 0 or
        infinite. These need four ISIs, and a lifetime at the peak. The bias is a mean that rare,
        large errors make, so do not subtract it before a test.
    """
    check_variables(fit, "lifetime", "response", name="fit", maker="echoic.fit_lifetime")
    if how := how_reduced(fit):
        warn(
            f"This fit was {how}. An average of standard errors is not that of the average, so "
            "snr, bias and the intervals are not valid. Pass the fit as it was computed. If you "
            "only selected from it, use .sel without drop=True."
        )
    times = times_of(fit)
    if check_number("span", span, 0) > np.ptp(times):
        raise ValueError(f"span={span:g} is longer than the data.{seconds_hint(span, span > 1)}")
    search = window_slice(times, window) if latency is None else slice(0)
    longest = fit.attrs.get("max_lifetime", "none")
    rules = Rules(1, fit.attrs.get("min_lifetime", 0.5), None if longest == "none" else longest)
    confidence, seed = check_probability("confidence", confidence), resolve_seed(seed)
    note(seed=seed, latency_given=latency is not None)
    each = ("measure",)
    table = map_table(
        _Summariser(times, fit["isi"].values.astype(float), search, span, rules, confidence, seed),
        [
            (fit["lifetime"], ["time"]),
            (fit["response"], ["isi", "time"]),
            (fit.get("standard_error", fit["response"] * np.nan), ["isi", "time"]),
            (xr.DataArray(np.nan if latency is None else latency), []),
        ],
        {
            "lifetime": Output(each, "lifetime τ", "s"),
            "latency": Output((), "M100 latency", "s"),
            "snr": Output((), "largest average at the peak over its noise", "1"),
            "bias": Output(each, "excess that noise gives a constant lifetime", "s"),
            "ci_low": Output(each, "lower end of the lifetime's interval", "s"),
            "ci_high": Output(each, "upper end of the lifetime's interval", "s"),
        },
        coords={"measure": ["at peak", "maximum"]},
        attrs=result_attrs(
            fit, span=span, confidence=confidence, summary_seed=seed, caution=_CAUTION
        ),
    )
    result = compare_hemispheres(table["lifetime"]).assign(table.drop_vars("lifetime").data_vars)
    if result["lifetime"].chunks is None:
        _warn_if_bias_decides(result.sel(measure="maximum"))
    return result


def _warn_if_bias_decides(maximum: xr.Dataset) -> None:
    bias = with_subjects(maximum["bias"]).mean("subject")
    share = (bias.sel(hemisphere="left") - bias.sel(hemisphere="right")) / maximum[
        "difference_mean"
    ]
    if ((maximum["difference_p"] <= 0.05) & (share > 0.5)).any():
        warn(
            "The sides differ in their maximum lifetime, but their biases differ by over half as "
            "much: a weaker response inflates the maximum. Compare the lifetimes at the peak."
        )


@dataclass(frozen=True)
class _Summariser:
    times: np.ndarray
    isis: np.ndarray
    search: slice
    span: float
    rules: Rules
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
            biases(stretch, isis, curve, lifetime, noise, self.rules, generator),
            *intervals(stretch, isis, noise, self.confidence, generator),
        )


@recorded()
def compare_hemispheres(lifetime: xr.DataArray) -> xr.Dataset:
    """Test left against right over subjects, by the exact paired sign-flip test.

    Parameters
    ----------
    lifetime : xarray.DataArray
        Over ``subject`` and ``hemisphere``; it may be typed in from a paper. A subject with NaN
        on either side is left out of the test.

    Returns
    -------
    xarray.Dataset
        The ``lifetime`` itself, each side's ``mean`` and ``sd``, the ``difference_mean`` (left
        minus right), its two-sided ``difference_p``, and ``n_subjects``.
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
