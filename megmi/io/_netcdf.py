"""How results are stored as standard netCDF4, and loading them.

Format version 1: the data as xarray writes them, and three global attributes. ``megmi_version``
and ``megmi_format_version`` say what wrote the file. ``megmi_layout`` is JSON that holds what
netCDF cannot: whether this was a DataArray, names that had to be changed, attributes that are
not plain, and how labels with gaps were written.
"""

import json
import os
import re
from contextlib import ExitStack
from importlib.metadata import version
from typing import Any

import h5py
import numpy as np
import pandas as pd
import xarray as xr

from .._core.checks import listing, warn
from ._guard import existing_path, reading
from ._tables.writing import DELIMITERS

FORMAT_VERSION = 1
_GLOBAL = ""
# xarray and netCDF give these names a meaning, and would act on them or drop them.
_RESERVED = re.compile(
    r"_.*|coordinates|dtype|scale_factor|add_offset|missing_value|calendar|CLASS|NAME|megmi_.*"
)


def load(path: str | os.PathLike, *, chunks: Any = None) -> xr.DataArray | xr.Dataset:
    """Load data or a result that `save` wrote as a netCDF4 file.

    Parameters
    ----------
    path : path
        A netCDF4 file. If megmi did not write it, it is returned as a plain Dataset.
    chunks : dict, optional
        Leave the values on disk, as Dask arrays with these chunks, such as ``{"subject": 1}``. The
        file then stays open until you call the result's ``close()``.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        Exactly what was saved, with all its coordinates and attributes.

    See Also
    --------
    megmi.save : Write such a file.
    megmi.read : Read a recording.

    Examples
    --------
    Simulated data come back from their file unchanged.

    >>> import megmi
    >>> data = megmi.simulate.coupling(n_trials=5, sfreq=250, seed=0)
    >>> megmi.save(data, "trials.nc")
    >>> megmi.load("trials.nc").identical(data)
    True
    """
    file = existing_path(path)
    # Version 0.1 wrote netCDF under any name, so the content decides.
    if file.suffix.lower() in DELIMITERS and not h5py.is_hdf5(file):
        raise ValueError(
            f"'{file}' is a text table, which does not hold a whole result. Open it with "
            "pandas.read_csv, or with megmi.read if it is a recording. To load a result again, "
            "save it under a name that ends in .nc."
        )
    with reading(file):
        dataset = xr.open_dataset(file, engine="h5netcdf", chunks=chunks)
        if chunks is None:
            with dataset:
                dataset.load()
    written_in = dataset.attrs.get("megmi_format_version")
    if written_in is None:
        return dataset
    with ExitStack() as on_failure:
        on_failure.callback(dataset.close)
        if written_in not in range(1, FORMAT_VERSION + 1):
            raise ValueError(
                f"'{file}' has format version {written_in}, from megmi "
                f"{dataset.attrs.get('megmi_version')}; this megmi reads up to version "
                f"{FORMAT_VERSION}. Upgrade megmi to open it."
            )
        result = _decode(dataset, _current_layout(dataset, file))
        on_failure.pop_all()
    if chunks is not None:
        result.set_close(dataset.close)
    return result


def encode(result: xr.DataArray | xr.Dataset) -> xr.Dataset:
    """Return the Dataset that is written, which holds only what netCDF can."""
    layout: dict[str, Any] = {"names": {}, "attrs": {}, "missing": {}, "json": []}
    if isinstance(result, xr.DataArray):
        usable = isinstance(result.name, str) and result.name not in (*result.coords, *result.dims)
        stored_as = result.name if usable else "megmi_values"
        layout["array"] = {"variable": stored_as, "name": result.name}
        result = result.to_dataset(name=stored_as).assign_attrs(result.attrs)
    if any(isinstance(index, pd.MultiIndex) for index in result.indexes.values()):
        raise ValueError("netCDF cannot hold a stacked dimension. Call .unstack() before saving.")
    taken = {*result.variables, *result.dims}
    for name in sorted(taken, key=str):
        if not re.fullmatch(r"\w[\w.+-]*", str(name)) or not isinstance(name, str):
            safe = re.sub(r"\W", "_", str(name))
            while not safe or safe in taken or safe in layout["names"]:
                safe += "_"
            layout["names"][safe] = name
    dataset = result.rename({name: safe for safe, name in layout["names"].items()})
    dataset = dataset.drop_encoding()
    for name, variable in list(dataset.variables.items()):
        values = variable.data
        if not isinstance(variable.dtype, np.dtype) or variable.dtype.kind == "O":
            values = _as_text(np.asarray(variable.values, dtype=object), str(name), layout)
        attrs = _plain_attrs(variable.attrs, str(name), layout)
        dataset[name] = xr.Variable(variable.dims, values, attrs)
    dataset.attrs = _plain_attrs(dataset.attrs, _GLOBAL, layout)
    return dataset.assign_attrs(
        megmi_version=version("megmi"),
        megmi_format_version=FORMAT_VERSION,
        megmi_layout=json.dumps(layout),
    )


