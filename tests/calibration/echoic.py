"""The echoic-memory rows of the table of error rates."""

import numpy as np
import xarray as xr

from megmi import echoic
from megmi.simulate._signals import m100
from tests.calibration.blemishes import SFREQ, empty
from tests.calibration.rows import POWER, SIDES, covers, each_of, groups, rejects

LIFETIME = 1.5


def tones(height, n_blocks=15, later=LIFETIME):
    """Noiseless responses whose lifetime goes from 1.5 s at the M100 to `later` 30 ms on."""
    design = echoic.design(n_blocks=n_blocks, seed=0).dropna()
    trials = empty(np.arange(-13, 26) / SFREQ, trial=len(design))
    trials = trials.assign_coords(
        {name: ("trial", design[name]) for name in ("isi", "previous_isi")}
    )
    times = trials.time
    lifetime = times.copy(data=np.interp(times, [0.11, 0.13], [LIFETIME, later]))
    return trials - np.expm1(-(trials.isi - 0.2) / lifetime) * height * times.copy(
        data=m100(times.values - 0.1)
    )


def _session(blemish, generator, heights):
    """Four runs, each a `condition` while it is spoilt, so that it has a gain and a count."""
    signal = tones(xr.DataArray(heights, {"hemisphere": SIDES}))
    runs = (
        signal.drop_vars("trial")
        .coarsen(trial=signal.sizes["trial"] // 4)
        .construct(trial=("condition", "tone"))
    )
    spoilt = blemish.recorded(runs.rename(tone="trial"), generator)
    return signal.copy(data=spoilt.values.reshape(signal.shape))


def rows(blemish, generator, n_runs):
    def analysed(heights):
        trials = _session(blemish, generator, heights)
        fit = echoic.bootstrap_lifetime(trials, n_bootstrap=200, seed=int(generator.integers(999)))
        at_peak = fit[["ci_low", "ci_high"]].sel(time=0.1, method="nearest", drop=True)
        parts = {
            "trials": echoic.summary(fit),
            "averages": echoic.summary(fit.drop_vars("standard_error")),
        }
        names = ["lifetime", "bias", "ci_low", "ci_high"]
        both = xr.concat(
            [part[names] for part in parts.values()], xr.Variable("source", list(parts))
        )
        return both.assign({f"peak_{name}": at_peak[name] for name in at_peak})

    pool = each_of(n_runs // 2, lambda: analysed([8.0, 4.0]))
    peak = pool[["peak_ci_low", "peak_ci_high"]].rename(
        peak_ci_low="ci_low", peak_ci_high="ci_high"
    )
    yield "`bootstrap_lifetime`, covers τ", "95", covers(peak, LIFETIME)
    yield "`bootstrap_lifetime`, excludes 2 τ", POWER, 1 - covers(peak, 2 * LIFETIME)
    for source in pool.source.values:
        for measure in pool.measure.values:
            found = covers(pool.sel(source=source, measure=measure), LIFETIME)
            yield f"echoic `summary` of {source}, covers τ, {measure}", "95", found
    studies = groups(pool.sel(source="trials"), generator)
    tables = {
        "at peak": studies.lifetime.sel(measure="at peak"),
        "maximum": studies.lifetime.sel(measure="maximum"),
    }
    longer = xr.DataArray([1.5, 0], {"hemisphere": SIDES})
    for name, table in tables.items():
        p_value = echoic.compare_hemispheres(table).difference_p
        yield f"`compare_hemispheres`, one side half as strong, {name}", "5", rejects(p_value)
    p_value = echoic.compare_hemispheres(tables["at peak"] + longer).difference_p
    yield "`compare_hemispheres`, left τ 1.5 s longer", POWER, rejects(p_value)
