"""What the labels along ``trial`` say about which trials belong together."""

import numpy as np
import xarray as xr

from .checks import check_dims
from .recording import recorded

_READ_TOGETHER = (
    "Read both in one call to megmi.read, and select the channels from its result. To match the "
    "trials by their numbers regardless, use .drop_vars('onset')."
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
    """Pool the trials of several conditions or runs, which undoes `split`.

    The dimension becomes a coordinate along ``trial``, so each trial keeps its label.

    Parameters
    ----------
    data : xarray.DataArray
        Trials that have the dimension `dim`.
    dim : str
        The dimension to pool over, such as ``"condition"`` or ``"run"``.

    Returns
    -------
    xarray.DataArray
        The trials of the first label, then those of the second, and so on, with new trial numbers.
        Absent trials, which are all NaN, stay in the result as such.

    See Also
    --------
    megmi.split : Turn a label of the trials into a dimension.

    Examples
    --------
    Three simulated conditions of 10 trials each become 30 trials.

    >>> import megmi
    >>> trials = megmi.simulate.coupling(n_trials=10, sfreq=200, seed=0)
    >>> pooled = megmi.pool(trials, "condition")
    >>> dict(pooled.sizes)
    {'trial': 30, 'hemisphere': 2, 'time': 200}
    >>> pooled["condition"].values[[0, 10, 20]].tolist()
    ['left ear', 'right ear', 'binaural']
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
    """Refuse two sets of trials from one recording in which equal numbers have different onsets.

    Each call of `read` numbers the trials that it keeps from 0, so the numbers need not correspond.
    Two cases are allowed: the same onsets in another order, which is a deliberate shuffle, and
    mostly different onsets, which come from another recording's clock.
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
            f"{n_unlike} trials of the {name} have other onsets than the data's trials with the "
            "same numbers. This happens when the two were read separately, and trials were "
            f"dropped from only one. {remedy}"
        )
