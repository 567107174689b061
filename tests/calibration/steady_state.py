"""The steady-state rows of the table of error rates."""

import numpy as np
import xarray as xr

from megmi import steady_state
from tests.calibration.blemishes import SFREQ, empty
from tests.calibration.rows import POWER, SIDES, each_of, groups, rejects

TIMES = np.arange(64) / SFREQ
WAVE = xr.DataArray(np.cos(2 * np.pi * 40 * TIMES), {"time": TIMES})
RISE = xr.DataArray([0.5, 0.8, 1.1, 1.1, 0.8, 0.5], dims="condition")


def _subjects(blemish, generator, count, snr):
    """Six levels of 76 trials; `snr` is the response over the background's amplitude at 40 Hz."""
    like = empty(TIMES, condition=6, trial=76)

    def one():
        noise = blemish.noise(like, generator)
        level = steady_state.coefficients(noise[0], window=None).amplitude.median().item()
        trials = blemish.spoil(noise + snr * level * WAVE, generator)
        exchange = steady_state.permutation_test(
            trials[[0, 2]], baseline=0, window=None, n_permutations=199, seed=_seed(generator)
        )
        exchanged = {
            f"exchanged_{name}": exchange[f"{name}_p"].item() for name in ("power", "coherence")
        }
        return steady_state.response(trials, window=None).assign(exchanged)

    return each_of(count, one)


def _seed(generator):
    return int(generator.integers(2**31))


def rows(blemish, generator, n_runs):
    cases = {"no response": 0, "R near 0.65": 1.05, "a rise": RISE}
    for case, snr in cases.items():
        effect = case == "a rise"
        n_groups = n_runs // 4 if effect else n_runs
        pool = _subjects(blemish, generator, 2 * n_groups if effect else 3 * n_groups, snr)
        comparison = steady_state.compare(pool, baseline=0)
        single, usual = (POWER, POWER) if effect else ("2.5", "5")
        if case == "no response":
            yield f"`response`, Rayleigh, {case}", usual, rejects(pool.rayleigh_p)
        elif effect:
            yield f"`response`, Rayleigh, {case}", POWER, rejects(pool.rayleigh_p[:, 2])
        tested = comparison.sel(condition=2) if effect else comparison
        for name in ("power", "coherence"):
            yield f"`compare`, {name}, {case}", single, rejects(tested[f"{name}_p"], 0.025)
            exchanged = rejects(pool[f"exchanged_{name}"], 0.025)
            yield f"steady-state `permutation_test`, {name}, {case}", single, exchanged
        studies = groups(comparison, generator, 6, n_groups)
        for null in ("runs", "shared", "independent"):
            test = steady_state.max_value_test(studies, null=null, n_draws=400, seed=0)
            for name in ("power", "coherence"):
                yield f"`max_value_test`, {null}, {name}, {case}", usual, rejects(test[f"{name}_p"])
        if case == "R near 0.65":
            continue
        both = groups(pool[["power", "coherence", "n_trials"]], generator, 12, n_groups)
        halves = [both.isel(subject=slice(side, None, 2)) for side in range(2)]
        anova = steady_state.anova(xr.concat(halves, xr.Variable("hemisphere", SIDES)))
        dunnett = steady_state.dunnett(halves[0].isel(group=slice(n_groups // 2)), baseline=0)
        yield f"`anova`, level, {case}", usual, rejects(anova.p_value.sel(effect="condition"))
        yield f"`dunnett`, {case}", usual, rejects(dunnett.p_value.min("condition"))
