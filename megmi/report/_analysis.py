"""The main job, run from start to end for a report."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .. import coupling
from .._core.checks import TooFewTrialsError, collected_warnings, listing, warn
from .._core.history import HISTORY, history, joined_steps, write_history
from .._core.inference import mark_joined
from .._core.passband import swept_range
from .._preparing.filters import bandpass, sliding
from .._text.lead_steps import Lead, who_leads
from .._text.steps import Runner, Step
from ..io import split
from ..sensors import fit_virtual_sensors, pick_hemispheres, virtual_sensors
from ._request import Request

# Enough for p values down to 0.005, and few enough to test some forty bands quickly.
_LANDSCAPE_PERMUTATIONS = 199
# In Hz: the landscape stops here, below the line noise.
_HIGHEST_SWEPT = 43
# An error lists no more channel names than this, so that it stays readable.
_MOST_CHANNELS_LISTED = 40
# Three trials can be paired in only six ways, and a permutation test at α = 0.05 needs twenty.
FEWEST_TO_TEST = 4


@dataclass(frozen=True)
class Findings:
    """What a report shows. A condition with too few trials has no test or no estimate.

    `left_out` has the trial counts of the conditions that were too small to be analysed at all.
    """

    sensors: xr.DataArray
    fit: xr.Dataset | None
    trials: xr.DataArray
    filtered: xr.DataArray
    mi: xr.DataArray
    tests: dict[str, xr.Dataset]
    estimates: dict[str, xr.Dataset]
    leads: dict[str, Lead]
    seed: int
    left_out: dict[str, int]

    @property
    def counts(self) -> dict[str, int]:
        """The number of trials in each condition that was analysed."""
        return _trial_counts(self.trials)

    @property
    def doubts_the_fit(self) -> bool:
        """Whether a virtual sensor's peak or dipole may not be the auditory response."""
        doubts = ("peak_at_edge", "peak_in_noise", "dipole_in_doubt")
        return self.fit is not None and any(self.fit[n].any() for n in doubts if n in self.fit)

    @property
    def has_dipoles(self) -> bool:
        """Whether the virtual sensors are dipoles."""
        return self.fit is not None and "position" in self.fit

    def dataset(self) -> xr.Dataset:
        """Gather the results; the estimate's ``delay`` becomes ``peak_delay``, beside the axis."""
        n_trials = self.filtered.isel(hemisphere=0, time=0, drop=True).count(
            "trial", keep_attrs=False
        )
        write_history(n_trials, history(self.filtered))
        parts = [
            self.mi.to_dataset().assign_attrs(self.mi.attrs),
            n_trials.to_dataset(name="n_trials"),
        ]
        for results, renamed in ((self.tests, {}), (self.estimates, {"delay": "peak_delay"})):
            if results:
                joined = xr.concat(
                    list(results.values()), "condition", coords=["condition"], compat="override"
                )
                write_history(joined, joined_steps(results, "condition"))
                parts.append(joined.drop_vars("mi", errors="ignore").rename(renamed))
        parts += self._prefixed()
        if self.fit is not None:
            parts.append(self.fit)
        merged = xr.merge(parts, join="outer", compat="override")
        mark_joined(merged, "condition")
        merged.attrs = {
            name: value
            for part in parts
            for name, value in part.attrs.items()
            if name not in ("units", "long_name", HISTORY)
        }
        return merged.assign_attrs(seed=self.seed)

    def lead_results(self, name: str) -> dict[str, xr.Dataset]:
        """Return one of the analyses behind the readings, for each condition that has it."""
        leads = self.leads.items()
        return {condition: lead.results[name] for condition, lead in leads if name in lead.results}

    def _prefixed(self) -> list[xr.Dataset]:
        """Prefix each variable with its analysis, as in ``lagged_delay`` and ``before_p_value``."""
        parts = []
        for name in ("response", "lagged", "before"):
            found = [
                result.drop_dims(["time", "fit_frequency"], errors="ignore")
                .assign(pooled=self.leads[condition].pooled and name != "response")
                .reset_coords()
                .drop_vars("condition", errors="ignore")
                .expand_dims(condition=np.array([condition]))
                .drop_attrs(deep=False)
                for condition, result in self.lead_results(name).items()
            ]
            if found:
                joined = xr.concat(found, "condition", data_vars="all")
                absent = dict.fromkeys(("at_edge", "may_be_mirrored", "pooled"), False) | {
                    "leader": "",
                    "band": "",
                }
                joined = joined.reindex(condition=list(self.leads), fill_value=absent)
                write_history(joined, joined_steps(self.lead_results(name), "condition"))
                parts.append(joined.rename({key: f"{name}_{key}" for key in joined.data_vars}))
        return parts


