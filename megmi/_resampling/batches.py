"""Cutting random draws into batches, each with a stream of its own.

The batches can then run on any number of threads with the same result. Their size and their
keys decide what a seed gives, so an analysis that has been released must keep both.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from .._core.random import stream
from .._core.threads import parallel_map

Result = TypeVar("Result")


class Batch(NamedTuple):
    """The key of a random stream, and how many draws to take from it."""

    key: int
    size: int


def batches(n_draws: int, size: int = 50, *, keyed_by_start: bool = False) -> list[Batch]:
    """Cut draws into batches, keyed by their own number or by that of their first draw."""
    return [
        Batch(start if keyed_by_start else number, min(size, n_draws - start))
        for number, start in enumerate(range(0, n_draws, size))
    ]


def map_batches(
    draw: Callable[[np.random.Generator, int], Result],
    work: list[Batch],
    seed: int,
    task: str | None = None,
) -> Iterator[Result]:
    """Yield ``draw(generator, size)`` for each batch, in order."""
    return parallel_map(lambda batch: draw(stream(seed, batch.key), batch.size), work, task=task)
