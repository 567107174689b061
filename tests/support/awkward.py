"""The awkward inputs that every public analysis must take in its stride."""

import numpy as np
import pytest
import xarray as xr

import megmi

ODD_LABELS = ["Zoë <b>&amp;</b> {x} $$y$$", "<img src=x onerror='document.title=1'>"]


def assert_same(actual, expected, rtol=1e-7):
    """Compare results by label, to a tolerance relative to each variable's largest value."""
    if isinstance(expected, xr.Dataset):
        for name in expected.data_vars:
            assert_same(actual[name], expected[name], rtol)
        return
    if "hemisphere" in expected.dims:
        actual = actual.sel(hemisphere=expected.hemisphere.values)
    found, wanted = actual.transpose(*expected.dims).values, expected.values
    if wanted.dtype.kind in "fc":
        scale = np.abs(wanted[np.isfinite(wanted)]).max(initial=0)
        np.testing.assert_allclose(found, wanted, rtol=rtol, atol=rtol * scale)
    else:
        np.testing.assert_array_equal(found, wanted)


def as_study(data):
    """Two subjects with odd names; the second is the first with every signal negated."""
    return xr.concat([data, -data], xr.Variable("subject", ODD_LABELS)).assign_attrs(data.attrs)


def _scaled(analysis, data):
    assert_same(analysis(data.copy(data=data.values * 1e-13)), analysis(data), 1e-6)


def _int16(analysis, data):
    whole = np.round(data.values / np.abs(data.values).max() * 32000)
    assert_same(analysis(data.copy(data=whole.astype(np.int16))), analysis(data.copy(data=whole)))


def _float32(analysis, data):
    single = data.astype(np.float32)
    assert_same(analysis(single), analysis(single.astype(np.float64)))


def _transposed(analysis, data):
    turned = data.transpose(*data.dims[::-1])
    assert_same(analysis(turned.copy(data=np.ascontiguousarray(turned.values))), analysis(data))


def _hemispheres_reversed(analysis, data):
    dim = "hemisphere" if "hemisphere" in data.dims else "channel"
    result, expected = analysis(data.isel({dim: slice(None, None, -1)})), analysis(data)
    if "channel" in expected.dims:
        result = result.sel(channel=expected.channel.values)
    assert_same(result, expected)


def _sliced_and_decimated(analysis, data):
    view = data.assign_attrs(sfreq=12345.0).isel(time=slice(2, None, 2))
    fresh = view.copy(data=view.values.copy()).drop_attrs(deep=False)
    assert_same(analysis(view), analysis(fresh))


def _absent_trials(analysis, data):
    if "trial" not in data.dims:
        data = data.expand_dims("trial")
    n = data.sizes["trial"]
    places = np.arange(n) + (np.arange(n) >= n // 2)
    padded = data.assign_coords(trial=places).reindex(trial=np.arange(n + 3))
    result = analysis(padded)
    assert_same(result.isel(trial=places) if "trial" in result.dims else result, analysis(data))


def _odd_labels(analysis, data):
    assert_same(analysis(as_study(data)).sel(subject=ODD_LABELS[0]), analysis(data))


def _threads(analysis, data):
    study = as_study(data)
    with megmi.set_options(threads=1):
        expected = analysis(study)
    with megmi.set_options(threads=3):
        xr.testing.assert_identical(analysis(study), expected)


def _dask(analysis, data):
    import dask

    def refuse(*args, **kwargs):
        raise AssertionError("the analysis computed its lazy input")

    study = as_study(data)
    chunks = {dim: 1 for dim in ("subject", "band") if dim in study.dims}
    if "channel" in study.dims:
        chunks["channel"] = -(-study.sizes["channel"] // 2)
    with dask.config.set(scheduler=refuse):
        lazy = analysis(study.chunk(chunks))
    assert dask.is_dask_collection(lazy)
    xr.testing.assert_identical(lazy.compute(scheduler="threads"), analysis(study))


def _stray_nan(analysis, data):
    spoilt = data.astype(float)
    spoilt[dict.fromkeys(data.dims, 0) | {"time": data.sizes["time"] // 2}] = np.nan
    with pytest.raises(ValueError, match=r"NaN at .*time="):
        analysis(spoilt)


def _input_unchanged(analysis, data):
    frozen = data.copy(deep=True)
    frozen.values.flags.writeable = False
    assert_same(analysis(frozen), analysis(data.copy(deep=True)))
    xr.testing.assert_identical(frozen, data)


CHECKS = [
    _scaled,
    _int16,
    _float32,
    _transposed,
    _hemispheres_reversed,
    _sliced_and_decimated,
    _absent_trials,
    _odd_labels,
    _threads,
    _dask,
    _stray_nan,
    _input_unchanged,
]


def in_units_of(data, values, power=1):
    """Free a result of the data's scale, so that the checks can compare its values."""
    size = abs(data.astype(float)).max([dim for dim in data.dims if dim != "subject"])
    return values / size.reset_coords(drop=True) ** power


# Use as `@awkward_inputs` on `def test_x(check): check(analysis, data)`. The analysis is seeded,
# and returns only what does not depend on the data's scale: see `in_units_of`.
awkward_inputs = pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__[1:])
