"""The explorer of echoic memory."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from .. import echoic as analysis
from .. import plot
from .._core.checks import check_dims, collected_warnings
from .._drawing.elements import sketch
from .._drawing.picture import HALF, sharing
from .._drawing.selection import series
from .._text.steps import Step, call
from ._controls import seconds, selected, selectors, several, slider, time_slider, within
from ._explorer import Explorer, Shown
from ._figure import Panel

_PANEL = HALF | {"height": 400}
# Why there is no lifetime, for each value of the fit's ``status`` other than "ok".
_WHY_NO_LIFETIME = {
    "flat": "the response is the same at every ISI",
    "mixed sign": "the response changes sign between ISIs",
    "falls with ISI": "the response does not grow with the ISI",
    "lifetime too short": "it is too short to measure with these ISIs",
    "lifetime not determined": "the response does not level off within these ISIs",
}


def echoic(
    trials: xr.DataArray,
    *,
    isis: Sequence[float] | np.ndarray | None = None,
    tolerance: float = 0.1,
    seed: int | None = None,
    view: str | None = None,
    **settings: Any,
) -> Explorer:
    """Explore the echoic-memory lifetime at each latency, and the fit that gives it.

    The lifetime is the time constant with which the evoked response recovers as the
    inter-stimulus interval (ISI) grows. Click the curve of lifetimes to see the fit at a latency.

    Parameters
    ----------
    trials : xarray.DataArray
        Hemisphere data from `megmi.read`, with each trial's ISI. Other dimensions get a menu.
    isis, tolerance
        As in `megmi.echoic.cross_average`.
    seed : int, optional
        The seed of the bootstrap. The code panel shows the seed that was used.
    view, **settings
        As in `megmi.explore.coupling`.

    Returns
    -------
    ipywidgets.VBox
        The explorer, with the attributes that `megmi.explore.coupling` lists.

    See Also
    --------
    megmi.echoic.fit_lifetime : The fit at each latency.
    megmi.echoic.bootstrap_lifetime : Its confidence intervals.

    Examples
    --------
    Show the average response after each inter-stimulus interval (ISI), in simulated data.

    >>> import megmi
    >>> recording = megmi.simulate.echoic(megmi.echoic.design(seed=0), sfreq=50, seed=0)
    >>> trials = megmi.pick_hemispheres(megmi.read(recording), left="left", right="right")
    >>> explorer = megmi.explore.echoic(trials, view="Averages")
    >>> explorer.result.dims
    ('isi', 'hemisphere', 'time')
    >>> explorer.close()
    """
    return _EchoicExplorer(trials, isis, tolerance, seed, view, settings)


class _EchoicExplorer(Explorer):
    def __init__(
        self,
        trials: xr.DataArray,
        isis: Sequence[float] | np.ndarray | None,
        tolerance: float,
        seed: int | None,
        view: str | None,
        settings: dict[str, Any],
    ) -> None:
        check_dims(trials, "trial", "time", name="trials")
        with collected_warnings():  # each view gives them again, as cautions
            first = trials.head(time=2)
            averages = analysis.cross_average(first, isis=isis, tolerance=tolerance, baseline=False)
        nominal = averages["isi"].values.tolist()
        super().__init__(trials, "trials", seed)
        self._isi_settings = {"isis": nominal, "tolerance": tolerance}
        self._menus = selectors(trials, "trial", "time", "hemisphere")
        self.controls = {
            **self._menus,
            "latency": time_slider(
                "latency", trials, 0.1, "Where the fit is shown; or click the lifetimes"
            ),
            "smooth": slider("smooth (samples)", 4, 1, 20, 1, "A moving average before the fit"),
            "exclude": several(
                "leave out",
                {f"ISI {isi:g} s": isi for isi in nominal},
                "ISIs to leave out of the fit. Ctrl-click to choose several, or to undo a choice",
            ),
        }
        self._start(
            {
                "Lifetime and fit": (self._lifetime, ["latency", "smooth", "exclude"]),
                "Averages": (self._averages, []),
            },
            view,
            settings,
            lines=3,
        )

    def _cross_average(self, name: str) -> Step:
        return call(
            name,
            analysis.cross_average,
            selected(self._source, self._data, self._menus),
            **self._isi_settings,
        )

    def _lifetime(self) -> Shown:
        settings = {
            "smooth": self.controls["smooth"].value,
            "exclude": list(self.controls["exclude"].value),
        }
        result, latency = (
            call("result", analysis.fit_lifetime, self._cross_average("averages"), **settings),
            seconds(self.controls["latency"]),
        )
        trials = selected(self._source, self._data, self._menus)
        bootstrap = call(
            "bootstrap",
            analysis.bootstrap_lifetime,
            trials,
            **self._isi_settings,
            **settings,
            seed=self._seed,
        )

        def shown(step: Step, **more: Any) -> Shown:
            fit = self._run(step)
            lifetimes = sketch(plot.lifetime, fit, latency=latency).with_options(**_PANEL)
            saturation = sketch(plot.saturation, fit, latency=latency).with_options(**_PANEL)
            return Shown(
                result,
                [Panel(lifetimes, on_click=self._set_latency), saturation],
                _reading(fit, latency),
                **more,
            )

        def with_intervals() -> Shown:
            self._run(result)  # for its warnings
            return shown(bootstrap, statistics=[bootstrap])

        return (
            with_intervals() if self._run.knows(bootstrap) else shown(result, later=with_intervals)
        )

    def _set_latency(self, x: float, y: float) -> None:
        self._move(latency=within(self.controls["latency"], x))

    def _averages(self) -> Shown:
        result = self._cross_average("result")
        averages = self._run(result)
        sides = (
            list(averages.transpose("hemisphere", ...))
            if "hemisphere" in averages.dims
            else [averages]
        )
        counts = ", ".join(f"{count}" for count in averages["n_trials"].values)
        return Shown(
            result,
            sharing(
                [sketch(plot.cross_average, side).with_options(**_PANEL) for side in sides], "y"
            ),
            f"These are the average responses after each inter-stimulus interval (ISI). From the "
            f"shortest ISI to the longest, they have {counts} trials.",
        )


def _reading(fit: xr.Dataset, latency: float) -> str:
    parts = []
    for label, _, at in series(fit.drop_dims("isi").sel(time=latency, method="nearest")):
        status, name = at["status"].item(), f"the {label} lifetime" if label else "the lifetime"
        if status != "ok":
            parts.append(f"{name} is not estimated, because {_WHY_NO_LIFETIME[status]}")
            continue
        interval = "no confidence interval"
        if "ci_low" in at:
            low, high = float(at["ci_low"]), float(at["ci_high"])
            interval = f"95% confidence interval {low:.2f} to {high:.2f} s"
        parts.append(f"{name} is τ = {float(at['lifetime']):.2f} s ({interval})")
    return f"At {latency * 1e3:.0f} ms: {'; '.join(parts)}."
