"""Plots of echoic memory."""

import matplotlib as mpl
import numpy as np
import pandas as pd
import xarray as xr

from .._core.axes import seconds_hint
from .._core.checks import check_dims, check_number, check_variables, listing
from .._drawing.elements import drawn, shows_no_test
from .._drawing.labels import axis_label, milliseconds, readable, ticks
from .._drawing.layers import dots, line, marker, whiskers
from .._drawing.palette import INK
from .._drawing.picture import Picture, finish
from .._drawing.selection import only, series
from .._drawing.untested import is_untested

_LONGEST_SHOWN = 30.0  # seconds; the ISIs of an experiment cannot tell longer lifetimes apart
_LATENCY_SLACK = (
    0.005  # seconds by which a latency may lie outside the trial, to allow for rounding
)
_ENDS = {"ci_low": "lower confidence limit (s)", "ci_high": "upper confidence limit (s)"}


@drawn
def cross_average(averages: xr.DataArray) -> Picture:
    """Plot the evoked response after each inter-stimulus interval (ISI).

    Parameters
    ----------
    averages : xarray.DataArray
        The result of `megmi.echoic.cross_average`, for one hemisphere.

    Returns
    -------
    holoviews.Overlay

    See Also
    --------
    megmi.echoic.cross_average : Compute the averages.
    megmi.plot.saturation : Plot their size against the ISI.

    Examples
    --------
    The simulated response grows with the ISI.

    >>> import megmi
    >>> design = megmi.echoic.design(n_blocks=3, seed=0)
    >>> recording = megmi.simulate.echoic(design, noise=0.2, sfreq=100, seed=0)
    >>> channels = megmi.read(recording, tmin=-0.05, tmax=0.25)
    >>> trials = megmi.pick_hemispheres(channels, left="left", right="right")
    >>> averages = megmi.echoic.cross_average(trials)
    >>> figure = megmi.plot.cross_average(averages.sel(hemisphere="right"))
    """
    return _by_interval(averages, "isi", "ISI", "Evoked response after each ISI")


@drawn
def sub_averages(averages: xr.DataArray, *, isi: float | None = None) -> Picture:
    """Plot the evoked response after one inter-stimulus interval (ISI), by the previous ISI.

    If the curves differ, the response depends on more than the last interval.

    Parameters
    ----------
    averages : xarray.DataArray
        The result of `megmi.echoic.sub_averages`, for one hemisphere.
    isi : float, optional
        The ISI to show, in seconds. The default is the shortest, where the previous ISI matters
        most.

    Returns
    -------
    holoviews.Overlay

    See Also
    --------
    megmi.echoic.sub_averages : Compute the averages.

    Examples
    --------
    Compare the responses that follow an ISI of 2 s.

    >>> import megmi
    >>> design = megmi.echoic.design(n_blocks=3, seed=0)
    >>> recording = megmi.simulate.echoic(design, noise=0.2, sfreq=100, seed=0)
    >>> channels = megmi.read(recording, tmin=-0.05, tmax=0.25)
    >>> trials = megmi.pick_hemispheres(channels, left="left", right="right")
    >>> averages = megmi.echoic.sub_averages(trials)
    >>> figure = megmi.plot.sub_averages(averages.sel(hemisphere="right"), isi=2)
    """
    isis = np.atleast_1d(check_dims(averages, "previous_isi", name="averages")["isi"].values)
    hits = np.isclose(isis, isis.min() if isi is None else check_number("isi", isi))
    if not hits.any():
        raise ValueError(f"isi={isi:g} is not among the ISIs, which are {listing(isis)}.")
    chosen = averages.isel(isi=int(hits.argmax()), missing_dims="ignore")
    title = f"Evoked response at ISI {isis[hits][0]:g} s, by the previous ISI"
    return _by_interval(chosen, "previous_isi", "previous ISI", title)


def _interval_colours(count: int) -> list[str]:
    # The palette's first colour is lost on a dark page, and its last on a light one.
    return [
        mpl.colors.to_hex(mpl.colormaps["viridis"](at)) for at in np.linspace(0, 1, count + 2)[1:-1]
    ]


