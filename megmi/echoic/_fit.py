"""The saturation curve at every latency."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.ndimage
import xarray as xr

from .._core.axes import sampling_rate, seconds_hint
from .._core.checks import check_dims, check_integer, check_number, check_positive, listing
from .._core.mapping import Output, map_slices
from .._core.recording import recorded
from .._core.results import units_of
from ._baseline import Baseline, baseline_samples, corrected
from ._intervals import Isis, check_isis
from ._search import best_lifetimes

Exclusions = float | Isis | Mapping[Any, float | Isis] | None
# A lifetime beyond this many times the longest ISI gives a nearly straight line, which leaves it
# undetermined.
_TIMES_LONGEST_ISI = 3


@recorded(found=("isi_baseline",))
def fit_lifetime(
    averages: xr.DataArray,
    *,
    smooth: int = 4,
    min_lifetime: float = 0.5,
    max_lifetime: float | None = None,
    exclude: Exclusions = None,
    baseline: Baseline = True,
) -> xr.Dataset:
    """Fit how the response recovers with the inter-stimulus interval (ISI), at every latency.

    The model is ``amplitude * (1 - exp(-(isi - onset) / lifetime))``. A few ISIs determine its
    three parameters only roughly, so use `bootstrap_lifetime` to get confidence intervals.

    Parameters
    ----------
    averages : xarray.DataArray
        The result of `cross_average`, with at least three ISIs. An ISI that is all NaN is left out.
    smooth : int
        The length of a moving average over time, in samples; 1 for none.
    min_lifetime, max_lifetime : float
        The range of lifetimes to accept, in seconds. The default maximum is three times the longest
        ISI.
    exclude : float, list, or dict from subject to those, optional
        ISIs to leave out of the fit, for all subjects or for each subject.
    baseline : bool or pair
        As in `cross_average`. True keeps any other choice that was made there.

    Returns
    -------
    xarray.Dataset
        ``amplitude``, ``onset``, ``lifetime`` and ``r_squared`` over ``time``, and the smoothed
        ``response`` that was fitted. The parameters are NaN wherever ``status`` is not ``"ok"``. It
        then gives the reason: ``"flat"``, ``"mixed sign"``, ``"falls with ISI"``, ``"lifetime too
        short"`` or ``"lifetime not determined"``.

    See Also
    --------
    megmi.echoic.bootstrap_lifetime : Adds confidence intervals.
    megmi.plot.saturation : Plots the fitted curve at one latency.

    Examples
    --------
    The simulated lifetimes are 3 s on the left and 1.5 s on the right.

    >>> import megmi
    >>> from megmi import echoic
    >>> design = echoic.design([1, 2, 4, 8], n_runs=2, n_blocks=10, seed=0)
    >>> raw = megmi.simulate.echoic(design, left=3, right=1.5, noise=0.1, seed=0)
    >>> sensors = megmi.read(raw, tmin=-0.1, tmax=0.3)
    >>> trials = megmi.pick_hemispheres(sensors, left="left", right="right")
    >>> fit = echoic.fit_lifetime(echoic.cross_average(trials))
    >>> fit["lifetime"].sel(time=0.1, method="nearest").round(1).values.tolist()
    [3.2, 1.5]
    """
    check_dims(averages, "isi", "time", name="averages")
    if "isi" not in averages.coords:
        raise ValueError("averages needs the intervals, in seconds, as its 'isi' coordinate.")
    isis = check_isis(averages["isi"].values)
    averages = averages if np.array_equal(averages["isi"], isis) else averages.sortby("isi")
    settings = FitSettings.checked(averages, smooth, min_lifetime, max_lifetime)
    samples = baseline_samples(averages, baseline)
    if baseline is True:
        # Subtracting the same baseline again changes nothing; another choice must stand.
        baseline = averages.attrs.get("isi_baseline", True)
        samples &= np.array_equal(baseline, True)
    return map_slices(
        lambda values, isis, kept: settings.fit(corrected(values, samples), isis, kept),
        averages,
        ("isi", "time"),
        fit_outputs(units_of(averages)),
        alongside={"isis": averages["isi"], "kept": kept_isis(averages, isis, exclude)},
        parameters={**vars(settings), "excluded_isis": exclude, "isi_baseline": baseline},
        repeats="isi",
        task="Fitting",
    )


def fit_outputs(units: str) -> dict[str, Output]:
    """Describe what `FitSettings.fit` returns."""
    return {
        "amplitude": Output(("time",), "saturation amplitude", units),
        "onset": Output(("time",), "onset of recovery t0", "s"),
        "lifetime": Output(("time",), "lifetime τ", "s"),
        "r_squared": Output(("time",), "R²", "1"),
        "status": Output(("time",), "why a latency is left out", "", "U23"),
        "response": Output(("isi", "time"), "smoothed cross-average", units),
    }


def kept_isis(data: xr.DataArray, isis: np.ndarray, exclude: Exclusions) -> xr.DataArray:
    """Mark the ISIs to fit, per subject if `exclude` is a dict."""
    if isinstance(exclude, Mapping):
        subjects = np.atleast_1d(data.coords.get("subject", [])).tolist()
        if unknown := [subject for subject in exclude if subject not in subjects]:
            raise ValueError(
                f"exclude= names {listing(unknown)}, but the subjects are {listing(subjects)}. Use "
                "their labels as the keys."
            )
        rows = [kept_isis(data, isis, exclude.get(subject)) for subject in subjects or [None]]
        return xr.concat(rows, "subject") if "subject" in data.dims else rows[0]
    hits = np.isclose(np.reshape([] if exclude is None else exclude, (-1, 1)), isis)
    if not hits.any(axis=1).all():
        raise ValueError(f"exclude={exclude} is not among the ISIs, which are {listing(isis)}.")
    return xr.DataArray(~hits.any(axis=0), dims="isi")


@dataclass(frozen=True)
class FitSettings:
    """The settings of the fit: how much to smooth, and which lifetimes to accept."""

    smooth: int
    min_lifetime: float
    max_lifetime: float | None

    @classmethod
    def checked(
        cls, data: xr.DataArray, smooth: int, min_lifetime: float, max_lifetime: float | None
    ) -> "FitSettings":
        """Check the arguments of `fit_lifetime`."""
        smooth = check_integer("smooth", smooth, 1)
        if smooth > data.sizes["time"]:
            raise ValueError(
                f"smooth={smooth} is more than the {data.sizes['time']} samples. Lower it."
            )
        if smooth > 1:
            sampling_rate(data)
        longest = 100 if max_lifetime is None else check_positive("max_lifetime", max_lifetime)
        if check_number("min_lifetime", min_lifetime, 0) >= longest:
            raise ValueError(
                f"min_lifetime={min_lifetime:g} must be below the longest lifetime that is "
                f"accepted, {longest:g} s." + seconds_hint(min_lifetime, min_lifetime >= 100)
            )
        return cls(smooth, min_lifetime, max_lifetime)

    def smoothed(self, values: np.ndarray) -> np.ndarray:
        """Take the moving average along time."""
        return scipy.ndimage.correlate1d(
            values, np.full(self.smooth, 1 / self.smooth), mode="nearest"
        )

    def fit(
        self, averages: np.ndarray, isis: np.ndarray, kept: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """Fit (ISI, time) averages."""
        if kept.sum() < 3:
            raise ValueError(
                "The recovery curve has three parameters, so it needs at least three ISIs, and "
                f"there are {kept.sum()}. Exclude fewer ISIs, or record more."
            )
        response = self.smoothed(averages)
        x, y = isis[kept].astype(float), response[kept].T
        size = np.abs(y).max(axis=1)
        sign = np.where(y[:, 0] < 0, -1.0, 1.0)
        rising = np.ascontiguousarray(y * (sign / np.where(size > 0, size, 1))[:, np.newaxis])
        lifetime = best_lifetimes(x, rising)
        status = np.select(
            [
                np.ptp(rising, axis=1) <= 1e-12,
                (rising <= 0).any(axis=1),
                np.isnan(lifetime),
                (lifetime < self.min_lifetime) | (lifetime == 0),
                lifetime > (self.max_lifetime or _TIMES_LONGEST_ISI * x[-1]),
            ],
            [
                "flat",
                "mixed sign",
                "falls with ISI",
                "lifetime too short",
                "lifetime not determined",
            ],
            "ok",
        )
        lifetime[status != "ok"] = np.nan
        decay = np.exp(-(x - x[0]) / lifetime[:, np.newaxis])
        term, centred = (part - part.mean(axis=1, keepdims=True) for part in (decay, rising))
        shortfall = -np.sum(term * centred, axis=1) / np.sum(term**2, axis=1)
        plateau = rising.mean(axis=1) + shortfall * decay.mean(axis=1)
        onset = x[0] + lifetime * np.log(shortfall / plateau)
        r_squared = shortfall**2 * np.sum(term**2, axis=1) / np.sum(centred**2, axis=1)
        response[~kept] = np.nan
        return plateau * sign * size, onset, lifetime, r_squared, status, response
