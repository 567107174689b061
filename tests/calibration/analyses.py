"""Accuracy and error rates of the four other analyses on simulated data, as Markdown."""

import numpy as np
import xarray as xr

import megmi
from megmi import dynamics, echoic, phase_coding, simulate, steady_state
from tests.calibration.coupling import print_table
from tests.phase_coding.von_mises import phases, true_information, von_mises


def phase_information():
    rows = []
    for kappa in (0, 0.5, 2, 8):
        one, other, truth = von_mises(kappa), von_mises(kappa, seed=1), true_information(kappa)
        errors = [
            phase_coding.information(phases(one), correction=name, seed=0) - truth
            for name in (None, "panzeri_treves", "quadratic", "full")
        ]
        errors.append(phase_coding.breakdown(phases([one, other]), seed=0).total - 2 * truth)
        errors.append(phase_coding.breakdown(phases([one, one]), seed=0).total - truth)
        rows.append([f"{truth:.3f}", *(f"{error.item():+.3f}" for error in errors)])
    header = [
        "true bits",
        "none",
        "Panzeri-Treves",
        "quadratic",
        "full",
        "independent pair",
        "copied pair",
    ]
    print_table(header, rows)


def max_value(n_studies=300):
    studies = (
        simulate.steady_state(resonance=False, sfreq=100, seed=seed) for seed in range(n_studies)
    )
    response = xr.concat(
        [steady_state.response(study) for study in studies],
        "study",
        coords="minimal",
        compat="override",
    )
    comparison, rows = steady_state.compare(response, baseline="no noise"), []
    for null in ("shared", "independent"):
        test = steady_state.max_value_test(comparison, null=null, n_draws=20_000, seed=0)
        rows.append(
            [null, *(f"{float((p <= 0.05).mean()):.1%}" for p in (test.power_p, test.coherence_p))]
        )
    print_table(["null", "power", "coherence"], rows)


def lifetime_coverage(n_recordings=150):
    design, covered = echoic.design(seed=0), []
    for seed in range(n_recordings):
        sensors = megmi.read(
            simulate.echoic(design, left=1.5, sfreq=50, seed=seed), tmin=0.1, tmax=0.12
        )
        fit = echoic.bootstrap_lifetime(sensors.isel(time=[0]), smooth=1, seed=seed)
        covered.append((fit.ci_low <= 1.5) & (fit.ci_high >= 1.5))
    print(f"Lifetime intervals cover τ in {np.mean(covered):.1%} of {np.size(covered)} fits.\n")


def exponents():
    cases = {
        "logistic, dimension 2, 1 step": (
            simulate.logistic,
            {"evolve": 1, "dimension": 2, "delay": 1},
        ),
        "Hénon, dimension 2, 1 step": (simulate.henon, {"evolve": 1, "dimension": 2, "delay": 1}),
    } | {
        f"Lorenz, delay 0.1, evolve {time}": (simulate.lorenz, {"evolve": time, "delay": 0.1})
        for time in (0.1, 0.3, 0.5, 1)
    }
    rows = []
    for name, (system, settings) in cases.items():
        found = [float(dynamics.lyapunov(system(seed=seed), **settings)) for seed in range(10)]
        truth = system(n_samples=2).attrs["true_lyapunov"]
        rows.append([name, f"{truth:.3f}", f"{np.mean(found):.3f} ± {np.std(found, ddof=1):.3f}"])
    print_table(["system", "true", "found"], rows)
    runs = xr.concat(
        [simulate.dynamics(duration=20, sfreq=100, alpha=0, seed=seed) for seed in range(100)],
        "run",
    )
    noise = megmi.bandpass(runs, (3, 20)).isel(time=slice(1200))
    significant = dynamics.lyapunov_test(
        noise, evolve=[0.1, 0.2], n_surrogates=19, seed=0
    ).significant.any("evolve")
    print(
        f"Noise differs from surrogates in {significant.values.mean():.1%} of {significant.size}."
    )


if __name__ == "__main__":
    megmi.set_options(progress=False)
    for calibration in (phase_information, max_value, lifetime_coverage, exponents):
        calibration()