def _as_text(values: np.ndarray, name: str, layout: dict[str, Any]) -> np.ndarray:
    """Write labels as text. Absent trials leave gaps in them, which netCDF has no value for."""
    gaps = pd.isna(values)
    if all(isinstance(value, str) for value in values[~gaps]):
        if gaps.any():
            filler = ""
            while filler in values[~gaps]:
                filler += "?"
            layout["missing"][name] = filler
            values = np.where(gaps, filler, values)
        return values.astype(str)
    layout["json"].append(name)
    return np.array([_to_json(value, name) for value in values.flat]).reshape(values.shape)


def _to_json(value: Any, name: str) -> str:
    def from_numpy(item: Any) -> Any:
        if isinstance(item, np.ndarray | np.generic):
            return item.tolist()
        raise ValueError(
            f"{name!r} holds a {type(item).__name__}, which cannot be saved. "
            "Turn it into text or numbers, or drop it."
        )

    return json.dumps(value, default=from_numpy)


def _plain_attrs(attrs: dict, owner: str, layout: dict[str, Any]) -> dict[str, Any]:
    kept = {}
    for name, value in attrs.items():
        numeric = isinstance(value, int | float | np.number) and not isinstance(value, bool)
        vector = isinstance(value, np.ndarray) and value.ndim == 1 and value.size > 1
        storable = isinstance(value, str) or numeric or (vector and value.dtype.kind in "fiu")
        if storable and re.fullmatch(r"\w+", str(name)) and not _RESERVED.fullmatch(name):
            kept[name] = value
        else:
            layout["attrs"].setdefault(owner, {})[name] = json.loads(_to_json(value, name))
    return kept


def _current_layout(dataset: xr.Dataset, file: os.PathLike) -> dict[str, Any]:
    """Fit the layout to a file in which xarray has since renamed or dropped variables."""
    if "megmi_layout" not in dataset.attrs:
        raise ValueError(
            f"'{file}' has lost its attribute megmi_layout. Open it with xarray.open_dataset."
        )
    layout = json.loads(dataset.attrs["megmi_layout"])
    present = {*dataset.variables, *dataset.dims}
    if "array" in layout:
        safe = {name: stored for stored, name in layout["names"].items()}
        old = safe.get(layout["array"]["variable"], layout["array"]["variable"])
        if old not in present and len(dataset.data_vars) == 1:
            (new,) = dataset.data_vars
            layout["array"] = {"variable": new, "name": new}
            for part in ("attrs", "missing"):
                if old in layout[part]:
                    layout[part][new] = layout[part].pop(old)
            layout["json"] = [new if name == old else name for name in layout["json"]]
        elif old not in present:
            del layout["array"]
    if lost := [name for name in (*layout["missing"], *layout["json"]) if name not in present]:
        warn(
            f"'{file}' no longer has {listing(lost)}. If they were renamed with another program, "
            "their labels are now returned as they are stored, with placeholder text for missing "
            "values. To avoid that, open the original with megmi.load, rename them, and save "
            "again."
        )
    layout["json"] = [name for name in layout["json"] if name in present]
    for part in ("names", "missing"):
        layout[part] = {name: value for name, value in layout[part].items() if name in present}
    return layout


def _decode(dataset: xr.Dataset, layout: dict[str, Any]) -> xr.DataArray | xr.Dataset:
    dataset = dataset.drop_encoding()
    dataset.attrs = {k: v for k, v in dataset.attrs.items() if not k.startswith("megmi_")}
    # Labels are small, and analyses need them at once.
    dataset = dataset.assign_coords({n: c.variable.compute() for n, c in dataset.coords.items()})
    for name in (*layout["missing"], *layout["json"]):
        variable = dataset.variables[name]
        values = variable.values.astype(object)
        if name in layout["missing"]:
            values[values == layout["missing"][name]] = np.nan
        else:
            for index in np.ndindex(values.shape):
                values[index] = json.loads(values.item(index))
        dataset[name] = xr.Variable(variable.dims, values, variable.attrs)
    holders: dict[Any, Any] = {_GLOBAL: dataset, **dataset.variables}
    for owner, holder in holders.items():
        plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in holder.attrs.items()}
        holder.attrs = plain | layout["attrs"].get(owner, {})
    dataset = dataset.rename(layout["names"])
    if "array" not in layout:
        return dataset
    array = dataset[layout["array"]["variable"]]
    array.name = layout["array"]["name"]
    return array
