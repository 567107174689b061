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
    """Make surrogate data that have each trial's amplitude spectrum and random phases.

    The phases are drawn independently for each trial and for each hemisphere or channel. This
    destroys coupling, evoked responses and non-linear structure, so an analysis of the surrogates
    shows what the spectrum alone would give.

    Parameters
    ----------
    data : xarray.DataArray
        Signals with a ``time`` dimension.
    seed : int, optional
        The seed of the random phases. The seed that was used is kept in the result's attributes.

    Returns
    -------
    xarray.DataArray
        One set of surrogate data, with the same shape as `data`.

    References
    ----------
    Theiler, J., Eubank, S., Longtin, A., Galdrikian, B. and Farmer, J. D. (1992). Testing for
    nonlinearity in time series: the method of surrogate data. Physica D 58, 77–94.
    https://doi.org/10.1016/0167-2789(92)90102-S

    Examples
    --------
    The surrogates have the same power as the simulated trials, but no evoked response.

    >>> import megmi
    >>> trials = megmi.simulate.coupling(condition="left ear", sfreq=200, seed=0)
    >>> surrogates = megmi.phase_surrogates(trials, seed=0)
    >>> round(float(surrogates.var() / trials.var()), 3)
    1.0
    >>> bool(surrogates.mean("trial").max() < 0.25 * trials.mean("trial").max())
    True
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
