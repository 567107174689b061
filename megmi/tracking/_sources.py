"""The forms in which a stimulus can be given: a channel, arrays, or WAV files."""

from collections.abc import Hashable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from .._core.axes import sampling_rate, times_of
from .._core.checks import check_dims, find_channels, listing, warn
from .._core.history import history, joined_steps
from .._core.lengths import padded
from .._core.recording import note, recorded
from .._core.results import is_simulated, result_attrs, units_of
from .._preparing.brain import is_channel
from ._envelope import envelope
from ._filtering import filtered_like, has_band_of
from ._matching import ALIGNED, EVENT_NUMBER, SIGNAL_DIMS, TIMING, event_count, is_labelled
from ._stimulus import aligned, ended_with_trials, on_times

One: TypeAlias = xr.DataArray | np.ndarray | str | PathLike
StimulusLike: TypeAlias = One | Sequence[Any] | Mapping[Any, Any]
GivenLike: TypeAlias = StimulusLike | xr.Dataset | None
# Numbers that describe a filter or a sensor, and could equal a dict's key by chance.
_NEVER_DICT_KEYS = ("fmin", "fmax", "frequency", "x", "y", "z")


@recorded(only=())
def align_stimulus(
    data: xr.DataArray, stimulus: StimulusLike, *, by: str | None = None
) -> xr.DataArray:
    """Match a stimulus to the data's trials and time points, as the tracking analyses do.

    Use it to check which stimulus each trial gets, or to prepare arrays for filtering with
    `megmi.bandpass`.

    Parameters
    ----------
    data : xarray.DataArray
        Sensor or hemisphere data.
    stimulus : xarray.DataArray, array, channel name, WAV file, list or dict
        As in `delayed_mi`.
    by : str, optional
        The coordinate of the data whose labels are the keys of a dict. It is needed only if several
        coordinates fit.

    Returns
    -------
    xarray.DataArray
        The stimulus over the data's ``time``, and over ``trial`` if the trials' stimuli differ. A
        stimulus that ends early is NaN from there on. If the data are not filtered yet and a
        stimulus lacks only its trial's last sample, its last value is repeated, so that a filter
        treats both alike.

    See Also
    --------
    megmi.tracking.delayed_mi : Describes the forms that a stimulus can take.

    Examples
    --------
    Each of three trials gets the stimulus of the story that it is labelled with.

    >>> import megmi
    >>> from megmi import tracking
    >>> import numpy as np
    >>> data = megmi.simulate.tracking(n_trials=3, duration=2, sfreq=50, seed=0)["signal"]
    >>> data = data.assign_coords(story=("trial", ["b", "a", "b"]))
    >>> stimulus = tracking.align_stimulus(data, {"a": np.zeros(100), "b": np.ones(100)})
    >>> stimulus.isel(time=0).values.tolist()
    [1.0, 0.0, 1.0]
    """
    sampling_rate(check_dims(data, "time"))
    if by is not None and not isinstance(stimulus, Mapping):
        raise ValueError(
            f"by={by!r} names the coordinate that holds the keys of a dict, but the stimulus is "
            "not a dict. Give a dict, or leave out by=."
        )
    result = aligned_feature(stimulus, data, "stimulus", by)
    if "fmin" not in data.coords:  # the stimulus may be filtered next, together with the data
        result = ended_with_trials(result, data)
    coords = {
        name: coord.variable
        for name, coord in data.coords.items()
        if coord.dims and set(coord.dims) <= set(result.dims)
    }
    note(stimulus=origin_of(stimulus, data))
    return result.assign_coords(coords | {ALIGNED: True}).rename("stimulus")


def aligned_feature(
    stimulus: Any,
    data: xr.DataArray,
    name: str,
    by: str | None = None,
    *,
    filter_arrays: bool = False,
) -> xr.DataArray:
    """Return a stimulus in any form at the data's times and in the order of their labels.

    The envelopes of files get the data's filter, and with `filter_arrays` all else that lacks it.
    """
    ends = "together"
    needs_filter = _is_files(stimulus) or (filter_arrays and not has_band_of(stimulus, data))
    if is_channel(stimulus, data):
        stimulus, needs_filter = _channel(stimulus, data), False
    elif isinstance(stimulus, str | PathLike):
        stimulus, ends = _of_files([stimulus], data, "file").isel(file=0), "timed"
    elif isinstance(stimulus, Mapping):
        stimulus, ends = _from_dict(stimulus, data, name, by)
    elif _is_list_of_stimuli(stimulus, data):
        stimulus, ends = _stacked(list(stimulus), data, name, "trial")
    elif not isinstance(stimulus, xr.DataArray):
        stimulus = _from_array(stimulus, data, name)
    about = {"long_name": stimulus.attrs.get("long_name", name), "units": units_of(stimulus)}
    if is_simulated(stimulus):
        about["simulated"] = True
    laid = aligned(stimulus, data, name, ends=ends)
    if needs_filter:
        laid = filtered_like(laid, data)
    return laid.assign_attrs(result_attrs(None, **about))


