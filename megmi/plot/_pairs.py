"""Coupling over the whole head."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import LinearSegmentedColormap, to_hex

from .. import group
from .._core.checks import check_variables
from .._drawing.coupling import P_VALUE
from .._drawing.elements import drawn
from .._drawing.head import from_above, head_map, on_head
from .._drawing.labels import milliseconds, plain
from .._drawing.layers import dots, image
from .._drawing.pairs import at_mean_positions, at_sensors, discs, marks
from .._drawing.palette import GREY, PINNED, SIDE_COLOURS, SIGNIFICANT
from .._drawing.picture import Picture
from .._drawing.selection import only
from .._drawing.untested import is_untested, refuse_reduced
from .._text.lead import VERDICTS

_SIZE = 230
_BY_SIDE = LinearSegmentedColormap.from_list(
    "sides", [SIDE_COLOURS["right"], "#DDDDDD", SIDE_COLOURS["left"]]
)


@drawn
def pair_map(
    mi: xr.DataArray | xr.Dataset | None = None, *, lagged: xr.Dataset | None = None
) -> list[Picture]:
    """Map each pair's peak MI, what it shares at zero delay, and the delay of its coupling.

    A pair's value is drawn at both of its channels, but not at a seed.

    Parameters
    ----------
    mi : xarray.DataArray or xarray.Dataset, optional
        From `megmi.coupling.delayed_mi` over ``pair``; or from `megmi.coupling.permutation_test`,
        which shows the excess over the null and marks the significant pairs.
    lagged : xarray.Dataset, optional
        From `megmi.coupling.lagged_delay` over ``pair``. A delay is drawn only where it names
        a side. For a study, give `megmi.group.test` of that result: the maps are then the mean
        direction, and the group's delay where the direction is significant. A result that still
        has its ``subject`` dimension is tested here, by the maximum t with the seed 0.

    Returns
    -------
    holoviews.Layout
    """
    if mi is None and lagged is None:
        raise ValueError("pair_map needs the MI, the result of lagged_delay, or both.")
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
        largest = max(float(abs(shared).max()), 0.3)  # so that chance correlations look small
        pictures.append(
            head_map(at_sensors(shared), "At zero delay", signed=True, largest=largest, size=_SIZE)
        )
        if not is_untested(lagged):  # a delay is drawn only where the test names a side
            pictures.append(_delay_map(lagged))
    return pictures


def _mi_map(mi: xr.DataArray | xr.Dataset) -> Picture:
    if isinstance(mi, xr.DataArray):
        peak = only(mi, "pair", "delay").max("delay").assign_attrs(mi.attrs, long_name="MI")
        return head_map(at_sensors(peak), "Peak MI", size=_SIZE)
    check_variables(mi, "excess", name="mi", maker="coupling.permutation_test")
    test = only(mi, "pair", "delay")
    peak = test["excess"].max("delay").assign_attrs(test["excess"].attrs, long_name="excess MI")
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
        size=_SIZE,
    )
    if is_untested(test):
        return [direction]
    side = xr.where(test["mean"] > 0, "left", "right")
    delays = test.rename(delay_low="ci_low", delay_high="ci_high")
    delays["leader"] = side.where(test["p_value"] <= alpha, "none")
    return [direction, _delay_map(delays, "The group's delay")]


def _delay_map(lagged: xr.Dataset, title: str = "Lagged delay") -> Picture:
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
        "leader": leader,
        P_VALUE: own["p_value"].values,
        "delay (ms)": [
            "" if np.isnan(at) else f"{at:+.1f} ({start:+.1f} to {stop:+.1f})"
            for at, start, stop in zip(delay, low, high, strict=True)
        ],
    }
    layers = [
        image(axis, axis, discs(x, y, named, axis), "ms (positive: left leads)", **look).silent(),
        dots(x, y, GREY, size=4).noting(notes),
    ]
    for kind, colour in (("unsettled", SIGNIFICANT), ("both", PINNED)):
        if (rows := leader == kind).any():  # a legend without its mark would read as a verdict
            layers.append(
                dots(x[rows], y[rows], colour, VERDICTS[kind], line_color="#222222").silent()
            )
    if np.isnan(named).all():
        layers, title = layers[1:], "No single delay" if found.any() else "No one-way lag found"
    return on_head(layers, placed, title, furthest, _SIZE).with_options(legend_position="bottom")
