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
from ._signals import as_hemispheres, background

_DRIVE = 0.3  # in units of the threshold, which the drive alone never reaches
_OWN_NOISE = 0.45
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
    """Simulate a unit that fires when a weak drive plus noise passes a threshold.

    With little noise it seldom fires, and with much it fires at any phase, so its response at the
    drive's frequency is largest in between. Subjects differ in how much of the noise reaches it.

    Parameters
    ----------
    resonance : bool
        False keeps the noise from the unit, so that all conditions are alike.
    n_subjects : int
        They are named A, B, C and so on.
    levels : list of float
        Of the noise, in dB. A condition ``"no noise"`` comes first.
    n_trials : int
        Per condition, from 0 to 1 s.
    frequency : float
        Of the drive, in Hz.
    sfreq : float
        In Hz.
    seed : int, optional
        The seed used is recorded in the result's attributes.

    Returns
    -------
    xarray.DataArray
        ``(subject, condition, trial, hemisphere, time)``, with ``noise_level`` along ``condition``
        and each subject's ``true_best_level``.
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
    )
    wave = np.sin(2 * np.pi * frequency * times)
    values, best = np.empty((n_subjects, decibels.size, *shape)), []
    for number, subject in enumerate(values):
        generator = stream(seed, number)
        added = resonance * 10 ** ((decibels + generator.uniform(-6, 6)) / 20)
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
