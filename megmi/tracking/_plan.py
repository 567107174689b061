"""The checked arguments that the tracking analyses share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._core.axes import (
    EDGE_TOLERANCE,
    Interval,
    check_interval,
    sampling_rate,
    seconds_hint,
    times_of,
    window_slice,
)
from .._core.checks import check_bins, check_choice, check_dims, check_positive, check_sweep
from .._core.entropy import nats_per
from .._core.memo import Memo
from .._core.options import check_memory
from .._core.results import is_simulated
from .._estimators.pairs import Settings
from .._estimators.stimulus import Stimulus
from ._stimulus import aligned

Orders = float | Sequence[float] | np.ndarray
_DELAY = {"units": "s", "long_name": "delay (positive: the brain follows)"}


@dataclass(frozen=True)
class Plan:
    """What to compute on each slice of the data."""

    settings: Settings
    lags: np.ndarray
    window: slice
    nats_per_unit: float

    def stimuli(self, values: np.ndarray, n_trials: int, n_bands: int) -> list[Stimulus]:
        """Prepare each band's stimulus from (band, time) or (trial, band, time) values."""
        values = values[..., self.window]
        if np.isnan(values).any():
            raise ValueError("A trial has data but no stimulus. Supply it, or drop that trial.")
        if values.ndim == 2:
            rows, heard = values[np.newaxis], np.zeros(n_trials, np.int64)
        else:
            numbers: dict[bytes, int] = {}
            heard = np.array([numbers.setdefault(one.tobytes(), len(numbers)) for one in values])
            rows = values[np.unique(heard, return_index=True)[1]]
        if (np.ptp(rows, axis=2) <= 1e-14 * np.abs(rows).max(axis=2)).all(axis=0).any():
            raise ValueError(
                "The stimulus is flat in the window, so there is nothing to track. Check its "
                "channel, and that the band and the window hold some of it."
            )
        memo = Memo()
        each = [Stimulus(band, heard, self.lags, memo) for band in rows.swapaxes(0, 1)]
        return each * (n_bands // len(each))


def planned(
    data: xr.DataArray,
    stimulus: Any,
    *,
    delays: Interval,
    window: Interval | None,
    unit: str,
    estimator: str = "gaussian_copula",
    q: Orders = 1,
    bins: int = 8,
    binning: str = "quantile",
) -> tuple[Plan, dict[str, Any]]:
    """Check the arguments of `delayed_mi`; return the plan, and the options for the mapping."""
    check_choice("estimator", estimator, ("binned", "gaussian_copula"))
    check_choice("binning", binning, ("quantile", "width"))
    orders, bins = check_sweep("q", q, check_positive), check_bins(bins)
    sfreq, times = sampling_rate(check_dims(data, "time")), times_of(data)
    samples = window_slice(times, window)
    lags = _lags(delays, sfreq, samples.stop - samples.start)
    parameters: dict[str, Any] = {"estimator": estimator, "delays": delays, "window": window}
    if estimator == "binned":
        n_bytes = 16.0 * np.abs(lags).max() * bins**2
        check_memory(n_bytes, f"The counts for {bins} bins at every delay")
        parameters |= {"bins": bins, "binning": binning}
    elif (orders != 1).any():
        raise ValueError(
            f"estimator='gaussian_copula' gives Shannon's MI only, not q={q}. "
            "Use q=1, or estimator='binned'."
        )
    if isinstance(stimulus, xr.DataArray) and is_simulated(stimulus):
        parameters["simulated"] = True
    settings = Settings(tuple(orders.ravel().tolist()), 0, bins, binning, "histograms", estimator)
    return Plan(settings, lags, samples, nats_per(unit)), {
        "coords": {"q": orders, "delay": ("delay", lags / sfreq, _DELAY)},
        "alongside": {"stimulus": aligned(stimulus, data)},
        "parameters": parameters,
    }


def over_signals(data: xr.DataArray) -> dict[str, Any]:
    """Return the options that hand a kernel every channel and band of one recording."""
    core = ("pair" if "pair" in data.dims else "channel", "hemisphere", "band", "trial", "time")
    return {"core": core, "optional": core[:-1], "members": True}


def _lags(delays: Interval, sfreq: float, n_times: int) -> np.ndarray:
    first, last = check_interval("delays", delays)
    reach, length = max(-first, last), n_times / sfreq
    if reach > length / 2:
        raise ValueError(
            f"delays=({first:g}, {last:g}) reach past half of the {length:.3g} s that are analysed."
            + (
                seconds_hint((first, last), 10 <= reach < 500 * length)
                or " Use shorter delays or longer trials."
            )
        )
    lags = np.arange(
        int(np.ceil(first * sfreq - EDGE_TOLERANCE)),
        int(np.floor(last * sfreq + EDGE_TOLERANCE)) + 1,
    )
    if not lags.size:
        raise ValueError(
            f"delays=({first:g}, {last:g}) hold no whole sample of {1 / sfreq:.3g} s. Widen them."
        )
    return lags
