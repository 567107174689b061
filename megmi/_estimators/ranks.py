"""Normal scores of ranks, on which the Gaussian-copula estimator works."""

from functools import lru_cache

import numpy as np
import scipy.special

from .._core.compiling import compiled


@lru_cache(maxsize=2)
def _scores_by_rank(n_values: int) -> np.ndarray:
    """Return the normal scores of the ranks 1, 1.5, 2 and so on; ties share their mean rank."""
    return scipy.special.ndtri(np.arange(2, 2 * n_values + 1) / (2 * n_values + 2))


def _sorted_with_order(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort with each index in its value's last bits, which is several times faster than argsort."""
    mask = (1 << values.size.bit_length()) - 1
    keys = values.view(np.int64) & ~mask | np.arange(values.size)
    keys.view(np.float64).sort()
    order = keys & mask
    ordered = values[order]
    if (ordered[1:] < ordered[:-1]).any():  # values that differ in those bits alone
        again = ordered.argsort(kind="stable")
        return ordered[again], order[again]
    return ordered, order


@compiled
def _look_up_ranks(ordered: np.ndarray, order: np.ndarray, table: np.ndarray) -> np.ndarray:
    scores, first = np.empty(order.size), 0
    for last in range(order.size):
        if last + 1 == order.size or ordered[last + 1] != ordered[last]:
            score = table[np.uint64(first + last)]
            for at in range(first, last + 1):
                scores[np.uint64(order[np.uint64(at)])] = score
            first = last + 1
    return scores


def scores_of(values: np.ndarray) -> np.ndarray:
    """Rank all the float64 values together, and map the ranks to a normal."""
    scores = _look_up_ranks(*_sorted_with_order(values.ravel()), _scores_by_rank(values.size))
    return scores.reshape(values.shape)
