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
    """Measure how much the phase of a band tells about the time within a repeated stimulus.

    This is the mutual information between the binned phase and the time point. It is high if the
    phase takes the same course in every repetition, and near zero if it does not.

    Parameters
    ----------
    phase : xarray.DataArray
        The result of `phase`. Trials of different ``condition`` are different stimuli, and are
        analysed separately.
    bins : int
        The number of equal bins into which the circle of phases is divided. There is a warning if
        there are fewer than two trials per bin.
    correction : {"full", "quadratic", "panzeri_treves", None}
        How to correct the upward bias that a limited number of trials causes. ``"quadratic"``
        extrapolates to infinitely many trials from all trials, their halves and their quarters.
        ``"full"`` then subtracts the same estimate with shuffled time points. Both are averaged
        over all splits and shuffles. ``"panzeri_treves"`` subtracts an analytical estimate of the
        bias. Corrected values can be slightly negative.
    seed : int, optional
        Only ``"quadratic"`` uses random numbers, and its result hardly depends on the seed.
    unit : {"bits", "nats"}
        The unit of the result.
    window : pair, optional
        The start and end of the times to use, in seconds. The default leaves out the ends of the
        trial, which `phase` marks as ``disturbed``.

    Returns
    -------
    xarray.DataArray
        One value for each channel or hemisphere, band and stimulus.

    See Also
    --------
    megmi.phase_coding.permutation_test : Tests whether the information exceeds chance.
    megmi.phase_coding.information_spectrum : Computes the information in many narrow bands.

    References
    ----------
    Cogan, G. B. and Poeppel, D. (2011). A mutual information analysis of neural coding of speech by
    low-frequency MEG phase information. Journal of Neurophysiology 106, 554–563.
    https://doi.org/10.1152/jn.00075.2011

    Panzeri, S. and Treves, A. (1996). Analytical estimates of limited sampling biases in different
    information measures. Network: Computation in Neural Systems 7, 87–107.

    Strong, S. P., Koberle, R., de Ruyter van Steveninck, R. R. and Bialek, W. (1998). Entropy and
    information in neural spike trains. Physical Review Letters 80, 197–200.
    https://doi.org/10.1103/PhysRevLett.80.197

    Examples
    --------
    The simulated phase follows the sentences in all three bands. Four bins can hold 2 bits at most.

    >>> import megmi
    >>> from megmi import phase_coding
    >>> data = megmi.simulate.phase_coding(duration=5, sfreq=50, seed=0)
    >>> phase = phase_coding.phase(data)
    >>> information = phase_coding.information(phase)
    >>> information.mean(["condition", "hemisphere"]).round(1).values.tolist()
    [0.7, 0.7, 0.7]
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
    """Show how ``correction="quadratic"`` extrapolates the information to infinitely many trials.

    Parameters
    ----------
    phase, bins, seed, unit, window
        As in `information`.

    Returns
    -------
    xarray.Dataset
        For each ``subset`` (all trials, halves and quarters), the uncorrected ``estimate`` and the
        subset's ``n_trials``. ``information`` is the extrapolated value.

    See Also
    --------
    megmi.plot.extrapolation : Plots the estimates against the inverse number of trials.

    References
    ----------
    Cogan, G. B. and Poeppel, D. (2011). A mutual information analysis of neural coding of speech by
    low-frequency MEG phase information. Journal of Neurophysiology 106, 554–563.
    https://doi.org/10.1152/jn.00075.2011

    Strong, S. P., Koberle, R., de Ruyter van Steveninck, R. R. and Bialek, W. (1998). Entropy and
    information in neural spike trains. Physical Review Letters 80, 197–200.
    https://doi.org/10.1103/PhysRevLett.80.197

    Examples
    --------
    The uncorrected estimate grows as the trials get fewer. That growth is the bias.

    >>> import megmi
    >>> from megmi import phase_coding
    >>> data = megmi.simulate.phase_coding(duration=5, sfreq=50, seed=0)
    >>> phase = phase_coding.phase(data)
    >>> steps = phase_coding.extrapolation(phase, seed=0).mean(["condition", "hemisphere", "band"])
    >>> steps["n_trials"].values.tolist()
    [32.0, 16.0, 8.0]
    >>> steps["estimate"].round(2).values.tolist()
    [0.8, 0.86, 0.96]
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
    """Compute the phase information in many frequency bands.

    This runs `phase` and `information` on three bands at a time, which saves memory.

    Parameters
    ----------
    data : xarray.DataArray
        Sensor or hemisphere data.
    bands : list or dict of pairs, optional
        The edges of the bands, in Hz. The default is bands of 2 Hz from 1 to 45 Hz, or as far as
        the sampling rate allows.
    sfreq : float
        As in `phase`.
    seed, **options
        As in `information`.

    Returns
    -------
    xarray.DataArray
        The information in each ``band``. The coordinate ``frequency`` holds the bands' centres.

    See Also
    --------
    megmi.plot.information_spectrum : Plots the information against frequency.

    References
    ----------
    Cogan, G. B. and Poeppel, D. (2011). A mutual information analysis of neural coding of speech by
    low-frequency MEG phase information. Journal of Neurophysiology 106, 554–563.
    https://doi.org/10.1152/jn.00075.2011

    Examples
    --------
    The simulation has a rhythm that follows the sentences at 4 Hz, and none at 16 Hz.

    >>> import megmi
    >>> from megmi import phase_coding
    >>> data = megmi.simulate.phase_coding(duration=5, sfreq=50, seed=0)
    >>> spectrum = phase_coding.information_spectrum(data, bands=[(3, 5), (15, 17)])
    >>> (spectrum.mean(["condition", "hemisphere"]) > 0.1).values.tolist()
    [True, False]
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
