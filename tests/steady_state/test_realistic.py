"""Error rates and power of the steady-state tests on trials that are not ideal."""

import itertools

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from megmi import steady_state
from megmi._core.checks import collected_warnings
from megmi.steady_state._chance import PhaseDistribution, stabilised
from tests.calibration.blemishes import Blemish, empty
from tests.released import record
from tests.released.test_promises import RELEASES
from tests.support.data import signal
from tests.support.results import result

TIMES = np.arange(50) / 100
WAVE = xr.DataArray(np.cos(2 * np.pi * 40 * TIMES), {"time": TIMES})


def white(seed=0, **dims):
    like = empty(TIMES, **dims)
    return like + np.random.default_rng(seed).standard_normal(like.shape)


def table_of(z):
    """What `response` gives for (study, subject, condition, trial) coefficients, but faster."""
    z = xr.DataArray(z, dims=("study", "subject", "condition", "trial"))
    power, phasors = abs(z) ** 2, z / abs(z.fillna(1))
    mean = phasors.mean("trial")
    variables = {
        "power": power.mean("trial"),
        "coherence": abs(mean) ** 2,
        "n_trials": power.count("trial"),
        "power_cv": power.std("trial", ddof=1) / power.mean("trial"),
        "phase_spread": (phasors * mean.conj() / abs(mean)).real.var("trial", ddof=1),
    }
    return xr.Dataset(variables, {"condition": range(z.sizes["condition"])})


