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
    """Compare the delays under left-ear and right-ear tones, in each subject and over the group.

    The two delays are split into the time by which the contralateral hemisphere is earlier, and the
    subject's own asymmetry, which is the same for both ears. Each is tested against zero over
    subjects with a two-sided sign-flip test.

    Parameters
    ----------
    delays : xarray.Dataset or xarray.DataArray
        The whole result of `lagged_delay`, `response_delay` or `estimate_delay`, or an array of
        delays in seconds. It needs a ``condition`` dimension, and usually has ``subject`` too. A
        subject whose delay is NaN in either condition is left out of the test.
    left_ear, right_ear : str
        The labels of the two monaural conditions.

    Returns
    -------
    xarray.Dataset
        The input's variables, and the following.

        ``contralateral_lead``, ``asymmetry``
            For each subject: half of the difference between the right-ear and the left-ear delay,
            and the mean of the two delays. A positive asymmetry means that the left side is the
            earlier.
        ``lead_mean``, ``asymmetry_mean``, ``lead_p``, ``asymmetry_p``
            Their means over subjects, and the exact p values. If there is a ``pair`` dimension, the
            p values are corrected over it by the maximum t.
        ``n_subjects``, ``smallest_p``
            The number of subjects that were tested, and the smallest p value that so many can give.
            For five subjects it is 0.0625.
        ``n_delays``, ``tested``, ``contralateral_direction``, ``direction_asymmetry``
            Only for a result of `lagged_delay`; see the notes.

    See Also
    --------
    megmi.group.test : Test any result over subjects.

    Notes
    -----
    A delay from `lagged_delay` is meaningful only where its ``leader`` is ``"left"`` or
    ``"right"``, so only those delays enter the means. ``n_delays`` counts the subjects who have
    such a delay for both ears. If any subject does not, the p values test the same two contrasts of
    every subject's ``direction`` instead, which are ``contralateral_direction`` and
    ``direction_asymmetry``. ``tested`` says which was tested: ``"delay"`` or ``"direction"``.

    Examples
    --------
    In six simulated subjects, the contralateral response comes 20 ms earlier.

    >>> import megmi
    >>> import xarray as xr
    >>> subjects = [
    ...     megmi.simulate.coupling(latency_difference=0.02, n_trials=60, sfreq=200, seed=seed)
    ...     for seed in range(6)
    ... ]
    >>> study = xr.concat(subjects, "subject").assign_coords(subject=list("ABCDEF"))
    >>> delays = megmi.coupling.response_delay(study, lowpass=30, n_bootstrap=0)
    >>> result = megmi.coupling.laterality(delays)
    >>> round(float(result.lead_mean), 2), float(result.lead_p)
    (0.02, 0.03125)
    """
    if isinstance(delays, xr.DataArray):
        if {"time", "delay"} & set(delays.dims):
            raise ValueError(
                "laterality takes one delay per condition, not a curve over time or delay. Pass "
                "the result of lagged_delay, response_delay or estimate_delay."
            )
        delays = delays.to_dataset(name="delay").assign_attrs(delays.attrs)
    check_variables(delays, "delay", name="delays", maker="coupling.estimate_delay")
    delay = check_dims(delays["delay"], "condition", name="delays")
    conditions = delay["condition"].values.tolist()
    if left_ear not in conditions or right_ear not in conditions or left_ear == right_ear:
        raise ValueError(
            f"The conditions are {listing(conditions)}. Say which two had tones in the left ear "
            "and in the right ear, with left_ear= and right_ear=."
        )
    _warn_if_reduced(delays)
    _warn_of_unreliable_delays(delays.sel(condition=[left_ear, right_ear]))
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

    Whether a leading side is found does not depend on which side it is, so choosing the test in
    this way keeps it valid.
    """
    tests = _tests(lead, asymmetry)
    complete = tests["n_subjects"] == result["n_subjects"]
    if "pair" in complete.dims:  # a correction over pairs needs the same measure in all of them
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
        # A mean of lagged delays includes those for which no leading side was found.
        remedy = (
            "Pass the result of lagged_delay as it was computed."
            if "direction" in delays
            else "To test the mean delays, pass result['delay'] alone."
        )
        warn(
            f"These delays were {how}, so the confidence intervals, p values and flags that come "
            f"with them are not valid. {remedy} If you only selected from the result, use .sel "
            "without drop=True."
        )


def _warn_of_unreliable_delays(delays: xr.Dataset) -> None:
    if delays["delay"].chunks is not None:
        return
    at_edge = delays.get("at_edge", xr.DataArray(False))
    if "leader" in delays:  # without coupling, the best lag can lie anywhere
        at_edge = at_edge & (delays["leader"] != "none")
    if count := int(at_edge.sum()):
        remedy = "Move or widen the window" if "latency" in delays else "Raise max_delay"
        warn(
            f"{count} of the delays lie at the edge of their range, so the true delays may lie "
            f"beyond it. {remedy}."
        )
    if delays["delay"].attrs.get("long_name") == DELAY and "leader" not in delays:
        warn(
            "These delays of lagged coupling are noise wherever no leading side was found. Pass "
            "the whole result of lagged_delay, so that laterality can leave those delays out and "
            "test the direction instead."
        )
    if "snr" in delays and (count := int((delays["snr"] < CLEAR_SNR).any("hemisphere").sum())):
        warn(
            f"{count} of the delays rest on a peak that may be noise, because it is less than "
            f"{CLEAR_SNR:g} standard errors high. Find them by their `snr`, and look at each one "
            "with megmi.plot.response_delay."
        )
