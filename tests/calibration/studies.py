"""Error rates of the group test, of the tests over a whole head, and of `regress_out`.

Run as ``python -m tests.calibration.studies groups excess heads drivers listeners``.
"""

import argparse
import zlib
from functools import partial

import numpy as np
import scipy.ndimage
import xarray as xr

import megmi
from megmi import coupling, group
from megmi._core.checks import collected_warnings
from megmi.simulate._signals import m100
from tests.calibration import heads
from tests.calibration.blemishes import SFREQ, available, empty, real_noise_file
from tests.calibration.rows import POWER, SIDES, rejects

METHODS = ["cluster", "tfce", "max_t"]
_COORDS = heads.helmet(12) | {"delay": np.arange(16) / 100}
_BLOB = np.outer(heads.spread(_COORDS, 0.04)[5], np.hanning(16))


def smooth_maps(generator, sizes):
    """(subject, channel, delay) noise, smooth along both, with each subject's SD."""
    noise = heads.spread(_COORDS, 0.04) @ generator.standard_normal((len(sizes), 24, 16))
    noise = scipy.ndimage.gaussian_filter1d(noise, 1.5, mode="wrap") * np.sqrt(3 * np.sqrt(np.pi))
    values = noise * np.reshape(sizes, (-1, 1, 1))
    return xr.DataArray(values, _COORDS, ("subject", "channel", "delay"))


def _lacking(generator, values):
    return values.where(generator.random((*values.shape[:2], 1)) > 0.2)


def _two(n_first, n_second, ratio):
    groups = [0] * n_first + [1] * n_second
    return lambda generator: (smooth_maps(generator, np.where(groups, 1, ratio)), groups)


# Each gives null maps, and their groups or None.
GROUP_CASES = {
    "12 subjects": lambda g: (smooth_maps(g, np.ones(12)), None),
    "6 subjects": lambda g: (smooth_maps(g, np.ones(6)), None),
    "12, SDs from 0.3 to 3": lambda g: (smooth_maps(g, np.geomspace(0.3, 3, 12)), None),
    "12, each lacking 20 % of channels": lambda g: (_lacking(g, smooth_maps(g, np.ones(12))), None),
    "10 against 10": _two(10, 10, 1),
    "10 against 10, SDs 3:1": _two(10, 10, 3),
    "6 against 14, SDs 3:1": _two(6, 14, 3),
    "14 against 6, SDs 3:1": _two(14, 6, 3),
}


def group_run(case, generator, method, effect=0, n_permutations=99):
    values, groups = GROUP_CASES[case](generator)
    affected = np.ones(len(values)) if groups is None else np.equal(groups, 0)
    values = values + effect * affected[:, None, None] * _BLOB / _BLOB.max()
    seed = int(generator.integers(2**31))
    return group.test(
        values, groups=groups, method=method, n_permutations=n_permutations, seed=seed
    )


def _percent(outcomes):
    return f"{100 * np.mean(outcomes):.1f}"


def _header(*titles):
    print(f"\n| {' | '.join(titles)} |\n" + "|---" * len(titles) + "|")


def _row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def _generator(*names):
    return np.random.default_rng(zlib.crc32(" ".join(names).encode()))


