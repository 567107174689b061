"""The clusters of a group test, one row each."""

import numpy as np
import pandas as pd
import xarray as xr

from .._core.checks import check_variables, warn
from .._core.inference import how_reduced, reduction_message

_AT_PEAK = ["t", "mean", "ci_low", "ci_high", "effect_size", "effect_low", "effect_high"]


def clusters(result: xr.Dataset, *, alpha: float | None = None) -> pd.DataFrame:
    """List the significant clusters of a group test, starting with the largest.

    A cluster's p value does not say where the effect begins or ends. The effect at a cluster's peak
    overstates the true effect, because the peak was chosen for being the largest.

    Parameters
    ----------
    result : xarray.Dataset
        The result of `megmi.group.test`.
    alpha : float, optional
        List the clusters whose p value is at most this. The default is the test's own significance
        level, and 1 lists every cluster.

    Returns
    -------
    pandas.DataFrame
        One row for each cluster, in order of mass. It gives the cluster's smallest ``p_value``, its
        size ``n_points``, and its ``mass``, which is the sum of its t values. For each dimension,
        one column gives the cluster's range or labels, and ``peak_<dimension>`` gives the position
        of its largest t. The remaining columns are the test's estimates at that peak.

    See Also
    --------
    megmi.group.test : The test that finds the clusters.

    References
    ----------
    Maris, E. and Oostenveld, R. (2007). Nonparametric statistical testing of EEG- and MEG-data.
    Journal of Neuroscience Methods 164, 177–190. https://doi.org/10.1016/j.jneumeth.2007.03.024

    Examples
    --------
    Ten simulated subjects have an effect from 0.3 to 0.5 s, which forms one cluster.

    >>> import megmi
    >>> import numpy as np
    >>> import xarray as xr
    >>> values = np.random.default_rng(0).normal(size=(10, 8))
    >>> values[:, 3:6] += 3
    >>> effect = xr.DataArray(values, coords={"subject": range(10), "time": np.arange(8) / 10})
    >>> table = megmi.group.clusters(megmi.group.test(effect, seed=0))
    >>> table["time"].tolist()
    [(0.3, 0.5)]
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
