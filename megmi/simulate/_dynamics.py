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
from ._signals import SIMULATE_LESS, alpha_peak, as_hemispheres, coloured_noise

_TRANSIENT = 1000  # steps of a map that are discarded while it approaches its attractor


@recorded()
def dynamics(
    *,
    exponent: float = 1.0,
    alpha: float = 3.0,
    duration: float = 120.0,
    sfreq: float = 1042.0,
    seed: int | None = None,
) -> xr.DataArray:
    """Simulate continuous Gaussian noise whose power falls with frequency as ``f**-exponent``.

    Parameters
    ----------
    exponent : float
        The spectral exponent: 0 gives white noise, 1 gives 1/f noise, and 2 gives a random walk.
        Below 0.1 Hz the spectrum is flat.
    alpha : float
        The height of an alpha peak at 10 Hz above the power law, as a multiple of the power law's
        value there. 0 gives no peak.
    duration : float
        The length of the signal, in seconds.
    sfreq : float
        The sampling rate, in Hz.
    seed : int, optional
        The seed of the random numbers. The seed that was used is kept in the result's attributes.

    Returns
    -------
    xarray.DataArray
        Two independent signals, with the dimensions ``(hemisphere, time)`` and the attribute
        ``true_exponent``.

    See Also
    --------
    megmi.simulate.lorenz : A chaotic signal to compare with this noise.

    Examples
    --------
    Ten seconds of noise with a spectral exponent of 1.5:

    >>> import megmi
    >>> noise = megmi.simulate.dynamics(exponent=1.5, duration=10, sfreq=200, seed=0)
    >>> dict(noise.sizes), noise.attrs["true_exponent"]
    ({'hemisphere': 2, 'time': 2000}, 1.5)
    """
    exponent, alpha = check_number("exponent", exponent), check_number("alpha", alpha, 0)
    n_times = max(round(check_positive("duration", duration) * check_positive("sfreq", sfreq)), 2)
    check_memory(64.0 * n_times, "This simulation", SIMULATE_LESS)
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
    """Simulate the x coordinate of the Lorenz system, a standard example of chaos.

    The system's parameters are 10, 28 and 8/3. Its largest Lyapunov exponent is then 0.906 per unit
    of time, which makes it a check on estimates of that exponent.

    Parameters
    ----------
    n_samples : int
        The number of samples. They begin after the system has settled on its attractor.
    sfreq : float
        The number of samples per unit of time. One unit is labelled as one second.
    seed : int, optional
        The seed of the starting point. The seed that was used is kept in the result's attributes.

    Returns
    -------
    xarray.DataArray
        The signal over ``time``, with its Lyapunov exponent in the attribute ``true_lyapunov``.

    See Also
    --------
    megmi.simulate.henon : A chaotic map in two dimensions.
    megmi.simulate.logistic : A chaotic map in one dimension.

    Examples
    --------
    The result carries the value that an estimate should come close to.

    >>> import megmi
    >>> signal = megmi.simulate.lorenz(n_samples=500, seed=0)
    >>> signal.sizes["time"], signal.attrs["true_lyapunov"]
    (500, 0.906)
    """

    def flow(state: np.ndarray, time: float) -> tuple[float, float, float]:
        x, y, z = state.tolist()
        return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z

    def orbit(generator: np.random.Generator) -> np.ndarray:
        times = np.append(0, 30 + np.arange(n_samples) / sfreq)
        return scipy.integrate.odeint(flow, generator.uniform(1, 10, 3), times, mxstep=100_000)[
            1:, 0
        ]

    return _labelled_orbit("Lorenz", orbit, n_samples, check_positive("sfreq", sfreq), 0.906, seed)


@recorded()
def henon(*, n_samples: int = 10_000, seed: int | None = None) -> xr.DataArray:
    """Simulate the x coordinate of the Hénon map, a standard example of chaos.

    The map's parameters are 1.4 and 0.3. Its largest Lyapunov exponent is then 0.419 per step.

    Parameters
    ----------
    n_samples : int
        The number of steps. One step is labelled as one second.
    seed : int, optional
        The seed of the starting point. The seed that was used is kept in the result's attributes.

    Returns
    -------
    xarray.DataArray
        The signal over ``time``, with its Lyapunov exponent in the attribute ``true_lyapunov``.

    See Also
    --------
    megmi.simulate.lorenz : A chaotic system in continuous time.

    Examples
    --------
    The result carries the value that an estimate should come close to.

    >>> import megmi
    >>> signal = megmi.simulate.henon(n_samples=500, seed=0)
    >>> signal.sizes["time"], signal.attrs["true_lyapunov"]
    (500, 0.419)
    """
    return _iterated_map(
        "Hénon", lambda x, before: 1 - 1.4 * x * x + 0.3 * before, n_samples, 0.419, seed
    )


@recorded()
def logistic(*, n_samples: int = 10_000, seed: int | None = None) -> xr.DataArray:
    """Simulate the logistic map at r = 4, a standard example of chaos.

    Its Lyapunov exponent is ln 2 per step.

    Parameters
    ----------
    n_samples : int
        The number of steps. One step is labelled as one second.
    seed : int, optional
        The seed of the starting point. The seed that was used is kept in the result's attributes.

    Returns
    -------
    xarray.DataArray
        The signal over ``time``, with its Lyapunov exponent in the attribute ``true_lyapunov``.

    See Also
    --------
    megmi.simulate.lorenz : A chaotic system in continuous time.

    Examples
    --------
    Each value follows from the one before it.

    >>> import megmi
    >>> signal = megmi.simulate.logistic(n_samples=500, seed=0)
    >>> first, second = signal.values[:2].tolist()
    >>> round(second / (first * (1 - first)), 6)
    4.0
    """
    return _iterated_map("logistic", lambda x, before: 4 * x * (1 - x), n_samples, np.log(2), seed)


def _iterated_map(
    name: str, step: Callable[[float, float], float], n_samples: int, truth: float, seed: int | None
) -> xr.DataArray:
    def orbit(generator: np.random.Generator) -> np.ndarray:
        values = generator.uniform(0.1, 0.4, 2).tolist()
        for _ in range(_TRANSIENT + n_samples):
            values.append(step(values[-1], values[-2]))
        return np.array(values[-n_samples:])

    return _labelled_orbit(name, orbit, n_samples, 1.0, truth, seed)


def _labelled_orbit(
    name: str,
    orbit: Callable[[np.random.Generator], np.ndarray],
    n_samples: int,
    sfreq: float,
    truth: float,
    seed: int | None,
) -> xr.DataArray:
    check_memory(64.0 * check_integer("n_samples", n_samples, 2), "This simulation", SIMULATE_LESS)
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
