"""Telling stimuli apart from the phase of single trials."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.stats
import xarray as xr

from .._core.checks import check_bins, check_resamples, check_variables, find_channels, listing
from .._core.mapping import Output, map_slices
from .._core.options import check_memory
from .._core.random import resolve_seed, stream
from .._core.tables import map_table
from .._core.threads import parallel_map
from . import _kernels
from ._responses import band_pairs, binned, check_phase


def classify(
    phase: xr.DataArray,
    *,
    channels: xr.DataArray | Sequence[str] | None = None,
    bins: int = 4,
    n_draws: int = 1000,
    n_permutations: int = 999,
    seed: int | None = None,
) -> xr.Dataset:
    """Match a template trial to one other trial of each stimulus, for each band and pair of bands.

    Similarity is the share of time points and channels in the same phase bin.

    Parameters
    ----------
    phase : xarray.DataArray
        From `phase`, with the stimuli as ``condition``. Channels or hemispheres are pooled.
    channels : xarray.DataArray or list of str, optional
        From `best_channels` (a pair then uses the channels of both its bands), or names for all
        bands. Channels chosen on these same trials make the result, and its p, optimistic.
    bins : int
        Per band.
    n_draws : int
        Per stimulus.
    n_permutations : int
        Shuffles of the trials' labels, for ``p_value``.
    seed : int, optional
        The seed used is recorded in the result's attributes.

    Returns
    -------
    xarray.Dataset
        Over ``code`` (a band or a pair): ``confusion(condition, predicted)``, each stimulus's
        ``chi_squared`` against chance and ``phi``, the ``accuracy`` and its label-permutation
        ``p_value``. Draws reuse trials, so χ² is an effect size only and is given no p.
    """
    phase = _with_labelled_trials(check_phase(phase))
    stimuli = sorted(pd.Series(phase["condition"].values.ravel()).dropna().unique().tolist())
    if len(stimuli) < 2:
        raise ValueError(f"Classifying needs two stimuli or more, and there is {listing(stimuli)}.")
    pooled = "hemisphere" if "channel" not in phase.dims else "channel"
    singles = np.atleast_1d(phase.coords.get("band", "phase")).tolist()
    pairs, pair_labels = band_pairs(phase)
    codes = [(band,) for band in range(len(singles))] + pairs
    alongside = {"labels": phase["condition"]}
    if channels is not None:
        phase, alongside["used"] = _chosen_channels(phase, channels)
    classifier = _Classifier(
        stimuli,
        codes,
        check_bins(bins),
        check_resamples("n_draws", n_draws),
        check_resamples("n_permutations", n_permutations),
        resolve_seed(seed),
    )
    check_memory(24.0 * n_draws * len(stimuli) ** 2, "The classifier's draws")
    return map_slices(
        classifier,
        phase,
        ("band", "trial", pooled, "time"),
        {
            "confusion": Output(("code", "condition", "predicted"), "draws", "1", int),
            "chi_squared": Output(("code", "condition"), "χ² against chance", "1"),
            "phi": Output(("code", "condition"), "effect size φ", "1"),
            "accuracy": Output(("code",), "share of draws that were right", "1"),
            "p_value": Output(("code",), "label-permutation p", "1"),
        },
        coords={
            "code": [str(label) for label in singles] + pair_labels,
            "n_bands": ("code", [len(code) for code in codes]),
            "condition": stimuli,
            "predicted": stimuli,
        },
        optional=("band", pooled),
        alongside=alongside,
        parameters={
            "bins": bins,
            "n_draws": n_draws,
            "n_permutations": n_permutations,
            "seed": classifier.seed,
        },
        task="Classifying",
    )


def _with_labelled_trials(phase: xr.DataArray) -> xr.DataArray:
    if "condition" in phase.dims:
        labels = np.repeat(phase["condition"].values, phase.sizes["trial"])
        bare = phase.drop_vars(
            [n for n, c in phase.coords.items() if {"trial", "condition"} & set(c.dims)]
        )
        parts = [bare.isel(condition=at) for at in range(phase.sizes["condition"])]
        joined = xr.concat(parts, "trial", coords="minimal", compat="override", join="exact")
        return joined.assign_coords(condition=("trial", labels))
    if "condition" not in phase.coords or "trial" not in phase["condition"].dims:
        raise ValueError(
            "Classifying needs the stimuli as 'condition', a dimension or along trial."
        )
    return phase


def _chosen_channels(
    phase: xr.DataArray, channels: xr.DataArray | Sequence[str]
) -> tuple[xr.DataArray, xr.DataArray]:
    """Keep the channels that any band uses, and mark which each one does."""
    check_phase(phase, "channel")
    if not isinstance(channels, xr.DataArray):
        channels = xr.DataArray(np.atleast_1d(channels), dims="rank")
    names = phase["channel"].values.tolist()
    rows = np.reshape(find_channels(channels.values.ravel().tolist(), names), channels.shape)
    kept = xr.DataArray(np.unique(rows), dims="channel")
    used = (channels.copy(data=rows) == kept).any("rank").reset_coords(drop=True)
    for dim in set(used.dims) - {"channel"}:
        if dim not in phase.coords or not np.isin(phase[dim], used[dim]).all():
            raise ValueError(f"channels and phase differ along {dim!r}. Select the same in both.")
        used = used.sel({dim: phase[dim].values})
    return phase.isel(channel=kept.values), used.transpose(
        ..., "band", "channel", missing_dims="ignore"
    )


@dataclass(frozen=True)
class _Classifier:
    stimuli: list
    codes: Sequence[tuple[int, ...]]
    bins: int
    n_draws: int
    n_permutations: int
    seed: int

    def __call__(
        self, phases: np.ndarray, labels: np.ndarray, used: np.ndarray | bool = True
    ) -> tuple:
        responses = binned(phases, self.bins).astype(np.uint32)
        chosen = np.broadcast_to(used, (phases.shape[0], phases.shape[2]))
        members = [np.flatnonzero(labels == stimulus) for stimulus in self.stimuli]
        order, draws = np.concatenate(members), self._draws([len(trials) for trials in members])

        def one_code(bands: tuple[int, ...]) -> tuple[np.ndarray, float]:
            channels = chosen[list(bands)].any(axis=0)
            joint = sum(
                responses[band][order][:, channels] * self.bins**n for n, band in enumerate(bands)
            )
            similarity = _kernels.matches(np.ascontiguousarray(np.reshape(joint, (order.size, -1))))
            observed = _kernels.confusion(similarity, np.arange(order.size), *draws)
            generator = stream(self.seed, 1)
            reached = sum(
                _kernels.confusion(similarity, generator.permutation(order.size), *draws).trace()
                >= observed.trace()
                for _ in range(self.n_permutations)
            )
            return observed, (1 + reached) / (1 + self.n_permutations)

        counts, p_value = map(
            np.array, zip(*parallel_map(one_code, self.codes, task="Classifying"), strict=True)
        )
        chance = self.n_draws / len(self.stimuli)
        chi_squared = np.sum((counts - chance) ** 2 / chance, axis=2)
        accuracy = np.trace(counts, axis1=1, axis2=2) / counts.sum(axis=(1, 2))
        return counts, chi_squared, np.sqrt(chi_squared / self.n_draws), accuracy, p_value

    def _draws(self, sizes: list[int]) -> tuple[np.ndarray, ...]:
        """Draw templates (stimulus, draw), and for each its rivals and their tie-breakers."""
        if min(sizes) < 2:
            raise ValueError(
                f"{self.stimuli[np.argmin(sizes)]!r} has {min(sizes)} trial(s), and a template "
                "needs another to match. Leave that stimulus out."
            )
        generator, starts = stream(self.seed, 0), np.cumsum([0, *sizes[:-1]])
        templates = generator.integers(sizes, size=(self.n_draws, len(sizes))).T
        rivals = generator.integers(sizes, size=(*templates.shape, len(sizes)))
        for stimulus, size in enumerate(sizes):
            onward = generator.integers(1, size, self.n_draws)
            rivals[stimulus, :, stimulus] = (templates[stimulus] + onward) % size
        return (
            np.ascontiguousarray(templates + starts[:, None]),
            rivals + starts,
            generator.random(rivals.shape),
        )


def compare_pairs(
    classification: xr.Dataset, *, dim: str | Sequence[str] | None = None
) -> xr.Dataset:
    """Test whether pairs of bands classify better than single bands, by a paired t-test of φ.

    Parameters
    ----------
    classification : xarray.Dataset
        From `classify`.
    dim : str or list of str, optional
        The units of the test. The default is ``"subject"``, averaged over the stimuli, or the
        stimuli where there is one subject. Cogan and Poeppel use ``["subject", "condition"]``,
        which counts one subject's sentences as independent.

    Returns
    -------
    xarray.Dataset
        The mean φ of ``single`` bands and of ``pairs``, ``t`` (positive: pairs are better),
        ``df`` and the two-sided ``p_value``.
    """
    check_variables(classification, "phi", "n_bands", name="classification", maker="classify")
    phi = classification["phi"]
    if not (phi["n_bands"] == 2).any():
        raise ValueError("There are no pairs to compare. Classify with two bands or more.")
    if dim is None:
        dim = "subject" if phi.sizes.get("subject", 1) > 1 else "condition"
    units = [dim] if isinstance(dim, str) else list(dim)
    averaged = ["code"] + ["condition"] * ("condition" not in units)
    means = [phi.isel(code=(phi["n_bands"] == n).values).mean(averaged) for n in (1, 2)]
    return map_table(
        _paired_t,
        [(mean, units) for mean in means],
        {
            "single": Output((), "mean φ of single bands", "1"),
            "pairs": Output((), "mean φ of pairs", "1"),
            "t": Output((), "paired t", "1"),
            "df": Output((), "degrees of freedom", "1", int),
            "p_value": Output((), "p value", "1"),
        },
        attrs={**classification.attrs, "units_of_test": ", ".join(units)},
    )


def _paired_t(single: np.ndarray, pairs: np.ndarray) -> tuple:
    known = ~np.isnan(pairs - single)
    single, pairs = single[known], pairs[known]
    # Equal differences, as when every classifier is perfect, leave t undefined.
    if single.size < 2 or np.ptp(pairs - single) < 1e-12:
        return single.mean(), pairs.mean(), np.nan, single.size - 1, np.nan
    test = scipy.stats.ttest_rel(pairs, single)
    return single.mean(), pairs.mean(), test.statistic, test.df, test.pvalue
