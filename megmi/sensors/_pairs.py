"""Hemisphere data for many pairs of channels at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._core.checks import SIDES, check_dims, find_channels, listing, warn
from .._core.options import check_memory
from .._core.recording import recorded
from .._core.results import result_attrs, units_of
from .._geometry import coils
from .._geometry.channels import BRAIN_TYPES, units_of_types
from .._geometry.positions import labels_of, positions_of
from ._mirror import mirror_pairs, sides

_NAME_THE_PAIRS = "Name the pairs, as in pairs=[('T7', 'T8')]."


@recorded(only=(), found=("pairs",))
def pair_channels(
    sensors: xr.DataArray, *, pairs: str | Sequence[Sequence[str]] = "mirror"
) -> xr.DataArray:
    """Form many left-right pairs of channels, to analyse coupling over the whole head.

    The coupling analyses treat each pair as two hemispheres, and their tests correct the p values
    for the number of pairs.

    Parameters
    ----------
    sensors : xarray.DataArray
        Trials or a continuous recording, of one subject or of a study.
    pairs : "mirror", a channel's name, or a list of (left, right) names
        ``"mirror"`` pairs each channel with its mirror image of the same type. The mirror image is
        found by the channel's 10-20 or CTF name, or otherwise by its position. For an OPM that
        measures along several axes, corresponding axes are paired. A single name is a seed channel,
        which is paired with every channel of its type on the other side. Channels that are marked
        as bad are used only if a list names them.

    Returns
    -------
    xarray.DataArray
        The signals, with the dimensions ``pair`` and ``hemisphere`` in place of ``channel``. Pairs
        have labels such as ``"FC5-FC6"``. The coordinates ``left_channel``, ``right_channel``,
        ``channel_type`` and the positions ``left_x`` to ``right_z`` describe each pair. A pair is
        NaN for a subject who lacks either of its channels. The attribute ``unpaired`` lists the
        channels that were left out.

    See Also
    --------
    megmi.pick_hemispheres : Form a single pair.
    megmi.coupling.lagged_delay : Test the pairs for lagged coupling.

    Examples
    --------
    Pair each of the 37 simulated sensors on the left with its mirror image on the right.

    >>> import megmi
    >>> raw = megmi.simulate.coupling_recording(n_trials=5, sfreq=200, seed=0)
    >>> pairs = megmi.pair_channels(megmi.read(raw))
    >>> pairs.sizes["pair"]
    37
    >>> pairs["pair"].values[:2].tolist()
    ['L01-R01', 'L02-R02']
    """
    check_dims(sensors, "channel", "time", name="sensors")
    names = [str(name) for name in sensors["channel"].values]
    types, positions = (
        labels_of(sensors, "channel", "channel_type"),
        positions_of(sensors, "channel"),
    )
    bad = (
        sensors.coords.get("bad", xr.zeros_like(sensors["channel"], bool))
        .fillna(False)
        .astype(bool)
    )
    usable = ~bad.all([dim for dim in bad.dims if dim != "channel"]).values
    if not isinstance(pairs, str):
        rows, bad = _listed_rows(pairs, names, types, sides(names, positions)), xr.zeros_like(bad)
    elif pairs == "mirror":
        rows = _mirror_rows(names, types, positions, _axes(sensors), usable)
    else:
        rows = _seed_rows(pairs, names, types, sides(names, positions), usable)
    paired = _gather_pairs(sensors, np.array(rows), bad)
    coords: dict[str, Any] = {
        "pair": [f"{names[left]}-{names[right]}" for left, right in rows],
        "hemisphere": list(SIDES),
    }
    for side, own in zip(SIDES, np.transpose(rows), strict=True):
        coords[f"{side}_channel"] = "pair", np.array(names)[own]
        for axis, column in zip("xyz", positions[own].T, strict=True):
            coords[f"{side}_{axis}"] = "pair", column, {"units": "m"}
    units = units_of(sensors)
    if "channel_type" in sensors.coords:
        coords["channel_type"] = "pair", types[own]
        units = units_of_types(types[own]) if units == "mixed" else units
    paired.attrs = result_attrs(
        sensors,
        sensor_method="pairs",
        pairs=pairs if isinstance(pairs, str) else "listed",
        unpaired=listing(np.delete(names, np.ravel(rows)), len(names)),
    ) | {"long_name": "signal", "units": units}
    return paired.assign_coords(coords)


def _axes(sensors: xr.DataArray) -> np.ndarray:
    """Return the direction along which each coil measures, and NaN for other channels."""
    described = coils.parse_channels(labels_of(sensors, "channel", coils.COORDINATE))
    return np.array([entry.get("axes", [np.nan] * 3)[-3:] for entry in described])


def _mirror_rows(
    names: list[str], types: np.ndarray, positions: np.ndarray, axes: np.ndarray, usable: np.ndarray
) -> list[tuple[int, int]]:
    rows = []
    for kind in dict.fromkeys(types):
        if kind in (*BRAIN_TYPES, ""):
            own = np.flatnonzero(types == kind)
            found = mirror_pairs([names[row] for row in own], positions[own], kind, axes[own])
            rows += [(own[a], own[b]) for a, b in found if usable[own[a]] and usable[own[b]]]
    if not rows:
        raise ValueError(
            f"No two of the channels {listing(names, 8)} are mirror images of each other, either "
            f"by name or by position. {_NAME_THE_PAIRS}"
        )
    return rows


def _seed_rows(
    name: str, names: list[str], types: np.ndarray, side: np.ndarray, usable: np.ndarray
) -> list[tuple[int, int]]:
    try:
        (seed,) = find_channels([name], names)
    except ValueError as error:
        raise ValueError(f"pairs must be 'mirror', a channel or a list of pairs. {error}") from None
    if not usable[seed]:
        raise ValueError(f"The seed channel {name!r} is marked bad. Choose another channel.")
    if not side[seed]:
        raise ValueError(
            f"The seed channel {name!r} is on the midline, or its side is not known. "
            f"{_NAME_THE_PAIRS}"
        )
    others = np.flatnonzero((side == -side[seed]) & (types == types[seed]) & usable).tolist()
    if not others:
        raise ValueError(
            f"The side opposite {name!r} has no usable channel of the same type. {_NAME_THE_PAIRS}"
        )
    return [(seed, other) if side[seed] < 0 else (other, seed) for other in others]


def _listed_rows(
    pairs: Any, names: list[str], types: np.ndarray, side: np.ndarray
) -> list[tuple[int, int]]:
    table = np.asarray(pairs, object)
    if table.shape[-1:] != (2,) or table.ndim > 2 or not table.size:
        raise ValueError(
            f"pairs must be 'mirror', a channel or a list of pairs, not {pairs!r:.80}."
        )
    if table.ndim == 1 and any(np.ndim(item) or not str(item) for item in table):
        raise ValueError(f"Each pair needs two channels, and these do not: {pairs!r:.80}.")
    rows = [(a, b) for a, b in (find_channels(pair, names) for pair in table.reshape(-1, 2))]
    for number, (left, right) in enumerate(rows):
        which = f"The pair ({names[left]!r}, {names[right]!r})"
        if left == right or (left, right) in rows[:number]:
            raise ValueError(
                f"{which} has the same channel twice, or repeats an earlier pair. Give each pair "
                "once, with two different channels."
            )
        if types[left] != types[right]:
            raise ValueError(
                f"{which} mixes the channel types {listing(types[[left, right]])}. Pair only "
                "channels of the same type."
            )
    if turned := [f"{names[a]}-{names[b]}" for a, b in rows if side[a] > 0 > side[b]]:
        warn(
            f"In {listing(turned, 6)} the right channel comes first, so the results will label it "
            "'left', and delays will have the opposite sign. Give each pair as (left, right)."
        )
    return rows


def _gather_pairs(sensors: xr.DataArray, rows: np.ndarray, bad: xr.DataArray) -> xr.DataArray:
    """Take the channels at (pair, hemisphere) rows. A pair with an unusable channel is all NaN."""
    axis = sensors.dims.index("channel")
    dims = (*sensors.dims[:axis], "pair", "hemisphere", *sensors.dims[axis + 1 :])
    if sensors.chunks is None:
        remedy = "Take fewer pairs, or pair each subject with read_study's prepare="
        check_memory(sensors.nbytes / sensors.shape[axis] * rows.size, "These pairs", remedy)
    values = np.take(sensors.data, rows.ravel(), axis)
    values = values.reshape(*sensors.shape[:axis], *rows.shape, *sensors.shape[axis + 1 :])
    kept = {name: c.variable for name, c in sensors.coords.items() if "channel" not in c.dims}
    paired = xr.DataArray(values, kept, dims, sensors.name)
    unusable = bad.variable.isel(channel=xr.Variable(("pair", "hemisphere"), rows))
    if "subject" in sensors.coords or "subject" in dims:
        recorded = [dim for dim in ("trial", "time") if dim in dims]
        unusable = unusable | paired.variable.isnull().all(recorded)
    if unusable.chunks is None and not unusable.any():
        return paired
    return paired.copy(data=paired.variable.where(~unusable.any("hemisphere")).data)
