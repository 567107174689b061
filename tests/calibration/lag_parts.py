"""What `lagged_delay` loses without each part of its fit, as Markdown.

The one-way priors were chosen on worlds like the first, and the two-way ones on `leads.TWO_WAY`
and on a whole head with two-way coupling. Each cell is the share of runs with the right verdict,
and the share that mislead: a side whose interval misses its delay, or "both" for one path.
"""

import argparse
from dataclasses import replace
from functools import cache
from unittest import mock

import mne
import numpy as np
import scipy.signal

import megmi
from megmi import coupling
from megmi._core.checks import collected_warnings
from megmi.coupling import _lag_priors
from megmi.coupling._lag_priors import ASSUMED
from tests.calibration import leads, whole_head
from tests.calibration.coupling import WINDOW, print_table
from tests.calibration.two_sides import Truth, simulated

N_TRIALS = 120


def _without(priors, *names):
    return {name: prior for name, prior in priors.items() if name not in names}


def _only_flat(priors):
    return {"flat": priors["flat"]}


PARTS = {
    "nothing": {},
    **{
        f"coupling: {name}": {"coupling": _without(ASSUMED.coupling, name)}
        for name in ASSUMED.coupling
    },
    "coupling: all but flat": {"coupling": _only_flat(ASSUMED.coupling)},
    **{
        f"sharing: {name}": {"sharing": _without(ASSUMED.sharing, name)} for name in ASSUMED.sharing
    },
    "sharing: all but flat": {"sharing": _only_flat(ASSUMED.sharing)},
    "`floor_may_be_shared`": {"floor_may_be_shared": False},
    "`bend`": {"bend": 0},
    "`leakage_powers`": {"leakage_powers": (0,)},
    "`delay_shift`": {"delay_shift": 0},
    "`mirror_under_floor`": {"mirror_under_floor": False},
    "`bootstrap_widens`": {"bootstrap_widens": False},
    "`paths_follow_spectra`": {"paths_follow_spectra": False},
    "`paths_avoid_zero`": {"paths_avoid_zero": False},
    "the smaller of `path_scales`": {"path_scales": ASSUMED.path_scales[:1]},
    "`echo_competes`": {"echo_competes": False},
}


def mixed(seed):
    """The confounds of `leads`, each present in half of the runs, on either of its noises."""
    rng = np.random.default_rng([seed, 2])
    sizes = {"leakage": 0.5, "source": 0.7, "alpha": 0.8, "hiss": 0.5, "gain": 0.5, "blinks": 0.15}
    confounds = {name: rng.uniform(0, top) * rng.integers(2) for name, top in sizes.items()}
    strength, delay = rng.choice([-1, 1]) * rng.uniform(0.3, 0.5), rng.uniform(10, 20)
    truth = Truth(strength, delay, -15, carrier=rng.choice(["all", "low"]), **confounds)
    return simulated(seed, truth, real=seed % 2), [delay / 1e3]


def _resonant(rng, sfreq=200):
    """Four sources, each a damped alpha and a damped beta oscillator over a slow process."""

    def source():
        parts = [scipy.signal.lfilter([1], [1, -rng.uniform(0.8, 0.98)], white())]
        for frequency in (rng.uniform(8, 12), rng.uniform(17, 28)):
            radius = rng.uniform(0.88, 0.96)
            poles = [1, -2 * radius * np.cos(2 * np.pi * frequency / sfreq), radius**2]
            parts.append(scipy.signal.lfilter([1], poles, white()))
        return sum(part / part.std() * rng.uniform(0.3, 1) for part in parts)

    def white():
        return rng.standard_t(5, N_TRIALS * sfreq)

    return np.array([source() for _ in range(4)]), sfreq


@cache
def _listener(number):
    path = whole_head.data_folder() / f"speech/sub-{number + 1:02d}-epo.fif"
    return np.hstack(mne.read_epochs(path, verbose="error").get_data("eeg"))


def _listeners(rng, sfreq=64):
    """Four sources, each a channel of another real listener from a random time on."""
    count = N_TRIALS * sfreq
    starts = rng.integers(_listener(0).shape[1] - count, size=4)
    people = rng.choice(10, 4, replace=False)
    rows = [rng.choice(_listener(n))[at : at + count] for n, at in zip(people, starts, strict=True)]
    return np.array(rows), sfreq


def planted(sources, two_way):
    """Paths whose delays spread by 2 ms, some leakage, and two shared sources, one of muscle."""

    def world(seed):
        rng = np.random.default_rng([seed, 3])
        signals, sfreq = sources(rng)
        left, right, shared, muscle = np.fft.rfft(signals / signals.std(axis=1, keepdims=True))
        f = np.fft.rfftfreq(signals.shape[1], 1 / sfreq)
        truth = leads.two_way_truth(seed, Truth())
        sizes = np.array([[truth.coupling], [truth.back * two_way]]) * rng.choice([-1, 1], (2, 1))
        delays = np.array([[truth.delay], [truth.back_delay]]) / 1e3
        paths = sizes * np.exp(-2j * np.pi * f * delays - (2 * np.pi * f * 0.002) ** 2 / 2)
        sides = np.array([left + paths[1] * right, right + paths[0] * left])
        sides += rng.uniform(0, 0.3) * sides[::-1] + rng.uniform(0, 0.6) * shared
        sides += rng.uniform(0, 0.3) * muscle * (f / 20) ** 2 / (1 + (f / 40) ** 2)
        trials = np.fft.irfft(sides).reshape(2, N_TRIALS, -1)
        true = (delays[:, 0] * [1, -1])[: 1 + two_way]
        return megmi.from_arrays(*trials, sfreq=sfreq, tmin=-0.25), list(true)

    return world


def through_a_head(seed):
    """Dipole sensors in a mismatched head, on simulated and on real background in turn."""
    sensors, _, delay = whole_head.Subject(seed, real=seed % 2).sensors(whole_head.World(0.6))
    with collected_warnings():
        return megmi.virtual_sensors(sensors, method="dipole"), [delay]


WORLDS = {
    "mixed confounds": (mixed, WINDOW),
    "resonant sources": (planted(_resonant, False), WINDOW),
    "listeners' EEG": (planted(_listeners, False), (0, 0.5)),
    "whole head": (through_a_head, None),
    "two-way, resonant": (planted(_resonant, True), WINDOW),
    "two-way, listeners": (planted(_listeners, True), (0, 0.5)),
}


def outcome(trials, delays, window, changes):
    with (
        mock.patch.object(_lag_priors, "ASSUMED", replace(ASSUMED, **changes)),
        collected_warnings(),
    ):
        result = coupling.lagged_delay(
            trials, window=window, n_permutations=99, n_bootstrap=200, seed=0
        )
    leader, one_way = result.leader.item(), len(delays) == 1
    misled = leads.is_misled(result, delays) or (one_way and leader == "both")
    return leader == ("left" if one_way else "both"), misled


def main(n_runs):
    columns = []
    for make, window in WORLDS.values():
        runs = (make(seed) for seed in range(leads.FIRST_SEED, leads.FIRST_SEED + n_runs))
        scores = [[outcome(*run, window, changes) for changes in PARTS.values()] for run in runs]
        columns.append(["{:.0f} / {:.0f}".format(*cell) for cell in 100 * np.mean(scores, axis=0)])
    print_table(["without", *WORLDS], zip(PARTS, *columns, strict=True))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    megmi.set_options(progress=False)
    main(parser.parse_args().runs)
