import numpy as np
import pytest
import scipy.stats
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import mutual_info_score

import megmi
from megmi import coupling
from megmi._estimators import counting
from tests.coupling import reference
from tests.support.awkward import awkward_inputs
from tests.support.data import noise_trials


@settings(max_examples=300)
@given(
    st.integers(1, 4),
    st.integers(2, 25),
    st.integers(2, 7),
    st.floats(0.05, 3),
    st.booleans(),
    st.data(),
)
def test_both_ways_of_counting_equal_the_reference(
    n_trials, n_times, bins, roughness, crossings, data
):
    rng = np.random.default_rng(data.draw(st.integers(0, 9999)))
    max_lag = data.draw(st.integers(0, n_times - 1))
    walks = rng.uniform(0, bins, (2, n_trials, 1)) + roughness * rng.standard_normal(
        (2, n_trials, n_times)
    ).cumsum(2)
    edges = np.array([-np.inf, *range(1, bins), np.inf])
    binned = [counting.assign_bins(walk, 0, n_times, edges) for walk in walks]
    left, right = np.clip(np.floor(walks), 0, bins - 1).astype(int)
    sides = [counting.make_side(values, n if crossings else None) for values, n in binned]
    partners, weights = rng.permutation(n_trials), rng.integers(0, 3, n_trials)
    found = counting.joint_counts(*sides, partners, weights, max_lag, bins)
    repeated = np.repeat(left, weights, axis=0), np.repeat(right[partners], weights, axis=0)
    expected = [
        reference.counts(*repeated, lag, bins).ravel() for lag in range(-max_lag, max_lag + 1)
    ]
    np.testing.assert_array_equal(found, expected)


@given(
    st.integers(0, 999),
    st.sampled_from(["width", "shared", "quantile"]),
    st.sampled_from(["histograms", "trials"]),
    st.integers(2, 12),
    st.integers(-3, 3),
    st.booleans(),
)
def test_every_option_equals_the_reference(seed, binning, pooling, bins, offset, quantised):
    trials = noise_trials(n_trials=4, n_times=60, seed=seed)
    trials = trials.round() if quantised else trials
    orders = [0.5, 1, 2, 6]
    mi = coupling.delayed_mi(
        trials,
        q=orders,
        max_delay=0.02,
        window=(0, 0.15),
        trial_offset=offset,
        bins=bins,
        binning=binning,
        pooling=pooling,
    )
    left, right = reference.bin_sides(*trials.values[:, :, 20:51].swapaxes(0, 1), bins, binning)
    right = np.roll(right, -offset, axis=0)
    groups = [slice(None)] if pooling == "histograms" else [[trial] for trial in range(4)]
    tables = [
        [reference.counts(left[g], right[g], lag, bins) for g in groups] for lag in range(-4, 5)
    ]
    expected = [
        [np.mean([reference.renyi_mi(t, q) for t in at_lag]) for at_lag in tables] for q in orders
    ]
    np.testing.assert_allclose(mi, expected, atol=1e-10)


def test_shannon_agrees_with_scikit_learn_on_the_papers_settings():
    trials = megmi.bandpass(megmi.simulate.coupling(condition="left ear", seed=0), (3, 20))
    mi = coupling.delayed_mi(trials, window=(0, 0.25), unit="nats")
    assert mi.sizes == {"delay": 105}
    left, right = reference.bin_sides(
        *1e13 * trials.values[:, :, 230:491].swapaxes(0, 1), 10, "width"
    )
    for lag in (-52, -10, 0, 1, 52):
        assert float(mi[lag + 52]) == pytest.approx(
            mutual_info_score(*reference.pairs(left, right, lag))
        )
    histogram = coupling.joint_histogram(trials, delay=-10 / 1042, window=(0, 0.25))
    np.testing.assert_array_equal(histogram, reference.counts(left, right, -10, 10))


@pytest.mark.parametrize("estimator", ["binned", "gaussian_copula"])
def test_positive_means_left_leads_and_swapping_mirrors(estimator):
    trials = noise_trials(n_trials=60, lag=3).diff("time")
    mi = coupling.delayed_mi(trials, estimator=estimator)
    assert float(mi.idxmax()) == pytest.approx(3 / 200)
    swapped = coupling.delayed_mi(
        trials.assign_coords(hemisphere=["right", "left"]), estimator=estimator
    )
    np.testing.assert_allclose(swapped, mi[::-1], atol=1e-12)


@pytest.mark.parametrize("pooling", ["histograms", "trials"])
def test_gaussian_copula_equals_the_correlation_of_normal_scores(pooling):
    trials = noise_trials()
    left, right = (
        scipy.stats.norm.ppf(scipy.stats.rankdata(side).reshape(side.shape) / (side.size + 1))
        for side in trials.values.swapaxes(0, 1)
    )
    groups = [slice(None)] if pooling == "histograms" else [[trial] for trial in range(12)]
    r = np.array(
        [
            [np.corrcoef(*reference.pairs(left[g], right[g], lag))[0, 1] for g in groups]
            for lag in range(-10, 11)
        ]
    )
    found = coupling.delayed_mi(np.exp(trials / 10), estimator="gaussian_copula", pooling=pooling)
    np.testing.assert_allclose(found, np.mean(-np.log2(1 - r**2) / 2, axis=1), atol=1e-9)


