"""What a feature tells beyond others, and the signed correlation."""

import numpy as np
import pytest
import scipy.signal
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import megmi
from megmi import tracking
from megmi._core.lengths import padded
from megmi._core.memo import Memo
from megmi._estimators.conditional import ConditionalCopula, Regression
from megmi._estimators.stimulus import Stimulus
from tests.calibration.tracking import smallest_p_given
from tests.support.data import signal
from tests.tracking.test_tracking import RATE, listening
from tests.tracking.test_unequal_lengths import TRIALS, coded


def remainder(values, columns):
    columns = np.column_stack([np.ones(len(columns)), columns])
    return values - columns @ np.linalg.lstsq(columns, values)[0]


@given(
    st.integers(0, 99),
    st.tuples(st.integers(-4, 3), st.integers(0, 3)),
    st.tuples(st.integers(-3, 2), st.integers(0, 2)),
    st.tuples(st.integers(60, 80), st.integers(13, 59), st.integers(13, 80)),
)
def test_the_partial_correlation_and_its_shifts_equal_least_squares(seed, own, other, lengths):
    rng, heard = np.random.default_rng(seed), np.array([0, 1, 0, 2])
    lags, given_lags = (np.arange(first, first + span + 1) for first, span in (own, other))
    features = [[rng.exponential(size=n) for n in lengths] for _ in range(3)]
    responses = [rng.normal(size=lengths[row]) + features[1][row] for row in heard]
    stimulus = Stimulus(padded(features[0]), heard, lags, Memo(), np.array([0, 0, 1]))
    regression = Regression(stimulus, np.array([padded(each) for each in features[1:]]), given_lags)
    tracker = ConditionalCopula(padded(responses), regression)

    first, last = min(lags[0], given_lags[0], 0), max(lags[-1], given_lags[-1], 0)
    trials = [[each[row] for row in heard] for each in features]
    x, others = coded(trials[0]), [*map(coded, trials[1:]), *trials[1:]]

    def column(feature, lag):
        return np.concatenate([trial[last - lag : len(trial) + first - lag] for trial in feature])

    z = np.column_stack([column(feature, lag) for feature in others for lag in given_lags])
    y = remainder(column(coded(responses), 0), z)
    expected = [np.corrcoef(remainder(column(x, lag), z), y)[0, 1] for lag in lags]
    np.testing.assert_allclose(tracker.correlation(), expected, atol=1e-8)

    # A shift moves that remainder round its family's period, along the continued features.
    n_used = np.array(lengths)[heard] - (last - first)
    periods, shifts = n_used[[0, 0, 0, 3]], rng.integers(n_used[[0, 3]])
    parts = np.split(y, n_used.cumsum()[:-1])
    moved = np.concatenate(
        [
            np.roll(np.pad(part, (0, period - part.size)), -shift)
            for part, period, shift in zip(parts, periods, shifts[[0, 0, 0, 1]], strict=True)
        ]
    )
    whole = [x[0], np.append(x[1], x[0][lengths[1] :]), *x[2:]]
    rows = tracker._remainder
    found = regression.shifted_products(rows, tracker._tables, shifts[np.newaxis, [0, 0, 1]])
    expected = [column(whole, lag) @ moved for lag in lags]
    np.testing.assert_allclose(found[0, last - lags], expected, atol=1e-8)


@pytest.mark.parametrize(
    ("own", "other", "shared"), [(0.5, 1, 0), (0.5, 1, 0.8), (0, 1, 0.8), (-1, 0.5, -0.5)]
)
def test_the_conditional_mi_equals_its_closed_form(own, other, shared):
    """The features correlate 40 ms apart, and the brain answers them at 100 and 200 ms."""
    g, unique, noise = np.random.default_rng(0).standard_normal((3, 4, 10_000))
    x = shared * np.roll(g, 2, axis=1) + np.sqrt(1 - shared**2) * unique
    brain = own * np.roll(x, 5, axis=1) + other * np.roll(g, 10, axis=1) + noise
    data = signal(np.exp(brain), RATE, TRIALS)
    test = tracking.permutation_test(data, x**3, given=np.exp(g), n_permutations=19, seed=0)
    power = own**2 * (1 - shared**2)
    assert test.mi.sel(delay=0.1) == pytest.approx(np.log2(1 + power) / 2, abs=0.01)
    signed = np.sign(own) * np.sqrt(power / (1 + power))
    assert test.correlation.sel(delay=0.1) == pytest.approx(signed, abs=0.015)
    assert test.mi.drop_sel(delay=0.1).max() < 0.0003
    np.testing.assert_array_equal(test.mi, tracking.delayed_mi(data, x**3, given=np.exp(g)))
    if shared:
        assert tracking.delayed_mi(data, x).sel(delay=0.16) > 0.01


