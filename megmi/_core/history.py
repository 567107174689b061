"""The ordered record of the steps that made data or a result.

It is one JSON attribute, on a Dataset and on each of its variables:

``steps``
    A list of dicts, oldest first. ``step`` is the public function's name, and the other entries
    are its settings and what it found. Three steps are no function: ``unrecorded`` stands for the
    past of data without a record, ``edited`` for a change of shape between two steps, and
    ``joined`` holds the steps of each part of a study. Saved files hold these names and entries,
    so they can be added to but not renamed.
``shape``
    The sizes of the dimensions after the last step. An edit shows as a difference from them.
``labels``
    The scalar coordinates after the last step, such as its band and subject. ``xr.concat`` keeps
    the first part's attributes, so a part that is selected afterwards may carry another's record.
"""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

HISTORY = "analysis_steps"
# Ordinary attributes that stay true after any later step, so they describe data without a record.
_LASTING_ATTRIBUTES = ("simulated", "sensor_method", "estimator", "group_method")
_SETTING_COORDINATES = ("fmin", "fmax", "tmin", "tmax", "q", "trial_offset")  # settings of a step

Labelled = xr.DataArray | xr.Dataset
Step = dict[str, Any]


def jsonable(value: Any) -> Any:
    """Turn a setting into JSON values, so that 2 and 2.0 agree. Other objects become None."""
    if value is None or type(value) in (str, int, bool):
        return value
    if isinstance(value, np.generic):
        return jsonable(value.item())
    if isinstance(value, float):
        return int(value) if value.is_integer() else float(value)
    if isinstance(value, Mapping):
        return {str(name): jsonable(item) for name, item in value.items()}
    if isinstance(value, list | tuple | range | set):
        return [jsonable(item) for item in (sorted(value) if isinstance(value, set) else value)]
    if hasattr(value, "__array__"):
        return jsonable(np.asarray(value).tolist())
    return str(value) if isinstance(value, str) else None


def _parsed(attrs: Mapping[Any, Any]) -> dict[str, Any] | None:
    try:
        record = json.loads(attrs[HISTORY])
    except (KeyError, TypeError, ValueError):
        return None
    return record if isinstance(record, dict) and {"steps", "shape"} <= set(record) else None


def _labels(data: Labelled) -> dict[str, Any]:
    """Return the scalar coordinates as text, without computing any that are lazy."""
    scalars = {
        str(name): str(label.values)
        for name, label in data.coords.variables.items()
        # xarray's own `chunks` is so slow that it would add half to the time of an MI curve.
        if not label.ndim and not hasattr(label.data, "chunks")
    }
    return dict(sorted(scalars.items()))


def _is_of_another_part(data: Labelled, record: dict[str, Any]) -> bool:
    """Tell whether the coordinates show other settings than the record, as after ``xr.concat``."""
    then, now = record.get("labels") or {}, _labels(data)
    return any(
        name in then and now.get(name, then[name]) != then[name] for name in _SETTING_COORDINATES
    )


def _has_new_label(data: Labelled, record: dict[str, Any], sizes: Mapping) -> bool:
    """Tell whether the data may have been selected along a dimension that ``xr.concat`` added."""
    then, now = record.get("labels") or {}, _labels(data)
    new = {name for name in now if now[name] != then.get(name)} - set(record["shape"])
    new -= {
        *_SETTING_COORDINATES,
        "band",
        "frequency",
        "window",
    }  # merging with another result adds these
    if record.get("labels") is None or set(record["shape"]) - set(sizes):
        return "subject" in new  # the others may have lain along a dimension that is gone
    return bool(new)


def _edit_step(data: Labelled, records: list[tuple[dict, Mapping]]) -> list[Step]:
    """Describe how variables differ from their records, given their sizes, as one step or none."""
    kept: dict[str, Any] = {}
    reduced, added = set(), set()
    relabelled = False
    for record, now in records:
        before = record["shape"]
        relabelled |= _has_new_label(data, record, now)
        if before == now:
            continue
        added |= {str(dim) for dim, size in now.items() if size > before.get(dim, 1)}
        for dim, size in before.items():
            if now.get(dim, 1) >= size:
                continue
            labels = data.coords.variables.get(dim)
            if dim not in now and (labels is None or labels.ndim):
                reduced.add(dim)
            else:
                ends = None if labels is None or not labels.size else labels.values.flat[[0, -1]]
                kept[dim] = {"n": now.get(dim, 1), "of": size, "ends": jsonable(ends)}
    if not (kept or reduced or added or relabelled):
        return []
    changes = {"kept": kept, "reduced": sorted(reduced), "added": sorted(added)}
    return [{"step": "edited", "relabelled": relabelled, **changes}]


