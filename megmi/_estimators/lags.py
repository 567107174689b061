"""What log likelihoods over the delay say of one subject's direction, and of a group's delay."""

import numpy as np
import scipy.special
import xarray as xr

DIRECTION = "direction (positive: left leads)"
PATHS = ("left_to_right", "right_to_left")
# `strength_limit` holds from this delay, in seconds. Towards zero lag the imaginary part of the
# cross-spectrum vanishes, and so limits nothing.
SHORTEST_LIMITED = 0.005
# In simulations that follow the model, hardly ever is this share of the imaginary part unexplained.
MUCH_UNEXPLAINED = 0.1
DELAY = "delay of the coupling (positive: left leads)"


def direction_of(evidence: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Return P(positive lag) - P(negative lag), from log likelihoods along the last axis."""
    return np.asarray(scipy.special.softmax(evidence, axis=-1) @ np.sign(lags))


def population_evidence(evidence: np.ndarray, lags: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """Turn (subject, lag) log likelihoods into those of a population, as (subject, spread, centre).

    The subjects' delays are taken to be normal around one of the lags, with one of these standard
    deviations. No subject needs a delay of its own: one with a flat likelihood adds nothing.
    """
    apart = (lags[:, None] - lags) / spreads[:, None, None]
    shares = scipy.special.softmax(-(apart**2) / 2, axis=2)
    likelihood = scipy.special.softmax(evidence, axis=1)
    return np.log(np.maximum(np.einsum("sl,wcl->swc", likelihood, shares), np.finfo(float).tiny))


def with_direction(lagged: xr.Dataset) -> xr.Dataset:
    """Add ``direction`` to a result of `lagged_delay` that an earlier version saved without it."""
    if "direction" in lagged or "fit" not in lagged:
        return lagged
    likelihood = 10 ** (lagged["fit"] - lagged["fit"].max("lag"))
    signed = (likelihood * np.sign(lagged["lag"])).sum("lag", skipna=False)
    direction = signed / likelihood.sum("lag", skipna=False)
    direction.attrs = lagged["fit"].attrs | {"long_name": DIRECTION, "units": "1"}
    return lagged.assign(direction=direction)
