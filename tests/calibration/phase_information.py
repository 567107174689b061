"""The rows of the table of error rates for the test of phase information."""

import numpy as np

from megmi import phase_coding
from tests.calibration.rows import POWER, rejects
from tests.calibration.signals import sentence_phases


def rows(blemish, generator, n_runs):
    def smallest_p(sizes):
        """Each sentence is a run. One that keeps three trials is too few to extrapolate from."""
        phase = sentence_phases(blemish, generator, 6, sizes)
        options = {"correction": None, "n_permutations": 39, "seed": int(generator.integers(2**31))}
        return phase_coding.permutation_test(phase, **options).p_value.min(["band", "channel"])

    for expected, sizes, count in (("5", (0, 0), n_runs // 3), (POWER, (0.8, 0.6), n_runs // 10)):
        found = np.array([smallest_p(sizes) for _ in range(count)])
        yield "`phase_coding.permutation_test`, trials of 3 s", expected, rejects(found)
