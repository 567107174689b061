"""Responses that recover with the time since the last tone."""

from collections.abc import Mapping

import mne
import numpy as np
import pandas as pd

from .._core.checks import SIDES, check_number, check_positive, listing
from .._core.options import check_memory
from .._core.random import resolve_seed, stream
from .._core.results import SIMULATED_BY
from ._head import twin_probe_recording, with_triggers
from ._signals import TESLA, background, m100

Lifetime = float | Mapping[float, float]
_HEIGHT = 3.0
_PAUSE = 10.0


def echoic(
    design: pd.DataFrame,
    *,
    left: Lifetime | None = None,
    right: Lifetime = 1.5,
    onset: float = 0.2,
    noise: float = 1.0,
    jitter: float = 0.0,
    sfreq: float = 250.0,
    sensors: bool = False,
    seed: int | None = None,
) -> mne.io.RawArray:
    """Simulate a recording in which each response is scaled by ``1 - exp(-(ISI - onset) / τ)``.

    Parameters
    ----------
    design : pandas.DataFrame
        From `megmi.echoic.design`. Its runs follow one another, with a break marked between them.
    left, right : float or dict
        Each side's τ in seconds, or a dict from latency to τ to interpolate in. The default on
        the left is ``{0.1: 1.5, 0.13: 3.0}``.
    onset : float
        The interval at which recovery starts, in seconds.
    noise : float
        The background's standard deviation; a fully recovered M100 is 3 high.
    jitter : float
        Each interval departs from the design by up to this, in seconds.
    sfreq : float
        In Hz.
    sensors : bool
        Record with twin probes of 37 sensors, in place of two channels ``"left"`` and ``"right"``.
    seed : int, optional
        The seed used is recorded in ``info["description"]``.

    Returns
    -------
    mne.io.RawArray
        With the design's codes on its trigger channel.
    """
    if not isinstance(design, pd.DataFrame) or not {"run", "isi", "code"} <= set(design):
        raise ValueError(
            "design must be a table with 'run', 'isi' and 'code', as echoic.design gives."
        )
    seed, sfreq = resolve_seed(seed), check_number("sfreq", sfreq, 50)
    generator, first = stream(seed), design["isi"].isna().to_numpy()
    planned = design["isi"].fillna(_PAUSE).to_numpy()
    if planned.min() - check_number("jitter", jitter, 0) <= max(check_number("onset", onset), 0.05):
        raise ValueError(
            f"Every ISI must exceed onset plus jitter; they are {listing(np.unique(planned))}."
        )
    samples = np.cumsum(
        np.round((planned + generator.uniform(-jitter, jitter, planned.size)) * sfreq)
    ).astype(int)
    isis = np.where(first, np.inf, np.diff(samples, prepend=0) / sfreq)
    n_times = samples[-1] + round(2 * sfreq)
    check_memory((1200.0 if sensors else 100.0) * n_times, "This recording")

    after = np.arange(round(0.35 * sfreq))
    sources = check_number("noise", noise, 0) * background(generator, (2, n_times), sfreq)
    lifetimes = ({0.1: 1.5, 0.13: 3.0} if left is None else left, right)
    for signal, side, lifetime in zip(sources, SIDES, lifetimes, strict=True):
        points = sorted(lifetime.items()) if isinstance(lifetime, Mapping) else [(0.0, lifetime)]
        tau = np.interp(
            after / sfreq,
            [at for at, _ in points],
            [check_positive(side, value) for _, value in points],
        )
        recovered = -np.expm1(-(isis[:, np.newaxis] - onset) / tau)
        np.add.at(
            signal, samples[:, np.newaxis] + after, _HEIGHT * recovered * m100(after / sfreq - 0.1)
        )

    events, description = (samples, design["code"].to_numpy()), f"echoic memory, seed {seed}"
    if sensors:
        raw = twin_probe_recording(sources, sfreq, events, 0.3 * noise, generator, description)
    else:
        info = mne.create_info(list(SIDES), sfreq, "mag")
        info["description"] = f"{SIMULATED_BY}: {description}"
        raw = with_triggers(TESLA * sources, info, events)
    for start in samples[first][1:]:
        raw.annotations.append(start / sfreq - _PAUSE / 2, 0, "EDGE boundary")
    return raw
