"""Speed of stimulus tracking, on one thread: 32 channels, 10 trials of 50 s, 33 delays."""

import time
from functools import partial

import numpy as np
from frites.core import cmi_nd_ggg, copnorm_nd, gcmi_nd_cc

import megmi
from megmi import tracking
from tests.benchmarks.timing import best_time, report_speed

DELAYS, LAGS = (-0.11, 0.4), range(-7, 26)
BAND = (0.3, 8)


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
    brain, envelope = (megmi.bandpass(each, BAND) for each in data.values())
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


def conditional_with_frites(brain, feature, given, given_lags):
    """Loop over the delays, on the same samples, and on scores that are ranked only once."""
    n, n_channels = feature.size, brain.shape[1]
    x, z = (copnorm_nd(np.tile(each, len(brain))).reshape(-1, n) for each in (feature, given))
    y = copnorm_nd(brain.swapaxes(0, 1).reshape(n_channels, -1)).reshape(n_channels, -1, n)

    def at(values, lag):
        return values[..., LAGS[-1] - lag : n + LAGS[0] - lag].reshape(*values.shape[:-2], -1)

    later, curves = at(y, 0)[:, np.newaxis], []
    for lag in LAGS:
        others = np.array([at(z, each) for each in given_lags or [lag]])
        earlier = np.broadcast_to(at(x, lag), later.shape)
        others = np.broadcast_to(others, (n_channels, *others.shape))
        curves.append(cmi_nd_ggg(earlier, later, others, shape_checking=False, biascorrect=False))
    return np.transpose(curves)


def conditional_speed():
    data, other = (
        megmi.simulate.tracking(duration=50, sfreq=64, n_channels=32, strength=1, seed=seed)
        for seed in (0, 1)
    )
    brain, feature, given = (
        megmi.bandpass(each, BAND)
        for each in (data.signal, data.envelope, other.envelope + 0.5 * data.envelope)
    )

    def ours():
        return tracking.delayed_mi(brain, feature, given=given, delays=DELAYS)

    seconds, arrays = best_time(ours, 10), (brain.values, feature.values, given.values)
    started = time.perf_counter()
    theirs = conditional_with_frites(*arrays, LAGS)
    elapsed = time.perf_counter() - started
    report_speed("given= at 33 delays, 32 channels × 33 delays", seconds, "frites", elapsed, 10)
    # megmi also conditions on the feature's own values, which fit a little more by chance.
    print(
        f"They differ by at most {float(abs(ours() - theirs).max() / theirs.max()):.1%} of the peak"
    )
    single = best_time(lambda: conditional_with_frites(*arrays, None), 2)
    print(f"Against frites given only one delay of the other feature: {single / seconds:.1f}x")


def unequal_speed(label, lengths):
    """The same number of samples, in trials of these lengths and in equal ones."""
    sizes = {"n_trials": len(lengths), "sfreq": 64, "n_channels": 32, "seed": 0}
    recordings = [
        megmi.simulate.tracking(duration=list(each / 64), **sizes)
        for each in (lengths, np.full(len(lengths), lengths.mean()))
    ]
    filtered = [[megmi.bandpass(each, BAND) for each in data.values()] for data in recordings]
    given = [envelope**2 for _, envelope in filtered]
    options = {"delays": DELAYS, "seed": 0}
    for name, run in {
        "bandpass": lambda at: megmi.bandpass(recordings[at].signal, BAND),
        "delayed_mi": lambda at: tracking.delayed_mi(*filtered[at], delays=DELAYS),
        "permutation_test": lambda at: tracking.permutation_test(*filtered[at], **options),
        "with given=": lambda at: tracking.permutation_test(
            *filtered[at], given=given[at], n_permutations=199, **options
        ),
        "binned": lambda at: tracking.permutation_test(
            *filtered[at], estimator="binned", n_permutations=99, **options
        ),
        "with null='phase'": lambda at: tracking.permutation_test(
            *filtered[at], null="phase", n_permutations=99, **options
        ),
    }.items():
        unequal, equal = (best_time(partial(run, at), 5) for at in (0, 1))
        print(
            f"{label}, {name}: {1e3 * unequal:.4g} ms, {unequal / equal:.2f}x equal trials "
            f"(target at most 1.5x, {'met' if unequal <= 1.5 * equal else 'MISSED'})"
        )
    # The equal trials above have a length that suits the Fourier transform, which few lengths do.
    shorter = [recordings[1].signal.isel(time=slice(-cut)) for cut in range(1, 11)]
    usual = np.median([best_time(partial(megmi.bandpass, each, BAND), 2) for each in shorter])
    unequal = best_time(partial(megmi.bandpass, recordings[0].signal, BAND))
    print(f"{label}, bandpass: {unequal / usual:.2f}x equal trials that are 1-10 samples shorter")


def spread_lengths(mean, n_trials):
    """Lengths within 40 % of a mean, in samples, that add up to as many trials of that mean."""
    offsets = np.random.default_rng(0).integers(0.4 * mean, size=n_trials // 2)
    return mean + np.concatenate([offsets, -offsets])


if __name__ == "__main__":
    megmi.set_options(progress=False, threads=1)
    for count in (1, 10):
        speed(count)
    conditional_speed()
    unequal_speed("10 stories of 30-70 s", spread_lengths(3200, 10))
    unequal_speed("100 sentences of 3-7 s", spread_lengths(320, 100))
