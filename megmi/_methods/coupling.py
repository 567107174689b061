"""The sentences for coupling between the hemispheres."""

from collections.abc import Iterator

import numpy as np

from .._core.history import Step
from .words import (
    Describer,
    Sentence,
    bands,
    bootstrap,
    cite,
    corrected,
    count,
    duration,
    during,
    estimator,
    hertz,
    information,
    listed,
    number,
    numbers,
    percent,
    quoted,
    several,
)

_POOLING = {
    "histograms": "pooled over trials",
    "trials": "in each trial, and then averaged over trials",
    "none": "in each trial separately",
}
_FAMILY = ("delay", "q", "window", "trial_offset", "band", "pair")
# What the test of laterality was applied to, for lagged coupling. The general rule is given where
# the result does not say, or where it differs between bands or windows.
_LATERALITY_MEASURE = {
    "delay": "Every subject had a leading side for both ears, so the delays were tested.",
    "direction": "Not every subject had a leading side for both ears, so the test used the "
    "direction of the coupling in place of its delay.",
}
_EITHER_MEASURE = (
    "Unless every subject had a leading side for both ears, the test used the direction of the "
    "coupling in place of its delay."
)


def _offsets(step: Step) -> str:
    if not np.any(step["trial_offset"]):
        return ""
    return (
        " Each left trial was paired with the right trial at an offset of "
        f"{numbers(step['trial_offset'])} in the sequence of trials."
    )


def _delayed_mi(step: Step) -> Iterator[Sentence]:
    yield Sentence(
        f"{information(step)} between the hemispheres was computed {during(step)} at delays within "
        f"±{duration(step['max_delay'])} ({cite('Kwapien1998')}), {estimator(step)}, "
        f"{_POOLING[step['pooling']]}; a positive delay means that the left signal is earlier."
        + _offsets(step),
        "mutual information",
        "the mutual information",
    )


def _re_pairings(step: Step) -> str:
    limits = [f"each {name}" for name in step.get("mixed", ())]
    if step["block"]:
        limits.append(f"blocks of {step['block']} consecutive trials")
    within = f" within {listed(limits)}" if limits else ""
    return f"{number(step['n_permutations'])} random re-pairings of left and right trials{within}"


def _permutation_test(step: Step) -> Iterator[Sentence]:
    yield from _delayed_mi(step)
    null = _re_pairings(step)
    if step["null"] == "phase":
        null = (
            f"{number(step['n_permutations'])} phase-randomised surrogates ({cite('Theiler1992')})"
        )
    text = f"The mutual information was tested against {null}{corrected(step, _FAMILY)}."
    yield Sentence(text, "test of the mutual information", is_test=True)


def _estimate_delay(step: Step) -> Iterator[Sentence]:
    yield from _delayed_mi(step)
    yield Sentence("The peak delay was that of the largest mutual information.", "peak delay")
    interval = bootstrap(step, "the peak delay")
    text = f"{interval.text[:-1]}, widened by half a sample at each end."
    yield Sentence(text, interval.topic, is_test=True)


def _joint_histogram(step: Step) -> Iterator[Sentence]:
    rate = step["times"][2]
    yield Sentence(
        f"The joint distribution of the two hemispheres' signals {during(step)}, at a delay of "
        f"{duration(round(round(step['delay'] * rate) / rate, 5))}, was estimated "
        f"{estimator(step)}.{_offsets(step)}",
        "joint distribution",
    )


def _minimum_bandwidth(step: Step) -> Iterator[Sentence]:
    yield Sentence(
        f"To find the minimum bandwidth ({cite('Kwapien1998')}), the signals were filtered to "
        "bands "
        f"of {numbers(step['widths'])} Hz width around {number(step['frequency'])} Hz. "
        f"{information(step)} between the hemispheres was computed {during(step)} at delays within "
        f"±{duration(step['max_delay'])}, {estimator(step)}. The minimum bandwidth was the "
        "narrowest from which the mean peak of "
        f"{count(step['n_surrogates'], 'phase-randomised surrogate')} "
        f"({cite('Theiler1992')}) stayed below {number(step['tolerance'])} {step['unit']}.",
        "minimum bandwidth",
    )


def _pooled(step: Step) -> str:
    return ", with all conditions pooled" if "condition" in step.get("mixed", ()) else ""