def test_two_given_features_in_every_form():
    a, b, unique, noise = np.random.default_rng(0).standard_normal((4, 3, 10_000))
    data, x = signal(np.roll(a + b + unique, 5, axis=1) + noise, RATE, TRIALS), a + b + unique
    both = xr.Dataset({"a": signal(a, RATE, TRIALS), "b": signal(b, RATE, TRIALS)})
    expected = tracking.delayed_mi(data, x, given=(a, b))
    assert expected.sel(delay=0.1) == pytest.approx(0.5, abs=0.015)
    for form in ([a, b], both, both.to_dataarray("feature"), [list(a), list(b)]):
        np.testing.assert_array_equal(tracking.delayed_mi(data, x, given=form), expected)
    assert tracking.delayed_mi(data, x, given=both).attrs["given"] == "'a', 'b'"
    one = tracking.delayed_mi(data, list(x), given=list(a))
    assert one.sel(delay=0.1) == pytest.approx(np.log2(3) / 2, abs=0.015)
    np.testing.assert_array_equal(tracking.delayed_mi(data, x, given=list(a)), one)
    with pytest.raises(ValueError, match=r"2 along 'trial' and the data 3.*in a tuple"):
        tracking.delayed_mi(data, x, given=list(a[:2]))
    with pytest.raises(ValueError, match="3 features, or one feature for each"):
        tracking.delayed_mi(data, x[0], given=list(a))


@pytest.mark.parametrize("method", ["fft", "fir"])
@pytest.mark.parametrize("bands", [(1, 8), [(1, 4), (4, 8)]])
def test_a_given_feature_gets_the_datas_filter_once(bands, method):
    rng = np.random.default_rng(0)
    slow = scipy.signal.lfilter([1], [1, -0.9], rng.standard_normal((3, 1500)))
    rows = [np.exp(0.3 * row[:n]) for row, n in zip(slow, (1000, 1300, 1500), strict=True)]
    envelope = signal(padded(rows), RATE, TRIALS)
    rises = signal(padded([np.gradient(row).clip(0) for row in rows]), RATE, TRIALS)
    response = envelope.shift(time=6, fill_value=1).where(envelope.notnull())
    response = response + 0.5 * rng.standard_normal(slow.shape)
    brain, onsets, filtered = (
        megmi.bandpass(each, bands, method=method) for each in (response, rises, envelope)
    )
    expected = tracking.delayed_mi(brain, onsets, given=filtered)
    assert expected.max() < 0.05 * tracking.delayed_mi(brain, onsets).max()
    for form in (envelope, envelope.values, rows, dict(enumerate(rows))):
        labelled = brain.assign_coords(trial=range(3))
        found = tracking.delayed_mi(labelled, onsets, given=form)
        np.testing.assert_allclose(found, expected, atol=1e-7)
    if bands == (1, 8):  # what was filtered and then cut is left as it is
        brain, onsets, filtered = (x.isel(time=slice(50, 900)) for x in (brain, onsets, filtered))
        untold = tracking.delayed_mi(brain.drop_vars(["fmin", "fmax"]), onsets, given=filtered)
        for form in (filtered, list(filtered)):
            np.testing.assert_allclose(tracking.delayed_mi(brain, onsets, given=form), untold)


def test_narrow_delays_still_remove_the_whole_response_to_the_given_feature():
    g, unique, noise = np.random.default_rng(0).standard_normal((3, 20_000))
    data, x = signal(np.roll(g, 15) + noise, RATE), np.roll(g, 10) + unique
    assert tracking.delayed_mi(data, x, given=g, delays=(0.08, 0.12)).max() < 0.0005
    narrow = tracking.delayed_mi(data, x, given=g, delays=(0.08, 0.12), given_delays=(0, 0.2))
    assert narrow.max() == pytest.approx(-np.log2(1 - 1 / 4) / 2, abs=0.015)


