import itertools
import math
import threading
from decimal import Decimal, getcontext

import numpy as np
import pytest
import scipy.stats
import threadpoolctl
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import megmi
from megmi._core import threads
from megmi._core.entropy import entropy_tables, renyi_entropy
from megmi._resampling.signs import sign_flip_p
from tests.support.awkward import awkward_inputs
from tests.support.data import noise_trials


@given(
    st.lists(st.integers(0, 10**6), min_size=1, max_size=12).filter(any),
    st.sampled_from([1e-3, 0.5, 1 - 1e-9, 1.0, 1 + 1e-9, 2.0, 6.0, 16.0, 16.5, 200.0, 5000.0]),
)
def test_renyi_entropy_equals_high_precision_arithmetic(counts, q):
    getcontext().prec = 60
    shares, order = [Decimal(count) / sum(counts) for count in counts if count], Decimal(q)
    if q == 1:
        exact = -sum(p * p.ln() for p in shares)
    else:
        exact = sum(p**order for p in shares).ln() / (1 - order)
    found = renyi_entropy(np.array(counts), sum(counts), q, entropy_tables((q,))[0])
    assert found == pytest.approx(float(exact), abs=1e-8)


@given(st.lists(st.integers(-9, 9), min_size=1, max_size=9))
def test_sign_flip_equals_listing_every_flip(values):
    sums = [np.dot(signs, values) for signs in itertools.product([-1, 1], repeat=len(values))]
    assert sign_flip_p(np.array(values) / 7) == pytest.approx(
        np.mean(np.abs(sums) >= abs(sum(values)))
    )


@pytest.mark.parametrize("n", [30, 60])
def test_sign_flip_of_equal_sizes_is_the_sign_test(n):
    values = np.where(np.arange(n) < 0.7 * n, 0.01, -0.01)
    assert sign_flip_p(values) == pytest.approx(
        scipy.stats.binomtest(int((values > 0).sum()), n).pvalue
    )


def test_surrogates_keep_amplitudes_and_lose_coupling():
    trials = noise_trials(n_trials=200, lag=0)
    trials = trials - trials.mean("time")
    surrogate = megmi.phase_surrogates(trials, seed=0)
    np.testing.assert_allclose(abs(np.fft.rfft(surrogate)), abs(np.fft.rfft(trials)), atol=1e-9)
    assert xr.corr(trials[:, 0], trials[:, 1]) > 0.8
    assert abs(xr.corr(surrogate[:, 0], surrogate[:, 1])) < 0.15


@awkward_inputs
def test_surrogates_of_awkward_inputs(check):
    check(lambda data: np.sign(megmi.phase_surrogates(data, seed=1)), noise_trials())


def test_a_fresh_seed_is_recorded_and_repeats_the_result():
    first = megmi.phase_surrogates(noise_trials())
    xr.testing.assert_identical(
        megmi.phase_surrogates(noise_trials(), seed=first.attrs["seed"]), first
    )
    assert not first.equals(megmi.phase_surrogates(noise_trials()))


@pytest.mark.parametrize(
    ("files", "limit", "expected"),
    [
        ({"cpu.max": "100000 100000"}, None, 1),
        ({"cpu.max": "max 100000"}, None, math.inf),
        ({"cpu/cpu.cfs_quota_us": "250000", "cpu/cpu.cfs_period_us": "100000"}, None, 2.5),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, "1.0", 1),
    ],
)
def test_a_containers_cpu_allowance_is_found(tmp_path, monkeypatch, files, limit, expected):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setenv("CPU_LIMIT", limit or "")
    assert threads._cpu_quota(tmp_path) == expected


def test_threads_are_limited_and_never_nested():
    def inner(_):
        return set(threads.parallel_map(lambda _: threading.get_ident(), range(4)))

    with megmi.set_options(threads=1):
        assert inner(0) == {threading.get_ident()}
    with megmi.set_options(threads=3):
        used = list(threads.parallel_map(inner, range(12)))
    assert all(len(each) == 1 for each in used)
    assert threading.get_ident() not in set.union(*used)
    assert len(set.union(*used)) <= 3


def test_an_interrupt_abandons_the_remaining_work():
    started = []

    def work(item):
        started.append(item)
        if item == 3:
            raise KeyboardInterrupt

    with megmi.set_options(threads=2), pytest.raises(KeyboardInterrupt):
        list(threads.parallel_map(work, range(10_000)))
    assert len(started) < 20


def test_a_call_can_be_cancelled():
    stop = threading.Event()
    stop.set()
    with threads.cancellable(stop), pytest.raises(threads.Cancelled):
        megmi.coupling.permutation_test(noise_trials())


def test_a_slow_call_shows_a_bar(monkeypatch, capsys):
    monkeypatch.setattr(threads, "_SECONDS_BEFORE_BAR", -1)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    megmi.coupling.permutation_test(noise_trials())
    assert capsys.readouterr().err == ""
    with megmi.set_options(progress=True):
        megmi.coupling.permutation_test(noise_trials())
    assert "Permutation test" in capsys.readouterr().err


def test_nested_work_moves_one_bar_before_the_first_piece_is_done(monkeypatch, capsys):
    monkeypatch.setattr(threads, "_SECONDS_BEFORE_BAR", -1)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)

    def piece(_):
        list(threads.parallel_map(abs, range(5), task="inner"))
        return capsys.readouterr().err

    with megmi.set_options(progress=True):
        shown = list(threads.parallel_map(piece, range(2), task="outer", parallel=False))
    assert "outer:  10%" in shown[0]
    assert "inner" not in "".join(shown)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"bins": 100_000}, r"limit of 256.*set_options\(max_bins=100000\)"),
        ({"n_permutations": 10**10}, "max_permutations"),
    ],
)
def test_requests_past_a_limit_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        megmi.coupling.permutation_test(noise_trials(), **settings)


def test_a_sweep_too_large_for_memory_is_refused_with_its_size():
    study = noise_trials().expand_dims(subject=100_000)
    with pytest.raises(ValueError, match=r"about 168 GB.*chunk.*max_memory"):
        megmi.coupling.delayed_mi(study, q=np.arange(1, 1001), trial_offset=range(10))


def test_a_limit_can_be_raised_for_a_while():
    with megmi.set_options(max_bins=300):
        assert megmi.coupling.delayed_mi(noise_trials(), bins=300).attrs["bins"] == 300
    with pytest.raises(ValueError, match="max_bins"):
        megmi.coupling.delayed_mi(noise_trials(), bins=300)
    with pytest.raises(ValueError, match="no option 'thread'"):
        megmi.set_options(thread=1)


def test_overlapping_callers_keep_the_algebra_on_one_thread_until_the_last_leaves():
    def counts():
        found = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
        return {library["num_threads"] for library in found}

    if not counts():
        pytest.skip("this BLAS has no setting for its threads")
    with threadpoolctl.threadpool_limits(2, user_api="blas"):
        first, second = threads.single_threaded_algebra(), threads.single_threaded_algebra()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert counts() == {1}
        second.__exit__(None, None, None)
        assert counts() == {2}
