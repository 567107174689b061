"""Sentences about phase coding."""

import numpy as np
import xarray as xr

from .._core.checks import listing


def significance_reading(test: xr.Dataset) -> str:
    """Say what stands out from shifted trials, in a test of one value or over one dimension."""
    p_value, alpha = test["p_value"], test.attrs["alpha"]
    if not p_value.ndim:
        verdict = "stands out" if p_value <= alpha else "cannot be told"
        return (
            f"That {verdict} from trials that are shifted in time: "
            f"p = {float(p_value):.2g}, for this band and signal alone."
        )
    dim = p_value.dims[0]
    above = p_value[dim].values[p_value.values <= alpha]
    return (
        f"{above.size} of {int(p_value.count())} {dim}s are above shifted trials at "
        f"p ≤ {alpha:g}, corrected over all of them"
        + (f": {listing(above, 8)}." if above.size else ".")
    )


def breakdown_reading(percent: xr.Dataset) -> str:
    """Give each pair's total as a share of its linear sum."""
    shares = [
        f"{'undefined' if np.isnan(total) else f'{total:.0f} %'} ({pair})"
        for pair, total in zip(percent["pair"].values, percent["total"].values, strict=True)
    ]
    return (
        f"The total as a share of the linear sum: {', '.join(shares)}.\nLess than 100 % is "
        "redundancy, and more is synergy. Where the bands hold little, the share is mostly noise."
    )
