from itertools import combinations, product

import numpy as np
import pytest
import scipy.signal
import scipy.special
import scipy.stats
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import mutual_info_score

import megmi
from megmi import phase_coding
from megmi.phase_coding._kernels import relevant_bins
from megmi.phase_coding._phase import band_taps
from tests.phase_coding.von_mises import phases, true_information, von_mises
from tests.support.awkward import awkward_inputs
from tests.support.data import signal
from tests.support.results import result

TERMS = ["linear", "signal_similarity", "independent_correlation", "dependent_correlation"]


def bin_numbers(values, bins=4):
    return np.digitize(values, np.linspace(-np.pi, np.pi, bins + 1)[1:-1])


def plug_in(responses):
    times = np.tile(np.arange(responses.shape[1]), len(responses))
    return mutual_info_score(responses.ravel(), times) / np.log(2)


def entropy(p):
    return scipy.special.entr(p).sum() / np.log(2)


@pytest.mark.parametrize("rate", [100, 256, 600.615, 1000, 1042])
def test_the_filter_adds_no_phase_and_shuts_out_other_bands(rate):
    times = np.arange(int(11 * rate)) / rate
    waves = sum(np.cos(2 * np.pi * f * times + f) for f in (2, 4.2, 6, 17)) + 50
    phase = phase_coding.phase(signal(waves, rate)).sel(time=slice(2, 9))
    np.testing.assert_allclose(phase.time.diff("time"), 1 / min(rate, 250))
    for band, f in zip(phase, (2, 4.2, 6), strict=True):
        assert abs(np.angle(np.exp(1j * (band - 2 * np.pi * f * band.time - f)))).max() < 0.03


@pytest.mark.parametrize("rate", [100, 600.615, 1000])
@pytest.mark.parametrize("low", [1, 3, 5, 41])
def test_frequency_response_of_both_passes(rate, low):
    grid = np.arange(0, rate / 2, 0.05)
    gain = (
        abs(
            scipy.signal.freqz(
                band_taps(low, low + 2, round(0.814 * rate) | 1, rate), worN=grid, fs=rate
            )[1]
        )
        ** 2
    )
    assert grid[gain.argmax()] == pytest.approx(low + 1, abs=0.2)
    assert gain[abs(grid - low - 1) >= 2].max() < 0.01 * gain.max()
    assert gain[0] < 1e-20


def test_phase_agrees_with_filtfilt_decimation_and_hilbert():
    values = np.random.default_rng(0).standard_normal(11_000)
    analytic = scipy.signal.hilbert(
        scipy.signal.filtfilt(band_taps(3, 5, 815, 1000), 1, values)[::4]
    )
    found = phase_coding.phase(signal(values, 1000), bands=(3, 5))
    assert np.median(abs(np.angle(analytic * np.exp(-1j * found.values)))[250:-250]) < 0.01


@pytest.mark.parametrize(
    ("seconds", "bands", "message"),
    [(2, (3, 5), "too short for a filter"), (4, (0.5, 2), "too short for a band")],
)
def test_short_trials(seconds, bands, message):
    with pytest.raises(ValueError, match=message):
        phase_coding.phase(signal(np.arange(250.0 * seconds), 250), bands=bands)


@pytest.mark.parametrize("correction", ["full", "quadratic", "panzeri_treves"])
@pytest.mark.parametrize("kappa", [0, 0.5, 2, 8])
def test_von_mises_phases_give_their_true_information(kappa, correction):
    truth = true_information(kappa)
    found = phase_coding.information(phases(von_mises(kappa)), correction=correction, seed=0)
    assert float(found) == pytest.approx(truth, abs=0.02 if kappa else 0.01)


def over_all_subsets(estimate, n_trials):
    """Extrapolate the mean of `estimate(trials)` over every half and every quarter."""
    levels = [[len(part) for part in np.array_split(range(n_trials), k)] for k in (1, 2, 4)]
    means = {
        size: np.mean([estimate(list(some)) for some in combinations(range(n_trials), size)], 0)
        for size in {size for level in levels for size in level}
    }
    powers = [[np.mean(np.array(level, float) ** -k) for k in range(3)] for level in levels]
    return np.linalg.solve(powers, [np.mean([means[m] for m in level], 0) for level in levels])[0]


def quick_plug_in(responses):
    p = (responses[:, :, None] == np.arange(4)).mean(axis=0)
    return entropy(p.mean(axis=0)) - entropy(p) / len(p)


