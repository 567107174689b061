"""Rényi entropies of integer counts, stable for every order q > 0."""

import math
from functools import lru_cache

import numpy as np

from .checks import check_choice
from .compiling import compiled

_NATS_PER_UNIT = {"bits": math.log(2), "nats": 1.0}
# Up to this order, count**q stays far from overflow for any count that fits in memory.
_LARGEST_TABLED_ORDER = 16.0
_TABLE_SIZE = 1 << 15


def nats_per(unit: str) -> float:
    """Return how many nats one `unit` of information is."""
    check_choice("unit", unit, _NATS_PER_UNIT)
    return _NATS_PER_UNIT[unit]


@compiled
def _term(count: int, q: float) -> float:
    """Return (count**q - count) / (q - 1), which tends to count * log(count) at q = 1."""
    if count <= 1:
        return 0.0
    if q == 1.0:
        return count * math.log(count)
    return count * math.expm1((q - 1.0) * math.log(count)) / (q - 1.0)


@compiled
def _terms(q: float, size: int) -> np.ndarray:
    table = np.zeros(size)
    if q <= _LARGEST_TABLED_ORDER:
        for count in range(size):
            table[count] = _term(count, q)
    return table


@lru_cache(maxsize=16)
def entropy_tables(orders: tuple[float, ...]) -> np.ndarray:
    """Tabulate the terms of `renyi_entropy` by count, one row per order."""
    return np.stack([_terms(float(q), _TABLE_SIZE) for q in orders])


@compiled
def renyi_entropy(counts: np.ndarray, total: int, q: float, table: np.ndarray) -> float:
    """Return the entropy in nats of 1-D counts that add up to `total`."""
    summed = 0.0
    if q > _LARGEST_TABLED_ORDER:
        largest = counts.max()
        for count in counts:
            if count > 0:
                summed += (count / largest) ** q
        return q / (1.0 - q) * math.log(largest / total) + math.log(summed) / (1.0 - q)
    if total < table.size or counts.max() < table.size:
        # Two running sums halve the time spent waiting for each addition.
        other = table[counts[-1]] if counts.size % 2 else 0.0
        for pair in range(counts.size // 2):
            summed += table[np.uint64(counts[2 * pair])]
            other += table[np.uint64(counts[2 * pair + 1])]
        summed += other
    else:
        for count in counts:
            summed += table[np.uint64(count)] if count < table.size else _term(count, q)
    if q == 1.0:
        return math.log(total) - summed / total
    return math.log(total) - math.log1p((q - 1.0) * summed / total) / (q - 1.0)
