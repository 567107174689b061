"""Choosing events by code or name.

A table of events has the columns ``code`` and ``name``. It may also have ``mark``, for BAD labels
and breaks, which are taken only by their exact name; ``other_code``, ``label``, ``value`` and
``line``, which are further ways to ask for an event; and ``shared``, for codes on several lines.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._core.checks import listing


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
            raise ValueError("events is empty. Name at least one, or leave it out to take all.")
        self._pool_lines = pool_lines
        self._seen: list[pd.DataFrame] = []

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
            by_code = label is None and not isinstance(selector, str)
            condition = found["name"] if label is None else str(label)
            chosen.append(found.assign(condition=condition, by_code=by_code))
        events = pd.concat(chosen)
        # Codes that were asked for one by one stay apart, though a table gives them one name.
        codes = events["code"].where(events["by_code"]).to_numpy()
        n_codes = pd.Series(codes).groupby(events["condition"].to_numpy()).transform("nunique")
        merged = (n_codes.to_numpy() > 1) & events["by_code"].to_numpy()
        names = zip(events["condition"], codes, merged, strict=True)
        apart = [f"{name}/{code:.15g}" if split else name for name, code, split in names]
        return events.assign(condition=np.array(apart, dtype=object))

    def _check_one_line(self, found: pd.DataFrame, selector: Any) -> None:
        if self._pool_lines or "shared" not in found or not found["shared"].any():
            return
        if isinstance(selector, str) and not selector.lstrip("-").isdigit():
            return
        names = pd.concat(self._seen).query("code == @found.code.iloc[0]")
        lines = list(dict.fromkeys([*found["line"], *names["line"].dropna()]))
        raise ValueError(
            f"The code {selector} is on several trigger channels: {listing(lines)}. Choose one "
            f"with stim_channel={lines[0]!r}, ask for {found['name'].iloc[0]!r} in place of the "
            f"code, or pool them with stim_channel={lines!r}."
        )

    def check_all_found(self, problems: Sequence[str] = ()) -> None:
        """Refuse an event that no run had; `problems` may say why."""
        for _, selector in self._wanted * (not self.takes_all):
            if not any(len(_matching(source, selector)) for source in self._seen):
                raise ValueError(
                    " ".join(
                        [
                            f"There is no event {selector!r}. The events are {_known(self._seen)}.",
                            *dict.fromkeys(problems),
                        ]
                    )
                )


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
            names = [name for name in usual[column].unique() if tags <= set(str(name).split("/"))]
            if len(found := usual[usual[column].isin(names)]):
                return found.assign(name=found[column])
    if selector.isdigit() and "other_code" in usual:
        return _matching(events, int(selector))
    return events[events["name"] == selector]


def _known(sources: list[pd.DataFrame]) -> str:
    events = pd.concat(map(unmarked, sources))
    counts = events.groupby(["name", "code"], dropna=False).size()
    parts = [
        f"{name!r} ({'' if np.isnan(code) or name == f'{code:.0f}' else f'code {code:.0f}, '}{n}×)"
        for (name, code), n in counts.items()
    ]
    return (", ".join(parts[:40]) or "none") + (" and more" if len(parts) > 40 else "")
