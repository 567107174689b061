"""The rows of the table of error rates for the test of phase information."""

import numpy as np

from megmi import phase_coding
from megmi.simulate._signals import coloured_noise
from tests.calibration.blemishes import SFREQ, empty
from tests.calibration.rows import POWER, rejects

# The real noise has a visual stimulus every 385 samples. Trials of 3 s would lock to it, and hold
# true information; with this length, it falls at a different time in each trial.
_N_TIMES = 395


def rows(blemish, generator, n_runs):
    like = empty(np.arange(_N_TIMES) / SFREQ, condition=3, channel=6, trial=12)

    def smallest_p(size):
        """Each sentence is a run. One that keeps three trials is too few to extrapolate from."""
        code = coloured_noise(generator, (3, 1, 1, _N_TIMES), SFREQ, lambda f: 1.0 * (f < 7))
        recorded = blemish.recorded(like + size * code, generator)
        phase = phase_coding.phase(recorded, bands=[(1, 3), (5, 7)], sfreq=32)
        options = {"correction": None, "n_permutations": 39, "seed": int(generator.integers(2**31))}
        return phase_coding.permutation_test(phase, **options).p_value.min(["band", "channel"])

    for expected, size, count in (("5", 0, n_runs // 3), (POWER, 0.7, n_runs // 10)):
        found = np.array([smallest_p(size) for _ in range(count)])
        yield "`phase_coding.permutation_test`, trials of 3.1 s", expected, rejects(found)
