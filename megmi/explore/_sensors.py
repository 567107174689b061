"""The explorer of the virtual sensors' fit."""

from collections.abc import Collection
from typing import Any

import numpy as np
import xarray as xr

from .. import plot
from .._core.checks import check_dims
from .._drawing.elements import sketch
from .._geometry.channels import PREFERRED_TYPES
from .._words.steps import Step, call
from ..sensors import fit_virtual_sensors, virtual_sensors
from ._controls import choice, seconds, selected, selectors, slider, time_slider, within
from ._explorer import Explorer, Shown
from ._figure import Panel

_SMALL_HEAD = {"frame_width": 190, "frame_height": 190}


def sensors(sensors: xr.DataArray, *, view: str | None = None, **settings: Any) -> Explorer:
    """Check the virtual sensors: all channels' averages, the fields, the weights and the warnings.

    Look at this before trusting anything that is computed from them. Drag over the averages to
    move the search window; the explorer's ``.result`` is the fit.

    Parameters
    ----------
    sensors : xarray.DataArray
        From `megmi.read`, with positions. Other dimensions get a selector.
    view, **settings
        As in `coupling`.

    Returns
    -------
    ipywidgets.VBox
        With the attributes that `coupling` lists.
    """
    return _SensorExplorer(sensors, view, settings)


class _SensorExplorer(Explorer):
    def __init__(self, sensors: xr.DataArray, view: str | None, settings: dict[str, Any]) -> None:
        check_dims(sensors, "channel", "time", name="sensors")
        present = np.ravel(sensors.coords.get("channel_type", []))
        types: list[Any] = [kind for kind in PREFERRED_TYPES if kind in present] or [None]
        super().__init__(sensors, "sensors", None)
        self._menus = selectors(sensors, "trial", "channel", "time")
        methods = {"as suits the type": "usual", "gaussian": "gaussian", "extrema": "extrema"}
        self.controls = {
            **self._menus,
            "channel_type": choice("channel type", types, "Types are never mixed"),
            "window": time_slider(
                "window", sensors, (0.07, 0.14), "Where the peak is sought; or drag"
            ),
            "method": choice("method", methods, "How the channels are weighted"),
            "n_channels": slider("channels per pole", 5, 1, 15, 1, "For the method 'extrema'"),
            "max_noise": slider("noise limit", 3, 1.5, 20, 0.5, "Times the neighbours' noise"),
        }
        views = {
            "Sensor check": self._check,
            "By position": self._layout,
            "Virtual sensors": self._signals,
        }
        self._start({title: (make, []) for title, make in views.items()}, view, settings)

    def _inapplicable(self) -> Collection[str]:
        return ["n_channels"] * (self.controls["method"].value != "extrema")

    def _fit(self) -> tuple[Step, Step]:
        chosen = selected(self._source, self._data, self._menus)
        names = ("channel_type", "method", "n_channels", "max_noise")
        settings = {name: self.controls[name].value for name in names}
        settings["method"] = None if settings["method"] == "usual" else settings["method"]
        window = seconds(self.controls["window"])
        return chosen, call("result", fit_virtual_sensors, chosen, window=window, **settings)

    def _set_window(self, start: float, stop: float) -> None:
        self._move(window=within(self.controls["window"], start, stop))

    def _check(self) -> Shown:
        chosen, result = self._fit()
        data, fit = self._run(chosen), self._run(result)
        averages = sketch(plot.channel_averages, data, fit=fit).but(height=250)
        maps = [*sketch(plot.field_maps, data, fit), sketch(plot.sensor_weights, fit)]
        panels: list[Any] = [
            Panel(averages, on_drag=self._set_window),
            [each.but(**_SMALL_HEAD) for each in maps],
        ]
        return Shown(result, panels, _reading(fit))

    def _layout(self) -> Shown:
        chosen, result = self._fit()
        fit = self._run(result)
        picture = sketch(plot.channel_waveforms, self._run(chosen), fit=fit)
        return Shown(result, [picture.but(frame_width=520, frame_height=520)], _reading(fit))

    def _signals(self) -> Shown:
        chosen, result = self._fit()
        trials = call("trials", virtual_sensors, chosen, fit=result)
        signals, window = self._run(trials), seconds(self.controls["window"])
        signals = signals if "trial" in signals.dims else signals.expand_dims("trial")
        picture = sketch(plot.averages, signals, window=window, n_single=0).but(height=420)
        panel = Panel(picture, on_drag=self._set_window)
        return Shown(result, [panel], _reading(self._run(result)), statistics=[trials])


def _reading(fit: xr.Dataset) -> str:
    lines = []
    for side in fit["hemisphere"].values:
        own = fit.sel(hemisphere=side)
        snr = "unknown" if np.isnan(own["snr"]) else f"{float(own['snr']):.1f}"
        lines.append(
            f"{side.capitalize()}: peak at {1e3 * float(own['latency']):.0f} ms, from "
            f"{own['largest_channel'].item()} to {own['smallest_channel'].item()}; "
            f"signal-to-noise ratio {snr} (noise alone gives 1)."
        )
    return "\n".join(lines)
