"""The known values of ten real listeners."""

import numpy as np
import pytest

from megmi import group, phase_coding
from tests.calibration.listeners import butterworth_phase, joined, listeners, shifted, tracked


@pytest.fixture(scope="module")
def study(real_data):
    if not (everyone := list(listeners(real_data, ["FC5", "FC6", "Cz"]))):
        pytest.skip(f"no speech recordings in {real_data}")
    return everyone


def test_phase_information_at_cz_in_all_three_bands(study):
    cz, quick = joined(eeg.sel(channel="Cz") for eeg, _ in study), {"n_permutations": 99, "seed": 0}
    test = phase_coding.permutation_test(phase_coding.phase(cz), **quick)
    assert (group.test(test, method="max_t", seed=0).p_value < 0.01).all()
    plain = phase_coding.permutation_test(butterworth_phase(cz), correction=None, **quick)
    np.testing.assert_allclose(plain.excess.mean("subject"), [0.026, 0.016, 0.023], atol=0.002)


def test_the_envelope_is_tracked_at_fc5_and_fc6(study):
    test = joined(tracked(*each, n_permutations=199, seed=0) for each in study)
    mi = test.mi.sel(channel=["FC5", "FC6"]).mean("subject")
    np.testing.assert_allclose(mi.idxmax("delay"), [0.125, 0.141], atol=0.001)
    np.testing.assert_allclose(mi.max("delay"), [0.0007, 0.0020], atol=0.0001)
    over_group = group.test(test.excess.sel(channel="FC6"), alternative="greater", seed=0)
    assert over_group.p_value.sel(delay=slice(0, None)).min() < 0.05


def test_shifted_trials_give_neither(study):
    generator, p_values = np.random.default_rng(0), []
    for seed, (eeg, envelope) in enumerate(study * 4):
        null, quick = shifted(eeg, generator), {"n_permutations": 39, "seed": seed}
        phase = phase_coding.permutation_test(phase_coding.phase(null), **quick)
        p_values.append([test.p_value.min() for test in (phase, tracked(null, envelope, **quick))])
    assert (np.sum(np.array(p_values) <= 0.05, axis=0) <= 6).all()
    np.testing.assert_allclose(np.mean(p_values, axis=0), 0.51, atol=0.14)
