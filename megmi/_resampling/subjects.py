"""The mean of one value per subject, and its exact test."""

import numpy as np
import xarray as xr

from .._core.checks import Labelled
from .._core.mapping import Output
from .._core.tables import map_table
from .signs import sign_flip_p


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
