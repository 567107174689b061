import mne
import numpy as np
import pytest
import scipy.stats
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import megmi
from megmi import group
from megmi._geometry.channels import channel_coords
from megmi.group._clusters import enhanced
from megmi.group._neighbours import adjacency
from tests.support.awkward import assert_same

METHODS = ["cluster", "tfce", "max_t"]


def cap(name="biosemi32"):
    montage = mne.channels.make_standard_montage(name)
    return mne.create_info(montage.ch_names, 100.0, "eeg").set_montage(montage)


def maps(n=8, seed=0, effect=1.2):
    """Smooth noise over (subject, channel, delay), with an effect at three left channels."""
    info = cap()
    noise = np.random.default_rng(seed).standard_normal((n, 32, 14))
    coords = channel_coords(info, info.ch_names, []) | {"delay": np.arange(12) / 100}
    values = xr.DataArray(
        (noise[..., 2:] + noise[..., 1:-1] + noise[..., :-2]) / 3**0.5,
        coords | {"subject": [f"s{number}" for number in range(n)]},
        ("subject", "channel", "delay"),
    )
    values.loc[:, ["FC5", "T7", "C3"], 0.03:0.08] += effect
    return values


def graph_of(values):
    return adjacency(values, list(values.dims[1:]), None)[0]


@pytest.mark.parametrize(("alternative", "tail"), [("two-sided", 0), ("greater", 1), ("less", -1)])
def test_clusters_and_their_p_are_those_of_mne(alternative, tail):
    values = maps(7, effect=-1.5 if tail < 0 else 1.5)
    ours = group.test(values, alternative=alternative)
    t, found, p_values, _ = mne.stats.permutation_cluster_1samp_test(
        values.values, tail=tail, adjacency=graph_of(values), n_permutations=999, out_type="mask"
    )
    np.testing.assert_allclose(ours.t, t)
    assert ours.cluster.max() == len(found) > 3
    for mask, p_value in zip(found, p_values, strict=True):
        mask = mask.reshape(t.shape)
        np.testing.assert_array_equal(ours.cluster == ours.cluster.values[mask][0], mask)
        # MNE's one-sided list holds the observed signs twice, and lacks their opposite.
        np.testing.assert_allclose(ours.p_value.values[mask], p_value, atol=1.01 * abs(tail) / 128)
    assert ours.attrs["exact"]


def test_tfce_is_the_limit_of_mnes_steps():
    values = maps(6).isel(channel=slice(4, 10))
    graph, t = graph_of(values), scipy.stats.ttest_1samp(values, 0).statistic.ravel()
    options = {"adjacency": graph, "out_type": "mask"}
    fine, *_ = mne.stats.permutation_cluster_1samp_test(
        values.values, {"start": 0, "step": 0.005}, 2, **options
    )
    exact = enhanced(t, np.abs(t).argsort(), graph.indptr, graph.indices)
    np.testing.assert_allclose(exact, np.abs(fine).ravel(), rtol=0.02, atol=0.01)
    p_values = mne.stats.permutation_cluster_1samp_test(
        values.values, {"start": 0, "step": 0.1}, 999, **options
    )[2]
    assert np.abs(group.test(values, method="tfce").p_value.values.ravel() - p_values).mean() < 0.02


def test_the_maximum_t_is_that_of_scipy():
    values = maps(7, effect=3)
    null = scipy.stats.permutation_test(
        (np.ones(7),),
        lambda signs: np.abs(scipy.stats.ttest_1samp(values.values.T * signs, 0, -1)[0]).max(),
        permutation_type="samples",
    ).null_distribution
    ours = group.test(values, method="max_t")
    expected = (null >= np.abs(ours.t.values)[..., None] - 1e-9).mean(axis=-1)
    np.testing.assert_allclose(ours.p_value, expected)
    np.testing.assert_array_equal(ours.cluster > 0, expected <= 0.05)


