"""The three-line reading: response latency, zero-lag sharing and lagged coupling.

"Leads" is said of lagged coupling alone. Where a result is text, it says why there is none.
"""

import numpy as np
import xarray as xr

from .._estimators.lags import MUCH_UNEXPLAINED, PATHS, SHORTEST_LIMITED
from .._preparing.evoked import CLEAR_SNR

Finding = xr.Dataset | str
# Below this much of a cycle at the band's top, a delay hardly bends the cross-spectrum.
_ENOUGH_CYCLES = 0.35
_WIDE_BAND = 30
_NEXT_TO_NOTHING = 0.05  # a correlation
# Beside a zero-lag correlation this strong, a lagged one of under a third of it rests on small
# departures from the model. On a muscle, such fits named the wrong side in a third of the cases.
_STRONG_SHARING, _SMALL_BESIDE_IT = 0.5, 1 / 3
_STRONG_EVIDENCE = 1  # log₁₀ of a Bayes factor; one path that is taken for two mostly has less
# The values of ``leader`` in words, for titles and lists.
VERDICTS = {
    "left": "left leads",
    "right": "right leads",
    "both": "both directions",
    "unsettled": "side unsettled",
    "none": "no one-way lag found",
}
_SHARED_NOISE = (
    "High-frequency noise on both sides, from muscle or a reference electrode, could "
    "mirror it: remove that noise if there is any."
)
_VARYING_RESPONSES = (
    "Responses that vary together from trial to trial would look like this lagged coupling: "
    "its delay agrees with the response delay, and it {} before the tone."
)


def _size(result: xr.Dataset, prefix: str = "") -> str:
    """Give a delay's size, and its interval with the same sign."""
    delay = float(result[f"{prefix}delay"]) * 1e3
    ends = np.array([float(result[prefix + end]) for end in ("ci_low", "ci_high")]) * 1e3
    if np.isnan(ends).any():
        return f"{abs(delay):.1f} ms (no interval, so it may be chance)"
    low, high = np.sort(ends if delay >= 0 else -ends) + 0.0
    return (
        f"{abs(delay):.1f} ms ({result.attrs['confidence']:.0%} interval {low:.1f} to {high:.1f})"
    )


def _unclear(response: xr.Dataset) -> str:
    """Say why the latencies cannot be compared, if they cannot."""
    span = f"{float(response['tmin']) * 1e3:.0f}-{float(response['tmax']) * 1e3:.0f} ms"
    weak = response["hemisphere"].values[response["snr"].values < CLEAR_SNR].tolist()
    if weak:
        where = "either side" if len(weak) == 2 else f"the {weak[0]}"
        return f"no clear peak on {where} within {span}"
    if not response["at_edge"]:
        return ""
    left, right = 1e3 * response["latency"].values
    return f"a peak lies at the edge of {span} (left {left:.0f} ms, right {right:.0f} ms)"


def first_side(response: xr.Dataset) -> str:
    """Return the side whose response is clearly first, or "" if neither is."""
    if _unclear(response):
        return ""
    return "left" if response["ci_low"] > 0 else "right" if response["ci_high"] < 0 else ""


def response_verdict(response: xr.Dataset) -> str:
    """Say which response comes first, and by how much."""
    if reason := _unclear(response):
        return f"{reason}, so neither can be called first"
    side = "left" if response["delay"] >= 0 else "right"
    if np.isnan(response["ci_low"]):
        return f"the {side} peak is earlier by {_size(response)}"
    if response["ci_low"] <= 0 <= response["ci_high"]:
        return f"neither is clearly first; the {side} is earlier by {_size(response)}"
    return f"the {side} comes first, by {_size(response)}"


def lagged_verdict(lagged: xr.Dataset) -> str:
    """Say whether there is lagged coupling and, if that is settled, which side leads."""
    leader, p_value = lagged["leader"].item(), f"p = {float(lagged['p_value']):.3g}"
    if leader == "none":
        return f"no one-way lag found ({p_value})"
    if leader == "both":
        return (
            f"in both directions ({p_value}), from left to right in "
            f"{_size(lagged, 'left_to_right_')} and from right to left in "
            f"{_size(lagged, 'right_to_left_')}"
        )
    if lagged["at_edge"]:
        reach = 1e3 * lagged.attrs["max_delay"]
        return f"present ({p_value}), but no delay within ±{reach:g} ms fits it"
    if leader == "unsettled":
        return f"present ({p_value}), but its direction is not settled"
    return f"{leader} leads by {_size(lagged)}, {p_value}"


def _opposes_stronger_sharing(lagged: xr.Dataset) -> bool:
    shared, strength = float(lagged["zero_lag"]), float(lagged["strength"])
    return shared * strength < 0 and abs(shared) > abs(strength)


def _why_unsettled(lagged: xr.Dataset) -> str:
    if lagged["at_edge"]:
        return "The fit is best at the edge of that range or beyond it: try a longer max_delay."
    if lagged.get("two_way_evidence", 0) > 0:
        if _opposes_stronger_sharing(lagged):
            return f"It may run in both directions. {_SHARED_NOISE}"
        return "It may run in both directions, and more trials would tell."
    low, high = float(lagged["fmin_used"]), float(lagged["fmax_used"])
    nyquist, band = lagged.attrs["nyquist"], f"{low:.3g}-{high:.3g} Hz"
    too_low = abs(float(lagged["delay"])) * high < _ENOUGH_CYCLES
    if nyquist < 1.3 * high and (too_low or high - low < _WIDE_BAND):
        return f"Sampling at {2 * nyquist:g} Hz is too coarse: it leaves no room for a wider band."
    if high - low < _WIDE_BAND or too_low:
        filtered = high < lagged["fmax"] or low > lagged["fmin"]
        remedy = "use unfiltered trials" if filtered else "widen it"
        return f"The band {band} is too narrow for that: {remedy}."
    if _opposes_stronger_sharing(lagged):
        return _SHARED_NOISE
    return "More trials or a wider band may settle it, unless it lies in one rhythm alone."


