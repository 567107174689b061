"""The sentences for echoic-memory lifetimes."""

from collections.abc import Iterator

import numpy as np

from .._core.history import Step
from .words import (
    Describer,
    Sentence,
    bootstrap,
    duration,
    fixed,
    number,
    numbers,
    percent,
    quoted,
    several,
    span,
)


def _baseline(choice: object) -> str:
    if isinstance(choice, list):
        return f"after subtracting the mean from {span(choice)}"
    return "after subtracting the mean before the tone" if choice else "without baseline correction"


def _sub_averages(step: Step) -> Iterator[Sentence]:
    nominal = "" if step["isis"] is None else f"{numbers(step['isis'])} s, "
    yield Sentence(
        "Trials were averaged for each combination of interstimulus interval (ISI; "
        f"{nominal}within "
        f"{percent(step['tolerance'])} of its nominal value) and preceding ISI, "
        f"{_baseline(step['baseline'])}.",
        "averaging",
        "the averages for pairs of intervals",
    )


def _cross_average(step: Step) -> Iterator[Sentence]:
    yield from _sub_averages(step)
    text = "These averages were then averaged over the preceding ISI with equal weights."
    yield Sentence(text, "cross-averaging", "the cross-averages")


def _fit(step: Step) -> Iterator[Sentence]:
    smoothed = f", after a moving average of {step['smooth']} samples" if step["smooth"] > 1 else ""
    longest = (
        f"{number(step['max_lifetime'])} s"
        if step["max_lifetime"]
        else "three times the longest ISI"
    )
    text = (
        f"At each latency{smoothed}, the response was fitted with A(1 − exp(−(ISI − t₀)/τ)), and "
        f"lifetimes τ from {number(step['min_lifetime'])} s to {longest} were kept."
    )
    if isinstance(left_out := step["exclude"], dict):
        each = (
            f"{numbers(isis)} s for {quoted(who)}"
            for who, isis in left_out.items()
            if np.size(isis)
        )
        text += "".join(f" The fit left out the ISI of {own}." for own in each)
    elif left_out:
        text += f" The fit left out the ISI of {numbers(left_out)} s."
    yield Sentence(text, "lifetime fit", "the lifetimes")


def _fit_lifetime(step: Step) -> Iterator[Sentence]:
    if isinstance(step["baseline"], list):
        yield Sentence(f"The averages' mean from {span(step['baseline'])} was subtracted.")
    yield from _fit(step)


def _bootstrap_lifetime(step: Step) -> Iterator[Sentence]:
    yield from _cross_average(step)
    yield from _fit(step)
    yield bootstrap(step, "each lifetime", "trials within each combination of intervals")


def _compare_hemispheres(step: Step) -> Iterator[Sentence]:
    if several(step, ["subject"]):
        yield Sentence(
            "The hemispheres' lifetimes were compared over subjects by an exact two-sided paired "
            "sign-flip test.",
            "comparison of the hemispheres",
            is_test=True,
        )


def _summary(step: Step) -> Iterator[Sentence]:
    peak = (
        "a given latency"
        if step["latency_given"]
        else f"the response's peak from {span(step['window'])}"
    )
    yield Sentence(
        f"The lifetime was read at {peak}, and at its maximum within the next "
        f"{duration(step['span'])}.",
        "summary",
        "the summarised lifetimes",
    )
    yield Sentence(
        f"The bias and {percent(step['confidence'])} confidence interval of both were estimated "
        "by simulating noise (megmi's own method).",
        "simulation of noise",
        is_test=True,
    )
    yield from _compare_hemispheres(step)


SENTENCES: dict[str, Describer] = {
    "echoic.check_balance": fixed(
        "The sequence's balance was checked by counting how often each interstimulus interval "
        "followed each other one.",
        "check of balance",
    ),
    "echoic.sub_averages": _sub_averages,
    "echoic.cross_average": _cross_average,
    "echoic.fit_lifetime": _fit_lifetime,
    "echoic.bootstrap_lifetime": _bootstrap_lifetime,
    "echoic.compare_hemispheres": _compare_hemispheres,
    "echoic.summary": _summary,
}