def test_two_groups_get_welchs_t_and_an_exact_p():
    values = maps(9).isel(channel=5, delay=4) + xr.DataArray([3] * 4 + [0] * 5, dims="subject")
    a, b = values.values[:4], values.values[4:]
    ours = group.test(values, groups=["a"] * 4 + ["b"] * 5, method="max_t", equal_variance=True)
    welch = scipy.stats.ttest_ind(a, b, equal_var=False)
    np.testing.assert_allclose(
        [ours.t, ours.ci_low, ours.ci_high], [welch[0], *welch.confidence_interval()]
    )
    exact = scipy.stats.permutation_test(
        (a, b), lambda a, b: scipy.stats.ttest_ind(a, b, equal_var=False)[1], alternative="less"
    )
    assert ours.p_value == pytest.approx(exact.pvalue)
    assert ours.effect_size == pytest.approx(
        ours["mean"] / np.sqrt((a.var(ddof=1) + b.var(ddof=1)) / 2)
    )
    assert ours.attrs["contrast"] == "a − b"


def test_clusters_between_groups_are_those_of_mne():
    first, second = maps(5, effect=2.5), maps(5, seed=1, effect=0)
    values = xr.concat([first, second], "subject").assign_coords(subject=range(10))
    ours = group.test(values, groups=[0] * 5 + [1] * 5, equal_variance=True)

    def statistic(a, b):
        welch = scipy.stats.ttest_ind(a, b, equal_var=False)
        return np.sign(welch.statistic) * scipy.stats.t.isf(welch.pvalue / 2, 8)

    _, found, p_values, _ = mne.stats.permutation_cluster_test(
        [first.values, second.values],
        scipy.stats.t.isf(0.025, 8),
        400,
        stat_fun=statistic,
        adjacency=graph_of(values),
        out_type="mask",
        seed=0,
    )
    np.testing.assert_array_equal(found[p_values.argmin()].reshape(32, 12), ours.cluster == 1)
    assert ours.p_value.min() == pytest.approx(p_values.min(), abs=0.02)


def test_groups_are_matched_by_label():
    values, labels = maps(), ["x", "y"] * 4
    expected = group.test(values, groups=labels)
    named = xr.DataArray(labels, {"subject": values.subject})
    for groups in (named[::-1], named.to_series()[::-1], named.to_series().to_dict(), "kind"):
        assert_same(group.test(values.assign_coords(kind=named), groups=groups), expected)


