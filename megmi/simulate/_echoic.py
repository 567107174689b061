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
from ._signals import SIMULATE_LESS, TESLA, background, m100

Lifetime = float | Mapping[float, float]
_HEIGHT = 3.0  # of a fully recovered M100, on the scale of `noise`
_PAUSE = 10.0  # seconds of silence before each run
_SHORTEST_ISI = 0.05  # seconds; at 50 Hz, the lowest rate, closer trigger pulses would merge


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
    """Simulate a recording in which the response recovers with the time since the last tone.

    Each response is scaled by ``1 - exp(-(ISI - onset) / τ)``, where ISI is the inter-stimulus
    interval before the tone and τ is the echoic-memory lifetime.

    Parameters
    ----------
    design : pandas.DataFrame
        The sequence of tones, from `megmi.echoic.design`. Its runs are recorded one after another,
        and an annotation marks each break between them.
    left, right : float or dict
        Each hemisphere's lifetime τ, in seconds. A dict maps latencies to lifetimes, and the
        lifetime at other latencies is interpolated. The default on the left is
        ``{0.1: 1.5, 0.13: 3.0}``.
    onset : float
        The interval at which recovery starts, in seconds.
    noise : float
        The standard deviation of the background activity, on a scale on which a fully recovered
        M100 has a height of 3.
    jitter : float
        The largest random deviation of an interval from the design, in seconds.
    sfreq : float
        The sampling rate, in Hz.
    sensors : bool
        If True, the recording has a probe of 37 sensors over each hemisphere. If False, it has two
        channels, ``"left"`` and ``"right"``.
    seed : int, optional
        The seed of the random numbers. The seed that was used is kept in ``info["description"]``.

    Returns
    -------
    mne.io.RawArray
        The recording, with the design's codes on its trigger channel.

    See Also
    --------
    megmi.echoic.design : Plan the sequence of tones.

    Examples
    --------
    A short run of four tones, with a lifetime of 2 s in both hemispheres:

    >>> import megmi
    >>> import pandas as pd
    >>> design = pd.DataFrame({"run": 1, "isi": [None, 1.0, 2.0, 4.0], "code": 1})
    >>> raw = megmi.simulate.echoic(design, left=2.0, right=2.0, seed=0)
    >>> raw.ch_names
    ['left', 'right', 'STI 014']
    """
    if not isinstance(design, pd.DataFrame) or not {"run", "isi", "code"} <= set(design):
        raise ValueError(
            "design must be a table with the columns 'run', 'isi' and 'code'. Make one with "
            "megmi.echoic.design."
        )
    seed, sfreq = resolve_seed(seed), check_number("sfreq", sfreq, 50)
    generator, first = stream(seed), design["isi"].isna().to_numpy()
    planned = design["isi"].fillna(_PAUSE).to_numpy()
    if planned.min() - check_number("jitter", jitter, 0) <= max(
        check_number("onset", onset), _SHORTEST_ISI
    ):
        raise ValueError(
            f"Every ISI must exceed onset plus jitter, and {_SHORTEST_ISI} s plus jitter, but the "
            f"design's ISIs are {listing(np.unique(planned))} s. Lower onset or jitter, or use "
            "longer ISIs."
        )
    samples = np.cumsum(
        np.round((planned + generator.uniform(-jitter, jitter, planned.size)) * sfreq)
    ).astype(int)
    isis = np.where(first, np.inf, np.diff(samples, prepend=0) / sfreq)
    n_times = samples[-1] + round(2 * sfreq)
    check_memory((1200.0 if sensors else 100.0) * n_times, "This recording", SIMULATE_LESS)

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
