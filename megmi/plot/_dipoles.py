"""Plots for judging the fit of two dipoles."""

from typing import Any

import numpy as np
import xarray as xr

from .._core.checks import check_variables
from .._drawing.elements import drawn
from .._drawing.head import head_map
from .._drawing.layers import dots, line, whiskers
from .._drawing.palette import GREY, SIDE_COLOURS
from .._drawing.picture import Picture, finish
from .._drawing.selection import only
from .._geometry.channels import units_of_types
from .._geometry.forward import ADULT_RADIUS, AUDITORY_CORTEX, MIRROR
from ._fields import shown_type, site_norms

_VIEWS = (("above", 1, "back – front"), ("behind", 2, "down – up"))
_TAIL = 30  # mm: the length of the line that shows a current in the plane of the picture
_ARM = 4  # mm: half the width of a cross


def _checked(fit: xr.Dataset) -> xr.Dataset:
    maker = "fit_virtual_sensors with method='dipole'"
    check_variables(fit, "position", "modelled_field", name="fit", maker=maker)
    return only(fit, "hemisphere", "channel", "axis")


@drawn
def dipoles(fit: xr.Dataset) -> list[Picture]:
    """Show the fitted dipoles in the spherical head model, from above and from behind.

    The line from each dipole points along its current at the peak of the response. Grey crosses
    mark where the auditory cortices usually lie.

    Parameters
    ----------
    fit : xarray.Dataset
        The result of `megmi.fit_virtual_sensors` with ``method="dipole"``.

    Returns
    -------
    holoviews.Layout

    See Also
    --------
    megmi.fit_virtual_sensors : Fit the dipoles.
    megmi.plot.dipole_fields : Compare their field with the measured one.

    Examples
    --------
    Check the dipoles of a simulated EEG recording.

    >>> import megmi
    >>> recording = megmi.simulate.head_recording("biosemi32", n_trials=60, sfreq=100, seed=0)
    >>> fit = megmi.fit_virtual_sensors(megmi.read(recording), method="dipole")
    >>> figure = megmi.plot.dipoles(fit)
    """
    fit = _checked(fit)
    centre, radius = 1e3 * fit["head_centre"].values, 1e3 * float(fit["head_radius"])
    usual = centre + AUDITORY_CORTEX * [MIRROR, np.ones(3)] * radius / ADULT_RADIUS
    turn, reach, pictures = np.linspace(0, 2 * np.pi, 100), 1.15 * radius, []
    for view, up, label in _VIEWS:
        x, y = centre[0], centre[up]
        layers = [
            line(x + radius * np.cos(turn), y + radius * np.sin(turn), GREY).silent(),
            whiskers(usual[:, 0] - _ARM, usual[:, up], usual[:, 0] + _ARM, usual[:, up], GREY),
            whiskers(usual[:, 0], usual[:, up] - _ARM, usual[:, 0], usual[:, up] + _ARM, GREY),
        ]
        if view == "above":
            nose = radius * np.array([[-0.12, 0, 0.12], [0.993, 1.12, 0.993]])
            layers.append(line(x + nose[0], y + nose[1], GREY).silent())
        for side in fit["hemisphere"].values:
            own = fit.sel(hemisphere=side)
            start = 1e3 * own["position"].values[[0, up]]
            tip = start + _TAIL * own["orientation"].values[[0, up]]
            notes = {"dipole": side, "goodness of fit": float(own["goodness_of_fit"])}
            layers += [
                whiskers(start[0], start[1], tip[0], tip[1], SIDE_COLOURS[side], line_width=3),
                dots(start[0], start[1], SIDE_COLOURS[side], size=11).noting(notes),
            ]
        size = {"frame_width": 280, "frame_height": 280}
        limits: dict[str, Any] = {"xlim": (x - reach, x + reach), "ylim": (y - reach, y + reach)}
        pictures.append(
            finish(
                layers,
                fit,
                f"Dipoles from {view}",
                "left – right (mm)",
                f"{label} (mm)",
                size,
                **limits,
            )
        )
    return pictures


@drawn
def dipole_fields(fit: xr.Dataset) -> list[Picture]:
    """Map the measured field beside the field of the fitted dipoles.

    There is a pair of maps for each hemisphere's peak, all on one colour scale. If the two maps of
    a pair differ much, the dipoles describe the response badly.

    Parameters
    ----------
    fit : xarray.Dataset
        The result of `megmi.fit_virtual_sensors` with ``method="dipole"``.

    Returns
    -------
    holoviews.Layout
        Four maps. They show the magnetometers if there are any. EEG is shown with the average
        reference, and planar gradiometers as the magnitude of the gradient at each site.

    See Also
    --------
    megmi.plot.dipoles : Show where the dipoles lie.

    Examples
    --------
    Check the dipoles of a simulated EEG recording.

    >>> import megmi
    >>> recording = megmi.simulate.head_recording("biosemi32", n_trials=60, sfreq=100, seed=0)
    >>> fit = megmi.fit_virtual_sensors(megmi.read(recording), method="dipole")
    >>> figure = megmi.plot.dipole_fields(fit)
    """
    fit = _checked(fit)
    kind = shown_type(fit) or "mag"
    used = (fit["channel_type"] == kind) & fit["measured_field"].notnull().all("hemisphere")
    name = {"eeg": "potential", "grad": "gradient"}.get(kind, "field")
    maps = {}
    for side in fit["hemisphere"].values:
        own = fit.sel(hemisphere=side).isel(channel=used.values)
        titles = {
            "measured": f"Measured, {side} peak at {1e3 * float(own['latency']):.0f} ms",
            "modelled": f"Modelled: {side} goodness of fit {float(own['goodness_of_fit']):.0%}",
        }
        for which, title in titles.items():
            field = own[f"{which}_field"].assign_attrs(long_name=name, units=units_of_types([kind]))
            maps[title] = site_norms(field) if kind == "grad" else field
    largest = max(float(abs(field).max()) for field in maps.values())
    return [
        head_map(field, title, signed=kind != "grad", largest=largest)
        for title, field in maps.items()
    ]
