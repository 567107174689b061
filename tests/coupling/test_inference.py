import numpy as np
import pytest
import scipy.signal
import scipy.stats
import xarray as xr

import megmi
from megmi import coupling
from megmi._core.memo import Memo, remembering
from megmi._core.random import stream
from megmi._estimators import counting
from megmi._resampling import maximum
from megmi._resampling.batches import Batch
from megmi._resampling.bootstrap import BootstrapPlan
from megmi._resampling.permutation import PermutationPlan
from megmi._text.mi_peak import mi_peak
from tests.calibration import coupling as calibration
from tests.coupling import reference
from tests.support.data import noise_trials

SMALL = {"n_trials": 40, "sfreq": 200}


def test_the_test_equals_its_definition_over_the_whole_family():
    bands = megmi.bandpass(noise_trials(seed=3), [(3, 10), (10, 30)])
    sweep = {
        "q": [1, 2],
        "window": [(0, 0.2), (0.2, 0.4)],
        "trial_offset": [0, 1],
        "max_delay": 0.02,
    }
    test = coupling.permutation_test(bands, **sweep, n_permutations=49, alpha=0.1, seed=5)
    orders = PermutationPlan(49, 0.1, None, 5).shuffler(12, [])(Batch(0, 49))
    curves = []
    for order in [np.arange(12), *orders]:
        repaired = bands.copy(deep=True)
        repaired.values[:, :, 1] = bands.values[:, order, 1]
        curves.append(coupling.delayed_mi(repaired, **sweep).values)
    z = scipy.stats.zscore(curves, axis=0)
    maxima = z[1:].reshape(49, -1).max(axis=1)
    np.testing.assert_allclose(test.p_value, (1 + (maxima >= z[0][..., None]).sum(-1)) / 50)
    np.testing.assert_allclose(test.excess, curves[0] - np.mean(curves[1:], axis=0), atol=1e-12)
    np.testing.assert_array_equal(test.mi > test.threshold, test.p_value <= 0.1)
    assert 0 < (test.p_value <= 0.1).mean() < 1


def test_a_full_buffer_changes_nothing(monkeypatch):
    expected = coupling.permutation_test(noise_trials(), n_permutations=120, seed=0)
    monkeypatch.setattr(maximum, "_BUFFER_BYTES", 0)
    xr.testing.assert_identical(
        coupling.permutation_test(noise_trials(), n_permutations=120, seed=0), expected
    )


