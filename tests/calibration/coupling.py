"""Error rates, coverage and power of the coupling statistics on simulated runs, as Markdown."""

import argparse
import itertools

import numpy as np
import scipy.stats

import megmi
from megmi import coupling

WINDOW = (0, 0.25)
BANDS = [(3, 8), (8, 13), (13, 20), (3, 20)]
ORDERS = [1, 2, 4, 6]
STRENGTHS = [0.05, 0.1, 0.2, 0.4, 0.7]
COPULA = {"estimator": "gaussian_copula"}
HABITUATING = {"habituation": 2.0}

# name: (the simulation, the bands, the test)
NULL_CASES = {
    "one curve": ({}, (3, 20), {}),
    "4 q × 4 bands": ({}, BANDS, {"q": ORDERS}),
    "Gaussian copula": ({}, (3, 20), COPULA),
    "shared habituation, `block=10`": (HABITUATING, (3, 20), {"block": 10}),
    "shared habituation, `block=4`": (HABITUATING, (3, 20), {"block": 4}),
    "shared habituation, no `block`": (HABITUATING, (3, 20), {}),
}
METHODS = {
    f"q = {q}, {binning}": {"q": q, "binning": binning}
    for binning, q in itertools.product(["width", "shared", "quantile"], ORDERS)
} | {"Gaussian copula": COPULA}


def run(seed, bands=(3, 20), **simulation):
    return megmi.bandpass(
        megmi.simulate.coupling(condition="right ear", seed=seed, **simulation), bands
    )


def rejects(trials, seed, n_permutations=199, **settings):
    test = coupling.permutation_test(
        trials, window=WINDOW, n_permutations=n_permutations, seed=seed, **settings
    )
    return bool(test.p_value.min() <= 0.05)


def false_positives(case, n_runs, **smaller):
    simulation, bands, settings = NULL_CASES[case]
    runs = (run(seed, bands, scenario="evoked", **simulation, **smaller) for seed in range(n_runs))
    return sum(rejects(trials, seed, **settings) for seed, trials in enumerate(runs))


def covers(trials, seed, **settings):
    estimate = coupling.estimate_delay(trials, window=WINDOW, seed=seed, **settings)
    return bool(estimate.ci_low <= trials.true_delay <= estimate.ci_high)


def error(trials, **settings):
    peak = coupling.delayed_mi(trials, window=WINDOW, **settings).idxmax("delay")
    return 1e3 * float(peak - trials.true_delay)


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(row) + " |", flush=True)
    print()


def main(n_runs):
    rows = []
    for case in NULL_CASES:
        count = false_positives(case, n_runs)
        low, high = scipy.stats.binomtest(count, n_runs).proportion_ci()
        rows.append([case, f"{count / n_runs:.1%}", f"{low:.1%} to {high:.1%}"])
    print_table(["evoked responses, no coupling", "false positives", "95% interval"], rows)

    covered = {name: [] for name in ("q = 1, width", "Gaussian copula")}
    cells = {name: [] for name in METHODS}
    for strength in STRENGTHS:
        found = {name: [] for name in METHODS}
        hits = dict.fromkeys(covered, 0)
        for seed in range(n_runs):
            # With no M100, the delay can come only from the coupling.
            trials = run(seed, strength=strength, m100=0)
            for name, settings in METHODS.items():
                found[name].append(
                    (rejects(trials, seed, 99, **settings), error(trials, **settings))
                )
            for name in covered:
                hits[name] += covers(run(seed, strength=strength), seed, **METHODS[name])
        for name, outcomes in found.items():
            power, miss = np.mean(np.abs(outcomes), axis=0)
            cells[name].append(f"{power:.0%}, {miss:.1f}")
        for name in covered:
            covered[name].append(f"{hits[name] / n_runs:.1%}")
    header = ["strength", *map(str, STRENGTHS)]
    print_table(header, [[name, *values] for name, values in covered.items()])
    print_table(header, [[name, *values] for name, values in cells.items()])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    megmi.set_options(progress=False)
    main(parser.parse_args().runs)
