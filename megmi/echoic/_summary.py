"""The lifetime at and just after the M100, left against right."""

from functools import partial

import numpy as np
import xarray as xr

from .._core.axes import Interval, seconds_hint, times_of, window_slice
from .._core.checks import check_dims, check_number, check_variables, left_then_right
from .._core.mapping import Output
from .._core.results import labelled, result_attrs
from .._core.tables import map_table
from .._subjects import across_subjects, with_subjects


def summary(
    fit: xr.Dataset,
    *,
    latency: float | xr.DataArray | None = None,
    window: Interval = (0.07, 0.14),
    span: float = 0.03,
) -> xr.Dataset:
    """Tabulate the lifetime at the M100 and its maximum just after, and test left against right.

    The maximum of noisy estimates is too high, and more so on the noisier side.

    Parameters
    ----------
    fit : xarray.Dataset
        From `fit_lifetime` or `bootstrap_lifetime`, over ``hemisphere`` and usually ``subject``.
    latency : float or xarray.DataArray, optional
        Of the M100, in seconds. The default is, for each subject and side, the peak inside
        `window` of the response averaged over ISIs.
    window : pair
        Where to look for that peak.
    span : float
        How far after it to look for the maximum, in seconds.

    Returns
    -------
    xarray.Dataset
        ``lifetime`` over ``measure`` (``"at peak"``, ``"maximum"``), the ``latency`` used, and
        what `compare_hemispheres` adds.
    """
    check_variables(fit, "lifetime", "response", name="fit", maker="echoic.fit_lifetime")
    times = times_of(fit)
    if check_number("span", span, 0) > np.ptp(times):
        raise ValueError(f"span={span:g} is longer than the data.{seconds_hint(span, span > 1)}")
    search = window_slice(times, window) if latency is None else slice(0)
    table = map_table(
        partial(_after_peak, times=times, search=search, span=span),
        [
            (fit["lifetime"], ["time"]),
            (fit["response"], ["isi", "time"]),
            (xr.DataArray(np.nan if latency is None else latency), []),
        ],
        {
            "lifetime": Output(("measure",), "lifetime τ", "s"),
            "latency": Output((), "M100 latency", "s"),
        },
        coords={"measure": ["at peak", "maximum"]},
        attrs=result_attrs(fit, span=span),
    )
    return compare_hemispheres(table["lifetime"]).assign(latency=table["latency"])


def _after_peak(
    lifetime: np.ndarray,
    response: np.ndarray,
    latency: float,
    times: np.ndarray,
    search: slice,
    span: float,
) -> tuple[np.ndarray, float]:
    if np.isnan(response).all() or (np.isnan(latency) and not search.stop):
        return np.full(2, np.nan), np.nan
    if np.isnan(latency):
        latency = times[search][np.abs(np.nansum(response[:, search], axis=0)).argmax()]
    elif not times[0] <= latency <= times[-1]:
        raise ValueError(
            f"latency={latency:g} is outside the data, {times[0]:.3g} to {times[-1]:.3g} s."
            + seconds_hint(latency, latency > 1)
        )
    peak = np.abs(times - latency).argmin()
    after = lifetime[peak : np.searchsorted(times, times[peak] + span + 1e-9)]
    return np.array([lifetime[peak], np.fmax.reduce(after)]), times[peak]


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