def analyse(sensors: xr.DataArray, request: Request, seed: int) -> Findings:
    """Form the hemispheres, filter, and test each condition."""
    fit = None
    if request.left and request.right:
        trials = pick_hemispheres(sensors, left=request.left, right=request.right)
    elif sensors["x"].isnull().all():
        raise ValueError(
            "The channels have no positions, so virtual sensors cannot be fitted. Name each side's "
            "channels with --left and --right. The channels include: "
            + ", ".join(sensors["channel"].values[:_MOST_CHANNELS_LISTED])
        )
    else:
        with _calling_window_the_peak_window():
            fit = fit_virtual_sensors(sensors, method=request.sensors, window=request.peak_window)
        trials = virtual_sensors(sensors, fit=fit)
    trials, left_out = _without_small_conditions(split(trials, "condition"))
    filtered = bandpass(trials, request.band)
    settings: dict[str, Any] = {
        "q": request.q,
        "window": request.window,
        "max_delay": request.max_delay,
    }
    mi = coupling.delayed_mi(filtered, **settings)
    test = partial(coupling.permutation_test, **settings, block=request.block, seed=seed)
    estimate = partial(coupling.estimate_delay, **settings, seed=seed)
    return Findings(
        sensors,
        fit,
        trials,
        filtered,
        mi,
        _each_condition(test, filtered, "test of the MI"),
        _each_condition(estimate, filtered, "confidence interval of the MI peak"),
        _leads(trials, request, seed),
        seed,
        left_out,
    )


@contextmanager
def _calling_window_the_peak_window() -> Iterator[None]:
    """Make messages call this step's `window` by the name that the command line has for it."""

    def renamed(message: str) -> str:
        return re.sub(r"\bwindow=", "peak_window=", message)

    with collected_warnings() as messages:
        try:
            yield
        except ValueError as error:
            raise ValueError(renamed(str(error))) from error
    for message in messages:
        warn(renamed(message))


def _trial_counts(trials: xr.DataArray) -> dict[str, int]:
    counts = trials.isel(hemisphere=0, time=0).count("trial")
    return dict(zip(counts["condition"].values.tolist(), counts.values.tolist(), strict=True))


def _without_small_conditions(trials: xr.DataArray) -> tuple[xr.DataArray, dict[str, int]]:
    """Drop conditions that are too small to test, unless all are, as in a file of averages."""
    counts = _trial_counts(trials)
    small = {name: count for name, count in counts.items() if count < FEWEST_TO_TEST}
    if len(small) == len(counts):
        return trials, {}
    return trials.drop_sel(condition=list(small)), small


def landscape(findings: Findings, request: Request) -> xr.Dataset | xr.DataArray:
    """Sweep a 5 Hz band over the condition with the most trials, with a test if it has one."""
    condition = max(findings.counts, key=findings.counts.__getitem__)
    trials = findings.trials.sel(condition=condition)
    bands = bandpass(trials, sliding(*swept_range(trials, _HIGHEST_SWEPT), width=5, step=1))
    settings: dict[str, Any] = {
        "q": request.q[0],
        "window": request.window,
        "max_delay": request.max_delay,
    }
    if condition not in findings.tests:
        return coupling.delayed_mi(bands, **settings)
    return coupling.permutation_test(
        bands,
        **settings,
        block=request.block,
        n_permutations=_LANDSCAPE_PERMUTATIONS,
        seed=findings.seed,
    )


def _leads(trials: xr.DataArray, request: Request, seed: int) -> dict[str, Lead]:
    run, source, leads = Runner(trials), Step("trials"), {}
    for condition in trials["condition"].values.tolist():
        chosen = source.method("selected", "sel", condition=condition)
        leads[condition] = who_leads(
            run,
            chosen,
            source,
            seed=seed,
            peak_window=request.peak_window,
            window=request.window,
            max_delay=request.max_delay,
        )
    return leads


def _each_condition(
    analysis: Callable[..., xr.Dataset], trials: xr.DataArray, title: str
) -> dict[str, xr.Dataset]:
    results, too_few = {}, []
    for condition in trials["condition"].values.tolist():
        with collected_warnings() as messages:
            try:
                results[condition] = analysis(trials.sel(condition=condition))
            except TooFewTrialsError:
                too_few.append(condition)
        for message in messages:
            warn(f"In the {title} for the condition {condition!r}: {message}")
    if too_few:
        warn(f"There are too few trials for a {title} in the condition(s) {listing(too_few)}.")
    return results
