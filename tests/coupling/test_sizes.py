"""Trials that are large on both sides at once."""

from dataclasses import replace

import numpy as np
import pytest

import megmi
from megmi import coupling
from megmi._core.checks import collected_warnings
from tests.calibration.two_sides import Truth, simulated
from tests.support.awkward import awkward_inputs

QUICK = {"window": (0, 0.25), "n_permutations": 39}
SPOILT = Truth(latency=15, huge=0.05, n_trials=80)


def outcomes(analysis, truth, gain):
    """For each run: significant as it is, warned of, and significant once equalized."""
    for seed in range(12):
        sizes = np.random.default_rng(seed).lognormal(0, gain, (truth.n_trials, 1, 1))
        trials = simulated(seed, truth, sfreq=128) * sizes
        with collected_warnings() as warnings:
            plain = analysis(trials, **QUICK, seed=seed)
        equal = analysis(megmi.equalize_trials(trials), **QUICK, seed=seed)
        yield plain.p_value.min() <= 0.05, bool(warnings), equal.p_value.min() <= 0.05


@pytest.mark.parametrize("analysis", [coupling.permutation_test, coupling.transfer_entropy])
def test_shared_sizes_are_warned_of_and_the_remedy_works(analysis):
    fooled, warned, still = np.array(list(outcomes(analysis, SPOILT, 0.4))).T
    assert fooled.sum() >= 3
    assert (warned == fooled).all()
    assert still.sum() <= 2
    coupled = replace(SPOILT, coupling=0.5, delay=16)
    assert all(found for _, _, found in outcomes(analysis, coupled, 0.4))


def test_coupling_alone_gets_no_warning():
    found = list(outcomes(coupling.permutation_test, Truth(0.8, 12, 15, n_trials=80), 0))
    assert found == [(True, False, True)] * 12


@awkward_inputs
def test_awkward_inputs(check):
    check(megmi.equalize_trials, simulated(0, Truth(n_trials=5)))
