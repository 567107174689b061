"""Calls that can be both run and written out, so that the code on screen is the code that ran."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from .._core.checks import collected_warnings, warn
from .._core.memo import Memo
from .._core.results import loaded

_ANALYSES = ("coupling", "dynamics", "echoic", "group", "phase_coding", "steady_state", "tracking")
# Enough for the last few settings of an explorer, so that moving a slider back is instant.
_CACHE_BYTES = 200e6


@dataclass(frozen=True, eq=False)
class Step:
    """A named value: the explorer's data, or a call whose arguments may be other steps."""

    name: str
    function: Callable[..., Any] | str | None = None
    arguments: tuple[Any, ...] = ()
    keywords: dict[str, Any] = field(default_factory=dict)

    def method(self, name: str, method: str, /, **keywords: Any) -> "Step":
        """Call a method of this value."""
        return Step(name, method, (self,), keywords)

    def lines(self) -> list[str]:
        """Return the assignments that lead to this value."""
        if self.function is None:
            return []
        values = (*self.arguments, *self.keywords.values())
        earlier = [line for value in values if isinstance(value, Step) for line in value.lines()]
        written = [_written(value) for value in self.arguments]
        for key, value in self.keywords.items():
            text = _written(value)
            written.append(f"{key}={text}" if key.isidentifier() else f"**{{{key!r}: {text}}}")
        if isinstance(self.function, str):
            callee = f"{written.pop(0)}.{self.function}"
        else:
            package = self.function.__module__.split(".")[1]
            module = f"megmi.{package}" if package in _ANALYSES else "megmi"
            callee = f"{module}.{self.function.__name__}"
        return [*earlier, f"{self.name} = {callee}({', '.join(written)})"]


def _written(value: Any) -> str:
    return value.name if isinstance(value, Step) else repr(value)


def call(name: str, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Step:
    """Describe a call of one of megmi's public functions."""
    return Step(name, function, arguments, keywords)


def script(*steps: Step) -> str:
    """Write steps out as Python."""
    return "\n".join(dict.fromkeys(line for step in steps for line in step.lines()))


class Runner:
    """Runs steps on one data set, and remembers the latest results with their warnings.

    Whatever else is derived from the data belongs in its `memo` too, to be forgotten with them.
    """

    def __init__(self, data: Any) -> None:
        self._data = data
        self.forget()

    def forget(self) -> None:
        """Start afresh, because the data have changed. Running work keeps the old memo."""
        self.memo = Memo(_CACHE_BYTES)

    def __call__(self, step: Any) -> Any:
        """Return a step's value; anything else is its own value."""
        if not isinstance(step, Step):
            return step
        if step.function is None:
            return self._data
        key, memo = script(step), self.memo
        if (entry := memo.get(key)) is None:
            entry = self._compute(step)
            memo.put(key, entry, entry[0].nbytes)
        value, messages = entry
        for message in messages:
            warn(message)
        return value

    def knows(self, step: Step) -> bool:
        """Tell whether a step's value has already been computed."""
        return self.memo.get(script(step)) is not None

    def _compute(self, step: Step) -> tuple[Any, list[str]]:
        with collected_warnings() as messages:
            arguments = [self(argument) for argument in step.arguments]
            function = step.function
            if isinstance(function, str):
                function = getattr(arguments.pop(0), function)
            assert callable(function)
            keywords = {key: self(value) for key, value in step.keywords.items()}
            value = loaded(function(*arguments, **keywords))
            return value, messages
