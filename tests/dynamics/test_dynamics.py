import warnings

import numpy as np
import pytest
import xarray as xr

import megmi
from megmi import dynamics, simulate
from megmi.dynamics._wolf import Attractor
from tests.dynamics.rossler import rossler, tangent_exponent
from tests.support.awkward import awkward_inputs
from tests.support.data import signal
from tests.support.results import result


def test_the_spectrum_integrates_to_the_variance():
    times = np.arange(8000) / 200
    spectrum = dynamics.spectrum(
        signal(2e-13 * np.sin(2 * np.pi * 10 * times), 200).assign_attrs(units="T")
    )
    assert float(spectrum.integrate("frequency")) * 1e26 == pytest.approx(2)
    assert (float(spectrum.idxmax()), spectrum.units) == (10, "T²/Hz")


@pytest.mark.parametrize("exponent", [0, 0.5, 1, 1.5, 2])
@pytest.mark.parametrize("fit_range", [(2, 100), (3, 60)])
def test_exponents_under_an_alpha_peak_and_a_notch(exponent, fit_range):
    data = megmi.notch(
        simulate.dynamics(exponent=exponent, alpha=10, sfreq=500, seed=0), 50, width=3
    )
    fit = dynamics.power_law(dynamics.spectrum(data), fmin=fit_range[0], fmax=fit_range[1])
    np.testing.assert_allclose(fit.exponent, exponent, atol=0.1)
    assert (fit.inlier_share < 0.95).all()


def test_an_exact_power_law_and_a_flat_channel():
    f = np.arange(1, 100.0)
    fit = dynamics.power_law(
        xr.DataArray([1e-26 * f**-1.3, 0 * f], {"frequency": f}, ("channel", "frequency")),
        fmin=1,
        fmax=90,
    )
    np.testing.assert_allclose(
        [fit.exponent, fit.offset, fit.r_squared], [[1.3, np.nan], [-26, np.nan], [1, np.nan]]
    )


def test_a_range_in_a_filters_roll_off_warns():
    with pytest.warns(UserWarning, match=r"filtered to 3-20 Hz.*roll-off"):
        dynamics.power_law(
            dynamics.spectrum(megmi.bandpass(result("noise"), (3, 20))), fmin=2, fmax=40
        )
    with pytest.warns(UserWarning, match="roll-off"):
        dynamics.power_law(
            dynamics.spectrum(result("noise").assign_attrs(lowpass=30)), fmin=2, fmax=40
        )
    with pytest.raises(ValueError, match="highest, 100 Hz"):
        dynamics.power_law(result("spectrum"), fmin=2, fmax=400)


def test_real_slopes_agree_with_specparam(real_data):
    spectra = dynamics.spectrum(megmi.read_continuous(real_data / "eeg/test_raw.set"), segment=2)
    with warnings.catch_warnings(action="ignore"):
        from specparam import SpectralGroupModel

        peer = SpectralGroupModel(peak_width_limits=(1, 8), max_n_peaks=4, verbose=False)
        peer.fit(spectra.frequency.values, spectra.values, (2, 40))
    with pytest.warns(UserWarning, match="bent"):
        fit = dynamics.power_law(spectra, fmin=2, fmax=40)
    difference = fit.exponent - peer.get_params("aperiodic", "exponent")
    print(
        f"megmi minus specparam: median {float(difference.median()):.3f}, largest "
        f"{float(abs(difference).max()):.3f}"
    )
    assert abs(difference).median() < 0.15


@pytest.mark.parametrize(
    ("system", "settings"),
    [
        (simulate.logistic, {"evolve": [1, 2], "dimension": 2, "delay": 1}),
        (simulate.henon, {"evolve": [1, 2], "dimension": 2, "delay": 1}),
        (simulate.lorenz, {"evolve": [0.1, 0.3, 0.5], "delay": 0.1}),
    ],
)
def test_known_exponents(system, settings):
    data = system(seed=0)
    np.testing.assert_allclose(
        dynamics.lyapunov(data, **settings), data.attrs["true_lyapunov"], rtol=0.1
    )


def test_rosslers_exponent_equals_that_of_its_equations():
    np.testing.assert_allclose(
        dynamics.lyapunov(rossler(seed=0), evolve=[3, 6], dimension=3),
        tangent_exponent(),
        rtol=0.15,
    )


