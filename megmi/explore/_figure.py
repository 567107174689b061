"""A place on screen whose HoloViews plot is updated in place."""

from typing import Any

import holoviews as hv
import ipywidgets as widgets
from IPython import get_ipython


def _structure(plot: Any) -> list[tuple[type, str]]:
    return [
        (type(layer), layer.label) for layer in (plot if isinstance(plot, hv.Overlay) else [plot])
    ]


class Figure(widgets.Output):
    """Sends only new data to the browser, as long as the plot keeps the same layers."""

    def __init__(self) -> None:
        super().__init__()
        self._structure: list[tuple[type, str]] | None = None
        self._pipe: Any = None

    def show(self, plot: Any) -> None:
        """Draw a plot, or update the one that is there."""
        if self._structure == _structure(plot):
            self._pipe.send(plot)
            return
        self._structure, self._pipe = _structure(plot), hv.streams.Pipe(data=plot)
        if (shell := get_ipython()) is not None:
            live = hv.DynamicMap(lambda data: data, streams=[self._pipe], cache_size=1)
            data, metadata = shell.display_formatter.format(live)
            # Set directly, since capturing a display works only while a message is being handled.
            self.outputs = ({"output_type": "display_data", "data": data, "metadata": metadata},)
