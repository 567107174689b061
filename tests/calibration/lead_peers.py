"""Other measures of who leads, on the runs of `leads`. This needs the benchmark extra."""

import argparse

import numpy as np
import pybispectra
from mne_connectivity import phase_slope_index, spectral_connectivity_epochs

import megmi
from megmi import coupling
from tests.calibration import leads
from tests.calibration.coupling import WINDOW, print_table
from tests.calibration.two_sides import simulated

CASES = [
    *list(leads.NO_LAG.items())[0:3:2],
    *list(leads.LAG.items())[:5],
    *(list(leads.HARD.items())[at] for at in (0, 1, -1)),
]


def bispectral_delay(ongoing, sfreq):
    n_times = ongoing.shape[2]
    coefficients, frequencies = pybispectra.compute_fft(
        ongoing, sfreq, n_points=2 * n_times + 1, window="hamming", verbose=False
    )
    estimator = pybispectra.TDE(coefficients, frequencies, sfreq, verbose=False)
    estimator.compute(indices=((0,), (1,)), method=1, antisym=True)
    near = np.abs(estimator.results.times) <= 50
    return estimator.results.times[near][estimator.results.get_results()[0, 0, near].argmax()]


def slope_index(ongoing, sfreq):
    options = {"sfreq": sfreq, "mode": "fourier", "fmin": 3, "fmax": 40, "verbose": "error"}
    return phase_slope_index(ongoing, indices=([0], [1]), **options).get_data().item()


def reversed_granger(ongoing, sfreq):
    forward, backward = spectral_connectivity_epochs(
        ongoing,
        method=["gc", "gc_tr"],
        indices=([[0], [1]], [[1], [0]]),
        sfreq=sfreq,
        mode="fourier",
        fmin=3,
        fmax=40,
        gc_n_lags=8,
        rank=([1, 1], [1, 1]),
        verbose="error",
    )
    flow = (forward.get_data() - backward.get_data()).mean(axis=1)
    return flow[0] - flow[1]


def one_run(trials, seed):
    """Each measure's answer, positive for left. The peers get the ongoing activity alone."""
    ongoing = megmi.subtract_evoked(trials).sel(time=slice(*WINDOW)).values
    sfreq = round(1 / float(trials.time[1] - trials.time[0]))
    ours = coupling.lagged_delay(trials, window=WINDOW, seed=seed)
    peak = coupling.delayed_mi(megmi.bandpass(trials, (3, 20)), window=WINDOW).idxmax("delay")
    return [
        {"left": 1, "right": -1}.get(ours.leader.item(), 0),
        float(ours.delay),
        *(peer(ongoing, sfreq) for peer in (bispectral_delay, slope_index, reversed_granger)),
        float(peak),
    ]


def main(n_runs):
    rows = []
    for name, truth in CASES:
        cells = []
        for real in (False, True):
            seeds = range(leads.FIRST_SEED, leads.FIRST_SEED + n_runs)
            signs = np.sign([one_run(simulated(seed, truth, real), seed) for seed in seeds])
            signs *= np.sign(truth.delay) or 1
            cells.append(
                [f"{np.mean(s > 0) * 100:.0f}:{np.mean(s < 0) * 100:.0f}" for s in signs.T]
            )
        rows.append([name, *map(" / ".join, zip(*cells, strict=True))])
    header = ["`leader`", "sign of `delay`", "bispectral delay", "phase slope index"]
    print_table(["truth", *header, "time-reversed Granger", "MI peak"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    megmi.set_options(progress=False)
    main(parser.parse_args().runs)
