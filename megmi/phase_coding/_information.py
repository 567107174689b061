"""The information that one band's phase carries about the stimulus."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._core.axes import BandsLike, parse_bands, sampling_rate
from .._core.checks import check_bins, check_dims, check_integer
from .._core.entropy import entropy_tables, nats_per
from .._core.mapping import Output, map_array, map_slices
from .._core.random import resolve_seed
from .._core.tables import map_table
from .._core.threads import parallel_map
from ..filters import sliding
from . import _kernels, _phase
from ._responses import (
    Correction,
    binned,
    by_stimulus,
    check_phase,
    extrapolated,
    warn_if_few_trials,
)


def information(
    phase: xr.DataArray,
    *,
    bins: int = 4,
    correction: str | None = "full",
    seed: int | None = None,
    unit: str = "bits",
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
        and quarters; ``"full"`` then subtracts the same estimate on 20 copies with shuffled time
        points. Corrected values can be slightly negative.
    seed : int, optional
        The seed used is recorded in the result's attributes.
    unit : {"bits", "nats"}
        Of the result.

    Returns
    -------
    xarray.DataArray
        One value per channel, band and stimulus: ``trial`` and ``time`` are reduced.
    """
    phase, bins = by_stimulus(check_phase(phase)), check_bins(bins)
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


def _estimates(responses: np.ndarray, bins: int, correction: Correction) -> tuple[np.ndarray, list]:
    subsets = correction.subsets(len(responses))
    quarters = np.empty(len(responses), np.int64)
    for number, trials in enumerate(subsets[-1]):
        quarters[trials] = number
    table = entropy_tables((1.0,))[0]
    return _kernels.single_band(responses, quarters, correction.time_orders, bins, table), subsets


def _information(phases: np.ndarray, bins: int, correction: Correction, nats: float) -> float:
    responses = binned(phases, bins)
    value = float(extrapolated(*_estimates(responses, bins, correction)))
    if correction.name == "panzeri_treves":
        value -= _kernels.panzeri_treves_bias(responses, bins)
    return value / nats


def extrapolation(
    phase: xr.DataArray, *, bins: int = 4, seed: int | None = None, unit: str = "bits"
) -> xr.Dataset:
    """Show the steps of ``correction="quadratic"``.

    Parameters
    ----------
    phase, bins, seed, unit
        As in `information`.

    Returns
    -------
    xarray.Dataset
        Over ``subset`` (all, halves, quarters) the uncorrected ``estimate`` and its ``n_trials``,
        and the ``information`` extrapolated to infinitely many.
    """
    phase, bins, nats = by_stimulus(check_phase(phase)), check_bins(bins), nats_per(unit)
    plan = Correction.checked("quadratic", resolve_seed(seed), phase)

    def steps(phases: np.ndarray) -> tuple:
        estimates, subsets = _estimates(binned(phases, bins), bins, plan)
        sizes = [len(phases) / len(level) for level in subsets]
        return estimates[:, 0] / nats, sizes, extrapolated(estimates, subsets) / nats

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
    parts = parallel_map(
        lambda some: information(
            _phase.phase(data, bands=dict(some), sfreq=sfreq), seed=seed, **options
        ),
        [named[start : start + 3] for start in range(0, len(named), 3)],
        task="Information spectrum",
        parallel=False,
    )
    return xr.concat(list(parts), "band", coords="minimal", compat="override", join="exact")


def best_channels(information: xr.DataArray, *, n: int = 10) -> xr.DataArray:
    """Name the channels with the most information, averaged over the stimuli.

    Their information, and a classifier on the same trials, are optimistic: choose on other
    trials, or let `classify` choose with ``channels=10``.

    Parameters
    ----------
    information : xarray.DataArray
        From `information`, on sensor data.
    n : int
        How many.

    Returns
    -------
    xarray.DataArray
        Names over ``rank``, for each band; ``information.sel(channel=best)`` looks them up.
    """
    names = check_dims(information, "channel", name="information")["channel"].values.astype(str)
    if check_integer("n", n, 1) > names.size:
        raise ValueError(f"n={n} is more than the {names.size} channels. Ask for fewer.")
    mean = information.mean("condition") if "condition" in information.dims else information
    return map_table(
        lambda values: names[np.argsort(-values, kind="stable")[:n]],
        [(mean, ["channel"])],
        {"best_channel": Output(("rank",), "best channels", "", names.dtype)},
        coords={"rank": np.arange(1, n + 1)},
        attrs=information.attrs,
    )["best_channel"]
