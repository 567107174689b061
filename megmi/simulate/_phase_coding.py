"""Repeated sentences that set the phase of three slow rhythms."""

import numpy as np
import scipy.special
import xarray as xr

from .._core.checks import check_choice, check_integer, check_number, check_positive
from .._core.options import check_memory
from .._core.random import resolve_seed, stream
from .._core.recording import recorded
from .._geometry.channels import channel_coords
from ._head import auditory_gain, helmet, sensor_info
from ._signals import SIMULATE_LESS, TESLA, as_hemispheres, background, coloured_noise

_FUNDAMENTAL = 2.0  # Hz, the frequency of the slowest rhythm
_HARMONICS = np.array([[1], [2], [3]])
_PHASE_DRIFT = 1.5  # radians by which a phase wanders from its steady course
_N_REFERENCES = 3
_SLOW_RATE = 25.0  # Hz at which the phases' slow wandering is drawn


@recorded()
def phase_coding(
    *,
    code: str = "independent",
    jitter: float = 0.8,
    noise: float = 0.3,
    n_sentences: int = 3,
    n_trials: int = 32,
    duration: float = 11.0,
    sfreq: float = 1000.0,
    n_channels: int | None = None,
    room_noise: float = 0.0,
    seed: int | None = None,
) -> xr.DataArray:
    """Simulate responses to repeated sentences that set the phase of rhythms at 2, 4 and 6 Hz.

    Each sentence gives the rhythms' phases a time course, and each repetition follows this course
    with some slow jitter.

    Parameters
    ----------
    code : {"independent", "redundant", "synergistic", "none"}
        How the three rhythms carry information about the sentence:

        - ``"independent"``: each rhythm follows its own time course.
        - ``"redundant"``: the two faster rhythms are harmonics of the slowest.
        - ``"synergistic"``: all three share a random phase in each trial, so that only the
          differences between their phases follow the sentence.
        - ``"none"``: each has its own random phase, and nothing follows the sentence.
    jitter : float
        The standard deviation of a trial's phase around the sentence's time course, in radians.
        With ``code="redundant"`` it applies to the fastest rhythm.
    noise : float
        The amplitude of the 1/f background, relative to the amplitude of one rhythm.
    n_sentences, n_trials : int
        The number of sentences, and the number of repetitions of each.
    duration : float
        The length of a trial, in seconds.
    sfreq : float
        The sampling rate, in Hz.
    n_channels : int, optional
        If given, the result is sensor data from a helmet with this many gradiometers and three
        reference sensors.
    room_noise : float
        The amplitude of environmental noise that reaches both the helmet and the reference sensors,
        on the same scale as `noise`.
    seed : int, optional
        The seed of the random numbers. The seed that was used is kept in the result's attributes.

    Returns
    -------
    xarray.DataArray
        Hemisphere or sensor data, with the sentences along the dimension ``condition``. The
        attribute ``true_information`` gives each rhythm's phase information in bits, for four phase
        bins and before any background or filtering.

    See Also
    --------
    megmi.phase_coding.phase : Extract the phase of each band.

    Examples
    --------
    Three sentences with five repetitions each:

    >>> import megmi
    >>> trials = megmi.simulate.phase_coding(n_trials=5, duration=4, sfreq=50, seed=0)
    >>> dict(trials.sizes)
    {'condition': 3, 'trial': 5, 'hemisphere': 2, 'time': 200}
    """
    check_choice("code", code, ("independent", "redundant", "synergistic", "none"))
    jitter, seed = check_positive("jitter", jitter), resolve_seed(seed)
    shape = (check_integer("n_sentences", n_sentences, 1), check_integer("n_trials", n_trials, 1))
    n_times = round(check_number("duration", duration, 1) * check_number("sfreq", sfreq, 25))
    n_signals = (
        2 if n_channels is None else check_integer("n_channels", n_channels, 4) + _N_REFERENCES
    )
    check_memory(8.0 * np.prod(shape) * n_signals * n_times, "This simulation", SIMULATE_LESS)
    generator, times = stream(seed), np.arange(n_times) / sfreq

    def wander(*leading: int) -> np.ndarray:
        n_slow = int((duration + 30) * _SLOW_RATE)
        slow = coloured_noise(
            generator, (*leading, n_slow), _SLOW_RATE, lambda f: np.exp(-((f / 0.25) ** 2))
        )
        return np.apply_along_axis(
            lambda row: np.interp(times * _SLOW_RATE, np.arange(n_slow), row), -1, slow
        )

    def course(*leading: int) -> np.ndarray:
        return generator.uniform(0, 2 * np.pi, (*leading, 1)) + _PHASE_DRIFT * wander(*leading)

    sources, carriers = (
        np.empty((*shape, 2, n_times)),
        2 * np.pi * _FUNDAMENTAL * times * _HARMONICS,
    )
    for sentence in sources:
        followed = course(3)
        for trial in sentence:
            if code == "redundant":
                phases = (followed[0] + jitter * wander(2, 3)) * _HARMONICS / 3
            elif code == "none":
                phases = course(2, 3)
            else:
                phases = followed + jitter * wander(2, 3)
                # Drawn for both codes, because a seed's data depend on the order of the draws.
                common_phase = course(2, 1)
                if code == "synergistic":
                    phases += common_phase
            trial[:] = np.cos(carriers + phases).sum(axis=1)
            trial += check_number("noise", noise, 0) * background(generator, trial.shape, sfreq)
    spreads = jitter * (_HARMONICS.ravel() / 3 if code == "redundant" else np.ones(3))
    is_informative = code in ("independent", "redundant")
    truth = [_true_information(spread) if is_informative else 0.0 for spread in spreads]
    sentences = {"condition": [f"sentence {number + 1}" for number in range(shape[0])]}
    data = as_hemispheres(
        sources,
        ("condition", "trial"),
        times,
        sentences,
        code=code,
        jitter=jitter,
        true_information=truth,
        seed=seed,
    )
    if n_channels is None:
        return data
    return _on_helmet(
        data, n_channels, noise, check_number("room_noise", room_noise, 0), sfreq, generator
    )


