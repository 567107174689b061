"""What every format is given."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from .._guard import reading
from .variables import load_variables

_SET_BY_MEGMI = ("proj", "verbose", "stim_channel", "events", "event_id", "baseline")


@dataclass
class Request:
    """A file to open, with the format options and the arguments of `read` that bear on it."""

    path: Path
    options: dict[str, Any]
    proj: bool
    tmin: float | None
    continuous: bool = False  # whether the user asked for an unbroken recording

    @property
    def suffix(self) -> str:
        """The file's last ending, in lower case."""
        return self.path.suffix.lower()

    @cached_property
    def variables(self) -> dict[str, Any]:
        """The contents of a MATLAB or NumPy file, which several formats look at."""
        with reading(self.path):
            return load_variables(self.path)

    def call(self, reader: Callable, *arguments: Any) -> Any:
        """Call a reader with the format options, which must all be its own."""
        check_options(self.options, reader)
        return reader(*arguments, **self.options)


def option_names(reader: Callable) -> list[str]:
    """List the arguments of a reader that the user may set."""
    _, *others = inspect.signature(reader).parameters.values()
    if reader.__module__.startswith("megmi"):
        return [p.name for p in others if p.kind is p.KEYWORD_ONLY]
    return [p.name for p in others if p.name not in _SET_BY_MEGMI]


def _as_arguments(names: list[str]) -> str:
    return ", ".join(f"{name}=" for name in names) or "none"


def check_options(options: dict[str, Any], *readers: Callable) -> None:
    """Refuse an option that none of these readers has."""
    known = list(dict.fromkeys(name for reader in readers for name in option_names(reader)))
    if unknown := [name for name in options if name not in known]:
        raise TypeError(
            f"{_as_arguments(unknown)} is not an argument for this kind of source. "
            f"Its format options are: {_as_arguments(known)}."
        )
