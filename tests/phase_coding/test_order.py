"""The classifier where neighbouring trials are alike, whatever was heard."""

import numpy as np
import pytest
import xarray as xr

import megmi
from megmi import phase_coding
from megmi._core.checks import collected_warnings

QUICK = {"n_draws": 100, "n_permutations": 39, "seed": 0}
EARLY = [0, 1, 2] * 6 + [0] * 24  # two stimuli occur only early in the session


def session(labels, code=0.0, n_subjects=1):
    """Simulated phases whose course wanders from trial to trial; `code` is each stimulus's own."""
    rng, shape = np.random.default_rng(0), (n_subjects, len(labels), 30)
    course = rng.normal(0, 0.4, shape).cumsum(axis=1) + code * rng.normal(size=(3, 30))[labels]
    coords = {"condition": ("trial", labels), "onset": ("trial", 3.0 * np.arange(len(labels)))}
    values = rng.vonmises(course, 2)
    return xr.DataArray(values, coords | {"time": np.arange(30)}, ("subject", "trial", "time"))


def test_blocks_keep_the_error_rate_and_find_a_code():
    noise = session(EARLY, n_subjects=200)
    with pytest.warns(UserWarning, match="not mixed over the session.*block="):
        free = phase_coding.classify(noise, **QUICK)
    within = phase_coding.classify(noise, block=3, **QUICK)
    assert (free.p_value <= 0.05).mean() > 0.2
    assert 0.01 < (within.p_value <= 0.05).mean() < 0.1
    np.testing.assert_array_equal(free.accuracy, within.accuracy)
    coded = phase_coding.classify(session(EARLY, 2, 10), block=3, **QUICK)
    assert (coded.p_value <= 0.05).all()


def test_blocks_follow_the_onsets_however_the_trials_are_held():
    phase = session(EARLY, n_subjects=3)
    expected = phase_coding.classify(phase, block=3, **QUICK).null_accuracy
    apart = megmi.split(phase, "condition")
    for held in (apart, apart.drop_vars("onset"), megmi.pool(apart, "condition").chunk(subject=1)):
        found = phase_coding.classify(held, block=3, **QUICK).null_accuracy
        np.testing.assert_allclose(found, expected, atol=0.02)


@pytest.mark.parametrize(
    ("labels", "warns"),
    [
        (np.repeat([0, 1, 1, 0], 6), True),
        (np.tile([0, 1, 2], 8), False),
        (np.random.default_rng(1).permutation(EARLY), False),
    ],
)
def test_only_an_unmixed_order_gets_a_warning(labels, warns):
    with collected_warnings() as messages:
        phase_coding.classify(megmi.split(session(labels), "condition"), **QUICK)
    assert len(messages) == warns


def test_a_run_for_each_stimulus_cannot_be_mended():
    phase = session(np.repeat([0, 1], 6)).drop_vars("onset")
    phase = phase.assign_coords(run=phase.condition.variable)
    with pytest.warns(UserWarning, match="no test can tell"):
        phase_coding.classify(phase, **QUICK)
    with pytest.raises(ValueError, match="No block of 3 trials holds two stimuli"):
        phase_coding.classify(phase, block=3, **QUICK)
