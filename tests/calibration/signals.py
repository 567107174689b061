"""The rows of the table of error rates for sensors, the classifier, spectra and chaos."""

import numpy as np
import xarray as xr

import megmi
from megmi import dynamics, phase_coding
from megmi.simulate._signals import alpha_peak, coloured_noise, m100
from tests.calibration.blemishes import SFREQ, Blemish, empty
from tests.calibration.rows import POWER, each_of, groups, joined_runs, rejects

EPOCH = np.arange(-26, 64) / SFREQ
M100 = xr.DataArray(m100(EPOCH - 0.1), {"time": EPOCH})


def sensors(blemish, generator, n_runs):
    like = empty(EPOCH, condition=2, trial=30, channel=16)
    places = {
        "x": np.full(16, -0.08),
        "y": 0.03 * (np.arange(16) % 4),
        "z": 0.03 * (np.arange(16) // 4),
    }
    like = like.assign_coords({axis: ("channel", values) for axis, values in places.items()})
    like = like.assign_coords(channel_type=("channel", ["mag"] * 16))
    dipole = (like.y - 0.045).reset_coords(drop=True) / 0.045 * M100

    def fit(height):
        trials = joined_runs(blemish.recorded(like + height * dipole, generator))
        return megmi.fit_virtual_sensors(trials, hemispheres="left")[["peak_in_noise", "noisy"]]

    nothing, response = each_of(n_runs, lambda: fit(0)), each_of(n_runs // 4, lambda: fit(1))
    yield "`fit_virtual_sensors`, takes noise for a peak", "3", ~nothing.peak_in_noise.values
    yield "`fit_virtual_sensors`, leaves out a sound channel", "0", nothing.noisy.values
    yield "`fit_virtual_sensors`, trusts an M100", POWER, ~response.peak_in_noise.values

    def kept():
        channels, seed = empty(EPOCH, channel=30, condition=2, trial=30), generator.integers(2**31)
        # The same noise with and without the response leaves the response alone as the difference.
        signals = (channels, channels + 3 * M100 * (channels.channel == 0))
        both = [
            joined_runs(blemish.recorded(each, np.random.default_rng(seed))) for each in signals
        ]
        cleaned = [megmi.regress_references(each, references=range(1, 30)) for each in both]
        before, after = ((pair[1][0] - pair[0][0]).mean("trial") @ M100 for pair in (both, cleaned))
        return after / before

    yield (
        "`regress_references`, 29 references, keeps 95 % of the M100",
        "100",
        each_of(n_runs // 4, kept).values >= 0.95,
    )


def sentence_phases(blemish, generator, n_channels, sizes):
    """Three sentences, heard 12 times; `sizes` is what each of two bands follows them by."""
    like = empty(np.arange(384) / SFREQ, condition=3, channel=n_channels, trial=12)
    for (low, high), size in zip([(1, 3), (5, 7)], sizes, strict=True):
        course = coloured_noise(
            generator,
            (3, 1, 1, 384),
            SFREQ,
            lambda f, low=low, high=high: 1.0 * (f > low) * (f < high),
        )
        like[:, :2] += size * course
    return phase_coding.phase(blemish.recorded(like, generator), bands=[(1, 3), (5, 7)], sfreq=32)


def classifier(blemish, generator, n_runs):
    def tested(sizes):
        phase = sentence_phases(blemish, generator, 6, sizes)
        options = {"n_draws": 100, "n_permutations": 39, "seed": int(generator.integers(2**31))}
        choices = {"all channels": {}, "`channels=2`": {"channels": 2}, "`block=3`": {"block": 3}}
        found = [phase_coding.classify(phase, **each, **options) for each in choices.values()]
        return xr.concat(found, xr.Variable("choice", list(choices)))[["p_value", "phi"]]

    nothing = each_of(n_runs, lambda: tested((0, 0)))
    one, both = (
        each_of(n_runs // 4, lambda sizes=sizes: tested(sizes)) for sizes in ((0.5, 0), (0.8, 0.6))
    )
    for choice in nothing.choice.values:
        yield f"`classify`, {choice}, no code", "5", rejects(nothing.p_value.sel(choice=choice))
        yield f"`classify`, {choice}, a code", POWER, rejects(one.p_value.sel(choice=choice)[:, 0])
    cases = {
        "no code": (nothing, "5"),
        "one band has a code": (one, "5"),
        "both have": (both, POWER),
    }
    for case, (pool, expected) in cases.items():
        test = phase_coding.compare_pairs(groups(pool.isel(choice=0), generator))
        yield f"`compare_pairs`, {case}", expected, rejects(test.p_value)


def spectra(blemish, generator, n_runs):
    like = empty(np.arange(512) / SFREQ, condition=2, trial=14)

    def fitted(power):
        noise = coloured_noise(generator, like.shape, SFREQ, power)
        # The blemish's own background has a spectrum too, so only its bursts are taken.
        sizes = abs(
            Blemish(tails=blemish.tails).noise(
                like, np.random.default_rng(seed := generator.integers(2**31))
            )
        )
        sizes /= abs(Blemish().noise(like, np.random.default_rng(seed)))
        trials = joined_runs(blemish.spoil(sizes * noise, generator))
        return dynamics.power_law(dynamics.spectrum(trials), fmin=2, fmax=40)

    line = each_of(n_runs // 4, lambda: fitted(lambda f: (1 + 3 * alpha_peak(f)) / f))
    knee = each_of(n_runs // 4, lambda: fitted(lambda f: 1 / (64 + f**2)))
    yield "`power_law`, exponent 1 within 0.1", "100", abs(line.exponent.values - 1) <= 0.1
    yield "`power_law`, calls a line bent", "0", line.bent.values
    yield "`power_law`, finds a knee at 8 Hz", POWER, knee.bent.values

    def related(spread):
        heights = xr.DataArray(generator.permutation(6) + 1.0, {"subject": range(6)})
        signal = empty(EPOCH, subject=6, trial=30) + M100 * (1 + spread * heights)
        found = dynamics.summary(
            blemish.recorded(signal, generator), strength=heights, fmin=3, seed=0
        )
        return found.p_value.sel(pair="amplitude and strength")

    yield "dynamics `summary`, unrelated", "5", rejects(each_of(n_runs // 4, lambda: related(0)))
    yield "dynamics `summary`, related", POWER, rejects(each_of(n_runs // 10, lambda: related(1)))


def chaos(blemish, generator, n_runs):
    like = empty(np.arange(256) / SFREQ, condition=2, trial=2)

    def tested(trials, **settings):
        test = dynamics.lyapunov_test(
            trials, n_surrogates=19, seed=int(generator.integers(2**31)), **settings
        )
        return test.p_value.min()

    def noise():
        filtered = megmi.bandpass(joined_runs(blemish.recorded(like, generator)), (3, 20))
        return tested(filtered.isel(time=slice(32, -32)), evolve=[0.05, 0.1])

    def henon():
        orbit = megmi.simulate.henon(n_samples=like.size, seed=int(generator.integers(2**31)))
        signal = like + 10 * orbit.values.reshape(like.shape)
        trials = joined_runs(blemish.recorded(signal, generator))
        return tested(trials, evolve=1 / SFREQ, delay=1 / SFREQ, dimension=2)

    yield "`lyapunov_test`, noise at 3-20 Hz", "5", rejects(each_of(n_runs // 2, noise))
    yield "`lyapunov_test`, Hénon's map in noise", POWER, rejects(each_of(n_runs // 10, henon))
