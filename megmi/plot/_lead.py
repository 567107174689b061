"""Pictures of which response comes first, and of which side leads."""

import numpy as np
import xarray as xr

from .._core.checks import SIDES, check_variables
from .._drawing.coupling import EARLIER_AXIS, LEADS_AXIS, P_VALUE, coherency_parts, lag_fit
from .._drawing.elements import drawn
from .._drawing.labels import axis_label, milliseconds, readable, ticks
from .._drawing.layers import dots, line, marker, span, whiskers
from .._drawing.palette import SIDE_COLOURS
from .._drawing.picture import Picture, finish
from .._drawing.selection import only, series
from .._drawing.untested import is_untested, refuse_reduced
from .._text.lead import response_verdict, three_lines


def _one_response(result: xr.Dataset) -> xr.Dataset:
    check_variables(result, "latency", "average", name="result", maker="coupling.response_delay")
    return _with_trials(only(result, "hemisphere", "time"), "delay")


def _one_lagged(result: xr.Dataset) -> xr.Dataset:
    check_variables(result, "leader", "fit", name="result", maker="coupling.lagged_delay")
    return _with_trials(only(result, "lag", optional=["fit_frequency"]), "zero_lag")


def _with_trials(result: xr.Dataset, variable: str) -> xr.Dataset:
    if result[variable].isnull().all():
        raise ValueError("This selection has no trials. Choose another.")
    return result


def reading(
    lagged: xr.Dataset, *, response: xr.Dataset | None = None, before: xr.Dataset | None = None
) -> str:
    """Put response latency, zero-lag sharing and lagged coupling into three plain lines.

    Parameters
    ----------
    lagged : xarray.Dataset
        From `megmi.coupling.lagged_delay`, for one selection.
    response : xarray.Dataset, optional
        From `megmi.coupling.response_delay`, for the same.
    before : xarray.Dataset, optional
        From `megmi.coupling.lagged_delay` on ``trials.sel(time=slice(None, 0))``.

    Returns
    -------
    str
        What the explorer and the report say, with a further line for each caution.
    """
    for result in (lagged, response, before):
        refuse_reduced(result, "it cannot be put into words")
    lines, cautions = three_lines(
        None if response is None else _one_response(response),
        _one_lagged(lagged),
        None if before is None else _one_lagged(before),
    )
    return "\n".join([*lines, *(f"Caution: {text}" for text in cautions)])


@drawn
def response_delay(result: xr.Dataset) -> Picture:
    """Plot the two averages around their peaks, and say which comes first.

    Parameters
    ----------
    result : xarray.Dataset
        From `megmi.coupling.response_delay`, for one selection.

    Returns
    -------
    holoviews.Overlay
    """
    result = _one_response(result)
    start, stop = float(result["tmin"]), float(result["tmax"])
    shown = result.sel(time=slice(start - 0.1, stop + 0.15))
    factor, layers = readable(result["average"])[0], []
    for side in SIDES:
        own, colour = shown.sel(hemisphere=side), SIDE_COLOURS[side]
        latency, height = milliseconds(own["latency"]), factor * own["amplitude"]
        layers += [
            line(milliseconds(own["time"]), factor * own["average"], colour, side),
            whiskers(latency, 0, latency, height, colour, line_width=1, line_dash="dashed"),
            dots(latency, height, colour),
        ]
    layers.append(span(1e3 * start, 1e3 * stop))
    title = "Response" if is_untested(result) else f"Response: {response_verdict(result)}"
    return finish(layers, result, title, "time (ms)", axis_label(result["average"]))


@drawn
def lagged_delay(result: xr.Dataset) -> Picture:
    """Plot the probability of each delay of the coupling, and say which side leads.

    The curve is grey where the test found no lag. Two peaks on opposite sides are two paths if the
    title says so, and otherwise two readings of one path that the data cannot tell apart.

    Parameters
    ----------
    result : xarray.Dataset
        From `megmi.coupling.lagged_delay`, for one selection.

    Returns
    -------
    holoviews.Overlay
    """
    result = _one_lagged(result)
    return lag_fit(result, result, result.attrs["max_delay"], brief=False)


@drawn
def coherency(result: xr.Dataset) -> Picture:
    """Plot the real and the imaginary part of the coherency, with the fitted model over them.

    What the sides share at zero lag lifts the real part alone. A lag makes both parts swing with
    frequency, the faster the longer it is. If the model misses the curves, distrust its delay.

    Parameters
    ----------
    result : xarray.Dataset
        For one selection: from `megmi.coupling.lagged_delay` with ``return_spectra=True``, which
        shows the coherency that was fitted and the model; or from `megmi.coupling.coherency`,
        which has no model. The shading is the confidence interval at each frequency.

    Returns
    -------
    holoviews.Overlay
    """
    maker = "coupling.coherency, or of coupling.lagged_delay with return_spectra=True"
    check_variables(result, "real", "imaginary", name="result", maker=maker)
    if "model_real" in result:
        return coherency_parts(_one_lagged(result))
    return coherency_parts(_with_trials(only(result, "frequency"), "real"))


@drawn
def laterality(result: xr.Dataset) -> Picture:
    """Plot each subject's delay in each condition, with its interval.

    Parameters
    ----------
    result : xarray.Dataset
        From `megmi.coupling.laterality`, or any result that it takes. A delay without lagged
        coupling is left out.

    Returns
    -------
    holoviews.Overlay
    """
    check_variables(result, "delay", name="result", maker="coupling.laterality")
    lagged = "leader" in result
    kind = "Lagged coupling" if lagged else "Response" if "latency" in result else "MI peak"
    result = result.drop_dims(["lag", "fit_frequency", "hemisphere", "time"], errors="ignore")
    if lagged:
        delays = result[["delay", "ci_low", "ci_high"]]
        result = result.assign(delays.where(result["leader"] != "none"))
    result = only(
        result if "subject" in result.dims else result.expand_dims("subject"),
        "subject",
        "condition",
    )
    layers, n = [marker(0)], result.sizes["subject"]
    for number, (label, colour, part) in enumerate(series(result, "subject")):
        rows = np.arange(n) + 0.5 * ((number + 0.5) / result.sizes["condition"] - 0.5)
        if "ci_low" in part:
            layers.append(
                whiskers(
                    milliseconds(part["ci_low"]), rows, milliseconds(part["ci_high"]), rows, colour
                )
            )
        notes = {P_VALUE: part["p_value"].values} if "p_value" in part else {}
        layers.append(dots(milliseconds(part["delay"]), rows, colour, label).noting(notes))
    title = f"{kind}: delay"
    has_test = "lead_p" in result and not is_untested(result)
    if has_test and result.get("tested", "") == "direction":
        side = "contralateral" if result["contralateral_direction"].mean() > 0 else "ipsilateral"
        title = (
            f"{kind}: the direction favours the {side} side, p = {float(result['lead_p']):.3g} "
            f"(n = {int(result['n_subjects'])}); delays where a lag was found"
        )
    elif has_test:
        title = (
            f"{kind}: contralateral side earlier by {float(result['lead_mean']) * 1e3:.1f} ms, p = "
            f"{float(result['lead_p']):.3g} (n = {int(result['n_subjects'])} allows no less "
            f"than {float(result['smallest_p']):.3g})"
        )
    size = {"width": 760, "height": max(330, 120 + 24 * n)}
    options = {
        "yticks": ticks(result["subject"]),
        "ylim": (-0.5, n - 0.5),
        "invert_yaxis": True,
        "padding": 0.1,
    }
    axis = LEADS_AXIS if lagged else EARLIER_AXIS
    return finish(layers, result, title, axis, "subject", size, **options)
