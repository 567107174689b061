import numpy as np
import pytest
import scipy.signal
import scipy.stats
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import megmi
from megmi import coupling, tracking
from megmi._core.memo import Memo
from megmi._estimators.pairs import Settings
from megmi._estimators.ranks import scores_of
from megmi._estimators.stimulus import Stimulus, track
from tests.support.awkward import awkward_inputs
from tests.support.data import signal

RATE = 50
DIMS = ("trial", "hemisphere", "time")


def sides(values):
    return signal(values, RATE, DIMS).assign_coords(hemisphere=["left", "right"])


def listening(**options):
    return megmi.simulate.tracking(**{"sfreq": RATE, "n_trials": 4, "seed": 0} | options)


def plain_mi(stimulus, response, lag, q):
    """Nats between (trial, time) scores or, given q, bins."""
    n = stimulus.shape[1]
    x = stimulus[:, max(-lag, 0) : n - max(lag, 0)].ravel()
    y = response[:, max(lag, 0) : n - max(-lag, 0)].ravel()
    if q is None:
        return -np.log(1 - np.corrcoef(x, y)[0, 1] ** 2) / 2

    def entropy(values):
        p = np.unique(values, return_counts=True)[1] / values.size
        return scipy.stats.entropy(p) if q == 1 else np.log(np.sum(p**q)) / (1 - q)

    return entropy(x) + entropy(y) - entropy(10 * x + y)


@given(
    st.integers(0, 99),
    st.integers(-9, 4),
    st.integers(0, 5),
    st.integers(23, 40),
    st.sampled_from([None, 0.5, 1, 3]),
)
def test_curves_shifts_and_surrogates_equal_a_plain_version(seed, first, span, n_times, q):
    rng, heard = np.random.default_rng(seed), np.array([0, 1, 0, 2, 0])
    rows, response = rng.standard_normal((3, n_times)), rng.normal(size=(5, n_times)).round(1)
    lags, shifts = np.arange(first, first + span + 1), rng.integers(n_times, size=(3, 3))
    estimator = "gaussian_copula" if q is None else "binned"
    settings = Settings((q or 1,), 0, 3, "quantile", "histograms", estimator)
    stimulus = Stimulus(rows, heard, lags, Memo())
    tracker = track(response, stimulus, settings)

    def coded(values):
        if q is not None:
            return np.digitize(values, np.quantile(values, [1 / 3, 2 / 3]).round(12) - 1e-11)
        ranks = scipy.stats.rankdata(values).reshape(values.shape)
        return scipy.stats.norm.ppf(ranks / (values.size + 1))

    def rolled(values, by):
        return np.array([np.roll(row, shift) for row, shift in zip(values, by, strict=True)])

    x, y = coded(rows[heard]), coded(response)
    expected = [
        [plain_mi(rolled(x, by[heard]), y, lag, q) for lag in lags] for by in [0 * heard, *shifts]
    ]
    others = np.array([rolled(stimulus.scores, by) for by in shifts])
    np.testing.assert_allclose(tracker.observed()[:, 0], expected[:1], atol=1e-10)
    np.testing.assert_allclose(tracker.shifted(0, shifts)[:, 0], expected[1:], atol=1e-10)
    replaced = tracker.replaced(0, 3, lambda rows: others)
    np.testing.assert_allclose(replaced[:, 0], expected[1:], atol=1e-10)


@pytest.mark.parametrize(
    "options",
    [
        {"estimator": "gaussian_copula"},
        {"estimator": "binned", "q": [0.5, 1, 4], "bins": 5, "binning": "width"},
    ],
)
def test_tracking_is_coupling_with_the_stimulus_on_the_left(options):
    trials, options = listening(duration=4).signal, options | {"window": (0.5, 3), "unit": "nats"}
    found = tracking.delayed_mi(trials[:, 1], trials[:, 0], delays=(-0.1, 0.1), **options)
    expected = coupling.delayed_mi(trials, max_delay=0.1, **options)
    np.testing.assert_allclose(found, expected, atol=1e-12)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2, max_size=40))
def test_scores_follow_the_ranks_of_ties_and_of_neighbouring_floats(values):
    values = np.concatenate([values, np.nextafter(values, 0), values[:2], [0.0, -0.0]])
    expected = scipy.stats.norm.ppf(scipy.stats.rankdata(values) / (values.size + 1))
    np.testing.assert_allclose(scores_of(values), expected, atol=1e-12)


def test_the_copula_agrees_with_frites():
    core = pytest.importorskip("frites.core")
    data = listening(n_stimuli=4, strength=1)
    x, y = data.envelope.values, data.signal.values[:, 0]
    theirs = [core.gcmi_1d_cc(x[:, :-lag].ravel(), y[:, lag:].ravel()) for lag in range(1, 11)]
    ours = tracking.delayed_mi(data.signal[:, 0], data.envelope, delays=(0.02, 0.2))
    # frites ranks afresh at each delay, and subtracts the bias of independent samples.
    np.testing.assert_allclose(ours - 1 / (2 * x.size * np.log(2)), theirs, rtol=3e-3, atol=3e-5)


