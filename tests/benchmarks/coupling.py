"""Speed and memory of delayed MI and its tests."""

import numpy as np
import pyinform
from frites.core import copnorm_1d, mi_1d_gg

import megmi
from megmi import coupling
from tests.benchmarks.timing import best_time, peak_memory, report_speed

WINDOW = (0, 0.25)


def lagged(left, right, max_lag):
    n = left.shape[1]
    for lag in range(-max_lag, max_lag + 1):
        yield left[:, max(-lag, 0) : n - max(lag, 0)], right[:, max(lag, 0) : n + min(lag, 0)]


def binned(side):
    return np.minimum(((side - side.min()) / np.ptp(side) * 10).astype(np.int32), 9)


def with_pyinform(left, right, max_lag):
    pairs = lagged(binned(left), binned(right), max_lag)
    return [pyinform.mutual_info(a.ravel(), b.ravel()) for a, b in pairs]


def with_frites(left, right, max_lag):
    scores = [copnorm_1d(side.ravel()).reshape(side.shape) for side in (left, right)]
    return [mi_1d_gg(a.ravel(), b.ravel(), biascorrect=False) for a, b in lagged(*scores, max_lag)]


def with_bincount(left_bins, right_bins, max_lag):
    pairs = lagged(10 * left_bins, right_bins, max_lag)
    counts = np.array([np.bincount((a + b).ravel(), minlength=100) for a, b in pairs])
    joint = counts.reshape(-1, 10, 10) / counts.sum(axis=1)[:, None, None]
    apart = joint.sum(axis=1, keepdims=True) * joint.sum(axis=2, keepdims=True)
    ratio = np.divide(joint, apart, out=np.ones_like(joint), where=joint > 0)
    return (joint * np.log2(ratio)).sum(axis=(1, 2))


def sides(trials):
    return np.ascontiguousarray(trials.transpose("hemisphere", "trial", "time").values)


def curves(trials, filtered):
    left, right = sides(filtered.sel(time=slice(*WINDOW)))
    ours = coupling.delayed_mi(filtered, window=WINDOW)
    np.testing.assert_allclose(ours, with_pyinform(left, right, 52), atol=1e-9)
    peers = {
        "pyinform": best_time(lambda: with_pyinform(left, right, 52), 20),
        "frites": best_time(lambda: with_frites(left, right, 52), 20),
    }
    faster = min(peers, key=peers.get)
    one = best_time(lambda: coupling.delayed_mi(filtered, window=WINDOW), 200)
    report_speed("One curve", one, faster, peers[faster], 15)

    bands = megmi.bandpass(trials, megmi.sliding(1, 43, width=5, step=1))
    arrays = [sides(band) for band in bands]
    loop = best_time(lambda: [with_bincount(binned(a), binned(b), 104) for a, b in arrays], 1)
    sweep = best_time(lambda: coupling.delayed_mi(bands, max_delay=0.1))
    report_speed(f"{len(bands)} bands", sweep, "np.bincount", loop, 20)


def inference(filtered):
    left, right = map(binned, sides(filtered.sel(time=slice(*WINDOW))))
    rng = np.random.default_rng(0)
    loop = best_time(
        lambda: [with_bincount(left, rng.permutation(right), 52) for _ in range(999)], 1
    )
    test = best_time(lambda: coupling.permutation_test(filtered, window=WINDOW, seed=0))
    report_speed("999 permutations", test, "np.bincount", loop, 70)
    bootstrap = best_time(lambda: coupling.estimate_delay(filtered, window=WINDOW, seed=0))
    print(f"1,000 bootstrap draws: {bootstrap / test:.2f}x the permutations' time (target 2x)")
    for n_windows, n in ((1, 999), (10, 999), (1, 99_999)):
        windows = [(0, 0.25 + 0.001 * extra) for extra in range(n_windows)]
        peak = peak_memory(
            lambda n=n, w=windows: coupling.permutation_test(filtered, window=w, n_permutations=n)
        )
        print(f"Memory for {n:,} permutations of {n_windows} window(s): {peak / 1e6:.1f} MB")


def lag(trials, filtered):
    test = best_time(lambda: coupling.permutation_test(filtered, window=WINDOW, seed=0), 20)
    ours = best_time(lambda: coupling.lagged_delay(trials, window=WINDOW, seed=0), 20)
    report_speed(
        "Lagged delay: test, intervals and two-way fit", ours, "999 permutations of MI", test, 2
    )


def scaling(filtered):
    more = megmi.simulate.coupling(condition="right ear", n_trials=1200, seed=0)
    more = megmi.bandpass(more, (3, 20))
    few, many = (best_time(lambda x=x: coupling.delayed_mi(x), 20) for x in (filtered, more))
    memory = peak_memory(lambda: coupling.delayed_mi(more)) / more.nbytes
    print(f"Ten times the trials: {many / few:.1f}x the time; memory {memory:.2f}x the input")


if __name__ == "__main__":
    megmi.set_options(progress=False)
    simulated = megmi.simulate.coupling(condition="right ear", seed=0)
    narrow = megmi.bandpass(simulated, (3, 20))
    curves(simulated, narrow)
    scaling(narrow)
    lag(simulated, narrow)
    inference(narrow)
