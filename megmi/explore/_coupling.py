"""The explorer of delayed MI."""

from typing import Any

import ipywidgets as widgets
import xarray as xr

from .. import coupling as analysis
from .. import plot
from .._core.axes import sampling_rate
from .._core.checks import pools_conditions
from .._words.lead_steps import who_leads
from .._words.mi_peak import mi_peak
from ..coupling._sweep import check_trials
from ..filters import bandpass, sliding
from ..plot._coupling import mi_curves
from ._controls import choice, seconds, selected, selectors, slider, switch, time_slider
from ._explorer import Explorer, Shown
from ._steps import Step, call

_LANDSCAPE_PERMUTATIONS = 199
_POOLED = "Several conditions are pooled. megmi.split(trials, 'condition') shows them apart."


def coupling(trials: xr.DataArray, *, seed: int | None = None) -> Explorer:
    """Explore which hemisphere leads, in which band and when.

    The statistics are corrected over what one view shows, not over all the settings that you try.

    Parameters
    ----------
    trials : xarray.DataArray
        Unfiltered ``(trial, hemisphere, time)``. Other dimensions get a selector.
    seed : int, optional
        For the statistics; the code panel shows the one used.

    Returns
    -------
    ipywidgets.VBox
        With ``.result``, ``.statistics``, ``.plot``, ``.code``, ``.controls`` and ``.wait()``.
    """
    return _CouplingExplorer(trials, seed)