def test_a_sweep_equals_its_single_calls():
    bands = megmi.bandpass(noise_trials(), [(3, 10), (10, 30)])
    sweep = coupling.delayed_mi(
        bands, q=[1, 4], window=[(0, 0.2), (0.1, 0.4)], trial_offset=[0, 1, 4]
    )
    assert sweep.dims == ("band", "window", "trial_offset", "q", "delay")
    single = coupling.delayed_mi(bands.sel(band="10-30 Hz"), q=4, window=(0.1, 0.4), trial_offset=1)
    chosen = sweep.sel(band="10-30 Hz", q=4, window=0.25, trial_offset=1)
    xr.testing.assert_identical(chosen.assign_attrs(analysis_steps=single.analysis_steps), single)


def test_nothing_outside_the_window_is_used():
    trials = noise_trials()
    loud = trials.where(trials.time < 0.001, 1e6)
    xr.testing.assert_equal(
        coupling.delayed_mi(loud, window=(-0.1, 0)), coupling.delayed_mi(trials, window=(-0.1, 0))
    )


def test_extreme_orders_are_stable():
    mi = coupling.delayed_mi(noise_trials(), q=[1, 1 + 1e-9, 200, 1e6])
    np.testing.assert_allclose(mi[1], mi[0], atol=1e-7)
    table = coupling.joint_histogram(noise_trials()).values
    limit = np.log2(table.max() * table.sum() / table.sum(0).max() / table.sum(1).max())
    assert float(mi[3].sel(delay=0)) == pytest.approx(limit, abs=1e-4)
    assert np.isfinite(mi).all()


def _with_nan(trials):
    trials[3, 1, 30] = np.nan
    return trials


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda t: t.where(t.hemisphere == "left", 2.0), {}, "right hemisphere is flat"),
        (
            lambda t: megmi.bandpass(t.where(t.hemisphere == "right", 0.1), [(3, 20)]),
            {},
            "band='3-20 Hz'.*left hemisphere is flat",
        ),
        (_with_nan, {}, "NaN at hemisphere='right', trial=3, time=0.05"),
        (
            lambda t: t.where((t.trial != 2) | (t.hemisphere == "left")),
            {},
            "NaN at hemisphere='right', trial=2",
        ),
        (lambda t: t.drop_isel(time=50), {}, r"uneven: 0.01 s after time 0.145"),
        (lambda t: t.assign_coords(hemisphere=["L", "R"]), {}, "'left' and 'right'"),
        (lambda t: t.rename(hemisphere="channel"), {}, "virtual_sensors"),
        (None, {"window": (0.3, 0.9)}, r"outside the data, which run from -0.1 to 0.495"),
        (None, {"window": (0, 250)}, r"did you mean \(0, 0.25\)"),
        (
            None,
            {"window": (0, 0.25), "max_delay": 50},
            r"longer than the 0.25 s window.*did you mean 0.05\?",
        ),
        (None, {"q": 0}, "above 0"),
        (None, {"q": 2, "estimator": "gaussian_copula"}, "Use q=1"),
        (None, {"bins": 2.5}, "whole number"),
        (None, {"binning": "equal"}, "'width', 'shared', 'quantile'"),
        (None, {"trial_offset": 12}, "wraps all the way"),
    ],
)
def test_bad_input(spoil, options, message):
    with pytest.raises(ValueError, match=message):
        coupling.delayed_mi(spoil(noise_trials()) if spoil else noise_trials(), **options)


@awkward_inputs
@pytest.mark.parametrize(
    "analysis",
    [
        lambda data: coupling.delayed_mi(data, q=[1, 3], trial_offset=[0, 1]),
        coupling.joint_histogram,
        lambda data: coupling.permutation_test(data, n_permutations=70, block=6, seed=1),
        lambda data: coupling.permutation_test(data, null="phase", n_permutations=19, seed=1),
        lambda data: coupling.estimate_delay(
            data, estimator="gaussian_copula", n_bootstrap=70, seed=1
        ),
        lambda data: coupling.transfer_entropy(data, history=2, n_permutations=70, seed=1),
        lambda data: coupling.minimum_bandwidth(data, widths=[4, 10], n_surrogates=2, seed=1),
    ],
    ids=["mi", "histogram", "test", "phase test", "delay", "transfer", "bandwidth"],
)
def test_awkward_inputs(check, analysis):
    check(analysis, noise_trials())


def test_real_eeg_gives_its_known_values(real_data):
    trials = megmi.pick_hemispheres(
        megmi.read(real_data / "eeg/oddball-epo.fif"), left="FC5", right="FC6"
    )
    mi = coupling.delayed_mi(trials, window=(0, 0.25), trial_offset=[0, 1])
    assert mi[0].idxmax() == 0
    assert float(mi[0].max()) == pytest.approx(0.264, abs=5e-4)
    assert float(mi[1].sel(delay=0)) == pytest.approx(0.0155, abs=5e-5)


@pytest.mark.parametrize("lag", [-9, 6])
def test_a_delay_planted_in_real_trials_is_found(real_data, lag):
    sensors = megmi.read(real_data / "neuromag/left-ear-one-site-epo.fif")
    real, sfreq = sensors.values[:, 0], 1 / float(sensors.time.diff("time").mean())
    # Neighbouring trials overlap, so the other side's own noise comes from far away in the run.
    own = np.roll(real - real.mean(axis=0), 36, axis=0)
    trials = megmi.from_arrays(
        real, np.roll(real, lag, axis=1) + own, sfreq=sfreq, tmin=float(sensors.time[0])
    )
    filtered = megmi.bandpass(trials, (3, 20))
    estimate = coupling.estimate_delay(filtered, window=(0, 0.25), seed=0)
    assert estimate.ci_low <= lag / sfreq <= estimate.ci_high
    assert abs(estimate.delay - lag / sfreq) < 2.1 / sfreq
    assert coupling.permutation_test(filtered, window=(0, 0.25), seed=0).p_value.min() == 0.001
