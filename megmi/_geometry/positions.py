"""Where sensors are, by the coordinates along ``channel`` or ``pair``."""

import numpy as np
import pandas as pd
import xarray as xr

# A sensor within this distance (m) of the midline belongs to neither hemisphere.
MIDLINE = 0.02
# Sensors within this distance (m) share a site, as the two planar gradiometers of a pair do.
SAME_SITE = 0.005


def positions_of(data: xr.DataArray | xr.Dataset, dim: str, prefix: str = "") -> np.ndarray:
    """Return (sensor, xyz) in metres: the mean where subjects differ, and NaN where unknown."""
    columns = []
    for name in (prefix + axis for axis in "xyz"):
        if name not in data.coords or dim not in data[name].dims:
            return np.full((data.sizes[dim], 3), np.nan)
        columns.append(data[name].mean([other for other in data[name].dims if other != dim]))
    return np.column_stack(columns)


def labels_of(data: xr.DataArray | xr.Dataset, dim: str, name: str) -> np.ndarray:
    """Return a text coordinate along `dim`, from whichever subject has it; "" where none does."""
    if name not in data.coords or dim not in data[name].dims:
        return np.full(data.sizes[dim], "")
    rows = data[name].transpose(dim, ...).values.reshape(data.sizes[dim], -1)
    return np.array([next((str(v) for v in row if not pd.isna(v) and v != ""), "") for row in rows])
