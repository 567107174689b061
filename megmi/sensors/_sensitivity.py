"""Where in the head a virtual sensor listens."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
import xarray as xr

from .._core.checks import check_positive, check_variables, find_channels
from .._core.recording import recorded
from .._core.results import result_attrs
from .._geometry.channels import units_of_types
from .._geometry.coils import USUAL_CENTRE, fitted_sphere, lacks_head_position
from .._geometry.forward import BRAIN_SHARE, ball, lead_field
from .._geometry.sides import locate
from ..io import recording_info


@recorded(only=("spacing",), found=("radius",))
def sensitivity(
    fit: xr.Dataset,
    recording: Any,
    *,
    origin: Sequence[float] | None = None,
    radius: float = 0.075,
    spacing: float = 0.01,
    **format_options: Any,
) -> xr.DataArray:
    """Map a virtual sensor's response to a unit dipole, in a sphere model of the head.

    Parameters
    ----------
    fit : xarray.Dataset
        From `fit_virtual_sensors`.
    recording : path, Raw, Epochs or Evoked
        What the fit was made from. It gives the coil geometry, projectors and compensation.
    origin : three floats, optional
        The sphere's centre in head coordinates, in metres. The default is that of a dipole fit,
        or else (0, 0, 0.04) for MEG with a head transform, or else the centre of a sphere fitted
        to the sensors.
    radius : float
        Of the ball of sources, in metres.
    spacing : float
        Of their grid, in metres.
    **format_options
        For opening the recording, as in `read`.

    Returns
    -------
    xarray.DataArray
        ``(hemisphere, source)``, with ``x``, ``y`` and ``z`` along ``source``: the weights times
        the lead field, as a norm over the dipole's three directions.
    """
    weights = check_variables(fit, "weight", name="fit", maker="fit_virtual_sensors")["weight"]
    if not 0.002 <= check_positive("spacing", spacing) < check_positive("radius", radius) < 0.15:
        raise ValueError(
            f"spacing={spacing:g} and radius={radius:g} are in metres, and need "
            "0.002 <= spacing < radius < 0.15."
        )
    info = recording_info(recording, format_options).copy()
    used = weights.isel(channel=(weights != 0).any(set(weights.dims) - {"channel"}).values)
    rows = find_channels(used["channel"].values.tolist(), info["ch_names"])
    kind = info.get_channel_types()[rows[0]]
    source = fit.attrs.get("positions")
    positions, findings = locate(info, source if source in ("file", "standard") else None)
    if kind != "eeg" and any(
        item.kind == "corrected" and rows[0] in item.rows for item in findings
    ):
        raise ValueError(
            "The sensors' positions had to be corrected, so the directions of their coils are "
            "unknown. Give the original recording, and fit again."
        )
    same_kind = (np.array(info.get_channel_types()) == kind) & np.isfinite(positions[:, 0])
    centre, scalp = fitted_sphere(positions[same_kind])
    of_dipoles = "head_centre" in fit
    if origin is not None:
        centre = np.asarray(origin, dtype=float)
    elif of_dipoles:
        others = [dim for dim in fit["head_centre"].dims if dim != "axis"]
        centre, scalp = fit["head_centre"].mean(others).values, float(fit["head_radius"].mean())
    elif kind != "eeg" and not lacks_head_position(info):
        centre = np.array(USUAL_CENTRE)
    if info["dev_head_t"] is None:
        info["dev_head_t"] = mne.transforms.Transform("meg", "head")
    if kind == "eeg":
        for channel, position in zip(info["chs"], positions, strict=True):
            channel["loc"][:3] = position
        # MNE's model refuses any electrode without a position; such have no weight.
        unknown = (np.array(info.get_channel_types()) == "eeg") & ~same_kind
        for row in np.flatnonzero(unknown):
            info["chs"][row]["loc"][:3] = positions[same_kind][0]
        radius = min(radius, BRAIN_SHARE * scalp)

    grid = ball(radius, spacing)
    sources = centre + grid[grid.any(axis=1)]
    gain = lead_field(info, sources, centre, scalp if kind == "eeg" else None)[rows]
    lead = xr.DataArray(gain, dims=("channel", "source", "direction"))
    profile = np.square(xr.dot(used.reset_coords(drop=True), lead, dim="channel")).sum("direction")
    coords = {axis: ("source", sources[:, n], {"units": "m"}) for n, axis in enumerate("xyz")}
    result = (profile**0.5).assign_coords(coords).rename("sensitivity")
    result.attrs = result_attrs(
        fit,
        long_name="sensitivity",
        units="1" if of_dipoles else f"{units_of_types([kind])}/(A m)",
        origin=centre,
        radius=radius,
        spacing=spacing,
    )
    return result
