"""The sentences for spectra and nonlinear dynamics."""

from collections.abc import Iterator

import numpy as np

from .._core.history import Step
from .words import (
    Describer,
    Sentence,
    cite,
    duration,
    during,
    fixed,
    hertz,
    listed,
    number,
    quoted,
    separately,
    several,
    span,
)


def _spectrum(step: Step) -> Iterator[Sentence]:
    length = duration(step["segment"])
    methods = {
        "welch": f"by Welch's method ({cite('Welch1967')}), with half-overlapping Hann windows "
        f"of {length}",
        "periodogram": f"as the mean periodogram of untapered segments of {length} "
        f"({cite('Drozdz1999')})",
    }
    text = f"The power spectral density was estimated {during(step)} {methods[step['method']]}."
    yield Sentence(text, "spectrum", "the spectrum")


def _power_law(step: Step) -> Iterator[Sentence]:
    model = {"line": "", "knee": " with a knee", "floor": " with a white-noise floor"}
    yield Sentence(
        f"A power law{model[step['model']]} was fitted to the spectrum at "
        f"{hertz([step['fmin'], step['fmax']])} in log-log coordinates, by a robust fit that "
        "weighted octaves equally and ignored peaks and notches.",
        "power law",
        "the power law",
    )


def _embed(step: Step) -> Iterator[Sentence]:
    yield Sentence(
        f"The signals were embedded in {step['dimension']} dimensions with a delay of "
        f"{duration(round(step['delay'], 5))}.",
        "embedding",
        "the embedding",
    )


def _lyapunov(step: Step) -> Iterator[Sentence]:
    delay = (
        "the first minimum of the autocorrelation (half of it for a nearly pure rhythm)"
        if step["delay"] is None
        else duration(step["delay"])
    )
    apart = f"{step['dimension']} delays" if step["exclude"] is None else duration(step["exclude"])
    yield Sentence(
        f"The largest Lyapunov exponent was estimated by Wolf's method ({cite('Wolf1985')}) in "
        f"{step['dimension']} embedding dimensions, with a delay of {delay}, an evolution time of "
        f"{listed(map(duration, np.ravel(step['evolve']).tolist()))}, and no neighbours within "
        f"{apart}.",
        "Lyapunov exponent",
        "the Lyapunov exponents",
    )


def _lyapunov_test(step: Step) -> Iterator[Sentence]:
    yield from _lyapunov(step)
    family = ""
    if several(step, ["evolve"]):
        family = (
            f", corrected over evolution times with the maximum statistic ({cite('Nichols2002')})"
        )
    yield Sentence(
        f"The exponent was compared with those of {number(step['n_surrogates'])} phase-randomised "
        f"surrogates ({cite('Theiler1992')}) in a two-sided test at α = {number(step['alpha'])}"
        f"{family}{separately(step, ['evolve'])}.",
        "surrogate test",
        is_test=True,
    )


def _summary(step: Step) -> Iterator[Sentence]:
    strength = f" ({quoted(step['strength_name'])})" if step["strength_name"] else ""
    yield Sentence(
        f"Each subject's spectral exponent (a robust fit to the Welch spectrum at "
        f"{hertz([step['fmin'], step['fmax']])}), M100 amplitude ({span(step['window'])}) and "
        f"coupling strength{strength} were related over {step['sizes']['subject']} subjects by "
        f"Spearman's rank correlation (after {cite('Drozdz1999')}).",
        "correlations",
    )
    text = "The correlations were tested by two-sided permutation tests, without correction."
    yield Sentence(text, "test of the correlations", is_test=True)


SENTENCES: dict[str, Describer] = {
    "dynamics.spectrum": _spectrum,
    "dynamics.power_law": _power_law,
    "dynamics.embed": _embed,
    "dynamics.embedding_delay": fixed(
        "The embedding delay was the first minimum of the autocorrelation.", "embedding delay"
    ),
    "dynamics.lyapunov": _lyapunov,
    "dynamics.lyapunov_test": _lyapunov_test,
    "dynamics.summary": _summary,
}
