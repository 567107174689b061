"""Mapping a function over small tables of results, in which NaN is an ordinary value."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .mapping import Output
from .results import result_attrs


def map_table(
    function: Callable[..., Any],
    inputs: Sequence[tuple[xr.DataArray, Sequence[str]]],
    outputs: Mapping[str, Output],
    *,
    coords: Mapping[str, Any] | None = None,
    attrs: Mapping[Any, Any] | None = None,
) -> xr.Dataset:
    """Call `function` on the named dimensions of each input, and broadcast over the others.

    `coords` labels the new dimensions. Dask-backed inputs stay lazy.
    """
    coords = coords or {}
    results = xr.apply_ufunc(
        # One memory layout, so that sums round alike in any chunks.
        lambda *arrays: function(*(np.array(array, order="C")[()] for array in arrays)),
        *(array for array, _ in inputs),
        input_core_dims=[list(dims) for _, dims in inputs],
        output_core_dims=[list(output.dims) for output in outputs.values()],
        vectorize=True,
        dask="parallelized",
        # NumPy's vectorize cuts text to one character unless it is handled as objects.
        output_dtypes=[
            object if np.dtype(o.dtype).kind == "U" else o.dtype for o in outputs.values()
        ],
        dask_gufunc_kwargs={
            "allow_rechunk": True,
            "output_sizes": {dim: len(labels) for dim, labels in coords.items()},
        },
        keep_attrs=True,
    )
    shared = result_attrs(None, **(attrs or {}))
    table = xr.Dataset(attrs=shared)
    for (name, output), result in zip(
        outputs.items(), results if len(outputs) > 1 else [results], strict=True
    ):
        table[name] = result.astype(output.dtype)
        table[name].attrs = shared | {"long_name": output.long_name, "units": output.units}
    return table.assign_coords(coords)
