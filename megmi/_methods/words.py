"""A sentence of the paragraph, and the numbers, ranges and lists that go into one."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.history import Step

# Control characters mark the places that are filled in last; `quoted` keeps them out of labels.
SLOT, CITATION = "\x00", "\x01"
_MOST_LISTED = 6
_LONGEST_IN_MS = 5  # seconds
_PLURALS = {
    "q": "Rényi orders",
    "pair": "channel pairs",
    "band": "frequency bands",
    "window": "time windows",
    "trial_offset": "trial offsets",
    "frequency": "frequencies",
    "time": "time points",
    "evolve": "evolution times",
    "isi": "interstimulus intervals",
    "stimulus": "stimuli",
    **{
        name: f"{name}s"
        for name in ("subject", "condition", "channel", "hemisphere", "trial", "delay", "run")
    },
    **{name: f"{name}s" for name in ("lag", "direction", "measure", "session", "group")},
}


@dataclass(frozen=True)
class Sentence:
    """What is said of a step. Sentences with equal `text` are said once.

    Attributes
    ----------
    text
        With a `SLOT` for each of `facts`.
    topic
        A noun for the step, to refer back to it.
    product
        What later steps work on, if the step changes that.
    facts
        Values that may differ between recordings, such as the number of trials. Each is the set of
        all that were met, and is written as a range or a list.
    is_test, is_personal
        Whether it describes p values or intervals; and whether it holds for one recording only.
    """

    text: str
    topic: str = ""
    product: str = ""
    facts: tuple[frozenset, ...] = ()
    seeds: frozenset = frozenset()
    is_test: bool = False
    is_personal: bool = False

    def merged(self, other: "Sentence") -> "Sentence":
        """Return the sentence that covers both, which have the same text."""
        facts = tuple(own | more for own, more in zip(self.facts, other.facts, strict=True))
        return replace(self, facts=facts, seeds=self.seeds | other.seeds)

    def written(self) -> str:
        """Return the text with its facts."""
        facts = iter(self.facts)
        return re.sub(SLOT, lambda _: _fact(next(facts)), self.text)


def facts(*values: Any) -> tuple[frozenset, ...]:
    """Return one recording's facts, for a `Sentence`."""
    return tuple(frozenset([value]) for value in values)


Describer = Callable[[Step], Iterable[Sentence]]


def fixed(text: str, topic: str, product: str = "") -> Describer:
    """Describe a step that has no settings."""
    return lambda step: [Sentence(text, topic, product)]


def _fact(values: frozenset) -> str:
    """Write numbers as a range, texts as alternatives, and tuples of text as a remark."""
    if not values:
        return ""
    low, high = min(values), max(values)
    if isinstance(low, tuple):
        return f" ({'; '.join(text for (text,) in sorted(values))})"
    if isinstance(low, str):
        return " or ".join(sorted(values))
    return number(low) if number(low) == number(high) else f"{number(low)} to {number(high)}"


def cite(*keys: str) -> str:
    """Mark a citation of works in `references.WORKS`, to stand inside brackets."""
    return "; ".join(f"{CITATION}{key}{CITATION}" for key in keys)


def printable(text: Any) -> str:
    """Return a user's text on one line."""
    return re.sub(r"[\x00-\x1f\x7f]", " ", str(text))


def quoted(label: Any) -> str:
    """Return a user's label in quotation marks."""
    return f"‘{printable(label)}’"


def listed(items: Iterable[str], word: str = "and") -> str:
    """Return "a, b and c"."""
    *others, last = items
    return f"{', '.join(others)} {word} {last}" if others else last


def number(value: float) -> str:
    """Write a number with a real minus sign, and without the noise of binary fractions."""
    text = f"{int(value):,}" if abs(value) >= 1e4 and value == int(value) else f"{value + 0:.6g}"
    return text.replace("-", "−", 1) if value < 0 else text


def count(n: int, noun: str) -> str:
    """Return "1 trial" or "2 trials"."""
    return f"{number(n)} {noun}" if n == 1 else f"{number(n)} {noun}s"


def percent(share: float) -> str:
    """Return "95%"."""
    return f"{number(100 * share)}%"


def duration(seconds: float) -> str:
    """Write a time in ms, or in s if it is long."""
    return span([seconds])


def span(ends: Sequence[float]) -> str:
    """Write "0 to 250 ms"."""
    scale, unit = (1e3, "ms") if max(map(abs, ends)) < _LONGEST_IN_MS else (1, "s")
    return f"{' to '.join(number(round(end * scale, 6)) for end in ends)} {unit}"


