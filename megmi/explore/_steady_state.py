"""The explorer of steady-state responses."""

from typing import Any

import xarray as xr

from .. import plot
from .. import steady_state as analysis
from .._core.axes import sampling_rate
from .._core.checks import check_dims
from .._drawing.elements import sketch
from .._preparing.filters import bandpass
from .._text.steps import Step, call
from ..io import split
from ._controls import choice, seconds, selected, selectors, slider, time_slider
from ._explorer import Explorer, Shown

_DRAWS = 50_000


def steady_state(
    trials: xr.DataArray, *, seed: int | None = None, view: str | None = None, **settings: Any
) -> Explorer:
    """Explore power and phase coherence against noise level, and the tests of a rise.

    Parameters
    ----------
    trials : xarray.DataArray
        Unfiltered trials with a ``condition``, of one subject or several.
    seed : int, optional
        For the Monte Carlo null; the code panel shows the one used.
    view, **settings
        As in `coupling`.

    Returns
    -------
    ipywidgets.VBox
        With the attributes that `coupling` lists.
    """
    return _SteadyStateExplorer(trials, seed, view, settings)


class _SteadyStateExplorer(Explorer):
    def __init__(
        self, trials: xr.DataArray, seed: int | None, view: str | None, settings: dict[str, Any]
    ) -> None:
        sfreq = sampling_rate(check_dims(trials, "trial", "time", name="trials"))
        super().__init__(trials, "trials", seed)
        if "condition" not in trials.dims:
            self._source = call("levels", split, self._source, "condition")
            trials = split(trials, "condition")
        self._levels, self._menus = trials, selectors(trials, "trial", "time")
        self.controls = {
            **self._menus,
            "frequency": slider(
                "frequency (Hz)",
                40,
                3,
                min(120, int(sfreq / 2) - 3),
                0.5,
                "Of the steady-state response",
            ),
            "window": time_slider("window", trials, (0.5, 1.0), "Where it is measured"),
            "baseline": choice(
                "baseline", trials["condition"].values.tolist(), "The condition without noise"
            ),
            "null": choice("null", ["runs", "shared", "independent"], "Of the max value test"),
        }
        one = ["subject", "condition"]
        self._start(
            {
                "Noise levels": (self._against_level, ["window"]),
                "Trial phases": (self._phases, [*one, "window"]),
                "Average": (self._average, one),
                "Subjects": (self._subjects, ["window", "baseline"]),
                "Max value test": (self._max_value, ["window", "baseline", "null"]),
            },
            view,
            settings,
        )

    def _settings(self) -> dict[str, Any]:
        return {
            "frequency": self.controls["frequency"].value,
            "window": seconds(self.controls["window"]),
        }

    def _response(self, name: str = "response") -> Step:
        menus = {
            dim: menu for dim, menu in self._menus.items() if dim not in ("subject", "condition")
        }
        return call(
            name, analysis.response, selected(self._source, self._levels, menus), **self._settings()
        )

    def _comparison(self, name: str = "comparison") -> Step:
        return call(
            name, analysis.compare, self._response(), baseline=self.controls["baseline"].value
        )

    def _against_level(self) -> Shown:
        result = self._response("result")
        sentence = "By chance, coherence is about 1 / the number of trials."
        return Shown(result, [sketch(plot.response_levels, self._run(result))], sentence)

    def _phases(self) -> Shown:
        trials = selected(self._source, self._levels, self._menus)
        result, response = (
            call("result", analysis.coefficients, trials, **self._settings()),
            call("response", analysis.response, trials, **self._settings()),
        )
        summary = self._run(response)
        sentence = (
            f"Coherence {float(summary['coherence']):.3f} over {int(summary['n_trials'])} trials; "
            f"Rayleigh p = {float(summary['rayleigh_p']):.2g}."
        )
        return Shown(
            result, [sketch(plot.trial_phases, self._run(result))], sentence, statistics=[response]
        )

    def _average(self) -> Shown:
        trials, frequency = (
            selected(self._source, self._levels, self._menus),
            self.controls["frequency"].value,
        )
        band = (frequency - 2, frequency + 2)
        result = call(
            "result", bandpass, trials.method("average", "mean", dim="trial", keep_attrs=True), band
        )
        return Shown(result, [sketch(plot.steady_state_average, self._run(trials), band=band)])

    def _subjects(self) -> Shown:
        result = self._comparison("result")
        return Shown(
            result,
            [sketch(plot.comparison_table, self._run(result))],
            "A star marks p < α/(2K), for K levels.",
        )

    def _max_value(self) -> Shown:
        comparison = self._comparison()
        result = call(
            "result",
            analysis.max_value_test,
            comparison,
            null=self.controls["null"].value,
            n_draws=_DRAWS,
            seed=self._seed,
        )
        test = self._run(result)
        sentence = (
            f"Over {int(test['n_subjects'])} subject(s) and {_DRAWS:,} draws: p = "
            f"{float(test['power_p']):.2g} for power and {float(test['coherence_p']):.2g} for "
            f"coherence. This assumes that {test.attrs['null_assumes']}."
        )
        return Shown(result, [sketch(plot.max_value_test, test)], sentence)
