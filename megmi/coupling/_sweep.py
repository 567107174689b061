"""The checked arguments that every coupling analysis shares."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._core.axes import (
    EDGE_TOLERANCE,
    Intervals,
    Windows,
    parse_windows,
    sampling_rate,
    seconds_hint,
    times_of,
)
from .._core.checks import (
    check_bins,
    check_choice,
    check_dims,
    check_integer,
    check_number,
    check_positive,
    check_sweep,
    left_then_right,
    rounded_up,
)
from .._core.entropy import nats_per
from .._core.mapping import Members
from .._core.options import check_memory
from .._estimators.pairs import Settings
from .._resampling.maximum import Member

Orders = float | Sequence[float] | np.ndarray
Offsets = int | Sequence[int] | np.ndarray
CORE = ("hemisphere", "trial", "time")
# A test corrects over these dimensions of the data, where they have them.
FAMILY = ("pair", "band")
SWEPT = ("window", "trial_offset", "q")
DELAY = {"units": "s", "long_name": "delay (positive: left is earlier)"}


def check_trials(trials: xr.DataArray) -> xr.DataArray:
    """Return hemisphere data, left first."""
    return left_then_right(check_dims(trials, *CORE, name="trials"))


def family_members(
    pairs: Members, windows: list[slice], make: Callable[[np.ndarray, slice], Member]
) -> list[Callable[[], Member]]:
    """Return one function for each pair, band and window, which prepares its test when called."""

    def member(pair: int, band: int, window: slice) -> Member:
        return pairs.apply(lambda values: make(values, window), pair, band)

    places = itertools.product(range(pairs.shape[0]), range(pairs.shape[1]), windows)
    return [partial(member, *place) for place in places]


def max_lag_of(max_delay: float, sfreq: float, windows: Windows) -> int:
    """Convert `max_delay` to samples, and check that it is shorter than every window."""
    max_lag = int(check_number("max_delay", max_delay, 0) * sfreq + EDGE_TOLERANCE)
    shortest = min(window.stop - window.start for window in windows.slices)
    if max_lag >= shortest:
        length = float((windows.coords["tmax"] - windows.coords["tmin"]).min())
        raise ValueError(
            f"max_delay={max_delay:g} is longer than the {length:.3g} s window."
            + (
                seconds_hint(max_delay, 1 <= max_delay < 1000 * length)
                or " Lower max_delay or widen the window."
            )
        )
    if max_lag == 0 and max_delay > 0:
        raise ValueError(
            f"max_delay={max_delay:g} is shorter than one sample, {1 / sfreq:.3g} s. "
            f"Use at least max_delay={rounded_up(1 / sfreq)}."
        )
    return max_lag


@dataclass(frozen=True)
class Sweep:
    """What to compute on each slice of the data, and how to label it."""

    settings: Settings
    windows: list[slice]
    offsets: np.ndarray
    delays: np.ndarray
    nats_per_unit: float
    coords: dict[str, Any]
    parameters: dict[str, Any]

    def partners(self, n_trials: int) -> np.ndarray:
        """Return the right trial that each left trial meets, as (trial offset, trial)."""
        if (farthest := np.abs(self.offsets).max()) >= n_trials:
            raise ValueError(
                f"trial_offset={farthest} wraps all the way round the {n_trials} trial(s). "
                f"Use an offset below {n_trials}."
            )
        return (np.arange(n_trials) + self.offsets[:, np.newaxis]) % n_trials


def plan_sweep(
    trials: xr.DataArray,
    q: Orders,
    max_delay: float,
    window: Intervals | None,
    trial_offset: Offsets,
    bins: int,
    binning: str,
    pooling: str,
    estimator: str,
    unit: str,
    *,
    single_trials: bool = False,
) -> Sweep:
    """Check the arguments of `delayed_mi` against the data."""
    check_choice("binning", binning, ("width", "shared", "quantile"))
    check_choice("pooling", pooling, ("histograms", "trials", "none"))
    if pooling == "none" and not single_trials:
        raise ValueError(
            "pooling='none' gives the MI of each single trial, which only delayed_mi can return. "
            "Use pooling='trials' for the mean over trials."
        )
    check_choice("estimator", estimator, ("binned", "gaussian_copula"))
    orders = check_sweep("q", q, check_positive)
    offsets = check_sweep("trial_offset", trial_offset, check_integer)
    bins, sfreq = check_bins(bins), sampling_rate(trials)
    windows = parse_windows(window, times_of(trials))
    max_lag = max_lag_of(max_delay, sfreq, windows)
    delays = np.arange(-max_lag, max_lag + 1) / sfreq
    parameters = {"estimator": estimator, "max_delay": max_delay, "pooling": pooling}
    if estimator == "binned":
        check_memory(8.0 * delays.size * bins**2, f"The counts for {bins} bins at every delay")
        parameters |= {"bins": bins, "binning": binning}
    elif (orders != 1).any():
        raise ValueError(
            f"estimator='gaussian_copula' gives Shannon's MI only, not q={q}. "
            "Use q=1, or estimator='binned'."
        )
    coords = {"q": orders, "trial_offset": offsets, "delay": ("delay", delays, DELAY)}
    return Sweep(
        Settings(tuple(orders.ravel().tolist()), max_lag, bins, binning, pooling, estimator),
        windows.slices,
        offsets.ravel(),
        delays,
        nats_per(unit),
        windows.coords | coords,
        parameters,
    )
