"""The explorer of coupling between the hemispheres."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .. import coupling as analysis
from .. import plot
from .._core.axes import sampling_rate
from .._core.checks import check_dims, left_then_right, pools_conditions
from .._core.memo import Memo, remembering
from .._core.passband import swept_range
from .._drawing.coupling import lag_fit, mi_curves
from .._drawing.elements import sketch
from .._drawing.layers import marker, span
from .._drawing.pairs import has_positions
from .._drawing.palette import PINNED
from .._drawing.picture import HALF, Picture
from .._preparing.evoked import subtract_evoked
from .._preparing.filters import bandpass, sliding
from .._preparing.sizes import equalize_trials
from .._text.lead import LAGGED, RESPONSE, ZERO_LAG
from .._text.lead_steps import Lead, who_leads
from .._text.mi_peak import mi_peak, missed_by_copula
from .._text.steps import Step, call, script
from ._controls import seconds, selected, selectors, within
from ._coupling_controls import coupling_controls
from ._explorer import Explorer, Shown
from ._figure import Panel
from ._pairs import pair_view

# Few enough to follow a slider, and enough for p values down to 0.005.
_LANDSCAPE_PERMUTATIONS = 199
# In Hz: the landscape over frequency stops here, below the line noise.
_HIGHEST_SWEPT = 43
# The landscape over time has at most this many steps, of at least this many seconds.
_MOST_WINDOW_STEPS, _SHORTEST_WINDOW_STEP = 50, 0.02
_POOLED = (
    "The trials of several conditions are pooled here. To see each condition alone, open the "
    "explorer on megmi.split(trials, 'condition')."
)
_ONE_PAIR = (
    "These p values are for this pair alone. The view 'Head map' corrects them over all pairs."
)
_ABOUT_THE_FIT = (
    "The dashed lines are the fitted model, and should follow both curves. Zero-lag correlation "
    "changes only the real part of the coherency, so an imaginary part shows a lag."
)
_LOWER, _TALL = HALF | {"height": 280}, HALF | {"height": 420}
_CURVE = [
    *("band", "window", "q", "max_delay", "trial_offset", "ongoing"),
    *("bins", "binning", "estimator", "equalize"),
]
_TESTED = [*_CURVE, "block", "statistics"]
_MAIN = ("band", "window", "q", "max_delay", "trial_offset", "ongoing")


def coupling(
    trials: xr.DataArray, *, seed: int | None = None, view: str | None = None, **settings: Any
) -> Explorer:
    """Explore the coupling between the hemispheres: which side responds first, and which leads.

    The explorer shows the two averages, the mutual information (MI) against delay, and the test
    of lagged coupling, and says in a few sentences what they show. Drag over the averages to set
    the time window. Click the MI curve to see the joint histogram at that delay, or a landscape to
    set the band or the window. The p values are corrected over what one view shows, and not over
    all the settings that you try.

    Parameters
    ----------
    trials : xarray.DataArray
        Unfiltered trials with the dimensions ``(trial, hemisphere, time)``. Each other dimension
        gets a menu. The channel pairs of `megmi.pair_channels` also get a head map, on which a
        click opens a pair.
    seed : int, optional
        The seed of the tests. The explorer's code panel shows the seed that was used.
    view : str, optional
        The title of the view to show first, such as ``"Lagged coupling"``.
    **settings
        The starting values of controls, by their names in ``.controls``. Times are in seconds and
        menus take labels, as in ``condition="left ear", window=(0, 0.2)``.

    Returns
    -------
    ipywidgets.VBox
        The explorer. ``.result`` and ``.statistics`` hold the values on screen, ``.plot`` and
        ``.plots`` the figures, ``.message`` the text, and ``.code`` the Python that reproduces
        them. ``.controls`` has the widgets by name. ``.wait()`` waits until the tests are done,
        and ``.close()`` frees the data.

    See Also
    --------
    megmi.coupling.delayed_mi : The MI curve.
    megmi.coupling.lagged_delay : The test of which side leads.
    megmi.plot.reading : The same sentences without the explorer.

    Examples
    --------
    Open the explorer on simulated trials in which the left side leads. In a notebook, end the
    cell with ``explorer`` to show it.

    >>> import megmi
    >>> trials = megmi.simulate.coupling(condition="right ear", n_trials=40, sfreq=250, seed=0)
    >>> explorer = megmi.explore.coupling(trials, window=(0, 0.25), seed=0)
    >>> explorer.wait()
    >>> explorer.statistics["lagged"]["leader"].item()
    'left'
    >>> explorer.close()
    """
    return _CouplingExplorer(trials, seed, view, settings)


class _CouplingExplorer(Explorer):
    def __init__(
        self, trials: xr.DataArray, seed: int | None, view: str | None, settings: dict[str, Any]
    ) -> None:
        checked = check_dims(trials, "hemisphere", "trial", "time", name="trials")
        sfreq = sampling_rate(left_then_right(checked))
        super().__init__(trials, "trials", seed)
        self._menus = selectors(trials, "trial", "hemisphere", "time")
        self._pinned: tuple[xr.DataArray, str] | None = None
        self.controls = {**self._menus, **coupling_controls(trials, sfreq)}
        self.controls["pin"].observe(self._pin, "value")
        lead = ["pin", "peak_window", "lag_band", "n_single"]
        on_head = {"Head map": (self._head_map, [*_TESTED, "lag_band"])}
        self._start(
            {
                **(
                    on_head
                    if trials.sizes.get("pair", 0) > 1 and has_positions(trials, "pair")
                    else {}
                ),
                "MI against delay": (self._overview, [*_TESTED, *lead]),
                "Lagged coupling": (
                    self._lagged,
                    ["window", "max_delay", "lag_band", "peak_window"],
                ),
                "Averages": (self._averages, ["band", "window", "n_single"]),
                "Delay × frequency": (self._over_frequency, [*_TESTED, "band_width"]),
                "Delay × time": (self._over_time, [*_TESTED, "window_width"]),
                "Joint histogram": (self._histogram, [*_CURVE, "delay"]),
            },
            view,
            settings,
            folded=set(self.controls) - {*self._menus, *_MAIN, "pin"},
            lines=6,
        )

    def _inapplicable(self) -> Collection[str]:
        off = []
        if self._is_copula():
            off.append("q")
            if self.controls["view"].value != "Joint histogram":
                off += ["bins", "binning"]
        if self.controls["statistics"].value or self.controls["view"].value == "Lagged coupling":
            return off
        return [*off, "block", "peak_window", "lag_band"]

    def _is_copula(self) -> bool:
        return self.controls["estimator"].value == "gaussian_copula"

    def _chosen(self) -> Step:
        return selected(self._source, self._data, self._menus)

    def _filtered(self, bands: Any = None, chosen: Step | None = None) -> Step:
        bands = bands or self.controls["band"].value
        return call("filtered", bandpass, chosen or self._chosen(), bands)

    def _signals(self, bands: Any = None, chosen: Step | None = None) -> Step:
        filtered = self._filtered(bands, chosen)
        ongoing = self.controls["ongoing"].value
        signals = call("ongoing", subtract_evoked, filtered) if ongoing else filtered
        equalize = self.controls["equalize"].value
        return call("equalized", equalize_trials, signals) if equalize else signals

    def _settings(self, *names: str) -> dict[str, Any]:
        return {name: self.controls[name].value for name in names}

    def _mi_settings(self, window: Any = None) -> dict[str, Any]:
        return {
            "q": 1 if self._is_copula() else self.controls["q"].value,
            "max_delay": seconds(self.controls["max_delay"]),
            "window": window or seconds(self.controls["window"]),
            **self._settings("trial_offset", "bins", "binning", "estimator"),
        }

    def _lag_settings(self) -> dict[str, Any]:
        times = {name: seconds(self.controls[name]) for name in ("window", "max_delay")}
        return times | {"band": self.controls["lag_band"].value}

    def _test(self, signals: Step, settings: dict[str, Any], **more: Any) -> Step:
        if block := self.controls["block"].value:
            more["block"] = block
        return call("test", analysis.permutation_test, signals, **settings, **more, seed=self._seed)

    def _pin(self, change: Any) -> None:
        self._pinned = None
        if change.new and (curve := self._result) is not None and curve.dims == ("delay",):
            where = [*(menu.label for menu in self._menus.values()), curve["band"].item()]
            if self.controls["ongoing"].value:
                where.append("evoked response subtracted")
            settings = [f"{name}={value}" for name, value in self._mi_settings().items()]
            self._pinned = curve, ", ".join(where + settings)
        self.controls["pin"].description = "Unpin" if change.new else "Pin this curve"

    def _mi(self, name: str) -> tuple[Step, xr.DataArray, list[str]]:
        """Return the current curve's step, its values and its cautions."""
        signals, settings = self._signals(), self._mi_settings()
        step = call(name, analysis.delayed_mi, signals, **settings)
        mi = self._run(step)
        if np.isnan(mi.values).all():
            raise ValueError("This selection has no trials. Choose another one in the menus.")
        cautions = self._about_pooling(signals)
        if self._data.sizes.get("pair", 0) > 1 and self.controls["statistics"].value:
            cautions.append(_ONE_PAIR)
        if self._is_copula():
            in_bins = settings | {"estimator": "binned", "bins": 10, "binning": "quantile"}
            binned = self._run(call("binned", analysis.delayed_mi, signals, **in_bins))
            cautions += missed_by_copula(mi, binned)
        return step, mi, cautions

    def _about_pooling(self, trials: Step) -> list[str]:
        return [_POOLED] if pools_conditions(self._run(trials)) else []

    def _clickable(self, curve: Picture, beside: bool = False) -> Panel:
        def show_histogram(x: float, y: float) -> None:
            reach = self.controls["max_delay"].value
            self._move(view="Joint histogram", delay=int(np.clip(round(x), -reach, reach)))

        return Panel(curve, on_click=show_histogram, beside=beside)

    def _average_panel(self, height: int, beside: bool) -> Panel:
        filtered, window = self._filtered(), seconds(self.controls["window"])
        n_single = self.controls["n_single"].value

        def draw() -> Picture:
            scale = "trials" if n_single else "averages"
            picture = sketch(plot.averages, self._run(filtered), n_single=n_single, scale=scale)
            return picture.with_options(height=height)

        def set_window(start: float, stop: float) -> None:
            self._move(window=within(self.controls["window"], start, stop))

        key = "averages", script(filtered), n_single, height
        curves = self._drawn_once(key, draw)
        picture = self._drawn_once(
            (key, window), lambda: curves.with_options(span(*np.multiply(window, 1e3)))
        )
        return Panel(picture, on_drag=set_window, beside=beside)

    def _overview(self) -> Shown:
        result, mi, cautions = self._mi("result")
        signals, settings = self._signals(), self._mi_settings()
        test = self._test(signals, settings)
        delay = call("delay", analysis.estimate_delay, signals, **settings, seed=self._seed)
        pinned, about_pin = self._pinned or (None, "")
        pin_lines = [f"Pinned curve: {about_pin}."] if about_pin else []
        averages = self._average_panel(190, beside=True)
        lag = self._lag_settings()
        chosen, peak_window = self._chosen(), seconds(self.controls["peak_window"])
        remembered, lag_key = self._run.memo, (script(chosen), repr(lag))
        lead_key = lag_key, peak_window
        memo = self._memo_if_only_q_moved(script(signals), settings)
        testing, conditions = self.controls["statistics"].value, self._conditions()

        def shown(
            lead: Lead | None, lines: list[str], tested: Any, estimate: Any, **more: Any
        ) -> Shown:
            sentence, doubts = mi_peak(mi, tested, estimate)
            lagged = lead.results.get("lagged") if lead else None
            fit = self._drawn_once(
                ("fit", lagged is None, lag_key),
                lambda: lag_fit(lagged, mi, lag["max_delay"], brief=True).with_options(**_LOWER),
            )
            curve = mi_curves(mi if tested is None else tested, estimate, pinned, reserve=True)
            return Shown(
                result,
                [averages, self._clickable(curve.with_options(**_LOWER)), Panel(fit, beside=True)],
                "\n".join([*lines, sentence, *pin_lines]),
                [*more.pop("cautions", []), *doubts, *cautions],
                **more,
            )

        def with_statistics() -> Shown:
            found: dict[Step, Any] = {}
            problems: list[str] = []
            failures = {
                test: "The MI could not be tested",
                delay: "The MI peak has no confidence interval",
            }
            for step, what in failures.items():
                try:
                    with remembering(memo):
                        found[step] = self._run(step)
                except ValueError as error:
                    problems = problems or [f"{what}. {error}"]
            lead = who_leads(
                self._run, chosen, conditions, seed=self._seed, peak_window=peak_window, **lag
            )
            remembered.put(lead_key, lead)
            remembered.put(lag_key, lead)
            more = {"cautions": lead.cautions + problems, "statistics": [*found, *lead.steps]}
            return shown(lead, lead.lines, found.get(test), found.get(delay), **more)

        if not testing:
            return shown(None, [], None, None)
        # While the tests run, keep the lines that do not depend on the control that moved.
        lines = [f"{subject}: …" for subject in (RESPONSE, ZERO_LAG, LAGGED)]
        if (kept := remembered.get(lead_key)) is not None:
            lines = kept.lines
        elif (kept := remembered.get(lag_key)) is not None:
            lines = [lines[0], *kept.lines[1:]]
        # All the tests arrive together: drawing the first one early would only delay the others.
        doubts = kept.cautions if kept else []
        return shown(kept, lines, None, None, cautions=doubts, later=with_statistics)

    def _conditions(self) -> Step | None:
        others = {dim: menu for dim, menu in self._menus.items() if dim != "condition"}
        if len(others) == len(self._menus):
            return None
        return selected(self._source, self._data, others, "conditions")

    def _memo_if_only_q_moved(self, signals: str, settings: dict[str, Any]) -> Memo | None:
        """Return a store for the test's histograms, if only q has changed since the last move.

        The histograms do not depend on q, but storing them takes time that other moves would waste.
        """
        key = signals, settings | {"q": None}, self.controls["block"].value
        last_key, counts = self._run.memo.get("counts") or (None, None)
        if key == last_key:
            return counts
        self._run.memo.put("counts", (key, Memo()))
        return None

    def _head_map(self) -> Shown:
        menus = {dim: menu for dim, menu in self._menus.items() if dim != "pair"}
        chosen = selected(self._source, self._data, menus)
        signals = self._signals(chosen=chosen)
        settings, draws = self._mi_settings(), {"n_permutations": _LANDSCAPE_PERMUTATIONS}
        lag = self._lag_settings()
        return pair_view(
            self._run,
            call("result", analysis.delayed_mi, signals, **settings),
            {
                "MI": self._test(signals, settings, **draws),
                "lag": call("lagged", analysis.lagged_delay, chosen, **lag, seed=self._seed),
            }
            if self.controls["statistics"].value
            else {},
            self._menus["pair"].value,
            lambda pair: self._move(view="MI against delay", pair=pair),
            self._about_pooling(chosen),
        )

    def _lagged(self) -> Shown:
        settings = self._lag_settings() | {"peak_window": seconds(self.controls["peak_window"])}
        lead = who_leads(self._run, self._chosen(), self._conditions(), seed=self._seed, **settings)
        if (lagged := lead.results.get("lagged")) is None:
            raise ValueError(lead.lines[-1])
        spectra = sketch(plot.coherency, lagged).with_options(**_TALL, legend_position="bottom")
        fit = lag_fit(lagged, lagged, settings["max_delay"], brief=True).with_options(**_TALL)
        result = replace(next(step for step in lead.steps if step.name == "lagged"), name="result")
        others = [step for step in lead.steps if step.name != "lagged"]
        lines = "\n".join([*lead.lines, _ABOUT_THE_FIT])
        return Shown(result, [spectra, Panel(fit, beside=True)], lines, lead.cautions, others)

    def _averages(self) -> Shown:
        return Shown(
            self._filtered().method("result", "mean", dim="trial"),
            [self._average_panel(420, beside=False)],
            "These are the two sides' filtered averages. The shading marks the time window that is "
            "analysed; drag over the plot to change it.",
        )

    def _over_frequency(self) -> Shown:
        reach = swept_range(self._data, min(self.controls["band"].max, _HIGHEST_SWEPT))
        bands = sliding(*reach, width=self.controls["band_width"].value, step=1)
        return self._landscape(self._signals(bands), self._mi_settings(), "band", np.array(bands))

    def _over_time(self) -> Shown:
        first, last = self.controls["window"].min / 1e3, self.controls["window"].max / 1e3
        width = seconds(self.controls["window_width"])
        step = round(max(_SHORTEST_WINDOW_STEP, (last - first - width) / _MOST_WINDOW_STEPS), 3)
        windows = sliding(first, last, width=width, step=step)
        settings = self._mi_settings(windows)
        return self._landscape(self._signals(), settings, "window", 1e3 * np.array(windows))

    def _landscape(
        self, signals: Step, settings: dict[str, Any], name: str, rows: np.ndarray
    ) -> Shown:
        result = call("result", analysis.delayed_mi, signals, **settings)
        test = self._test(signals, settings, n_permutations=_LANDSCAPE_PERMUTATIONS)
        _, mi, cautions = self._mi("curve")
        curve = mi_curves(mi, None, None, reserve=False).with_options(**_TALL)
        centre, hint = np.mean(self.controls[name].value), f"Click a row to use its {name}."

        def choose(x: float, y: float) -> None:
            row = rows[np.abs(rows.mean(axis=1) - y).argmin()]
            self._move(**{name: within(self.controls[name], *row)})

        def panels(values: Any) -> list[Panel]:
            chosen = marker(centre, vertical=False, color=PINNED, line_width=2)
            picture = sketch(plot.landscape, values).with_options(chosen, **_TALL)
            return [Panel(picture, on_click=choose), self._clickable(curve, beside=True)]

        def with_statistics() -> Shown:
            tested = self._run(test)
            share = float((tested["p_value"] <= tested.attrs["alpha"]).mean())
            sentence = (
                f"In {share:.0%} of the cells, the MI is significantly higher than in shuffled "
                f"trials (corrected over the whole landscape). The other cells are dimmed. {hint}"
            )
            return Shown(result, panels(tested), sentence, cautions, [test])

        if not self.controls["statistics"].value:
            return Shown(result, panels(self._run(result)), hint, cautions)
        if self._run.knows(test):
            return with_statistics()
        return Shown(result, panels(self._run(result)), hint, cautions, later=with_statistics)

    def _histogram(self) -> Shown:
        times = {name: seconds(self.controls[name]) for name in ("delay", "window")}
        settings = self._settings("trial_offset", "bins", "binning")
        result = call("result", analysis.joint_histogram, self._signals(), **times, **settings)
        counts, (step, mi, cautions) = self._run(result), self._mi("curve")
        delay, sentence = float(counts["delay"]), ""
        if abs(delay) <= mi["delay"].values[-1]:
            value = float(mi.sel(delay=delay, method="nearest"))
            sentence = f"At {delay * 1e3:+.1f} ms, the MI is {value:.3g} {mi.attrs['units']}. "
        sentence += (
            "The histogram counts how often each pair of left and right values occurs. The more "
            "one side's distribution depends on the other side's value, the higher the MI."
        )
        mark = marker(1e3 * delay, color=PINNED, line_width=2)
        curve = mi_curves(mi, None, None, reserve=False).with_options(mark, **_TALL)
        panels = [self._clickable(curve, beside=True), sketch(plot.joint_histogram, counts)]
        return Shown(result, panels, sentence, cautions, [step])
