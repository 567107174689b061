"""Filtering a stimulus feature in the same way as `bandpass` has filtered the data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._core.axes import times_of
from .._preparing.filters import bandpass
from ._stimulus import lengths_of_trials


def _edges(signal: Any) -> list[list[float]] | None:
    """Return the edges of each band to which `bandpass` has filtered a signal, if it has."""
    if not isinstance(signal, xr.DataArray) or not {"fmin", "fmax"} <= set(signal.coords):
        return None
    if set(signal["fmin"].dims) - {"band"}:
        return None
    return np.column_stack([np.ravel(signal["fmin"]), np.ravel(signal["fmax"])]).tolist()


def has_band_of(feature: Any, data: xr.DataArray) -> bool:
    """Tell whether a feature, or each entry of a list or dict, is filtered as the data are."""
    if isinstance(feature, Mapping):
        feature = list(feature.values())
    entries = feature if isinstance(feature, list | tuple) else [feature]
    return all(_edges(entry) == _edges(data) for entry in entries)


def filtered_like(feature: xr.DataArray, data: xr.DataArray) -> xr.DataArray:
    """Filter an aligned feature to the data's bands, over just the samples that each trial has.

    The Fourier frequencies depend on the length, so a single sample more or less can move one of
    them across a band's edge. A feature that ends early is therefore continued, at its mean.
    """
    if (edges := _edges(data)) is None or "band" in feature.dims:
        return feature
    whole, lengths = feature, lengths_of_trials(data)
    if lengths.any():
        if lengths.min() == lengths.max():  # then one feature for all trials stays one
            lengths = lengths.max()
        inside = xr.Variable("time", np.arange(data.sizes["time"])) < lengths
        mean = feature.sum("time") / feature.count("time").where(feature.notnull().any("time"))
        whole = feature.fillna(mean).where(xr.DataArray(inside))
    bands = dict(zip(data["band"].values, edges, strict=True)) if "band" in data.dims else edges[0]
    whole = whole.transpose(..., "time").assign_coords(time=times_of(data))
    filtered = bandpass(whole, bands, method=str(data.attrs.get("filter_method", "fft")))
    return xr.DataArray(filtered.values, dims=filtered.dims).where(feature.notnull())