def histories(data: Labelled) -> list[list[Step]]:
    """Return the steps that made the data; several lists if a Dataset's variables differ in them.

    A change of shape since the last step is the last entry.
    """
    variables = [data.variable] if isinstance(data, xr.DataArray) else _variables(data).values()
    parsed: dict[str, dict[str, Any] | None] = {}
    found: list[tuple[list[Step], list[tuple[dict, Mapping]]]] = []
    for variable in variables:
        if (text := str(variable.attrs.get(HISTORY))) not in parsed:
            parsed[text] = _parsed(variable.attrs)
        if (record := parsed[text]) and not _is_of_another_part(data, record):
            shapes = next((shapes for steps, shapes in found if steps == record["steps"]), None)
            if shapes is None:
                found.append((record["steps"], shapes := []))
            shapes.append((record, variable.sizes))
    if not found and (record := _parsed(data.attrs)) and not _is_of_another_part(data, record):
        found.append((record["steps"], [(record, data.sizes)]))
    if not found:
        known = {
            name: jsonable(data.attrs[name]) for name in _LASTING_ATTRIBUTES if name in data.attrs
        }
        return [[{"step": "unrecorded", **known}]]
    return [steps + _edit_step(data, shapes) for steps, shapes in found]


def history(data: Labelled) -> list[Step]:
    """Return the steps that made an analysis's input."""
    first, *others = histories(data)
    if not others:
        return first
    # Which of the variables the analysis used is not known here, so only what all share is.
    shared = 0
    while all(own[shared : shared + 1] == first[shared : shared + 1] for own in others):
        shared += 1
    return [*first[:shared], {"step": "unrecorded"}]


def _variables(data: xr.Dataset) -> dict[Any, xr.Variable]:
    return {name: data.variables[name] for name in data.data_vars}


def _holders(data: Labelled | xr.Variable) -> list[Any]:
    """Return all the objects that carry a copy of the record."""
    return [data, *_variables(data).values()] if isinstance(data, xr.Dataset) else [data]


def _json_after_steps(sizes: Mapping[Any, int], labels: dict[str, Any] | None) -> str:
    """Return the part of the JSON that follows the steps."""
    shape = dict(sorted((str(dim), size) for dim, size in sizes.items()))
    return f'], "shape": {json.dumps(shape)}, "labels": {json.dumps(labels)}}}'


def _json_of_steps(steps: list[Step]) -> str:
    return '{"steps": ' + json.dumps(steps, sort_keys=True).removesuffix("]")


def _write(result: Labelled | xr.Variable, opening: str) -> None:
    labels = None if isinstance(result, xr.Variable) else _labels(result)
    for holder in _holders(result):
        holder.attrs = holder.attrs | {HISTORY: opening + _json_after_steps(holder.sizes, labels)}


def write_history(result: Labelled | xr.Variable, steps: list[Step]) -> None:
    """Put the record on a fresh result, and on each of its variables."""
    _write(result, _json_of_steps(steps))


def extend_history(result: Labelled, data: Labelled | None, step: Step) -> None:
    """Give a fresh result the history of the data that it was made from, and one more step."""
    if isinstance(data, xr.DataArray) and isinstance(text := data.attrs.get(HISTORY), str):
        ending = _json_after_steps(data.sizes, _labels(data))
        if text.endswith(ending):  # nothing was edited, so the record need not be parsed
            _write(result, f"{text.removesuffix(ending)}, {json.dumps(step, sort_keys=True)}")
            return
    write_history(result, [step] if data is None else [*history(data), step])


def of_subject(data: Labelled, label: Any) -> Any:
    """Label data that are known to be one subject's, so that their record stays trusted."""
    data = data.assign_coords(subject=label)
    for holder in _holders(data):
        if record := _parsed(holder.attrs):
            text = _json_of_steps(record["steps"]) + _json_after_steps(
                record["shape"], _labels(data)
            )
            holder.attrs = holder.attrs | {HISTORY: text}
    return data


def joined_steps(parts: Mapping[Any, Labelled], dim: str, n_failed: int = 0) -> list[Step]:
    """Return the record of parts that are joined along `dim`, which keeps the steps of each."""
    groups: list[dict[str, Any]] = []
    for label, part in parts.items():
        steps = history(part)
        group = next((group for group in groups if group["steps"] == steps), None)
        if group is None:
            groups.append(group := {"labels": [], "steps": steps})
        group["labels"].append(str(label))
    return [{"step": "joined", "dim": dim, "parts": groups, "n_failed": n_failed}]