def groups_table(n_runs):
    _header("false positives / power, %", *METHODS, "mean covered", "d covered")
    for case in GROUP_CASES:
        cells, covered = [], []
        for method in METHODS:
            generator = _generator(case, method)
            null = [group_run(case, generator, method) for _ in range(n_runs)]
            found = [group_run(case, generator, method, 2) for _ in range(n_runs // 5)]
            rates = (_percent([r.p_value.min() <= 0.05 for r in runs]) for runs in (null, found))
            cells.append(" / ".join(rates))
        for low, high in (("ci_low", "ci_high"), ("effect_low", "effect_high")):
            covered.append(_percent([(r[low].values <= 0) & (r[high].values >= 0) for r in null]))
        _row(case, *cells, *covered)


def uncoupled_excess(blemish, generator, n_subjects, **options):
    """The excess MI of independent sides, over (subject, delay): skewed, with a mean of zero."""
    like = empty(np.arange(48) / SFREQ, subject=n_subjects, hemisphere=SIDES, trial=30)
    trials = megmi.bandpass(blemish.recorded(like, generator), (3, 20))
    return coupling.permutation_test(trials, n_permutations=99, seed=0, **options).excess


def excess_table(n_runs):
    _header("excess MI of 12 uncoupled subjects", "alternative", *METHODS)
    for estimator in ("binned", "gaussian_copula"):
        generator = _generator(estimator)
        pool = uncoupled_excess(available()["ideal"], generator, 1000, estimator=estimator)
        for alternative in ("greater", "two-sided"):
            drawn = [pool[generator.choice(1000, 12, replace=False)] for _ in range(n_runs)]
            options = {"alternative": alternative, "n_permutations": 99}
            rates = [
                _percent(
                    [
                        group.test(v, method=m, seed=n, **options).p_value.min() <= 0.05
                        for n, v in enumerate(drawn)
                    ]
                )
                for m in METHODS
            ]
            _row(estimator, alternative, *rates)


def head_run(blemish, generator, n_pairs, planted=None, n_trials=40, equalized=False):
    """Each test's smallest p for each pair."""
    sensors = heads.head(blemish, generator, n_pairs, n_trials, planted)
    pairs = megmi.pair_channels(sensors, pairs=sensors.channel.values.reshape(2, -1).T)
    test = {"n_permutations": 39, "seed": int(generator.integers(2**31)), "window": (0, 0.4)}
    filtered = megmi.bandpass(pairs, (3, 20))
    if equalized:
        filtered, pairs = megmi.equalize_trials(filtered), megmi.equalize_trials(pairs)
    results = {
        "permutation_test": coupling.permutation_test(filtered, binning="quantile", **test),
        "transfer_entropy": coupling.transfer_entropy(pairs, history=4, **test),
        "lagged_delay": coupling.lagged_delay(pairs, n_bootstrap=40, **test),
    }
    return {name: r.p_value.values.reshape(n_pairs, -1).min(axis=1) for name, r in results.items()}


def heads_table(n_runs):
    _header("51 pairs: false positives / planted pair found, %", "MI", "transfer entropy", "lagged")
    for name, equalized in (("ideal", False), ("real noise", False), ("all", False), ("all", True)):
        if name not in available():
            continue
        one = partial(head_run, available()[name], _generator(name), 51, equalized=equalized)
        null = [one() for _ in range(n_runs)]
        found = [one(20) for _ in range(n_runs // 5)]
        cells = [
            f"{_percent([run[test].min() <= 0.05 for run in null])} / "
            f"{_percent([run[test][20] <= 0.05 for run in found])}"
            for test in null[0]
        ]
        _row(name + ", equalized" * equalized, *cells)


def driven(blemish, generator, noise=0.0, transport=0.0, n_trials=120):
    """Two sides that a driver reaches 8 and 23 ms late, and that driver as it was measured.

    It has half of each side's ongoing power. `noise` is the measurement's, with the driver's
    spectrum, as a share of its power. `transport` goes from right to left in 16 ms.
    """
    like = empty(np.arange(-36, 96) / SFREQ, channel=4, trial=n_trials)
    left, right, driver, error = blemish.noise(like, generator).values
    left = np.sqrt(1 - transport**2) * left + transport * np.roll(right, 2, axis=1)
    sides = np.array([left + np.roll(driver, 1, axis=1), right + np.roll(driver, 3, axis=1)])
    times = like.time.values[4:]
    trials = empty(times, hemisphere=SIDES, trial=n_trials) + sides[..., 4:] + 3 * m100(times - 0.1)
    measured = empty(times, trial=n_trials) + (driver + np.sqrt(noise) * error)[:, 4:]
    return blemish.spoil(trials, generator), measured


def drivers_table(n_runs):
    _header("120 trials", "lag found, %", "left leads", "right leads", "median lagged correlation")
    cases = {"driver left in": None, "driver removed": {}}
    cases |= {f"measured with {n:.0%} noise": {"noise": n} for n in (0.03, 0.1, 0.3, 1)}
    cases["removed; transport from the right"] = {"transport": 0.4}
    for name in sorted({"ideal", "real noise", "all"} & set(available())):
        for case, options in cases.items():
            if name != "ideal" and "noise" in (options or {}):
                continue
            generator, runs = _generator(name, case), []
            for seed in range(n_runs):
                trials, measured = driven(available()[name], generator, **options or {})
                trials = trials if options is None else megmi.regress_out(trials, measured)
                found = coupling.lagged_delay(trials, n_permutations=99, n_bootstrap=100, seed=seed)
                runs.append((found.leader.item(), abs(found.strength.item())))
            leaders, strengths = map(np.array, zip(*runs, strict=True))
            shares = (
                _percent(each)
                for each in (leaders != "none", leaders == "left", leaders == "right")
            )
            _row(f"{name}: {case}", *shares, f"{np.nanmedian(strengths):.3f}")


def listeners():
    """Each real listener's excess information about the speech, and about it reversed."""

    def prepare(sensors):
        filtered = megmi.bandpass(sensors, (1, 8))
        eeg, envelope = (
            filtered.drop_sel(channel="envelope"),
            filtered.sel(channel="envelope", drop=True),
        )
        both = [envelope, envelope.copy(data=envelope.values[:, ::-1])]
        tests = [
            megmi.tracking.permutation_test(eeg, each, n_permutations=39, seed=0) for each in both
        ]
        return xr.concat(
            [test.excess for test in tests], xr.Variable("speech", ["heard", "reversed"])
        )

    files = sorted(real_noise_file().parents[1].glob("speech/sub-*-epo.fif"))
    return megmi.read_study({file.name[:6]: file for file in files}, prepare=prepare, picks="all")


def listeners_table(n_runs):
    _header("ten listeners: smallest p (significant points)", *METHODS)
    excess = listeners()
    for label, values, options in (
        ("heard", excess.sel(speech="heard"), {}),
        ("reversed", excess.sel(speech="reversed"), {}),
        ("heard minus reversed", excess, {"paired": "speech"}),
    ):
        results = [group.test(values, method=m, n_permutations=1023, **options) for m in METHODS]
        _row(label, *(f"{r.p_value.min():.3f} ({int((r.p_value <= 0.05).sum())})" for r in results))


def rows(blemish, generator, n_runs):
    """For the table of error rates."""
    for planted, case, expected in ((None, "uncoupled", "5"), (3, "one coupled", POWER)):
        runs = [head_run(blemish, generator, 8, planted) for _ in range(n_runs)]
        for test in runs[0]:
            p_values = [run[test].min() if planted is None else run[test][planted] for run in runs]
            yield f"`{test}` over 8 pairs, {case}", expected, rejects(p_values)


TABLES = {
    "groups": groups_table,
    "excess": excess_table,
    "heads": heads_table,
    "drivers": drivers_table,
    "listeners": listeners_table,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", choices=TABLES)
    parser.add_argument("--runs", type=int, default=1000)
    arguments = parser.parse_args()
    megmi.set_options(progress=False, threads=1)
    with collected_warnings():
        for table in arguments.tables:
            TABLES[table](arguments.runs)
