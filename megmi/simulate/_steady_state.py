"""Stochastic resonance in a threshold unit."""

import string
from collections.abc import Sequence

import numpy as np
import scipy.special
import xarray as xr

from .._core.checks import check_integer, check_number, check_positive, check_sweep
from .._core.options import check_memory
from .._core.random import resolve_seed, stream
from .._core.recording import recorded
from ._signals import SIMULATE_LESS, as_hemispheres, background

_DRIVE = 0.3  # in units of the threshold, which the drive alone never reaches
_OWN_NOISE = 0.45  # the standard deviation of the unit's internal noise, in the same units
_SIDE_GAIN = np.array([[0.7], [1.0]])  # the tone goes to the left ear


@recorded()
def steady_state(
    *,
    resonance: bool = True,
    n_subjects: int = 6,
    levels: Sequence[float] = (-6, -3, 0, 3, 6),
    n_trials: int = 100,
    frequency: float = 40.0,
    sfreq: float = 1000.0,
    seed: int | None = None,
) -> xr.DataArray:
    """Simulate steady-state responses that show stochastic resonance.

    The model is a unit that fires whenever a weak periodic drive plus noise exceeds a threshold.
    With little noise it seldom fires, and with much noise it fires at any phase of the drive. Its
    response at the drive's frequency is therefore largest at an intermediate noise level. Subjects
    differ in how much of the added noise reaches the unit.

    Parameters
    ----------
    resonance : bool
        If False, the added noise does not reach the unit, so that the conditions do not differ.
    n_subjects : int
        The number of subjects, who are named A, B, C and so on.
    levels : list of float
        The levels of the added noise, in dB. Each is one condition, and a further condition
        ``"no noise"`` comes first.
    n_trials : int
        The number of trials per condition. Each runs from 0 to 1 s.
    frequency : float
        The frequency of the drive, in Hz.
    sfreq : float
        The sampling rate, in Hz.
    seed : int, optional
        The seed of the random numbers. The seed that was used is kept in the result's attributes.

    Returns
    -------
    xarray.DataArray
        Trials with the dimensions ``(subject, condition, trial, hemisphere, time)``. The coordinate
        ``noise_level`` gives each condition's level, and ``true_best_level`` gives the level at
        which each subject's expected response is largest.

    See Also
    --------
    megmi.steady_state.response : Measure the power and the phase coherence of the response.

    Examples
    --------
    Two subjects, without added noise and at two noise levels:

    >>> import megmi
    >>> trials = megmi.simulate.steady_state(n_subjects=2, levels=[-3, 3], n_trials=5, seed=0)
    >>> trials["condition"].values.tolist()
    ['no noise', '-3 dB', '3 dB']
    """
    seed, decibels = (
        resolve_seed(seed),
        np.append(-np.inf, check_sweep("levels", levels, check_number)),
    )
    times = (
        np.arange(
            round(check_number("sfreq", sfreq, 2.5 * check_positive("frequency", frequency))) + 1
        )
        / sfreq
    )
    shape = (check_integer("n_trials", n_trials, 1), 2, times.size)
    check_memory(
        16.0 * check_integer("n_subjects", n_subjects, 1) * decibels.size * np.prod(shape),
        "This simulation",
        SIMULATE_LESS,
    )
    wave = np.sin(2 * np.pi * frequency * times)
    values, best = np.empty((n_subjects, decibels.size, *shape)), []
    for number, subject in enumerate(values):
        generator = stream(seed, number)
        added = 10 ** ((decibels + generator.uniform(-6, 6)) / 20)
        if not resonance:
            added[:] = 0
        spreads = np.hypot(_OWN_NOISE, added)
        for condition, spread in zip(subject, spreads, strict=True):
            fires = _DRIVE * wave + spread * generator.standard_normal(shape) > 1
            condition[:] = _SIDE_GAIN * (fires - fires.mean()) + background(generator, shape, sfreq)
        expected = scipy.special.ndtr((_DRIVE * wave - 1) / spreads[:, np.newaxis]) @ wave
        best.append(decibels[expected.argmax()] if resonance else np.nan)
    letters = string.ascii_uppercase
    coords = {
        "subject": [letters[n % 26] + (str(n // 26) if n >= 26 else "") for n in range(n_subjects)],
        "condition": ["no noise", *(f"{level:g} dB" for level in decibels[1:])],
        "noise_level": ("condition", decibels, {"units": "dB"}),
        "true_best_level": ("subject", best, {"units": "dB"}),
    }
    return as_hemispheres(
        values, ("subject", "condition", "trial"), times, coords, resonance=resonance, seed=seed
    )