def _by_interval(averages: xr.DataArray, dim: str, word: str, title: str) -> Picture:
    averages = only(averages, dim, "time")
    times, values = milliseconds(averages["time"]), averages.values * readable(averages)[0]
    layers = [
        line(times, row, colour, f"{word} {isi:g} s")
        for isi, row, colour in zip(
            averages[dim].values, values, _interval_colours(len(values)), strict=True
        )
    ]
    side = f", {averages['hemisphere'].item()}" if "hemisphere" in averages.coords else ""
    return finish([*layers, marker(0)], averages, title + side, "time (ms)", axis_label(averages))


@drawn
def design(design: pd.DataFrame) -> Picture:
    """Draw the block of tones that each run repeats, with its intervals to scale.

    Parameters
    ----------
    design : pandas.DataFrame
        The result of `megmi.echoic.design`.

    Returns
    -------
    holoviews.Overlay
        One row for each run. The last tone of a block is also the first tone of the next.

    See Also
    --------
    megmi.echoic.design : Make the sequence of tones.

    Examples
    --------
    Draw the default design.

    >>> import megmi
    >>> figure = megmi.plot.design(megmi.echoic.design(n_blocks=2, seed=0))
    """
    if not isinstance(design, pd.DataFrame) or not {"run", "block", "isi"} <= set(design):
        raise ValueError(
            "design must be a table with 'run', 'block' and 'isi', as echoic.design gives."
        )
    block = design[design["block"] == design["block"].max()]
    (rows, runs), isi = pd.factorize(block["run"]), block["isi"].to_numpy()
    ends, isis = block.groupby("run")["isi"].cumsum().to_numpy(), np.unique(isi)
    layers = []
    for value, colour in zip(isis, _interval_colours(isis.size), strict=True):
        x, y = ends[isi == value], rows[isi == value]
        layers.append(whiskers(x - value, y, x, y, colour, f"ISI {value:g} s", line_width=9))
    x, y = np.append(np.zeros(runs.size), ends), np.append(np.arange(runs.size), rows)
    layers.append(whiskers(x, y - 0.25, x, y + 0.25, INK, "tone"))
    options = {"yticks": ticks(runs), "invert_yaxis": True, "padding": 0.04}
    title = "The block of tones that each run repeats"
    return finish(layers, xr.Dataset(), title, "time in the block (s)", "run", **options)


@drawn
@shows_no_test
def onset(fit: xr.Dataset) -> Picture:
    """Plot the onset of recovery, t0, against latency.

    The onset is the inter-stimulus interval (ISI) at which the fitted response is zero. The axis
    ends at minus the longest ISI, so onsets below that are not shown.

    Parameters
    ----------
    fit : xarray.Dataset
        The result of `megmi.echoic.fit_lifetime` or `megmi.echoic.bootstrap_lifetime`.

    Returns
    -------
    holoviews.Overlay

    See Also
    --------
    megmi.echoic.fit_lifetime : Fit the recovery.
    megmi.plot.lifetime : Plot its time constant.

    Examples
    --------
    The simulated onset is 0.2 s.

    >>> import megmi
    >>> design = megmi.echoic.design(n_blocks=3, seed=0)
    >>> recording = megmi.simulate.echoic(design, noise=0.2, sfreq=100, seed=0)
    >>> channels = megmi.read(recording, tmin=-0.05, tmax=0.25)
    >>> trials = megmi.pick_hemispheres(channels, left="left", right="right")
    >>> fit = megmi.echoic.fit_lifetime(megmi.echoic.cross_average(trials))
    >>> figure = megmi.plot.onset(fit)
    """
    check_variables(fit, "onset", "isi", name="fit", maker="echoic.fit_lifetime")
    times, isis = milliseconds(fit["time"]), fit["isi"].values
    layers = [
        dots(times, part, colour, label, size=5)
        for label, colour, part in series(fit["onset"], "time")
    ]
    lowest = np.clip(float(fit["onset"].fillna(0).min()), -isis.max(), 0) - 0.1
    limits = {"xlim": (times[0], times[-1]), "ylim": (lowest, 1.1 * isis.min())}
    layers.append(marker(0, vertical=False))
    return finish(
        layers, fit, "Onset of recovery", "latency (ms)", "onset of recovery t0 (s)", **limits
    )