@settings(max_examples=10)
@given(st.integers(8, 11), st.integers(0, 99))
def test_the_closed_form_equals_the_mean_over_all_splits(n_trials, seed):
    phase = phases(von_mises(1, (n_trials, 200), seed))
    responses = bin_numbers(phase.values)
    expected = over_all_subsets(lambda some: quick_plug_in(responses[some]), n_trials)
    found = [phase_coding.information(phase, correction=c, seed=seed) for c in (None, "quadratic")]
    assert float(found[0]) == pytest.approx(plug_in(responses), abs=1e-10)
    assert float(found[1]) == pytest.approx(expected, abs=5e-4)  # H(R) comes from 64 splits
    steps = phase_coding.extrapolation(phase, seed=seed)
    np.testing.assert_allclose([steps.estimate[0], steps.information], found, atol=1e-12)


def test_the_full_correction_subtracts_the_mean_over_all_re_pairings():
    responses = np.random.default_rng(0).integers(4, size=(5, 3))

    def quadratic(copy):
        return over_all_subsets(lambda some: quick_plug_in(copy[some]), 5)

    # The circular shifts put each of a trial's responses at each time equally often.
    copies = [
        quadratic(np.array(list(map(np.roll, responses, (0, *shifts)))))
        for shifts in product(range(3), repeat=4)
    ]
    with pytest.warns(UserWarning, match="too few"):
        found = phase_coding.information(phases((responses - 1.5) * np.pi / 2))
    assert float(found) == pytest.approx(quadratic(responses) - np.mean(copies), abs=1e-10)


def test_the_bayesian_count_lies_between_the_seen_and_all_bins():
    assert relevant_bins(np.array([5, 9, 3, 15])) == 4
    assert relevant_bins(np.array([500, 500, 0, 0])) == 2
    samples = np.random.default_rng(0).multinomial(12, [1 / 12] * 12 + [0] * 20, 300)
    counted, seen = np.mean([relevant_bins(s) for s in samples]), (samples > 0).sum(axis=1).mean()
    assert abs(counted - 12) < abs(seen - 12)


def test_unequal_stimuli_are_kept_apart():
    first, second = phases(von_mises(2, (13, 200))), phases(von_mises(2, (10, 200), 1))
    both = xr.concat([first, second], "trial").assign_coords(
        condition=("trial", ["a"] * 13 + ["b"] * 10)
    )
    expected = [phase_coding.information(each, seed=0) for each in (first, second)]
    np.testing.assert_array_equal(phase_coding.information(both, seed=0), expected)


def test_too_few_trials_and_wrong_input():
    with pytest.warns(UserWarning, match=r"6 trials are too few for 4 possible.*at least 8"):
        phase_coding.information(phases(von_mises(1, (6, 50))))
    with pytest.warns(UserWarning, match="at least 32"):
        phase_coding.breakdown(phases([von_mises(1, (20, 50))] * 2))
    with pytest.raises(ValueError, match="needs at least 4"):
        phase_coding.information(phases(von_mises(1, (3, 50))))
    with pytest.raises(ValueError, match="signal in T"):
        phase_coding.information(result("speech"))
    with pytest.raises(ValueError, match="degrees"):
        phase_coding.information(np.degrees(phases(von_mises(1, (8, 50)))))


def test_the_terms_equal_their_definitions():
    first = von_mises(2, (32, 40))
    pair = phases([first, first + von_mises(1, (32, 40), 1)])
    a, b = (bin_numbers(band)[:, :, None] == np.arange(4) for band in pair.values)
    joint = np.einsum("nti,ntj->tij", a * 1, b * 1) / 32
    independent = a.mean(0)[:, :, None] * b.mean(0)[:, None, :]
    h_lin, h_noise = entropy(a.mean((0, 1))) + entropy(b.mean((0, 1))), entropy(independent) / 40
    chi = -np.sum(joint.mean(0) * np.log2(independent.mean(0)))
    total = entropy(joint.mean(0)) - entropy(joint) / 40
    expected = [
        h_lin - h_noise,
        entropy(independent.mean(0)) - h_lin,
        chi - entropy(independent.mean(0)),
        total - chi + h_noise,
    ]
    found = phase_coding.breakdown(pair, correction=None).squeeze()
    np.testing.assert_allclose(
        [found[name] for name in [*TERMS, "total"]], [*expected, total], atol=1e-10
    )


@pytest.mark.parametrize("correction", ["full", "quadratic", None])
def test_the_terms_add_up(correction):
    pair = phases([von_mises(2, (33, 200)), von_mises(1, (33, 200), 1)])
    found = phase_coding.breakdown(pair, correction=correction, seed=0)
    np.testing.assert_allclose(sum(found[name] for name in TERMS), found.total)
    np.testing.assert_allclose(
        found.linear, phase_coding.information(pair, correction=correction, seed=0).sum()
    )


