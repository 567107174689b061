"""Cluster mass and threshold-free cluster enhancement on any graph of neighbours.

The graph is a CSR matrix's ``indptr`` and ``indices``. Points of opposite sign never join.
"""

import numpy as np

from .._core.compiling import compiled


@compiled
def label_clusters(
    scores: np.ndarray, threshold: float, indptr: np.ndarray, indices: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each point's cluster (0: none), and each cluster's sum of magnitudes."""
    labels, masses = np.zeros(scores.size, np.int64), np.zeros(scores.size + 1)
    waiting, count = np.empty(scores.size, np.int64), 0
    for start in range(scores.size):
        if labels[start] or not abs(scores[start]) > threshold:
            continue
        count += 1
        sign, labels[start], waiting[0], size = np.sign(scores[start]), count, start, 1
        while size:
            size -= 1
            point = waiting[size]
            masses[count] += sign * scores[point]
            for other in indices[indptr[point] : indptr[point + 1]]:
                if sign * scores[other] > threshold and not labels[other]:
                    labels[other], waiting[size] = count, other
                    size += 1
    return labels, masses[: count + 1]


@compiled
def enhanced(
    scores: np.ndarray, rising: np.ndarray, indptr: np.ndarray, indices: np.ndarray
) -> np.ndarray:
    """Return each point's integral of ``sqrt(extent) × h²`` from 0 to its height, exactly.

    `rising` sorts the magnitudes. Points join from the highest down, each becoming the root of
    the clusters that it touches. A cluster keeps its extent from its root's height down to that
    of the point that absorbs it, so the integral is a sum along the path of absorbing points.
    """
    root, absorber = np.full(scores.size, -1), np.full(scores.size, -1)
    extent = np.ones(scores.size)
    for point in rising[::-1]:
        root[point] = point
        for neighbour in indices[indptr[point] : indptr[point + 1]]:
            if root[neighbour] < 0 or scores[neighbour] * scores[point] <= 0:
                continue
            other = np.int64(neighbour)
            while root[other] != other:
                root[other] = root[root[other]]
                other = root[other]
            if other != point:
                root[other] = absorber[other] = point
                extent[point] += extent[other]
    total = np.zeros(scores.size)
    for point in rising:
        below = absorber[point]
        floor, so_far = (abs(scores[below]), total[below]) if below >= 0 else (0.0, 0.0)
        total[point] = so_far + np.sqrt(extent[point]) * (abs(scores[point]) ** 3 - floor**3) / 3
    return total