def test_trials_are_repaired_only_within_conditions_and_blocks():
    conditions = np.array(list("ab") * 12)
    orders = PermutationPlan(50, 0.05, 8, 0).shuffler(24, [conditions])(Batch(0, 50))
    assert (np.sort(orders, axis=1) == np.arange(24)).all()
    assert (conditions[orders] == conditions).all()
    assert (orders // 8 == np.arange(24) // 8).all()
    assert set(orders[:, 0]) == {0, 2, 4, 6}


def test_a_difference_between_conditions_is_not_coupling():
    noise = np.random.default_rng(0).standard_normal((2, 40, 50))
    level = 2.0 * (np.arange(40) % 2)[:, None]
    trials = megmi.from_arrays(*(noise + level), sfreq=100)
    assert coupling.permutation_test(trials, seed=0).p_value.min() == 0.001
    labelled = trials.assign_coords(condition=("trial", list("ab") * 20))
    assert coupling.permutation_test(labelled, seed=0).p_value.min() > 0.05


@pytest.mark.parametrize(
    "case", ["one curve", "4 q × 4 bands", "Gaussian copula", "shared habituation, `block=4`"]
)
def test_false_positives_are_near_five_percent(case):
    assert (
        scipy.stats.binomtest(calibration.false_positives(case, 100, **SMALL), 100, 0.05).pvalue
        > 0.01
    )


def test_habituation_passes_for_coupling_without_a_block():
    count = calibration.false_positives("shared habituation, no `block`", 20, **SMALL)
    assert scipy.stats.binomtest(count, 20, 0.05, alternative="greater").pvalue < 0.01


def test_the_interval_covers_a_delay_between_samples():
    runs = (calibration.run(seed, strength=0.4, delay=0.012, **SMALL) for seed in range(100))
    assert (
        sum(calibration.covers(trials, seed, n_bootstrap=200) for seed, trials in enumerate(runs))
        >= 90
    )


def test_only_the_phase_null_calls_evoked_responses_significant():
    trials = calibration.run(0, scenario="evoked", **SMALL)
    assert calibration.rejects(trials, 0, null="phase")
    assert not calibration.rejects(trials, 0)


@pytest.mark.parametrize("pooling", ["histograms", "trials"])
def test_the_interval_equals_resampling_by_hand(pooling):
    trials = noise_trials(seed=2) + 2 * noise_trials(seed=5, lag=-3)
    estimate = coupling.estimate_delay(
        trials, pooling=pooling, n_bootstrap=41, confidence=0.9, seed=7
    )
    left, right = reference.bin_sides(*trials.values.swapaxes(0, 1), 10, "width")
    tables = np.array(
        [
            [reference.counts(left[[n]], right[[n]], lag, 10) for n in range(12)]
            for lag in range(-10, 11)
        ]
    )
    single = np.array([[reference.renyi_mi(table, 1) for table in at_lag] for at_lag in tables])
    peaks = [
        np.argmax(
            single @ w
            if pooling == "trials"
            else [reference.renyi_mi(np.tensordot(w, t, 1), 1) for t in tables]
        )
        - 10
        for w in BootstrapPlan.weights(12, 41, stream(7, 0))
    ]
    np.testing.assert_allclose(
        [estimate.ci_low, estimate.ci_high],
        np.add(np.percentile(peaks, [5, 95]), [-0.5, 0.5]) / 200,
    )
    mi = coupling.delayed_mi(trials, pooling=pooling)
    assert estimate.delay == mi.idxmax()
    assert float(estimate.strength) == pytest.approx(float(mi.max() - mi.median()))


def test_edge_and_zero_and_null_peaks_get_their_cautions():
    def cautions(trials, **options):
        test = coupling.permutation_test(trials, seed=0, **options)
        estimate = coupling.estimate_delay(trials, seed=0, **options)
        sentence, more = mi_peak(test.mi, test, estimate)
        return bool(estimate.at_edge), " ".join([sentence, *more])

    at_edge, text = cautions(calibration.run(0, **SMALL))
    assert not at_edge
    assert text.endswith(", significantly higher than in shuffled trials (p = 0.001).")
    assert "lead" not in text
    at_edge, text = cautions(calibration.run(0, delay=0.03, **SMALL), max_delay=0.02)
    assert at_edge
    assert "edge" in text
    assert "field spread" in cautions(calibration.run(0, scenario="leakage", **SMALL))[1]
    assert (
        "not significantly higher than in shuffled trials"
        in cautions(calibration.run(0, scenario="evoked", **SMALL))[1]
    )


@pytest.mark.parametrize(
    ("analysis", "n_trials", "options", "message"),
    [
        (coupling.permutation_test, 3, {}, "only 6 way.*needs 20"),
        (coupling.permutation_test, 8, {"block": 2}, "only 16 way"),
        (coupling.permutation_test, 12, {"n_permutations": 10}, "at least 19"),
        (coupling.permutation_test, 12, {"alpha": 5}, "Did you mean 0.05"),
        (coupling.permutation_test, 12, {"null": "phase", "block": 4}, "null='trials'"),
        (coupling.estimate_delay, 5, {}, "Too few trials for a bootstrap"),
        (coupling.estimate_delay, 12, {"n_bootstrap": 10}, "at least 40"),
        (coupling.transfer_entropy, 12, {"spacing": 5}, "beyond the window"),
    ],
)
def test_too_little_gets_a_message(analysis, n_trials, options, message):
    with pytest.raises(ValueError, match=message):
        analysis(noise_trials(n_trials), **options)


def test_laterality_of_five_subjects():
    lead, asymmetry = np.array([8, 10, 12, 9, 11]) / 1e3, np.array([3, -3, 0, 5, -4]) / 1e3
    coords = {"condition": ["right ear", "left ear"], "subject": list("abcde")}
    result = coupling.laterality(xr.DataArray([asymmetry + lead, asymmetry - lead], coords))
    np.testing.assert_allclose(result.contralateral_lead, lead)
    np.testing.assert_allclose(result.asymmetry, asymmetry, atol=1e-15)
    assert (float(result.lead_p), float(result.smallest_p), float(result.asymmetry_p)) == (
        0.0625,
        0.0625,
        1,
    )
    with pytest.raises(ValueError, match="left_ear="):
        coupling.laterality(result, left_ear="L")


def test_minimum_bandwidth_is_where_surrogates_fall_under_the_tolerance():
    trials = megmi.simulate.coupling(condition="left ear", sfreq=200, seed=0)
    scan = coupling.minimum_bandwidth(trials, seed=0, n_surrogates=10)
    assert scan.surrogate_mi[0] > 0.02 > scan.surrogate_mi[-1]
    assert scan.minimum_bandwidth == scan.width[np.flatnonzero(scan.surrogate_mi >= 0.02)[-1] + 1]
    wide = megmi.bandpass(trials, (5, 15))
    assert scan.mi.sel(width=10) == coupling.delayed_mi(wide).max()
    by_hand = [
        coupling.delayed_mi(megmi.phase_surrogates(wide, seed=seed)).max() for seed in range(10)
    ]
    assert float(scan.surrogate_mi.sel(width=10)) == pytest.approx(np.mean(by_hand), rel=0.3)
    assert np.isnan(
        coupling.minimum_bandwidth(trials, tolerance=1e-9, n_surrogates=1).minimum_bandwidth
    )


def test_transfer_entropy_of_an_autoregressive_pair():
    source, noise = np.random.default_rng(0).standard_normal((2, 100, 600))
    target = scipy.signal.lfilter([1], [1, -0.7], 0.8 * np.roll(source, 3, axis=1) + noise)
    test = coupling.transfer_entropy(
        megmi.from_arrays(source, target, sfreq=100), history=1, n_permutations=99, seed=0
    )
    forward, backward = test.sel(direction="left to right"), test.sel(direction="right to left")
    assert float(forward.transfer_entropy.sel(delay=0.03)) == pytest.approx(
        np.log2(1 + 0.8**2) / 2, abs=0.01
    )
    assert forward.p_value.sel(delay=0.03) == 0.01
    assert backward.transfer_entropy.max() < 1e-3
    assert backward.p_value.min() > 0.05


def test_transfer_entropy_equals_two_regressions():
    trials = noise_trials()
    test = coupling.transfer_entropy(
        trials, max_delay=0.02, history=3, spacing=0.015, unit="nats", n_permutations=19
    )
    left, right = (
        scipy.stats.norm.ppf(scipy.stats.rankdata(s).reshape(s.shape) / (s.size + 1))
        for s in trials.values.swapaxes(0, 1)
    )
    now = np.arange(7, 120)
    for row, (source, target) in enumerate([(left, right), (right, left)]):
        past = [np.ones(12 * now.size), *(target[:, now - lag].ravel() for lag in (1, 4, 7))]
        for lag in range(1, 5):
            errors = [
                np.linalg.lstsq(np.transpose(x), target[:, now].ravel())[1][0]
                for x in (past, [*past, source[:, now - lag].ravel()])
            ]
            assert float(test.transfer_entropy[row, lag - 1]) == pytest.approx(
                np.log(errors[0] / errors[1]) / 2, abs=1e-10
            )


def test_kept_counts_serve_another_q_and_no_other_data(monkeypatch):
    def analysed(trials, q):
        test = coupling.permutation_test(trials, q=q, n_permutations=59, seed=0)
        return test.assign(end=coupling.estimate_delay(trials, q=q, n_bootstrap=60, seed=0).ci_low)

    first, second = noise_trials(), noise_trials(seed=1)
    expected = [analysed(first, 3), analysed(second, 3)]
    with remembering(Memo()):
        analysed(first, 1)
        xr.testing.assert_identical(analysed(second, 3), expected[1])
        for name in ("assign_bins", "all_counts", "information_curves"):
            monkeypatch.delattr(counting, name)
        xr.testing.assert_identical(analysed(first, 3), expected[0])
