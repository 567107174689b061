"""The sentences for steady-state responses."""

from collections.abc import Iterator

from .._core.history import Step
from .words import Describer, Sentence, cite, during, number, numbers, plural, quoted


def _coefficients(step: Step) -> Iterator[Sentence]:
    removed = "a linear trend" if step["detrend"] else "the mean"
    taper = "with a Hann taper" if step["taper"] else "without a taper"
    yield Sentence(
        f"Each trial's amplitude and phase at {numbers(step['frequency'])} Hz were estimated "
        f"{during(step)}, {taper} and allowing for {removed}.",
        "amplitudes and phases",
        "the amplitudes and phases",
    )


def _response(step: Step) -> Iterator[Sentence]:
    yield from _coefficients(step)
    yield Sentence(
        "Power was the mean squared amplitude over trials, and phase coherence the squared "
        f"resultant length of the phases ({cite('Tanaka')}); power was also related to that at "
        f"{step['n_neighbours']} neighbouring frequencies on each side.",
        "power and coherence",
        "the power and coherence",
    )
    text = "Phase locking was assessed with the Rayleigh test, without correction."
    yield Sentence(text, "Rayleigh test", is_test=True)


def _bonferroni(step: Step) -> str:
    n_levels = step.get("n_levels") or step["sizes"].get(step["dim"], 1)
    return (
        f"The level α = {number(step['alpha'])} was Bonferroni-corrected for {2 * n_levels} tests "
        f"(two measures for each of the {plural(step['dim'])}), and for nothing else."
    )


def _compare(step: Step) -> Iterator[Sentence]:
    spread = (
        "allowed for the trials' observed spread"
        if step["own_spread"]
        else "assumed Gaussian trials"
    )
    yield Sentence(
        f"Increases over the baseline {quoted(step['baseline'])} were assessed with one-sided "
        "tests, for power "
        f"by an F test and for coherence by a z test (after {cite('Tanaka')}), which {spread}. "
        + _bonferroni(step),
        "comparison with the baseline",
        is_test=True,
    )


def _permutation_test(step: Step) -> Iterator[Sentence]:
    yield from _coefficients(step)
    yield Sentence(
        f"Increases in power and phase coherence over the baseline {quoted(step['baseline'])} were "
        f"tested (one-sided) against {number(step['n_permutations'])} random exchanges of trials "
        f"between each condition and the baseline. {_bonferroni(step)}",
        "permutation test",
        is_test=True,
    )


def _max_value_test(step: Step) -> Iterator[Sentence]:
    nulls = {
        "shared": "in which each subject's comparisons shared one baseline",
        "independent": "that took each subject's comparisons as independent",
        "runs": "that exchanged the levels and the baseline within each subject",
    }
    yield Sentence(
        "Each subject's largest increase in power and in coherence over the levels was averaged "
        f"over subjects (after {cite('Tanaka')}), and tested (one-sided) against "
        f"{number(step['n_draws'])} draws from a null distribution {nulls[step['null']]}.",
        "maximum-value test",
        is_test=True,
    )


def _anova(step: Step) -> Iterator[Sentence]:
    yield Sentence(
        "Power and coherence were each analysed by a repeated-measures ANOVA across hemispheres "
        "and "
        f"{plural(step['dim'])}, without correction for non-sphericity.",
        "ANOVA",
        is_test=True,
    )


def _dunnett(step: Step) -> Iterator[Sentence]:
    sides = "two-sided" if step["alternative"] == "two-sided" else "one-sided, for an increase"
    yield Sentence(
        f"Over subjects, each level was compared with the baseline {quoted(step['baseline'])} by "
        f"Dunnett's test ({cite('Dunnett1955')}; {sides}), with the repeated-measures error term.",
        "Dunnett test",
        is_test=True,
    )


SENTENCES: dict[str, Describer] = {
    "steady_state.coefficients": _coefficients,
    "steady_state.response": _response,
    "steady_state.compare": _compare,
    "steady_state.permutation_test": _permutation_test,
    "steady_state.max_value_test": _max_value_test,
    "steady_state.anova": _anova,
    "steady_state.dunnett": _dunnett,
}
