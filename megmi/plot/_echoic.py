"""Pictures of echoic memory."""

import holoviews as hv
import numpy as np
import xarray as xr

from .._core.axes import seconds_hint
from .._core.checks import check_number, check_variables
from ._style import (
    axis_label,
    dots,
    finish,
    line,
    marker,
    milliseconds,
    only,
    readable,
    series,
    whiskers,
)

_LONGEST_SHOWN = 30.0


def cross_average(averages: xr.DataArray) -> hv.Overlay:
    """Plot the average response after each interval.

    Parameters
    ----------
    averages : xarray.DataArray
        From `megmi.echoic.cross_average`, for one hemisphere.

    Returns
    -------
    holoviews.Overlay
    """
    averages = only(averages, "isi", "time")
    colours = hv.plotting.util.process_cmap(
        "viridis", averages.sizes["isi"] + 1, provider="matplotlib"
    )
    times, values = milliseconds(averages["time"]), averages.values * readable(averages)[0]
    layers = [
        line(times, row, colour, f"ISI {isi:g} s")
        for isi, row, colour in zip(averages["isi"].values, values, colours, strict=False)
    ]
    side = f", {averages['hemisphere'].item()}" if "hemisphere" in averages.coords else ""
    return finish(
        [*layers, marker(0)],
        averages,
        f"Averages by interval{side}",
        "time (ms)",
        axis_label(averages),
    )


def lifetime(fit: xr.Dataset, *, latency: float | None = None) -> hv.Overlay:
    """Plot the lifetime against latency, with its interval if it has one.

    Parameters
    ----------
    fit : xarray.Dataset
        From `megmi.echoic.fit_lifetime` or `bootstrap_lifetime`. An interval that leaves the
        plot is not bounded by the data, or is longer than 30 s.
    latency : float, optional
        A latency to mark, in seconds.

    Returns
    -------
    holoviews.Overlay
    """
    check_variables(fit, "lifetime", name="fit", maker="echoic.fit_lifetime")
    layers, times = [], milliseconds(fit["time"])
    shown = fit[[name for name in ("lifetime", "ci_low", "ci_high") if name in fit]]
    shortest, longest = (
        min(0.2, float(shown["lifetime"].fillna(1).min())),
        max(_LONGEST_SHOWN, float(shown["lifetime"].fillna(1).max())),
    )
    for number, (label, colour, part) in enumerate(series(shown, "time")):
        ends = [
            part.get(end, part["lifetime"]).clip(shortest / 2, 2 * longest)
            for end in ("ci_low", "ci_high")
        ]
        beside = times + 0.3 * (number % 2) * (times[1] - times[0])
        layers += [
            whiskers(beside, ends[0], beside, ends[1], colour, alpha=0.35),
            dots(beside, part["lifetime"], colour, label, size=5),
        ]
    if latency is not None:
        layers.append(marker(1e3 * latency))
    title = "Lifetime" + (
        f", with {fit.attrs['confidence']:.0%} intervals" if "ci_low" in fit else ""
    )
    options = {
        "logy": True,
        "ylim": (shortest, longest),
        "xlim": (times[0], times[-1]),
        "yticks": [(v, f"{v:g}") for v in (0.2, 0.5, 1, 2, 5, 10, 20)],
    }
    return finish(layers, fit, title, "latency (ms)", "lifetime τ (s)", **options)


def saturation(fit: xr.Dataset, *, latency: float = 0.1) -> hv.Overlay:
    """Plot the response against the interval at one latency, with the fitted curve.

    Parameters
    ----------
    fit : xarray.Dataset
        From `megmi.echoic.fit_lifetime` or `bootstrap_lifetime`.
    latency : float
        In seconds; the nearest sample is used.

    Returns
    -------
    holoviews.Overlay
    """
    check_variables(fit, "lifetime", "response", name="fit", maker="echoic.fit_lifetime")
    if (
        not fit["time"].min() - 0.005
        <= check_number("latency", latency)
        <= fit["time"].max() + 0.005
    ):
        raise ValueError(
            f"latency={latency:g} is outside the trial.{seconds_hint(latency, latency > 1)}"
        )
    at = fit.sel(time=latency, method="nearest")
    factor, grid = (
        readable(fit["response"])[0],
        np.linspace(0.8 * float(fit["isi"].min()), 1.05 * float(fit["isi"].max()), 100),
    )
    layers, notes = [], []
    for label, colour, part in series(at, "isi"):
        tau, status = float(part["lifetime"]), part["status"].item()
        curve = -float(part["amplitude"]) * np.expm1(-(grid - float(part["onset"])) / tau)
        layers += [
            line(grid, factor * curve, colour),
            dots(part["isi"], factor * part["response"], colour, label, size=8),
        ]
        notes.append(f"{label} {f'τ = {tau:.2f} s' if status == 'ok' else status}".strip())
    title = f"At {float(at['time']) * 1e3:.0f} ms: {', '.join(notes[:2])}"
    return finish(
        layers, fit, title, "interval between tones (s)", axis_label(fit["response"]), padding=0.05
    )
