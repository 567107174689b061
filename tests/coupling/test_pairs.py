"""The correction over `pair`, and single trials."""

import numpy as np
import pytest
import scipy.stats
import xarray as xr

import megmi
from megmi import coupling
from tests.calibration.blemishes import Blemish
from tests.calibration.heads import LAG, SFREQ, head
from tests.support.awkward import assert_same, awkward_inputs
from tests.support.data import noise_trials

QUICK = {"n_permutations": 99, "seed": 3, "window": (0, 0.4)}
TESTS = {
    "mi": lambda pairs: coupling.permutation_test(pairs, **QUICK),
    "phase null": lambda pairs: coupling.permutation_test(pairs, null="phase", **QUICK),
    "transfer": lambda pairs: coupling.transfer_entropy(pairs, history=2, **QUICK),
    "lagged": lambda pairs: coupling.lagged_delay(pairs, n_bootstrap=50, **QUICK),
}
each_test = pytest.mark.parametrize("test", TESTS.values(), ids=TESTS)


def sensors(seed=0, n_pairs=3, n_trials=14, **options):
    return head(Blemish(), np.random.default_rng(seed), n_pairs, n_trials, **options)


@pytest.mark.parametrize("name", ["mi", "phase null", "transfer"])
def test_pairs_are_corrected_as_bands_are(name):
    pairs = megmi.pair_channels(sensors())
    assert_same(TESTS[name](pairs), TESTS[name](pairs.rename(pair="band")).rename(band="pair"))


def test_pairs_and_bands_form_one_family():
    both = megmi.bandpass(megmi.pair_channels(sensors()), [(3, 12), (12, 30)])
    flat = both.reset_coords(drop=True).stack(member=("pair", "band"), create_index=False)
    flat = flat.drop_vars(["pair", "band"]).rename(member="band")
    found = TESTS["mi"](both).p_value.transpose("pair", "band", "delay")
    np.testing.assert_array_equal(found.values.reshape(6, -1), TESTS["mi"](flat).p_value)


def test_the_lagged_test_corrects_its_p_and_leaves_its_estimates():
    pairs, test = megmi.pair_channels(sensors(planted=1, strength=0.3)), TESTS["lagged"]
    together = test(pairs)
    alone = xr.concat([test(pair) for pair in pairs.transpose("pair", ...)], "pair", coords="all")
    estimates = ["delay", "ci_low", "ci_high", "strength", "fit", "fmax_used"]
    assert_same(together[estimates], alone[estimates])
    assert (together.p_value >= alone.p_value).all()
    assert (together.p_value > alone.p_value).any()
    # Copies of one pair get the same flips, so they cost nothing.
    assert (test(pairs.isel(pair=[1, 1, 1])).p_value == alone.p_value[1].item()).all()


@pytest.mark.parametrize("name", ["mi", "transfer", "lagged"])
def test_a_planted_pair_is_found(name):
    result = TESTS[name](megmi.pair_channels(sensors(0, 12, 60, planted=7, strength=0.7)))
    by_pair = result.p_value.min([dim for dim in result.p_value.dims if dim != "pair"])
    assert by_pair.sel(pair="L07-R07") == 0.01
    assert (by_pair <= 0.05).sum() <= 3  # field spread takes some of it to the neighbours
    if name == "lagged":
        found = result.sel(pair="L07-R07")
        assert found.leader == "left"
        assert found.ci_low <= LAG / SFREQ <= found.ci_high


@each_test
def test_a_subject_may_lack_channels_and_trials(test):
    whole, fewer = sensors(0), sensors(1, n_trials=11).drop_sel(channel="R01")
    study = xr.concat(
        [each.reset_coords(drop=True) for each in (whole, fewer)],
        xr.Variable("subject", ["a", "b"]),
        join="outer",
    ).assign_coords(whole.channel.coords)
    result = test(megmi.pair_channels(study))
    assert_same(result.sel(subject="a"), test(megmi.pair_channels(whole)))
    own = test(megmi.pair_channels(fewer))
    assert_same(result.sel(subject="b", pair=own.pair), own)
    assert result.p_value.sel(subject="b", pair="L01-R01").isnull().all()
    lazy = test(megmi.pair_channels(study.chunk(subject=1, channel=2)))
    xr.testing.assert_identical(lazy.compute(), result)
    filtered = megmi.pair_channels(megmi.bandpass(study, (3, 20)))
    assert_same(filtered, megmi.bandpass(megmi.pair_channels(study), (3, 20)))


