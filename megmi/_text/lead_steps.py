"""Running the analyses behind the three-line reading, as explorers and reports both do."""

from dataclasses import dataclass
from typing import Any

import xarray as xr

from .. import coupling
from .._core.axes import times_of
from .._core.checks import collected_warnings
from .._core.trials import pool
from .._resampling.bootstrap import FEWEST_TRIALS
from .lead import Finding, three_lines
from .steps import Runner, Step, call

# Latencies are taken below this frequency, in Hz, with no high-pass filter to distort slow waves.
RESPONSE_LOWPASS = 30


@dataclass(frozen=True)
class Lead:
    """The reading, with the results and the steps that it rests on."""

    lines: list[str]
    cautions: list[str]
    results: dict[str, xr.Dataset]
    steps: list[Step]
    pooled: bool


def who_leads(
    run: Runner,
    unfiltered: Step,
    conditions: Step | None,
    *,
    seed: int,
    peak_window: tuple[float, float] = (0.07, 0.14),
    **settings: Any,
) -> Lead:
    """Analyse one selection; `settings` go to `lagged_delay`.

    If the selection has too few trials for that test, the test is run on all conditions pooled.
    `conditions` is the same selection with ``condition`` still a dimension.
    """
    steps: list[Step] = []
    results: dict[str, xr.Dataset] = {}

    def attempt(step: Step) -> Finding:
        try:
            results[step.name] = run(step)
        except ValueError as error:
            return str(error)
        steps.append(step)
        return results[step.name]

    trials = run(unfiltered)
    few = int(trials.isel(hemisphere=0, time=0).count()) < FEWEST_TRIALS
    interval = {"n_bootstrap": 0} if few else {}
    response = attempt(
        call(
            "response",
            coupling.response_delay,
            unfiltered,
            window=peak_window,
            lowpass=RESPONSE_LOWPASS,
            **interval,
            seed=seed,
        )
    )
    pooled = few and conditions is not None and run(conditions).sizes["condition"] > 1
    if pooled:
        unfiltered = call("pooled", pool, conditions, "condition")
    lagged = attempt(
        call(
            "lagged", coupling.lagged_delay, unfiltered, **settings, return_spectra=True, seed=seed
        )
    )
    before, times = None, times_of(trials)
    if (
        isinstance(lagged, xr.Dataset)
        and lagged["leader"] != "none"
        and times[0] < 0 < float(lagged["tmax"])
    ):
        # Cut before filtering, so that nothing of the response can spread into the baseline.
        baseline = unfiltered.method("baseline", "sel", time=slice(None, 0))
        others = {name: value for name, value in settings.items() if name != "window"}
        with collected_warnings():  # the test above has already given the same warnings
            before = attempt(call("before", coupling.lagged_delay, baseline, **others, seed=seed))
    note = " (conditions pooled)" if pooled else ""
    return Lead(*three_lines(response, lagged, before, note), results, steps, pooled)
