"""Signals against time."""

import holoviews as hv
import numpy as np
import xarray as xr

from .._core.axes import Interval, check_interval
from ._style import (
    GREY,
    SIDE_COLOURS,
    axis_label,
    finish,
    line,
    marker,
    milliseconds,
    only,
    readable,
    span,
)


def averages(
    trials: xr.DataArray, *, window: Interval | None = None, n_single: int = 4
) -> hv.Overlay:
    """Plot each hemisphere's average over a few of its single trials.

    Parameters
    ----------
    trials : xarray.DataArray
        ``(trial, hemisphere, time)``.
    window : pair, optional
        A time window to mark, in seconds.
    n_single : int
        How many single trials to show, evenly spread over the run.

    Returns
    -------
    holoviews.Overlay
    """
    trials = only(trials, "hemisphere", "trial", "time").dropna("trial", how="all")
    times, n_trials = milliseconds(trials["time"]), trials.sizes["trial"]
    shown = np.unique(np.linspace(0, n_trials - 1, min(n_single, n_trials)).astype(int))
    singles, means = [], []
    for side, values in zip(
        trials["hemisphere"].values.tolist(), trials.values * readable(trials)[0], strict=True
    ):
        colour = SIDE_COLOURS.get(side, GREY)
        # One curve broken by NaN redraws much faster than a curve per trial.
        broken = np.pad(values[shown], [(0, 0), (0, 1)], constant_values=np.nan).ravel()
        singles.append(
            line(
                np.tile(np.append(times, np.nan), shown.size),
                broken,
                colour,
                line_width=1,
                alpha=0.25,
            )
        )
        means.append(line(times, values.mean(axis=0), colour, side, line_width=3))
    marks = [marker(0)]
    if window is not None:
        marks.append(span(*milliseconds(check_interval("window", window))))
    title = f"Averages of {n_trials} trials" + f", and {shown.size} single ones" * bool(shown.size)
    return finish([*singles, *means, *marks], trials, title, "time (ms)", axis_label(trials))
