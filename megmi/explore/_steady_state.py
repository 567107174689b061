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

_DRAWS = 50_000  # of the max value test: few enough to follow a slider


def steady_state(
    trials: xr.DataArray, *, seed: int | None = None, view: str | None = None, **settings: Any
) -> Explorer:
    """Explore how the steady-state response changes with the level of added noise.

    The explorer shows the response's power and phase coherence at each level, and tests whether
    noise increases them, as stochastic resonance predicts.

    Parameters
    ----------
    trials : xarray.DataArray
        Unfiltered trials with a ``condition``, of one subject or several.
    seed : int, optional
        The seed of the max value test. The code panel shows the seed that was used.
    view, **settings
        As in `megmi.explore.coupling`.

    Returns
    -------
    ipywidgets.VBox
        The explorer, with the attributes that `megmi.explore.coupling` lists.

    See Also
    --------
    megmi.steady_state.response : Power and phase coherence.
    megmi.steady_state.max_value_test : The test over noise levels and subjects.

    Examples
    --------
    Measure the simulated 40 Hz response of each subject at each noise level.

    >>> import megmi
    >>> trials = megmi.simulate.steady_state(sfreq=250, seed=0)
    >>> explorer = megmi.explore.steady_state(trials, frequency=40)
    >>> explorer.result["coherence"].dims
    ('subject', 'condition')
    >>> explorer.close()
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
                "The frequency of the steady-state response",
            ),
            "window": time_slider(
                "window", trials, (0.5, 1.0), "The time in which the response is measured"
            ),
            "baseline": choice(
                "baseline", trials["condition"].values.tolist(), "The condition without noise"
            ),
            "null": choice(
                "null",
                ["runs", "shared", "independent"],
                "The max value test's null hypothesis. Use 'runs' if each level had its own run",
            ),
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
            lines=3,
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
        sentence = (
            "Phase coherence is 1 if every trial has the same phase. Without any response, it is "
            "about 1 divided by the number of trials."
        )
        return Shown(result, [sketch(plot.response_levels, self._run(result))], sentence)

    def _phases(self) -> Shown:
        trials = selected(self._source, self._levels, self._menus)
        result, response = (
            call("result", analysis.coefficients, trials, **self._settings()),
            call("response", analysis.response, trials, **self._settings()),
        )
        summary = self._run(response)
        sentence = (
            f"The phase coherence over {int(summary['n_trials'])} trials is "
            f"{float(summary['coherence']):.3f}. The Rayleigh test of whether the phases are "
            f"random gives p = {float(summary['rayleigh_p']):.2g}."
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
            "A star marks a significant increase over the baseline. The criterion is p < α/(2K), "
            "which corrects for K noise levels and for testing both power and coherence.",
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
            f"The test of whether the best noise level exceeds the baseline gives p = "
            f"{float(test['power_p']):.2g} for power and p = {float(test['coherence_p']):.2g} for "
            f"phase coherence (n = {int(test['n_subjects'])}, {_DRAWS:,} random draws). It assumes "
            f"that {test.attrs['null_assumes']}."
        )
        return Shown(result, [sketch(plot.max_value_test, test)], sentence)
