"""Temporary notices and progress bars, which leave nothing behind in a saved notebook."""

import html
import sys
from typing import Any


def in_notebook() -> bool:
    """Tell whether a Jupyter kernel is running this."""
    ipython = sys.modules.get("IPython")
    return getattr(ipython and ipython.get_ipython(), "kernel", None) is not None


class Notice:
    """HTML that appears at its first `show`, can change, and is gone after `close`."""

    def __init__(self) -> None:
        self._handle: Any = None

    def show(self, markup: str) -> None:
        """Put this in place of what was there."""
        from IPython.display import display

        content = {"text/html": markup, "text/plain": ""}
        if self._handle is None:
            self._handle = display(content, raw=True, display_id=True)
        else:
            self._handle.update(content, raw=True)

    def close(self) -> None:
        """Empty it, if it was ever shown."""
        if self._handle is not None:
            self.show("")


class NotebookBar:
    """A progress bar in plain HTML; a widget would leave an error in the reopened notebook."""

    def __init__(self, task: str | None, percent: int) -> None:
        self._task, self._percent, self._notice = html.escape(task or ""), -1, Notice()
        self.show(percent)

    def show(self, percent: int) -> None:
        """Move forward, never back."""
        if percent > self._percent:
            self._percent = percent
            self._notice.show(f'{self._task} <progress max="100" value="{percent}"></progress>')

    def close(self) -> None:
        """Disappear."""
        self._notice.close()


class TextBar:
    """A progress bar for a terminal. It is not drawn into a file or a pipe, such as a job's log."""

    def __init__(self, task: str | None, percent: int) -> None:
        from tqdm import tqdm

        layout = "{l_bar}{bar}| {remaining} left"
        self._bar = tqdm(
            desc=task, total=100, initial=percent, leave=False, bar_format=layout, disable=None
        )

    def show(self, percent: int) -> None:
        """Move forward, never back."""
        self._bar.update(max(percent - self._bar.n, 0))

    def close(self) -> None:
        """Disappear."""
        self._bar.close()
