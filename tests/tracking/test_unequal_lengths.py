"""Trials that end early, and are NaN from there on."""

import re

import numpy as np
import pytest
import scipy.signal
import scipy.stats
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import megmi
from megmi import tracking
from megmi._core.lengths import padded
from megmi._core.memo import Memo
from megmi._estimators.pairs import Settings
from megmi._estimators.stimulus import Stimulus, track
from megmi.tracking._heard import families
from tests.support.awkward import awkward_inputs
from tests.support.data import signal
from tests.tracking.test_tracking import RATE, plain_mi

TRIALS = ("trial", "time")


def stories(**options):
    sizes = {"duration": [20, 26, 31], "n_trials": 3, "sfreq": RATE, "seed": 0}
    return megmi.simulate.tracking(**sizes | options)


def coded(trials, q=None):
    """Normal scores or, given q, three bins, over all trials of a list."""
    values = np.concatenate(trials)
    if q is None:
        values = scipy.stats.norm.ppf(scipy.stats.rankdata(values) / (values.size + 1))
    else:
        values = np.digitize(values, np.quantile(values, [1 / 3, 2 / 3]).round(12) - 1e-11)
    return np.split(values, np.cumsum([len(trial) for trial in trials])[:-1])


def mi_of_lists(stimuli, responses, lag, q=None):
    pairs = [
        (x[t], y[t + lag])
        for x, y in zip(stimuli, responses, strict=True)
        for t in range(len(x))
        if 0 <= t + lag < len(y)
    ]
    return plain_mi(*np.transpose(pairs)[:, np.newaxis], 0, q)


@given(
    st.integers(0, 99),
    st.integers(-9, 4),
    st.integers(0, 5),
    st.tuples(st.integers(23, 40), st.integers(2, 22), st.integers(2, 40)),
    st.sampled_from([None, 0.5, 1, 3]),
)
def test_curves_shifts_and_surrogates_equal_a_plain_version(seed, first, span, lengths, q):
    """Row 1 is of row 0's family, so that row continues it when it is shifted."""
    rng, heard = np.random.default_rng(seed), np.array([0, 1, 0, 2, 1])
    rows = [rng.standard_normal(length) for length in lengths]
    responses = [rng.normal(size=lengths[row]).round(1) for row in heard]
    lags = np.arange(first, first + span + 1)
    shifts = rng.integers([lengths[0], lengths[2]], size=(3, 2))[:, [0, 0, 1]]
    estimator = "gaussian_copula" if q is None else "binned"
    settings = Settings((q or 1,), 0, 3, "quantile", "histograms", estimator)
    stimulus = Stimulus(padded(rows), heard, lags, Memo(), np.array([0, 0, 1]))
    tracker = track(padded(responses), stimulus, settings)
    x, y = coded([rows[row] for row in heard], q), coded(responses, q)
    whole = [x[0], np.append(x[1], x[0][lengths[1] :]), x[3]]

    def curve(rows):
        return [mi_of_lists([rows[r][: lengths[r]] for r in heard], y, lag, q) for lag in lags]

    np.testing.assert_allclose(tracker.observed()[0, 0], curve(whole), atol=1e-10)
    expected = [curve(list(map(np.roll, whole, by))) for by in shifts]
    np.testing.assert_allclose(tracker.shifted(0, shifts)[:, 0], expected, atol=1e-10)
    # Whatever a surrogate holds after a row's end must not count.
    others = np.nan_to_num(
        padded([stimulus.scores[r, :n][::-1] for r, n in enumerate(lengths)]), nan=-9
    )
    backward = curve([row[:n][::-1] for row, n in zip(whole, lengths, strict=True)])
    replaced = tracker.replaced(0, 1, lambda rows: others[np.newaxis])
    np.testing.assert_allclose(replaced[0, 0], backward, atol=1e-10)


def test_three_stories_give_the_closed_form_and_padding_with_zeros_does_not():
    rng = np.random.default_rng(0)
    heard = [3 + rng.standard_normal(seconds * 200) for seconds in (20, 26, 31)]
    brain = [0.77 * np.roll(story, 20) + rng.standard_normal(story.size) for story in heard]
    data = xr.concat([signal(trial, 200) for trial in brain], "trial", join="outer")
    truth = np.log2(1 + 0.77**2) / 2
    for stimulus in (heard, padded(heard), signal(padded(heard), 200, TRIALS)):
        assert tracking.delayed_mi(data, stimulus).sel(delay=0.1) == pytest.approx(truth, abs=0.015)
    zeros = tracking.delayed_mi(data.fillna(0), np.nan_to_num(padded(heard)))
    assert zeros.sel(delay=0.1) > truth + 0.1


@pytest.mark.parametrize("null", ["shift", "phase"])
@pytest.mark.parametrize("estimator", ["gaussian_copula", "binned"])
def test_trials_that_all_end_together_give_what_they_give_when_cut(estimator, null):
    data = stories(duration=24, n_stimuli=3)
    options = {"estimator": estimator, "null": null, "n_permutations": 19, "seed": 0}
    cut = data.isel(time=slice(1000))
    expected = tracking.permutation_test(*cut.values(), **options)
    early = data.where(data.time < 20)
    for stimulus in (early.envelope, cut.envelope, data.envelope):
        found = tracking.permutation_test(early.signal, stimulus, **options)
        xr.testing.assert_equal(found, expected)


def test_epochs_of_one_length_end_with_their_stimuli():
    data = stories()
    whole = data.signal.fillna(1e-13)
    xr.testing.assert_equal(*(tracking.delayed_mi(x, data.envelope) for x in (whole, data.signal)))


