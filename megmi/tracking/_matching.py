"""Finding the stimulus that each trial heard."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._core.checks import listing, warn
from .._core.trials import check_same_trials

SIGNAL_DIMS = ("channel", "pair", "hemisphere")
# Each trial's place among the events, counted before any was dropped; `read` sets it.
EVENT_NUMBER = "event_number"
# These say when a trial came, and not what it was.
TIMING = ("trial", "onset", "isi", "previous_isi", EVENT_NUMBER)
# Marks a stimulus that was aligned or recorded with the trials whose labels it has. Labels alone
# prove nothing, since .sel(trial=data.trial) copies them. As a coordinate, it survives arithmetic.
ALIGNED = "aligned"
_PASS_WHOLE = (
    "Pass it whole, including the entries of dropped trials and without .sel(trial=data.trial), "
    "and megmi will match it to the trials."
)


def matched(stimulus: xr.DataArray, data: xr.DataArray, name: str) -> xr.DataArray:
    """Give the stimulus's dimensions the data's order, or spread them over the trials."""
    for dim in sorted(map(str, stimulus.dims[:-1]), key=lambda dim: dim == "trial"):
        size = stimulus.sizes[dim]
        if dim in SIGNAL_DIMS or (dim not in data.dims and dim not in data.coords):
            if size > 1:
                raise ValueError(
                    f"The {name} has {size} values along {dim!r}, and one feature is tracked at a "
                    f"time. Select one, as with .isel({dim}=0)."
                )
            stimulus = stimulus.squeeze(dim, drop=dim != "channel")
        elif dim == "trial":
            stimulus = _by_trial(stimulus, data, name)
        elif dim in stimulus.coords and dim in data.coords:
            stimulus = _taken(stimulus, dim, _places_of_labels(stimulus, data, dim, name))
        else:
            stimulus = _by_position(stimulus, data, dim, name)
    return stimulus


def is_labelled(labels: xr.Variable) -> np.ndarray:
    """Mark the entries that have a label; the absent trials of a study have none."""
    return ~(pd.isna(labels.values) | (labels.values == ""))


def _find(known: Any, wanted: xr.Variable) -> xr.Variable:
    """Return the place of each wanted label among the known ones, or -1."""
    places = pd.Index(known).get_indexer(pd.Index(wanted.values.ravel()))
    return xr.Variable(wanted.dims, places.reshape(wanted.shape))


def _taken(stimulus: xr.DataArray, dim: str, places: xr.Variable) -> xr.DataArray:
    along = [name for name, coord in stimulus.coords.items() if dim in coord.dims]
    return stimulus.drop_vars(along).isel({dim: places}).where(places >= 0)


def _places_of_labels(
    stimulus: xr.DataArray, data: xr.DataArray, dim: str, name: str
) -> xr.Variable:
    wanted, known = data[dim].variable.compute(), stimulus.indexes[dim]
    if not known.is_unique:
        raise ValueError(
            f"The {name} has the same {dim} label twice, so the match is ambiguous. Give each "
            "label once."
        )
    places = _find(known, wanted)
    if (lacking := (places.values < 0) & is_labelled(wanted)).any():
        raise ValueError(
            f"There is no {name} for the {dim} "
            f"{listing(dict.fromkeys(wanted.values[lacking].tolist()))}; it was given only for "
            f"{listing(known)}. Add the missing {name}, or select the data that have one."
        )
    return places


def _by_position(stimulus: xr.DataArray, data: xr.DataArray, dim: str, name: str) -> xr.DataArray:
    if stimulus.sizes[dim] != data.sizes.get(dim, 1):
        raise ValueError(
            f"The {name} has a length of {stimulus.sizes[dim]} along {dim!r} and the data "
            f"{data.sizes.get(dim, 1)}. Give one {name} for all, or one for each {dim}."
            + (_other_ways_to_match(data) if dim == "trial" else "")
            + (" Several features go in a tuple." if name == "given feature" else "")
        )
    return stimulus if dim in data.dims else stimulus.squeeze(dim, drop=True)


def _other_ways_to_match(data: xr.DataArray) -> str:
    text = " Or give a dict, whose keys are a label along 'trial', such as the condition."
    if (n_events := event_count(data)) not in (None, data.sizes.get("trial", 1)):
        return f"{text} Or give one for each of the {n_events} events, dropped trials included."
    return text


def event_count(data: xr.DataArray) -> int | None:
    """Return how many events `read` found, dropped trials included, if that is known."""
    return data[EVENT_NUMBER].attrs.get("n_events") if EVENT_NUMBER in data.coords else None


def _by_trial(stimulus: xr.DataArray, data: xr.DataArray, name: str) -> xr.DataArray:
    """Match by a label that both have, else by the events' order, else by number or position."""
    as_many = stimulus.sizes["trial"] == data.sizes.get("trial", 1)
    # A stimulus with onsets came from `read`, so a different order is a deliberate shuffle.
    if not (as_many and "onset" in stimulus.coords):
        for find in (_places_by_shared_label, _places_by_event):
            if (places := find(stimulus, data)) is not None:
                return _taken(stimulus, "trial", places)
    check_same_trials(stimulus, data, name, _PASS_WHOLE)
    numbered = "trial" in stimulus.coords and "trial" in data.coords
    if not numbered or ("trial" not in data.dims and as_many):
        stimulus = _by_position(stimulus, data, "trial", name)
        _warn_if_position_misleads(stimulus, data, name, numbered=False)
        return stimulus
    if np.array_equal(stimulus["trial"], data["trial"]):
        _warn_if_position_misleads(stimulus, data, name, numbered=True)
        return stimulus
    if (places := _places_by_number(stimulus, data)) is not None:
        return _taken(stimulus, "trial", places)
    if as_many:
        raise ValueError(
            f"The trials of the {name} and of the data are numbered differently. If they are in "
            "the same order, match them by position with .drop_vars('trial')."
            + _other_ways_to_match(data)
        )
    return _by_position(stimulus, data, "trial", name)


