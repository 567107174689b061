"""The information that one band's phase carries about the stimulus."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._core.axes import BandsLike, Interval, parse_bands, sampling_rate
from .._core.checks import check_bins, check_dims
from .._core.entropy import nats_per
from .._core.mapping import Output, map_array, map_slices
from .._core.random import resolve_seed
from .._core.recording import note, recorded
from .._core.threads import parallel_map
from .._estimators.phases import binned
from .._preparing.filters import sliding
from . import _kernels, _phase
from ._corrections import Correction, Tally
from ._responses import by_stimulus, check_phase, warn_if_few_trials
from ._window import in_window


@recorded()
def information(
    phase: xr.DataArray,
    *,
    bins: int = 4,
    correction: str | None = "full",
    seed: int | None = None,
    unit: str = "bits",
    window: Interval | None = None,
) -> xr.DataArray:
    """Measure how well the binned phase tells the time points of a repeated stimulus apart.

    Parameters
    ----------
    phase : xarray.DataArray
        From `phase`. Trials of different ``condition`` are taken as different stimuli.
    bins : int
        Equal parts of the circle. Fewer than two trials per bin gets a warning.
    correction : {"full", "quadratic", "panzeri_treves", None}
        For the upward bias of few trials. ``"quadratic"`` extrapolates from all trials, halves
        and quarters; ``"full"`` then subtracts the same estimate with shuffled time points. Both
        are averaged over all splits and shuffles. Corrected values can be slightly negative.
    seed : int, optional
        Only ``"quadratic"`` draws anything, and its value hardly depends on it.
    unit : {"bits", "nats"}
        Of the result.
    window : pair, optional
        In seconds. The default leaves out the ends that `phase` marks as ``disturbed``.

    Returns
    -------
    xarray.DataArray
        One value per channel, band and stimulus: ``trial`` and ``time`` are reduced.
    """
    phase, bins = by_stimulus(in_window(check_phase(phase), window)), check_bins(bins)
    plan = Correction.checked(correction, resolve_seed(seed), phase)
    result = map_array(
        partial(_information, bins=bins, correction=plan, nats=nats_per(unit)),
        phase,
        ("trial", "time"),
        "information",
        Output((), "information", unit),
        parameters={"bins": bins, "correction": correction, "seed": plan.seed},
        task="Information",
    )
    warn_if_few_trials(phase, bins)
    return result


def _information(phases: np.ndarray, bins: int, correction: Correction, nats: float) -> float:
    tally = Tally.of(binned(phases, bins), bins)
    value = correction.information(tally)
    if correction.name == "panzeri_treves":
        value -= _kernels.panzeri_treves_bias(tally.by_time)
    return value / nats


@recorded()
def extrapolation(
    phase: xr.DataArray,
    *,
    bins: int = 4,
    seed: int | None = None,
    unit: str = "bits",
    window: Interval | None = None,
) -> xr.Dataset:
    """Show the steps of ``correction="quadratic"``.

    Parameters
    ----------
    phase, bins, seed, unit, window
        As in `information`.

    Returns
    -------
    xarray.Dataset
        Over ``subset`` (all, halves, quarters) the uncorrected ``estimate`` and its ``n_trials``,
        and the ``information`` extrapolated to infinitely many.
    """
    phase = by_stimulus(in_window(check_phase(phase), window))
    bins, nats = check_bins(bins), nats_per(unit)
    plan = Correction.checked("quadratic", resolve_seed(seed), phase)

    def steps(phases: np.ndarray) -> tuple:
        tally, levels = Tally.of(binned(phases, bins), bins), plan.levels(len(phases))
        estimates = (plan.response_entropies(tally) - levels.tables @ tally.occupancy()) / nats
        return estimates, [np.mean(level) for level in levels.sizes], levels.weights @ estimates

    return map_slices(
        steps,
        phase,
        ("trial", "time"),
        {
            "estimate": Output(("subset",), "uncorrected information", unit),
            "n_trials": Output(("subset",), "trials", "1"),
            "information": Output((), "information", unit),
        },
        coords={"subset": ["all", "halves", "quarters"]},
        parameters={"bins": bins, "correction": "quadratic", "seed": plan.seed},
        task="Information",
    )


@recorded(found=("bins", "correction", "filter_length"))
def information_spectrum(
    data: xr.DataArray,
    *,
    bands: BandsLike | None = None,
    sfreq: float = 250,
    seed: int | None = None,
    **options: Any,
) -> xr.DataArray:
    """Run `phase` and `information` over many bands, holding the phases of only three at a time.

    Parameters
    ----------
    data : xarray.DataArray
        Sensor or hemisphere data.
    bands : list or dict of pairs, optional
        The default is 2 Hz bands from 1 to 45 Hz, or as far as the sampling rate allows.
    sfreq : float
        As in `phase`.
    seed, **options
        As in `information`.

    Returns
    -------
    xarray.DataArray
        Over ``band``, whose centres are the coordinate ``frequency``.
    """
    rate = min(sampling_rate(check_dims(data, "trial", "time")), sfreq)
    parsed = parse_bands(
        sliding(1, min(45, rate / 2), width=2, step=2) if bands is None else bands, rate
    )
    named = list(zip(parsed.coords["band"].values.ravel(), parsed.edges, strict=True))
    seed = resolve_seed(seed)
    note(bands=parsed.edges, window=options.get("window"))
    parts = parallel_map(
        lambda some: information(
            _phase.phase(data, bands=dict(some), sfreq=sfreq), seed=seed, **options
        ),
        [named[start : start + 3] for start in range(0, len(named), 3)],
        task="Information spectrum",
        parallel=False,
    )
    return xr.concat(list(parts), "band", coords="minimal", compat="override", join="exact")
