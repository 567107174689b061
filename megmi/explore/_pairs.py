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

_HINT = "Click a sensor to open its pair."
_SMALL = {"frame_width": 190, "frame_height": 190}


def pair_view(
    run: Runner,
    mi: Step,
    tests: dict[str, Step],
    current: int,
    open_pair: Callable[[int], None],
    cautions: list[str],
) -> Shown:
    """Map the pairs of the `current` one's type; the `tests` of "MI" and of "lag" follow."""
    values = run(mi)
    types = labels_of(values, "pair", "channel_type")
    rows = np.flatnonzero(types == types[current])
    others = [
        f"Only the {types[current]} pairs are drawn; choose a pair of another type for those."
    ]
    hint = " ".join([_HINT, *others * (rows.size < types.size)])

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
                problems.append(f"No test of the {name}. {error}")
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
            f"MI: above the trial-shuffled null in {int((p_value <= test.attrs['alpha']).sum())} "
            f"of {int(p_value.count())} pairs. Field spread alone can do that."
        )
    if (lagged := found.get("lag")) is not None:
        kinds = {
            "left": "left leads in",
            "right": "right leads in",
            "both": "both directions in",
            "unsettled": "side unsettled in",
        }
        ordered = lagged[["leader", "p_value"]].sortby("p_value")
        parts = [
            f"{words} {listing(pairs, 3)}"
            for leader, words in kinds.items()
            if (pairs := ordered["pair"].values[ordered["leader"].values == leader]).size
        ]
        lines.append(f"Lagged coupling: {'; '.join(parts) or 'no one-way lag found'}.")
    return [*lines, *["Each test is corrected over all pairs."] * bool(lines)]
