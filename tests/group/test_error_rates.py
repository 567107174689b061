"""The quick version of tests/calibration/studies.py."""

import numpy as np
import pytest
import scipy.stats
import xarray as xr

from megmi import group
from tests.calibration import studies
from tests.calibration.blemishes import Blemish


def assert_no_more_than_chance(p_values):
    rejected = int(np.sum(np.less_equal(p_values, 0.05)))
    assert scipy.stats.binomtest(rejected, len(p_values), 0.05, "greater").pvalue > 0.005


@pytest.mark.parametrize("method", studies.METHODS)
@pytest.mark.parametrize("case", ["12, SDs from 0.3 to 3", "6 against 14, SDs 3:1"])
def test_unequal_variances_give_no_false_positives_and_leave_power(case, method):
    generator = np.random.default_rng(0)

    def p_value(effect, draws):
        return studies.group_run(case, generator, method, effect, draws).p_value.min().item()

    assert_no_more_than_chance([p_value(0, 19) for _ in range(60)])
    # Five SDs of the noisiest subjects: a group of six has only five degrees of freedom.
    assert np.mean([p_value(15, 99) <= 0.05 for _ in range(8)]) > 0.7


def test_a_skewed_excess_is_not_taken_for_an_effect():
    generator = np.random.default_rng(0)
    excess = xr.DataArray(generator.chisquare(1, (60, 12, 15)) - 1, name="excess")

    def p_value(values):
        return group.test(
            values, dim="dim_1", method="max_t", n_permutations=39, seed=0
        ).p_value.min()

    assert_no_more_than_chance([p_value(values) for values in excess])
    assert np.mean([p_value(values + 1.5) <= 0.05 for values in excess[:10]]) > 0.7


def test_the_interval_of_the_effect_size_covers_it():
    values = xr.DataArray(
        np.random.default_rng(0).standard_normal((20, 4000)), dims=("subject", "x")
    )
    options = {"method": "max_t", "n_permutations": 19}
    first = xr.DataArray(np.arange(20) < 8, dims="subject")
    for result, truth in [
        (group.test(values[:12] + 1, **options), 1),
        (
            group.test(values * (1 + first) + 2 * first, groups=~first.values, **options),
            2 / 2.5**0.5,
        ),
    ]:
        assert 0.93 < ((result.effect_low < truth) & (truth < result.effect_high)).mean() < 0.97


def test_the_pairs_of_a_head_give_no_more_false_positives_than_one():
    generator = np.random.default_rng(0)
    blemish = Blemish(tails=4)
    runs = [studies.head_run(blemish, generator, 8, n_trials=16) for _ in range(25)]
    for test in runs[0]:
        assert_no_more_than_chance([run[test].min() for run in runs])


def test_real_listeners_follow_the_speech_that_they_heard(real_data):
    excess = studies.listeners()
    heard, backward = (group.test(values, seed=0) for values in excess.transpose("speech", ...))
    assert heard.p_value.sel(channel="FC6").sel(delay=0.14, method="nearest") < 0.01
    assert backward.p_value.min() > 0.05