@each_test
def test_a_faulty_pair_is_named(test):
    flat = sensors()
    flat.loc[:, "R02"] = 0
    with pytest.raises(ValueError, match="At pair='L02-R02': The right hemisphere is flat"):
        test(megmi.pair_channels(flat))
    gap = megmi.pair_channels(sensors())
    gap[3, 1] = np.nan
    with pytest.raises(ValueError, match=r"NaN at pair='L01-R01', hemisphere='left', trial=3"):
        test(gap)


def test_laterality_corrects_over_pairs():
    rng = np.random.default_rng(0)
    delays = xr.DataArray(
        rng.standard_normal((7, 4, 2)) + np.outer([0, 0, 0, 1.5], [-1, 1]),
        {"condition": ["left ear", "right ear"]},
        ("subject", "pair", "condition"),
    )
    result = coupling.laterality(delays)
    lead = result.contralateral_lead.values
    null = scipy.stats.permutation_test(
        (np.ones(7),),
        lambda signs: np.abs(scipy.stats.ttest_1samp(lead.T * signs, 0, -1)[0]).max(),
        permutation_type="samples",
    ).null_distribution
    t = np.abs(scipy.stats.ttest_1samp(lead, 0)[0])
    np.testing.assert_allclose(result.lead_p, (null >= t[:, None] - 1e-9).mean(axis=1))
    many = coupling.laterality(xr.concat([delays] * 3, "subject").isel(pair=[0]))
    exact = coupling.laterality(xr.concat([delays] * 3, "subject").isel(pair=0))
    assert many.lead_p.item() == pytest.approx(exact.lead_p.item(), abs=0.01)


@pytest.mark.parametrize("estimator", ["binned", "gaussian_copula"])
def test_single_trials_average_to_their_pooling(estimator):
    trials = noise_trials(70).assign_coords(reaction=("trial", np.arange(70) / 10))
    options = {"estimator": estimator, "trial_offset": [0, 1], "window": [(0, 0.2), (0.1, 0.4)]}
    single = coupling.delayed_mi(trials, pooling="none", **options)
    assert single.dims == ("trial", "window", "trial_offset", "delay")
    xr.testing.assert_identical(single.reaction.variable, trials.reaction.variable)
    assert_same(single.mean("trial"), coupling.delayed_mi(trials, pooling="trials", **options))


def test_a_single_trial_has_the_information_of_its_own_histogram():
    trials = noise_trials(5)
    single = coupling.delayed_mi(trials, pooling="none", max_delay=0, unit="nats")
    ranges = [(side.min(), side.max()) for side in trials.values.swapaxes(0, 1)]
    for found, (left, right) in zip(single.values[:, 0], trials.values, strict=True):
        counts = np.histogram2d(left, right, 10, ranges)[0]
        entropies = [scipy.stats.entropy(c.ravel()) for c in (counts.sum(0), counts.sum(1), counts)]
        assert found == pytest.approx(np.dot(entropies, [1, 1, -1]))
    with pytest.raises(ValueError, match="only delayed_mi"):
        coupling.permutation_test(trials, pooling="none")


def test_single_trials_follow_a_coupling_that_varies():
    rng = np.random.default_rng(0)
    strength, (left, own) = rng.uniform(0, 0.9, (80, 1)), rng.standard_normal((2, 80, 200))
    right = strength * np.roll(left, 2, axis=1) + np.sqrt(1 - strength**2) * own
    single = coupling.delayed_mi(
        megmi.from_arrays(left, right, sfreq=200), pooling="none", estimator="gaussian_copula"
    )
    assert scipy.stats.spearmanr(single.sel(delay=0.01), strength)[0] > 0.9
    assert abs(scipy.stats.spearmanr(single.sel(delay=-0.01), strength)[0]) < 0.3


@awkward_inputs
def test_single_trials_take_awkward_inputs(check):
    check(lambda trials: coupling.delayed_mi(trials, pooling="none"), noise_trials())
