"""Which blemishes give the classifier false positives, and what blocks do, as Markdown."""

from dataclasses import replace

import numpy as np

import megmi
from megmi import phase_coding
from tests.calibration.blemishes import BLEMISHES, Blemish
from tests.calibration.coupling import print_table
from tests.calibration.signals import sentence_phases

CASES = {
    "all": BLEMISHES["all"],
    "real noise and unequal counts": Blemish(real=True, kept=0.25),
    "all but real noise": replace(BLEMISHES["all"], real=False),
    "all but unequal counts": replace(BLEMISHES["all"], kept=1),
}


def rates(blemish, n_runs=1000):
    generator, p_values = np.random.default_rng(2), []
    for seed in range(n_runs):
        phase = sentence_phases(blemish, generator, 6, (0, 0))
        quick = {"n_draws": 100, "n_permutations": 39, "seed": seed}
        p_values.append([phase_coding.classify(phase, block=n, **quick).p_value for n in (None, 3)])
    return [f"{100 * share:.1f}" for share in (np.array(p_values) <= 0.05).mean(axis=(0, 2))]


if __name__ == "__main__":
    megmi.set_options(progress=False, threads=1)
    rows = [[name, *rates(blemish)] for name, blemish in CASES.items()]
    print_table(["blemishes", "labels shuffled freely", "`block=3`"], rows)
