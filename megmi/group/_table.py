"""The clusters of a group test, one row each."""

import numpy as np
import pandas as pd
import xarray as xr

from .._core.checks import check_variables, warn
from .._core.inference import how_reduced, reduction_message

_AT_PEAK = ["t", "mean", "ci_low", "ci_high", "effect_size", "effect_low", "effect_high"]


def clusters(result: xr.Dataset, *, alpha: float | None = None) -> pd.DataFrame:
    """List the significant clusters of a group test, heaviest first.

    A cluster's p does not speak of its edges. The effect at its peak was chosen for being the
    largest, so it overstates the true one.

    Parameters
    ----------
    result : xarray.Dataset
        From `test`.
    alpha : float, optional
        The largest p to list. The default is the test's own, and 1 lists every cluster.

    Returns
    -------
    pandas.DataFrame
        By cluster: its smallest ``p_value``, ``n_points`` and ``mass`` (the sum of t); for each
        dimension its range or its labels, and its peak (the largest t) as ``peak_<dimension>``;
        and the test's estimates at that peak.
    """
    check_variables(result, "cluster", "p_value", *_AT_PEAK, name="result", maker="group.test")
    if how := how_reduced(result):
        # A mean turns the clusters' numbers into fractions. A dropped label may be harmless.
        if result["cluster"].dtype.kind == "f":
            raise ValueError(reduction_message(how, "it has no clusters to list"))
        warn(reduction_message(how, "these clusters may not be significant"))
    dims = [str(dim) for dim in result["cluster"].dims]
    arrays = {name: result[name].values.ravel() for name in ("cluster", "p_value", *_AT_PEAK)}
    shown = arrays["p_value"] <= (result.attrs["alpha"] if alpha is None else alpha)
    rows = {}
    for number in np.unique(arrays["cluster"][shown & (arrays["cluster"] > 0)]):
        points = np.flatnonzero(arrays["cluster"] == number)
        t = arrays["t"][points]
        peak = np.abs(t).argmax()
        row = [arrays["p_value"][points].min(), points.size, t.sum()]
        places = np.unravel_index(points, result["cluster"].shape) if dims else ()
        for dim, at in zip(dims, places, strict=True):
            labels = result[dim].values[np.unique(at)].tolist()
            ranged = result[dim].dtype.kind == "f"
            row += [(min(labels), max(labels)) if ranged else labels, result[dim].values[at[peak]]]
        rows[number] = row + [arrays[name][points[peak]] for name in _AT_PEAK]
    where = [name for dim in dims for name in (dim, f"peak_{dim}")]
    columns = ["p_value", "n_points", "mass", *where, *_AT_PEAK]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="cluster"), columns)