def test_independent_copied_and_xor_codes():
    one, other = von_mises(2), von_mises(2, seed=1)
    assert abs(phase_coding.breakdown(phases([one, other]), seed=0).redundancy) < 0.03
    for correction in ("quadratic", "full"):
        copied = phase_coding.breakdown(phases([one, one]), correction=correction, seed=0)
        np.testing.assert_allclose(copied.redundancy, copied.total)
        assert copied.total.item() == pytest.approx(true_information(2), abs=0.015)
    rng = np.random.default_rng(0)
    key, message = rng.integers(2, size=(32, 2750)), rng.integers(2, size=2750)
    xor = phase_coding.breakdown(
        phases(np.array([key, key ^ message]) * np.pi - np.pi / 2), bins=2, seed=0
    )
    assert xor.linear.item() == pytest.approx(0, abs=0.02)
    assert xor.redundancy.item() == pytest.approx(-1, abs=0.03)


def test_the_extrapolated_terms_equal_their_mean_over_all_splits():
    first = von_mises(2, (8, 1000))
    pair = phases([first, first + np.random.default_rng(1).vonmises(0, 3, first.shape)])

    def uncorrected(some):
        a, b = (bin_numbers(band[some])[:, :, None] == np.arange(4) for band in pair.values)
        joint = np.einsum("nti,ntj->tij", a * 1, b * 1) / len(some)
        apart = (a.mean(0)[:, :, None] * b.mean(0)[:, None, :]).mean(0)
        chi = -scipy.special.xlogy(joint.mean(0), apart).sum() / np.log(2)
        h_lin = entropy(apart.sum(0)) + entropy(apart.sum(1))
        total = entropy(joint.mean(0)) - entropy(joint) / 1000
        return total, entropy(apart) - h_lin, chi - entropy(apart)

    with pytest.warns(UserWarning, match="too few"):
        found = phase_coding.breakdown(pair, correction="quadratic", seed=0).squeeze()
    terms = [found.total, found.signal_similarity, found.independent_correlation]
    np.testing.assert_allclose(terms, over_all_subsets(uncorrected, 8), atol=0.003)


def test_the_full_chain_for_independent_bands_equals_a_plain_version():
    pair, rng = phases([von_mises(2), von_mises(2, seed=1)]), np.random.default_rng(0)

    def entropies(responses):
        p = (responses[:, :, None] == np.arange(16)).mean(axis=0)
        return entropy(p.mean(axis=0)), entropy(p) / len(p)

    def shuffled_estimator(a, b):
        whole, noise = entropies(4 * a + b)
        shuffled = entropies(4 * a + rng.permuted(b, axis=0))[1]
        return whole - entropies(a)[1] - entropies(b)[1] + shuffled - noise

    def quadratic(a, b):
        levels = [
            np.mean([shuffled_estimator(a[n::k], b[n::k]) for n in range(k)]) for k in (1, 2, 4)
        ]
        return np.dot([8, -6, 1], levels) / 3

    a, b = bin_numbers(pair.values)
    copies = [divmod(rng.permuted(4 * a + b, axis=1), 4) for _ in range(8)]
    expected = quadratic(a, b) - np.mean([quadratic(*copy) for copy in copies])
    assert phase_coding.breakdown(pair, seed=0).total.item() == pytest.approx(expected, abs=0.03)


def test_simulated_codes_show_what_they_were_made_with():
    def measured(code, tolerance):
        data = megmi.simulate.phase_coding(code=code, n_sentences=2, sfreq=50, noise=0, seed=0)
        phase = phase_coding.phase(data)
        single = phase_coding.information(phase, seed=0).mean(["condition", "hemisphere"])
        np.testing.assert_allclose(single, data.attrs["true_information"], atol=tolerance)
        return float(phase_coding.breakdown(phase, seed=0).redundancy.isel(pair=0).mean())

    assert abs(measured("independent", 0.15)) < 0.05
    assert abs(measured("none", 0.02)) < 0.05
    assert measured("redundant", 0.15) > 0.1
    assert measured("synergistic", 0.02) < -0.1


def test_the_best_channels_lie_over_the_auditory_cortices_once_the_room_is_removed():
    data = megmi.simulate.phase_coding(
        n_sentences=2, n_trials=12, duration=5, sfreq=50, n_channels=40, room_noise=30, seed=0
    )
    noisy, cleaned = (
        phase_coding.information(phase_coding.phase(each, bands=(3, 5)), seed=0)
        for each in (data, megmi.regress_references(data))
    )
    best = cleaned.sel(channel=phase_coding.best_channels(cleaned, n=4))
    np.testing.assert_allclose(best.mean("condition"), np.sort(cleaned.mean("condition"))[:-5:-1])
    assert (abs(best.x) > 0.06).all()
    assert best.mean() > noisy.sel(channel=best.channel).mean() + 0.3


