"""Phase-randomised surrogates."""

from functools import partial

import numpy as np
import scipy.fft
import xarray as xr

from .axes import sampling_rate
from .checks import check_dims, left_then_right
from .mapping import Output, map_array
from .random import resolve_seed, stream
from .recording import recorded
from .results import units_of

# Looking up one of 4,096 evenly spaced phases is several times faster than an exponential.
_PHASORS = np.exp(2j * np.pi * np.arange(4096) / 4096)


def with_random_phases(
    spectra: np.ndarray, n_times: int, generator: np.random.Generator
) -> np.ndarray:
    """Turn the ``rfft`` of each row into a signal with the same amplitudes and new phases."""
    turns = _PHASORS[generator.integers(_PHASORS.size, size=spectra.shape, dtype=np.uint16)]
    # These two coefficients are real: the mean stays, and the Nyquist term can only change sign.
    turns[..., 0] = 1
    if n_times % 2 == 0:
        turns[..., -1] = np.where(turns[..., -1].real < 0, -1, 1)
    return scipy.fft.irfft(spectra * turns, n_times)


def _surrogate(values: np.ndarray, seed: int) -> np.ndarray:
    return with_random_phases(scipy.fft.rfft(values), values.shape[-1], stream(seed))


@recorded()
def phase_surrogates(data: xr.DataArray, *, seed: int | None = None) -> xr.DataArray:
    """Keep each trial's amplitude spectrum and draw new phases.

    The phases are independent for each trial and each hemisphere or channel, so coupling,
    evoked responses and nonlinear structure are all lost.

    Parameters
    ----------
    data : xarray.DataArray
        Signals with a ``time`` dimension.
    seed : int, optional
        The seed used is recorded in the result's attributes.

    Returns
    -------
    xarray.DataArray
        One surrogate, shaped like `data`.
    """
    sampling_rate(check_dims(data, "time"))
    seed = resolve_seed(seed)
    core = tuple(dim for dim in ("trial", "hemisphere", "channel", "time") if dim in data.dims)
    ordered = left_then_right(data) if data.sizes.get("hemisphere") == 2 else data
    result = map_array(
        partial(_surrogate, seed=seed),
        ordered,
        core,
        "surrogate",
        Output(core, "phase surrogate", units_of(data)),
        parameters={"seed": seed},
    )
    if ordered is not data:
        result = result.isel(hemisphere=slice(None, None, -1))
    return result.transpose(*data.dims)
