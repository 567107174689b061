"""Sentences about phase coding."""

import numpy as np
import xarray as xr

from .._core.checks import listing


def significance_reading(test: xr.Dataset) -> str:
    """Say what is significant, in a test of one value or over one dimension."""
    p_value, alpha = test["p_value"], test.attrs["alpha"]
    if not p_value.ndim:
        verdict = "significantly" if p_value <= alpha else "not significantly"
        return (
            f"The information is {verdict} higher than in trials that are randomly shifted in "
            f"time (p = {float(p_value):.2g}, not corrected over other bands or signals)."
        )
    dim = p_value.dims[0]
    above = p_value[dim].values[p_value.values <= alpha]
    return (
        f"In {above.size} of {int(p_value.count())} {dim}s, the information is significantly "
        f"higher than in randomly shifted trials (p ≤ {alpha:g}, corrected over all {dim}s)"
        + (f": {listing(above, 8)}." if above.size else ".")
    )


def breakdown_reading(percent: xr.Dataset) -> str:
    """Compare the information in each pair of bands with the sum of the two bands' own."""
    shares = [
        f"{'undefined' if np.isnan(total) else f'{total:.0f} %'} ({pair})"
        for pair, total in zip(percent["pair"].values, percent["total"].values, strict=True)
    ]
    return (
        "The information in two bands together, as a share of the sum of what each carries alone, "
        f"is {', '.join(shares)}.\nLess than 100 % means redundancy, and more means synergy. "
        "If the bands carry little information, this share is mostly noise."
    )