def origin_of(stimulus: Any, data: xr.DataArray) -> dict[str, Any]:
    """Say for the record where a feature came from: a channel, sound files, or earlier steps."""
    if is_channel(stimulus, data):
        return {"channel": stimulus}
    if _is_files(stimulus):
        return {"files": True}
    entries = list(stimulus.values()) if isinstance(stimulus, Mapping) else stimulus
    entries = entries if isinstance(entries, list | tuple) else [entries]
    if not all(isinstance(entry, xr.DataArray) for entry in entries):
        return {}
    if len(entries) == 1:
        return {"steps": history(entries[0])}
    return {"steps": joined_steps(dict(enumerate(entries, 1)), "stimulus")}


def _channel(name: str, data: xr.DataArray) -> xr.DataArray:
    try:
        (place,) = find_channels([name], data["channel"].values.tolist())
    except ValueError as error:
        raise ValueError(
            f"{error} By default only the channels that record the brain are read. To keep the "
            "stimulus channel too, read with picks=['eeg', 'misc'] or picks=['meg', 'misc']."
        ) from None
    return data.isel(channel=place)


def _is_files(stimulus: Any) -> bool:
    if isinstance(stimulus, Mapping):
        stimulus = list(stimulus.values())
    if isinstance(stimulus, np.ndarray) and stimulus.dtype == object:
        stimulus = stimulus.tolist()
    entries = stimulus if isinstance(stimulus, list | tuple) else [stimulus]
    return all(isinstance(entry, str | PathLike) for entry in entries)


def features_of(given: GivenLike, stimulus: xr.DataArray, data: xr.DataArray) -> list[Any]:
    """Return the features in `given`, each as a stimulus of its own; `stimulus` is aligned."""
    if given is None:
        return []
    if isinstance(given, xr.Dataset):
        return list(given.data_vars.values())
    if isinstance(given, xr.DataArray) and "feature" in given.dims:
        return list(given.transpose("feature", ...))
    if not isinstance(given, list | tuple) or (given and _is_number(given[0])):
        return [given]
    if (
        isinstance(given, tuple)
        or len(given) < 2
        or not all(_is_single_stimulus(each, data) for each in given)
    ):
        return list(given)
    if set(stimulus.dims) - {"band", "time"}:  # each trial has its own stimulus, and features
        return [given]
    if len(given) in (data.sizes.get("trial"), event_count(data)):
        raise ValueError(
            f"The list in given= could be {len(given)} features, or one feature for each of "
            f"{len(given)} trials. For several features, give a tuple, as in given=(a, b). For one "
            "feature with an entry for each trial, nest the list, as in given=[[a, b]]."
        )
    return list(given)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.number)


def _is_single_stimulus(item: Any, data: xr.DataArray) -> bool:
    """Tell whether this could be the stimulus of a single trial."""
    if isinstance(item, str | PathLike):
        return not is_channel(item, data)
    return isinstance(item, xr.DataArray | np.ndarray) and item.squeeze().ndim == 1


def _is_list_of_stimuli(stimulus: Any, data: xr.DataArray) -> bool:
    """Tell whether this is a list of stimuli, rather than a list of numbers or a nested matrix."""
    cells = isinstance(stimulus, np.ndarray) and stimulus.dtype == object
    if not (cells or isinstance(stimulus, list | tuple)) or not len(stimulus):
        return False
    if _is_number(stimulus[0]):
        return False
    return cells or any(np.shape(item) != (data.sizes["time"],) for item in stimulus)


def _numbers(stimulus: Any, name: str) -> np.ndarray:
    values = np.asarray(stimulus)
    if values.dtype.kind not in "fiub" or values.ndim not in (1, 2) or not values.size:
        raise TypeError(
            f"The {name} must be a DataArray, an array over (time) or (trial, time), a channel's "
            "name, a WAV file, or a list or dict of arrays or WAV files."
        )
    return 1.0 * (values[:, 0] if values.shape[1:] == (1,) else values)


def _from_array(stimulus: Any, data: xr.DataArray, name: str) -> xr.DataArray:
    values, times = _numbers(stimulus, name), times_of(data)
    if values.shape[-1] != times.size:
        if len(values) == times.size:
            raise ValueError(
                f"The {name} has time along its first axis, and {values.shape[1]} columns. If "
                "they are trials, pass its transpose; if they are features, pass one column."
            )
        raise ValueError(
            f"The {name} has {values.shape[-1]:,} samples and the data {times.size:,}. Cut them to "
            f"the same length or, if their sampling rates differ, give the {name} as a DataArray "
            "with a 'time' coordinate in seconds. If it is a sound's waveform, pass it to "
            "tracking.envelope first."
        )
    return xr.DataArray(values, {"time": times}, ("trial", "time")[-values.ndim :])


