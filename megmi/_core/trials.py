"""What the labels along ``trial`` say about which trials belong together."""

import xarray as xr


def trial_groups(
    trials: xr.DataArray, names: tuple[str, ...] = ("condition", "run")
) -> dict[str, xr.DataArray]:
    """Return the coordinates along ``trial`` whose groups an analysis must not mix."""
    return {
        name: trials[name]
        for name in names
        if name in trials.coords and "trial" in trials[name].dims
    }
