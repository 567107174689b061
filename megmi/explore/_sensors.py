"""The explorer of the virtual sensors' fit."""

from collections.abc import Collection
from typing import Any

import numpy as np
import xarray as xr

from .. import plot
from .._core.checks import check_dims
from .._drawing.elements import sketch
from .._geometry.channels import PREFERRED_TYPES
from .._text.steps import Step, call
from ..sensors import fit_virtual_sensors, virtual_sensors
from ._controls import choice, seconds, selected, selectors, slider, time_slider, within
from ._explorer import Explorer, Shown
from ._figure import Panel

_SMALL_HEAD = {"frame_width": 190, "frame_height": 190}


def sensors(sensors: xr.DataArray, *, view: str | None = None, **settings: Any) -> Explorer:
    """Check the virtual sensors: all channels' averages, the fields, the weights and the warnings.

    Look at this before trusting anything that is computed from them. Drag over the averages to
    move the search window; the explorer's ``.result`` is the fit. With ``method="dipole"``, it
    shows the dipoles in the head, and the measured field beside the modelled one.

    Parameters
    ----------
    sensors : xarray.DataArray
        Sensor data from `megmi.read`, with channel positions. Other dimensions get a menu.
    view, **settings
        As in `megmi.explore.coupling`.

    Returns
    -------
    ipywidgets.VBox
        The explorer, with the attributes that `megmi.explore.coupling` lists.

    See Also
    --------
    megmi.fit_virtual_sensors : The fit that is shown.
    megmi.virtual_sensors : Applies the fit to every trial.

    Examples
    --------
    Fit the virtual sensors to a simulated recording, and use the fit that is on screen.

    >>> import megmi
    >>> recording = megmi.simulate.coupling_recording(n_trials=20, sfreq=200, seed=0)
    >>> sensors = megmi.read(recording)
    >>> explorer = megmi.explore.sensors(sensors)
    >>> megmi.virtual_sensors(sensors, fit=explorer.result).dims
    ('trial', 'hemisphere', 'time')
    >>> explorer.close()
    """
    return _SensorExplorer(sensors, view, settings)


class _SensorExplorer(Explorer):
    def __init__(self, sensors: xr.DataArray, view: str | None, settings: dict[str, Any]) -> None:
        check_dims(sensors, "channel", "time", name="sensors")
        present = np.ravel(sensors.coords.get("channel_type", []))
        types: list[Any] = [kind for kind in PREFERRED_TYPES if kind in present] or [None]
        self._all_meg = {"mag", "grad"} <= set(types)
        super().__init__(sensors, "sensors", None)
        self._menus = selectors(sensors, "trial", "channel", "time")
        methods = {"the papers'": "usual", "dipole (recommended)": "dipole"}
        methods |= {"gaussian": "gaussian", "extrema": "extrema"}
        self.controls = {
            **self._menus,
            "channel_type": choice(
                "channel type",
                types,
                "Only the dipole method uses magnetometers and gradiometers together",
            ),
            "window": time_slider(
                "window",
                sensors,
                (0.07, 0.14),
                "Where the peak is sought; or drag over the averages",
            ),
            "method": choice("method", methods, "How the channels are weighted"),
            "n_channels": slider(
                "channels per pole",
                5,
                1,
                15,
                1,
                "How many the method 'extrema' takes at each pole of the field",
            ),
            "max_noise": slider(
                "noise limit",
                3,
                1.5,
                20,
                0.5,
                "Leaves out channels with more than this many times their neighbours' noise",
            ),
        }
        views = {
            "Sensor check": self._check,
            "By position": self._layout,
            "Virtual sensors": self._signals,
        }
        self._start({title: (make, []) for title, make in views.items()}, view, settings, lines=4)

    def _inapplicable(self) -> Collection[str]:
        return [] if self.controls["method"].value == "extrema" else ["n_channels"]

    def _fit(self) -> tuple[Step, Step]:
        chosen = selected(self._source, self._data, self._menus)
        names = ("channel_type", "method", "n_channels", "max_noise")
        settings = {name: self.controls[name].value for name in names}
        settings["method"] = None if settings["method"] == "usual" else settings["method"]
        if settings["method"] == "dipole" and self._all_meg and settings["channel_type"] != "eeg":
            settings["channel_type"] = "meg"
        window = seconds(self.controls["window"])
        return chosen, call("result", fit_virtual_sensors, chosen, window=window, **settings)

    def _set_window(self, start: float, stop: float) -> None:
        self._move(window=within(self.controls["window"], start, stop))

    def _check(self) -> Shown:
        chosen, result = self._fit()
        data, fit = self._run(chosen), self._run(result)
        averages = sketch(plot.channel_averages, data, fit=fit).with_options(height=250)
        if "position" in fit:
            pictures = [*sketch(plot.dipoles, fit), *sketch(plot.dipole_fields, fit)]
            pairs = [Panel(each.with_options(**_SMALL_HEAD), paired=True) for each in pictures]
            return Shown(result, [Panel(averages, on_drag=self._set_window), *pairs], _reading(fit))
        maps = [*sketch(plot.field_maps, data, fit), sketch(plot.sensor_weights, fit)]
        panels: list[Any] = [
            Panel(averages, on_drag=self._set_window),
            [each.with_options(**_SMALL_HEAD) for each in maps],
        ]
        return Shown(result, panels, _reading(fit))

    def _layout(self) -> Shown:
        chosen, result = self._fit()
        fit = self._run(result)
        picture = sketch(plot.channel_waveforms, self._run(chosen), fit=fit)
        return Shown(
            result, [picture.with_options(frame_width=520, frame_height=520)], _reading(fit)
        )

    def _signals(self) -> Shown:
        chosen, result = self._fit()
        trials = call("trials", virtual_sensors, chosen, fit=result)
        signals, window = self._run(trials), seconds(self.controls["window"])
        signals = signals if "trial" in signals.dims else signals.expand_dims("trial")
        picture = sketch(plot.averages, signals, window=window, n_single=0).with_options(height=420)
        panel = Panel(picture, on_drag=self._set_window)
        return Shown(result, [panel], _reading(self._run(result)), statistics=[trials])


def _reading(fit: xr.Dataset) -> str:
    lines = []
    for side in fit["hemisphere"].values:
        own = fit.sel(hemisphere=side)
        snr = "unknown" if np.isnan(own["snr"]) else f"{float(own['snr']):.1f}"
        what = (
            f"The largest value is at {own['largest_channel'].item()}, and the smallest at "
            f"{own['smallest_channel'].item()}."
        )
        if "position" in own:
            x, y, z = 1e3 * own["position"].values
            what = (
                f"The dipole has {1e9 * float(own['moment']):.0f} nAm at "
                f"({x:z.0f}, {y:z.0f}, {z:z.0f}) mm, with a goodness of fit of "
                f"{float(own['goodness_of_fit']):.0%}."
            )
        lines.append(
            f"{side.capitalize()}: the response peaks at {1e3 * float(own['latency']):.0f} ms. "
            f"Its signal-to-noise ratio is {snr} (noise alone gives 1). {what}"
        )
    return "\n".join(lines)
