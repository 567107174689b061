"""The decorator by which a public function records, in its result, how that was made."""

import functools
import inspect
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from importlib.metadata import version
from typing import Any, ParamSpec, TypeVar

import xarray as xr

from .history import Labelled, Step, extend_history, jsonable
from .inference import mark_inference

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Functions of these packages are public under their bare names.
_TOP_LEVEL = ("_core", "_preparing", "io", "sensors")
_notes: ContextVar[dict[str, Any]] = ContextVar("notes")


def recorded(
    *,
    draws: str | None = None,
    only: Sequence[str] | None = None,
    omit: Sequence[str] = (),
    found: Sequence[str] = (),
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Make a function add itself to the history of its first argument, and mark its p values.

    Parameters
    ----------
    draws
        The attribute that holds the number of permutations or surrogates, where ``p_value`` is a
        count among them.
    only, omit
        Which arguments are settings; by default all but the data in first place. Paths and other
        data must be left out.
    found
        Attributes that the function always writes, such as a default that it worked out. They
        replace settings of the same name, as the ``seed`` does.
    """

    def decorate(analysis: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        package, parameters = (
            analysis.__module__.split(".")[1],
            inspect.signature(analysis).parameters,
        )
        name = analysis.__name__ if package in _TOP_LEVEL else f"{package}.{analysis.__name__}"
        defaults = {key: each.default for key, each in parameters.items()}
        settings = [
            key
            for key, each in parameters.items()
            if (only is None or key in only) and key not in omit and each.kind != each.VAR_KEYWORD
        ]
        attributes = [*found, "seed"] if "seed" in settings else found
        first = next(iter(parameters))

        @functools.wraps(analysis)
        def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
            notes: dict[str, Any] = {}
            token = _notes.set(notes)
            try:
                result = analysis(*args, **kwargs)
            finally:
                _notes.reset(token)
            if not isinstance(result, Labelled):
                return result
            given = defaults | dict(zip(parameters, args, strict=False)) | kwargs
            data = given[first] if isinstance(given[first], Labelled) else None
            step = {key: given[key] for key in settings if data is None or key != first}
            step |= {key: result.attrs.get(key) for key in attributes} | notes
            step = {key: jsonable(value) for key, value in step.items()}
            step |= {"step": name, "versions": _versions(), **_describe_input(data, result)}
            if isinstance(result, xr.Dataset):
                mark_inference(result, result.attrs.get(draws) if draws else None)
            extend_history(result, data, step)
            return result

        return run

    return decorate


def note(**facts: Any) -> None:
    """Add to the record of the step that is running what its arguments do not show."""
    _notes.get({}).update(facts)


@functools.cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in ("megmi", "mne", "numpy")}


def _describe_input(data: Labelled | None, result: Labelled) -> Step:
    """Describe what a step worked on: the result's sizes, and the input's times and labels."""
    source = result if data is None else data
    about: Step = {"sizes": {str(dim): size for dim, size in result.sizes.items()}}
    coords = source.coords.variables
    if "time" in coords and (times := coords["time"].values).size > 1 and times.dtype.kind in "fi":
        start, stop = float(times.flat[0]), float(times.flat[-1])
        rate = (times.size - 1) / (stop - start) if stop > start else 0.0
        about["times"] = [round(start, 9) + 0.0, round(stop, 9) + 0.0, float(f"{rate:.7g}")]
    if "condition" in coords and not coords["condition"].dims:
        about["by_condition"] = True
    if mixed := [name for name in ("condition", "run") if varies_by_trial(coords.get(name))]:
        about["mixed"] = mixed
    return about


def varies_by_trial(labels: xr.Variable | None) -> bool:
    """Tell whether trials that are analysed together have different labels."""
    if labels is None or "trial" not in labels.dims:
        return False
    rows = labels.transpose(..., "trial").values.reshape(-1, labels.sizes["trial"]).tolist()
    # An absent trial's label is NaN, which is not equal to itself.
    return any(len({label for label in row if label == label}) > 1 for row in rows)
