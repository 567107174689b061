"""Noise holds nothing, the seed does not matter, and the test keeps its error rate."""

import numpy as np
import pytest
import xarray as xr

import megmi
from megmi import explore, phase_coding, plot
from megmi._estimators.phases import binned
from megmi.phase_coding._permutation import _wraparound_factor
from tests.calibration.blemishes import BLEMISHES, empty
from tests.phase_coding.von_mises import phases, von_mises
from tests.support.results import result


def noise_phase(seconds, seed=0, blemish="ideal", **dims):
    like = empty(np.arange(32 * seconds) / 32, **dims)
    return phase_coding.phase(BLEMISHES[blemish].recorded(like, np.random.default_rng(seed)))


@pytest.mark.parametrize("seconds", [3, 11])
@pytest.mark.parametrize("blemish", ["ideal", "drift, offset"])
def test_noise_holds_no_information_once_the_ends_are_left_out(seconds, blemish):
    phase = noise_phase(seconds, blemish=blemish, channel=1200 // seconds, trial=32)
    assert phase.sizes["time"] == 32 * seconds
    np.testing.assert_allclose(phase_coding.information(phase).mean("channel"), 0, atol=0.003)
    with pytest.warns(UserWarning, match="Stay within 0.8438 to"):
        whole = phase_coding.information(phase, window=(0, seconds))
    assert whole.mean() > 0.05 / seconds


def test_every_analysis_leaves_out_the_same_ends_and_only_once(tmp_path):
    phase = result("phase").isel(channel=[0, 1])
    middle = phase.sel(time=slice(0.814, 2.98 - 0.814))
    bare = middle.drop_vars("disturbed").drop_attrs()
    megmi.save(phase, tmp_path / "phase.nc")
    same = [
        (middle, {}),
        (megmi.load(tmp_path / "phase.nc"), {}),
        (phase.assign_coords(time=phase.time + 5), {}),
        (phase.drop_vars("disturbed"), {}),  # as the first release saved them
        (phase.drop_vars("disturbed").drop_attrs(), {"window": (0.81, 2.17)}),
    ]
    for analysis, name, options in (
        (phase_coding.information, None, {}),
        (phase_coding.extrapolation, "estimate", {}),
        (phase_coding.breakdown, "total", {}),
        (phase_coding.permutation_test, "threshold", {"n_permutations": 19}),
        (phase_coding.classify, "confusion", {"n_draws": 20, "n_permutations": 1}),
    ):
        found = [analysis(each, **more, **options, seed=0) for each, more in [(bare, {}), *same]]
        for each in found[1:]:
            np.testing.assert_array_equal(*(r[name] if name else r for r in (each, found[0])))
    with pytest.raises(ValueError, match="nearer the middle"):
        phase_coding.information(phase.sel(time=slice(0, 0.5)))


@pytest.mark.parametrize("correction", ["full", "quadratic"])
def test_the_seed_hardly_matters(correction):
    phase = noise_phase(11, trial=10)
    with pytest.warns(UserWarning, match="too few"):
        pairs = [phase_coding.breakdown(phase, correction=correction, seed=s) for s in range(20)]
    singles = [phase_coding.information(phase, correction=correction, seed=s) for s in range(20)]
    assert np.ptp(singles, axis=0).max() < 0.002
    assert np.ptp([each.to_dataarray() for each in pairs], axis=0).max() < 0.005


def test_the_null_is_the_information_of_shifted_trials():
    phase, rng = phases(von_mises(1, (9, 41))), np.random.default_rng(0)
    shifted = [[np.roll(trial, rng.integers(41)) for trial in phase.values] for _ in range(1500)]
    null = phase_coding.information(phases(shifted), correction=None).values
    test = phase_coding.permutation_test(phase, correction=None, n_permutations=4999, seed=0)
    assert test.information == phase_coding.information(phase, correction=None)
    assert float(test.null_mean) == pytest.approx(null.mean(), abs=0.003)
    assert float(test.threshold) == pytest.approx(np.quantile(null, 0.95), abs=0.006)


def test_the_family_keeps_its_error_rate_and_a_code_is_found_where_it_is():
    tests = [
        phase_coding.permutation_test(
            noise_phase(5, seed, run=30, channel=2, trial=10), n_permutations=39, seed=seed
        )
        for seed in range(10)
    ]
    smallest = xr.concat(tests, "run").p_value.min(["band", "channel"])
    assert 0.015 < (smallest <= 0.05).mean() < 0.09
    assert float(smallest.mean()) == pytest.approx(0.51, abs=0.05)

    data = megmi.simulate.phase_coding(n_sentences=2, n_trials=10, sfreq=50, seed=0)
    phase = phase_coding.phase(data, bands=[(3, 5), (15, 17)])
    test = phase_coding.permutation_test(phase, seed=0)
    assert (test.p_value.sel(band="3-5 Hz") == 0.001).all()
    assert test.excess.sel(band="15-17 Hz").max() < 0.2 * test.excess.sel(band="3-5 Hz").min()
    np.testing.assert_array_equal(test.p_value <= 0.05, test.information > test.threshold)


def test_copies_of_a_channel_cost_nothing_since_they_share_their_shifts():
    phase = noise_phase(5, channel=1, trial=10)
    one, three = (
        phase_coding.permutation_test(phase.isel(channel=[0] * n), seed=0) for n in (1, 3)
    )
    np.testing.assert_array_equal(three.p_value.isel(channel=[2]), one.p_value)


def test_each_pair_is_averaged_over_the_best_channels_of_its_bands():
    phase, best = result("phase"), result("best channels")
    found, every = phase_coding.breakdown(phase, channels=2), phase_coding.breakdown(phase)
    xr.testing.assert_equal(found, phase_coding.breakdown(phase, channels=best))
    for pair in found.pair.values:
        own = np.unique(best.sel(band=pair.split(" + ")))
        expected = every.sel(pair=pair, channel=own).mean("channel")
        np.testing.assert_allclose(found.total.sel(pair=pair), expected.total)
        assert (found.n_channels.sel(pair=pair) == own.size).all()
    named = phase_coding.breakdown(phase, channels=phase.channel.values[:3])
    np.testing.assert_allclose(named.total, every.total.isel(channel=slice(3)).mean("channel"))

    percent = phase_coding.percent_of_linear(found)
    np.testing.assert_allclose(percent.total + percent.redundancy, 100)
    np.testing.assert_allclose(percent.total / 100 * found.linear, found.total)
    assert phase_coding.percent_of_linear(-found).total.isnull().all()
    information = result("information")
    np.testing.assert_allclose(
        phase_coding.mean_of_best(information, n=2),
        information.sel(channel=best).mean(["rank", "condition"]),
    )


def test_the_classifier_tells_which_sentence_has_a_code():
    each = [phases(von_mises(kappa, (10, 100), seed)) for seed, kappa in enumerate((5, 0, 0))]
    found = phase_coding.classify(xr.concat(each, xr.Variable("condition", list("abc"))), seed=0)
    np.testing.assert_allclose(found.stimulus_accuracy.mean("condition"), found.accuracy)
    assert found.stimulus_accuracy[0, 0] == 1
    assert (found.stimulus_p_value[0] <= 0.05).values.tolist() == [True, False, False]
    drawn = plot.classification(found, per_stimulus=True).values()[0].get(1)
    assert drawn.dimension_values(3).item() == pytest.approx(
        100 * float(found.stimulus_accuracy[0, 1])
    )


def test_the_explorer_shows_the_test_in_the_spectrum_and_on_the_head():
    explorer = explore.phase_coding(result("speech"), seed=0, window=(1, 2), channel="MEG 007")
    for view, dim in (("Information spectrum", "band"), ("Head map", "channel")):
        explorer.controls["view"].value = view
        explorer.wait()
        test = explorer.statistics["test"]
        np.testing.assert_allclose(test.attrs["window"], (1, 2))
        count = int((test.p_value <= 0.05).sum())
        assert f"{count} of {test.sizes[dim]} {dim}s" in explorer.message
        marks = next(part for part in explorer.plot if part.label == "significant")
        assert 0 < np.isfinite(marks.dimension_values(1)).sum() == count
    explorer.close()


def test_the_null_of_short_trials_is_widened_by_what_the_seam_takes():
    phase = noise_phase(3, run=5000, trial=8).isel(band=0, drop=True)
    values, rng = phase.sel(time=~phase.disturbed).values, np.random.default_rng(0)
    times = np.arange(values.shape[2]) + rng.integers(values.shape[2], size=(5000, 8, 1))
    real, shifted = (
        phase_coding.information(phases(each), correction=None).std()
        for each in (values, np.take_along_axis(values, times % values.shape[2], axis=2))
    )
    widening = np.mean([_wraparound_factor(binned(run, 4), 4) for run in values[:100]])
    assert float(real / shifted) == pytest.approx(widening, abs=0.05)
    assert widening > 1.05