def test_it_agrees_with_frites():
    core = pytest.importorskip("frites.core")
    rng = np.random.default_rng(0)
    g, unique, noise = scipy.signal.lfilter([1], [1, -0.7], rng.standard_normal((3, 20_000)))
    x = g + unique
    y = np.roll(x, 2) + np.roll(g, 3) + noise
    ours = tracking.delayed_mi(signal(y, RATE), x, given=g, delays=(0, 0.1), given_delays=(0, 0.1))
    z = np.array([g[5 - lag : g.size - lag] for lag in range(6)])
    theirs = [core.gccmi_1d_ccc(x[5 - lag : x.size - lag], y[5:], z) for lag in range(6)]
    np.testing.assert_allclose(ours, theirs, atol=5e-4)


def test_a_feature_adds_nothing_to_itself_and_a_flat_channel_has_nothing():
    data = listening(strength=1)
    data.signal[:, 1] = 0
    test = tracking.permutation_test(*data.values(), given=2 * data.envelope, seed=0)
    assert (test.mi == 0).all()
    assert (test.p_value == 1).all()


@pytest.mark.parametrize(
    ("feature", "null"), [("onsets", "shift"), ("other talker", "shift"), ("onsets", "phase")]
)
def test_a_feature_that_only_correlates_is_not_found_and_a_real_one_is(feature, null):
    generator = np.random.default_rng(0)
    chance = smallest_p_given(generator, feature, 0, 100, null=null)
    assert (chance <= 0.05).mean() <= 0.11
    assert chance.mean() == pytest.approx(0.51, abs=0.09)
    assert (smallest_p_given(generator, feature, 0.5, 10, null=null) <= 0.05).mean() >= 0.8
    assert (smallest_p_given(generator, feature, 0, 10, conditional=False) <= 0.05).all()


@pytest.mark.parametrize("estimator", ["gaussian_copula", "binned"])
def test_the_correlation_has_the_responses_sign(estimator):
    data = listening(strength=1)
    brain = data.signal * xr.DataArray([1, -1], dims="hemisphere")
    test = tracking.permutation_test(brain, data.envelope, estimator=estimator, seed=0)
    np.testing.assert_allclose(test.correlation[0].idxmax(), 0.12)
    np.testing.assert_allclose(test.correlation[1].idxmin(), 0.14)
    copula = tracking.delayed_mi(brain, data.envelope)
    np.testing.assert_allclose(-np.log2(1 - test.correlation**2) / 2, copula)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda s: {"given": s, "estimator": "binned"}, "needs estimator='gaussian_copula'"),
        (lambda s: {"given_delays": (0, 0.1)}, "Give those too"),
        (lambda s: {"given": 0 * s}, "given feature is flat"),
        (lambda s: {"given": s[:100]}, "given feature lasts 2 s"),
        (lambda s: {"given": s, "given_delays": (0, 400)}, r"given_delays=\(0, 400\)"),
        (lambda s: {"given": (s, s**2, s**3)}, "fewer features"),
    ],
)
def test_bad_input(options, message):
    data = listening(duration=6)
    with pytest.raises(ValueError, match=message):
        tracking.delayed_mi(*data.values(), **options(data.envelope))


def test_given_features_are_matched_by_band():
    data, other = listening(strength=1), listening(seed=1).envelope
    bands = [(1, 4), (4, 8)]
    x, y, z = (megmi.bandpass(each, bands) for each in (*data.values(), other))
    both = tracking.delayed_mi(x, y, given=z[::-1])
    np.testing.assert_allclose(both.isel(band=1), tracking.delayed_mi(x[1], y[1], given=z[1]))


def test_a_group_test_of_the_signed_correlation_warns():
    data = [listening(seed=seed, strength=1) for seed in range(6)]
    study = xr.concat(data, "subject")
    tests = tracking.permutation_test(*study.values(), n_permutations=19, seed=0)
    with pytest.warns(UserWarning, match="share its chance correlations"):
        megmi.group.test(tests.correlation.sel(delay=0.12), seed=0)
    with pytest.warns(UserWarning, match="share its chance correlations"):
        megmi.group.test(tests.correlation, paired="hemisphere", seed=0)
    assert megmi.group.test(tests, seed=0).p_value.min() < 0.05
    # Two groups share the chance correlations alike, so their difference is free of them.
    megmi.group.test(tests.correlation, groups=list("aaabbb"), alpha=0.2, seed=0)