def test_a_window_leaves_out_the_trials_that_do_not_reach_it():
    data = stories()
    found = tracking.delayed_mi(*data.values(), window=(22, 30))
    expected = tracking.delayed_mi(*data.sel(trial=[1, 2], time=slice(22, 30)).values())
    np.testing.assert_allclose(found, expected)
    with pytest.raises(ValueError, match="a window that the trials reach"):
        tracking.delayed_mi(*data.isel(trial=[0]).values(), window=(22, 30))


def test_a_stimulus_at_another_rate_is_resampled_up_to_its_own_end():
    def waves(rate):
        times = [np.arange(seconds * rate) / rate for seconds in (4, 5, 6)]
        return signal(padded([np.cos(2 * np.pi * 3 * each) for each in times]), rate, TRIALS)

    # A slower stimulus holds its last value, which is off by 0.04 here.
    for rate in (40, 200):
        np.testing.assert_allclose(
            tracking.align_stimulus(waves(RATE), waves(rate)), waves(RATE), atol=0.05
        )


def test_the_decomposition_uses_the_samples_that_exist():
    data = stories(strength=1)
    found = tracking.decompose(*data.values(), delays=(0.1, 0.11), unit="nats").squeeze()
    x, *sides = (
        coded([trial.dropna("time").values for trial in each])
        for each in (data.envelope, data.signal[:, 0], data.signal[:, 1])
    )
    columns = [
        np.concatenate([t[:-5] for t in x]),
        *(np.concatenate([t[5:] for t in s]) for s in sides),
    ]
    r = np.corrcoef(columns)
    assert found.joint == pytest.approx(np.log(np.linalg.det(r[1:, 1:]) / np.linalg.det(r)) / 2)


@pytest.mark.parametrize("null", ["shift", "phase"])
@pytest.mark.parametrize("one_story", [False, True], ids=["three stories", "one, broken off"])
def test_false_positives_and_power(null, one_story):
    """Neither the offsets nor a response to something else in the story pass for tracking."""
    rng, lengths = np.random.default_rng(0), np.array([500, 410, 330, 250])

    def smooth(*shape):
        return scipy.signal.lfilter([1], [1, -0.8], rng.standard_normal((*shape, 500)))

    ended = np.where(np.arange(500) < lengths[:, None], 10, np.nan)
    n_stories = 1 if one_story else 4
    heard = signal(smooth(200, n_stories) + ended, RATE, ("study", *TRIALS))
    brain = heard.copy(data=smooth(200, n_stories) + 0.3 * smooth(200, 4) + ended)

    def p_values(brain, n_seeds):
        options = {"delays": (0, 0.1), "null": null, "n_permutations": 99}
        tests = (
            tracking.permutation_test(brain[n::10], heard[n::10], seed=n, **options)
            for n in range(n_seeds)
        )
        return np.ravel([test.p_value.min("delay") for test in tests])

    chance = p_values(brain, 10)
    assert 0.01 < (chance <= 0.05).mean() < 0.095
    assert chance.mean() == pytest.approx(0.505, abs=0.06)
    assert (p_values(brain + heard, 2) <= 0.05).mean() > 0.8


def test_a_short_stimulus_does_not_tie_two_long_ones_together():
    rng = np.random.default_rng(0)
    first, second = rng.standard_normal((2, 300))
    second[:20] = first[:20]
    related = families(padded([first, second[:290], first[:20], first[:200]])[:, np.newaxis])
    assert related[0] == related[3] != related[1]


def test_ends_that_disagree_are_noticed():
    data = stories()
    swapped = data.envelope[::-1].drop_vars("trial")
    with pytest.warns(UserWarning, match="2 of 3 trials do not end with their stimulus"):
        tracking.delayed_mi(data.signal, swapped)
    with pytest.raises(ValueError, match="1,550 samples and the data 1,000"):
        tracking.delayed_mi(data.signal, [story.dropna("time").values for story in swapped])
    data.signal[0, 1, 900:] = np.nan
    with pytest.raises(ValueError, match=r"NaN at hemisphere='right', trial=0, time=18 "):
        tracking.delayed_mi(*data.values())


@pytest.mark.parametrize(
    "analysis",
    [
        megmi.coupling.delayed_mi,
        megmi.dynamics.spectrum,
        megmi.phase_coding.phase,
        megmi.subtract_evoked,
    ],
)
def test_other_analyses_say_how_to_cut_and_that_works(analysis):
    data = stories(duration=[4.02, 5, 6], sfreq=600.615).signal.reindex(trial=range(4))
    with pytest.raises(ValueError, match="common length") as error:
        analysis(data)
    cut = eval("data" + re.search(r"\.sel\(.*\)\)", str(error.value))[0])
    assert cut.sizes["time"] == data[0, 0].count()
    assert analysis(cut).notnull().any()


@awkward_inputs
def test_awkward_inputs(check):
    data = stories(duration=[6, 7, 8], n_trials=4)
    if check.__name__ == "_int16":
        data = data.sel(time=slice(5.5))  # whole numbers have no NaN

    def analysis(each):
        heard = data.envelope.sel(time=each.time).rename(trial="condition").drop_vars("condition")
        heard = heard.assign_coords(condition=list("abcd"))
        both = {"given": heard**2, "delays": (0, 0.1), "n_permutations": 19, "seed": 0}
        return tracking.permutation_test(megmi.bandpass(each, (1, 8)), heard, **both)

    check(analysis, data.signal.assign_coords(condition=("trial", list("abcd"))))
