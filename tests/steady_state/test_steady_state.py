import numpy as np
import pytest
import scipy.stats
import xarray as xr

import megmi
from megmi import steady_state
from megmi.steady_state._group import dunnett_p
from tests.support.awkward import awkward_inputs, in_units_of
from tests.support.data import signal
from tests.support.results import result

TIMES = np.arange(1001) / 1000


def table(power, before, after, n_trials=100):
    """One subject per column: a baseline of power 1, and the best level."""
    dims = ("condition", "subject")
    variables = {
        "power": (dims, [np.ones(len(power)), power]),
        "coherence": (dims, [before, after]),
    }
    return xr.Dataset(variables | {"n_trials": n_trials}, {"condition": ["none", "best"]})


# Tables I-IV of Tanaka, Nemoto, Kawakatsu and Uchikawa.
LEFT = table(
    [0.872, 1.866, 1.257, 1.760, 0.940, 1.727],
    [0.055, 0.021, 0.260, 0.051, 0.020, 0.024],
    [0.034, 0.062, 0.253, 0.035, 0.034, 0.075],
)
RIGHT = table(
    [1.395, 1.299, 1.252, 1.046, 1.138, 1.501],
    [0.279, 0.006, 0.217, 0.093, 0.168, 0.029],
    [0.414, 0.096, 0.325, 0.137, 0.235, 0.159],
)


def test_the_papers_tables():
    found = steady_state.compare(LEFT, baseline="none", n_levels=5).squeeze("condition")
    np.testing.assert_allclose(found.power_p, [0.833, 0, 0.053, 0, 0.670, 0], atol=0.002)
    np.testing.assert_allclose(
        found.coherence_z, [-0.512, 1.055, -0.085, -0.387, 0.425, 1.242], atol=0.04
    )
    np.testing.assert_allclose(
        found.coherence_p, [0.696, 0.146, 0.534, 0.650, 0.335, 0.107], atol=0.015
    )
    assert np.flatnonzero(found.power_significant).tolist() == [1, 3, 5]
    assert not found.coherence_significant.any()
    assert np.flatnonzero(~found.coherence_valid).tolist() == [2]


@pytest.mark.filterwarnings("ignore:. coherence z value.*so coherence_p is too small")
def test_the_papers_group_figures_worked_again():
    left, right = (
        steady_state.compare(side, baseline="none", n_levels=5) for side in (LEFT, RIGHT)
    )
    shared = steady_state.max_value_test(right, n_draws=200_000, seed=0)
    independent = steady_state.max_value_test(right, null="independent", n_draws=200_000, seed=0)
    assert float(shared.coherence_max) == pytest.approx(1.55, abs=0.01)
    assert float(shared.coherence_p) == pytest.approx(0.019, abs=0.002)
    assert float(independent.coherence_p) == pytest.approx(0.081, abs=0.004)
    assert float(independent.power_p) == pytest.approx(0.037, abs=0.004)
    assert float(steady_state.max_value_test(left, n_draws=100).power_max) == pytest.approx(
        1.404, abs=0.001
    )


def test_with_one_subject_and_level_the_max_value_test_is_the_single_test():
    one = table([1.3], [0.02], [0.09], n_trials=("condition", [60, 140]))
    comparison = steady_state.compare(one, baseline="none").isel(subject=0)
    assert comparison.power_p.item() == pytest.approx(scipy.stats.f.sf(1.3, 280, 120))
    test = steady_state.max_value_test(comparison, n_draws=200_000, seed=0)
    assert float(test.power_p) == pytest.approx(comparison.power_p.item(), abs=0.003)
    trials = result("levels").isel(subject=0, condition=[0, 5], hemisphere=0)
    comparison = steady_state.compare(steady_state.response(trials), baseline="no noise")
    with pytest.warns(UserWarning, match="coherence_p allows for that"):
        test = steady_state.max_value_test(comparison, n_draws=200_000, seed=0)
    for name in ("power_p", "coherence_p"):
        assert float(test[name]) == pytest.approx(comparison[name].item(), abs=0.003)
    huge = steady_state.compare(table([50], [0.02], [0.9]), baseline="none")
    with pytest.warns(UserWarning, match="undefined.*coherence_p is NaN"):
        test = steady_state.max_value_test(huge, n_draws=999)
    assert (float(test.power_p), huge.coherence_status.item()) == (
        0.001,
        "undefined: R above 0.816",
    )
    assert np.isnan(test.coherence_p)


