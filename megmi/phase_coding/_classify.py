"""Telling stimuli apart from the phase of single trials."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np
import pandas as pd
import xarray as xr

from .._core.axes import Interval
from .._core.checks import (
    check_bins,
    check_integer,
    check_resamples,
    listing,
)
from .._core.mapping import Output, map_slices
from .._core.options import check_memory
from .._core.random import resolve_seed, stream
from .._core.recording import note, recorded
from .._core.threads import parallel_map
from .._core.trials import pool
from .._estimators.phases import binned
from .._resampling.maximum import corrected_p
from .._resampling.permutation import shuffled_within
from . import _kernels
from ._channels import chosen_channels
from ._order import blocks, in_order, session_keys, warn_if_unmixed
from ._responses import band_pairs, check_phase
from ._window import in_window


@recorded(draws="n_permutations")
def classify(
    phase: xr.DataArray,
    *,
    channels: xr.DataArray | Sequence[str] | int | None = None,
    bins: int = 4,
    n_draws: int = 1000,
    n_permutations: int = 999,
    seed: int | None = None,
    window: Interval | None = None,
    block: int | None = None,
) -> xr.Dataset:
    """Test whether the phase of single trials tells which stimulus was heard.

    Each draw takes one trial as a template, and compares it with one other trial of each stimulus.
    The most similar trial names the predicted stimulus. Similarity is the share of time points and
    channels at which two trials are in the same phase bin. This is done for each band and for each
    pair of bands.

    Parameters
    ----------
    phase : xarray.DataArray
        The result of `phase`, with the stimuli labelled as ``condition``. Channels or hemispheres
        are pooled.
    channels : int, xarray.DataArray or list of str, optional
        The channels to use; by default all. A number takes, for each band, that many channels whose
        phases agree best within a stimulus. Each permutation chooses again, so ``p_value`` and
        ``null_accuracy`` allow for the choice. You can also give the `best_channels` of *other*
        trials, or names that apply to all bands. Channels that were chosen on these same trials
        give many false positives. A pair of bands uses the channels of both.
    bins : int
        The number of phase bins for each band.
    n_draws : int
        The number of templates that are drawn for each stimulus.
    n_permutations : int
        How often the trials' labels are shuffled to compute ``p_value``.
    seed : int, optional
        Fixes the random draws. The seed used is recorded in the result's attributes.
    window : pair, optional
        The start and end of the times to use, in seconds. The default leaves out the ends of the
        trial, which `phase` marks as ``disturbed``.
    block : int, optional
        Shuffle labels only within blocks of this many consecutive trials. Use it if the stimuli
        were not mixed over the whole session. Trials are put in order by ``run`` and ``onset``.
        Without those coordinates they are taken in their stored order, and the stimuli of a
        ``condition`` dimension are assumed to have alternated.

    Returns
    -------
    xarray.Dataset
        For each ``code``, which is a band or a pair of bands: the ``confusion`` matrix over
        ``condition`` and ``predicted``, the ``accuracy``, the mean accuracy with shuffled labels
        (``null_accuracy``), and the permutation ``p_value``.

        For each stimulus there are ``stimulus_accuracy``, the uncorrected ``stimulus_p_value``,
        ``chi_squared`` against chance, and the effect size ``phi``. The draws reuse trials, so χ²
        is only an effect size and has no p value.

    See Also
    --------
    megmi.phase_coding.compare_pairs : Tests whether two bands classify better than one.
    megmi.plot.classification : Plots the accuracies and a confusion matrix.

    References
    ----------
    Cogan, G. B. and Poeppel, D. (2011). A mutual information analysis of neural coding of speech by
    low-frequency MEG phase information. Journal of Neurophysiology 106, 554–563.
    https://doi.org/10.1152/jn.00075.2011

    Examples
    --------
    Three simulated sentences are told apart far more often than the one time in three that chance
    gives.

    >>> import megmi
    >>> from megmi import phase_coding
    >>> data = megmi.simulate.phase_coding(duration=5, sfreq=50, seed=0)
    >>> phase = phase_coding.phase(data)
    >>> result = phase_coding.classify(phase, n_permutations=99, seed=0).sel(code="3-5 Hz")
    >>> round(float(result["accuracy"]), 1), float(result["p_value"])
    (0.9, 0.01)
    """
    phase = in_window(check_phase(phase), window)
    if block is not None:
        block = check_integer("block", block, 2)
        if "condition" in phase.dims and not ("onset" in phase.coords and phase["onset"].count()):
            phase = phase.assign_coords(onset=("trial", np.arange(phase.sizes["trial"])))
    phase = _with_labelled_trials(phase)
    stimuli = sorted(pd.Series(phase["condition"].values.ravel()).dropna().unique().tolist())
    if len(stimuli) < 2:
        raise ValueError(
            f"Classifying needs two stimuli or more, but the only condition is {listing(stimuli)}. "
            "Pass the trials of all stimuli together."
        )
    pooled = "hemisphere" if "channel" not in phase.dims else "channel"
    singles = np.atleast_1d(phase.coords.get("band", "phase")).tolist()
    pairs, pair_labels = band_pairs(phase)
    codes = [(band,) for band in range(len(singles))] + pairs
    alongside = {"labels": phase["condition"]}
    if block is None:
        warn_if_unmixed(phase)
    else:
        alongside |= session_keys(phase)
    note(channels_given=channels is not None)
    n_best = None
    if isinstance(channels, int | np.integer):
        n_best, n_channels = (
            check_integer("channels", channels, 1),
            check_phase(phase, "channel").sizes["channel"],
        )
        if n_best > n_channels:
            raise ValueError(
                f"channels={n_best} is more than the {n_channels} channels in the data. Use "
                f"channels={n_channels} or less."
            )
        check_memory(
            8.0 * (len(singles) + 2) * n_channels * phase.sizes["trial"] ** 2, "Choosing channels"
        )
    elif channels is not None:
        phase, alongside["used"] = chosen_channels(phase, channels)
    classifier = _Classifier(
        stimuli,
        codes,
        check_bins(bins),
        check_resamples("n_draws", n_draws),
        check_resamples("n_permutations", n_permutations),
        resolve_seed(seed),
        n_best,
        block,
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
            "null_accuracy": Output(("code",), "mean accuracy with shuffled labels", "1"),
            "stimulus_accuracy": Output(("code", "condition"), "share that were right", "1"),
            "stimulus_p_value": Output(("code", "condition"), "label-permutation p", "1"),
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
            **({} if n_best is None else {"n_best_channels": n_best}),
            **({} if block is None else {"block": block}),
        },
        task="Classifying",
    )


def _with_labelled_trials(phase: xr.DataArray) -> xr.DataArray:
    if "condition" in phase.dims:
        return pool(phase, "condition")
    if "condition" not in phase.coords or "trial" not in phase["condition"].dims:
        raise ValueError(
            "Classifying needs the stimuli as 'condition', either a dimension or a coordinate "
            "along 'trial'. Label the trials with .assign_coords(condition=('trial', names))."
        )
    return phase


@dataclass(frozen=True)
class _Classifier:
    stimuli: list
    codes: Sequence[tuple[int, ...]]
    bins: int
    n_draws: int
    n_permutations: int
    seed: int
    n_best: int | None
    block: int | None

    def __call__(
        self,
        phases: np.ndarray,
        labels: np.ndarray,
        used: np.ndarray | bool = True,
        run: np.ndarray | None = None,
        onset: np.ndarray | None = None,
    ) -> tuple:
        members = [np.flatnonzero(labels == stimulus) for stimulus in self.stimuli]
        sizes = [len(trials) for trials in members]
        responses = binned(phases, self.bins)[:, np.concatenate(members)].astype(np.uint32)
        chosen = np.broadcast_to(used, (phases.shape[0], phases.shape[2]))
        draws, generator = self._draws(sizes), stream(self.seed, 1)
        # The first labelling is the true one.
        labellings = [np.arange(sum(sizes))]
        if self.block is None:
            labellings += [generator.permutation(sum(sizes)) for _ in range(self.n_permutations)]
        else:
            numbers = blocks(labels, in_order(len(labels), run, onset), self.block)
            numbers = numbers[np.concatenate(members)]
            labellings += list(shuffled_within(numbers, self.n_permutations, generator))
        if self.n_best is not None:
            best = np.array(
                [_best_channels(band, labellings, sizes, self.n_best) for band in responses]
            )

        def one_code(bands: tuple[int, ...]) -> tuple[np.ndarray, float, float, list]:
            channels = chosen[list(bands)].any(axis=0)
            joint = np.asarray(
                sum(responses[band][:, channels] * self.bins**n for n, band in enumerate(bands))
            )
            similarities: Iterable[np.ndarray]
            if self.n_best is None:
                similarities = repeat(
                    _kernels.matches(np.ascontiguousarray(joint.reshape(len(joint), -1)))
                )
            else:
                each = _matches_by_channel(joint)
                similarities = (
                    each[rows].sum(axis=0) for rows in np.logical_or.reduce(best[list(bands)])
                )
            counts = (
                _kernels.confusion(similarity, labelling, *draws)
                for similarity, labelling in zip(similarities, labellings, strict=False)
            )
            observed = next(counts)
            each_right = np.array([null.diagonal() for null in counts])
            right = each_right.sum(axis=1)
            p_value = corrected_p(observed.trace(), right)
            each_p = list(map(corrected_p, observed.diagonal(), each_right.T))
            return observed, float(p_value), right.mean() / observed.sum(), each_p

        counts, p_value, null_accuracy, each_p = map(
            np.array, zip(*parallel_map(one_code, self.codes, task="Classifying"), strict=True)
        )
        chance = self.n_draws / len(self.stimuli)
        chi_squared = np.sum((counts - chance) ** 2 / chance, axis=2)
        accuracy = np.trace(counts, axis1=1, axis2=2) / counts.sum(axis=(1, 2))
        return (
            counts,
            chi_squared,
            np.sqrt(chi_squared / self.n_draws),
            accuracy,
            p_value,
            null_accuracy,
            counts.diagonal(axis1=1, axis2=2) / self.n_draws,
            each_p,
        )

    def _draws(self, sizes: list[int]) -> tuple[np.ndarray, ...]:
        """Draw (stimulus, draw) templates, the trials to compare them with, and tie-breakers."""
        if min(sizes) < 2:
            raise ValueError(
                f"The stimulus {self.stimuli[np.argmin(sizes)]!r} has {min(sizes)} trial(s), but "
                "the classifier needs two: a template and another trial to match it with. Leave "
                "that stimulus out."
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


def _matches_by_channel(responses: np.ndarray) -> np.ndarray:
    """Turn (trial, channel, time) bins into (channel, trial, trial) counts of equal ones."""
    return np.array([_kernels.matches(one.copy()) for one in responses.swapaxes(0, 1)])


def _best_channels(
    responses: np.ndarray, labellings: list[np.ndarray], sizes: list[int], n_best: int
) -> np.ndarray:
    """For each labelling, mark the channels whose phases are most specific to the stimulus.

    These are the channels whose agreement within stimuli most exceeds that between stimuli.
    """
    matches = _matches_by_channel(responses).reshape(responses.shape[1], -1).astype(float)
    stimuli = np.repeat(np.arange(len(sizes)), sizes)
    overall = matches.sum(axis=1) / (stimuli.size * (stimuli.size - 1))
    n_within = sum(size * (size - 1) for size in sizes)
    marked = np.zeros((len(labellings), len(matches)), bool)
    for row, labelling in zip(marked, labellings, strict=True):
        labels = stimuli[np.argsort(labelling)]
        within = matches @ (labels[:, np.newaxis] == labels).ravel().astype(float) / n_within
        row[np.argsort(overall - within, kind="stable")[:n_best]] = True
    return marked
