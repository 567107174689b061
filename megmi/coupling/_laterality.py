"""Separating how much earlier the contralateral hemisphere is from a subject's own asymmetry."""

import numpy as np
import xarray as xr

from .._core.checks import SIDES, check_dims, check_variables, listing, warn
from .._core.inference import how_reduced
from .._core.mapping import Output
from .._core.recording import note, recorded
from .._core.results import labelled, result_attrs
from .._core.tables import map_table
from .._estimators.lags import DELAY, with_direction
from .._preparing.evoked import CLEAR_SNR
from .._resampling.signs import family_sign_flip_p
from .._resampling.subjects import across_subjects, with_subjects

_TESTS = ("lead_p", "asymmetry_p", "n_subjects")


@recorded()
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

        Of `lagged_delay`, only delays with a named side are used, and ``n_delays`` subjects have
        one under both ears. Unless all do, the p values test every subject's ``direction`` in
        place of the delay, and ``tested`` says which it was. ``contralateral_direction`` and
        ``direction_asymmetry`` are the same two contrasts of the direction.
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
    _warn_if_reduced(delays)
    _warn_of_doubtful(delays.sel(condition=[left_ear, right_ear]))
    ears = [left_ear, right_ear]
    if is_lagged := "leader" in delays:
        delays, delay = with_direction(delays), delay.where(delays["leader"].isin(SIDES))
    note(lagged=is_lagged)
    lead, asymmetry = _contrasts(delay, ears)
    result = delays.assign(
        contralateral_lead=labelled(lead, "time by which the contralateral side is earlier", "s"),
        asymmetry=labelled(asymmetry, "time by which the left side is earlier", "s"),
    )
    result.update(_tests(result["contralateral_lead"], result["asymmetry"]))
    if is_lagged and "direction" in delays:
        result.update(_by_direction(result, *_contrasts(delays["direction"], ears)))
    smallest = np.minimum(2.0 ** (1 - result["n_subjects"]), 1)
    result["smallest_p"] = labelled(smallest, "smallest possible p", "1")
    result.attrs = result_attrs(delays, left_ear=left_ear, right_ear=right_ear)
    return result


def _contrasts(values: xr.DataArray, ears: list[str]) -> tuple[xr.DataArray, xr.DataArray]:
    left, right = (values.sel(condition=ear, drop=True) for ear in ears)
    return (right - left) / 2, (right + left) / 2


def _tests(lead: xr.DataArray, asymmetry: xr.DataArray) -> xr.Dataset:
    tests = across_subjects(lead, "lead", "contralateral lead")
    tests.update(across_subjects(asymmetry, "asymmetry", "asymmetry"))
    if "pair" in lead.dims:
        tests["lead_p"] = _over_pairs(lead, "contralateral lead")
        tests["asymmetry_p"] = _over_pairs(asymmetry, "asymmetry")
    return tests


def _by_direction(result: xr.Dataset, lead: xr.DataArray, asymmetry: xr.DataArray) -> dict:
    """Test the directions wherever some subject has no delay.

    Whether a side is named does not depend on which, so this choice leaves the test valid.
    """
    tests = _tests(lead, asymmetry)
    complete = tests["n_subjects"] == result["n_subjects"]
    if "pair" in complete.dims:  # one family has one kind of value
        complete = complete.all("pair")
    return {
        **{name: result[name].where(complete, tests[name]) for name in _TESTS},
        "tested": labelled(xr.where(complete, "delay", "direction"), "what the p values test", ""),
        "n_delays": labelled(result["n_subjects"], "subjects with a delay under both ears", "1"),
        "contralateral_direction": labelled(lead, "direction from the contralateral side", "1"),
        "direction_asymmetry": labelled(asymmetry, "direction from the left side", "1"),
    }


def _over_pairs(differences: xr.DataArray, long_name: str) -> xr.DataArray:
    output = Output(("pair",), f"corrected sign-flip p of the {long_name}", "1")
    inputs = [(with_subjects(differences), ["subject", "pair"])]
    return map_table(family_sign_flip_p, inputs, {"p": output})["p"]


def _warn_if_reduced(delays: xr.Dataset) -> None:
    if how := how_reduced(delays):
        # A mean of lagged delays includes those for which no side was named.
        remedy = (
            "Pass the result of lagged_delay as it was computed."
            if "direction" in delays
            else "To test the mean delays, pass result['delay'] alone."
        )
        warn(
            f"These delays were {how}, so the intervals, p values and flags that come with them "
            f"are not valid. {remedy} If you only selected from the result, use .sel without "
            "drop=True."
        )


def _warn_of_doubtful(delays: xr.Dataset) -> None:
    if delays["delay"].chunks is not None:
        return
    at_edge = delays.get("at_edge", xr.DataArray(False))
    if "leader" in delays:  # without coupling, the best lag can lie anywhere
        at_edge = at_edge & (delays["leader"] != "none")
    if count := int(at_edge.sum()):
        remedy = "Move or widen the window" if "latency" in delays else "Raise max_delay"
        warn(f"{count} of the delays lie at the edge of their range. {remedy}.")
    if delays["delay"].attrs.get("long_name") == DELAY and "leader" not in delays:
        warn(
            "These delays of lagged coupling are noise wherever no side was named. Pass the whole "
            "result of lagged_delay, so that those are left out and the direction is tested."
        )
    if "snr" in delays and (count := int((delays["snr"] < CLEAR_SNR).any("hemisphere").sum())):
        warn(f"{count} of the delays rest on a peak that may be noise. Check the averages.")
