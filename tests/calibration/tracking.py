"""The rows of the table of error rates for stimulus tracking."""

import numpy as np
import xarray as xr

import megmi
from megmi import tracking
from tests.calibration.blemishes import empty
from tests.calibration.rows import POWER, joined_runs, rejects

_RATE = 64
# By label: seconds per trial, stimuli among a run's four trials, and the test's options.
_TRACKING = {
    "one stimulus of 20 s": (20, 1, {}),
    "one stimulus of 20 s, binned": (20, 1, {"estimator": "binned", "bins": 4}),
    "four stimuli of 4 s": (4, 4, {}),
    'one stimulus of 4 s, `null="phase"`': (4, 1, {"null": "phase"}),
}


def _smallest_p(blemish, generator, case, strength):
    """Two runs at two sides, in two bands; both sides also respond to something else."""
    duration, n_stimuli, options = case
    sizes = {"n_trials": 4, "n_stimuli": n_stimuli, "duration": duration, "sfreq": _RATE}
    heard, other = (
        megmi.simulate.tracking(strength=1e3, seed=int(generator.integers(2**31)), **sizes)
        for _ in range(2)
    )
    like = empty(heard.time.values, condition=2, trial=4, hemisphere=heard.hemisphere.values)
    signal = like + 1e10 * (strength * heard.signal + 0.2 * other.signal)
    stimulus = heard.envelope.broadcast_like(like.isel(hemisphere=0, drop=True))
    both = xr.Dataset({"brain": blemish.recorded(signal, generator), "stimulus": stimulus})
    both["stimulus"] = both.stimulus.where(both.brain.notnull().all("hemisphere"))
    filtered = (megmi.bandpass(joined_runs(each), [(1, 4), (4, 8)]) for each in both.values())
    seed = int(generator.integers(2**31))
    return tracking.permutation_test(
        *filtered, n_permutations=99, seed=seed, **options
    ).p_value.min()


def rows(blemish, generator, n_runs):
    for label, case in _TRACKING.items():
        strong = 0.7 / np.sqrt(case[0])
        for expected, strength, count in (("5", 0, n_runs), (POWER, strong, n_runs // 5)):
            found = [_smallest_p(blemish, generator, case, strength) for _ in range(count)]
            yield f"`tracking.permutation_test`, {label}", expected, rejects(found)
