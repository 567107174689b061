"""The explorer of phase coding."""

from collections.abc import Callable, Sequence
from typing import Any

import xarray as xr

from .. import phase_coding as analysis
from .. import plot
from .._core.axes import sampling_rate, times_of
from .._core.checks import check_dims, pools_conditions
from .._core.passband import swept_range
from .._drawing.elements import sketch
from .._drawing.tested import significance_map, values_of
from .._preparing.filters import sliding
from .._text.phase_coding import breakdown_reading, significance_reading
from .._text.steps import Step, call
from ..io import split
from ._controls import choice, seconds, selected, selectors, slider, switch, time_slider
from ._explorer import Explorer, Shown
from ._head import channel_chooser, has_positions

_CORRECTIONS = {
    "full": "full",
    "none": None,
    "Panzeri-Treves": "panzeri_treves",
    "quadratic": "quadratic",
}
# The seconds at each end of a trial that the default filter disturbs, plus one sample of the phase.
_DISTURBED = 0.82

_NO_TEST = (
    "There is no test with the Panzeri-Treves correction. Choose another correction for a p value."
)


def phase_coding(
    data: xr.DataArray, *, seed: int | None = None, view: str | None = None, **settings: Any
) -> Explorer:
    """Explore the information that the phase of a frequency band carries about a stimulus.

    Lower the number of trials to see the bias of the estimate grow, and choose a correction to
    see it removed. The p values are corrected over what one view shows, and not over all the
    settings that you try.

    Parameters
    ----------
    data : xarray.DataArray
        Unfiltered trials of repeated stimuli. Other dimensions get a menu.
    seed : int, optional
        The seed of the test. The code panel shows the seed that was used.
    view, **settings
        As in `megmi.explore.coupling`.

    Returns
    -------
    ipywidgets.VBox
        The explorer, with the attributes that `megmi.explore.coupling` lists.

    See Also
    --------
    megmi.phase_coding.information : The estimate and its corrections of bias.
    megmi.phase_coding.permutation_test : Its test.

    Examples
    --------
    Estimate the information in the phase at 3 to 5 Hz, from 20 simulated trials.

    >>> import megmi
    >>> data = megmi.simulate.phase_coding(duration=4, sfreq=50, seed=0)
    >>> explorer = megmi.explore.phase_coding(data, n_trials=20, statistics=False, seed=0)
    >>> explorer.result.attrs["units"]
    'bits'
    >>> explorer.close()
    """
    return _PhaseCodingExplorer(data, seed, view, settings)


