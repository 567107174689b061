"""The rows of the table of error rates for stimulus tracking.

Run alone, it prints the error rates of ``given=``, as Markdown.
"""

import argparse

import numpy as np
import xarray as xr

import megmi
from megmi import tracking
from tests.calibration.blemishes import empty
from tests.calibration.coupling import print_table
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


def onsets_of(envelope):
    """How fast an envelope rises."""
    return envelope.diff("time").reindex(time=envelope.time, fill_value=0).clip(min=0)


def _given_study(generator, feature, strength, sizes):
    """The brain follows an envelope strongly, and by `strength` a feature that is tied to it."""
    heard, other = (
        megmi.simulate.tracking(strength=0.5, sfreq=_RATE, seed=generator.integers(2**31), **sizes)
        for _ in range(2)
    )
    tested = onsets_of(heard.envelope) if feature == "onsets" else other.envelope + heard.envelope
    response = (tested / tested.std()).shift(time=5, fill_value=0)
    brain = heard.signal + strength * heard.signal.std() * response
    return xr.Dataset({"brain": brain, "tested": tested, "envelope": heard.envelope})


def smallest_p_given(generator, feature, strength, n_runs, conditional=True, null="shift", **sizes):
    sizes, found = sizes or {"duration": [12, 15, 18], "n_trials": 3}, []
    for _ in range(n_runs):
        study = _given_study(generator, feature, strength, sizes)
        brain, tested, envelope = (megmi.bandpass(each, (0.3, 8)) for each in study.values())
        test = tracking.permutation_test(
            brain,
            tested,
            given=envelope if conditional else None,
            null=null,
            n_permutations=39,
            seed=generator.integers(2**31),
        )
        found.append(float(test.p_value.min()))
    return np.array(found)


def given_table(n_runs):
    generator, table = np.random.default_rng(1), []
    for label, options in {
        "stories of 20, 26 and 31 s": {"duration": [20, 26, 31], "n_trials": 3},
        "one story of 30 s, heard 10 times": {"duration": 30, "n_trials": 10},
        "30 sentences of 2-4 s": {"duration": np.linspace(2, 4, 30), "n_trials": 30},
        'one of 6 s, 10 times, `null="phase"`': {"duration": 6, "n_trials": 10, "null": "phase"},
    }.items():
        for feature in ("onsets", "other talker"):
            rates = (
                rejects(
                    smallest_p_given(generator, feature, strength, count, conditional, **options)
                )
                for strength, count, conditional in (
                    (0, n_runs // 10, False),
                    (0, n_runs, True),
                    (0.2, n_runs // 5, True),
                )
            )
            table.append([label, feature, *(f"{100 * each.mean():.1f}" for each in rates)])
    print_table(["stimuli", "feature", "found without `given`", "false positives", "power"], table)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300, help="for each rate of false positives")
    megmi.set_options(progress=False, threads=1)
    given_table(parser.parse_args().runs)
