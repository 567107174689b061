"""Widgets of one look, and selectors for the dimensions that a view does not show."""

from collections.abc import Iterable, Mapping
from typing import Any

import ipywidgets as widgets
import numpy as np
import xarray as xr

from .._core.axes import times_of
from ._steps import Step


class _Rounding(widgets.Widget):
    """The browser works out values from pixels, and sends 0.9999999999999999 for 1."""

    def set_state(self, sync_data: dict[str, Any]) -> None:
        if "value" in sync_data:
            sync_data = {**sync_data, "value": np.round(sync_data["value"], 9).tolist()}
        super().set_state(sync_data)


class _FloatSlider(_Rounding, widgets.FloatSlider):
    pass


class _FloatRangeSlider(_Rounding, widgets.FloatRangeSlider):
    pass


def _look(label: str) -> dict[str, Any]:
    return {
        "description": label,
        "style": {"description_width": "130px"},
        "layout": {"width": "430px"},
    }


def slider(label: str, value: Any, low: float, high: float, step: float) -> Any:
    """Make a slider: with two handles for a pair, and of whole numbers if `step` is an int."""
    whole = isinstance(step, int)
    if np.ndim(value):
        kind = widgets.IntRangeSlider if whole else _FloatRangeSlider
    else:
        kind = widgets.IntSlider if whole else _FloatSlider
    shown = {} if whole else {"readout_format": ".5"}
    value = np.clip(value, low, max(low, high)).tolist()
    return kind(value=value, min=low, max=max(low, high), step=step, **shown, **_look(label))


def choice(label: str, options: Iterable[Any] | Mapping[str, Any]) -> widgets.Dropdown:
    """Make a menu that starts at its first option."""
    return widgets.Dropdown(
        options=list(options.items() if isinstance(options, Mapping) else options), **_look(label)
    )


def several(label: str, options: Mapping[str, Any]) -> widgets.SelectMultiple:
    """Make a list from which any number of options can be chosen."""
    return widgets.SelectMultiple(
        options=list(options.items()), rows=min(len(options), 6), **_look(label)
    )


def switch(label: str, value: bool) -> widgets.Checkbox:
    """Make a check box."""
    return widgets.Checkbox(value=value, **_look(label))


def time_slider(label: str, data: xr.DataArray, seconds: Any) -> Any:
    """Make a slider in ms over the trial; a window that lies outside it becomes the whole trial."""
    times = times_of(data) * 1e3
    low, high = int(np.ceil(times[0] - 1e-6)), int(np.floor(times[-1] + 1e-6))
    value = np.round(np.multiply(seconds, 1e3)).astype(int)
    if np.ndim(value) and np.ptp(np.clip(value, low, high)) < min(np.ptp(value), high - low) / 2:
        value = np.array([low, high])
    return slider(f"{label} (ms)", value, low, high, 1)


def seconds(control: Any) -> Any:
    """Read a slider that is in ms."""
    if isinstance(control.value, tuple):
        return tuple(round(end / 1e3, 9) for end in control.value)
    return round(control.value / 1e3, 9)


def selectors(data: xr.DataArray, *shown: str) -> dict[str, widgets.Dropdown]:
    """Make a menu for each dimension other than `shown`."""
    return {
        str(dim): widgets.Dropdown(
            options=[(str(label), at) for at, label in enumerate(data[dim].values.tolist())],
            **_look(str(dim)),
        )
        for dim in data.dims
        if dim not in shown
    }


def selected(
    source: Step, data: xr.DataArray, menus: Mapping[str, Any], name: str = "selected"
) -> Step:
    """Select what the menus say: by label where those are distinct text, else by position."""
    if not menus:
        return source
    labels = {dim: data[dim].values.tolist() for dim in menus}
    if all(
        len(set(each)) == len(each) and isinstance(each[menus[dim].value], str)
        for dim, each in labels.items()
    ):
        return source.method(
            name, "sel", **{dim: labels[dim][menu.value] for dim, menu in menus.items()}
        )
    return source.method(name, "isel", **{dim: menu.value for dim, menu in menus.items()})