def coefficients(rng, n_studies=300, n_trials=100, response=0.0):
    shape = (n_studies, 6, 4, n_trials)
    return response + (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def max_value_p(z, null):
    """The p of power and of coherence; the phases' spread is left to its default, for speed."""
    comparison = steady_state.compare(table_of(z).drop_vars("phase_spread"), baseline=0)
    test = steady_state.max_value_test(comparison, null=null, n_draws=400, seed=0)
    return test.power_p, test.coherence_p


def assert_calibrated(p_values):
    assert 0.015 < (p_values <= 0.05).mean() < 0.09
    assert float(p_values.mean(skipna=False)) == pytest.approx(0.5, abs=0.08)


@given(st.floats(5, 45), st.floats(-3, 3), st.floats(-99, 99), st.sampled_from([None, "hann"]))
def test_a_sinusoid_on_a_slope_keeps_its_amplitude_and_phase(frequency, phase, slope, taper):
    values = 3 * np.cos(2 * np.pi * frequency * TIMES + phase) + slope * TIMES + 7
    found = steady_state.coefficients(
        signal([values], 100, ("trial", "time")), frequency=frequency, window=None, taper=taper
    )
    assert (found.amplitude.item(), found.phase.item()) == pytest.approx((3, phase), abs=1e-7)


def test_a_slow_field_is_no_response_and_a_taper_keeps_out_a_curved_one():
    noise = white(channel=200, trial=100)

    def found(data, **options):
        return steady_state.response(data, window=None, **options).rayleigh_p

    assert (found(noise + 4 * noise.time, detrend=False) <= 0.05).mean() > 0.3
    assert_calibrated(found(noise + 4 * noise.time))
    curved = noise + 6 * np.exp(-noise.time / 0.1)
    assert (found(curved) <= 0.05).mean() > 0.15
    assert_calibrated(found(curved, taper="hann"))
    assert (found(curved + 0.15 * WAVE, taper="hann") <= 0.05).mean() > 0.9


def test_without_detrending_the_released_values_return():
    response = steady_state.response(result("levels"), detrend=False)
    typed = steady_state.compare(response[["power", "coherence", "n_trials"]], baseline="no noise")
    for name, values in {"response": response, "comparison": typed}.items():
        now = record.fingerprint(values)
        for variable, sums in RELEASES["cff4e80"]["results"][name].items():
            assert now[variable] == pytest.approx(sums, rel=1e-6, abs=0), variable


def test_the_response_records_the_trials_spread():
    trials = white(study=1, subject=1, condition=2, trial=30) + 0.3 * WAVE
    each = steady_state.coefficients(trials, window=None)
    expected = table_of((each.amplitude * np.exp(1j * each.phase)).values)
    found = steady_state.response(trials, window=None)
    for name in expected:
        np.testing.assert_allclose(found[name], expected[name])


@pytest.mark.parametrize("blemish", [Blemish(), Blemish(trial_gain=0.3), Blemish(artefacts=0.02)])
def test_the_power_test_uses_the_real_spread(blemish):
    rng = np.random.default_rng(0)
    sizes = blemish.spoil(empty([0], study=200, subject=6, condition=4, trial=100) + 1, rng)
    z = coefficients(rng, 200) * sizes.values[..., 0]

    def rate(table):
        comparison = steady_state.compare(table.drop_vars("phase_spread"), baseline=0)
        return float((comparison.power_p <= 0.025).mean())

    assert 0.005 < rate(table_of(z)) < 0.035
    assert (rate(table_of(z).drop_vars("power_cv")) > 0.05) == (blemish != Blemish())
    assert rate(table_of(z * np.array([[1], [2], [2], [2]]))) > 0.75


def test_the_power_test_agrees_with_the_permutation_test_and_outliers_warn():
    rng = np.random.default_rng(0)
    trials = Blemish(trial_gain=0.3).spoil(white(channel=20, condition=2, trial=60), rng)
    options = {"baseline": 0, "window": None}
    found = steady_state.compare(steady_state.response(trials, window=None), baseline=0)
    exact = steady_state.permutation_test(trials, seed=0, **options)
    np.testing.assert_allclose(found.power_p, exact.power_p, atol=0.035)
    trials[3, 1, :2] *= 12
    with pytest.warns(UserWarning, match=r"1 of 40 cases \(up to 2 .*reject="):
        steady_state.compare(steady_state.response(trials, window=None), baseline=0)


@pytest.mark.parametrize(("kappa", "n", "n0"), [(0, 50, 200), (0.6, 40, 40), (2, 100, 60)])
def test_the_law_of_the_resultant_agrees_with_drawn_phases(kappa, n, n0):
    angles = np.random.default_rng(0).vonmises(0, kappa, (20_000, n + n0))
    own, base = (abs(np.exp(1j * part).mean(axis=1)) for part in np.split(angles, [n], axis=1))
    law = PhaseDistribution(abs(np.cos(angles).mean()), np.cos(angles).var(), np.sin(angles).var())
    for chance in (0.5, 0.025):
        rise = np.quantile(stabilised(own) - stabilised(base), 1 - chance)
        assert law.p_of_rise(rise, n, n0) == pytest.approx(chance, rel=0.2)


def test_exchanging_runs_is_the_enumerated_test():
    response = result("response").isel(hemisphere=1)
    power, g = response.power.values, stabilised(np.sqrt(response.coherence.values))
    found = result("max value by runs").isel(hemisphere=1)
    for name, values, contrast in (("power", power, np.divide), ("coherence", g, np.subtract)):
        best = [[contrast(np.delete(row, at).max(), row[at]) for at in range(6)] for row in values]
        sums = np.sum(list(itertools.product(*best)), axis=1)
        exact = np.mean(sums >= sums[0] - 1e-12)
        assert float(found[f"{name}_p"]) == pytest.approx(
            exact, abs=0.002 + 3 * (exact / 1000) ** 0.5
        )


def test_exchanging_runs_holds_when_their_gain_varies():
    rng = np.random.default_rng(0)
    z = coefficients(rng, response=0.1) * np.exp(0.05 * rng.standard_normal((300, 6, 4, 1)))
    assert (max_value_p(z[:100], "shared")[0] <= 0.05).mean() > 0.1
    for p_values in max_value_p(z, "runs"):
        assert_calibrated(p_values)
    with collected_warnings():
        raised = max_value_p(z[:40] + np.array([[0], [0.4], [0.6], [0.4]]), "runs")
    assert all((p_values <= 0.05).mean() > 0.8 for p_values in raised)


def test_the_shared_null_is_drawn_at_the_real_coherence_and_counts():
    rng = np.random.default_rng(0)
    unequal = coefficients(rng, n_trials=200)
    unequal[:, :, 1:, 50:] = np.nan
    power_p, coherence_p = max_value_p(unequal, "shared")
    assert_calibrated(power_p)
    assert 0.005 < (coherence_p <= 0.05).mean() < 0.08
    with collected_warnings() as messages:
        high = max_value_p(coefficients(rng, n_trials=200, response=0.9), "shared")[1]
        rising = coefficients(rng, 40, response=np.array([[0.6], [0.6], [0.9], [0.6]]))
        assert (max_value_p(rising, "shared")[1] <= 0.05).mean() > 0.9
    assert_calibrated(high)
    assert any("R of 0.45 or more" in message for message in messages)


def test_what_exchanging_runs_cannot_do_is_said():
    table = table_of(coefficients(np.random.default_rng(0), 1)).isel(study=0)
    comparison, options = steady_state.compare(table, baseline=0), {"null": "runs", "n_draws": 100}
    with pytest.warns(UserWarning, match="cannot give a p below 0.25"):
        steady_state.max_value_test(comparison.isel(subject=0), **options)
    with pytest.warns(UserWarning, match="more than twofold"):
        steady_state.max_value_test(
            comparison.assign(baseline_n_trials=300 + 0 * comparison.n_levels), **options
        )
    with pytest.raises(ValueError, match="fewer than its n_levels"):
        steady_state.max_value_test(comparison.isel(condition=[0]), **options)
    assert "gain" in steady_state.max_value_test(comparison, n_draws=100).null_assumes


def test_fewer_trials_are_no_effect_in_the_group_tests():
    z = coefficients(np.random.default_rng(0), 20, 80)
    z[:, :, 0, 20:] = np.nan
    table = table_of(z)
    with pytest.warns(UserWarning, match="far fewer trials"):
        found = steady_state.dunnett(table, baseline=0).sel(measure="coherence")
    n = table.n_trials
    pairwise = table.assign(coherence=(n * table.coherence - 1) / (n - 1)).drop_vars("n_trials")
    np.testing.assert_allclose(found.t, steady_state.dunnett(pairwise, baseline=0).t[1])
    plain = steady_state.dunnett(table.drop_vars("n_trials"), baseline=0)
    assert plain.t[1].mean() < -1.5 < -0.7 < found.t.mean() < 0.7
