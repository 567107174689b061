"""Accuracy of phase information and of Lyapunov exponents on simulated data, as Markdown."""

from itertools import product

import numpy as np
from scipy.stats import entropy

import megmi
from megmi import dynamics, phase_coding, simulate
from megmi._core.checks import collected_warnings
from tests.calibration.coupling import print_table
from tests.dynamics.rossler import rossler, tangent_exponent
from tests.phase_coding.von_mises import phases, true_information, von_mises


def true_pair_information(kappa, coupling):
    """The second band is the first plus von Mises noise, whose concentration is `coupling`."""
    grid = (np.arange(240) + 0.5) * 2 * np.pi / 240
    first, second = (np.exp(k * np.cos(grid - grid[:, None])) for k in (kappa, coupling))
    own_bin, other_bin = np.repeat(np.eye(4), 60, axis=0), second.reshape(240, 4, -1).sum(axis=2)
    joint = np.einsum("sx,xa,xb->sab", first, own_bin, other_bin).reshape(240, 16)
    return entropy(joint.sum(axis=0), base=2) - entropy(joint, base=2, axis=1).mean()


def phase_information():
    rows, generator = [], np.random.default_rng(0)
    for n_trials, kappa in product((32, 10), (0, 0.5, 2, 8)):
        one, other = (von_mises(kappa, (n_trials, 2750), seed) for seed in (0, 1))
        truth, near = true_information(kappa), one + generator.vonmises(0, 4, one.shape)
        pairs = (other, 2 * truth), (near, true_pair_information(kappa, 4)), (one, truth)
        with collected_warnings():  # that ten trials are few, which the table shows
            errors = [
                phase_coding.information(phases(one), correction=name, seed=0) - truth
                for name in (None, "panzeri_treves", "quadratic", "full")
            ] + [phase_coding.breakdown(phases([one, band])).total - true for band, true in pairs]
        rows.append([str(n_trials), f"{truth:.3f}", *(f"{error.item():+.3f}" for error in errors)])
    corrections = ["none", "Panzeri-Treves", "quadratic", "full"]
    pair_names = [f"{kind} pair" for kind in ("independent", "correlated", "copied")]
    print_table(["trials", "true bits", *corrections, *pair_names], rows)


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
