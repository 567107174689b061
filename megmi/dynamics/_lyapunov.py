"""The largest Lyapunov exponent, and its comparison with phase surrogates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.fft
import xarray as xr

from .._core.axes import SECONDS, sampling_rate
from .._core.checks import check_dims, check_integer, check_positive, check_sweep, check_test_size
from .._core.mapping import Output, map_slices
from .._core.options import check_memory
from .._core.random import resolve_seed
from .._core.recording import recorded
from .._core.surrogates import with_random_phases
from .._core.threads import parallel_map
from .._resampling.batches import batches, map_batches
from .._resampling.maximum import corrected_p
from ._embedding import default_lag, whole_samples
from ._wolf import Attractor

Times = float | Sequence[float] | np.ndarray
_OUTPUTS = {
    "lyapunov": Output(("evolve",), "largest Lyapunov exponent", "1/s"),
    "embedding_delay": Output((), "embedding delay", "s"),
}


@recorded()
def lyapunov(
    data: xr.DataArray,
    *,
    evolve: Times,
    dimension: int = 4,
    delay: float | None = None,
    exclude: float | None = None,
) -> xr.DataArray:
    """Estimate the largest Lyapunov exponent by Wolf's method.

    The exponent is the rate at which two similar states of the signal move apart. Filtered noise
    also gives a positive value that levels off as `evolve` grows, so this alone is no evidence of
    chaos. Compare it with surrogate data by `lyapunov_test`.

    Parameters
    ----------
    data : xarray.DataArray
        A continuous recording, or trials, which are pooled but never joined end to end.
    evolve : float or list
        The evolution time: how long each neighbouring state is followed before it may be replaced,
        in seconds.
    dimension : int
        The embedding dimension, which is the number of delayed copies of the signal.
    delay : float, optional
        The embedding delay, in seconds. The default is each signal's `embedding_delay`. For a
        nearly pure rhythm it is half of that, because the full delay would fold the rhythm onto a
        line.
    exclude : float, optional
        Points that are this close in time, in seconds, are not used as neighbours (the Theiler
        window). The default is `dimension` times the delay.

    Returns
    -------
    xarray.DataArray
        The exponent in 1/s (natural logarithm), with the ``embedding_delay`` that was used as a
        coordinate. A flat channel among others gives NaN.

    See Also
    --------
    megmi.dynamics.lyapunov_test : Compares the exponent with that of surrogate data.
    megmi.plot.lyapunov : Plots the exponent against the evolution time.

    References
    ----------
    Wolf, A., Swift, J. B., Swinney, H. L. and Vastano, J. A. (1985). Determining Lyapunov exponents
    from a time series. Physica D 16, 285–317. https://doi.org/10.1016/0167-2789(85)90011-9

    Drożdż, S., Kwapień, J., Ioannides, A. A. and Liu, L. C. (1999). Collectivity in the brain
    sensory response. arXiv:cond-mat/9901134.

    Examples
    --------
    The logistic map has the known exponent ln 2, about 0.69 per step.

    >>> import megmi
    >>> from megmi import dynamics
    >>> signal = megmi.simulate.logistic(n_samples=2000, seed=0)
    >>> round(float(dynamics.lyapunov(signal, evolve=1, dimension=2, delay=1)), 1)
    0.7
    """
    wolf = _Wolf.checked(data, evolve, dimension, delay, exclude)
    return wolf.mapped(wolf.estimate, data, _OUTPUTS, {})["lyapunov"]


@recorded(draws="n_surrogates")
def lyapunov_test(
    data: xr.DataArray,
    *,
    evolve: Times,
    dimension: int = 4,
    delay: float | None = None,
    exclude: float | None = None,
    n_surrogates: int = 39,
    alpha: float = 0.05,
    seed: int | None = None,
) -> xr.Dataset:
    """Test whether the Lyapunov exponent differs from that of noise with the same spectrum.

    A significant difference shows that the signal is not stationary, linear, Gaussian noise. Chaos
    is one possible cause, but bursts, artefacts and evoked responses are others.

    The phase surrogates are periodic. So if a trial's end does not join smoothly to its start, it
    is first trimmed until it does, by at most a tenth at each end.

    Parameters
    ----------
    data, evolve, dimension, delay, exclude
        As in `lyapunov`. The surrogates are embedded with the same delay as the data.
    n_surrogates : int
        The number of phase surrogates.
    alpha : float
        The significance level for ``significant``.
    seed : int, optional
        Fixes the surrogates. The seed used is recorded in the result's attributes.

    Returns
    -------
    xarray.Dataset
        For each evolution time, the data's exponent ``lyapunov``, the surrogates'
        ``surrogate_mean`` and ``surrogate_sd``, the two-sided ``p_value``, which is corrected over
        the evolution times, and the decision ``significant``.

    See Also
    --------
    megmi.dynamics.lyapunov : Computes the exponent without a test.
    megmi.plot.lyapunov : Plots the exponent beside that of the surrogates.

    References
    ----------
    Theiler, J., Eubank, S., Longtin, A., Galdrikian, B. and Farmer, J. D. (1992). Testing for
    nonlinearity in time series: the method of surrogate data. Physica D 58, 77–94.
    https://doi.org/10.1016/0167-2789(92)90102-S

    Wolf, A., Swift, J. B., Swinney, H. L. and Vastano, J. A. (1985). Determining Lyapunov exponents
    from a time series. Physica D 16, 285–317. https://doi.org/10.1016/0167-2789(85)90011-9

    Examples
    --------
    The chaotic logistic map differs from all 39 surrogates.

    >>> import megmi
    >>> from megmi import dynamics
    >>> signal = megmi.simulate.logistic(n_samples=500, seed=0)
    >>> test = dynamics.lyapunov_test(signal, evolve=1, dimension=2, delay=1, seed=0)
    >>> float(test["p_value"])
    0.025
    """
    wolf = _Wolf.checked(data, evolve, dimension, delay, exclude)
    count, alpha = check_test_size("n_surrogates", n_surrogates, alpha)
    seed = resolve_seed(seed)
    outputs = _OUTPUTS | {
        "surrogate_mean": Output(("evolve",), "mean exponent of the surrogates", "1/s"),
        "surrogate_sd": Output(("evolve",), "SD of the surrogates' exponents", "1/s"),
        "p_value": Output(("evolve",), "corrected p value", "1"),
        "significant": Output(("evolve",), "differs from the surrogates", "1", bool),
    }
    kernel = partial(wolf.test, count=count, alpha=alpha, seed=seed)
    return wolf.mapped(kernel, data, outputs, {"n_surrogates": count, "alpha": alpha, "seed": seed})


@dataclass(frozen=True)
class _Wolf:
    sfreq: float
    evolve: np.ndarray
    steps: list[int]
    dimension: int
    lag: int | None
    exclude: int | None
    is_only_signal: bool

    @classmethod
    def checked(
        cls,
        data: xr.DataArray,
        evolve: Times,
        dimension: int,
        delay: float | None,
        exclude: float | None,
    ) -> "_Wolf":
        sfreq = sampling_rate(check_dims(data, "time"))
        samples = partial(whole_samples, sfreq=sfreq, n_times=data.sizes["time"])
        times = check_sweep("evolve", evolve, check_positive)
        n_points = data.sizes["time"] * data.sizes.get("trial", 1)
        check_memory(40.0 * check_integer("dimension", dimension, 1) * n_points, "The embedding")
        return cls(
            sfreq,
            times,
            [samples("evolve", time) for time in times.flat],
            int(dimension),
            None if delay is None else samples("delay", delay),
            None if exclude is None else samples("exclude", exclude),
            is_only_signal=n_points == data.size,
        )

    def mapped(
        self, kernel: Any, data: xr.DataArray, outputs: dict, parameters: dict
    ) -> xr.Dataset:
        exclude = None if self.exclude is None else self.exclude / self.sfreq
        return map_slices(
            kernel,
            data,
            ("trial", "time"),
            outputs,
            coords={"evolve": xr.Variable(("evolve",) * self.evolve.ndim, self.evolve, SECONDS)},
            optional=("trial",),
            parameters={"dimension": self.dimension, "exclude": exclude, **parameters},
            task="Lyapunov exponents",
        ).set_coords("embedding_delay")

    def _lag(self, trials: np.ndarray) -> int:
        """Return the embedding delay in samples, or 0 for a flat channel among others."""
        if np.ptp(trials, axis=1).any():
            return self.lag or default_lag(trials)
        if self.is_only_signal:
            raise ValueError(
                "The signal is flat, so it has no Lyapunov exponent. Check the channel."
            )
        return 0

    def _curve(self, segments: Sequence[np.ndarray], lag: int) -> np.ndarray:
        attractor, exclude = (
            Attractor(segments, self.dimension, lag),
            self.exclude or self.dimension * lag,
        )
        exponents = parallel_map(
            partial(attractor.exponent, exclude=exclude), self.steps, task="Lyapunov exponents"
        )
        return np.array(list(exponents)) * self.sfreq

    def estimate(self, trials: np.ndarray) -> tuple[np.ndarray, float]:
        if not (lag := self._lag(trials)):
            return np.full(len(self.steps), np.nan), np.nan
        return self._curve(list(trials), lag), lag / self.sfreq

    def test(self, trials: np.ndarray, count: int, alpha: float, seed: int) -> tuple:
        if not (lag := self._lag(trials)):
            nothing = np.full(len(self.steps), np.nan)
            return nothing, np.nan, nothing, nothing, nothing, np.zeros(len(self.steps), bool)
        segments = [_with_matching_ends(trial) for trial in trials]
        spectra = [(scipy.fft.rfft(segment), len(segment)) for segment in segments]

        def surrogate(generator: np.random.Generator, size: int) -> np.ndarray:
            return self._curve(
                [with_random_phases(*spectrum, generator) for spectrum in spectra], lag
            )

        curves = np.array(
            [
                self._curve(segments, lag),
                *map_batches(surrogate, batches(count, 1), seed, "Surrogates"),
            ]
        )
        distance = np.abs(curves - curves.mean(axis=0)) / np.maximum(curves.std(axis=0), 1e-300)
        p_value = corrected_p(distance[0], distance[1:].max(axis=1))
        null = curves[1:]
        return (
            curves[0],
            lag / self.sfreq,
            null.mean(axis=0),
            null.std(axis=0, ddof=1),
            p_value,
            p_value <= alpha,
        )


def _with_matching_ends(values: np.ndarray) -> np.ndarray:
    """Trim a trial until its ends join smoothly; a jump would add noise to the surrogates."""
    reach = min(values.size // 10, 500)
    if (
        reach < 3
        or np.abs(np.diff(np.append(values[-3:], values[:3]), 3)).max()
        <= 4 * np.diff(values, 3).std()
    ):
        return values
    starts, stops = np.arange(reach)[:, None], np.arange(values.size - reach - 1, values.size - 1)
    slopes = np.diff(values)
    misfit = (values[starts] - values[stops]) ** 2 * slopes.var() + (
        slopes[starts] - slopes[stops]
    ) ** 2 * values.var()
    start, stop = np.unravel_index(misfit.argmin(), misfit.shape)
    return values[start : stops[stop]]
