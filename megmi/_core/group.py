"""Tests across subjects."""

import numpy as np
import xarray as xr

from .checks import Labelled
from .mapping import Output
from .tables import map_table

_MOST_SUBJECTS = 44  # each half's 2**22 sums still take well under a second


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


def _sign_flip_test(differences: np.ndarray) -> tuple[float, float, int]:
    known = differences[~np.isnan(differences)]
    if not known.size:
        return np.nan, np.nan, 0
    return float(known.mean()), sign_flip_p(known), known.size


def with_subjects(table: Labelled) -> Labelled:
    """Treat a table without a ``subject`` dimension as a group of one."""
    return table if "subject" in table.dims else table.expand_dims("subject")


def across_subjects(differences: xr.DataArray, name: str, long_name: str) -> xr.Dataset:
    """Return ``<name>_mean``, its sign-flip ``<name>_p``, and the ``n_subjects`` with a value."""
    return map_table(
        _sign_flip_test,
        [(with_subjects(differences), ["subject"])],
        {
            f"{name}_mean": Output((), f"mean {long_name}", differences.attrs.get("units", "")),
            f"{name}_p": Output((), f"sign-flip p of the {long_name}", "1"),
            "n_subjects": Output((), "subjects tested", "1", int),
        },
    )