def _from_dict(
    stimuli: Mapping[Any, Any], data: xr.DataArray, name: str, by: str | None
) -> tuple[xr.DataArray, str]:
    """Make a dimension of the coordinate whose labels are the keys; 1 and "1" are one label."""
    keys = {_as_key(key): item for key, item in stimuli.items()}
    labels = {
        coord: {_as_key(label): label for label in values.values[is_labelled(values)].tolist()}
        for coord in _label_coordinates(data, by)
        if is_labelled(values := data[coord].variable.compute()).any()
    }
    fitting = [coord for coord, own in labels.items() if own.keys() <= keys.keys()]
    if not fitting:
        nearest = sorted(labels, key=lambda coord: -len(labels[coord].keys() & keys.keys()))[:3]
        found = "; ".join(f"{coord} has {listing(labels[coord].values(), 6)}" for coord in nearest)
        raise ValueError(
            f"The keys of the {name} are {listing(stimuli, 6)}, and no coordinate of the data has "
            f"all its labels among them ({found or 'there are no labels'}). Add what is missing, "
            "or label the trials, as with .assign_coords(story=('trial', names))."
        )
    first, *others = (data[coord].variable.astype(str) for coord in fitting)
    if not all(first.broadcast_equals(other) for other in others):
        raise ValueError(
            f"The keys of the {name} could be the labels of {listing(fitting)}. Say which, as in "
            f"tracking.align_stimulus(data, stimulus, by={fitting[0]!r})."
        )
    dim, own = str(fitting[0]), labels[fitting[0]]
    counts_trials = len(keys) == data.sizes.get("trial") and all(map(str.isdigit, keys))
    if by is None and counts_trials and len(own) < len(keys):
        warn(
            f"The keys of the {name} were taken as the {dim}, which has only {listing(own)}. If "
            f"they number the trials, give a list; if not, use align_stimulus with by={dim!r}."
        )
    stacked, ends = _stacked([keys[key] for key in own], data, name, dim)
    return stacked.assign_coords({dim: list(own.values())}), ends


def _as_key(label: Any) -> str:
    whole = isinstance(label, float) and label.is_integer()
    return str(int(label) if whole else label)


def _label_coordinates(data: xr.DataArray, by: str | None) -> list[Hashable]:
    if by is not None:
        if by not in data.coords:
            raise ValueError(
                f"by={by!r} is not a coordinate of the data. Choose one of {listing(data.coords)}."
            )
        return [by]
    # A reading numbers its trials afresh, so their numbers would shift after a drop.
    numbers = EVENT_NUMBER if EVENT_NUMBER in data.coords else "trial"
    unfit = {*TIMING, *_NEVER_DICT_KEYS} - {numbers}
    return [
        name
        for name, coord in data.coords.items()
        if name not in unfit and not {"time", *SIGNAL_DIMS} & set(coord.dims)
    ]


def _stacked(items: list[Any], data: xr.DataArray, name: str, dim: str) -> tuple[xr.DataArray, str]:
    """Stack stimuli on the data's time points, and say what is known of their ends."""
    if any(files := [isinstance(item, str | PathLike) for item in items]):
        if not all(files):
            raise TypeError(
                f"The {name} mixes files and arrays. Use tracking.envelope on the files, so that "
                "all entries are arrays."
            )
        return _of_files(items, data, dim), "timed"
    timed = [isinstance(item, xr.DataArray) and "time" in item.coords for item in items]
    rows = []
    for item, has_times in zip(items, timed, strict=True):
        values: Any = item.squeeze(drop=True) if has_times else _numbers(item, name).squeeze()
        if values.ndim != 1:
            raise ValueError(
                f"Each entry of the {name} must be one feature over time, and one has the shape "
                f"{values.shape}. Select one, and filter to several bands after align_stimulus."
            )
        rows.append(on_times(values, data, name, None).values if has_times else values)
    stacked = _on_grid(rows, data, dim)
    if any(isinstance(item, xr.DataArray) and is_simulated(item) for item in items):
        stacked.attrs["simulated"] = 1
    return stacked, "timed" if all(timed) else "counted"


def _on_grid(rows: list[np.ndarray], data: xr.DataArray, dim: str) -> xr.DataArray:
    values = padded(rows)
    times = times_of(data)[0] + np.arange(values.shape[1]) / sampling_rate(data)
    return xr.DataArray(values, {"time": times}, (dim, "time"))


def _of_files(files: list[Any], data: xr.DataArray, dim: str) -> xr.DataArray:
    """Make the envelopes of WAV files."""
    rows = {}
    for file in dict.fromkeys(files):
        if not Path(file).suffix and not Path(file).exists():
            raise ValueError(
                f"There is no file {str(file)!r}. If this is a channel's name, pass it on its own, "
                "with sensor data that have that channel, or pass sensors.sel(channel=name)."
            )
        if Path(file).suffix.lower() in (".mat", ".npy", ".npz", ".csv"):
            raise ValueError(
                f"'{file}' is not a WAV file. Read the feature in it first, with "
                "megmi.read_continuous(file, picks=name), or with megmi.read if it holds trials."
            )
        made = envelope(file, sfreq=sampling_rate(data))
        rows[file] = on_times(made, data, f"sound in '{file}'", None).values
    return _on_grid([rows[file] for file in files], data, dim).assign_attrs(long_name="envelope")
