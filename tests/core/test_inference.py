"""Averaged p values and intervals are noticed, and selected ones are not."""

import numpy as np
import pytest
import xarray as xr

import megmi
from megmi._core.inference import how_reduced, is_p_value, without_inference
from tests.support.results import RESULTS, result


def _inferential_dims(values):
    variables = [
        variable
        for name, variable in getattr(values, "data_vars", {}).items()
        if is_p_value(name) or name.endswith("_low")
    ]
    return sorted({d for v in variables for d in v.dims if v.sizes[d] > 1 and d in values.coords})


@pytest.mark.parametrize("name", RESULTS)
def test_every_reduction_is_noticed_and_no_selection_is(name):
    values = result(name)
    if not isinstance(values, xr.Dataset | xr.DataArray):
        return
    assert how_reduced(values) == ""
    for dim in _inferential_dims(values):
        numbers = values.drop_vars([n for n in values.data_vars if values[n].dtype.kind in "UO"])
        assert how_reduced(values.isel({dim: 0})) == ""
        assert how_reduced(values.isel({dim: [1, 0]})) == ""
        assert how_reduced(xr.concat([values, values], "copy", data_vars="all")) == ""
        assert repr(dim) in how_reduced(numbers.fillna(0).mean(dim, keep_attrs=True))
        assert how_reduced(numbers.fillna(0).max(dim, keep_attrs=False))


def test_a_mean_over_a_dimension_that_was_added_later_is_noticed():
    listeners = [megmi.simulate.tracking(sfreq=50, seed=seed) for seed in range(3)]
    tests = [
        megmi.tracking.permutation_test(*each.values(), n_permutations=99, seed=0)
        for each in listeners
    ]
    joined = xr.concat(tests, "subject")
    assert how_reduced(joined) == how_reduced(joined.isel(subject=1)) == ""
    assert how_reduced(joined.mean("subject", keep_attrs=True))


def test_smoothing_is_noticed_and_saving_is_not(tmp_path):
    test = result("test")
    assert how_reduced(test.rolling(delay=3, min_periods=1).mean(keep_attrs=True))
    megmi.save(test, tmp_path / "test.nc")
    saved = megmi.load(tmp_path / "test.nc")
    assert how_reduced(saved) == how_reduced(saved.astype(np.float32)) == ""
    assert how_reduced(saved.mean("delay", keep_attrs=True))


def test_a_selection_without_its_label_passes_where_the_values_prove_it():
    group, lagged = result("group"), result("one-way leads")
    assert how_reduced(group.isel(delay=3, drop=True)) == ""
    assert how_reduced(lagged.isel(condition=0, drop=True)) == ""
    for reduction in ("mean", "median", "min", "max", "sum", "std"):
        assert how_reduced(getattr(group, reduction)("delay", keep_attrs=True))
        try:
            reduced = getattr(lagged, reduction)("condition", keep_attrs=True)
        except TypeError:  # text has no minimum
            continue
        assert how_reduced(reduced)


def test_only_the_estimates_are_kept():
    assert list(without_inference(result("test"))) == ["mi", "null_mean", "excess"]
    assert list(without_inference(result("group"))) == ["mean", "n_subjects", "per_subject"]


def test_a_difference_of_two_tests_is_noticed():
    test = result("test")
    assert how_reduced((test - test).assign(p_value=test.p_value.copy(data=0 * test.p_value.data)))
    comparison = result("dunnett")
    assert how_reduced(comparison.assign(p_value=comparison.p_value.copy(data=-comparison.p_value)))


def test_a_mean_over_a_studys_subjects_is_noticed_even_if_their_p_values_are_equal(tmp_path):
    for seed in range(2):
        trials = megmi.simulate.coupling(condition="left ear", sfreq=250, seed=seed)
        megmi.save(trials, tmp_path / f"{seed}.nc")
    study = megmi.read_study(
        str(tmp_path / "*.nc"),
        prepare=lambda trials: megmi.coupling.lagged_delay(trials, n_permutations=19, seed=0),
    )
    assert study.p_value.values.tolist() == [0.05, 0.05]
    assert how_reduced(study) == how_reduced(study.isel(subject=0)) == ""
    assert "'subject'" in how_reduced(study[["p_value", "delay"]].mean("subject", keep_attrs=True))
    by_hand = xr.concat([result("lagged delay")] * 2, "copy").mean("copy", keep_attrs=True)
    assert how_reduced(by_hand)
