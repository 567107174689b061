"""The delay of lagged coupling that a group has in common."""

import numpy as np
import xarray as xr

from .._core.checks import warn
from .._core.random import stream
from .._core.results import loaded
from .._estimators.lags import DELAY, population_evidence
from .._resampling.bootstrap import BootstrapPlan

_N_DRAWS = 2000
# A lag of less than so many cycles of the band's highest frequency (5 ms at 40 Hz) looks so like
# zero-lag sharing that data can hardly speak against it. Weak evidence would pile up there.
_FEWEST_CYCLES = 0.2
# The subjects' delays may have these standard deviations, as multiples of that shortest lag.
_SPREADS = np.array([0.05, 0.2, 0.4, 0.8, 1.6])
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
    n_mirrored = n_two_way = n_short = 0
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
        one_way = fit[present & (leader != "both")][:, side] * np.log(10)
        found[:, *at], may_be_shorter = _estimate(one_way, lags[side], plan)
        n_short += may_be_shorter
    if n_short:
        warn(
            "The direction is significant, but the group's delay may be too short to measure in "
            "this band. Coupling in both directions with unequal delays looks like such a short "
            "lag, and can favour either side. Report a lagged dependence, and not a leading side."
        )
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


def _estimate(
    evidence: np.ndarray, lags: np.ndarray, plan: BootstrapPlan
) -> tuple[np.ndarray, bool]:
    """Return the delay with its interval, and whether that reaches the shortest of the lags.

    `evidence` is (subject, lag) on one side of zero. A delay at either end of the lags is NaN.
    """
    if lags.size < 3:
        return np.full(3, np.nan), True
    shortest = np.abs(lags).min()
    by_subject = population_evidence(evidence, lags, shortest * _SPREADS).reshape(len(evidence), -1)
    # The permutations' streams have keys of one number.
    weights = plan.weights(len(evidence), plan.n_bootstrap, stream(plan.seed, 0, 0))
    best = np.vstack([np.ones(len(evidence)), weights]) @ by_subject
    delay, *draws = lags[best.argmax(axis=1) % lags.size]
    ends, half_step = np.append(plan.interval(np.array(draws)), delay), (lags[1] - lags[0]) / 2
    low, high = ends.min() - half_step, ends.max() + half_step
    if may_be_shorter := bool(np.abs(ends).min() == shortest):
        low, high = min(low, 0), max(high, 0)
    return np.full(3, np.nan) if delay in lags[[0, -1]] else np.array(
        [delay, low, high]
    ), may_be_shorter
