"""The random-effects test over subjects."""

import json
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
import scipy.stats
import xarray as xr

from .._core.checks import check_choice, check_probability, collected_warnings, listing, warn
from .._core.inference import mark_inference
from .._core.options import check_memory
from .._core.random import stream
from .._core.recording import note, recorded
from .._core.results import result_attrs, units_of
from .._core.threads import parallel_map
from .._estimators.lags import with_direction
from .._resampling.batches import Batch, batches
from .._resampling.maximum import corrected_p
from .._resampling.permutation import PermutationPlan
from ._clusters import enhanced, label_clusters
from ._contrast import (
    direction_against_zero,
    group_labels,
    paired_difference,
    two_groups,
    values_to_test,
    warn_if_biased,
    warn_if_chance_is_shared,
    warn_if_floors_differ,
)
from ._delay import with_group_delay
from ._designs import AgainstZero, BetweenGroups, Design, FlippedResiduals, Null
from ._neighbours import adjacency

_SIGNS = {"two-sided": 0, "greater": 1, "less": -1}
_DRAWS_PER_BATCH = 20


@recorded(
    omit=("groups", "paired", "neighbours"),
    found=("contrast", "alternative", "neighbours", "n_absent", "n_permutations", "exact"),
)
def test(
    values: xr.DataArray | xr.Dataset,
    *,
    dim: str = "subject",
    groups: str | Sequence[Any] | Mapping[Any, Any] | xr.DataArray | None = None,
    paired: str | Mapping[str, Sequence[Any]] | None = None,
    method: str = "cluster",
    alternative: str | None = None,
    equal_variance: bool = False,
    cluster_alpha: float = 0.05,
    neighbours: Mapping[str, Any] | None = None,
    n_permutations: int = 999,
    alpha: float = 0.05,
    confidence: float = 0.95,
    seed: int | None = None,
) -> xr.Dataset:
    """Test a result over subjects, corrected over all its other dimensions.

    The test is against zero unless `paired` or `groups` is given; with both, the groups' paired
    differences are compared. MI is above zero by chance, so test its ``excess`` or a difference.

    Parameters
    ----------
    values : xarray.DataArray or xarray.Dataset
        Any result with a value for each subject; of a permutation test, its ``excess``; and of
        `megmi.coupling.lagged_delay`, its ``direction``. A subject is left out wherever it is NaN.
    dim : str
        The dimension of the subjects.
    groups : str, list or dict, optional
        Two groups to compare by Welch's t: a coordinate along `dim`, each subject's group in
        turn, or a dict from subject to group. The effect is the alphabetically first minus the
        second.
    paired : str or dict, optional
        A dimension with two labels, or two of its labels, as in ``{"condition": ("a", "b")}``.
        The effect is the first minus the second.
    method : {"cluster", "tfce", "max_t"}
        Cluster mass suits wide effects, but its p speaks of a whole cluster and not of its
        edges. TFCE needs no threshold. The maximum t gives a p that holds for each point.
    alternative : {"two-sided", "greater", "less"}, optional
        Which sign of effect counts. The default is both, but ``"greater"`` for an ``excess``
        against zero: that is skewed, so that most subjects fall a little below zero by chance.
    equal_variance : bool
        Whether exchanging the `groups`' labels is the only null. That takes a difference in
        variance for one in the mean, so by default an effect must also stand out among sign
        flips of the residuals, which keep each group's variance.
    cluster_alpha : float
        The uncorrected p below which a point joins a cluster.
    neighbours : dict, optional
        By dimension: True for adjacent steps, False for none, or a square matrix. As ``(matrix,
        names)``, which ``mne.channels.read_ch_adjacency`` returns, or as a labelled DataFrame, it
        is matched to the data by name; a bare matrix must be in the data's order. By default
        they are adjacent steps of numbers and of bands, nearby sensors along ``channel`` and
        ``pair``, and none along labels such as ``condition``.
    n_permutations : int
        How many sign flips or exchanges of labels to draw. Where there are no more, all are used.
    alpha : float
        The family-wise error rate.
    confidence : float
        Of the intervals, which hold for each point alone.
    seed : int, optional
        The seed used is recorded in the result's attributes.

    Returns
    -------
    xarray.Dataset
        Over the other dimensions: the ``mean`` effect with ``ci_low`` and ``ci_high``; Cohen's d
        as ``effect_size``, with ``effect_low`` and ``effect_high``; ``t``; the corrected
        ``p_value``; ``n_subjects``; and ``cluster``, numbered from the heaviest, 0 for none. For
        the other methods a cluster is a connected set of significant points. ``per_subject``
        holds what was tested. The attributes give the ``contrast``, ``n_absent`` subjects, and
        the ``smallest_p`` that was possible.

        Where the direction of lagged coupling is significant against zero, ``delay`` is the
        group's delay (positive: left leads), with the interval ``delay_low`` to ``delay_high``.
    """
    check_choice("method", method, ("cluster", "tfce", "max_t"))
    check_choice("alternative", alternative, (*_SIGNS, None))
    plan = PermutationPlan.checked(n_permutations, alpha, None, seed)
    confidence = check_probability("confidence", confidence)
    cluster_alpha = check_probability("cluster_alpha", cluster_alpha)
    lagged = None
    if (
        isinstance(values, xr.Dataset)
        and {"leader", "fit"} <= set(values)
        and "excess" not in values
    ):
        values = lagged = with_direction(values)
    values, contrast = values_to_test(values, dim), "against zero"
    if groups is None:
        warn_if_chance_is_shared(values)
    if paired is not None:
        values, contrast = paired_difference(values, paired, dim)
    elif groups is None:
        warn_if_biased(values)
        alternative = direction_against_zero(values, alternative)
    sign = _SIGNS[alternative := alternative or "two-sided"]
    values, absent = _without_absent(values.assign_coords({dim: values[dim]}), dim, groups)
    table = values.values.reshape(len(values), -1)
    check_memory(160.0 * _DRAWS_PER_BATCH * table.shape[1], "The test", "Test fewer points")
    design: Design
    second_null: list[Null] = []
    if groups is None:
        design = AgainstZero(table, not sign)
    else:
        first, second = two_groups(values["group"].values)
        arguments = table, values["group"].values == first, not sign
        design = BetweenGroups(*arguments)
        if paired is None:
            warn_if_floors_differ(values[arguments[1]], values[~arguments[1]], paired=False)
        second_null = [] if equal_variance else [FlippedResiduals(*arguments)]
        contrast = f"{first} − {second}" + f", of {contrast}" * (paired is not None)
    if not design.testable.any():
        raise ValueError("No point has values from two subjects. Check how they were joined.")
    _warn_if_too_few(design, plan.alpha, len(values))

    dims = [str(name) for name in values.dims[1:]]
    # The maximum t uses neighbours only to number its clusters, so it needs no positions.
    with collected_warnings() if method == "max_t" else nullcontext():
        graph, linked = adjacency(values, dims, neighbours)
    if method == "cluster" and not scipy.sparse.triu(graph + graph.T, 1).count_nonzero():
        # Every cluster would be one point, and its threshold would only turn a larger p into 1.
        method = "max_t"
    threshold = max(scipy.stats.t.isf(cluster_alpha / (1 if sign else 2), design.df), 0)
    statistic = _Statistic(method, sign, float(threshold), graph)
    nulls = [_null_maxima(statistic, null, plan) for null in (design, *second_null)]
    (scores,), maxima = design.scores(design.observed[np.newaxis]), nulls[0]
    p_value, cluster = statistic.judged(scores, nulls, plan.alpha)
    attrs = result_attrs(
        values,
        group_method=method,
        contrast=contrast,
        alternative=alternative,
        **({"cluster_alpha": cluster_alpha} if method == "cluster" else {}),
        **({} if groups is None else {"equal_variance": equal_variance}),
        neighbours=linked,
        subject_dim=dim,
        n_absent=len(absent),
        absent=listing(absent, 1000),
        n_permutations=maxima.size,
        exact=maxima.size + 1 == design.n_arrangements,
        smallest_p=max(design.smallest_p, 1 / (maxima.size + 1)),
        alpha=plan.alpha,
        confidence=confidence,
        seed=plan.seed,
    )
    result = _labelled(values, design, p_value, cluster, attrs)
    note(
        method=method,
        measure=values.name,
        long_name=values.attrs.get("long_name"),
        n_subjects=len(values),
        paired=paired is not None,
        group_sizes=None if groups is None else np.unique(values["group"], return_counts=True)[1],
        own_neighbours=sorted(neighbours or ()),
    )
    if not second_null:  # two nulls may differ in size, and then so do the steps of their p values
        mark_inference(result, maxima.size)
    if lagged is not None and paired is None and groups is None:
        return with_group_delay(result, lagged)
    return result


