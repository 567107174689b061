"""Slow, obvious versions of what the kernels compute."""

import numpy as np


def bin_sides(left, right, bins, binning):
    binned = []
    for side in (left, right):
        if binning == "quantile":
            # Rounded, since NumPy's interpolation can land a hair off a value that is an edge.
            edges = np.quantile(side, np.arange(1, bins) / bins).round(10)
        else:
            pool = side if binning == "width" else np.array([left, right])
            edges = np.linspace(pool.min(), pool.max(), bins + 1)[1:-1].round(10)
        binned.append(np.digitize(side.round(10), edges))
    return binned


def pairs(left, right, lag):
    n = left.shape[1]
    times = [t for t in range(n) if 0 <= t + lag < n]
    return left[:, times].ravel(), right[:, [t + lag for t in times]].ravel()


def counts(left, right, lag, bins):
    table = np.zeros((bins, bins), int)
    for a, b in zip(*pairs(left, right, lag), strict=True):
        table[a, b] += 1
    return table


def renyi_mi(table, q):
    def entropy(cells):
        p = cells[cells > 0] / cells.sum()
        return -np.sum(p * np.log2(p)) if q == 1 else np.log2(np.sum(p**q)) / (1 - q)

    return entropy(table.sum(axis=0)) + entropy(table.sum(axis=1)) - entropy(table)