@pytest.mark.parametrize("estimator", ["gaussian_copula", "binned"])
@pytest.mark.parametrize("null", ["shift", "phase"])
def test_a_known_response_is_found_on_its_side_at_its_latency(estimator, null):
    data = listening(latency=0.16, strength=(0, 0.5))
    options = {"estimator": estimator, "null": null, "n_permutations": 199, "seed": 0}
    test = tracking.permutation_test(data.signal, data.envelope, **options)
    mi = tracking.delayed_mi(data.signal, data.envelope, estimator=estimator)
    np.testing.assert_array_equal(test.mi, mi)
    assert float(test.mi[1].idxmax()) == pytest.approx(0.16)
    assert test.p_value[1].sel(delay=0.16) <= 0.05 < test.p_value[0].min()
    np.testing.assert_array_equal(test.p_value <= 0.05, test.mi > test.threshold)


def test_one_long_recording_and_stimuli_by_label():
    data = listening(n_stimuli=2, duration=6)
    expected = tracking.delayed_mi(data.signal, data.envelope)
    np.testing.assert_array_equal(tracking.delayed_mi(data.signal, data.envelope.values), expected)
    named = data.envelope[1::-1].rename(trial="condition").assign_coords(condition=["b", "a"])
    labelled = data.signal.assign_coords(condition=("trial", list("abab")))
    np.testing.assert_array_equal(tracking.delayed_mi(labelled, named), expected)
    apart = tracking.delayed_mi(megmi.split(labelled, "condition"), named)
    np.testing.assert_array_equal(apart[1], tracking.delayed_mi(data.signal[1::2], named[0]))
    np.testing.assert_array_equal(
        tracking.delayed_mi(data.signal[0], named[1]),
        tracking.delayed_mi(data.signal[:1], named[1]),
    )
    with pytest.raises(ValueError, match="no stimulus for the condition 'a'"):
        tracking.delayed_mi(labelled, named[:1])

    bands = [(1, 4), (4, 8)]
    both = tracking.delayed_mi(megmi.bandpass(labelled, bands), megmi.bandpass(named, bands[::-1]))
    alone = tracking.delayed_mi(*(megmi.bandpass(each, (1, 4)) for each in (labelled, named)))
    np.testing.assert_allclose(both.sel(band="1-4 Hz"), alone)


def test_a_subject_may_lack_a_channel_or_a_trial_and_a_flat_channel_has_nothing():
    data = listening(n_channels=4, n_stimuli=4, duration=6)
    data.signal[:, 3] = 1e-13
    fewer = data.isel(channel=[0, 1, 3], trial=[0, 1, 3])
    study = xr.concat([data, fewer], "subject", join="outer", coords="minimal", compat="override")
    options = {"n_permutations": 19, "seed": 0}
    found = tracking.permutation_test(study.signal, study.envelope, **options).isel(subject=1)
    alone = tracking.permutation_test(fewer.signal, fewer.envelope, **options)
    xr.testing.assert_equal(found.isel(channel=[0, 1, 3]), alone)
    assert found.mi[2].isnull().all()
    assert (found.mi[3] == 0).all()
    assert (found.p_value[3] == 1).all()


@pytest.mark.parametrize("rate", [37, 50.01, 600.615, 8000])
def test_a_stimulus_at_another_rate_is_resampled_without_delay_or_aliasing(rate):
    def waves(times):
        return sum(np.sin(2 * np.pi * f * times + f) for f in (1.1, 2.3, 3.7, 5.9, 7.1))

    times, own = np.arange(20 * RATE) / RATE, np.arange(round(20 * rate)) / rate
    brain = signal(waves(times - 0.1) + np.random.default_rng(0).normal(size=times.size), RATE)
    stimulus = signal(waves(own) + (rate > 100) * 3 * np.sin(2 * np.pi * 47 * own), rate)
    found, expected = (
        tracking.delayed_mi(brain, each, window=(1, 19)) for each in (stimulus, waves(times))
    )
    np.testing.assert_allclose(found, expected, atol=0.005)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda s: s[:, :250], {}, "lasts 5 s from 0 s, and the data last 6 s"),
        (lambda s: s.values[:, :250], {}, "250 samples and the data 300"),
        (lambda s: s.assign_coords(time=s.time + 0.2), {}, "6 s from 0.2 s"),
        (lambda s: s[:3], {}, "3 along 'trial' and the data 4"),
        (lambda s: s.assign_coords(trial=s.trial + 1), {}, "numbered differently"),
        (lambda s: s.where(s.time != 1), {}, "NaN or infinite at time=1 "),
        (lambda s: s.where(s.trial != 1), {}, "data but no stimulus"),
        (lambda s: 0 * s + 2, {}, "stimulus is flat"),
        (lambda s: s.rename(trial="feature"), {}, "one feature"),
        (lambda s: s, {"delays": (-100, 400)}, r"did you mean \(-0.1, 0.4\)"),
        (lambda s: s, {"delays": (0.001, 0.002)}, "no whole sample"),
        (lambda s: s, {"q": 2}, "Shannon's MI only"),
    ],
)
def test_bad_input(change, options, message):
    data = listening(n_stimuli=4, duration=6)
    with pytest.raises(ValueError, match=message):
        tracking.delayed_mi(data.signal, change(data.envelope), **options)


