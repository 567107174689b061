"""The last picture of an explorer, for a notebook that is opened without its kernel."""

import secrets

from .._core.notices import Notice

# While the explorer is running, this picture is hidden. Without a kernel the picture is shown, and
# the error message of the missing widget is hidden.
_PAGE = """<style>
body:has(.megmi-live-{key}) .megmi-still-{key},
.jp-OutputArea-child:has(+ .jp-OutputArea-child .megmi-still-{key}):not(:has(.megmi-explorer))
{{display: none}}
.megmi-still-{key} img {{max-width: 100%}}
</style><div class="megmi-still-{key}">{content}
<p><em>This is the explorer's last picture. Run the cell to use its controls.</em></p></div>"""


class Stills:
    """Still pictures of an explorer: one output after each place where it is displayed."""

    def __init__(self) -> None:
        self._key = secrets.token_hex(6)
        self.live_class = f"megmi-live-{self._key}"
        self._outputs: list[Notice] = []
        self._content = ""

    def add(self) -> None:
        """Add a still picture to the running cell's output."""
        self._outputs.append(Notice())
        self._outputs[-1].show(_PAGE.format(key=self._key, content=self._content))

    def show(self, content: str) -> None:
        """Replace the content of every still picture."""
        if content != self._content:
            self._content = content
            for output in self._outputs:
                output.show(_PAGE.format(key=self._key, content=content))
