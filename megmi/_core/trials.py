"""What the labels along ``trial`` say about which trials belong together."""

import numpy as np
import xarray as xr

from .checks import check_dims
from .recording import recorded

_READ_TOGETHER = (
    "Read both in one call to megmi.read, and select the channels from that. To match them as "
    "they lie, use .drop_vars('onset')."
)


def trial_groups(
    trials: xr.DataArray, names: tuple[str, ...] = ("condition", "run")
) -> dict[str, xr.DataArray]:
    """Return the coordinates along ``trial`` whose groups an analysis must not mix."""
    return {
        name: trials[name]
        for name in names
        if name in trials.coords and "trial" in trials[name].dims
    }


@recorded()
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


def check_same_trials(
    other: xr.DataArray, data: xr.DataArray, name: str, remedy: str = _READ_TOGETHER
) -> None:
    """Refuse trials of one recording that share their numbers with the data's but not their onsets.

    Each reading numbers the trials that it keeps afresh. The same onsets in another order are a
    deliberate shuffle, and wholly different ones are another clock.
    """
    if not all("onset" in each.coords and "trial" in each["onset"].dims for each in (other, data)):
        return
    own, wanted = (each["onset"].reset_coords(drop=True).compute() for each in (other, data))
    own_set, wanted_set = (set(each.values[each.notnull().values]) for each in (own, wanted))
    if own_set == wanted_set or 2 * len(own_set & wanted_set) < min(len(own_set), len(wanted_set)):
        return
    try:
        own, wanted = xr.align(own, wanted, join="inner")
    except ValueError:  # unequal counts without labels, which the caller refuses
        return
    if n_unlike := int((abs(own - wanted) > 0).sum()):
        raise ValueError(
            f"{n_unlike} trials of the {name} have other onsets than the data's of the same "
            f"number, as when only one reading dropped trials. {remedy}"
        )
