"""Joint counts of two binned signals at every delay, and the MI that follows from them.

Let U_k(t) be 1 where left is in bin k or above, V_l(t) likewise for right, both 0 outside the
window, and C_kl(d) = Σ_t U_k(t) V_l(t + d). The second difference of C over d is minus the
cross-correlation of the two signals' level crossings, which are few if the signals are smooth.
Summing it twice from the counts at two delays gives all the others, exactly, in integers.

Indices are cast to unsigned in the inner loops, which spares numba's test for negative ones.
"""

from typing import NamedTuple

import numpy as np

from .._core.compiling import compiled
from .._core.entropy import renyi_entropy


class Side(NamedTuple):
    """One hemisphere's bins, and its level crossings if they are to be used."""

    bins: np.ndarray  # (trial, time)
    first: np.ndarray  # (trial, time + 2): index of the first crossing at or after each time
    times: np.ndarray
    levels: np.ndarray
    signs: np.ndarray


@compiled
def value_range(values: np.ndarray, start: int, stop: int) -> tuple[float, float]:
    """Return the smallest and largest of ``values[:, start:stop]``."""
    # One running extreme per column lets the loop use vector instructions.
    low, high = values[0, start:stop].copy(), values[0, start:stop].copy()
    for trial in range(1, values.shape[0]):
        row = values[trial, start:stop]
        for time in range(row.size):
            low[time] = row[time] if row[time] < low[time] else low[time]
            high[time] = row[time] if row[time] > high[time] else high[time]
    return low.min(), high.max()


@compiled
def assign_bins(
    values: np.ndarray, start: int, stop: int, edges: np.ndarray
) -> tuple[np.ndarray, int]:
    """Bin ``values[:, start:stop]``, a value on an edge going up, and count the level crossings.

    `edges` are the inner ones, between -inf and +inf.
    """
    bins = np.empty((values.shape[0], stop - start), np.int16)
    crossings = 0
    for trial in range(values.shape[0]):
        row, binned = values[trial, start:stop], bins[trial]
        level, low, high = 0, edges[0], edges[1]
        for time in range(row.size):
            value = row[time]
            while not low <= value < high:
                level += 1 if value >= high else -1
                low, high = edges[np.uint64(level)], edges[np.uint64(level + 1)]
                crossings += 1
            binned[time] = level
        crossings += level + 2
    return bins, crossings


@compiled
def _crossings(bins: np.ndarray, total: int) -> tuple:
    n_trials, n_times = bins.shape
    first = np.empty((n_trials, n_times + 2), np.uint32)
    times, levels = np.empty(total, np.int32), np.empty(total, np.int16)
    signs = np.empty(total, np.int8)
    found = 0
    for trial in range(n_trials):
        row, starts, level, time = bins[trial], first[trial], -1, 0
        while time <= n_times:
            starts[np.uint64(time)] = found
            target = row[np.uint64(time)] if time < n_times else -1
            while level != target:
                sign, at = 1 if target > level else -1, np.uint64(found)
                times[at], levels[at], signs[at] = time, max(level, level + sign), sign
                found += 1
                level += sign
            time += 1
            while time < n_times and row[np.uint64(time)] == level:
                starts[np.uint64(time)] = found
                time += 1
        starts[n_times + 1] = found
    return first, times, levels, signs


def make_side(bins: np.ndarray, n_crossings: int | None) -> Side:
    """Prepare for counting by crossings or, given None, for direct counting."""
    if n_crossings is None:
        return Side(bins, *_crossings(bins[:0], 0))
    return Side(bins, *_crossings(bins, n_crossings))


def crossings_are_faster(left: int, right: int, shape: tuple[int, int], max_lag: int) -> bool:
    """Compare the number of table updates that the two ways of counting need."""
    n_trials, n_times = shape
    lags = 2 * max_lag + 1
    by_crossings = left * right / n_trials * min(1.0, lags / n_times) + 12 * (left + right)
    return by_crossings < n_trials * (n_times - max_lag / 2) * lags and max(left, right) < 2**32


@compiled
def _add_directly(
    left: np.ndarray, right: np.ndarray, weight: int, n_bins: int, counts: np.ndarray
) -> None:
    max_lag, n_times = counts.shape[0] // 2, left.size
    cells, table = n_bins * n_bins, counts.reshape(-1)
    for time in range(n_times):
        # Running over delays innermost never updates one cell twice in a row, which would stall.
        row = (max_lag - time) * cells + left[time] * n_bins
        for other in range(max(time - max_lag, 0), min(time + max_lag + 1, n_times)):
            table[np.uint64(row + other * cells + right[np.uint64(other)])] += weight


@compiled
def _add_crossings(
    left: Side, right: Side, a: int, b: int, weight: int, n_bins: int, work: np.ndarray
) -> None:
    """Add one pair of trials to `work`: second differences by delay, then two starting tables."""
    max_lag, n_times = work.shape[0] // 2 - 1, left.bins.shape[1]
    cells, table = n_bins * n_bins, work.reshape(-1)
    at_zero, slope = (2 * max_lag + 1) * cells, (2 * max_lag + 2) * cells
    left_bins, right_bins, first = left.bins[a], right.bins[b], right.first[b]
    times, levels, signs = right.times, right.levels, right.signs

    # The counts at delay 0 are Σ (time left in the window) × (change of cell) over all changes.
    table[at_zero + left_bins[0] * n_bins + right_bins[0]] += weight * n_times
    for i in range(left.first[a, 0], left.first[a, n_times + 1]):
        time, level, signed = left.times[i], left.levels[i], weight * left.signs[i]
        row = (max_lag - time) * cells + level * n_bins
        for j in range(first[max(time - max_lag, 0)], first[min(time + max_lag, n_times) + 1]):
            table[np.uint64(row + times[j] * cells + levels[j])] -= signed * signs[j]
        if 0 < time < n_times:
            cell, change = (
                at_zero + level * n_bins + right_bins[time - 1],
                signed * (n_times - time),
            )
            table[np.uint64(cell)] += change
            table[np.uint64(cell - n_bins)] -= change
    for j in range(first[1], first[n_times + 1]):
        time, level, signed = times[j], levels[j], weight * signs[j]
        table[np.uint64(slope + left_bins[time - 1] * n_bins + level)] += signed
        if time < n_times:
            cell, change = at_zero + left_bins[time] * n_bins + level, signed * (n_times - time)
            table[np.uint64(cell)] += change
            table[np.uint64(cell - 1)] -= change