@drawn
def lifetime(fit: xr.Dataset, *, latency: float | None = None) -> Picture:
    """Plot the echoic-memory lifetime against latency.

    A bootstrapped fit also shows its confidence intervals. An interval that runs off the plot
    either is not bounded by the data or reaches beyond 30 s.

    Parameters
    ----------
    fit : xarray.Dataset
        The result of `megmi.echoic.fit_lifetime` or `megmi.echoic.bootstrap_lifetime`.
    latency : float, optional
        A latency to mark, in seconds.

    Returns
    -------
    holoviews.Overlay

    See Also
    --------
    megmi.echoic.bootstrap_lifetime : Add confidence intervals.
    megmi.plot.saturation : Check the fit at one latency.

    Examples
    --------
    Plot the lifetimes, and mark the latency of the M100.

    >>> import megmi
    >>> design = megmi.echoic.design(n_blocks=3, seed=0)
    >>> recording = megmi.simulate.echoic(design, noise=0.2, sfreq=100, seed=0)
    >>> channels = megmi.read(recording, tmin=-0.05, tmax=0.25)
    >>> trials = megmi.pick_hemispheres(channels, left="left", right="right")
    >>> fit = megmi.echoic.fit_lifetime(megmi.echoic.cross_average(trials))
    >>> figure = megmi.plot.lifetime(fit, latency=0.1)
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
            dots(beside, part["lifetime"], colour, label, size=5).noting(
                {name: np.asarray(part.get(end, np.nan)) for end, name in _ENDS.items()}
            ),
        ]
    if latency is not None:
        layers.append(marker(1e3 * latency))
    title = "Echoic-memory lifetime" + (
        f", with {fit.attrs['confidence']:.0%} confidence intervals"
        if "ci_low" in fit and not is_untested(fit)
        else ""
    )
    options = {
        "logy": True,
        "ylim": (shortest, longest),
        "xlim": (times[0], times[-1]),
        "yticks": [(v, f"{v:g}") for v in (0.2, 0.5, 1, 2, 5, 10, 20)],
    }
    return finish(layers, fit, title, "latency (ms)", "lifetime τ (s)", **options)


@drawn
@shows_no_test
def saturation(fit: xr.Dataset, *, latency: float = 0.1) -> Picture:
    """Plot the response at one latency against the inter-stimulus interval, with its fit.

    The title gives the fitted lifetime τ, or the fit's status if there is no usable lifetime.

    Parameters
    ----------
    fit : xarray.Dataset
        The result of `megmi.echoic.fit_lifetime` or `megmi.echoic.bootstrap_lifetime`.
    latency : float
        The time after the tone, in seconds. The nearest sample is used.

    Returns
    -------
    holoviews.Overlay

    See Also
    --------
    megmi.echoic.fit_lifetime : Fit the recovery.
    megmi.plot.lifetime : Plot the lifetime at all latencies.

    Examples
    --------
    Check the fit at the M100.

    >>> import megmi
    >>> design = megmi.echoic.design(n_blocks=3, seed=0)
    >>> recording = megmi.simulate.echoic(design, noise=0.2, sfreq=100, seed=0)
    >>> channels = megmi.read(recording, tmin=-0.05, tmax=0.25)
    >>> trials = megmi.pick_hemispheres(channels, left="left", right="right")
    >>> fit = megmi.echoic.fit_lifetime(megmi.echoic.cross_average(trials))
    >>> figure = megmi.plot.saturation(fit, latency=0.1)
    """
    check_variables(fit, "lifetime", "response", name="fit", maker="echoic.fit_lifetime")
    if "status" not in fit:
        raise ValueError(
            "This fit has no 'status' variable, which happens when fits are averaged. A curve "
            "drawn from averaged parameters would not fit the data. Select one fit with .sel, or "
            "average the responses first and pass their mean to echoic.fit_lifetime."
        )
    if (
        not fit["time"].min() - _LATENCY_SLACK
        <= check_number("latency", latency)
        <= fit["time"].max() + _LATENCY_SLACK
    ):
        raise ValueError(
            f"latency={latency:g} is outside the fit's times, {float(fit['time'].min()):.3g} to "
            f"{float(fit['time'].max()):.3g} s.{seconds_hint(latency, latency > 1)}"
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
    title = f"Recovery at {float(at['time']) * 1e3:.0f} ms: {', '.join(notes[:2])}"
    return finish(
        layers, fit, title, "inter-stimulus interval (s)", axis_label(fit["response"]), padding=0.05
    )
