"""Trials that are large on both sides at once."""

from dataclasses import replace

import numpy as np
import pytest

import megmi
from megmi import coupling
from megmi._core.checks import collected_warnings
from megmi._preparing.sizes import _shared_size
from megmi._resampling.permutation import strata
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


def warned_under(analysis, block, truth, seed):
    """Whether a significant test warns, when a gain that both sides share fades over the trials."""
    gain = np.geomspace(2, 1, truth.n_trials)[:, None, None]
    trials = simulated(seed, truth, sfreq=128) * gain
    with collected_warnings() as warnings:
        test = analysis(trials, **QUICK, block=block, seed=seed)
    assert test.p_value.min() <= 0.05
    return bool(warnings)


@pytest.mark.parametrize("analysis", [coupling.permutation_test, coupling.transfer_entropy])
def test_block_allows_for_a_slow_gain_but_not_for_artefacts(analysis):
    coupled = Truth(0.8, 16, 15, n_trials=80)
    for seed in range(4):
        assert warned_under(analysis, None, coupled, seed)
        assert not warned_under(analysis, 8, coupled, seed)
        assert warned_under(analysis, 8, replace(coupled, huge=0.1), seed)


def test_blocks_are_counted_over_the_trials_that_are_there():
    # The gain steps with every eighth trial that is there; absent ones must not move the blocks.
    trials = simulated(0, Truth(0.8, 16, 15, n_trials=84), sfreq=128)
    gain = np.append(np.full(4, np.nan), np.tile([1, 4], 5).repeat(8))
    with collected_warnings() as warnings:
        test = coupling.permutation_test(trials * gain[:, None, None], **QUICK, block=8, seed=0)
    assert test.p_value.min() <= 0.05
    assert warnings == []


@pytest.mark.parametrize("block", [None, 2, 10])
def test_the_shared_size_of_independent_sides_is_standard_normal(block):
    noise = np.random.default_rng(0).standard_normal((400, 2, 40, 32))
    sizes = [_shared_size(values, strata(40, [], block)) for values in noise]
    assert np.std(sizes) == pytest.approx(1, abs=0.12)  # 3.4 standard errors


@awkward_inputs
def test_awkward_inputs(check):
    check(megmi.equalize_trials, simulated(0, Truth(n_trials=5)))