def _without_absent(values: xr.DataArray, dim: str, groups: Any) -> tuple[xr.DataArray, list]:
    present = np.isfinite(values.values).reshape(len(values), -1).any(axis=1)
    if present.sum() < 2:
        raise ValueError(
            f"A group test needs at least two subjects, and {present.sum()} of the {len(values)} "
            f"along {dim!r} have values."
        )
    if groups is not None:
        values = values.assign_coords(group=(dim, group_labels(values, groups, dim)))
    return values[present], values[dim].values[~present].tolist()


def _warn_if_too_few(design: Design, alpha: float, n_subjects: int) -> None:
    if design.smallest_p > alpha:
        warn(
            f"With {n_subjects} subjects, p cannot go below {design.smallest_p:.3g}, so no effect "
            f"could reach alpha={alpha:g}. A result that is not significant says nothing here."
        )


@dataclass(frozen=True)
class _Statistic:
    """What each point is judged by: its cluster's mass, its TFCE or its own t."""

    method: str
    sign: int
    threshold: float
    graph: scipy.sparse.csr_array

    def _directed(self, scores: np.ndarray) -> np.ndarray:
        return np.maximum(self.sign * scores, 0) if self.sign else scores

    def _clusters(self, scores: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray]:
        return label_clusters(scores, threshold, self.graph.indptr, self.graph.indices)

    def _of_points(self, scores: np.ndarray) -> np.ndarray:
        if self.method == "cluster":
            labels, masses = self._clusters(scores, self.threshold)
            return masses[labels]
        if self.method == "tfce":
            return enhanced(scores, np.abs(scores).argsort(), self.graph.indptr, self.graph.indices)
        return np.abs(scores)

    def maxima(self, scores: np.ndarray) -> np.ndarray:
        return np.array([self._of_points(row).max() for row in self._directed(scores)])

    def judged(
        self, scores: np.ndarray, nulls: list[np.ndarray], alpha: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each point's largest corrected p under the nulls' maxima, and its cluster."""
        scores = self._directed(scores)
        observed = np.log1p(self._of_points(scores))  # on this scale, a tie is one of relative size
        p_value = np.max([corrected_p(observed, np.log1p(maxima)) for maxima in nulls], axis=0)
        if self.method == "cluster":
            labels, masses = self._clusters(scores, self.threshold)
        else:
            labels, masses = self._clusters(scores * (p_value <= alpha), 0.0)
        ranks = np.argsort(np.argsort(-masses[1:], kind="stable"))
        return p_value, np.append(0, ranks + 1)[labels]


def _null_maxima(statistic: _Statistic, null: Null, plan: PermutationPlan) -> np.ndarray:
    every = null.others() if null.n_arrangements <= plan.n_permutations + 1 else None

    def maxima(batch: Batch) -> np.ndarray:
        if every is None:
            arrangements = null.draw(stream(plan.seed, batch.key), batch.size)
        else:
            arrangements = every[batch.key : batch.key + batch.size]
        return statistic.maxima(null.scores(arrangements))

    count = plan.n_permutations if every is None else len(every)
    work = batches(count, _DRAWS_PER_BATCH, keyed_by_start=True)
    return np.concatenate(list(parallel_map(maxima, work, task="Group test")))


def _labelled(
    values: xr.DataArray, design: Design, p_value: np.ndarray, cluster: np.ndarray, attrs: dict
) -> xr.Dataset:
    estimate, units = design.estimate(), units_of(values)
    low, high, effect_low, effect_high = estimate.intervals(attrs["confidence"])
    what = str(values.attrs.get("long_name", values.name or "value"))
    is_difference = attrs["contrast"] != "against zero"
    t = estimate.mean / np.where(estimate.error > 0, estimate.error, np.inf)
    measures = {
        "mean": (estimate.mean, f"difference in {what}" if is_difference else what, units),
        "ci_low": (low, "lower end of the mean's interval", units),
        "ci_high": (high, "upper end of the mean's interval", units),
        "effect_size": (estimate.effect_size, "Cohen's d", "1"),
        "effect_low": (effect_low, "lower end of the effect size's interval", "1"),
        "effect_high": (effect_high, "upper end of the effect size's interval", "1"),
        "t": (t, "t", "1"),
        "p_value": (p_value, "corrected p value", "1"),
    }
    columns: dict[str, tuple] = {
        name: (np.where(design.testable, array, np.nan), *label)
        for name, (array, *label) in measures.items()
    }
    columns["cluster"] = (cluster, "cluster", "1")
    columns["n_subjects"] = (np.isfinite(values.values).sum(axis=0), "subjects tested", "1")
    if taken := set(values.dims) & set(columns):
        raise ValueError(f"The result needs the name {listing(taken)}. Rename that dimension.")
    result = xr.Dataset(
        {
            name: (
                values.dims[1:],
                np.reshape(array, values.shape[1:]),
                attrs | {"long_name": long_name, "units": unit},
            )
            for name, (array, long_name, unit) in columns.items()
        },
        values.drop_vars(list(columns), errors="ignore").coords,
        attrs,
    )
    result["p_value"].attrs["corrected_over"] = json.dumps(values.dims[1:], default=str)
    result["per_subject"] = values.dims, values.values, attrs | {"long_name": what, "units": units}
    return result
