"""How strongly a virtual sensor picks up a source at each place in the head."""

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

# In metres. A finer grid has too many sources to compute, and a larger ball exceeds any head.
_FINEST_SPACING, _LARGEST_RADIUS = 0.002, 0.15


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
    """Map how strongly each virtual sensor picks up a source at each place in the head.

    A unit dipole is placed at each point of a grid in a spherical head model, and its field is
    multiplied by the virtual sensor's weights. The subject's anatomy is not used.

    Parameters
    ----------
    fit : xarray.Dataset
        The result of `fit_virtual_sensors`.
    recording : path, Raw, Epochs or Evoked
        The recording from which the fit was made. It supplies the coil geometry, the projectors and
        the gradient compensation.
    origin : three floats, optional
        The centre of the sphere in head coordinates, in metres. For a dipole fit, the default is
        the centre that the fit used. Otherwise it is (0, 0, 0.04) for MEG with a known head
        position, and in all other cases the centre of a sphere that is fitted to the sensors.
    radius : float
        The radius of the ball that the sources fill, in metres.
    spacing : float
        The distance between neighbouring sources, in metres.
    **format_options
        Options for opening the recording, as in `read`.

    Returns
    -------
    xarray.DataArray
        The sensitivity, with the dimensions ``(hemisphere, source)`` and each source's position in
        the coordinates ``x``, ``y`` and ``z``. It is the weights times the lead field, as a norm
        over the dipole's three directions.

    See Also
    --------
    megmi.plot.sensitivity : Show the map.
    megmi.fit_virtual_sensors : Make the fit.

    Examples
    --------
    The left virtual sensor is most sensitive to a source on the left, where x is negative.

    >>> import megmi
    >>> raw = megmi.simulate.coupling_recording(n_trials=20, sfreq=200, seed=0)
    >>> fit = megmi.fit_virtual_sensors(megmi.read(raw))
    >>> left = megmi.sensitivity(fit, raw, spacing=0.02).sel(hemisphere="left")
    >>> round(float(left["x"][left.argmax("source")]), 2)
    -0.06
    """
    weights = check_variables(fit, "weight", name="fit", maker="fit_virtual_sensors")["weight"]
    check_positive("spacing", spacing)
    check_positive("radius", radius)
    if not _FINEST_SPACING <= spacing < radius < _LARGEST_RADIUS:
        raise ValueError(
            f"spacing={spacing:g} and radius={radius:g} are out of range. Both are in metres, and "
            f"they must satisfy {_FINEST_SPACING} <= spacing < radius < {_LARGEST_RADIUS}."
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
            "The sensors' positions had to be corrected when this recording was read, so the "
            "orientations of their coils are unknown. Use the original recording from the MEG "
            "system, both for the fit and here."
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
        # MNE refuses electrodes without a position. They have no weight, so any position will do.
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