def _zero_lag(lagged: xr.Dataset) -> str:
    text = f"ongoing activity correlates at {float(lagged['zero_lag']):+z.2f}"
    leader = lagged["leader"].item()
    text += {"none": "", "unsettled": ", of which the lag may be part"}.get(
        leader, " beside the lag"
    )
    if abs(float(lagged["zero_lag"])) < _NEXT_TO_NOTHING:
        return f"{text}, which is next to nothing."
    causes = "field spread"
    if lagged.attrs.get("sensor_method") == "dipole":
        causes = "other sources that both virtual sensors hear"
    elif lagged.attrs.get("signal_units") == "V":
        causes = "field spread and a shared EEG reference"
    return f"{text}. That usually comes from {causes}."


def _limit(lagged: xr.Dataset) -> str:
    if np.isnan(limit := float(lagged.get("strength_limit", np.nan))):
        return ""
    return (
        f" At delays of {1e3 * SHORTEST_LIMITED:g} to {1e3 * lagged.attrs['max_delay']:g} ms, a "
        f"one-way lagged correlation between these two signals is at most {limit:.2f} "
        f"({lagged.attrs['confidence']:.0%} upper confidence limit)."
    )


def _lagged(lagged: xr.Dataset, before: Finding | None) -> str:
    text = f"{lagged_verdict(lagged)}."
    if lagged["leader"] == "none":
        return text + _limit(lagged)
    if lagged["leader"] == "both":
        forward, back = (float(lagged[f"{path}_strength"]) for path in PATHS)
        text += f" Their lagged correlations are {forward:+.2f} and {back:+.2f}."
    if lagged["leader"] == "unsettled":
        text += f" {_why_unsettled(lagged)}"
    if isinstance(before, xr.Dataset):
        found = (
            "not found before the tone"
            if before["leader"] == "none"
            else "there before the tone too"
        )
        text += f" It is {found} (p = {float(before['p_value']):.3g})."
    elif before is not None:
        text += " The time before the tone could not be tested."
    return text


def _cautions(response: Finding | None, lagged: xr.Dataset, before: Finding | None) -> list[str]:
    if lagged["leader"] == "none":
        return []
    cautions = []
    tested = isinstance(before, xr.Dataset)
    if isinstance(response, xr.Dataset) and not (
        _unclear(response) or (isinstance(before, xr.Dataset) and before["leader"] != "none")
    ):
        low, high = (response[end].fillna(response["delay"]) for end in ("ci_low", "ci_high"))
        # Leakage shrinks the response delay, so the two need not agree closely.
        reach = 0.002 + abs(float(response["delay"])) / 2
        if lagged["ci_low"] - reach <= high and low <= lagged["ci_high"] + reach:
            cautions.append(_VARYING_RESPONSES.format("is absent" if tested else "was not tested"))
    if (unexplained := float(lagged.get("unexplained", 0))) > MUCH_UNEXPLAINED:
        cautions.append(
            f"The model leaves at least {unexplained:.0%} of the imaginary part of the coherency "
            "unexplained, so no single delay describes this coupling well. Compare the model with "
            "the coherency, and try a longer max_delay, before you report a delay."
        )
    if lagged["leader"] == "unsettled":
        return cautions
    if lagged["leader"] == "both" and lagged["two_way_evidence"] < _STRONG_EVIDENCE:
        cautions.append(
            f"Two paths are only {10 ** float(lagged['two_way_evidence']):.1f} times as likely as "
            "one, so the weaker path may be chance. Confirm it on more trials."
        )
    paths = [f"{path}_strength" for path in PATHS] if lagged["leader"] == "both" else ["strength"]
    strength, shared = (
        min(abs(float(lagged[name])) for name in paths),
        abs(float(lagged["zero_lag"])),
    )
    if shared >= _STRONG_SHARING and strength < _SMALL_BESIDE_IT * shared:
        cautions.append(
            f"The lagged correlation ({strength:.2f}) is small beside the zero-lag correlation "
            f"({shared:.2f}). The direction and the delay may then be wrong, whatever the interval "
            "says. Signals that share less, such as dipole sensors, are safer."
        )
    if _opposes_stronger_sharing(lagged):
        cautions.append(
            "The lagged coupling has the opposite polarity to the stronger zero-lag sharing. "
            "High-frequency noise on both sides, from muscle or a reference electrode, can give "
            "this picture when the direction is really the other one."
        )
    return cautions


def three_lines(
    response: Finding | None, lagged: Finding, before: Finding | None, note: str = ""
) -> tuple[list[str], list[str]]:
    """Return the reading and its cautions. `note` says what the last two lines were taken from."""
    if isinstance(response, xr.Dataset):
        first = f"{response_verdict(response)}."
    else:
        first = f"not compared. {response or ''}".strip()
    if isinstance(lagged, str):
        return [
            f"Response: {first}",
            "Zero delay: not measured.",
            f"Lagged coupling: not tested. {lagged}",
        ], []
    lines = [
        f"Response: {first}",
        f"Zero delay{note}: {_zero_lag(lagged)}",
        f"Lagged coupling{note}: {_lagged(lagged, before)}",
    ]
    return lines, _cautions(response, lagged, before)