@compiled
def _sum_crossings(work: np.ndarray, n_bins: int) -> None:
    """Turn what `_add_crossings` gathered into joint counts, in the leading rows of `work`."""
    max_lag, cells = work.shape[0] // 2 - 1, n_bins * n_bins
    table = work.reshape(-1)
    # From "this level or above" to "this bin": over left levels, then over right levels.
    for lag in range(2 * max_lag + 1):
        row = work[lag]
        for cell in range(cells - n_bins):
            row[np.uint64(cell)] -= row[np.uint64(cell + n_bins)]
    for start in range(0, table.size, n_bins):
        if start // cells != 2 * max_lag + 1:
            for cell in range(start, start + n_bins - 1):
                table[np.uint64(cell)] -= table[np.uint64(cell + 1)]
    at_zero, forward = work[2 * max_lag + 1], work[2 * max_lag + 2]
    backward = work[max_lag] - forward
    work[max_lag] = at_zero
    for direction, slope in ((1, forward), (-1, backward)):
        for step in range(1, max_lag + 1):
            row, previous = work[max_lag + direction * step], work[max_lag + direction * (step - 1)]
            for cell in range(cells):
                curvature = row[cell]
                row[cell] = previous[cell] + slope[cell]
                slope[cell] += curvature


@compiled
def joint_counts(
    left: Side, right: Side, partners: np.ndarray, weights: np.ndarray, max_lag: int, n_bins: int
) -> np.ndarray:
    """Count by (delay, cell); left trial i meets `partners[i]`, `weights[i]` times."""
    work = np.zeros((2 * max_lag + 3, n_bins * n_bins), np.int64)
    counts = work[: 2 * max_lag + 1]
    by_crossings = left.first.size > 0
    for a in range(partners.size):
        if weights[a] == 0:
            continue
        if by_crossings:
            _add_crossings(left, right, a, partners[a], weights[a], n_bins, work)
        else:
            _add_directly(left.bins[a], right.bins[partners[a]], weights[a], n_bins, counts)
    if by_crossings:
        _sum_crossings(work, n_bins)
    return counts


@compiled
def _information(
    counts: np.ndarray, n_bins: int, orders: np.ndarray, tables: np.ndarray, out: np.ndarray
) -> None:
    rows, columns = np.empty(n_bins, np.int64), np.empty(n_bins, np.int64)
    for lag in range(counts.shape[0]):
        joint, total = counts[lag], 0
        columns[:] = 0
        for row in range(n_bins):
            in_row = 0
            for column in range(n_bins):
                count = joint[np.uint64(row * n_bins + column)]
                in_row += count
                columns[np.uint64(column)] += count
            rows[row] = in_row
            total += in_row
        for index, q in enumerate(orders):
            table = tables[index]
            apart = renyi_entropy(rows, total, q, table) + renyi_entropy(columns, total, q, table)
            out[index, lag] = apart - renyi_entropy(joint, total, q, table)


@compiled
def information_curves(
    left: Side,
    right: Side,
    partners: np.ndarray,
    weights: np.ndarray,
    max_lag: int,
    n_bins: int,
    orders: np.ndarray,
    tables: np.ndarray,
) -> np.ndarray:
    """Return the MI in nats, as (pairing, q, delay), for each row of `partners` and `weights`."""
    curves = np.empty((partners.shape[0], orders.size, 2 * max_lag + 1))
    for index in range(partners.shape[0]):
        counts = joint_counts(left, right, partners[index], weights[index], max_lag, n_bins)
        _information(counts, n_bins, orders, tables, curves[index])
    return curves


@compiled
def all_counts(
    left: Side, right: Side, partners: np.ndarray, weights: np.ndarray, max_lag: int, n_bins: int
) -> np.ndarray:
    """Return the counts behind `information_curves`, as (pairing, delay, cell)."""
    counts = np.empty((partners.shape[0], 2 * max_lag + 1, n_bins * n_bins), np.int32)
    for index in range(partners.shape[0]):
        found = joint_counts(left, right, partners[index], weights[index], max_lag, n_bins)
        row = counts[index].reshape(-1)
        for at, count in enumerate(found.flat):
            row[at] = count
    return counts


@compiled
def curves_of_counts(
    counts: np.ndarray, n_bins: int, orders: np.ndarray, tables: np.ndarray
) -> np.ndarray:
    """Finish what `all_counts` began."""
    curves = np.empty((counts.shape[0], orders.size, counts.shape[1]))
    wide = np.empty(counts.shape[1:], np.int64)
    cells = wide.reshape(-1)
    for index in range(counts.shape[0]):
        row = counts[index].reshape(-1)
        for at in range(row.size):
            cells[at] = row[at]
        _information(wide, n_bins, orders, tables, curves[index])
    return curves
