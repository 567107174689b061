"""Entropies of binned responses, in nats, for the data and for their re-paired copies."""

import math

import numpy as np

from .._core.compiling import compiled
from .._core.entropy import renyi_entropy


@compiled
def _entropies(counts: np.ndarray, n_trials: int, table: np.ndarray) -> tuple[float, float]:
    """Return H(R) and H(R|S) of (response, time) counts."""
    total = n_trials * counts.shape[1]
    joint = renyi_entropy(counts.reshape(-1), total, 1.0, table)
    return renyi_entropy(counts.sum(axis=1), total, 1.0, table), joint - math.log(counts.shape[1])


@compiled
def _tally(responses: np.ndarray, order: np.ndarray, counts: np.ndarray) -> None:
    flat, n_times = counts.reshape(-1), np.uint64(order.size)
    for time in range(n_times):
        flat[responses[order[time]] * n_times + time] += 1


@compiled
def single_band(
    responses: np.ndarray, quarters: np.ndarray, orders: np.ndarray, bins: int, table: np.ndarray
) -> np.ndarray:
    """Return I as (all / halves / quarters, copy); `quarters` says which one each trial is in."""
    n_parts = quarters.max() + 1
    estimates = np.zeros((3 if n_parts == 4 else 1, orders.shape[1]))
    counts = np.empty((n_parts, bins, responses.shape[1]), np.int32)
    for copy in range(orders.shape[1]):
        counts[:] = 0
        for trial, quarter in enumerate(quarters):
            _tally(responses[trial], orders[trial, copy], counts[quarter])
        sizes = np.bincount(quarters)
        for level in range(estimates.shape[0] - 1, -1, -1):
            parts = 1 << level
            for part in range(parts):
                if parts < n_parts:
                    merged, other = counts[part].reshape(-1), counts[part + parts].reshape(-1)
                    for cell in range(merged.size):
                        merged[cell] += other[cell]
                    sizes[part] += sizes[part + parts]
                entropy, noise = _entropies(counts[part], sizes[part], table)
                estimates[level, copy] += (entropy - noise) / parts
    return estimates


@compiled
def band_pair(
    first: np.ndarray,
    second: np.ndarray,
    trials: np.ndarray,
    orders: np.ndarray,
    shuffle: np.ndarray,
    bins: int,
    table: np.ndarray,
) -> np.ndarray:
    """Return (total, linear, signal similarity, independent correlation) by copy, for some trials.

    Unless `shuffle` is empty, the total is the shuffled estimator.
    """
    n, n_times = trials.size, first.shape[1]
    terms = np.empty((4, orders.shape[1]))
    a, b = np.empty((n, n_times), np.uint16), np.empty((n, n_times), np.uint16)
    for copy in range(orders.shape[1]):
        joint = np.zeros((bins * bins, n_times), np.int32)
        alone = np.zeros((2, bins, n_times), np.int32)
        for row, trial in enumerate(trials):
            for time in range(n_times):
                source = orders[trial, copy, time]
                one, other = first[trial, source], second[trial, source]
                a[row, time], b[row, time] = one, other
                joint[one * bins + other, time] += 1
                alone[0, one, time] += 1
                alone[1, other, time] += 1
        entropy, noise = _entropies(joint, n, table)
        (h1, noise1), (h2, noise2) = _entropies(alone[0], n, table), _entropies(alone[1], n, table)
        independent, cross = 0.0, 0.0
        for cell in range(bins * bins):
            ones, others, product = alone[0, cell // bins], alone[1, cell % bins], 0
            for time in range(n_times):
                product += np.int64(ones[time]) * others[time]
            if product > 0:
                p_independent = product / (n * n * n_times)
                independent -= p_independent * math.log(p_independent)
                cross -= joint[cell].sum() / (n * n_times) * math.log(p_independent)
        total = entropy - noise
        if shuffle.size:
            joint[:] = 0
            for row in range(n):
                for time in range(n_times):
                    joint[a[row, time] * bins + b[shuffle[row, time], time], time] += 1
            total += _entropies(joint, n, table)[1] - noise1 - noise2
        terms[:, copy] = (
            total,
            h1 + h2 - noise1 - noise2,
            independent - h1 - h2,
            cross - independent,
        )
    return terms


@compiled
def relevant_bins(counts: np.ndarray) -> int:
    """Estimate how many bins can be hit at all, by the Bayesian count of Panzeri and Treves (1996).

    Empty bins are admitted one at a time, for as long as that brings the number of occupied bins
    that a sample of this size should show closer to the number seen.
    """
    seen = counts[counts > 0]
    if seen.size == counts.size:
        return seen.size
    n = seen.sum()
    each_unseen = 1 - (n / (n + seen.size)) ** (1 / n)
    miss = np.sum((1 - seen / n) ** n)
    for extra in range(1, counts.size - seen.size + 1):
        chances = (1 - extra * each_unseen) * (seen + 1) / (n + seen.size)
        expected = np.sum(1 - (1 - chances) ** n) + extra * (1 - (1 - each_unseen) ** n)
        if abs(seen.size - expected) >= miss:
            return seen.size + extra - 1
        miss = abs(seen.size - expected)
    return counts.size


@compiled
def panzeri_treves_bias(responses: np.ndarray, bins: int) -> float:
    """Return the first-order bias of the plug-in information."""
    counts = np.zeros((bins, responses.shape[1]), np.int64)
    for trial in responses:
        _tally(trial, np.arange(trial.size), counts)
    degrees = 1 - relevant_bins(counts.sum(axis=1))
    for time in range(counts.shape[1]):
        degrees += relevant_bins(counts[:, time].copy()) - 1
    return degrees / (2 * responses.size)


@compiled
def matches(codes: np.ndarray) -> np.ndarray:
    """Count, for each two trials, the points at which they are in the same bin."""
    same = np.zeros((len(codes), len(codes)), np.int64)
    for one in range(len(codes)):
        for other in range(one):
            first, second, count = codes[one], codes[other], 0
            for point in range(first.size):
                count += first[point] == second[point]
            same[one, other] = same[other, one] = count
    return same


@compiled
def confusion(
    similarity: np.ndarray,
    relabel: np.ndarray,
    templates: np.ndarray,
    rivals: np.ndarray,
    luck: np.ndarray,
) -> np.ndarray:
    """Count which stimulus wins each (stimulus, draw); `luck`, below 1, breaks ties."""
    counts = np.zeros((len(templates), len(templates)), np.int64)
    for stimulus in range(len(templates)):
        for draw in range(templates.shape[1]):
            row, best, winner = similarity[relabel[templates[stimulus, draw]]], -1.0, 0
            for rival in range(len(templates)):
                score = row[relabel[rivals[stimulus, draw, rival]]] + luck[stimulus, draw, rival]
                if score > best:
                    best, winner = score, rival
            counts[stimulus, winner] += 1
    return counts
