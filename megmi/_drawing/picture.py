"""A picture: layers with their title, axes and size."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .labels import plain, titled, undirected
from .layers import Layer

WIDE, HALF = {"width": 760, "height": 330}, {"width": 430, "height": 330}
ROW_OF_LABELS = 14  # the pixels that each name on a vertical axis needs


@dataclass(frozen=True, eq=False)
class Picture:
    """One set of axes. `options` are those of a HoloViews overlay for Bokeh.

    Maps that form a row have their number in it, and the first has the row's `heading`.
    """

    layers: Sequence[Layer]
    title: str
    xlabel: str
    ylabel: str
    options: Mapping[str, Any]
    in_row: int | None = None
    heading: str = ""

    def with_options(self, *more: Layer, **options: Any) -> "Picture":
        """Add layers, or change the title or options."""
        title = options.pop("title", self.title)
        return replace(
            self, layers=[*self.layers, *more], title=title, options={**self.options, **options}
        )

    def limits(self, axis: str) -> tuple[float, float]:
        """Return the range of the "x" or "y" axis: as given, or around the data."""
        if given := self.options.get(f"{axis}lim"):
            return float(given[0]), float(given[1])
        values = np.concatenate([layer.extent()["xy".index(axis)] for layer in self.layers])
        log = self.options.get(f"log{axis}", False)
        values = values[np.isfinite(values) & (values > 0 if log else True)]
        if not values.size:
            return (1, 10) if log else (0, 1)
        low, high = (np.log10 if log else np.asarray)([values.min(), values.max()])
        kinds = {layer.kind for layer in self.layers}
        if "image" in kinds:
            usual = 0.0
        elif axis == "y":
            usual = 0.06
        else:
            usual = 0.02 if "dots" in kinds else 0.0
        margin = self.options.get("padding", usual) * (high - low) if high > low else abs(low) or 1
        low, high = float(low - margin), float(high + margin)
        return (10**low, 10**high) if log else (low, high)

    def hover(self, layer: Layer) -> tuple[list[tuple[str, str]], dict[str, np.ndarray]]:
        """Return a layer's tooltips, and the columns that they need beside its own."""
        if layer.notes is None:
            return [], {}
        notes, rows = dict(layer.notes), []
        columns: dict[str, np.ndarray] = {}

        def add(name: str, values: np.ndarray) -> None:
            rows.append((name, f"@note{len(columns)}"))
            columns[f"note{len(columns)}"] = values

        is_image = layer.kind == "image"
        if layer.label:
            rows.append((layer.label, ""))
        for axis, label, column in zip(
            "xy", (self.xlabel, self.ylabel), layer.columns, strict=False
        ):
            values, ticks = notes.pop(axis, column), self.options.get(f"{axis}ticks")
            if not label:
                continue
            if ticks and not self.options.get(f"log{axis}") and not is_image:
                names = dict(ticks)
                add(label, np.array([names.get(at, "") for at in np.round(values).tolist()]))
            elif values is column:
                rows.append((undirected(label), f"${axis}" if is_image else f"@{axis}"))
            else:
                add(undirected(label), values)
        if is_image:
            rows.append((layer.options["clabel"], "@image"))
        for name, values in notes.items():
            add(name, values)
        return rows, columns


@dataclass(frozen=True, eq=False)
class Table:
    """Text in rows, which stands where a picture would."""

    rows: pd.DataFrame
    title: str


Drawing = Picture | Table | Sequence[Picture]


def finish(
    layers: Sequence[Layer],
    source: xr.DataArray | xr.Dataset,
    title: str,
    xlabel: str,
    ylabel: str,
    size: Any = WIDE,
    **options: Any,
) -> Picture:
    """Give layers the title and axis labels that every plot has."""
    return Picture(layers, titled(title, source), plain(xlabel), plain(ylabel), {**size, **options})


def sharing(pictures: Sequence[Picture], axes: str) -> list[Picture]:
    """Give pictures that are to be compared the same range on "x", "y" or both."""
    common = {}
    for axis in axes:
        lows, highs = zip(*(picture.limits(axis) for picture in pictures), strict=True)
        common[f"{axis}lim"] = min(lows), max(highs)
    return [picture.with_options(**common) for picture in pictures]