def _true_information(jitter: float) -> float:
    """Integrate the entropy of a wrapped normal's four bins over its mean."""
    means = (np.arange(200)[:, None, None] + 0.5) / 200 * np.pi / 2
    edges = np.linspace(-np.pi, np.pi, 5) + 2 * np.pi * np.arange(-20, 21)[:, None]
    chances = np.diff(scipy.special.ndtr((edges - means) / jitter)).sum(axis=1)
    return float(2 - scipy.special.entr(chances).sum(axis=1).mean() / np.log(2))


def _on_helmet(
    sources: xr.DataArray,
    n_channels: int,
    noise: float,
    room_noise: float,
    sfreq: float,
    generator: np.random.Generator,
) -> xr.DataArray:
    names, directions = helmet(n_channels)
    references = [f"REF {number + 1}" for number in range(_N_REFERENCES)]
    info = sensor_info((names, directions), sfreq, "sentences")
    gain, room = auditory_gain(info), np.vstack([directions, np.eye(_N_REFERENCES)])
    values = np.empty((*sources.shape[:2], len(room), sources.sizes["time"]))
    for index in np.ndindex(values.shape[:2]):
        values[index] = (
            TESLA
            * room_noise
            * room
            @ background(generator, (_N_REFERENCES, values.shape[-1]), sfreq)
        )
        own = TESLA * noise * background(generator, (n_channels, values.shape[-1]), sfreq)
        values[index][:n_channels] += gain @ sources.values[index] + own
    channels = xr.Dataset(coords=channel_coords(info, names, [])).reindex(
        channel=names + references, fill_value={"channel_type": "ref_meg", "bad": False}
    )
    channels["channel_type"] = channels["channel_type"].astype(str)
    coords = {**sources.drop_vars("hemisphere").coords, **channels.coords}
    return xr.DataArray(
        values, coords, ("condition", "trial", "channel", "time"), "signal", sources.attrs
    )