class _PhaseCodingExplorer(Explorer):
    def __init__(
        self, data: xr.DataArray, seed: int | None, view: str | None, settings: dict[str, Any]
    ) -> None:
        sfreq = sampling_rate(check_dims(data, "trial", "time"))
        super().__init__(data, "data", seed)
        self._split = split(data, "condition") if pools_conditions(data) else data
        if self._split is not data:
            self._source = call("stimuli", split, self._source, "condition")
        self._menus, n_trials = selectors(self._split, "trial", "time"), self._split.sizes["trial"]
        self.controls = {
            **self._menus,
            "band": slider(
                "band (Hz)",
                (3, 5),
                0.5,
                min(45, int(sfreq / 2)),
                0.5,
                "The band whose phase is analysed",
            ),
            "bins": slider("bins", 4, 2, 16, 1, "The number of equal phase bins"),
            "correction": choice(
                "correction", _CORRECTIONS, "Removes the bias that few trials cause"
            ),
            "n_trials": slider(
                "trials", n_trials, min(4, n_trials), n_trials, 1, "Fewer trials give more bias"
            ),
            "window": time_slider(
                "window",
                _middle(data),
                (0, 1),
                "The time analysed, without the ends that the filter disturbs",
            ),
            "statistics": switch("statistics", True, "Tests against randomly shifted trials"),
        }
        window = self.controls["window"]
        window.value = window.min, window.max
        tested = ["correction", "window", "statistics"]
        views = {
            "Bias and correction": (self._bias, ["band", *tested]),
            "Phase raster": (self._raster, ["band", "window"]),
            "Information spectrum": (self._spectrum, tested),
            "Band pairs": (self._pairs, ["correction", "window"]),
        }
        if has_positions(self._split):
            views["Head map"] = self._map, ["band", *tested]
        self._start(views, view, settings, lines=3)

    def _trials(self, *unselected: str) -> Step:
        menus = {dim: menu for dim, menu in self._menus.items() if dim not in unselected}
        return selected(self._source, self._split, menus).method(
            "trials", "head", trial=self.controls["n_trials"].value
        )

    def _phase(self, *unselected: str) -> Step:
        trials = self._trials(*unselected)
        return call("phase", analysis.phase, trials, bands=self.controls["band"].value)

    def _settings(self) -> dict[str, Any]:
        settings = {name: self.controls[name].value for name in ("bins", "correction")}
        window = self.controls["window"]
        if window.value != (window.min, window.max):
            settings["window"] = seconds(window)
        return settings | {"seed": self._seed}

    def _tested(
        self,
        result: Step,
        phase: Step,
        plots: Callable[[Any], list[Any]],
        lines: Sequence[str] = (),
        steps: Sequence[Step] = (),
    ) -> Shown:
        """Show the information at once, and its test when that is ready."""
        test = call("test", analysis.permutation_test, phase, **self._settings())

        def with_statistics() -> Shown:
            tested = self._run(test)
            reading = "\n".join([*lines, significance_reading(tested)])
            return Shown(result, plots(tested), reading, statistics=[*steps, test])

        testing = self.controls["statistics"].value
        untestable = testing and self.controls["correction"].value == "panzeri_treves"
        if testing and self._run.knows(test):
            return with_statistics()
        return Shown(
            result,
            plots(self._run(result)),
            "\n".join(lines),
            [_NO_TEST] if untestable else [],
            steps,
            with_statistics if testing and not untestable else None,
        )

    def _bias(self) -> Shown:
        phase, settings = self._phase(), self._settings()
        result = call("result", analysis.information, phase, **settings)
        shared = {name: value for name, value in settings.items() if name != "correction"}
        steps = call("steps", analysis.extrapolation, phase, **shared)
        corrected, estimates = float(self._run(result)), self._run(steps)
        sentence = (
            f"From {float(estimates['n_trials'][0]):.0f} trials, the phase information is "
            f"{float(estimates['estimate'][0]):.3f} bits before and {corrected:.3f} bits "
            f"after the bias correction '{self.controls['correction'].label}'."
        )
        picture = sketch(plot.extrapolation, estimates, corrected=corrected)
        return self._tested(result, phase, lambda _: [picture], [sentence], [steps])

    def _map(self) -> Shown:
        phase, channel = self._phase("channel"), self.controls["channel"].value
        result = call("result", analysis.information, phase, **self._settings())

        def plots(found: Any) -> list[Any]:
            head = significance_map(found, "information", "Information", reserve=True, size=340)
            values = values_of(found, "information")
            return [channel_chooser(head, values, channel, self._move, beside=False)]

        return self._tested(result, phase, plots, ["Click a sensor to use it in every view."])

    def _raster(self) -> Shown:
        result = call("result", analysis.phase, self._trials(), bands=self.controls["band"].value)
        shown = self._run(result).sel(time=slice(*self._settings().get("window", (None, None))))
        picture = sketch(plot.phase_raster, shown, bins=self.controls["bins"].value)
        return Shown(
            result,
            [picture],
            "Each row is a trial. Vertical stripes are times at which the trials agree in phase.",
        )

    def _spectrum(self) -> Shown:
        reach = swept_range(self._split, self.controls["band"].max)
        bands, trials = sliding(*reach, width=2, step=2), self._trials()
        phase = call("phase", analysis.phase, trials, bands=bands)
        result = call("result", analysis.information, phase, **self._settings())
        return self._tested(result, phase, lambda found: [sketch(plot.information_spectrum, found)])

    def _pairs(self) -> Shown:
        result = call(
            "result",
            analysis.breakdown,
            call("phase", analysis.phase, self._trials()),
            **self._settings(),
        )
        terms = self._run(result)
        reading = breakdown_reading(analysis.percent_of_linear(terms))
        return Shown(result, [sketch(plot.breakdown, terms)], reading)


def _middle(data: xr.DataArray) -> xr.DataArray:
    """Leave out the ends that the filter disturbs, unless nothing would remain."""
    first, last = times_of(data)[[0, -1]]
    middle = data.sel(time=slice(first + _DISTURBED, last - _DISTURBED))
    return middle if middle.sizes["time"] > 1 else data
