"""Speed and memory of phase coding, the max value test, lifetime fits and Lyapunov exponents."""

import warnings
from functools import partial

import nolds
import numpy as np
import scipy.optimize
import scipy.special
import xarray as xr

import megmi
from megmi import dynamics, echoic, phase_coding, simulate, steady_state
from megmi._core.checks import collected_warnings
from tests.benchmarks.timing import best_time, peak_memory, report_speed


def plain_information(phases, rng):
    """The full correction for one channel, sentence and band, in vectorised NumPy."""
    responses = np.minimum(((phases + np.pi) / (np.pi / 2)).astype(int), 3)

    def plug_in(part):
        p = np.stack([(part == level).mean(axis=0) for level in range(4)])
        return scipy.special.entr(p.mean(axis=1)).sum() - scipy.special.entr(p).sum(axis=0).mean()

    def quadratic(copy):
        copy = rng.permutation(copy)
        return (
            np.dot(
                [8, -6, 1],
                [np.mean([plug_in(part) for part in np.split(copy, k)]) for k in (1, 2, 4)],
            )
            / 3
        )

    return (
        quadratic(responses)
        - np.mean([quadratic(rng.permuted(responses, axis=1)) for _ in range(20)])
    ) / np.log(2)


def speech():
    sensors = simulate.phase_coding(n_channels=157, seed=0).isel(channel=slice(157)).copy()
    memory = peak_memory(lambda: phase_coding.information(phase_coding.phase(sensors), seed=0))
    print(f"Phase and information from 1 kHz data: memory {memory / sensors.nbytes:.2f}x the input")
    phase, rng = phase_coding.phase(sensors), np.random.default_rng(0)
    middle = phase.isel(time=~phase.disturbed.values).transpose(..., "trial", "time")
    slices = middle.values.reshape(-1, 32, middle.sizes["time"])
    some = slices[::20]
    ours = phase_coding.information(phase, seed=0).values.ravel()[::20]
    assert np.abs(ours - [plain_information(each, rng) for each in some]).mean() < 0.05
    plain = (
        best_time(lambda: [plain_information(each, rng) for each in some], 1)
        * len(slices)
        / len(some)
    )
    full = best_time(lambda: phase_coding.information(phase, seed=0), 3)
    report_speed("Full correction of one subject", full, "NumPy (timed on a 20th)", plain, 20)
    test = best_time(lambda: phase_coding.permutation_test(phase[:, 0, :, :16], seed=0), 1)
    print(f"999 shifts of one sentence, 16 channels × 3 bands: {test:.2f} s")


def max_value():
    response = steady_state.response(simulate.steady_state(seed=0)).sel(hemisphere="right")
    comparison = steady_state.compare(response, baseline="no noise")
    for null in ("shared", "runs"):
        test = partial(steady_state.max_value_test, comparison, null=null)
        with collected_warnings():  # of the simulation's high coherence
            seconds, memory = best_time(test, 2), peak_memory(test)
        print(f"Max value test, 10⁶ draws, {null}: {seconds:.2f} s, {memory / 1e6:.1f} MB")


def lifetimes():
    isis, rng = np.array([1, 1.5, 2, 3, 5, 8]), np.random.default_rng(0)

    def model(isi, amplitude, onset, lifetime):
        return amplitude * (1 - np.exp(-(isi - onset) / lifetime))

    curves = model(isis, 2, 0.2, rng.uniform(1, 3, (1400, 1))) + 0.03 * rng.standard_normal(
        (1400, 6)
    )
    averages = xr.DataArray(curves, {"time": np.arange(1400) / 1000, "isi": isis})
    loop = best_time(
        lambda: [scipy.optimize.curve_fit(model, isis, y, (2, 0, 2)) for y in curves], 2
    )
    report_speed(
        "1,400 lifetime fits",
        best_time(lambda: echoic.fit_lifetime(averages, smooth=1), 20),
        "curve_fit",
        loop,
        20,
    )


def exponents():
    run = megmi.bandpass(simulate.dynamics(seed=0)[0], (3, 20))
    for part in (run[: run.size // 4], run):
        seconds = best_time(lambda part=part: dynamics.lyapunov(part, evolve=0.04), 2)
        memory = peak_memory(lambda part=part: dynamics.lyapunov(part, evolve=0.04))
        print(f"Lyapunov exponent of {part.size:,} samples: {seconds:.2f} s, {memory / 1e6:.0f} MB")
    short = run[:10_000]
    with warnings.catch_warnings(action="ignore"):
        peer = best_time(
            lambda: nolds.lyap_r(
                1e13 * short.values, emb_dim=4, lag=42, min_tsep=168, trajectory_len=42, fit="poly"
            ),
            1,
        )
    ours = best_time(lambda: dynamics.lyapunov(short, evolve=0.04, delay=0.04))
    report_speed("10,000 samples", ours, "nolds.lyap_r", peer, 10)


if __name__ == "__main__":
    megmi.set_options(progress=False)
    for benchmark in (speech, max_value, lifetimes, exponents):
        benchmark()