def _response_delay(step: Step) -> Iterator[Sentence]:
    smoothed = ""
    if step["lowpass"]:
        smoothed = f", after Gaussian smoothing (half amplitude at {number(step['lowpass'])} Hz)"
    yield Sentence(
        "Each hemisphere's response latency was the time of the largest deflection of its average "
        f"{during(step)}{_pooled(step)}{smoothed}; the response delay was the right latency minus "
        "the left.",
        "response delay",
        "the response delays",
    )
    if step["n_bootstrap"]:
        yield bootstrap(step, "the response delay")


def _lagged_delay(step: Step) -> Iterator[Sentence]:
    yield Sentence(
        "Lagged coupling was estimated by megmi's own method, which builds on the imaginary part "
        f"of coherency ({cite('Nolte2004')}): each condition's average response was removed, and a "
        "model with a zero-lag correlation and a delayed path was fitted to the cross-spectrum of "
        "the whitened ongoing activity; a positive delay means that the left hemisphere leads.",
        "model of lagged coupling",
    )
    yield Sentence(
        f"The model was fitted at {bands(step['band'])} {during(step)}, for delays within "
        f"±{duration(step['max_delay'])}{_pooled(step)}.",
        "fit of the model",
        "the lagged coupling",
    )
    family = corrected(step, ("lag", "window", "band", "pair"), ["fit_frequency"])
    text = (
        f"The lagged coupling was tested against {number(step['n_permutations'])} random time "
        f"reversals of trials{family}."
    )
    yield Sentence(text, "test of the lagged coupling", is_test=True)
    yield Sentence(
        f"The {percent(step['confidence'])} confidence interval of a one-way delay combined the "
        f"model's likelihood with {number(step['n_bootstrap'])} bootstrap resamples of whole "
        "trials.",
        "bootstrap of the lagged coupling",
        is_test=True,
    )


def _coherency(step: Step) -> Iterator[Sentence]:
    taper = "a Hann taper"
    if step["bandwidth"]:
        taper = (
            f"Slepian tapers of {number(step['bandwidth'])} Hz bandwidth ({cite('Thomson1982')})"
        )
    yield Sentence(
        f"Coherency between the hemispheres, its imaginary part ({cite('Nolte2004')}), the "
        "weighted "
        f"phase lag index ({cite('Vinck2011')}) and the phase slope index ({cite('Nolte2008')}) "
        f"were computed at {hertz(step['coherency_band'])} {during(step)}, with {taper}.",
        "coherency",
        "the coherency",
    )
    yield Sentence(
        f"Their pointwise {percent(step['confidence'])} confidence intervals came from a jackknife "
        "over trials.",
        "jackknife",
        is_test=True,
    )


def _transfer_entropy(step: Step) -> Iterator[Sentence]:
    yield Sentence(
        f"Transfer entropy ({cite('Schreiber2000')}) was computed in both directions "
        f"{during(step)} "
        f"at delays up to {duration(step['max_delay'])}, with the Gaussian-copula estimator "
        f"({cite('Ince2017')}), conditioned on {count(step['history'], 'past sample')} of the "
        f"target at a spacing of {duration(round(step['spacing'], 5))}.",
        "transfer entropy",
        "the transfer entropy",
    )
    family = corrected(step, ("direction", *_FAMILY))
    text = f"The transfer entropy was tested against {_re_pairings(step)}{family}."
    yield Sentence(text, "test of the transfer entropy", is_test=True)


def _laterality(step: Step) -> Iterator[Sentence]:
    yield Sentence(
        f"The contralateral lead was half the delay under {quoted(step['right_ear'])} minus half "
        f"that under {quoted(step['left_ear'])}, and the asymmetry was the mean of the two delays.",
        "laterality",
    )
    text = "Both were tested against zero over subjects by an exact two-sided sign-flip test."
    if several(step, ["pair"]):
        text = (
            "Both were tested against zero over subjects by a two-sided sign-flip test, corrected "
            f"over channel pairs with the maximum statistic ({cite('Nichols2002')})."
        )
    if step["lagged"]:
        text += " " + _LATERALITY_MEASURE.get(step.get("tested", ""), _EITHER_MEASURE)
    if several(step, ["subject"]):
        yield Sentence(text, "test of laterality", is_test=True)


SENTENCES: dict[str, Describer] = {
    "coupling.delayed_mi": _delayed_mi,
    "coupling.permutation_test": _permutation_test,
    "coupling.estimate_delay": _estimate_delay,
    "coupling.joint_histogram": _joint_histogram,
    "coupling.minimum_bandwidth": _minimum_bandwidth,
    "coupling.response_delay": _response_delay,
    "coupling.lagged_delay": _lagged_delay,
    "coupling.coherency": _coherency,
    "coupling.transfer_entropy": _transfer_entropy,
    "coupling.laterality": _laterality,
}
