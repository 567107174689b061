"""Any result as a tidy table."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from .._core.checks import SIDES, warn
from .._core.inference import how_reduced, reduction_message, without_inference
from .._core.results import loaded
from .._estimators.lags import DELAY
from ._tables.columns import frame_of
from ._tables.rows import rows_of

# These describe a single lag, and are noise unless `lagged_delay` named a leading side.
_OF_A_SINGLE_LAG = ("delay", "ci_low", "ci_high", "strength")


def table(
    result: xr.DataArray | xr.Dataset, *, peak_over: str | Sequence[str] | None = None
) -> pd.DataFrame:
    """Turn a result into a tidy table, with one row per subject, condition, band or pair.

    A curve is summarised by its peak: the table gives its position, its height, and the other
    variables there, such as the corrected p value. Units are in the column names, and all times
    are in milliseconds.

    Parameters
    ----------
    result : xarray.DataArray or xarray.Dataset
        The result of any analysis, or a selection from one.
    peak_over : str or list of str, optional
        The dimensions over which to find the peak. The default is ``delay``, ``time`` or
        ``frequency``, whichever the result has. ``["channel", "delay"]`` also finds the strongest
        channel, and ``[]`` gives a row for every point. A test must be corrected over them.

    Returns
    -------
    pandas.DataFrame
        The labels come first, then the values, and then the settings. ``lowest_p_value`` is the
        smallest corrected p anywhere on the curve, and ``peak_at_range_edge`` says that the true
        peak may lie outside the range. A variable that has a value for each hemisphere gets a
        ``left_`` and a ``right_`` column. In rows of subjects, a value of the whole group is
        repeated under a name that begins with ``group_``. Supporting curves, such as a fit's
        likelihood over lags, are left out. The delay of lagged coupling is NaN unless a side leads.
    """
    dataset = loaded(_as_dataset(result))
    if how := how_reduced(dataset):
        dataset = without_inference(dataset)
        if not dataset.data_vars:
            raise ValueError(reduction_message(how, "there is nothing to tabulate"))
        warn(reduction_message(how, "the table leaves out the tests and the intervals"))
    return frame_of(rows_of(_without_noise_delays(dataset), peak_over))


def _as_dataset(result: xr.DataArray | xr.Dataset) -> xr.Dataset:
    if not isinstance(result, xr.DataArray | xr.Dataset):
        raise TypeError(
            f"table takes the result of an analysis, which is a DataArray or a Dataset, not "
            f"{type(result).__name__}."
        )
    if "trial" in result.dims and "time" in result.dims:
        raise ValueError(
            "These are single trials, not the result of an analysis, and a table would not hold "
            "them. To keep them, save them to a file that ends in .nc, or use megmi.to_mne."
        )
    if isinstance(result, xr.DataArray):
        usable = isinstance(result.name, str) and result.name not in result.coords
        result = result.to_dataset(name=result.name if usable else "value").assign_attrs(
            result.attrs
        )
    if not result.data_vars or 0 in result.sizes.values():
        raise ValueError("The result is empty. Check the selection that made it.")
    if stacked := [d for d in result.dims if isinstance(result.indexes.get(d), pd.MultiIndex)]:
        result = result.reset_index(stacked)
    return result


def _without_noise_delays(result: xr.Dataset) -> xr.Dataset:
    """Blank a lag's delay where no side leads. A report's variables have a prefix."""
    names = [str(name) for name in result.data_vars]
    prefixes = [name.removesuffix("leader") for name in names if name.endswith("leader")]
    has_delays = any(each.attrs.get("long_name") == DELAY for each in result.values())
    # Of a group test of such delays, group.test has warned already.
    if has_delays and not prefixes and "per_subject" not in result:
        warn(
            "These are delays of lagged coupling, which are noise wherever no side leads. Pass the "
            "whole result of lagged_delay, so that those are left blank. For a group's delay, pass "
            "it to megmi.group.test first."
        )
    for prefix in prefixes:
        has_side = result[f"{prefix}leader"].isin(SIDES)
        own = [prefix + name for name in _OF_A_SINGLE_LAG if prefix + name in names]
        result = result.assign({name: result[name].where(has_side) for name in own})
    return result
