"""Flipping signs: the null of values that are as likely negative as positive."""

import numpy as np

_MOST_SUBJECTS = 44  # each half's 2**22 sums still take well under a second


def random_signs(generator: np.random.Generator, n_draws: int, n_units: int) -> np.ndarray:
    """Return +1 or -1 for each unit in each draw, as (draw, unit)."""
    return 1.0 - 2.0 * generator.integers(2, size=(n_draws, n_units), dtype=np.int8)


def sign_flip_p(differences: np.ndarray) -> float:
    """Return the exact two-sided p of the mean, over every way of flipping the signs.

    The sums of each half of the subjects are listed and then matched, so that the work grows as
    2**(n/2). Beyond 44 subjects, values are rounded to a fine grid and the sums convolved.
    """
    total, size = abs(differences.sum()), np.abs(differences).sum()
    if total <= 1e-9 * size:
        return 1.0
    if differences.size > _MOST_SUBJECTS:
        return _sign_flip_p_on_grid(np.round(differences / size * 1e6).astype(int))
    first, second = (_signed_sums(half) for half in np.array_split(differences, 2))
    below = np.searchsorted(second, total - 1e-9 * size - first[::-1])
    return float(2 * (second.size - below).sum() / (first.size * second.size))


def _signed_sums(values: np.ndarray) -> np.ndarray:
    sums = np.zeros(1)
    for value in values:
        sums = np.concatenate([sums - value, sums + value])
    return np.sort(sums)


def _sign_flip_p_on_grid(whole: np.ndarray) -> float:
    chances = np.ones(1)  # of each sum of the values that come out positive
    for value in np.abs(whole):
        chances = (np.pad(chances, (0, value)) + np.pad(chances, (value, 0))) / 2
    return float(min(2 * chances[max(whole[whole > 0].sum(), -whole[whole < 0].sum()) :].sum(), 1))
