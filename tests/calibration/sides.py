"""The coupling rows of the table of error rates."""

import numpy as np
import xarray as xr

import megmi
from megmi import coupling
from megmi.simulate._signals import m100
from tests.calibration.blemishes import SFREQ, empty
from tests.calibration.rows import POWER, SIDES, covers, each_of, groups, joined_runs, rejects

TIMES = np.arange(-32, 96) / SFREQ
LAG = 2  # samples by which the left side leads, in its response and in any coupling
WINDOW = (0, 0.25)


def session(blemish, generator, strength):
    """Two runs of 60 trials, with an M100 twice the background."""
    noise = blemish.noise(
        empty(np.arange(-32 - LAG, 96) / SFREQ, hemisphere=SIDES, condition=2, trial=60), generator
    )
    noise[1] = np.sqrt(1 - strength**2) * noise[1] + strength * noise[0].shift(time=LAG).values
    responses = [2 * m100(TIMES - 0.095 - lag / SFREQ) for lag in (0, LAG)]
    signal = noise.isel(time=slice(LAG, None)) + xr.DataArray(
        responses, dims=("hemisphere", "time")
    )
    return joined_runs(blemish.spoil(signal, generator))


def _analysed(trials, seed, coupled):
    filtered, test = megmi.bandpass(trials, (3, 20)), {"n_permutations": 99, "seed": seed}
    tests = {
        "coupling `permutation_test`, equal bins": {},
        "coupling `permutation_test`, quantile bins": {"binning": "quantile"},
        "coupling `permutation_test`, copula": {"estimator": "gaussian_copula"},
    }
    p_values = {
        name: coupling.permutation_test(filtered, window=WINDOW, **options, **test).p_value
        for name, options in tests.items()
    }
    lagged = coupling.lagged_delay(trials, window=WINDOW, n_bootstrap=200, **test)
    p_values["`transfer_entropy`"] = coupling.transfer_entropy(
        trials, window=WINDOW, **test
    ).p_value
    for name, analysis, data in (
        ("coupling `permutation_test`, equal bins, equalized", coupling.permutation_test, filtered),
        ("`transfer_entropy`, equalized", coupling.transfer_entropy, trials),
    ):
        p_values[name] = analysis(megmi.equalize_trials(data), window=WINDOW, **test).p_value
    p_values["`lagged_delay`"] = lagged.p_value
    found = {name: p_value.min().item() for name, p_value in p_values.items()}
    interval = {"n_bootstrap": 200, "seed": seed}
    if coupled:
        estimates = {
            "`estimate_delay`": coupling.estimate_delay(filtered, window=WINDOW, **interval),
            "`lagged_delay`": lagged,
        }
    else:
        estimates = {"`response_delay`": coupling.response_delay(filtered, **interval)}
    for name, estimate in estimates.items():
        found[f"{name}, covers the delay"] = covers(estimate, LAG / SFREQ).item()
        found[f"{name}, names the side"] = float(estimate.ci_low > 0)
    return xr.Dataset(found, {"delay": lagged.delay.item()}).reset_coords()


def rows(blemish, generator, n_runs):
    for strength in (0, 0.3):

        def one(strength=strength):
            return _analysed(
                session(blemish, generator, strength), int(generator.integers(2**31)), strength > 0
            )

        pool = each_of(n_runs, one)
        for name, values in pool.drop_vars("delay").items():
            if name.endswith(("delay", "side")):
                yield name, "95" if name.endswith("delay") else POWER, values.values
            elif strength:
                yield f"{name}, coupled", POWER, rejects(values)
            else:
                yield f"{name}, uncoupled", "5", rejects(values)
    drawn = groups(pool.delay, generator, 16)
    for case, expected, sign in (
        ("one side always leads", "5", 1),
        ("contralateral lead", POWER, -1),
    ):
        ears = [sign * drawn[:, :8], drawn[:, 8:]]
        delays = xr.concat(ears, xr.Variable("condition", ["left ear", "right ear"]))
        yield f"`laterality`, {case}", expected, rejects(coupling.laterality(delays).lead_p)
