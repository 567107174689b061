"""What the two hemispheres tell about a stimulus: together, alike and alone."""

from functools import partial

import numpy as np
import xarray as xr

from .._core.axes import Interval
from .._core.checks import check_dims, left_then_right
from .._core.mapping import Output, map_slices
from .._core.recording import recorded
from .._estimators.pairs import gaussian_information, side_ranges
from .._estimators.stimulus import Copula
from ._heard import Heard
from ._plan import Plan, planned
from ._sources import StimulusLike


@recorded(omit=("stimulus",))
def decompose(
    trials: xr.DataArray,
    stimulus: StimulusLike,
    *,
    delays: Interval = (-0.1, 0.4),
    window: Interval | None = None,
    unit: str = "bits",
) -> xr.Dataset:
    """Split what both hemispheres carry into redundant, unique and synergistic information.

    This is the minimum-MI decomposition, one of several, on the Gaussian copula. It calls all of
    the weaker side's information redundant, so only one side at a time has any that is unique.
    Noise that both sides share, such as a common reference, gives synergy. No term is corrected
    for bias: `permutation_test` says at which delays there is anything to split.

    Parameters
    ----------
    trials : xarray.DataArray
        Hemisphere data, as trials or as one long recording. Other dimensions broadcast.
    stimulus, delays, window, unit
        As in `delayed_mi`. Both sides are taken at the same delay.

    Returns
    -------
    xarray.Dataset
        Over ``delay``: each hemisphere's ``mi``; ``redundant``, the smaller of the two; each
        hemisphere's ``unique`` remainder; and ``synergy``, by which the ``joint`` information
        exceeds the larger. ``redundant``, both ``unique`` and ``synergy`` add up to ``joint``.
    """
    trials = left_then_right(check_dims(trials, "hemisphere", "time", name="trials"))
    trials, plan, options = planned(trials, stimulus, delays=delays, window=window, unit=unit)
    del options["coords"]["q"]
    together, each = ("band", "delay"), ("band", "hemisphere", "delay")
    return map_slices(
        partial(_decompose, plan=plan),
        trials,
        ("band", "hemisphere", "trial", "time"),
        {
            "mi": Output(each, "mutual information", unit),
            "joint": Output(together, "information in both sides", unit),
            "redundant": Output(together, "redundant information", unit),
            "unique": Output(each, "unique information", unit),
            "synergy": Output(together, "synergy", unit),
        },
        optional=("band", "trial"),
        task="Decomposing",
        **options,
    )


def _decompose(bands: np.ndarray, stimulus: np.ndarray, plan: Plan) -> tuple[np.ndarray, ...]:
    correlations, heard = [], Heard.of([stimulus], bands[0, 0], len(bands), plan, null=False)
    for sides, own in zip(bands, heard.stimuli, strict=True):
        responses = [heard.cut(side) for side in sides]
        samples = np.stack([own.samples(response).reshape(1, -1) for response in responses])
        side_ranges(samples, slice(0, samples.shape[2]))  # refuses a flat side
        one, other = (Copula(response, own) for response in responses)
        alone = (side.correlation() for side in (one, other))
        correlations.append([*alone, one.correlation_with(other)])
    left, right, between = np.swapaxes(correlations, 0, 1)
    # What the right side adds to the left; nothing, if it is a copy.
    unshared = np.where(1 - between**2 > 1e-10, 1 - between**2, np.inf)
    explained = left**2 + (right - between * left) ** 2 / unshared
    mi = gaussian_information(np.stack([left, right], axis=1) ** 2) / plan.nats_per_unit
    joint = np.maximum(gaussian_information(explained) / plan.nats_per_unit, mi.max(axis=1))
    redundant = mi.min(axis=1)
    return mi, joint, redundant, mi - redundant[:, np.newaxis], joint - mi.max(axis=1)
