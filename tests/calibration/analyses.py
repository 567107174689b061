"""Accuracy of phase information and of Lyapunov exponents on simulated data, as Markdown."""

import numpy as np

import megmi
from megmi import dynamics, phase_coding, simulate
from tests.calibration.coupling import print_table
from tests.dynamics.rossler import rossler, tangent_exponent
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


def _row(name, truth, found):
    return [name, f"{truth:.3f}", f"{np.mean(found):.3f} ± {np.std(found, ddof=1):.3f}"]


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
        rows.append(_row(name, truth, found))
    for time in (3, 6):
        found = [
            float(dynamics.lyapunov(rossler(seed), evolve=time, dimension=3)) for seed in range(10)
        ]
        rows.append(_row(f"Rössler, dimension 3, evolve {time}", tangent_exponent(20_000), found))
    print_table(["system", "true", "found"], rows)


if __name__ == "__main__":
    megmi.set_options(progress=False)
    for calibration in (phase_information, exponents):
        calibration()
