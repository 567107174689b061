"""Keeping the marker streams of an XDF file apart, as trigger lines are kept."""

from collections.abc import Sequence

import pandas as pd

from ..._core.checks import listing
from .run import RunEvents


def part_streams(runs: Sequence[RunEvents]) -> None:
    """Name a marker by its stream too if several streams send it, in any of the runs.

    Streams of numbers that do not call themselves markers become a source of their own, which is
    not read by default.
    """
    runs = [run for run in runs if "line" in run.sources.get("annotations", ())]
    if not runs:
        return
    n_streams = (
        pd.concat([run.sources["annotations"] for run in runs]).groupby("name")["line"].nunique()
    )
    for run in runs:
        events = run.sources["annotations"]
        shared = events["name"].isin(n_streams.index[n_streams > 1])
        names = events["name"].mask(shared, events["line"].astype(object) + "/" + events["name"])
        events = events.assign(name=names, marker=events["name"], shared=shared)
        aside = events["measured"] & (~events["measured"] & events["line"].notna()).any()
        run.sources["annotations"], run.sources["other streams"] = events[~aside], events[aside]
        read, others = (events["line"][rows].dropna().unique() for rows in (~aside, aside))
        remarks = run.remarks.setdefault("annotations", [])
        if len(read) > 1:
            remarks.append(
                f"The events come from several marker streams: {listing(read)}. To take one "
                f"alone, pass marker_stream={read[0]!r}."
            )
        if len(others):
            remarks.append(
                f"The streams {listing(others)} are not of the type Markers, so their numbers were "
                f"not taken as events. To take them, pass marker_stream={others[0]!r}."
            )