def test_a_sinusoid_between_fourier_bins():
    trials = signal(
        3 * np.cos(2 * np.pi * 40.7 * TIMES + np.array([[0.5], [0.5], [0.5 + np.pi / 2]])) + 9,
        1000,
        ("trial", "time"),
    )
    found = steady_state.response(trials, frequency=[40.7, 80])
    assert float(found.power[0]) == pytest.approx(9, rel=0.02)
    assert float(found.coherence[0]) == pytest.approx(5 / 9, abs=0.01)
    assert found.neighbour_ratio[0] > 1000
    np.testing.assert_allclose(
        steady_state.coefficients(trials, frequency=40.7).phase, [0.5, 0.5, 2.07], atol=0.02
    )


def test_noise_gives_the_fft_and_chance_levels():
    noise = signal(
        np.random.default_rng(0).standard_normal((1500, 12, 100)), 100, ("channel", "trial", "time")
    )
    found, z = (
        steady_state.response(noise, frequency=20, window=None, detrend=False),
        np.fft.rfft(noise)[..., 20] / 50,
    )
    np.testing.assert_allclose(found.power, np.mean(abs(z) ** 2, axis=1))
    np.testing.assert_allclose(found.coherence, (1 - scipy.stats.circvar(np.angle(z), axis=1)) ** 2)
    assert scipy.stats.kstest(found.rayleigh_p, "uniform").pvalue > 0.01
    assert float(found.neighbour_ratio.mean()) == pytest.approx(1, abs=0.05)


def test_one_trial_is_an_error_and_a_flat_channel_is_nan():
    trials = result("levels")[0, 0]
    with pytest.raises(ValueError, match="one trial is always perfectly coherent"):
        steady_state.response(trials[:1])
    with pytest.raises(ValueError, match="Nyquist"):
        steady_state.response(trials, frequency=100)
    found = steady_state.response(trials.where(trials.hemisphere == "left", 1e-13))
    assert found.coherence.isnull().values.tolist() == [False, True]
    with pytest.raises(ValueError, match=r"'quiet'.*'no noise', '-6 dB'"):
        steady_state.compare(result("response"), baseline="quiet")


@pytest.mark.filterwarnings("ignore:. coherence z value.*allows for that")
def test_resonance_is_found_at_each_subjects_own_level():
    trials = megmi.simulate.steady_state(sfreq=500, seed=0).sel(hemisphere="right")
    response = steady_state.response(trials)
    assert len(set(trials.true_best_level.values)) > 1
    best = response.coherence.swap_dims(condition="noise_level").sel(
        noise_level=trials.true_best_level
    )
    assert (best > response.coherence.sel(condition="no noise")).all()
    comparison = steady_state.compare(response, baseline="no noise")
    for null in ("shared", "runs"):
        assert (
            steady_state.max_value_test(comparison, null=null, n_draws=2000, seed=0).coherence_p
            < 0.025
        )


def test_the_permutation_test_agrees_with_scipys_and_holds_at_high_coherence():
    rng = np.random.default_rng(0)
    angles = [rng.vonmises(0, 6, 14), rng.vonmises(0, 15, 11)]
    trials = signal(
        np.cos(2 * np.pi * 40 * TIMES + np.concatenate(angles)[:, None]), 1000, ("trial", "time")
    )
    trials = megmi.split(
        trials.assign_coords(condition=("trial", ["a"] * 14 + ["b"] * 11)), "condition"
    )

    def difference(a, b, axis):
        return abs(np.exp(1j * b).mean(axis)) ** 2 - abs(np.exp(1j * a).mean(axis)) ** 2

    expected = scipy.stats.permutation_test(angles, difference, alternative="greater", rng=0)
    found = steady_state.permutation_test(trials, baseline="a", seed=0)
    assert found.coherence_p.item() == pytest.approx(expected.pvalue, abs=0.02)
    assert np.isnan(steady_state.compare(steady_state.response(trials), baseline="a").coherence_z)


