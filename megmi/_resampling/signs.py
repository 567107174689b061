"""Sign-flip tests, for values that without an effect are as likely negative as positive."""

import numpy as np

from .._core.random import stream
from .maximum import corrected_p

_MOST_LISTED = 16  # subjects; every flip is tried up to here, which is 2**15 two-sided ones
_MOST_SUBJECTS = 44  # each half's 2**22 sums still take well under a second


def random_signs(generator: np.random.Generator, n_draws: int, n_units: int) -> np.ndarray:
    """Return +1 or -1 for each unit in each draw, as (draw, unit)."""
    return 1.0 - 2.0 * generator.integers(2, size=(n_draws, n_units), dtype=np.int8)


def numbered_signs(numbers: np.ndarray, n_units: int) -> np.ndarray:
    """Return the signs that the bits of each number spell, as (number, unit); 0 flips none."""
    return 1.0 - 2 * (numbers[:, np.newaxis] >> np.arange(n_units) & 1)


def family_sign_flip_p(differences: np.ndarray) -> np.ndarray:
    """Return two-sided p values of (subject, point) means, corrected by their maximum.

    NaN is left out. Up to 16 subjects every flip is used, and beyond that as many fixed draws.
    """
    known = np.isfinite(differences)
    values = np.nan_to_num(differences[known.any(axis=1)])
    size = np.linalg.norm(values, axis=0)
    values = values / np.where(size > 0, size, 1)  # sums of these rise with t
    if len(values) <= _MOST_LISTED:
        signs = numbered_signs(np.arange(1, 2 ** max(len(values) - 1, 0)), len(values))
    else:
        signs = random_signs(stream(0), 2 ** (_MOST_LISTED - 1) - 1, len(values))
    maxima = [np.abs(part @ values).max(axis=1) for part in np.array_split(signs, 32)]
    observed = np.where(known.any(axis=0), np.abs(values.sum(axis=0)), np.nan)
    return corrected_p(observed, np.concatenate(maxima))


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