def _places_if_all_found(known: xr.Variable, wanted: xr.Variable) -> xr.Variable | None:
    if known.dims != ("trial",) or not (is_labelled(known).all() and is_labelled(wanted).any()):
        return None
    if not pd.Index(known.values).is_unique:
        return None
    places = _find(known.values, wanted)
    return places if (places.values >= 0)[is_labelled(wanted)].all() else None


def _places_by_shared_label(stimulus: xr.DataArray, data: xr.DataArray) -> xr.Variable | None:
    """Use a coordinate that tells the stimulus's trials apart, such as the story or the onset."""
    names = [name for name in stimulus.coords if name in data.coords and name not in TIMING]
    if "onset" in stimulus.coords and "onset" in data.coords:
        names.append("onset")
    if event_count(data) is not None and event_count(data) == event_count(stimulus):
        names.append(EVENT_NUMBER)
    found = {
        name: _places_if_all_found(stimulus[name].variable, data[name].variable.compute())
        for name in names
    }
    usable = {name: places for name, places in found.items() if places is not None}
    if not usable or stimulus.sizes["trial"] == 1:
        return None
    first, *others = usable.values()
    if not all(first.broadcast_equals(other) for other in others):
        raise ValueError(
            f"The labels {listing(usable)} match the stimulus to the trials in different ways. "
            "Keep one of them, and remove the others from the stimulus with .drop_vars."
        )
    return first


def _places_by_event(stimulus: xr.DataArray, data: xr.DataArray) -> xr.Variable | None:
    """Match by order of presentation, if each event has a stimulus and some trials are dropped."""
    size = stimulus.sizes["trial"]
    if event_count(data) != size:
        return None
    numbers = data[EVENT_NUMBER].variable.compute()
    if size == data.sizes.get("trial", 1):
        has_gaps_itself = bool(stimulus.isel(time=0).isnull().any())
        if is_labelled(numbers).all() or has_gaps_itself:
            return None
    if "trial" in numbers.dims and _are_joined_readings(numbers):
        return None
    order = np.arange(size)
    if "trial" in stimulus.coords and np.array_equal(np.sort(stimulus["trial"]), order):
        order = stimulus["trial"].values
    return _places_if_all_found(xr.Variable("trial", order), numbers)


def _are_joined_readings(event_numbers: xr.Variable) -> bool:
    """Detect trials joined from several files: each counts from 0, so event numbers repeat."""
    return bool((np.diff(np.sort(event_numbers.transpose(..., "trial").values)) == 0).any())


def _places_by_number(stimulus: xr.DataArray, data: xr.DataArray) -> xr.Variable | None:
    """Use the numbers along ``trial``, unless the data's may have been given after a drop."""
    wanted = data["trial"].variable
    if EVENT_NUMBER in data.coords:
        afresh = not wanted.broadcast_equals(data[EVENT_NUMBER].variable)
    else:
        fewer = wanted.size < stimulus.sizes["trial"]
        afresh = fewer and np.array_equal(wanted, np.arange(wanted.size))
    if afresh or data.attrs.get("n_dropped"):
        return None
    return _places_if_all_found(stimulus["trial"].variable, wanted)


def _warn_if_position_misleads(
    stimulus: xr.DataArray, data: xr.DataArray, name: str, numbered: bool
) -> None:
    """Warn of a match by position where the trials' events suggest another.

    A `numbered` stimulus has the data's numbers along ``trial``.
    """
    if event_count(data) is None or "trial" not in data[EVENT_NUMBER].dims:
        return
    events = data[EVENT_NUMBER].variable.compute().transpose(..., "trial")
    if _was_read_with(events, stimulus):
        return
    shared = [dim for dim in events.dims if dim not in stimulus.dims]
    lowest, highest = events.fillna(np.inf).min(shared), events.fillna(-1).max(shared)
    if (lowest < highest).any():
        warn(
            f"The {name} was matched by position, so every {shared[0]} got the same "
            f"{stimulus.sizes['trial']} entries, although their trials are different events. Give "
            f"one for each of the {event_count(data)} events, or a dict whose keys are a label "
            "along 'trial'."
        )
    elif numbered and events.ndim == 1 and (events > data["trial"].variable).any():
        warn(
            "Some trials were dropped or moved, and the trials were then numbered afresh, so "
            f".sel(trial=data.trial) gives them the wrong {name}. {_PASS_WHOLE} If each trial "
            f"already has the right {name}, confirm that with .drop_vars('trial') on it."
        )
    elif not numbered and not _are_joined_readings(events) and (np.diff(events.values) < 0).any():
        warn(
            f"The {name} was matched by position, but the trials are no longer in the order of "
            "presentation. Pass tracking.align_stimulus(data, keyed, by='event_number') instead. "
            "If your list is in the order of presentation, keyed is dict(enumerate(stimuli)). If "
            "it is in the trials' present order, keyed is dict(zip(data.event_number.values, "
            "stimuli))."
        )


def _was_read_with(events: xr.Variable, stimulus: xr.DataArray) -> bool:
    """Tell whether the stimulus was read or aligned with these very trials."""
    if not {"channel", ALIGNED} & set(stimulus.coords) and "n_dropped" not in stimulus.attrs:
        return False
    own = stimulus[EVENT_NUMBER].values if EVENT_NUMBER in stimulus.coords else events.values
    return np.array_equal(np.unique(own), np.unique(events.values), equal_nan=True)