def test_a_short_stimulus_is_warned_of_and_the_phase_null_serves():
    data = listening(duration=4, n_trials=20, strength=1)
    with pytest.warns(UserWarning, match="Use null='phase'"):
        test = tracking.permutation_test(data.signal, data.envelope, seed=0)
    assert test.p_value.min() > 1 / data.sizes["time"]
    test = tracking.permutation_test(data.signal, data.envelope, null="phase", seed=0)
    assert test.p_value.min() == 0.001


@pytest.mark.parametrize("null", ["shift", "phase"])
def test_a_response_to_something_else_is_no_tracking_though_each_trial_has_its_own_copy(null):
    """Shifting near-identical stimuli apart would average this response away under the null."""
    rng = np.random.default_rng(0)

    def smooth(*shape):
        return scipy.signal.lfilter([1], [1, -0.8], rng.standard_normal(shape))

    dims = ("study", "trial", "channel", "time")
    brain = signal(smooth(200, 1, 3, 500) + smooth(200, 4, 3, 500), RATE, dims)
    heard = signal(smooth(200, 1, 1, 500) + 0.1 * smooth(200, 4, 1, 500), RATE, dims)
    options = {"delays": (0, 0.1), "null": null, "n_permutations": 99}
    tests = [
        tracking.permutation_test(brain[n::10], heard[n::10], seed=n, **options) for n in range(10)
    ]
    p_values = np.ravel([test.p_value.min(["channel", "delay"]) for test in tests])
    assert 0.01 < (p_values <= 0.05).mean() < 0.095
    assert p_values.mean() == pytest.approx(0.505, abs=0.06)


@pytest.mark.parametrize(
    ("gains", "noise"),
    [((1, 1), 0), ((1, 0.5), 0), ((1, 0), 0), ((1, 0), 0.8), ((1, -1), 0.5), ((0.6, 0.6), 0.95)],
)
def test_the_decomposition_equals_its_closed_form(gains, noise):
    rng, gains, covariance = np.random.default_rng(0), np.array(gains), [[1, noise], [noise, 1]]
    stimulus = rng.standard_normal((4, 10_000))
    brain = rng.multivariate_normal([0, 0], covariance, stimulus.shape).swapaxes(1, 2)
    brain += gains[:, None] * np.roll(stimulus, 3, axis=1)[:, None]
    found = tracking.decompose(sides(np.exp(brain)), stimulus**3)
    each = np.log2(1 + gains**2) / 2
    joint = np.log2(1 + gains @ np.linalg.solve(covariance, gains)) / 2
    expected = {
        "mi": each,
        "joint": joint,
        "redundant": each.min(),
        "unique": each - each.min(),
        "synergy": joint - each.max(),
    }
    for name, value in expected.items():
        np.testing.assert_allclose(found[name].sel(delay=0.06), value, atol=0.015)
    assert found.joint.drop_sel(delay=0.06).max() < 0.001
    parts = found.redundant + found.unique.sum("hemisphere") + found.synergy
    np.testing.assert_allclose(parts, found.joint)


def test_a_copied_side_is_wholly_redundant():
    data = listening(strength=1)
    found = tracking.decompose(sides(data.signal.values[:, [0, 0]] * [[1], [-2]]), data.envelope)
    np.testing.assert_allclose(found.redundant, found.joint, atol=1e-9)


@awkward_inputs
@pytest.mark.parametrize(
    "analysis",
    [
        lambda *both: tracking.delayed_mi(*both, estimator="binned", q=[1, 2]),
        lambda *both: tracking.permutation_test(*both, delays=(0, 0.1), n_permutations=19, seed=0),
        tracking.decompose,
    ],
    ids=["delayed_mi", "permutation_test", "decompose"],
)
def test_awkward_inputs(check, analysis):
    data = listening(duration=8)
    check(lambda each: analysis(each, data.envelope.sel(time=each.time)), data.signal)
