"""Spectra that are no power law, and the periodogram."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from megmi import dynamics
from megmi._core.checks import collected_warnings
from megmi.simulate._signals import alpha_peak, coloured_noise
from tests.support.data import signal

BENT = {
    "knee": (lambda f: 1 / (8**2 + f**2), 8),
    "floor": (lambda f: f**-2.0 + 15**-2.0, 15),
}


def spectra(power, n_runs=12):
    values = coloured_noise(np.random.default_rng(0), (n_runs, 30_000), 250, power)
    return dynamics.spectrum(signal(1e-13 * values, 250, ("run", "time")))


@pytest.mark.parametrize("model", BENT)
def test_a_bent_spectrum_warns_and_gives_its_mean_slope_and_an_honest_r_squared(model):
    power, corner = BENT[model]
    found = spectra(power)
    with pytest.warns(UserWarning, match=r"bent over 1-80 Hz in 12 of 12.*model='knee'"):
        line = dynamics.power_law(found, fmin=1, fmax=80)
    x = np.linspace(0, np.log10(80), 500)
    y = np.log10(power(10**x))
    np.testing.assert_allclose(line.exponent, -np.polyfit(x, y, 1)[0], atol=0.08)
    assert float(line.r_squared.mean()) == pytest.approx(np.corrcoef(x, y)[0, 1] ** 2, abs=0.03)
    right = dynamics.power_law(found, fmin=1, fmax=80, model=model)
    np.testing.assert_allclose([right.exponent / 2, right.corner / corner], 1, atol=0.15)
    assert (right.r_squared > line.r_squared + 0.03).all()


def test_peaks_are_no_bend_and_a_line_has_no_knee():
    found = spectra(lambda f: (1 + 10 * alpha_peak(f) + 2 * alpha_peak(f / 2)) / f, 30)
    with collected_warnings():
        line = dynamics.power_law(found, fmin=2, fmax=60)
    assert line.bent.mean() < 0.1
    np.testing.assert_allclose(line.exponent, 1, atol=0.08)
    with pytest.warns(UserWarning, match="No clear knee.*8 of 8"):
        dynamics.power_law(found[:8], fmin=2, fmax=60, model="knee")


@given(st.floats(0.8, 4), st.floats(3, 30), st.sampled_from(["knee", "floor"]))
def test_exact_bends_are_recovered(exponent, corner, model):
    f = np.arange(1, 100.0)
    shapes = {
        "knee": 1 / (corner**exponent + f**exponent),
        "floor": f**-exponent + corner**-exponent,
    }
    spectrum = xr.DataArray(1e-26 * shapes[model], {"frequency": f})
    with collected_warnings():  # of the gentlest bends
        fit = dynamics.power_law(spectrum, fmin=1, fmax=99, model=model)
    np.testing.assert_allclose(
        [fit.exponent, fit.corner, fit.offset], [exponent, corner, -26], 1e-3
    )


def test_the_periodogram_is_the_squared_fourier_transform():
    values = np.random.default_rng(0).standard_normal((3, 1001))
    found = dynamics.spectrum(signal(values, 100, ("trial", "time")), method="periodogram")
    expected = 2 * np.mean(abs(np.fft.rfft(values)) ** 2, axis=0) / (1001 * 100)
    np.testing.assert_allclose(found[1:], expected[1:])
    np.testing.assert_allclose(found.frequency, np.fft.rfftfreq(1001, 0.01))