def test_a_paired_test_is_that_of_the_difference():
    a, b, c = maps(), maps(seed=1, effect=0), maps(seed=2)
    three = xr.concat([a, b, c], xr.Variable("condition", ["a", "b", "c"]))
    assert_same(group.test(three[:2], paired="condition"), group.test(a - b))
    assert_same(group.test(three, paired={"condition": ("c", "b")}), group.test(c - b))
    labels = ["x", "y"] * 4
    assert_same(
        group.test(three[:2], paired="condition", groups=labels), group.test(a - b, groups=labels)
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_planted_effect_is_found_where_it_is(method):
    result = group.test(maps(14, effect=2), method=method, seed=0)
    table = group.clusters(result)
    assert table.peak_channel[1] in ("FC5", "T7", "C3")
    assert 0.03 <= table.peak_delay[1] <= 0.08
    assert table.mass[1] == pytest.approx(result.t.where(result.cluster == 1).sum())
    assert (result.p_value.sel(channel=["FC6", "T8", "O2"]) > 0.05).all()
    assert group.clusters(result, alpha=1e-9).empty


@pytest.mark.parametrize("method", METHODS)
def test_absent_subjects_are_left_out_and_counted(method):
    values = maps()
    padded = values.reindex(subject=["gone", *values.subject.values])
    result = group.test(padded, method=method)
    assert_same(result, group.test(values, method=method))
    assert (result.attrs["n_absent"], result.attrs["absent"]) == (1, "'gone'")
    values[:3, 5], values[1:, 6] = np.nan, np.nan
    result = group.test(values, method=method)
    assert result.n_subjects[4:7, 0].values.tolist() == [8, 5, 1]
    own = scipy.stats.ttest_1samp(values[3:, 5], 0)
    np.testing.assert_allclose(result.t[5], own.statistic)
    np.testing.assert_allclose(result.ci_low[5], own.confidence_interval().low)
    assert result.p_value[6].isnull().all()


@settings(max_examples=15)
@given(st.integers(0, 1000), st.sampled_from(METHODS), st.booleans())
def test_order_scale_chunks_and_threads_do_not_matter(seed, method, two):
    values = maps(12, seed)
    options = {"method": method, "groups": [0, 1] * 6 if two else None, "n_permutations": 39}
    with megmi.set_options(threads=1):
        expected = group.test(values, seed=seed, **options)[["t", "p_value", "effect_size"]]
    rng = np.random.default_rng(seed)
    mixed = 1e-26 * values.isel(channel=rng.permutation(32), delay=rng.permutation(12)).T
    with megmi.set_options(threads=3):
        found = group.test(mixed.chunk(subject=1), seed=seed, **options)
    assert_same(found.sel(channel=values.channel, delay=values.delay), expected)


def test_neighbours_follow_the_meaning_of_each_dimension():
    def links(dim, labels, given=None, **more):
        values = xr.DataArray(np.zeros(len(labels)), {dim: labels, **more}, [dim])
        return np.argwhere(np.triu(adjacency(values, [dim], given)[0].toarray(), 1)).tolist()

    assert links("q", [4, 1, 2]) == [[0, 2], [1, 2]]
    assert links("time", [0, 0.1, 0.2, 0.7]) == [[0, 1], [1, 2]]
    assert links("band", list("abc"), frequency=("band", [10, 2, 6])) == [[0, 2], [1, 2]]
    assert links("condition", [1, 2, 3]) == links("kind", list("abc")) == []
    assert links("condition", list("abc"), {"condition": True}) == [[0, 1], [1, 2]]
    assert links("q", [1, 2, 3], {"q": np.eye(3, k=-2)}) == [[0, 2]]
    with pytest.warns(UserWarning, match="no position"):
        assert links("channel", list("abc")) == []


@pytest.mark.parametrize("name", ["biosemi32", "biosemi64"])
def test_sensor_neighbours_are_close_to_the_published_ones(name):
    info = cap(name)
    theirs, names = mne.channels.read_ch_adjacency(name)
    values = xr.DataArray(np.zeros(len(names)), channel_coords(info, names, []), ["channel"])
    ours, theirs = (
        np.triu(m.toarray(), 1) > 0 for m in (adjacency(values, ["channel"], None)[0], theirs)
    )
    assert (ours & theirs).sum() > 0.7 * max(ours.sum(), theirs.sum())
    assert (ours | ours.T).sum(axis=0).min() >= 2


def test_raw_information_gets_a_warning_and_its_excess_does_not():
    trials = xr.concat(
        [megmi.simulate.coupling(n_trials=6, sfreq=100, seed=seed)[:2] for seed in range(6)],
        "subject",
    ).assign_coords(subject=range(6))
    tested = megmi.coupling.permutation_test(trials, n_permutations=19, seed=0)
    for raw in (tested.mi, tested.mi.mean("delay"), tested.mi.drop_attrs()):
        with pytest.warns(UserWarning, match="above zero by chance"):
            group.test(raw)
    assert_same(group.test(tested), group.test(tested.excess, alternative="greater"))
    with pytest.warns(UserWarning, match="skewed"):
        group.test(tested, alternative="two-sided")
    assert group.test(tested, paired="condition").attrs["alternative"] == "two-sided"
    group.test(tested.mi, paired="condition")
    group.test(tested.mi[:, 0] - tested.mi[:, 1])


def test_too_few_subjects_are_told_so():
    with pytest.warns(UserWarning, match="5 subjects, p cannot go below 0.0625"):
        assert group.test(maps(5, effect=50)).p_value.min() == 0.0625
    assert group.test(maps(5, effect=50), alternative="greater").p_value.min() == 1 / 32
    with pytest.warns(UserWarning, match="cannot go below 0.1,"):
        result = group.test(maps(6) + 99 * (np.arange(6) < 3)[:, None, None], groups=list("aaabbb"))
    assert result.p_value.min() == 0.1


@pytest.mark.parametrize("method", METHODS)
def test_values_that_do_not_vary_are_no_trouble(method):
    values = maps(effect=0)
    values[:, 0, 0], values[:, 9, 9] = 0, 0.1
    result = group.test(values, method=method)
    assert (result.t[0, 0], result.p_value[0, 0], result.p_value[9, 9]) == (0, 1, 1 / 128)
    result = group.test(values, method=method, groups=[0, 1] * 4)
    assert (result.t[9, 9], result.p_value[9, 9]) == (0, 1)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda v: v[0], {}, "needs a 'subject' dimension"),
        (lambda v: v[:1], {}, "at least two subjects"),
        (lambda v: v[[0, 0, 1]], {}, "more than once"),
        (lambda v: v.where(v < 2, np.inf), {}, "infinite"),
        (lambda v: v.rename(delay="trial"), {}, "single trials"),
        (lambda v: v.to_dataset(name="mi"), {}, r"result\['mi'\]"),
        (lambda v: v, {"paired": "channel"}, "takes two of the channel labels"),
        (lambda v: v, {"paired": "ear"}, "must name one of"),
        (lambda v: v, {"groups": "age"}, "no coordinate"),
        (lambda v: v, {"groups": ["a", "b"]}, "one label for each"),
        (lambda v: v, {"groups": {"s0": "a"}}, "no group for 's1'"),
        (lambda v: v, {"groups": list("aaabbbcc")}, "2 in 'c'"),
        (lambda v: v, {"neighbours": {"delay": np.eye(2)}}, "12 × 12"),
        (lambda v: v, {"neighbours": {"time": True}}, "dict whose keys"),
        (lambda v: v, {"method": "fdr"}, "method must be one of"),
    ],
)
def test_bad_input_names_its_cause(change, options, message):
    with pytest.raises(ValueError, match=message):
        group.test(change(maps()), **options)


