"""Noise with a known spectrum, and chaos with a known Lyapunov exponent."""

from collections.abc import Callable

import numpy as np
import scipy.integrate
import xarray as xr

from .._core.axes import SECONDS
from .._core.checks import check_integer, check_number, check_positive
from .._core.options import check_memory
from .._core.random import resolve_seed, stream
from .._core.recording import recorded
from .._core.results import result_attrs
from ._signals import alpha_peak, as_hemispheres, coloured_noise

_TRANSIENT = 1000


@recorded()
def dynamics(
    *,
    exponent: float = 1.0,
    alpha: float = 3.0,
    duration: float = 120.0,
    sfreq: float = 1042.0,
    seed: int | None = None,
) -> xr.DataArray:
    """Simulate a continuous run of Gaussian noise whose power falls as ``f**-exponent``.

    Parameters
    ----------
    exponent : float
        0 is white noise, 1 is 1/f, 2 is a random walk. Below 0.1 Hz the spectrum is level.
    alpha : float
        The height of a peak at 10 Hz above that line, as a multiple of it; 0 for none.
    duration : float
        In seconds.
    sfreq : float
        In Hz.
    seed : int, optional
        The seed used is recorded in the result's attributes.

    Returns
    -------
    xarray.DataArray
        ``(hemisphere, time)``, the two sides independent.
    """
    exponent, alpha = check_number("exponent", exponent), check_number("alpha", alpha, 0)
    n_times = max(round(check_positive("duration", duration) * check_positive("sfreq", sfreq)), 2)
    check_memory(64.0 * n_times, "This simulation")
    seed = resolve_seed(seed)
    values = coloured_noise(
        stream(seed),
        (2, n_times),
        sfreq,
        lambda f: np.maximum(f, 0.1) ** -exponent * (1 + alpha * alpha_peak(f)),
    )
    return as_hemispheres(
        values, (), np.arange(n_times) / sfreq, {}, true_exponent=exponent, seed=seed
    )


@recorded()
def lorenz(
    *, n_samples: int = 20_000, sfreq: float = 100.0, seed: int | None = None
) -> xr.DataArray:
    """Simulate x of the Lorenz system (10, 28, 8/3), whose exponent is 0.906 per time unit.

    Parameters
    ----------
    n_samples : int
        After the approach to the attractor.
    sfreq : float
        Samples per time unit, which counts as a second.
    seed : int, optional
        Of the starting point; recorded in the result's attributes.

    Returns
    -------
    xarray.DataArray
        Over ``time``, with the attribute ``true_lyapunov``.
    """

    def flow(state: np.ndarray, time: float) -> tuple[float, float, float]:
        x, y, z = state.tolist()
        return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z

    def orbit(generator: np.random.Generator) -> np.ndarray:
        times = np.append(0, 30 + np.arange(n_samples) / sfreq)
        return scipy.integrate.odeint(flow, generator.uniform(1, 10, 3), times, mxstep=100_000)[
            1:, 0
        ]

    return _system("Lorenz", orbit, n_samples, check_positive("sfreq", sfreq), 0.906, seed)


@recorded()
def henon(*, n_samples: int = 10_000, seed: int | None = None) -> xr.DataArray:
    """Simulate x of the Hénon map (1.4, 0.3), whose exponent is 0.419 per step.

    Parameters
    ----------
    n_samples, seed
        As in `lorenz`. A step counts as a second.

    Returns
    -------
    xarray.DataArray
        Over ``time``, with the attribute ``true_lyapunov``.
    """
    return _map("Hénon", lambda x, before: 1 - 1.4 * x * x + 0.3 * before, n_samples, 0.419, seed)


@recorded()
def logistic(*, n_samples: int = 10_000, seed: int | None = None) -> xr.DataArray:
    """Simulate the logistic map at r = 4, whose exponent is ln 2 per step.

    Parameters
    ----------
    n_samples, seed
        As in `lorenz`. A step counts as a second.

    Returns
    -------
    xarray.DataArray
        Over ``time``, with the attribute ``true_lyapunov``.
    """
    return _map("logistic", lambda x, before: 4 * x * (1 - x), n_samples, np.log(2), seed)


def _map(
    name: str, step: Callable[[float, float], float], n_samples: int, truth: float, seed: int | None
) -> xr.DataArray:
    def orbit(generator: np.random.Generator) -> np.ndarray:
        values = generator.uniform(0.1, 0.4, 2).tolist()
        for _ in range(_TRANSIENT + n_samples):
            values.append(step(values[-1], values[-2]))
        return np.array(values[-n_samples:])

    return _system(name, orbit, n_samples, 1.0, truth, seed)


def _system(
    name: str,
    orbit: Callable[[np.random.Generator], np.ndarray],
    n_samples: int,
    sfreq: float,
    truth: float,
    seed: int | None,
) -> xr.DataArray:
    check_memory(64.0 * check_integer("n_samples", n_samples, 2), "This simulation")
    seed = resolve_seed(seed)
    attrs = result_attrs(
        None,
        long_name="x",
        units="a.u.",
        simulated=True,
        system=name,
        true_lyapunov=truth,
        seed=seed,
    )
    time = ("time", np.arange(n_samples) / sfreq, SECONDS)
    return xr.DataArray(orbit(stream(seed)), {"time": time}, "time", "signal", attrs)
