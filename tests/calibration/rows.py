"""What the rows of the table of error rates share.

A source of rows takes a blemish, a generator and a number of runs, and yields
``(label, expected, outcomes)``: each outcome is 1 or 0, or NaN where there was no answer.
"""

import numpy as np
import xarray as xr

SIDES = ["left", "right"]
POWER = "power"


def rejects(p_values, alpha=0.05):
    p_values = np.ravel(p_values)
    return np.where(np.isnan(p_values), np.nan, p_values <= alpha)


def covers(result, truth):
    inside = (result.ci_low <= truth) & (truth <= result.ci_high)
    return inside.where(result.ci_low.notnull()).values.ravel()


def each_of(n_runs, one_run):
    """Stack the results of separate runs, whose data need not fit in memory together."""
    runs = [one_run() for _ in range(n_runs)]
    return xr.concat(runs, "study", coords="minimal", compat="override", join="exact")


def joined_runs(data):
    """Lay the conditions end to end along `trial`, as the runs of one session."""
    runs = [data.isel(condition=at, drop=True) for at in range(data.sizes["condition"])]
    runs = [run.assign_coords(run=0 * run.trial + at) for at, run in enumerate(runs)]
    joined = xr.concat(runs, "trial", coords="minimal", compat="override")
    return joined.drop_vars("trial").dropna("trial", how="all")


def groups(pool, generator, size=8, n_groups=300):
    """Draw groups of subjects from separate runs, which is cheaper than simulating each."""
    chosen = [generator.choice(pool.sizes["study"], size, replace=False) for _ in range(n_groups)]
    return pool.isel(study=xr.DataArray(chosen, dims=("group", "subject")))