def hertz(edges: Sequence[float]) -> str:
    """Write "3–20 Hz"."""
    return f"{'–'.join(map(number, edges))} Hz"


def numbers(values: Any) -> str:
    """List one number or several."""
    return listed(map(number, np.ravel(values).tolist()))


def _intervals(pairs: Any, write: Any, noun: str) -> str:
    rows = np.reshape(list(pairs.values()) if isinstance(pairs, dict) else pairs, (-1, 2))
    even = np.allclose(np.diff(rows, axis=0), rows[1:2] - rows[:1])
    if len(rows) > _MOST_LISTED and even:
        return f"{len(rows)} evenly spaced {noun} ({write(rows[0])} up to {write(rows[-1])})"
    return listed(map(write, rows))


def bands(edges: Any) -> str:
    """Write one frequency band or many."""
    return _intervals(edges, hertz, "bands")


def during(step: Step) -> str:
    """Say which times a step used, as in "from 0 to 250 ms"."""
    if (window := step.get("window")) is None:
        return f"over all time points ({epoch(step)})" if "times" in step else "over all times"
    if np.size(window) == 2:
        return f"from {span(np.ravel(window).tolist())}"
    return f"in {'the windows ' if len(window) <= _MOST_LISTED else ''}" + _intervals(
        window, span, "windows"
    )


def epoch(step: Step) -> str:
    """Write the first and last time of a step's input, rounded."""
    ends = step["times"][:2]
    return span([round(end, 4 if max(map(abs, ends)) < _LONGEST_IN_MS else 2) for end in ends])


def plural(dim: str) -> str:
    """Name what lies along a dimension."""
    return _PLURALS.get(dim, f"levels of {quoted(dim)}")


def several(step: Step, dims: Iterable[str]) -> list[str]:
    """Return those of `dims` along which a step's result had more than one entry."""
    return [dim for dim in dims if step["sizes"].get(dim, 1) > 1]


def separately(step: Step, covered: Iterable[str]) -> str:
    """Name what a test was not corrected over, to end its sentence."""
    others = [dim for dim in several(step, step["sizes"]) if dim not in covered]
    if step.get("by_condition") and "condition" not in (*step["sizes"], *covered):
        others.append("condition")
    if not others:
        return ""
    return f"; {listed(map(plural, sorted(others)))} were tested separately, without correction"


def corrected(step: Step, family: Sequence[str], inner: Sequence[str] = ()) -> str:
    """Say what the maximum statistic covered. `inner` are dimensions that p does not lie along."""
    level = f"α = {number(step['alpha'])}"
    if dims := several(step, family):
        names = listed(dict.fromkeys("delays" if dim == "lag" else plural(dim) for dim in dims))
        text = (
            f", and the family-wise error rate over {names} was controlled at {level} with the "
            f"maximum statistic ({cite('Nichols2002')})"
        )
    else:
        text = f" at {level}"
    return text + separately(step, (*family, *inner))


def bootstrap(step: Step, what: str, units: str = "whole trials") -> Sentence:
    """Describe a percentile interval."""
    text = (
        f"The {percent(step['confidence'])} confidence interval of {what} was the percentile "
        f"interval of {number(step['n_bootstrap'])} bootstrap resamples of {units}."
    )
    return Sentence(text, f"interval of {what}", is_test=True)


def estimator(step: Step) -> str:
    """Say how MI was estimated, as in "from joint histograms with 10 bins ..."."""
    if step.get("estimator") == "gaussian_copula":
        return f"with the Gaussian-copula estimator ({cite('Ince2017')})"
    kinds = {
        "width": "bins of equal width per signal",
        "shared": "bins of equal width over the range of both signals",
        "quantile": "equally filled bins per signal",
    }
    return f"from joint histograms with {step['bins']} {kinds[step['binning']]}"


def information(step: Step, qualifier: str = "") -> str:
    """Name the MI by its order, to begin a sentence."""
    orders = np.ravel(step.get("q", 1))
    if (orders == 1).all():
        return f"{qualifier} mutual information".strip().capitalize()
    noun = "orders" if orders.size > 1 else "order"
    return f"Rényi mutual information ({cite('Renyi1961')}) of {noun} q = {numbers(orders)}"


def lowered(text: str) -> str:
    """Return a sentence as it continues another."""
    return text if text.startswith("Rényi") else text[0].lower() + text[1:]
