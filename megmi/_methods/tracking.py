"""The sentences for stimulus tracking."""

from collections.abc import Iterator

from .._core.history import Step
from .words import (
    SLOT,
    Describer,
    Sentence,
    cite,
    corrected,
    during,
    estimator,
    facts,
    information,
    listed,
    number,
    quoted,
    span,
)


def _envelope(step: Step) -> Iterator[Sentence]:
    text = "The sound's envelope was the magnitude of its analytic signal"
    if step["channel"] is not None:
        text += f" in audio channel {step['channel'] + 1}"
    if step["exponent"] != 1:
        text += f", raised to the power {number(step['exponent'])}"
    if step["n_bands"] > 1:
        text += (
            f", averaged over {step['n_bands']} bands that were evenly spaced in ERB number "
            f"({cite('Glasberg1990')})"
        )
    text += f", low-pass filtered and resampled to {number(step['sfreq'])} Hz."
    yield Sentence(text, "envelope", "the envelope")


def _feature(origin: dict, otherwise: str) -> str:
    if "channel" in origin:
        return f"the channel {quoted(origin['channel'])}"
    return "the sound's broadband Hilbert envelope" if origin.get("files") else otherwise


def _align_stimulus(step: Step) -> Iterator[Sentence]:
    what = _feature(step["stimulus"], "the stimulus feature")
    text = f"{what[0].upper()}{what[1:]} was aligned with the trials."
    yield Sentence(text, "alignment", "the aligned stimulus")


def _stimulus(step: Step) -> str:
    what = _feature(step["stimulus"], "the stimulus feature")
    if "channel" in step["stimulus"]:
        what = f"the stimulus feature in {what}"
    if step["filtered"] and {"channel", "files"} & set(step["stimulus"]):
        what += ", filtered to the signals' band,"
    return what


def _delayed_mi(step: Step) -> Iterator[Sentence]:
    qualifier = "conditional" if step["given"] else ""
    each = "hemisphere" if "hemisphere" in step["sizes"] else "channel"
    each = each if each in step["sizes"] else "signal"
    text = (
        f"{information(step, qualifier)} between {_stimulus(step)} and each {each} was computed "
        f"{during(step)} at whole-sample delays from {span(step['delays'])}, {estimator(step)}, "
        "pooled over "
        "trials; a positive delay means that the brain signal follows the stimulus."
    )
    if step["given"]:
        names = listed(
            _feature(
                own,
                "another feature"
                if own["title"] == "unnamed"
                else f"the feature {quoted(own['title'])}",
            )
            for own in step["given"]
        )
        band = ", in the signals' band" if step["filtered"] else ""
        text += f" It was conditioned on {names} at delays from {span(step['given_delays'])}{band}."
    yield from _left_out(step)
    yield Sentence(text, "mutual information", "the mutual information")


def _left_out(step: Step) -> Iterator[Sentence]:
    features = [own.get("channel") for own in (step["stimulus"], *step["given"])]
    if names := [name for name in step["channels_left_out"] if name not in features]:
        text = f"Channels that held no brain signal ({SLOT}) were not analysed."
        yield Sentence(text, facts=facts(listed(map(quoted, names))))


def _permutation_test(step: Step) -> Iterator[Sentence]:
    yield from _delayed_mi(step)
    moved = "the stimulus"
    if step["given"]:
        moved = (
            "the part of the signals that the other features did not explain "
            f"({cite('Freedman1983')})"
        )
    nulls = {
        "shift": f"random circular shifts of {moved}",
        "phase": f"phase-randomised surrogates ({cite('Theiler1992')}) of {moved}",
    }
    family = corrected(step, ("delay", "q", "band", "channel", "pair", "hemisphere"))
    yield Sentence(
        f"The mutual information was tested against {number(step['n_permutations'])} "
        f"{nulls[step['null']]}{family}.",
        "test of the mutual information",
        is_test=True,
    )


def _decompose(step: Step) -> Iterator[Sentence]:
    yield Sentence(
        f"The information about {_stimulus(step)} in the two hemispheres was split into redundant, "
        f"unique and synergistic parts by the minimum-information rule ({cite('Barrett2015')}), "
        f"{during(step)} at delays from {span(step['delays'])}, with the Gaussian-copula estimator "
        f"({cite('Ince2017')}) and without bias correction.",
        "decomposition",
        "the decomposition",
    )


SENTENCES: dict[str, Describer] = {
    "tracking.envelope": _envelope,
    "tracking.align_stimulus": _align_stimulus,
    "tracking.delayed_mi": _delayed_mi,
    "tracking.permutation_test": _permutation_test,
    "tracking.decompose": _decompose,
}
