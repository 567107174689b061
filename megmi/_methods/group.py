"""The sentences for the test over subjects."""

from collections.abc import Iterator

from .._core.history import Step
from .words import (
    Describer,
    Sentence,
    cite,
    listed,
    number,
    percent,
    plural,
    printable,
    quoted,
    separately,
    several,
)

_MEASURES = {
    "excess": "the information in excess of the mean of its null distribution",
    "direction": "the direction of lagged coupling (the probability that the left hemisphere leads "
    "minus that for the right)",
}
_SIDES = {
    "two-sided": "two-sided",
    "greater": "one-sided, for a positive effect",
    "less": "one-sided, for a negative effect",
}


def _design(step: Step) -> str:
    units = plural(step["dim"])
    who = f"{step['n_subjects']} {units}"
    if step["n_absent"]:
        who += f" ({step['n_absent']} more had no values)"
    name = step["long_name"] or step["measure"]
    measure = _MEASURES.get(
        step["measure"], f"the measure {quoted(name)}" if name else "the result"
    )
    contrast = printable(step["contrast"])
    if sizes := step["group_sizes"]:
        test = f"compared between groups of {sizes[0]} and {sizes[1]} ({contrast}) with Welch's t"
    elif step["paired"]:
        test = f"compared within {units} ({contrast}) with a paired t"
    else:
        test = "tested against zero with a one-sample t"
    return f"Over {who}, {measure} was {test} statistic ({_SIDES[step['alternative']]})."


def _null(step: Step) -> str:
    kind = "exchanges of the group labels" if step["group_sizes"] else "sign flips"
    n = step["n_permutations"]
    draws = f"{number(n)} random {kind}"
    if step["exact"]:
        # A two-sided test computes half of the sign flips, since the others give the same values.
        count = n + 1 if step["group_sizes"] else 2 ** step["n_subjects"]
        draws = f"all {number(count)} possible {kind}"
    text = f"The null distribution came from {draws}"
    if step["group_sizes"] and not step["equal_variance"]:
        text += (
            "; to allow for unequal variances, the larger of this p value and that from sign flips "
            "of the residuals was taken"
        )
    return f"{text}."


def _correction(step: Step) -> str:
    level = f"α = {number(step['alpha'])}"
    dims = [dim for dim in several(step, step["sizes"]) if dim != step["dim"]]
    end = f"{separately(step, step['sizes'])}."
    if not dims:
        return f"The significance level was {level}{end}"
    linked = [dim for dim in dims if dim in step["neighbours"].split(", ")]
    joined = "no points counted as neighbours"
    if linked:
        joined = f"neighbouring {listed(map(plural, linked))} were joined"
    if step["own_neighbours"]:
        joined += f", with a custom adjacency for {listed(map(plural, step['own_neighbours']))}"
    methods = {
        "cluster": f"a cluster-mass test ({cite('Maris2007')}), a cluster-based permutation test "
        "in which points entered a cluster at "
        f"an uncorrected p < {number(step['cluster_alpha'])} and {joined}",
        "tfce": f"threshold-free cluster enhancement ({cite('Smith2009')}; E = 0.5, H = 2), in "
        "which "
        f"{joined}",
        "max_t": f"the maximum t statistic ({cite('Nichols2002')})",
    }
    family = listed(f"{step['sizes'][dim]} {plural(dim)}" for dim in dims)
    return (
        f"The family-wise error rate over {family} was controlled at {level} by "
        f"{methods[step['method']]}{end}"
    )


def _test(step: Step) -> Iterator[Sentence]:
    level = percent(step["confidence"])
    parts = {
        "group test": _design(step),
        "null distribution": _null(step),
        "inference": _correction(step),
        "effect sizes": "Effects were described by their mean and Cohen's d, with uncorrected "
        f"{level} confidence intervals.",
    }
    if "delay_draws" in step:
        parts["group's delay"] = (
            "Where the direction was significant, the group's delay was the one that the subjects' "
            f"fits together supported best (megmi's own method), with a {level} confidence "
            f"interval from {number(step['delay_draws'])} bootstrap resamples of subjects."
        )
    return (Sentence(text, topic, is_test=True) for topic, text in parts.items())


SENTENCES: dict[str, Describer] = {"group.test": _test}
