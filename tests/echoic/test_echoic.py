import itertools
import warnings

import mne
import numpy as np
import pytest
import scipy.optimize
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import megmi
from megmi import echoic
from tests.support.awkward import awkward_inputs, in_units_of
from tests.support.results import result

ISIS = np.array([1, 1.5, 2, 3, 5, 8])


def saturation(isi, amplitude, onset, lifetime):
    return amplitude * (1 - np.exp(-(isi - onset) / lifetime))


def averages(*latencies):
    return xr.DataArray(
        np.transpose(latencies), {"isi": ISIS, "time": np.arange(len(latencies)) / 100}
    )


def hemispheres(source, **options):
    return megmi.pick_hemispheres(
        megmi.read(source, tmin=-0.1, tmax=0.2, **options), left="left", right="right"
    )


@given(st.integers(2, 9), st.integers(1, 3), st.integers(0, 999), st.data())
def test_every_ordered_pair_occurs_once_per_block(n, n_blocks, seed, data):
    n_runs = data.draw(
        st.sampled_from([1] + [r for r in range(2, n * n // 3 + 1) if n * n % r == 0])
    )
    table = echoic.design(np.arange(1, n + 1), n_runs=n_runs, n_blocks=n_blocks, seed=seed)
    pairs = []
    for _, run in table.groupby("run"):
        gaps = np.diff(run.onset)
        assert len(run) == n_blocks * n * n // n_runs + 2
        pairs += itertools.pairwise(gaps)
    assert sorted(pairs) == sorted(
        [(a, b) for a in range(1, n + 1) for b in range(1, n + 1)] * n_blocks
    )


@pytest.mark.parametrize("n_runs", [5, 18, 36])
def test_impossible_designs(n_runs):
    with pytest.raises(ValueError, match=r"No balanced design.*can be 1, 2, 3, 4, 6, 9, 12"):
        echoic.design(n_runs=n_runs)


def test_balance_of_a_sequence_already_run():
    table = echoic.design(n_blocks=2, seed=0)
    assert echoic.check_balance(table[["run", "onset"]]).balanced
    found = echoic.check_balance([1.01, 1, 2.02, 1.98, 0.99, 2], isis=[1, 2])
    assert found["count"].values.tolist() == [[1, 1], [2, 1]]
    assert not found.balanced
    assert echoic.check_balance([[1, 1], [2, 2]]).n_missing == 2


def test_cross_average_with_jitter_rejections_a_pause_and_runs():
    table = echoic.design(n_blocks=4, seed=1)
    paused = table.copy()
    paused.loc[15, "isi"] = 21.0
    raw = megmi.simulate.echoic(paused, jitter=0.03, sfreq=100, seed=0)
    everything = hemispheres(raw)
    rejected = [7, 8, 50, 100]
    raw.annotations.append(everything.onset[rejected].values + 0.05, [0.01] * 4, ["BAD"] * 4)
    with pytest.warns(UserWarning, match="Dropped 4"):
        found = echoic.cross_average(hemispheres(raw), baseline=False)
    used = table.drop([*rejected, 15, 16]).dropna()
    assert found.dims == ("isi", "hemisphere", "time")
    assert found.isi.values.tolist() == ISIS.tolist()
    assert found.n_trials.values.tolist() == used.groupby("isi").size().tolist()
    for isi, rows in used.groupby("isi"):
        cells = [
            everything.values[cell.index].mean(axis=0) for _, cell in rows.groupby("previous_isi")
        ]
        np.testing.assert_allclose(found.sel(isi=isi), np.mean(cells, axis=0), atol=1e-26)


def test_epochs_and_a_missing_combination():
    raw = megmi.simulate.echoic(echoic.design(n_runs=1, n_blocks=3, seed=0), sfreq=100, seed=0)
    trials = hemispheres(raw)
    epochs = mne.Epochs(raw, mne.find_events(raw), tmin=-0.1, tmax=0.2, baseline=None)
    xr.testing.assert_equal(echoic.cross_average(hemispheres(epochs)), echoic.cross_average(trials))
    xr.testing.assert_equal(
        echoic.cross_average(trials.drop_vars("previous_isi")), echoic.cross_average(trials)
    )
    with pytest.warns(UserWarning, match=r"1 combination.*2 s after 5 s"):
        found = echoic.cross_average(
            trials.where(
                (abs(trials.isi - 2) > 0.1)
                | (abs(trials.previous_isi - 5) > 0.1)
                | trials.previous_isi.isnull()
            )
        )
    assert found.n_histories.values.tolist() == [6, 6, 5, 6, 6, 6]


@given(st.floats(0.6, 15), st.floats(-1, 0.7), st.sampled_from([-1e-13, 1e-6, 1, 1e9]))
def test_exact_curves_are_recovered_at_any_scale(lifetime, onset, amplitude):
    fit = echoic.fit_lifetime(
        averages(saturation(ISIS, amplitude, onset, lifetime)), smooth=1
    ).isel(time=0)
    assert (fit.lifetime, fit.amplitude / amplitude, fit.r_squared) == pytest.approx(
        (lifetime, 1, 1), rel=1e-6
    )
    assert float(fit.onset) == pytest.approx(onset, abs=1e-6)


def test_noisy_fits_agree_with_curve_fit():
    rng = np.random.default_rng(0)
    curves = saturation(ISIS, 2, 0.2, rng.uniform(0.8, 4, (100, 1))) + 0.05 * rng.standard_normal(
        (100, 6)
    )
    fit = echoic.fit_lifetime(averages(*curves), smooth=1)
    assert (fit.status == "ok").sum() > 90
    for at in np.flatnonzero(fit.status == "ok"):
        expected = scipy.optimize.curve_fit(
            saturation, ISIS, curves[at], (2, 0, 2), ftol=1e-13, xtol=1e-13
        )[0]
        np.testing.assert_allclose(
            [fit[name][at] for name in ("amplitude", "onset", "lifetime")],
            expected,
            rtol=1e-4,
            atol=1e-5,
        )


def test_latencies_left_out_say_why_and_raise_no_warning():
    cases = {
        "flat": np.full(6, 2.0),
        "mixed sign": saturation(ISIS, 1, 1.2, 2),
        "falls with ISI": 1 / ISIS,
        "lifetime too short": saturation(ISIS, 1, 0.5, 0.3),
        "lifetime not determined": ISIS,
    }
    with warnings.catch_warnings(action="error"):
        fit = echoic.fit_lifetime(averages(*cases.values(), np.zeros(6)), smooth=1)
    assert fit.status.values.tolist() == [*cases, "flat"]
    assert fit[["amplitude", "onset", "lifetime", "r_squared"]].to_dataarray().isnull().all()


def test_smoothing_and_leaving_out_an_isi_per_subject():
    data = result("cross-average")
    smoothed = data.rolling(time=4, center=True).mean().dropna("time")
    expected = echoic.fit_lifetime(smoothed, smooth=1, baseline=False).lifetime
    np.testing.assert_allclose(
        echoic.fit_lifetime(data).lifetime.sel(time=smoothed.time), expected, rtol=1e-6
    )
    fit = echoic.fit_lifetime(data.expand_dims(subject=["a", "b"]), exclude={"b": 8}).lifetime
    np.testing.assert_array_equal(fit[0], echoic.fit_lifetime(data).lifetime)
    for without in (data[:5], data.where(data.isi < 8), data[4::-1]):
        np.testing.assert_array_equal(fit[1], echoic.fit_lifetime(without).lifetime)
    with pytest.raises(ValueError, match="not among the ISIs"):
        echoic.fit_lifetime(data, exclude=4)
    with pytest.raises(ValueError, match="at least three ISIs"):
        echoic.fit_lifetime(data[:2])


def test_a_recording_read_from_fif_gives_back_its_lifetimes(tmp_path):
    table = echoic.design(n_blocks=3, seed=0)
    megmi.simulate.echoic(table, noise=0.002, sfreq=100, sensors=True, seed=0).save(
        tmp_path / "tones_raw.fif"
    )
    sensors = megmi.read(tmp_path / "tones_raw.fif", tmin=-0.1, tmax=0.3)
    trials = megmi.virtual_sensors(
        sensors, fit=megmi.fit_virtual_sensors(sensors, method="extrema")
    )
    fit = echoic.fit_lifetime(echoic.cross_average(trials), smooth=1)
    np.testing.assert_allclose(
        fit.lifetime.sel(time=[0.1, 0.12, 0.18], method="nearest"),
        [[1.5, 2.5, 3], [1.5] * 3],
        rtol=0.05,
    )
    table = echoic.summary(fit, span=0.02)
    np.testing.assert_allclose(table.latency, 0.1)
    np.testing.assert_allclose(table.lifetime, [[1.5, 2.5], [1.5, 1.5]], rtol=0.05)


def test_intervals_cover_at_about_their_rate():
    table, covered, excluded = echoic.design(n_blocks=5, seed=0), [], []
    for seed in range(100):
        trials = hemispheres(megmi.simulate.echoic(table, left=1.5, noise=0.5, sfreq=50, seed=seed))
        fit = echoic.bootstrap_lifetime(
            trials.sel(time=[-0.1, -0.06, 0.1]), smooth=1, n_bootstrap=400, seed=seed
        ).isel(time=-1)
        covered += ((fit.ci_low <= 1.5) & (fit.ci_high >= 1.5)).values.ravel().tolist()
        excluded += (fit.ci_high < 4).values.tolist()
    assert 0.9 <= np.mean(covered) <= 0.99
    assert np.mean(excluded) > 0.8


def test_the_bootstrap_warns_of_a_missing_combination_too():
    trials = hemispheres(megmi.simulate.echoic(echoic.design(n_blocks=3, seed=0), sfreq=50, seed=0))
    whole = echoic.bootstrap_lifetime(trials, n_bootstrap=40, seed=0)
    assert whole.n_trials.values.tolist() == [18] * 6
    lost = np.isclose(trials.isi, 2) & np.isclose(trials.previous_isi, 5)
    with pytest.warns(UserWarning, match=r"1 combination.*2 s after 5 s"):
        found = echoic.bootstrap_lifetime(trials[~lost], n_bootstrap=40, seed=0)
    assert found.n_histories.values.tolist() == [6, 6, 5, 6, 6, 6]
    assert found.n_trials.values.tolist() == [18, 18, 15, 18, 18, 18]


def test_a_subject_who_lacks_the_first_channel_keeps_the_count_of_trials():
    raw = megmi.simulate.echoic(echoic.design(n_blocks=2, seed=0), sfreq=50, seed=0)
    study = megmi.read_study({"all": raw, "fewer": {"source": raw, "picks": "right"}})
    assert (echoic.cross_average(study).n_trials == 12).all()
    assert (echoic.sub_averages(study).n_trials == 2).all()


def test_too_few_trials_for_a_bootstrap():
    with pytest.raises(ValueError, match="Too few trials for a bootstrap"):
        echoic.bootstrap_lifetime(
            hemispheres(megmi.simulate.echoic(echoic.design(n_blocks=1), sfreq=50))
        )


def test_the_papers_table():
    maxima = [
        [3.68, 5.45, 6.01, 5.24, 4.47, 4.05, 4.69],
        [1.85, 2.24, 1.11, 3.64, 1.01, 1.21, 2.91],
    ]
    found = echoic.compare_hemispheres(
        xr.DataArray(maxima, {"hemisphere": ["left", "right"]}, ("hemisphere", "subject"))
    )
    np.testing.assert_allclose(found["mean"], [4.80, 2.00], atol=0.005)
    np.testing.assert_allclose(found.sd, np.std(maxima, axis=1, ddof=1))
    assert found.difference_p == 2 / 2**7


@awkward_inputs
@pytest.mark.parametrize(
    "analysis",
    [
        lambda data: echoic.fit_lifetime(echoic.cross_average(data))[["lifetime", "status"]],
        lambda data: echoic.bootstrap_lifetime(data, n_bootstrap=40, seed=1)[["ci_low", "ci_high"]],
        lambda data: in_units_of(data, echoic.sub_averages(data)),
        lambda data: echoic.summary(echoic.fit_lifetime(echoic.cross_average(data)))[
            ["lifetime", "bias", "ci_low", "ci_high", "snr"]
        ],
    ],
    ids=["fit", "bootstrap", "sub-averages", "summary"],
)
def test_awkward_inputs(check, analysis):
    check(analysis, result("tones"))