class _CouplingExplorer(Explorer):
    def __init__(self, trials: xr.DataArray, seed: int | None) -> None:
        sfreq = sampling_rate(check_trials(trials))
        super().__init__(trials, "trials", seed)
        self._highest = min(int(sfreq / 2), 100)
        self._menus = selectors(trials, "trial", "hemisphere", "time")
        self._pinned: tuple[xr.DataArray, str] | None = None
        reach = max(200, round(5e3 / sfreq))
        self.controls = {
            **self._menus,
            "q": slider("q", 1, 0.25, 8, 0.25),
            "max_delay": slider("delays to ± (ms)", 50, 1, reach, 1),
            "band": slider("band (Hz)", (3, 20), 0, self._highest, 0.5),
            "window": time_slider("window", trials, (0, 0.25)),
            "trial_offset": slider("trial offset", 0, 0, min(20, trials.sizes["trial"] - 1), 1),
            "bins": slider("bins", 10, 2, 32, 1),
            "binning": choice("binning", ["width", "shared", "quantile"]),
            "estimator": choice(
                "estimator", {"binned": "binned", "Gaussian copula (q = 1)": "gaussian_copula"}
            ),
            "band_width": slider("band width (Hz)", 5, 1, 20, 1),
            "window_width": slider("window width (ms)", 100, 20, 500, 10),
            "delay": slider("delay (ms)", 0, -reach, reach, 1),
            "block": slider("shuffle block", 0, 0, 60, 2),
            "statistics": switch("statistics", True),
            "pin": widgets.ToggleButton(description="Pin this curve", icon="thumb-tack"),
        }
        self.controls["block"].tooltip = "Re-pair only within runs of this many trials; 0 for all"
        self.controls["pin"].observe(self._pin, "value")
        curve = [
            "q",
            "max_delay",
            "trial_offset",
            "bins",
            "binning",
            "estimator",
            "block",
            "statistics",
        ]
        self._start(
            {
                "MI against delay": (self._curve, [*curve, "band", "window", "pin"]),
                "Averages": (self._averages, ["band", "window"]),
                "Delay × frequency": (self._over_frequency, [*curve, "window", "band_width"]),
                "Delay × time": (self._over_time, [*curve, "band", "window_width"]),
                "Joint histogram": (
                    self._histogram,
                    ["band", "window", "trial_offset", "bins", "binning", "delay"],
                ),
            }
        )

    def _filtered(self, bands: Any = None) -> Step:
        chosen = selected(self._source, self._data, self._menus)
        return call("filtered", bandpass, chosen, bands or self.controls["band"].value)

    def _settings(self, *names: str) -> dict[str, Any]:
        return {name: self.controls[name].value for name in names}

    def _mi_settings(self, window: Any = None) -> dict[str, Any]:
        times = {
            "max_delay": seconds(self.controls["max_delay"]),
            "window": window or seconds(self.controls["window"]),
        }
        return (
            self._settings("q")
            | times
            | self._settings("trial_offset", "bins", "binning", "estimator")
        )

    def _test(self, filtered: Step, settings: dict[str, Any], **more: Any) -> Step:
        if block := self.controls["block"].value:
            more["block"] = block
        return call(
            "test", analysis.permutation_test, filtered, **settings, **more, seed=self._seed
        )

    def _pin(self, change: Any) -> None:
        self._pinned = None
        if change.new and self.result is not None and self.result.dims == ("delay",):
            where = [f"{menu.label}" for menu in self._menus.values()] + [
                self.result["band"].item()
            ]
            settings = [f"{name}={value}" for name, value in self._mi_settings().items()]
            self._pinned = self.result, ", ".join(where + settings)
        self.controls["pin"].description = "Unpin" if change.new else "Pin this curve"

    def _curve(self) -> Shown:
        filtered, settings = self._filtered(), self._mi_settings()
        result = call("result", analysis.delayed_mi, filtered, **settings)
        mi = self._run(result)
        if mi.isnull().all():
            raise ValueError("This selection has no trials. Choose another.")
        test = self._test(filtered, settings)
        delay = call("delay", analysis.estimate_delay, filtered, **settings, seed=self._seed)
        pinned, about_pin = self._pinned or (None, "")
        about_pin = f" Pinned: {about_pin}." if about_pin else ""
        pooled = [_POOLED] * pools_conditions(self._run(filtered))

        others = {dim: menu for dim, menu in self._menus.items() if dim != "condition"}
        conditions = selected(self._source, self._data, others, "conditions")
        chosen = selected(self._source, self._data, self._menus)

        def with_statistics() -> Shown:
            tested, steps, problems = self._run(test), [test], []
            try:
                estimate = self._run(delay)
                steps.append(delay)
            except ValueError as error:
                estimate, problems = None, [str(error)]
            lead = who_leads(
                self._run,
                chosen,
                filtered,
                conditions if "condition" in self._menus else None,
                seed=self._seed,
                window=settings["window"],
                max_delay=settings["max_delay"],
            )
            sentence, cautions = mi_peak(mi, tested, estimate)
            sentence = "\n".join([*lead.lines, sentence])
            cautions, steps = lead.cautions + cautions, steps + lead.steps
            picture = mi_curves(tested, estimate, pinned, reserve=True)
            return Shown(
                result, [picture], sentence + about_pin, cautions + problems + pooled, steps
            )

        sentence, cautions = mi_peak(mi)
        later = with_statistics if self.controls["statistics"].value else None
        return Shown(
            result,
            [mi_curves(mi, None, pinned, reserve=True)],
            sentence + about_pin,
            cautions + pooled,
            later=later,
        )

    def _averages(self) -> Shown:
        filtered = self._filtered()
        picture = plot.averages(self._run(filtered), window=seconds(self.controls["window"]))
        return Shown(
            filtered.method("result", "mean", dim="trial"),
            [picture],
            "The shaded window is the one analysed.",
        )

    def _over_frequency(self) -> Shown:
        bands = sliding(1, min(self._highest, 43), width=self.controls["band_width"].value, step=1)
        return self._landscape(self._filtered(bands), self._mi_settings())

    def _over_time(self) -> Shown:
        first, last = self.controls["window"].min / 1e3, self.controls["window"].max / 1e3
        width = seconds(self.controls["window_width"])
        step = round(max(0.02, (last - first - width) / 50), 3)
        return self._landscape(
            self._filtered(), self._mi_settings(sliding(first, last, width=width, step=step))
        )

    def _landscape(self, filtered: Step, settings: dict[str, Any]) -> Shown:
        result = call("result", analysis.delayed_mi, filtered, **settings)
        test = self._test(filtered, settings, n_permutations=_LANDSCAPE_PERMUTATIONS)

        def with_statistics() -> Shown:
            tested = self._run(test)
            share = float((tested["p_value"] <= tested.attrs["alpha"]).mean())
            sentence = (
                f"{share:.0%} of the cells are above the trial-shuffled null, corrected over the "
                "whole landscape."
            )
            return Shown(result, [plot.landscape(tested)], sentence, statistics=[test])

        later = with_statistics if self.controls["statistics"].value else None
        return Shown(result, [plot.landscape(self._run(result))], later=later)

    def _histogram(self) -> Shown:
        times = {name: seconds(self.controls[name]) for name in ("delay", "window")}
        result = call(
            "result",
            analysis.joint_histogram,
            self._filtered(),
            **times,
            **self._settings("trial_offset", "bins", "binning"),
        )
        return Shown(
            result,
            [plot.joint_histogram(self._run(result))],
            "The further this is from the product of its margins, the higher the MI.",
        )
