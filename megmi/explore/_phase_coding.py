"""The explorer of phase coding."""

from typing import Any

import xarray as xr

from .. import phase_coding as analysis
from .. import plot
from .._core.axes import sampling_rate
from .._core.checks import check_dims
from .._drawing.elements import sketch
from .._words.steps import Step, call
from ..io import split
from ..phase_coding._responses import by_stimulus
from ._controls import choice, selected, selectors, slider
from ._explorer import Explorer, Shown

_CORRECTIONS = {
    "full": "full",
    "none": None,
    "Panzeri-Treves": "panzeri_treves",
    "quadratic": "quadratic",
}


def phase_coding(
    data: xr.DataArray, *, seed: int | None = None, view: str | None = None, **settings: Any
) -> Explorer:
    """Explore the information in a band's phase, and watch its bias grow and be removed.

    Parameters
    ----------
    data : xarray.DataArray
        Unfiltered trials of repeated stimuli. Other dimensions get a selector.
    seed : int, optional
        For the corrections; the code panel shows the one used.
    view, **settings
        As in `coupling`.

    Returns
    -------
    ipywidgets.VBox
        With the attributes that `coupling` lists.
    """
    return _PhaseCodingExplorer(data, seed, view, settings)


class _PhaseCodingExplorer(Explorer):
    def __init__(
        self, data: xr.DataArray, seed: int | None, view: str | None, settings: dict[str, Any]
    ) -> None:
        sfreq = sampling_rate(check_dims(data, "trial", "time"))
        super().__init__(data, "data", seed)
        self._split = by_stimulus(data)
        if self._split is not data:
            self._source = call("stimuli", split, self._source, "condition")
        self._menus, n_trials = selectors(self._split, "trial", "time"), self._split.sizes["trial"]
        self.controls = {
            **self._menus,
            "band": slider(
                "band (Hz)", (3, 5), 0.5, min(45, int(sfreq / 2)), 0.5, "Whose phase is taken"
            ),
            "bins": slider("bins", 4, 2, 16, 1, "Equal parts of the circle"),
            "correction": choice("correction", _CORRECTIONS, "Of the bias from few trials"),
            "n_trials": slider(
                "trials", n_trials, min(4, n_trials), n_trials, 1, "Fewer trials give more bias"
            ),
        }
        self._start(
            {
                "Bias and correction": (self._bias, ["band", "correction"]),
                "Phase raster": (self._raster, ["band"]),
                "Information spectrum": (self._spectrum, ["correction"]),
                "Band pairs": (self._pairs, ["correction"]),
            },
            view,
            settings,
        )

    def _trials(self) -> Step:
        return selected(self._source, self._split, self._menus).method(
            "trials", "head", trial=self.controls["n_trials"].value
        )

    def _phase(self) -> Step:
        return call("phase", analysis.phase, self._trials(), bands=self.controls["band"].value)

    def _settings(self) -> dict[str, Any]:
        return {
            "bins": self.controls["bins"].value,
            "correction": self.controls["correction"].value,
            "seed": self._seed,
        }

    def _bias(self) -> Shown:
        phase, settings = self._phase(), self._settings()
        result = call("result", analysis.information, phase, **settings)
        steps = call("steps", analysis.extrapolation, phase, bins=settings["bins"], seed=self._seed)
        corrected, estimates = float(self._run(result)), self._run(steps)
        sentence = (
            f"{float(estimates['n_trials'][0]):.0f} trials give "
            f"{float(estimates['estimate'][0]):.3f} bits uncorrected, and {corrected:.3f} bits "
            f"with the correction '{self.controls['correction'].label}'."
        )
        return Shown(
            result,
            [sketch(plot.extrapolation, estimates, corrected=corrected)],
            sentence,
            statistics=[steps],
        )

    def _raster(self) -> Shown:
        result = call("result", analysis.phase, self._trials(), bands=self.controls["band"].value)
        picture = sketch(plot.phase_raster, self._run(result), bins=self.controls["bins"].value)
        return Shown(
            result, [picture], "Upright stripes are moments at which the trials agree in phase."
        )

    def _spectrum(self) -> Shown:
        result = call("result", analysis.information_spectrum, self._trials(), **self._settings())
        return Shown(result, [sketch(plot.information_spectrum, self._run(result))])

    def _pairs(self) -> Shown:
        result = call(
            "result",
            analysis.breakdown,
            call("phase", analysis.phase, self._trials()),
            **self._settings(),
        )
        sentence = "A total below the linear sum is redundancy, and one above it is synergy."
        return Shown(result, [sketch(plot.breakdown, self._run(result))], sentence)
