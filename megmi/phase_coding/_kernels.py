"""Compiled routines that count binned responses and give the bias corrections' probabilities."""

import math

import numpy as np

from .._core.compiling import compiled


@compiled
def tally(responses: np.ndarray, n_responses: int) -> tuple[np.ndarray, np.ndarray]:
    """Count (trial, time) responses as (response, time) and as (trial, response)."""
    by_time = np.zeros((n_responses, responses.shape[1]), np.int32)
    by_trial = np.zeros((len(responses), n_responses), np.int64)
    for trial in range(len(responses)):
        row = responses[trial]
        for response in range(n_responses):
            counts, total = by_time[response], np.int32(0)
            for time in range(row.size):
                hit = np.int32(row[time] == response)
                counts[time] += hit
                total += hit
            by_trial[trial, response] = total
    return by_time, by_trial


@compiled
def hypergeometric(total: int, taken: int) -> np.ndarray:
    """Return, as (n, j), the probability that a sample of `taken` holds j of n marked trials."""
    logs = np.array([math.lgamma(count + 1.0) for count in range(total + 1)])
    chances = np.zeros((total + 1, taken + 1))
    for n in range(total + 1):
        margins = logs[n] + logs[total - n] + logs[taken] + logs[total - taken] - logs[total]
        for j in range(max(0, n + taken - total), min(n, taken) + 1):
            cells = logs[j] + logs[n - j] + logs[taken - j] + logs[total - n - taken + j]
            chances[n, j] = math.exp(margins - cells)
        chances[n] /= chances[n].sum()
    return chances


@compiled
def time_shuffled_occupancy(shares: np.ndarray) -> np.ndarray:
    """Return how many bins are expected to hold 0, 1, 2, ... trials after shuffling time points.

    Each trial then falls into a bin with the probability that its row of `shares` gives.
    """
    occupancy = np.zeros(len(shares) + 1)
    for response in range(shares.shape[1]):
        chances = np.zeros_like(occupancy)
        chances[0] = 1
        for trial in range(len(shares)):
            hit = shares[trial, response]
            for count in range(trial + 1, 0, -1):
                chances[count] += hit * (chances[count - 1] - chances[count])
            chances[0] *= 1 - hit
        occupancy += chances
    return occupancy


@compiled
def time_shuffled_margins(shares: np.ndarray) -> np.ndarray:
    """Return how many cells are expected to have each pair of marginal counts after shuffling.

    `shares` is (trial, bin, bin): the share of each trial's time points in each cell of two bands.
    """
    n_trials, bins = shares.shape[:2]
    firsts, seconds = shares.sum(axis=2), shares.sum(axis=1)
    occupancy = np.zeros((n_trials + 2, n_trials + 2))  # with a border of zeros before count 0
    for one in range(bins):
        for other in range(bins):
            chances, following = np.zeros_like(occupancy), np.zeros_like(occupancy)
            chances[1, 1] = 1
            for trial in range(n_trials):
                both = shares[trial, one, other]
                first, second = firsts[trial, one] - both, seconds[trial, other] - both
                neither = 1 - both - first - second
                for count in range(1, trial + 3):
                    new, same, fewer = following[count, 1:], chances[count], chances[count - 1]
                    for at in range(trial + 2):
                        new[at] = (neither * same[at + 1] + second * same[at]) + (
                            first * fewer[at + 1] + both * fewer[at]
                        )
                chances, following = following, chances
            occupancy += chances
    return occupancy[1:, 1:]


@compiled
def shifted_entropies(
    twice: np.ndarray, shifts: np.ndarray, bins: int, table: np.ndarray
) -> np.ndarray:
    """Return H(R|S) for each (draw, trial) shift; `twice` holds each trial's responses twice."""
    n_times = twice.shape[1] // 2
    entropies, counts = np.zeros(len(shifts)), np.empty(n_times, np.uint16)
    for draw in range(len(shifts)):
        for response in range(bins):
            wanted = np.uint16(response)
            counts[:] = 0
            for trial in range(len(twice)):
                row = twice[trial, shifts[draw, trial] :]
                for time in range(n_times):
                    counts[time] += np.uint16(row[time] == wanted)
            # Two running sums halve the time spent waiting for each addition.
            even, odd = 0.0, table[counts[-1]] * (n_times % 2)
            for half in range(n_times // 2):
                even += table[counts[2 * half]]
                odd += table[counts[2 * half + 1]]
            entropies[draw] += (even + odd) / n_times
    return entropies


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
def panzeri_treves_bias(counts: np.ndarray) -> float:
    """Return the first-order bias of the plug-in information, from (response, time) counts."""
    degrees = 1 - relevant_bins(counts.sum(axis=1))
    for time in range(counts.shape[1]):
        degrees += relevant_bins(counts[:, time].copy()) - 1
    return degrees / (2 * counts.sum())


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
    tie_breakers: np.ndarray,
) -> np.ndarray:
    """Count the predicted stimulus of each (stimulus, draw); tie-breakers lie below 1."""
    counts = np.zeros((len(templates), len(templates)), np.int64)
    for stimulus in range(len(templates)):
        for draw in range(templates.shape[1]):
            row, best, winner = similarity[relabel[templates[stimulus, draw]]], -1.0, 0
            for rival in range(len(templates)):
                score = (
                    row[relabel[rivals[stimulus, draw, rival]]]
                    + tie_breakers[stimulus, draw, rival]
                )
                if score > best:
                    best, winner = score, rival
            counts[stimulus, winner] += 1
    return counts