def test_the_spectrum_is_the_information_of_each_band_and_a_flat_channel_has_none():
    data = result("speech").isel(condition=0, channel=[0, 6]).copy(deep=True)
    data[:, 0] = 3e-13
    spectrum = phase_coding.information_spectrum(data, seed=0)
    assert spectrum.frequency.values.tolist() == list(range(2, 25, 2))
    np.testing.assert_array_equal(
        spectrum[4], phase_coding.information(phase_coding.phase(data, bands=(9, 11)), seed=0)
    )
    np.testing.assert_allclose(spectrum[:, 0], 0, atol=1e-12)


def sentences(kappa, seed, n_trials=10):
    each = [
        phases([von_mises(kappa, (n_trials, 100), 9 * seed + 3 * s + b) for b in range(2)])
        for s in range(3)
    ]
    return xr.concat(each, xr.Variable("condition", list("abc")))


def test_the_classifier_is_perfect_on_clean_codes_and_at_chance_on_noise():
    clean = phase_coding.classify(sentences(20, 0), seed=0)
    np.testing.assert_array_equal(clean.confusion, [1000 * np.eye(3)] * 3)
    np.testing.assert_allclose(clean.phi, np.sqrt(2))
    assert (clean.p_value == 0.001).all()
    runs, weak = (
        xr.concat(
            [
                phase_coding.classify(sentences(kappa, s), n_draws=100, n_permutations=39, seed=s)
                for s in range(count)
            ],
            "run",
        )
        for kappa, count in ((0, 200), (0.7, 10))
    )
    assert float(runs.accuracy.mean()) == pytest.approx(1 / 3, abs=0.015)
    # The two single bands are independent, so these are 400 tests.
    assert 0.02 < (runs.p_value[:, :2] <= 0.05).mean() < 0.08
    assert float(runs.p_value.mean()) == pytest.approx(0.52, abs=0.04)
    assert (weak.p_value[:, :2] <= 0.05).mean() > 0.8
    np.testing.assert_allclose(
        runs.chi_squared, scipy.stats.chisquare(runs.confusion, axis=-1).statistic
    )
    assert float(phase_coding.classify(0 * sentences(0, 0), seed=0).accuracy[0]) == pytest.approx(
        1 / 3, abs=0.03
    )


def test_each_band_is_classified_on_its_own_channels():
    phase, best = result("phase"), result("best channels")
    found = phase_coding.classify(phase, channels=best, n_permutations=1, seed=0)
    for band in phase.band.values:
        alone = phase_coding.classify(
            phase.sel(band=band, channel=best.sel(band=band).values), n_permutations=1, seed=0
        )
        np.testing.assert_array_equal(found.confusion.sel(code=band), alone.confusion[0])


def test_pairs_against_single_bands_is_a_paired_t_test():
    group = xr.concat(
        [phase_coding.classify(sentences(0.6, s), n_permutations=1, seed=0) for s in range(5)],
        "subject",
    )
    single, pairs = group.phi[:, :2].mean("code").values, group.phi[:, 2].values
    assert float(phase_coding.compare_pairs(group, against="mean").p_value) == pytest.approx(
        scipy.stats.ttest_rel(pairs.mean(1), single.mean(1)).pvalue
    )
    papers = phase_coding.compare_pairs(group, dim=["subject", "condition"], against="mean")
    assert (float(papers.t), int(papers.df)) == (
        pytest.approx(scipy.stats.ttest_rel(pairs.ravel(), single.ravel()).statistic),
        14,
    )


@awkward_inputs
@pytest.mark.parametrize(
    "analysis",
    [
        lambda phase: phase_coding.information(phase, seed=1),
        lambda phase: phase_coding.extrapolation(phase, seed=1),
        lambda phase: phase_coding.breakdown(phase, bins=2, seed=1),
        lambda phase: phase_coding.permutation_test(phase, n_permutations=19, seed=1),
        lambda phase: phase_coding.classify(phase, n_draws=20, n_permutations=5, seed=1),
        lambda phase: phase_coding.classify(
            phase, channels=1, n_draws=20, n_permutations=5, seed=1
        ),
    ],
    ids=["information", "extrapolation", "breakdown", "test", "classify", "choosing"],
)
def test_awkward_inputs(check, analysis):
    data = result("speech").isel(trial=slice(9), channel=[5, 6], condition=[0, 1])
    check(
        lambda each: analysis(phase_coding.phase(each, filter_length=0.5, bands=[(2, 4), (4, 6)])),
        data,
    )
