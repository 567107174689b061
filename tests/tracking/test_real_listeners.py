"""The known values of ten real listeners."""

import re
from pathlib import Path

import numpy as np
import pytest

import megmi
from megmi import group, phase_coding, tracking
from tests.calibration.listeners import (
    against_receptive_field,
    butterworth_phase,
    joined,
    latency,
    listeners,
    shifted,
    tracked,
)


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


@pytest.fixture(scope="module")
def whole_heads(study, real_data):
    return list(listeners(real_data))


@pytest.mark.parametrize("band", [(0.3, 8), (1, 8)])
def test_latency_and_sign_are_those_of_a_receptive_field(whole_heads, band):
    ours, theirs = against_receptive_field(whole_heads, band)
    assert latency(ours) == pytest.approx(latency(theirs), abs=1.01 / 64)
    ours, theirs = (each.sel(delay=latency(ours)).values for each in (ours, theirs))
    assert np.corrcoef(ours, theirs)[0, 1] > 0.9
    assert (np.sign(ours) == np.sign(theirs)).sum() >= 31  # of 32, as the manual says


def test_the_recommended_band_finds_more_single_trials(whole_heads):
    def count(band):
        quick = {"n_permutations": 99, "seed": 0}
        tests = (tracked(x[n], y[n], band, **quick) for x, y in whole_heads for n in range(5))
        return sum(test.p_value.min() <= 0.05 for test in tests)

    assert count((0.3, 8)) > 1.5 * count((1, 8))


def test_the_manuals_way_to_a_group_map(study, real_data, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/tracking.md").read_text("utf-8")
    program, scope = re.search(r"```py\n(.*?)```", page, re.DOTALL)[1], {"megmi": megmi}
    monkeypatch.chdir(real_data)
    exec(program, scope | {"tracking": tracking}, scope)
    over_group = scope["over_group"]
    assert dict(over_group.per_subject.sizes) == {"subject": 10, "channel": 32, "delay": 32}
    assert scope["peak"] == 0.125
    assert over_group.p_value.sel(channel=["FC5", "FC6"], delay=0.125).max() < 0.01
    assert scope["tests"].mi.max() < 0.1  # the envelope's own channel would give 20 bits
