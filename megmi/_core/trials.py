"""What the labels along ``trial`` say about which trials belong together."""

import numpy as np
import xarray as xr

from .checks import check_dims


def trial_groups(
    trials: xr.DataArray, names: tuple[str, ...] = ("condition", "run")
) -> dict[str, xr.DataArray]:
    """Return the coordinates along ``trial`` whose groups an analysis must not mix."""
    return {
        name: trials[name]
        for name in names
        if name in trials.coords and "trial" in trials[name].dims
    }


def pool(data: xr.DataArray, dim: str) -> xr.DataArray:
    """Turn a dimension into a label along ``trial``, which undoes `split`.

    Parameters
    ----------
    data : xarray.DataArray
        Trials.
    dim : str
        Such as ``"condition"`` or ``"run"``.

    Returns
    -------
    xarray.DataArray
        The trials of each label in turn, numbered afresh. Absent trials stay absent.
    """
    check_dims(data, "trial", dim)
    labels = np.repeat(data[dim].values, data.sizes["trial"])
    stacked = data.drop_vars([dim, "trial"], errors="ignore").stack(
        pooled_trial=(dim, "trial"), create_index=False
    )
    order = [name for name in data.dims if name != dim]
    pooled = stacked.rename(pooled_trial="trial").transpose(*order)
    return pooled.assign_coords({dim: ("trial", labels), "trial": np.arange(labels.size)})
