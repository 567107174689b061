"""Separating how much earlier the contralateral hemisphere is from a subject's own asymmetry."""

import numpy as np
import xarray as xr

from .._core.checks import check_dims, check_variables, listing, warn
from .._core.mapping import Output
from .._core.results import labelled, result_attrs
from .._core.tables import map_table
from .._preparing.evoked import CLEAR_SNR
from .._resampling.signs import family_sign_flip_p
from .._resampling.subjects import across_subjects, with_subjects


def laterality(
    delays: xr.Dataset | xr.DataArray, *, left_ear: str = "left ear", right_ear: str = "right ear"
) -> xr.Dataset:
    """Compare the delays under left-ear and right-ear tones, per subject and over the group.

    Parameters
    ----------
    delays : xarray.Dataset or xarray.DataArray
        The result of `lagged_delay`, `response_delay` or `estimate_delay`, or delays in seconds,
        over ``condition`` and usually ``subject``. A subject whose delay is NaN in either
        condition is left out of the test.
    left_ear, right_ear : str
        The labels of those two conditions.

    Returns
    -------
    xarray.Dataset
        The input's variables, and per subject ``contralateral_lead`` (half the right-ear delay
        minus the left-ear one) and ``asymmetry`` (their mean; positive: left is earlier). For
        each, the group's mean (``lead_mean``, ``asymmetry_mean``) and its exact two-sided
        sign-flip p (``lead_p``, ``asymmetry_p``). ``smallest_p`` is the least that ``n_subjects``
        can give: 0.0625 for five. Over ``pair``, the p values are corrected by the maximum t.
    """
    if isinstance(delays, xr.DataArray):
        if {"time", "delay"} & set(delays.dims):
            raise ValueError("laterality takes one delay per condition, as estimate_delay gives.")
        delays = delays.to_dataset(name="delay").assign_attrs(delays.attrs)
    check_variables(delays, "delay", name="delays", maker="coupling.estimate_delay")
    delay = check_dims(delays["delay"], "condition", name="delays")
    conditions = delay["condition"].values.tolist()
    if left_ear not in conditions or right_ear not in conditions or left_ear == right_ear:
        raise ValueError(
            f"The conditions are {listing(conditions)}. Say which two are monaural with "
            "left_ear= and right_ear=."
        )
    _warn_of_doubtful(delays.sel(condition=[left_ear, right_ear]))
    left, right = (delay.sel(condition=ear, drop=True) for ear in (left_ear, right_ear))
    lead = labelled((right - left) / 2, "time by which the contralateral side is earlier", "s")
    asymmetry = labelled((right + left) / 2, "time by which the left side is earlier", "s")
    result = delays.assign(contralateral_lead=lead, asymmetry=asymmetry)
    result.update(across_subjects(lead, "lead", "contralateral lead"))
    result.update(across_subjects(asymmetry, "asymmetry", "asymmetry"))
    if "pair" in delay.dims:
        result["lead_p"] = _over_pairs(lead, "contralateral lead")
        result["asymmetry_p"] = _over_pairs(asymmetry, "asymmetry")
    smallest = np.minimum(2.0 ** (1 - result["n_subjects"]), 1)
    result["smallest_p"] = labelled(smallest, "smallest possible p", "1")
    result.attrs = result_attrs(delays, left_ear=left_ear, right_ear=right_ear)
    return result


def _over_pairs(differences: xr.DataArray, long_name: str) -> xr.DataArray:
    output = Output(("pair",), f"corrected sign-flip p of the {long_name}", "1")
    inputs = [(with_subjects(differences), ["subject", "pair"])]
    return map_table(family_sign_flip_p, inputs, {"p": output})["p"]


def _warn_of_doubtful(delays: xr.Dataset) -> None:
    if delays["delay"].chunks is not None:
        return
    if "at_edge" in delays and (count := int(delays["at_edge"].sum())):
        remedy = "Move or widen the window" if "latency" in delays else "Raise max_delay"
        warn(f"{count} of the delays lie at the edge of their range. {remedy}.")
    if "leader" in delays and (count := int(delays["leader"].isin(["none", "unsettled"]).sum())):
        warn(
            f"{count} of the delays have no lagged coupling or no settled side. They add noise to "
            "the group's mean, which is then no estimate of the coupling's delay."
        )
    if "snr" in delays and (count := int((delays["snr"] < CLEAR_SNR).any("hemisphere").sum())):
        warn(f"{count} of the delays rest on a peak that may be noise. Check the averages.")