def test_the_fewest_permutations_that_are_allowed_can_be_significant():
    noise = np.random.default_rng(0).standard_normal((30, TIMES.size))
    locked = noise + np.cos(2 * np.pi * 40 * TIMES)
    trials = signal(np.array([noise, noise[::-1], locked]), 1000, ("condition", "trial", "time"))
    with pytest.raises(ValueError, match="Use at least 79"):
        steady_state.permutation_test(trials, baseline=0, n_permutations=78)
    found = steady_state.permutation_test(trials, baseline=0, n_permutations=79, seed=0)
    for decision in (found.power_significant, found.coherence_significant):
        assert decision.values.tolist() == [False, True]


def test_anova_equals_sums_of_squares_at_tesla_scale():
    values = result("response").power.transpose("subject", "hemisphere", "condition").values
    found = result("anova").sel(measure="power")
    paired = scipy.stats.ttest_rel(*1e26 * values.mean(axis=2).T)
    assert (float(found.f[0]), float(found.p_value[0])) == pytest.approx(
        (paired.statistic**2, paired.pvalue)
    )
    for row, table in ((1, values.mean(axis=1)), (2, values[:, 0] - values[:, 1])):
        table = table - table.mean(axis=1, keepdims=True)
        f = (3 * np.sum(table.mean(axis=0) ** 2) / 5) / (
            np.sum((table - table.mean(axis=0)) ** 2) / 10
        )
        assert float(found.f[row]) == pytest.approx(f)
    assert (found.df_effect.values.tolist(), found.df_error.values.tolist()) == (
        [1, 5, 5],
        [2, 10, 10],
    )


def test_dunnett_against_a_paired_t_and_scipys_distribution():
    two = result("response").isel(condition=[0, 2], hemisphere=0)
    expected = scipy.stats.ttest_rel(two.coherence[:, 1], two.coherence[:, 0])
    found = steady_state.dunnett(two, baseline="no noise").sel(measure="coherence")
    assert (found.t.item(), found.p_value.item()) == pytest.approx(
        (expected.statistic, expected.pvalue), rel=1e-5
    )
    control, *groups = np.random.default_rng(0).normal(np.arange(6)[:, None] / 3, 1, (6, 5))
    for alternative in ("two-sided", "greater"):
        peer = scipy.stats.dunnett(*groups, control=control, alternative=alternative, rng=0)
        np.testing.assert_allclose(
            dunnett_p(peer.statistic, 5, 24, alternative == "two-sided"), peer.pvalue, atol=0.001
        )


@awkward_inputs
@pytest.mark.parametrize(
    "analysis",
    [
        lambda data: steady_state.compare(
            steady_state.response(data, frequency=[20, 40]), baseline="no noise"
        ).drop_vars(["power", "baseline_power"]),
        lambda data: in_units_of(data, steady_state.response(data, taper="hann").power, 2),
        lambda data: steady_state.coefficients(data).phase,
        lambda data: steady_state.permutation_test(
            data, baseline="no noise", n_permutations=99, seed=1
        ),
    ],
    ids=["compare", "power", "coefficients", "permutation"],
)
def test_awkward_inputs(check, analysis):
    check(analysis, result("levels").isel(subject=0, condition=[0, 1, 2], drop=True))


def test_real_muse_recordings(real_data):
    def response(name, code, frequency, **options):
        sensors = megmi.read(
            real_data / f"muse/{name}-steady-state.csv", events=code, tmin=0.5, tmax=3
        )
        return steady_state.response(
            megmi.pick_hemispheres(sensors, left="TP9", right="TP10"),
            frequency=frequency,
            window=(0.5, 3),
            **options,
        )

    visual, auditory = response("visual", 2, 20), response("auditory", 1, 45)
    assert (visual.n_trials == 18).all()
    plain = response("visual", 2, 20, detrend=False)
    np.testing.assert_allclose(plain.coherence, [0.47, 0.43], atol=0.01)
    np.testing.assert_allclose(visual.coherence, plain.coherence, atol=0.03)
    assert auditory.neighbour_ratio.max() > 2
    assert (auditory.rayleigh_p > 0.05).all()