@pytest.mark.parametrize(("frequency", "sfreq"), [(10, 1000), (10, 250), (9.7, 1042)])
def test_a_sine_gives_about_zero(frequency, sfreq):
    sine = signal(np.sin(2 * np.pi * frequency * np.arange(5000) / sfreq), sfreq)
    assert float(dynamics.embedding_delay(sine)) == pytest.approx(0.5 / frequency, abs=1 / sfreq)
    assert abs(dynamics.lyapunov(sine, evolve=[0.02, 0.04, 0.1])).max() < 0.5


def test_lorenz_differs_from_its_surrogates_and_filtered_noise_does_not():
    settings = {"n_surrogates": 19, "seed": 0}
    orbits = xr.concat([simulate.lorenz(n_samples=3000, seed=seed) for seed in range(3)], "run")
    assert dynamics.lyapunov_test(orbits, evolve=0.3, delay=0.1, **settings).significant.all()
    runs = [simulate.dynamics(duration=6, sfreq=100, alpha=0, seed=seed) for seed in range(80)]
    # Cut after filtering, so that the ends do not meet.
    noise = megmi.bandpass(xr.concat(runs, "run"), (3, 20)).isel(time=slice(400))
    test = dynamics.lyapunov_test(noise, evolve=[0.1, 0.2], **settings)
    assert (test.lyapunov > 1).mean() > 0.9
    p_value = test.p_value.min("evolve")
    assert 0.01 < (p_value <= 0.05).mean() < 0.095
    assert float(p_value.mean()) == pytest.approx(0.525, abs=0.06)


def test_nothing_is_embedded_or_followed_across_trials():
    values = simulate.henon(seed=0).values.reshape(-1, 10)
    trials = signal(np.random.default_rng(0).permutation(values), 1, ("trial", "time"))
    assert float(dynamics.lyapunov(trials, evolve=1, dimension=2, delay=1)) == pytest.approx(
        0.419, rel=0.25
    )
    x, after, later = Attractor(list(trials.values), 3, 1).points.T * values.std() + values.mean()
    np.testing.assert_allclose(later, 1 - 1.4 * after**2 + 0.3 * x, atol=1e-7)
    np.testing.assert_array_equal(
        dynamics.embed(trials, dimension=3, delay=2).sel(lag=4), trials[:, 4:]
    )


@pytest.mark.parametrize("levels", [2, 5, 40])
def test_quantised_data_give_a_finite_answer(levels):
    data = result("noise")[0]
    assert np.isfinite(
        dynamics.lyapunov((data / abs(data).max() * levels).round(), evolve=[0.01, 0.1])
    ).all()


def test_short_and_flat_series():
    data = result("noise")
    with pytest.raises(ValueError, match="too short"):
        dynamics.lyapunov(data[0, :80], evolve=0.02, delay=0.01)
    with pytest.raises(ValueError, match="flat"):
        dynamics.lyapunov(0 * data[0], evolve=0.02)
    with pytest.raises(ValueError, match=r"did you mean 0\.04"):
        dynamics.lyapunov(data, evolve=40)
    assert dynamics.lyapunov(data * [[1], [0]], evolve=0.1).isnull().values.tolist() == [
        False,
        True,
    ]


def test_the_summary_finds_a_planted_relation():
    heights = [1, 3, 2, 5, 4]
    runs = [
        simulate.coupling(condition="left ear", m100=height, sfreq=200, seed=height)
        for height in heights
    ]
    strength = xr.DataArray([0.1, 0.3, 0.2, 0.5, 0.4], {"subject": list("abcde")})
    with pytest.warns(UserWarning, match="bent"):  # by the M100
        found = dynamics.summary(xr.concat(runs, strength.subject), strength=strength[::-1], seed=0)
    np.testing.assert_allclose(found.amplitude * 1e13, heights, rtol=0.25)
    pair = found.sel(pair="amplitude and strength")
    assert (float(pair.correlation), float(pair.p_value)) == pytest.approx((1, 2 / 120))


@awkward_inputs
@pytest.mark.parametrize(
    "analysis",
    [
        lambda data: dynamics.power_law(dynamics.spectrum(data), fmin=2, fmax=40).exponent,
        dynamics.embedding_delay,
        lambda data: dynamics.lyapunov_test(data, evolve=0.1, n_surrogates=3, alpha=0.25, seed=1),
    ],
    ids=["power law", "delay", "lyapunov"],
)
def test_awkward_inputs(check, analysis):
    check(analysis, result("noise").isel(time=slice(600)))
