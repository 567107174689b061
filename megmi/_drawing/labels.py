"""Titles, units and ticks, with users' labels kept as plain text."""

import re
from typing import Any

import numpy as np
import xarray as xr

from .._core.results import is_simulated

_SIMULATED = " (simulated)"
# Clearer words for some of the long names that results, and so saved files, hold.
_CLEARER_NAMES = {
    "excess over the null": "excess information",
    "mean under the null": "chance level",
    "correlation shared at zero delay": "zero-lag correlation",
}
_READABLE = {
    "T": (1e15, "fT"),
    "T/m": (1e13, "fT/cm"),
    "V": (1e6, "µV"),
    "A m": (1e9, "nAm"),
    "T²": (1e30, "fT²"),
    "(T/m)²": (1e26, "(fT/cm)²"),
    "V²": (1e12, "µV²"),
    "(A m)²": (1e18, "(nAm)²"),
}


def directed(name: str, negative: str, positive: str) -> str:
    """Label an axis with what each direction means."""
    return f"← {negative}\u2003{name}\u2003{positive} →"


def undirected(label: str) -> str:
    """Return the name alone from a label that may be `directed`."""
    parts = label.split("\u2003")
    return parts[len(parts) // 2]


def plain(text: Any) -> str:
    """Keep Bokeh from reading a user's label as TeX, by a zero-width space in its markers."""
    return re.sub(r"(\$(?=\$)|\\(?=[\[(]))", "\\1\u200b", str(text))


def in_milliseconds(seconds: float) -> str:
    """Write a time or a delay for a title or a legend."""
    return f"{1e3 * seconds:z.0f} ms" if abs(seconds) >= 0.01 else f"{1e3 * seconds:z.2g} ms"


def remarked(title: str, remark: str) -> str:
    """Add a remark to a title, before any "dimmed: ..." and "(simulated)" at its end."""
    own = title.removesuffix(_SIMULATED).partition("; dimmed: ")[0]
    return f"{own}; {plain(remark)}{title[len(own) :]}"


def titled(title: str, source: xr.DataArray | xr.Dataset) -> str:
    """Return a title, with "(simulated)" added if the data are simulated."""
    return plain(title) + (_SIMULATED if is_simulated(source) else "")


def ticks(labels: Any) -> list[tuple[int, str]]:
    """Label the positions 0, 1, 2 and so on."""
    return list(enumerate(plain(label) for label in np.atleast_1d(labels).tolist()))


def readable(values: xr.DataArray) -> tuple[float, str]:
    """Return the factor and the unit, such as fT, in which a signal is usually shown."""
    units = str(values.attrs.get("units", "a.u."))
    factor, shown = _READABLE.get(units.removesuffix("/Hz"), (1.0, units.removesuffix("/Hz")))
    return factor, f"{shown}/Hz" if units.endswith("/Hz") else shown


def axis_label(values: xr.DataArray) -> str:
    """Return a variable's name with its readable unit."""
    name, units = values.attrs.get("long_name", values.name or "value"), readable(values)[1]
    for stored, clearer in _CLEARER_NAMES.items():
        name = str(name).replace(stored, clearer)
    return name if units in ("1", "") else f"{name} ({units})"


def milliseconds(seconds: Any) -> np.ndarray:
    """Convert seconds to milliseconds, for a time axis."""
    return np.asarray(seconds, float) * 1e3
