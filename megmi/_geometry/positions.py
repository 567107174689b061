"""Where sensors are, by the coordinates along ``channel`` or ``pair``."""

import numpy as np
import pandas as pd
import xarray as xr

MIDLINE = 0.02  # metres on each side that belong to neither hemisphere
SAME_SITE = 0.005  # metres within which two planar gradiometers are a pair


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
