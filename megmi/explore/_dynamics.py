"""The explorer of spectra and Lyapunov exponents."""

from typing import Any

import numpy as np
import xarray as xr

from .. import dynamics as analysis
from .. import plot
from .._core.axes import sampling_rate
from .._core.checks import check_dims
from .._core.passband import pass_band
from .._drawing.elements import sketch
from .._preparing.filters import bandpass
from .._text.steps import Step, call
from ._controls import seconds, selected, selectors, slider
from ._explorer import Explorer, Shown

# In seconds: how long neighbouring states are followed. The exponent is plotted over these.
_EVOLVE = np.array([0.02, 0.04, 0.06, 0.08, 0.12])
_MOST_SAMPLES = 10_000  # more would make the Lyapunov exponent too slow to follow a slider
_SURROGATES = 19  # the fewest that can give p = 0.05


def dynamics(
    data: xr.DataArray, *, seed: int | None = None, view: str | None = None, **settings: Any
) -> Explorer:
    """Explore a signal's power law, its delay embedding and its Lyapunov exponent.

    Parameters
    ----------
    data : xarray.DataArray
        An unfiltered continuous recording, or trials. Other dimensions get a menu. The Lyapunov
        exponents use the first 10,000 samples, as the code panel shows.
    seed : int, optional
        The seed of the surrogate data. The code panel shows the seed that was used.
    view, **settings
        As in `megmi.explore.coupling`.

    Returns
    -------
    ipywidgets.VBox
        The explorer, with the attributes that `megmi.explore.coupling` lists.

    See Also
    --------
    megmi.dynamics.power_law : The spectral exponent.
    megmi.dynamics.lyapunov_test : The Lyapunov exponent, tested against surrogate data.

    Examples
    --------
    Fit a power law to the spectrum of a simulated signal, from 2 to 30 Hz.

    >>> import megmi
    >>> data = megmi.simulate.dynamics(duration=15, sfreq=200, seed=0)
    >>> explorer = megmi.explore.dynamics(data, fit_range=(2, 30))
    >>> print(explorer.code.splitlines()[-1])
    result = megmi.dynamics.power_law(spectrum, fmin=2.0, fmax=30.0)
    >>> explorer.close()
    """
    return _DynamicsExplorer(data, seed, view, settings)


def _clear_of_filters(data: xr.DataArray) -> tuple[float, float]:
    """Return the range that the filters have left intact, rounded inwards to half a hertz.

    A filter already attenuates near its cutoff, so each cutoff is moved inwards by a quarter.
    """
    low, high = pass_band(data)
    unfiltered = high >= sampling_rate(data) / 2
    return np.ceil(2.5 * low) / 2, np.inf if unfiltered else np.floor(1.5 * high) / 2


class _DynamicsExplorer(Explorer):
    def __init__(
        self, data: xr.DataArray, seed: int | None, view: str | None, settings: dict[str, Any]
    ) -> None:
        sfreq = sampling_rate(check_dims(data, "time"))
        super().__init__(data, "data", seed)
        self._menus, highest = selectors(data, "trial", "time"), min(sfreq / 2, 200)
        self._evolve = (
            (np.unique(np.maximum(np.round(_EVOLVE * sfreq), 1)) / sfreq).round(5).tolist()
        )
        self.controls = {
            **self._menus,
            "fit_range": slider(
                "fit range (Hz)",
                np.clip((2, 40), *_clear_of_filters(data)),
                min(0.5, highest / 2),
                highest,
                0.5,
                "Where the power law is fitted",
            ),
            "band": slider("band (Hz)", (3, 20), 0, highest, 0.5, "Filters the embedded signal"),
            "dimension": slider("dimension", 4, 2, 8, 1, "The number of delayed copies in a state"),
            "delay": slider(
                "delay (ms)",
                0,
                0,
                200,
                1,
                "The time between the copies; 0 chooses it automatically",
            ),
        }
        self._start(
            {
                "Spectrum": (self._spectrum, ["fit_range"]),
                "Embedding": (self._embedding, ["band", "delay"]),
                "Lyapunov exponent": (self._lyapunov, ["band", "dimension", "delay"]),
            },
            view,
            settings,
            lines=3,
        )

    def _signal(self) -> Step:
        return selected(self._source, self._data, self._menus)

    def _filtered(self) -> Step:
        return call("filtered", bandpass, self._signal(), self.controls["band"].value)

    def _settings(self) -> dict[str, Any]:
        return {
            "dimension": self.controls["dimension"].value,
            "delay": seconds(self.controls["delay"]) or None,
        }

    def _about_delay(self, delay: float) -> str:
        text = f"The embedding delay is {delay * 1e3:.0f} ms."
        if self.controls["delay"].value:
            return text
        return f"{text} It was chosen from the autocorrelation, because the slider is at 0."

    def _spectrum(self) -> Shown:
        spectrum, (fmin, fmax) = (
            call("spectrum", analysis.spectrum, self._signal()),
            self.controls["fit_range"].value,
        )
        result = call("result", analysis.power_law, spectrum, fmin=fmin, fmax=fmax)
        fit = self._run(result)
        sentence = (
            f"The spectral exponent is {float(fit['exponent']):.2f}. The power law describes "
            f"{float(fit['inlier_share']):.0%} of the fitted range; the rest is peaks or notches. "
            f"The median distance from the line is {float(fit['error']):.2g} in log₁₀ of power."
        )
        return Shown(result, [sketch(plot.spectrum, self._run(spectrum), fit=fit)], sentence)

    def _embedding(self) -> Shown:
        result = call(
            "result", analysis.embed, self._filtered(), **self._settings() | {"dimension": 2}
        )
        embedded = self._run(result)
        return Shown(
            result, [sketch(plot.embedding, embedded)], self._about_delay(float(embedded["lag"][1]))
        )

    def _lyapunov(self) -> Shown:
        first = {"time": _MOST_SAMPLES}
        if "trial" in self._data.dims:
            first["trial"] = max(_MOST_SAMPLES // self._data.sizes["time"], 1)
        part, raw_part = (
            self._filtered().method("part", "head", **first),
            self._signal().method("raw_part", "head", **first),
        )
        settings = {"evolve": self._evolve, **self._settings()}
        result = call("result", analysis.lyapunov, part, **settings)
        exponents, label = self._run(result), "filtered"
        delay = float(exponents["embedding_delay"])
        raw = call("raw", analysis.lyapunov, raw_part, **settings | {"delay": round(delay, 6)})
        test = call(
            "test",
            analysis.lyapunov_test,
            part,
            **settings,
            n_surrogates=_SURROGATES,
            seed=self._seed,
        )
        about = self._about_delay(delay)

        def with_surrogates() -> Shown:
            tested = self._run(test)
            verdict = "differs from" if tested["significant"].any() else "cannot be told from"
            sentence = (
                f"The Lyapunov exponent of the filtered signal {verdict} that of noise with the "
                f"same spectrum (p = {float(tested['p_value'].min()):.2g}). {about}"
            )
            return Shown(
                result,
                [sketch(plot.lyapunov, {label: tested, "raw": self._run(raw)})],
                sentence,
                statistics=[raw, test],
            )

        # Empty layers for what is to come let the plot be updated in place.
        empty = exponents * np.nan
        waiting = xr.Dataset(
            {"lyapunov": exponents, "surrogate_mean": empty, "surrogate_sd": empty},
            attrs=exponents.attrs,
        )
        return Shown(
            result,
            [sketch(plot.lyapunov, {label: waiting, "raw": empty})],
            about,
            later=with_surrogates,
        )
