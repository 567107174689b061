"""The redundant, unique and synergistic information that two hemispheres carry about a stimulus."""

from functools import partial

import numpy as np
import xarray as xr

from .._core.axes import Interval
from .._core.checks import check_dims, left_then_right
from .._core.mapping import Output, map_slices
from .._core.recording import recorded
from .._estimators.pairs import gaussian_information, side_ranges
from .._estimators.stimulus import Copula
from ._heard import PreparedStimuli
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
    """Split the two hemispheres' information into redundant, unique and synergistic parts.

    This is the minimum-MI partial information decomposition, one of several that exist, with the
    Gaussian-copula estimator. It counts all of the weaker side's information as redundant, so at
    each delay only the stronger side has unique information. Noise that both sides share, such as a
    common EEG reference, produces synergy. No term is corrected for bias, so use `permutation_test`
    to see at which delays there is any tracking to split.

    Parameters
    ----------
    trials : xarray.DataArray
        Hemisphere data, as trials or as one long recording. Other dimensions, such as ``subject``,
        are analysed separately.
    stimulus, delays, window, unit
        As in `delayed_mi`. Both sides are taken at the same delay.

    Returns
    -------
    xarray.Dataset
        At each ``delay``, ``mi`` is each hemisphere's information and ``joint`` that of both
        together. ``redundant`` is the smaller of the two ``mi``, ``unique`` is what each hemisphere
        has beyond that, and ``synergy`` is how much ``joint`` exceeds the larger ``mi``.
        ``redundant``, both ``unique`` and ``synergy`` add up to ``joint``.

    See Also
    --------
    megmi.plot.decomposition : Plots the parts against delay.

    References
    ----------
    Barrett, A. B. (2015). Exploration of synergistic and redundant information sharing in static
    and dynamical Gaussian systems. Physical Review E 91, 052802.
    https://doi.org/10.1103/PhysRevE.91.052802

    Ince, R. A. A., Giordano, B. L., Kayser, C., Rousselet, G. A., Gross, J. and Schyns, P. G.
    (2017). A statistical framework for neuroimaging data analysis based on mutual information
    estimated via a Gaussian copula. Human Brain Mapping 38, 1541–1573.
    https://doi.org/10.1002/hbm.23471

    Examples
    --------
    The simulated right hemisphere tracks more strongly, so only it has unique information.

    >>> import megmi
    >>> from megmi import tracking
    >>> listener = megmi.simulate.tracking(n_trials=4, n_stimuli=4, sfreq=50, seed=0)
    >>> brain = megmi.bandpass(listener["signal"], (1, 8))
    >>> envelope = megmi.bandpass(listener["envelope"], (1, 8))
    >>> parts = tracking.decompose(brain, envelope).sel(delay=0.14, method="nearest")
    >>> parts["hemisphere"].values.tolist(), (parts["unique"] > 0).values.tolist()
    (['left', 'right'], [False, True])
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
    correlations, heard = (
        [],
        PreparedStimuli.of([stimulus], bands[0, 0], len(bands), plan, null=False),
    )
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
