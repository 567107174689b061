"""The delay of lagged coupling that a group has in common."""

import numpy as np
import xarray as xr

from .._core.checks import warn
from .._core.random import stream
from .._core.results import loaded
from .._estimators.lags import DELAY, pooled_delay
from .._resampling.bootstrap import BootstrapPlan

_N_DRAWS = 2000
# A lag of less than so many cycles of the band's highest frequency (5 ms at 40 Hz) looks so like
# zero-lag sharing that data can hardly speak against it. Weak evidence would pile up there.
_FEWEST_CYCLES = 0.2
_NAMES = {
    "delay": f"the group's {DELAY}",
    "delay_low": "lower end of the delay's interval",
    "delay_high": "upper end of the delay's interval",
}


def with_group_delay(test: xr.Dataset, lagged: xr.Dataset) -> xr.Dataset:
    """Add the delay, and its interval over subjects, wherever the direction is significant."""
    dim, dims = test.attrs["subject_dim"], test["p_value"].dims
    lagged = loaded(lagged).transpose(*dims, dim, ...)
    lags = lagged["lag"].values
    highest = lagged["fmax_used"].broadcast_like(lagged["leader"]).transpose(*dims, dim).values
    plan = BootstrapPlan(_N_DRAWS, test.attrs["confidence"], test.attrs["seed"])
    found = np.full((len(_NAMES), *test["p_value"].shape), np.nan)
    n_mirrored = n_two_way = 0
    for at in map(tuple, np.argwhere(test["p_value"].values <= test.attrs["alpha"])):
        fit, leader = lagged["fit"].values[at], lagged["leader"].values[at]
        present = np.isfinite(fit).all(axis=1)
        if "may_be_mirrored" in lagged:
            n_mirrored += lagged["may_be_mirrored"].values[at][present].mean() > 0.5
        # Of two paths, one lag fits only the difference. Where that is the rule, it is likely in
        # the other subjects too.
        if (leader[present] == "both").mean() >= 0.5:
            n_two_way += 1
            continue
        shortest = _FEWEST_CYCLES / np.nanmax(highest[at])
        side = lags * np.sign(test["mean"].values[at]) >= shortest - 1e-9
        found[:, *at] = _estimate(fit[present & (leader != "both")][:, side], lags[side], plan)
    if n_two_way:
        warn(
            "At least half of the subjects are coupled in both directions, so a significant "
            "direction only says which path is the stronger, and there is no single delay. See "
            "their left_to_right_delay and right_to_left_delay."
        )
    if n_mirrored:
        warn(
            "In most subjects the lagged coupling has the opposite polarity to stronger zero-lag "
            "sharing, above a noise floor. Noise that reaches both sides, from muscle or a "
            "reference electrode, gives that picture when the other side leads. Do not report this "
            "direction until that noise is removed or ruled out."
        )
    return test.assign(
        {
            name: (dims, values, test.attrs | {"long_name": text, "units": "s"})
            for (name, text), values in zip(_NAMES.items(), found, strict=True)
        }
    )


def _estimate(fit: np.ndarray, lags: np.ndarray, plan: BootstrapPlan) -> np.ndarray:
    """Return the delay and its interval from (subject, lag) fits; NaN at either end of the lags."""
    if lags.size < 3 or (delay := pooled_delay(fit, lags, np.ones(len(fit)))) in lags[[0, -1]]:
        return np.full(3, np.nan)
    # The permutations' streams have keys of one number.
    weights = plan.weights(len(fit), plan.n_bootstrap, stream(plan.seed, 0, 0))
    ends = np.append(plan.interval(pooled_delay(fit, lags, weights)), delay)
    half_step = (lags[1] - lags[0]) / 2
    low, high = ends.min() - half_step, ends.max() + half_step
    if np.abs(ends).min() == np.abs(lags).min():  # shorter lags were not tried, so not ruled out
        low, high = min(low, 0), max(high, 0)
    return np.array([delay, low, high])
