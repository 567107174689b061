"""Coupling over the whole head."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import LinearSegmentedColormap, to_hex

from .. import group
from .._core.checks import check_variables
from .._drawing.coupling import P_VALUE
from .._drawing.elements import drawn
from .._drawing.group import significance_label
from .._drawing.head import from_above, head_map, on_head
from .._drawing.labels import milliseconds, plain
from .._drawing.layers import dots, image
from .._drawing.pairs import at_mean_positions, at_sensors, discs, marks
from .._drawing.palette import GREY, PINNED, SIDE_COLOURS, SIGNIFICANT
from .._drawing.picture import Picture
from .._drawing.selection import only
from .._drawing.untested import is_untested, refuse_reduced
from .._text.lead import VERDICTS

_SIZE = 230  # pixels; three maps fit a notebook's width
_SMALLEST_CORRELATION_SCALE = 0.3  # so that chance correlations do not get strong colours
_BY_SIDE = LinearSegmentedColormap.from_list(
    "sides", [SIDE_COLOURS["right"], "#DDDDDD", SIDE_COLOURS["left"]]
)


@drawn
def pair_map(
    mi: xr.DataArray | xr.Dataset | None = None, *, lagged: xr.Dataset | None = None
) -> list[Picture]:
    """Map the coupling of channel pairs on the head.

    There are up to three maps: the peak mutual information, the zero-lag correlation, and the delay
    of the lagged coupling. A pair's value is drawn at both of its channels. If all pairs share a
    seed channel, each value is drawn only at the other channel.

    Parameters
    ----------
    mi : xarray.DataArray or xarray.Dataset, optional
        The result of `megmi.coupling.delayed_mi` over ``pair``. With the result of
        `megmi.coupling.permutation_test`, the map shows the excess information (the MI minus its
        chance level), and marks the significant pairs.
    lagged : xarray.Dataset, optional
        The result of `megmi.coupling.lagged_delay` over ``pair``. A delay is drawn only where the
        test found a lag and could tell which side leads. For a study, pass the result of
        `megmi.group.test` on it. The maps then show the mean direction, and the group's delay where
        the direction is significant. If the result still has several subjects, that test is run
        here, with ``method="max_t"`` and ``seed=0``.

    Returns
    -------
    holoviews.Layout

    See Also
    --------
    megmi.pair_channels : Make the pairs.
    megmi.coupling.lagged_delay : Test each pair for lagged coupling.

    Examples
    --------
    Map the peak MI between mirror-image channels.

    >>> import megmi
    >>> recording = megmi.simulate.coupling_recording(n_trials=12, sfreq=200, seed=0)
    >>> sensors = megmi.read(recording)
    >>> pairs = megmi.pair_channels(sensors).isel(pair=slice(7))
    >>> figure = megmi.plot.pair_map(megmi.coupling.delayed_mi(pairs))
    """
    if mi is None and lagged is None:
        raise ValueError(
            "pair_map has nothing to draw. Pass the result of coupling.delayed_mi as mi=, that "
            "of coupling.lagged_delay as lagged=, or both."
        )
    pictures = [] if mi is None else [_mi_map(mi)]
    if isinstance(lagged, xr.Dataset) and "leader" in lagged and lagged.sizes.get("subject", 1) > 1:
        refuse_reduced(lagged, "the subjects are not tested here")
        lagged = group.test(lagged, method="max_t", seed=0)
    if isinstance(lagged, xr.Dataset) and "per_subject" in lagged:
        pictures += _group_maps(lagged)
    elif lagged is not None:
        names = ["p_value", "leader", "delay", "ci_low", "ci_high", "zero_lag"]
        check_variables(lagged, *names, name="lagged", maker="coupling.lagged_delay")
        lagged = only(lagged[names], "pair")
        shared = lagged["zero_lag"].assign_attrs(long_name="correlation")
        largest = max(float(abs(shared).max()), _SMALLEST_CORRELATION_SCALE)
        pictures.append(
            head_map(
                at_sensors(shared), "Zero-lag correlation", signed=True, largest=largest, size=_SIZE
            )
        )
        if not is_untested(
            lagged
        ):  # a delay is drawn only where the test finds that one side leads
            pictures.append(_delay_map(lagged))
    return pictures


def _mi_map(mi: xr.DataArray | xr.Dataset) -> Picture:
    if isinstance(mi, xr.DataArray):
        peak = only(mi, "pair", "delay").max("delay").assign_attrs(mi.attrs, long_name="MI")
        return head_map(at_sensors(peak), "Peak MI", size=_SIZE)
    check_variables(mi, "excess", name="mi", maker="coupling.permutation_test")
    test = only(mi, "pair", "delay")
    peak = (
        test["excess"]
        .max("delay")
        .assign_attrs(test["excess"].attrs, long_name="excess information")
    )
    p_value = at_sensors(test["p_value"].min("delay"))
    marked = marks(p_value, mi.attrs["alpha"])
    return head_map(
        at_sensors(peak), "Peak MI", notes={P_VALUE: p_value}, marked=marked, size=_SIZE
    )


def _group_maps(test: xr.Dataset) -> list[Picture]:
    names = ["mean", "p_value", "delay", "delay_low", "delay_high"]
    maker = "group.test on the whole result of coupling.lagged_delay"
    check_variables(test, *names, name="lagged", maker=maker)
    n_subjects = test.sizes[test.attrs["subject_dim"]]
    test = only(at_mean_positions(test)[names], "pair")
    p_value, alpha = at_sensors(test["p_value"]), test.attrs["alpha"]
    direction = head_map(
        at_sensors(test["mean"]),
        f"Direction, {n_subjects} subjects",
        signed=True,
        largest=1,
        notes={P_VALUE: p_value},
        marked=marks(p_value, alpha),
        mark_label=significance_label(test),
        size=_SIZE,
    )
    if is_untested(test):
        return [direction]
    side = xr.where(test["mean"] > 0, "left", "right")
    delays = test.rename(delay_low="ci_low", delay_high="ci_high")
    delays["leader"] = side.where(test["p_value"] <= alpha, "none")
    return [direction, _delay_map(delays, "Lagged coupling: group's delay")]


def _delay_map(lagged: xr.Dataset, title: str = "Delay of lagged coupling") -> Picture:
    placed, x, y = from_above(at_sensors(lagged["p_value"]))
    own = lagged.isel(pair=placed["row"].values)
    leader, furthest = own["leader"].values, float(np.hypot(x, y).max())
    found = np.isin(leader, ["left", "right", "both", "unsettled"])
    delay, low, high = (
        np.where(found, milliseconds(own[name]), np.nan) for name in ("delay", "ci_low", "ci_high")
    )
    named = np.where(leader == "unsettled", np.nan, delay)
    reach = 1.1 * np.abs(named[np.isfinite(named)]).max(initial=10)
    axis = np.linspace(-1, 1, 280) * 1.08 * max(furthest, 100)
    look: dict[str, Any] = {
        "cmap": [to_hex(c) for c in _BY_SIDE(np.linspace(0, 1, 65))],
        "clim": (-reach, reach),
    }
    notes = {
        "pair": [plain(name) for name in own["pair"].values],
        "leading side": leader,
        P_VALUE: own["p_value"].values,
        "delay (ms)": [
            "" if np.isnan(at) else f"{at:+.1f} ({start:+.1f} to {stop:+.1f})"
            for at, start, stop in zip(delay, low, high, strict=True)
        ],
    }
    layers = [
        image(
            axis, axis, discs(x, y, named, axis), "delay (ms; positive: left leads)", **look
        ).silent(),
        dots(x, y, GREY, size=4).noting(notes),
    ]
    for kind, colour in (("unsettled", SIGNIFICANT), ("both", PINNED)):
        if (rows := leader == kind).any():  # an unused legend entry would read as a finding
            layers.append(
                dots(x[rows], y[rows], colour, VERDICTS[kind], line_color="#222222").silent()
            )
    if np.isnan(named).all():
        layers, title = (
            layers[1:],
            "No pair has one clear direction" if found.any() else "No one-way lag found",
        )
    return on_head(layers, placed, title, furthest, _SIZE).with_options(legend_position="bottom")
