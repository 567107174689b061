"""The coupling explorer's view of all pairs on the head."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from .. import plot
from .._core.checks import listing
from .._drawing.elements import sketch
from .._drawing.layers import ring
from .._drawing.pairs import place_of, row_at
from .._geometry.positions import labels_of
from .._text.steps import Runner, Step
from ._explorer import Shown
from ._figure import Panel

_HINT = "Click a sensor to see the results of its pair."
_SMALL = {"frame_width": 190, "frame_height": 190}


def pair_view(
    run: Runner,
    mi: Step,
    tests: dict[str, Step],
    current: int,
    open_pair: Callable[[int], None],
    cautions: list[str],
) -> Shown:
    """Map all pairs that have the channel type of the `current` pair.

    `tests` may hold the tests of "MI" and of "lag", which are added when they are ready.
    """
    values = run(mi)
    types = labels_of(values, "pair", "channel_type")
    rows = np.flatnonzero(types == types[current])
    hint = _HINT
    if rows.size < types.size:
        hint += (
            f" Only the {types[current]} pairs are drawn. To see another type of channel, choose "
            "one of its pairs in the menu."
        )

    def panels(found: dict[str, xr.Dataset]) -> list[Panel]:
        own = {name: result.isel(pair=rows) for name, result in found.items()}
        maps = sketch(plot.pair_map, own.get("MI", values.isel(pair=rows)), lagged=own.get("lag"))
        ranks = [-values.isel(pair=rows).max("delay")] * 2
        ranks += [own["lag"]["p_value"]] if "lag" in own else []

        mark = ring(*place_of(ranks[0], int(rows.searchsorted(current))))

        def opening(rank: xr.DataArray) -> Callable[[float, float], None]:
            return lambda x, y: open_pair(int(rows[row_at(rank, x, y)]))

        return [
            Panel(picture.with_options(mark, **_SMALL), on_click=opening(rank))
            for picture, rank in zip(maps, ranks, strict=False)
        ]

    def with_statistics() -> Shown:
        found, problems = {}, [*cautions]
        for name, step in tests.items():
            try:
                found[name] = run(step)
            except ValueError as error:
                problems.append(f"The {name} could not be tested. {error}")
        steps = [tests[name] for name in found]
        return Shown(mi, panels(found), "\n".join([*_reading(found), hint]), problems, steps)

    if tests and all(map(run.knows, tests.values())):
        return with_statistics()
    return Shown(mi, panels({}), hint, cautions, later=with_statistics if tests else None)


def _reading(found: dict[str, xr.Dataset]) -> list[str]:
    lines = []
    if (test := found.get("MI")) is not None:
        p_value = test["p_value"].min("delay")
        lines.append(
            "MI: it is significantly higher than in shuffled trials in "
            f"{int((p_value <= test.attrs['alpha']).sum())} of {int(p_value.count())} pairs. "
            "Volume conduction alone can cause this."
        )
    if (lagged := found.get("lag")) is not None:
        kinds = {
            "left": "left leads in",
            "right": "right leads in",
            "both": "it runs in both directions in",
            "unsettled": "its direction is unclear in",
        }
        ordered = lagged[["leader", "p_value"]].sortby("p_value")
        parts = [
            f"{words} {listing(pairs, 3)}"
            for leader, words in kinds.items()
            if (pairs := ordered["pair"].values[ordered["leader"].values == leader]).size
        ]
        lines.append(f"Lagged coupling: {'; '.join(parts) or 'no one-way lag found'}.")
    if lines:
        lines.append("Each test is corrected over all pairs.")
    return lines