@pytest.mark.parametrize("design", ["paired", "groups"])
def test_raw_mi_of_unequal_trial_counts_gets_a_warning(design):
    def mi(n_trials, seed, coupling=0.0):
        left, right = np.random.default_rng(seed).normal(size=(2, 8, n_trials, 100))
        values = [left, right + coupling * np.roll(left, 2, axis=-1)]
        coords = {"hemisphere": ["left", "right"], "time": np.arange(100) / 100}
        dims = ("hemisphere", "subject", "trial", "time")
        return megmi.coupling.delayed_mi(xr.DataArray(values, coords, dims), binning="quantile")

    def smallest_p(first, second):
        values = xr.concat([first, second], "condition" if design == "paired" else "subject")
        argument = "condition" if design == "paired" else [0] * 8 + [1] * 8
        return group.test(values, **{design: argument}, seed=0).p_value.min()

    with pytest.warns(UserWarning, match="Unequal numbers of trials"):
        assert smallest_p(mi(10, 0), mi(40, 1)) < 0.05  # of noise alone
    assert smallest_p(mi(40, 0, coupling=0.5), mi(40, 1)) < 0.05  # and this gets no warning


@pytest.mark.parametrize("name", ["phi", "stimulus_accuracy", "power_ratio"])
def test_other_measures_that_chance_keeps_above_zero_get_the_warning(name):
    with pytest.warns(UserWarning, match="above zero by chance"):
        group.test(abs(maps(effect=0)).isel(channel=0).rename(name), n_permutations=19)


@pytest.mark.parametrize("shift", [0.1, 0.6, 2])
def test_a_point_without_neighbours_gets_its_plain_p_by_the_default_method(shift):
    values = np.random.default_rng(0).normal(shift, 1, 9)
    exact = scipy.stats.permutation_test([values], np.mean, permutation_type="samples")
    test = group.test(xr.DataArray(values, dims="subject"), seed=0)
    assert test.p_value == pytest.approx(exact.pvalue)
    assert test.attrs["group_method"] == "max_t"


def test_a_difference_that_kept_the_name_excess_gets_a_warning():
    runs = [megmi.simulate.coupling(n_trials=20, sfreq=200, seed=seed) for seed in range(6)]
    filtered = megmi.bandpass(xr.concat(runs, xr.Variable("subject", range(6))), (3, 20))
    excess = megmi.coupling.permutation_test(filtered, n_permutations=19, seed=0).excess
    group.test(excess.mean("condition"), seed=0)
    with pytest.warns(UserWarning, match="the test is one-sided"):
        group.test(excess.sel(condition="left ear") - excess.sel(condition="right ear"), seed=0)
