"""The curves that the coupling plots and their explorer share.

An explorer draws them before their statistics are known, with empty layers for what is to come.
"""

import numpy as np
import xarray as xr

from .._core.checks import check_variables
from .._words.lead import lagged_verdict
from .._words.mi_peak import peak_delay
from .labels import axis_label, directed, milliseconds
from .layers import Layer, band, dots, line, marker, whiskers
from .palette import DATA, GREY, INK, PINNED, SIGNIFICANT
from .picture import Picture, finish
from .selection import only, series

EARLIER_AXIS = directed("delay (ms)", "right earlier", "left earlier")
LEADS_AXIS = directed("delay (ms)", "right leads", "left leads")
P_VALUE = "p, corrected"


def tested_curve(
    x: np.ndarray, test: xr.Dataset | xr.DataArray, name: str, colour: str, label: str
) -> list[Layer]:
    """Draw one curve of a permutation test over its null; or, given only the curve, leave room."""
    if isinstance(test, xr.DataArray):
        values, (low, high, p_value), alpha = test.values, np.full((3, x.size), np.nan), 0
    else:
        values, low, high, p_value = (
            test[each].values for each in (name, "null_mean", "threshold", "p_value")
        )
        alpha = test.attrs["alpha"]
    return [
        band(x, low, high, GREY, "null band", 0.35),
        dots(x, np.where(p_value <= alpha, values, np.nan), SIGNIFICANT, "significant").silent(),
        line(x, values, colour, label).noting(
            {"null's mean": low, "threshold": high, P_VALUE: p_value}
        ),
    ]


def _interval_above(values: np.ndarray, estimate: xr.Dataset | None, label: str) -> Layer:
    low, high = np.empty((2, 0))
    if estimate is not None:
        low, high = (milliseconds(estimate[end]) for end in ("ci_low", "ci_high"))
    height = values.max() + 0.06 * np.ptp(values)
    return whiskers(low, height, high, height, INK, label, line_width=4)


def mi_curves(
    result: xr.DataArray | xr.Dataset,
    estimate: xr.Dataset | None,
    pinned: xr.DataArray | None,
    reserve: bool,
) -> Picture:
    """Draw MI against delay; `reserve` leaves room for a test and an interval."""
    tested = isinstance(result, xr.Dataset)
    mi = (
        check_variables(result, "mi", name="result", maker="permutation_test")["mi"]
        if tested
        else result
    )
    assert isinstance(mi, xr.DataArray)
    delays, layers, peaks = milliseconds(mi["delay"]), [], []
    parts = list(series(result, "delay"))
    for label, colour, part in parts:
        curve = part["mi"] if tested else part
        peaks.append((1e3 * peak_delay(curve), curve.values.max()))
        label = label or "MI" * (pinned is not None)
        if tested or reserve:
            layers += tested_curve(delays, part, "mi", colour, label)
        else:
            layers.append(line(delays, curve, colour, label))
    if pinned is not None:
        x, y = milliseconds(pinned["delay"]), only(pinned, "delay")
        layers.append(line(x, y, PINNED, "pinned", line_dash="dashed"))
    if estimate is not None or reserve:
        layers.append(_interval_above(mi.values, estimate and only(estimate), "interval"))
    layers += [dots([x for x, _ in peaks], [y for _, y in peaks], INK).silent(), marker(0)]
    title = "MI against delay"
    if len(parts) == 1:
        title = f"MI peak at {peaks[0][0]:+.1f} ms"
        part = parts[0][2]
        if tested and part["p_value"].values[part["mi"].values.argmax()] > result.attrs["alpha"]:
            title += ", within the null"
    return finish(layers, result, title, EARLIER_AXIS, axis_label(mi))


def lag_fit(
    lagged: xr.Dataset | None, source: xr.DataArray | xr.Dataset, max_delay: float, brief: bool
) -> Picture:
    """Draw the evidence for each delay of the coupling, or else empty axes."""
    lags, fit, p_value, title = np.zeros(1), np.full(1, np.nan), np.nan, "Lagged coupling"
    found = lagged is not None and lagged["leader"].item() != "none"
    if lagged is not None:
        lags, fit = milliseconds(lagged["lag"]), lagged["fit"].values
        p_value, leader = float(lagged["p_value"]), lagged["leader"].item()
        short = {"none": "none found", "unsettled": "side unsettled"}.get(leader, f"{leader} leads")
        title += f": {short if brief else lagged_verdict(lagged)}"
    best = [fit.argmax()] * found
    layers = [
        line(lags, fit, DATA).noting({"p of any lag": p_value}),
        _interval_above(fit, lagged if found else None, "interval" * (found and not brief)),
        dots(lags[best], fit[best], INK).silent(),
        marker(0),
    ]
    reach = 1e3 * max_delay
    picture = finish(
        layers, source, title, LEADS_AXIS, "evidence (log₁₀ ratio)", xlim=(-reach, reach)
    )
    # Without a floor on its height, the axis would blow no evidence up into a peak.
    low, high = picture.limits("y")
    return picture.but(ylim=(min(low, 0), max(high, 5)))
