"""What log likelihoods over the delay say of one subject's direction, and of a group's delay."""

import numpy as np
import scipy.special
import xarray as xr

DIRECTION = "direction (positive: left leads)"
DELAY = "delay of the coupling (positive: left leads)"


def direction_of(evidence: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Return P(positive lag) - P(negative lag), from log likelihoods along the last axis."""
    return np.asarray(scipy.special.softmax(evidence, axis=-1) @ np.sign(lags))


def pooled_delay(evidence: np.ndarray, lags: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the lag at which (subject, lag) log likelihoods sum highest, for each row of weights.

    No subject needs a delay of its own: one with a flat likelihood simply adds nothing.
    """
    return np.asarray(lags[(weights @ evidence).argmax(axis=-1)])


def with_direction(lagged: xr.Dataset) -> xr.Dataset:
    """Add ``direction`` to a result of `lagged_delay` that an earlier version saved without it."""
    if "direction" in lagged or "fit" not in lagged:
        return lagged
    likelihood = 10 ** (lagged["fit"] - lagged["fit"].max("lag"))
    signed = (likelihood * np.sign(lagged["lag"])).sum("lag", skipna=False)
    direction = signed / likelihood.sum("lag", skipna=False)
    direction.attrs = lagged["fit"].attrs | {"long_name": DIRECTION, "units": "1"}
    return lagged.assign(direction=direction)
