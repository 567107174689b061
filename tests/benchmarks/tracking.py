"""Speed of stimulus tracking, on one thread: 32 channels, 10 trials of 50 s, 33 delays."""

import time

import numpy as np
from frites.core import copnorm_nd, gcmi_nd_cc

import megmi
from megmi import tracking
from tests.benchmarks.timing import best_time, report_speed

DELAYS, LAGS = (-0.11, 0.4), range(-7, 26)


def with_frites(brain, envelope, rank_once):
    """Loop over the delays; frites ranks at each one, unless it is given normal scores."""
    x, y, n = np.tile(envelope, (len(brain), 1)), brain.swapaxes(0, 1), envelope.size
    if rank_once:
        x = copnorm_nd(x.ravel()).reshape(x.shape)
        y = copnorm_nd(y.reshape(len(y), -1)).reshape(y.shape)
    curves = []
    for lag in LAGS:
        later = y[..., max(lag, 0) : n - max(-lag, 0)].reshape(len(y), 1, -1)
        earlier = np.broadcast_to(x[:, max(-lag, 0) : n - max(lag, 0)].ravel(), later.shape)
        curves.append(gcmi_nd_cc(earlier, later, shape_checking=False, gcrn=not rank_once))
    return np.transpose(curves)


def speed(n_stimuli):
    data = megmi.simulate.tracking(
        duration=50, sfreq=64, n_channels=32, n_stimuli=n_stimuli, seed=0
    )
    brain, envelope = (megmi.bandpass(each, (1, 8)) for each in data.values())
    curve = best_time(lambda: tracking.delayed_mi(brain, envelope, delays=DELAYS), 10)
    if n_stimuli == 1:
        ours = tracking.delayed_mi(brain, envelope, delays=DELAYS).values
        started = time.perf_counter()
        theirs = with_frites(brain.values, envelope.values, rank_once=False)
        report_speed("32 channels × 33 delays", curve, "frites", time.perf_counter() - started, 10)
        assert np.abs(ours - theirs).max() < 0.01 * ours.max()
        once = best_time(lambda: with_frites(brain.values, envelope.values, rank_once=True), 3)
        print(f"The same against frites on scores that are ranked only once: {once / curve:.1f}x")
    test = best_time(lambda: tracking.permutation_test(brain, envelope, delays=DELAYS, seed=0), 10)
    print(
        f"999 shifts of {n_stimuli} stimuli: {1e3 * test:.4g} ms, {test / curve:.1f}x the curve "
        f"(target at most 5x, {'met' if test <= 5 * curve else 'MISSED'})"
    )


if __name__ == "__main__":
    megmi.set_options(progress=False, threads=1)
    for count in (1, 10):
        speed(count)
