"""Wolf's algorithm (Wolf, Swift, Swinney and Vastano 1985), with a k-d tree for the neighbours."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from .._core.compiling import compiled
from .._core.threads import raise_if_cancelled

# With fewer points or evolution steps, the mean growth would rest on a handful of neighbours.
_FEWEST_POINTS = 100
_FEWEST_STEPS = 10
_CANDIDATES = 128  # nearest points among which a replacement neighbour is sought
_STEPS_PER_QUERY = 4096  # limits the memory that one query of the tree takes
# Looser alignment lets the nearest, misdirected neighbours in, and overestimates flows: Wolf's
# 0.3 rad gave the Lorenz exponent 20-60 % too high.
_ALIGNED = math.cos(0.03)
_ZERO = 1e-6  # points closer than this many standard deviations count as identical


class Attractor:
    """The embedded points of one or more unbroken segments."""

    def __init__(self, segments: Sequence[np.ndarray], dimension: int, lag: int) -> None:
        span = (dimension - 1) * lag
        lengths = [len(segment) - span for segment in segments if len(segment) > span]
        if sum(lengths) < _FEWEST_POINTS:
            raise ValueError(
                f"The series is too short: embedding it gives {sum(lengths)} points, and at least "
                f"{_FEWEST_POINTS} are needed. Use more data, or a smaller dimension or delay."
            )
        values = np.concatenate(segments)
        windows = [
            np.lib.stride_tricks.sliding_window_view(s, span + 1) for s in segments if len(s) > span
        ]
        points = (
            np.concatenate([window[:, ::lag] for window in windows]) - values.mean()
        ) / values.std()
        # On a grid, equal distances stay equal whatever the data's scale.
        self.points = np.round(points * 2.0**30) / 2.0**30
        self.segment = np.repeat(np.arange(len(lengths)), lengths)
        self.position = np.concatenate([np.arange(length) for length in lengths])
        self.left = np.repeat(lengths, lengths) - 1 - self.position
        self.tied = np.unique(self.points[:, 0]).size < 0.9 * len(points)

    def exponent(self, evolve: int, exclude: int) -> float:
        """Return the growth in nats per sample, with neighbours over `exclude` samples away."""
        usable = np.flatnonzero(self.left >= evolve)
        steps = usable[self.position[usable] % evolve == 0]
        if steps.size < _FEWEST_STEPS:
            raise ValueError(
                f"The series is too short: it holds {steps.size} evolution step(s), and at least "
                f"{_FEWEST_STEPS} are needed. Use more data, or a shorter evolve."
            )
        if self.tied:  # copies of one point would crowd out every real neighbour
            usable = usable[np.unique(self.points[usable], axis=0, return_index=True)[1]]
        tree = KDTree(self.points[usable], balanced_tree=False)
        growth, taken, neighbour = 0.0, 0, -1
        for start in range(0, steps.size, _STEPS_PER_QUERY):
            raise_if_cancelled()
            some = steps[start : start + _STEPS_PER_QUERY]
            candidates = self._candidates(tree, usable, some, exclude)
            more, count, neighbour = _follow(
                self.points, self.position, some, candidates, evolve, neighbour
            )
            growth, taken = growth + more, taken + count
        if taken < max(_FEWEST_STEPS, steps.size / 2):
            raise ValueError(
                f"Only {taken} of {steps.size} evolution steps found a neighbouring state that is "
                "neither identical nor too close in time. The series is too short, or has too few "
                "distinct values. Use more data, or a smaller exclude=."
            )
        return growth / (taken * evolve)

    def _candidates(
        self, tree: KDTree, usable: np.ndarray, steps: np.ndarray, exclude: int
    ) -> np.ndarray:
        """Return each step's nearest admissible points, nearest first, filled up with -1."""
        found = np.full((steps.size, _CANDIDATES), -1)
        rows, k = np.arange(steps.size), 2 * _CANDIDATES
        while rows.size:
            k = min(k, usable.size)
            short = []
            for part in np.array_split(rows, 1 + rows.size * k // 1_000_000):
                here = steps[part, np.newaxis]
                distances, near = tree.query(self.points[steps[part]], np.arange(1, k + 1))
                near = usable[near]
                apart = (self.segment[near] != self.segment[here]) | (np.abs(near - here) > exclude)
                good = apart & (distances > _ZERO)
                first = np.argsort(~good, axis=1, kind="stable")[:, :_CANDIDATES]
                found[part, : first.shape[1]] = np.take_along_axis(
                    np.where(good, near, -1), first, axis=1
                )
                short.append(part[good.sum(axis=1) < _CANDIDATES // 2])
            rows = (
                np.concatenate(short)
                if k < min(usable.size, 2 * exclude + 4 * _CANDIDATES)
                else rows[:0]
            )
            k *= 4
        return found


@compiled
def _distance(points: np.ndarray, one: int, other: int) -> float:
    total = 0.0
    for axis in range(points.shape[1]):
        total += (points[one, axis] - points[other, axis]) ** 2
    return math.sqrt(total)


@compiled
def _replacement(
    points: np.ndarray, here: int, old: int, candidates: np.ndarray, evolve: int
) -> int:
    """Take the nearest candidate in the old neighbour's direction, or else the best aligned."""
    best, best_cosine = -1, -1.0
    for candidate in candidates:
        if candidate < 0 or _distance(points, here + evolve, candidate + evolve) <= _ZERO:
            continue
        if old < 0:
            return candidate
        dot = 0.0
        for axis in range(points.shape[1]):
            dot += (points[candidate, axis] - points[here, axis]) * (
                points[old, axis] - points[here, axis]
            )
        cosine = abs(dot) / (_distance(points, here, candidate) * _distance(points, here, old))
        if cosine >= _ALIGNED:
            return candidate
        if cosine > best_cosine:
            best, best_cosine = candidate, cosine
    return best


@compiled
def _follow(
    points: np.ndarray,
    position: np.ndarray,
    steps: np.ndarray,
    candidates: np.ndarray,
    evolve: int,
    neighbour: int,
) -> tuple[float, int, int]:
    growth, taken = 0.0, 0
    for row, here in enumerate(steps):
        old = neighbour if position[here] > 0 else -1
        neighbour = _replacement(points, here, old, candidates[row], evolve)
        if neighbour >= 0:
            before = _distance(points, here, neighbour)
            neighbour += evolve
            growth += math.log(_distance(points, here + evolve, neighbour) / before)
            taken += 1
    return growth, taken, neighbour
