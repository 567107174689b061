"""Following the notebook's cells, to redraw an explorer after an edit and to free an old one.

ipywidgets keeps every widget until it is closed, so a cell that is run again would otherwise
leave its earlier explorer in memory, with all its data.
"""

import re
import sys
from collections.abc import Iterator
from typing import Any
from weakref import WeakKeyDictionary

import ipywidgets as widgets

# IPython keeps every cell's value under these names, which the user did not choose.
_HISTORY = re.compile(r"_+|_\d+|_oh|Out")
_DEEPEST = 3  # levels of lists, dicts and boxes in which a variable may hold an explorer
_LONGEST = 1000  # items; a longer collection holds data, and would be slow to search


class _Follower:
    """Knows which cells made or show each explorer of one IPython shell."""

    def __init__(self, shell: Any) -> None:
        self._variables = shell.user_ns
        self._cells: dict[Any, set[str | None]] = {}
        self.in_this_cell: set[Any] = set()
        shell.events.register("pre_run_cell", self._before)
        shell.events.register("post_run_cell", self._after)

    def _before(self, info: Any) -> None:
        # What came between two cells was made by a callback, and belongs to neither.
        for explorer in self.in_this_cell:
            self._cells.setdefault(explorer, set()).add(None)
        self.in_this_cell.clear()

    def _after(self, result: Any) -> None:
        # None stands for a cell that cannot be recognised again: some clients send no id.
        cell = result.info.cell_id if result and result.info else None
        if cell is not None:
            for cells in self._cells.values():
                cells.discard(cell)
        for explorer in self.in_this_cell:
            self._cells.setdefault(explorer, set()).add(cell)
        self.in_this_cell.clear()
        for explorer, cells in list(self._cells.items()):
            if not cells and not self._is_named(explorer):
                explorer.close()
            if explorer.comm is None:
                del self._cells[explorer]
            else:
                explorer._after_cell()

    def _is_named(self, explorer: Any) -> bool:
        named = (value for name, value in self._variables.items() if not _HISTORY.fullmatch(name))
        return any(item is explorer for value in named for item in _contents(value, _DEEPEST))


def _contents(value: Any, depth: int) -> Iterator[Any]:
    yield value
    if isinstance(value, widgets.Box):
        value = value.children
    elif isinstance(value, dict):
        value = value.values()
    elif not isinstance(value, list | tuple | set):
        return
    if depth and len(value) <= _LONGEST:
        for item in value:
            yield from _contents(item, depth - 1)


_followers: WeakKeyDictionary[Any, _Follower] = WeakKeyDictionary()


def follow_cells(explorer: Any) -> None:
    """Note that the running cell makes or shows this explorer.

    It is closed once all such cells have been run again without it, unless a variable holds it.
    """
    ipython = sys.modules.get("IPython")
    if (shell := ipython and ipython.get_ipython()) is not None:
        if shell not in _followers:
            _followers[shell] = _Follower(shell)
        _followers[shell].in_this_cell.add(explorer)
