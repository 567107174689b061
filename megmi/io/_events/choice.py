"""Choosing events by code or name.

A table of events has the columns ``code`` and ``name``. It may also have ``mark``, for BAD labels
and breaks, which are taken only by their exact name; ``other_code``, ``label``, ``value`` and
``line``, which are further ways to ask for an event; and ``shared``, for codes on several lines.
A BIDS table's ``type_code`` and ``trigger_code`` are the codes that its ``trial_type`` column and
the trigger channel give to each event.
"""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..._core.checks import listing, warn
from .comparing import READ_THE_TRIGGERS

_MOST_LISTED = 40  # kinds of event in one message, so that it stays readable


class Choice:
    """Which events the user wants. A run may lack some, as long as another run has them."""

    def __init__(self, wanted: Any, pool_lines: bool = False) -> None:
        groups = wanted.items() if isinstance(wanted, Mapping) else [(None, wanted)]
        self.takes_all = wanted is None
        self._wanted = [
            (label, selector)
            for label, selectors in groups
            for selector in np.atleast_1d(np.array(selectors, dtype=object))
        ]
        if not self._wanted:
            raise ValueError(
                "The choice of events is empty. Name at least one, or leave it out to take all."
            )
        self._pool_lines = pool_lines
        self._seen: list[pd.DataFrame] = []
        self._labels: dict[Any, set[str]] = {}  # of each code, in the first table that had it

    @property
    def codes(self) -> set[float]:
        """The events that were asked for by number."""
        return {float(selector) for _, selector in self._wanted if isinstance(selector, Real)}

    def among(self, sources: list[pd.DataFrame]) -> pd.DataFrame:
        """Label the events of each code, name or ``a/b`` tag, from the first table that has it.

        The column ``source`` says which table that was.
        """
        self._seen += sources
        sources = [source.assign(source=number) for number, source in enumerate(sources)]
        if self.takes_all:
            first = next(filter(len, map(unmarked, sources)), unmarked(sources[0]))
            return first.assign(condition=first["name"])
        chosen = []
        for label, selector in self._wanted:
            matches = [_matching(source, selector) for source in sources]
            found = next(filter(len, matches), matches[0])
            self._check_one_line(found, selector)
            if len(found) and "value" in found:
                self._check_meaning(found, sources[found["source"].iloc[0]], selector)
            by_code = label is None and not isinstance(selector, str)
            condition = found["name"] if label is None else str(label)
            chosen.append(found.assign(condition=condition, by_code=by_code))
        events = pd.concat(chosen)
        _warn_of_other_spellings(events, sources, [selector for _, selector in self._wanted])
        # Codes that were asked for one by one stay apart, though a table gives them one name.
        codes = events["code"].where(events["by_code"]).to_numpy()
        n_codes = pd.Series(codes).groupby(events["condition"].to_numpy()).transform("nunique")
        merged = (n_codes.to_numpy() > 1) & events["by_code"].to_numpy()
        names = zip(events["condition"], codes, merged, strict=True)
        apart = [f"{name}/{code:.15g}" if split else name for name, code, split in names]
        return events.assign(condition=np.array(apart, dtype=object))

    def _check_one_line(self, found: pd.DataFrame, selector: Any) -> None:
        if "shared" not in found or not found["shared"].any():
            return
        if "marker" in found:
            self._check_one_stream(found, selector)
            return
        if self._pool_lines or (isinstance(selector, str) and not selector.lstrip("-").isdigit()):
            return
        names = pd.concat(self._seen).query("code == @found.code.iloc[0]")
        lines = list(dict.fromkeys([*found["line"], *names["line"].dropna()]))
        raise ValueError(
            f"The code {selector} is on several trigger channels: {listing(lines)}. Choose one "
            f"with stim_channel={lines[0]!r}, ask for {found['name'].iloc[0]!r} in place of the "
            f"code, or take it from all of them with stim_channel={lines!r}."
        )

    def _check_one_stream(self, found: pd.DataFrame, selector: Any) -> None:
        tags, shared = set(str(selector).split("/")), found[found["shared"]]
        if any(set(line.split("/")) <= tags for line in shared["line"].unique()):
            return
        every = pd.concat([source for source in self._seen if "marker" in source])
        lines = every["line"][every["marker"].isin(shared["marker"])].unique().tolist()
        raise ValueError(
            f"The marker {selector!r} is in several streams: {listing(lines)}. Choose one with "
            f"marker_stream={lines[0]!r}, ask for {shared['name'].iloc[0]!r} in place of the "
            f"marker, or take it from all of them with marker_stream={lines!r}."
        )

    def _check_meaning(self, found: pd.DataFrame, table: pd.DataFrame, selector: Any) -> None:
        """Say so where a number that was found as a BIDS ``value`` may mean other events."""
        if isinstance(selector, str) and not selector.isdigit():
            return
        code, labels = float(selector), set(found["label"])
        if (found["code"] != code).any() or (isinstance(selector, str) and selector in labels):
            return
        path, names = found["table"].iloc[0], sorted(labels)
        seen = (
            f"In '{path}', the rows with the value {code:g} have the trial_type {listing(names, 6)}"
        )
        if "type_code" in found and (found["type_code"].dropna() != code).any():
            other = table["label"][table["type_code"] == code]
            message = f"{seen}: the two columns disagree. Ask for a trial_type as text, as in "
            if other.empty:
                warn(f"{message}{names[0]!r}. The value was used.")
            elif table["label"].isin(labels).sum() > len(found):
                warn(f"{message}{other.iloc[0]!r}. The value was used.")
            else:  # mne-bids numbers the values afresh, so either is as likely to be meant
                raise ValueError(f"{message}{other.iloc[0]!r} or {names[0]!r}.")
        elif "trigger_code" in found and _is_another_trigger(found, table, code):
            warn(
                f"{seen}, but the trigger {code:g} marks other events. The value was used. Ask "
                f"for the events by name, or {READ_THE_TRIGGERS}"
            )
        elif self._labels.setdefault(code, labels).isdisjoint(labels):
            warn(
                f"{seen}, but in an earlier run they have "
                f"{listing(sorted(self._labels[code]), 6)}. If the runs number their events "
                "differently, ask for them by name."
            )

    def check_all_found(self, problems: Sequence[str] = ()) -> None:
        """Refuse an event that no run had; `problems` may say why."""
        for _, selector in [] if self.takes_all else self._wanted:
            if not any(len(_matching(source, selector)) for source in self._seen):
                known = _describe_events(self._seen)
                message = f"There is no event {selector!r}. The events are {known}."
                raise ValueError(" ".join([message, *dict.fromkeys(problems)]))


