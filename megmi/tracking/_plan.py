"""The checked arguments that the tracking analyses share."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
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
from .._core.checks import (
    check_bins,
    check_choice,
    check_dims,
    check_positive,
    check_sweep,
    listing,
)
from .._core.entropy import nats_per
from .._core.options import check_memory
from .._core.recording import note
from .._core.results import is_simulated
from .._estimators.pairs import Settings
from .._preparing.brain import brain_signals
from ._sources import GivenLike, aligned_feature, features_of, origin_of

Orders = float | Sequence[float] | np.ndarray
_DELAY = {"units": "s", "long_name": "delay (positive: the brain follows)"}
# The cortex answers speech within these delays, so a given feature is removed over at least these.
_RESPONSE_DELAYS = (-0.1, 0.4)


@dataclass(frozen=True)
class Plan:
    """What to compute on each slice of the data."""

    settings: Settings
    lags: np.ndarray
    window: slice
    nats_per_unit: float
    given_lags: np.ndarray | None

    def named(self, plain: str, qualifier: str) -> str:
        """Return a measure's name, with the word that it gets if other features are given."""
        return plain if self.given_lags is None else f"{qualifier} {plain}"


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
    given: GivenLike = None,
    given_delays: Interval | None = None,
) -> tuple[xr.DataArray, Plan, dict[str, Any]]:
    """Check the arguments of `delayed_mi`.

    Return the brain's signals, the plan, and the options for the mapping, which hands the kernel
    the stimulus and then each given feature as keyword arguments.
    """
    check_choice("estimator", estimator, ("binned", "gaussian_copula"))
    check_choice("binning", binning, ("quantile", "width"))
    orders, bins = check_sweep("q", q, check_positive), check_bins(bins)
    sfreq, times = sampling_rate(check_dims(data, "time")), times_of(data)
    samples = window_slice(times, window)
    lags = _lags("delays", delays, sfreq, samples.stop - samples.start)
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
    features = {"stimulus": aligned_feature(stimulus, data, "stimulus")}
    others, given_lags = features_of(given, features["stimulus"], data), None
    if others:
        if estimator == "binned":
            raise ValueError(
                "Conditional MI with given= needs estimator='gaussian_copula' and q=1, which are "
                "the defaults. Leave out estimator= and q=."
            )
        if given_delays is None:
            given_delays = min(delays[0], _RESPONSE_DELAYS[0]), max(delays[1], _RESPONSE_DELAYS[1])
        given_lags = _lags("given_delays", given_delays, sfreq, samples.stop - samples.start)
        n_columns = (2 * len(others) + 1) * (given_lags.size + lags.size)
        check_memory(16.0 * n_columns**2, "The regression on given=", "Lower the sampling rate")
        parameters |= {"given": listing(map(_title, others)), "given_delays": given_delays}
    elif given_delays is not None:
        raise ValueError(
            "given_delays= sets the delays of the features in given=, but there are none. Give "
            "those too, or leave out given_delays=."
        )

    # A response in the data's band can only be removed with the feature in that band.
    for number, other in enumerate(others):
        features[f"given_{number}"] = aligned_feature(
            other, data, "given feature", filter_arrays=True
        )
    if any(map(is_simulated, features.values())):
        parameters["simulated"] = True
    origins = [origin_of(feature, data) for feature in (stimulus, *others)]
    data, left_out = brain_signals(data, [stimulus, *others])
    if left_out:
        parameters["channels_left_out"] = listing(left_out, len(left_out))
    note(
        stimulus=origins[0],
        given=[
            own | {"title": _title(other)} for own, other in zip(origins[1:], others, strict=True)
        ],
        given_delays=given_delays,
        channels_left_out=left_out,
        filtered="fmin" in data.coords,
    )
    settings = Settings(tuple(orders.ravel().tolist()), 0, bins, binning, "histograms", estimator)
    options = {
        "coords": {"q": orders, "delay": ("delay", lags / sfreq, _DELAY)},
        "alongside": {name: _for_kernel(feature) for name, feature in features.items()},
        "parameters": parameters,
        "unequal_lengths": True,
    }
    return data, Plan(settings, lags, samples, nats_per(unit), given_lags), options


def _title(feature: Any) -> str:
    if isinstance(feature, xr.DataArray):
        if "channel" in feature.coords and feature["channel"].size == 1:
            return str(feature["channel"].item())
        return str(feature.name or "unnamed")
    return Path(feature).name if isinstance(feature, str | PathLike) else "unnamed"


def _for_kernel(feature: xr.DataArray) -> xr.DataArray:
    if "band" not in feature.dims:
        feature = feature.expand_dims("band")
    return feature.transpose(..., "trial", "band", "time", missing_dims="ignore")


def over_signals(data: xr.DataArray) -> dict[str, Any]:
    """Return the options that hand a kernel every channel and band of one recording."""
    core = ("pair" if "pair" in data.dims else "channel", "hemisphere", "band", "trial", "time")
    return {"core": core, "optional": core[:-1], "members": True}


def _lags(name: str, delays: Interval, sfreq: float, n_times: int) -> np.ndarray:
    first, last = check_interval(name, delays)
    reach, length = max(-first, last), n_times / sfreq
    if reach > length / 2:
        raise ValueError(
            f"{name}=({first:g}, {last:g}) reach past half of the {length:.3g} s that are analysed."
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
            f"{name}=({first:g}, {last:g}) hold no whole sample: delays are multiples of the "
            f"sampling interval, {1 / sfreq:.3g} s. Widen the range."
        )
    return lags