def _warn_of_other_spellings(
    chosen: pd.DataFrame, sources: list[pd.DataFrame], selectors: list[Any]
) -> None:
    """Name the events that were left out though only their letter case is not as asked."""
    asked = {selector.casefold() for selector in selectors if isinstance(selector, str)}
    left = {name for source in sources for name in unmarked(source)["name"].unique()}
    if alike := sorted(
        name for name in left - set(chosen["name"]) - set(selectors) if name.casefold() in asked
    ):
        warn(
            f"The events {listing(alike)} differ from those that were asked for only in case, and "
            "were left out. To take them too, list every spelling in your choice of events."
        )


def _is_another_trigger(found: pd.DataFrame, table: pd.DataFrame, code: float) -> bool:
    return bool((table["trigger_code"] == code).any() and not (found["trigger_code"] == code).any())


def unmarked(events: pd.DataFrame) -> pd.DataFrame:
    """Leave out the BAD labels and breaks."""
    return events[~events["mark"].astype(bool)] if "mark" in events else events


def _matching(events: pd.DataFrame, selector: Any) -> pd.DataFrame:
    usual = unmarked(events)
    if not isinstance(selector, str):
        found = usual[usual["code"] == selector]
        if found.empty and "other_code" in usual:
            found = usual[usual["other_code"] == selector]
            return found.assign(name=f"{selector:.15g}") if len(found) else found
        return found
    tags = set(selector.split("/"))
    for column in ("label", "value", "name", "line"):
        if column in usual:
            names = [
                name
                for name in usual[column].dropna().unique()
                if tags <= set(str(name).split("/"))
            ]
            rows = usual[column].isin(names)
            if column == "name" and "line" in usual and (rows.any() or "marker" in usual):
                rows |= usual["line"] == selector  # with the codes that no other line has
            if len(found := usual[rows]):
                return found.assign(name=found[column])
    if selector.isdigit() and "other_code" in usual:
        return _matching(events, int(selector))
    return events[events["name"] == selector]


def _describe_events(sources: list[pd.DataFrame]) -> str:
    events = pd.concat(map(unmarked, sources))
    counts = events.groupby(["name", "code"], dropna=False).size()
    parts = [
        f"{name!r} ({'' if np.isnan(code) or name == f'{code:.0f}' else f'code {code:.0f}, '}{n}×)"
        for (name, code), n in counts.items()
    ]
    return (", ".join(parts[:_MOST_LISTED]) or "none") + (
        " and more" if len(parts) > _MOST_LISTED else ""
    )
