"""Two hemispheres that respond to tones, and are coupled in a known way."""

from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np
import scipy.fft
import xarray as xr

from .._core.axes import SECONDS, seconds_hint
from .._core.checks import check_choice, check_integer, check_number
from .._core.options import check_memory
from .._core.random import resolve_seed, stream
from .._core.recording import recorded
from ._head import twin_probe_recording
from ._signals import SIMULATE_LESS, add_responses, as_hemispheres, background

_SCENARIOS = ("transport", "evoked", "common_driver", "leakage")
_LEFT_EARLIER = {"left ear": -1, "right ear": 1, "binaural": 0}
_SUBJECTS = {"strong": (0.7, 2.0), "weak": (0.25, 1.0)}  # coupling strength, M100 height
_BASELINE = 230 / 1042  # seconds before each tone: 230 samples at the default rate
_LATENCY = 0.1  # of the M100, in seconds
# In seconds. Larger shifts would move a response out of its own trial's window of analysis.
_LARGEST_SHIFT, _LARGEST_JITTER = 0.1, 0.05


@recorded()
def coupling(
    *,
    scenario: str = "transport",
    condition: str | Sequence[str] = ("left ear", "right ear", "binaural"),
    subject: str | Sequence[str] = "strong",
    delay: float = 0.01,
    asymmetry: float = 0.0,
    strength: float | None = None,
    m100: float | None = None,
    habituation: float = 0.0,
    latency_difference: float | None = None,
    leakage: float = 0.0,
    shared_source: float = 0.0,
    shared_gain: float = 0.0,
    shared_jitter: float = 0.0,
    n_trials: int = 120,
    sfreq: float = 1042.0,
    seed: int | None = None,
) -> xr.DataArray:
    """Simulate two hemispheres that respond to tones and are coupled with a known delay.

    Each trial lasts 1 s. It holds 1/f background activity, an alpha rhythm, and an M100 whose
    height and latency vary from trial to trial.

    Parameters
    ----------
    scenario : {"transport", "evoked", "common_driver", "leakage"}
        How the two sides are related:

        - ``"transport"``: the later side receives the earlier side's activity after a delay.
        - ``"evoked"``: the sides are independent, and only their M100 latencies differ.
        - ``"common_driver"``: both sides receive a third source, one of them later.
        - ``"leakage"``: two independent sources are mixed without delay, as by volume conduction.
    condition : str or list of str
        The stimulated ear: ``"left ear"``, ``"right ear"`` or ``"binaural"``. The contralateral
        hemisphere is the earlier one.
    subject : str or list of str
        ``"strong"`` has a `strength` of 0.7 and an `m100` of 2. ``"weak"`` has 0.25 and 1.
    delay : float
        The delay of the coupling: how much earlier the contralateral side is, in seconds.
    asymmetry : float
        How much earlier the left side is in every condition, in seconds. It adds to `delay`.
    strength : float, optional
        The correlation between the sides at the true delay, which replaces the value that `subject`
        sets. 0 means no coupling, and a negative value means opposite polarity.
    m100 : float, optional
        The height of the response, in standard deviations of the background. It replaces the value
        that `subject` sets.
    habituation : float
        How much higher both responses are at the start of a run, as a share of their height. The
        surplus decays exponentially, with a time constant of a quarter of the run.
    latency_difference : float, optional
        How much earlier the contralateral M100 is, in seconds. The default is `delay`.
    leakage : float
        The share of each side's signal that is added to the other side without delay.
    shared_source : float
        The amplitude of a further source that reaches both sides at the same instant, in standard
        deviations of the background.
    shared_gain : float
        The standard deviation over trials of a change in height that both responses share, relative
        to their height.
    shared_jitter : float
        The standard deviation over trials of a change in latency that both responses share, in
        seconds.
    n_trials : int
        The number of trials per subject and condition.
    sfreq : float
        The sampling rate, in Hz.
    seed : int, optional
        The seed of the random numbers. The seed that was used is kept in the result's attributes.

    Returns
    -------
    xarray.DataArray
        Hemisphere data in tesla. ``subject`` and ``condition`` are dimensions if they were given as
        lists. The coordinate ``true_delay`` is the delay of the coupling, positive if the left side
        leads, and NaN in the ``"evoked"`` scenario. ``true_response_delay`` is the difference
        between the M100 latencies before any leakage.

    See Also
    --------
    megmi.simulate.coupling_recording : The same signals as a recording with many sensors.
    megmi.coupling.lagged_delay : Estimate the delay.

    Examples
    --------
    With tones in the right ear, the left hemisphere leads by 10 ms.

    >>> import megmi
    >>> trials = megmi.simulate.coupling(condition="right ear", n_trials=20, sfreq=200, seed=0)
    >>> dict(trials.sizes)
    {'trial': 20, 'hemisphere': 2, 'time': 200}
    >>> trials["true_delay"].item()
    0.01
    """
    seed = resolve_seed(seed)
    subjects, conditions = (
        _names("subject", subject, _SUBJECTS),
        _names("condition", condition, _LEFT_EARLIER),
    )
    confounds = _Confounds(latency_difference, leakage, shared_source, shared_gain, shared_jitter)
    models = [
        _Model.checked(
            scenario,
            name,
            delay,
            asymmetry,
            strength,
            m100,
            habituation,
            n_trials,
            sfreq,
            confounds,
        )
        for name in subjects
    ]
    samples = np.arange(round(sfreq)) - round(_BASELINE * sfreq)
    values = np.empty((len(subjects), len(conditions), models[0].n_trials, 2, samples.size))
    for row, (name, model) in enumerate(zip(subjects, models, strict=True)):
        for column, ear in enumerate(conditions):
            signals, onsets = model.run(ear, _run_stream(seed, name, ear))
            values[row, column] = signals[:, onsets[:, None] + samples].swapaxes(0, 1)
    coords = {
        "subject": subjects,
        "condition": conditions,
        "true_delay": ("condition", [models[0].true_delay(ear) for ear in conditions], SECONDS),
        "true_response_delay": (
            "condition",
            [models[0].response_delay(ear) for ear in conditions],
            SECONDS,
        ),
        "true_strength": ("subject", [model.strength for model in models]),
    }
    trials = as_hemispheres(
        values,
        ("subject", "condition", "trial"),
        samples / sfreq,
        coords,
        scenario=scenario,
        habituation=habituation,
        **{name: value for name, value in vars(confounds).items() if value},
        seed=seed,
    )
    scalars = {"subject": subject, "condition": condition}
    return trials.isel({dim: 0 for dim, value in scalars.items() if isinstance(value, str)})


def coupling_recording(
    *,
    scenario: str = "transport",
    condition: str | Sequence[str] = ("left ear", "right ear"),
    subject: str = "strong",
    delay: float = 0.01,
    asymmetry: float = 0.0,
    strength: float | None = None,
    m100: float | None = None,
    habituation: float = 0.0,
    latency_difference: float | None = None,
    leakage: float = 0.0,
    shared_source: float = 0.0,
    shared_gain: float = 0.0,
    shared_jitter: float = 0.0,
    n_trials: int = 120,
    sfreq: float = 1042.0,
    sensor_noise: float = 0.3,
    seed: int | None = None,
) -> mne.io.RawArray:
    """Simulate a continuous MEG recording of the signals of `coupling`.

    One probe of 37 axial gradiometers lies over each hemisphere. The conditions are recorded one
    after another.

    Parameters
    ----------
    scenario, condition, subject, delay, asymmetry, strength, m100, habituation, n_trials, sfreq
        As in `coupling`, but for one subject only.
    latency_difference, leakage, shared_source, shared_gain, shared_jitter
        As in `coupling`.
    sensor_noise : float
        The amplitude of the white noise on each sensor, relative to the background activity at the
        sensor with the strongest signal.
    seed : int, optional
        The seed of the random numbers. The seed that was used is kept in ``info["description"]``.

    Returns
    -------
    mne.io.RawArray
        The recording, with the trigger codes 1 (left ear), 2 (right ear) and 3 (binaural). Its
        ``save`` method writes a FIF file.

    See Also
    --------
    megmi.simulate.head_recording : A more realistic recording, which includes the rest of the
        brain.
    megmi.read : Cut the recording into trials.

    Examples
    --------
    Simulate five tones in each ear, and read the trials as you would from a file.

    >>> import megmi
    >>> raw = megmi.simulate.coupling_recording(n_trials=5, sfreq=200, seed=0)
    >>> sensors = megmi.read(raw, events={"left ear": 1, "right ear": 2})
    >>> sensors.sizes["trial"], sensors.sizes["channel"]
    (10, 74)
    """
    seed = resolve_seed(seed)
    conditions = _names("condition", condition, _LEFT_EARLIER)
    confounds = _Confounds(latency_difference, leakage, shared_source, shared_gain, shared_jitter)
    model = _Model.checked(
        scenario, subject, delay, asymmetry, strength, m100, habituation, n_trials, sfreq, confounds
    )
    check_memory(1200.0 * n_trials * sfreq * len(conditions), "This recording", SIMULATE_LESS)
    signals, events = model.session(conditions, subject, seed)
    return twin_probe_recording(
        signals,
        sfreq,
        events,
        check_number("sensor_noise", sensor_noise, 0),
        stream(seed),
        f"{scenario}, delay {delay:g} s, strength {model.strength:g}, seed {seed}",
    )


def _names(argument: str, value: str | Sequence[str], known: dict) -> list[str]:
    names = [value] if isinstance(value, str) else list(value)
    for name in names or [""]:
        check_choice(argument, name, known)
    return list(dict.fromkeys(names))


def _run_stream(seed: int, subject: str, ear: str) -> np.random.Generator:
    return stream(seed, list(_SUBJECTS).index(subject), list(_LEFT_EARLIER).index(ear))


def _check_time_shift(name: str, value: float, minimum: float = -np.inf) -> None:
    if abs(check_number(name, value, minimum)) > _LARGEST_SHIFT:
        raise ValueError(
            f"{name}={value:g} is beyond ±{_LARGEST_SHIFT} s, the largest shift that can be "
            f"simulated.{seconds_hint(value, abs(value) >= 1)}"
        )


@dataclass(frozen=True)
class _Confounds:
    latency_difference: float | None
    leakage: float
    shared_source: float
    shared_gain: float
    shared_jitter: float

    def __post_init__(self) -> None:
        if self.latency_difference is not None:
            _check_time_shift("latency_difference", self.latency_difference)
        _check_time_shift("shared_jitter", self.shared_jitter, 0)
        if self.shared_jitter > _LARGEST_JITTER:
            raise ValueError(
                f"shared_jitter={self.shared_jitter:g} s is too large. Use at most "
                f"{_LARGEST_JITTER} s."
            )
        check_number("shared_source", self.shared_source, 0)
        check_number("shared_gain", self.shared_gain, 0)
        if abs(check_number("leakage", self.leakage)) >= 1:
            raise ValueError(
                "leakage is a share of the other side's signal, so it must lie between -1 and 1, "
                f"not {self.leakage:g}."
            )


@dataclass(frozen=True)
class _Model:
    scenario: str
    delay: float
    asymmetry: float
    strength: float
    height: float
    habituation: float
    n_trials: int
    sfreq: float
    confounds: _Confounds

    @classmethod
    def checked(
        cls,
        scenario: str,
        subject: str,
        delay: float,
        asymmetry: float,
        strength: float | None,
        m100: float | None,
        habituation: float,
        n_trials: int,
        sfreq: float,
        confounds: _Confounds,
    ) -> "_Model":
        check_choice("scenario", scenario, _SCENARIOS)
        check_choice("subject", subject, _SUBJECTS)
        _check_time_shift("delay", delay)
        _check_time_shift("asymmetry", asymmetry)
        usual_strength, usual_height = _SUBJECTS[subject]
        strength = check_number("strength", usual_strength if strength is None else strength)
        if abs(strength) > 1:
            raise ValueError(
                f"strength is a correlation, so it must lie from -1 to 1, not {strength:g}."
            )
        model = cls(
            scenario,
            delay,
            asymmetry,
            0.0 if scenario == "evoked" else strength,
            check_number("m100", usual_height if m100 is None else m100, 0),
            check_number("habituation", habituation, 0),
            check_integer("n_trials", n_trials, 1),
            check_number("sfreq", sfreq, 50),
            confounds,
        )
        check_memory(200.0 * model.n_trials * model.sfreq, "This simulation", SIMULATE_LESS)
        return model

    def left_earlier(self, ear: str) -> float:
        """Return how much earlier the coupled activity is on the left."""
        return (
            0.0 if self.scenario == "leakage" else self.asymmetry + _LEFT_EARLIER[ear] * self.delay
        )

    def response_delay(self, ear: str) -> float:
        """Return how much earlier the left side responds."""
        if (difference := self.confounds.latency_difference) is None:
            return self.left_earlier(ear)
        return self.asymmetry + _LEFT_EARLIER[ear] * difference

    def true_delay(self, ear: str) -> float:
        return np.nan if self.scenario == "evoked" else self.left_earlier(ear)

    def session(
        self, conditions: list[str], subject: str, seed: int
    ) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """Return the conditions' runs one after another, and their events' samples and codes."""
        signals, onsets = zip(
            *(self.run(ear, _run_stream(seed, subject, ear)) for ear in conditions), strict=True
        )
        starts = np.cumsum([0] + [run.shape[1] for run in signals[:-1]])
        codes = np.repeat([1 + list(_LEFT_EARLIER).index(ear) for ear in conditions], self.n_trials)
        return np.hstack(signals), (np.ravel(onsets + starts[:, None]), codes)

    def run(self, ear: str, generator: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return a continuous (hemisphere, time) run, and the samples at which its tones begin."""
        gaps = 1 + generator.uniform(-0.02, 0.02, self.n_trials)
        onsets = np.round(np.cumsum(gaps) * self.sfreq).astype(int)
        n_times = scipy.fft.next_fast_len(int(onsets[-1] + 1.5 * self.sfreq), real=True)
        lead = self.left_earlier(ear)
        # The later side is first generated without its delay, and is shifted in time at the end.
        gap = self.response_delay(ear) * (1 if lead >= 0 else -1)
        peaks = onsets / self.sfreq + _LATENCY - gap / 2 + np.array([[0], [gap - abs(lead)], [0]])
        heights = self.height * (
            1 + self.habituation * np.exp(-4 * np.arange(self.n_trials) / self.n_trials)
        )

        def responses(latencies: np.ndarray, sizes: np.ndarray) -> np.ndarray:
            signals = np.zeros((len(latencies), n_times))
            for signal, own_peaks in zip(signals, latencies, strict=True):
                add_responses(signal, self.sfreq, own_peaks, sizes)
            return signals

        # Only the deviations from the average response are mixed, so coupling does not change its
        # size.
        own = background(generator, (3, n_times), self.sfreq) - responses(peaks, heights)
        for row, own_peaks in zip(own, peaks, strict=True):
            jitter, gain = generator.standard_normal((2, self.n_trials))
            add_responses(row, self.sfreq, own_peaks + 0.006 * jitter, heights * (1 + 0.3 * gain))
        confounds, (jitter, gain) = self.confounds, generator.standard_normal((2, self.n_trials))
        earlier, later = self._mixing() @ own + responses(
            peaks[:2] + confounds.shared_jitter * jitter,
            heights * (1 + confounds.shared_gain * gain),
        )
        shift = np.exp(-2j * np.pi * scipy.fft.rfftfreq(n_times, 1 / self.sfreq) * abs(lead))
        later = scipy.fft.irfft(scipy.fft.rfft(later) * shift, n_times)
        sides = np.array([earlier, later] if lead >= 0 else [later, earlier])
        sides += confounds.leakage * sides[::-1]
        if confounds.shared_source:
            sides += confounds.shared_source * background(generator, (n_times,), self.sfreq)
        return sides, onsets

    def _mixing(self) -> np.ndarray:
        """Mix three independent sources into two of unit variance that correlate by `strength`."""
        c = self.strength
        if self.scenario == "common_driver":
            own, common = np.sqrt([1 - abs(c), abs(c)])
            return np.array([[own, 0, common], [0, own, np.copysign(common, c)]])
        if self.scenario == "leakage":
            own, other = np.cos(np.arcsin(c) / 2), np.sin(np.arcsin(c) / 2)
            return np.array([[own, other, 0], [other, own, 0]])
        return np.array([[1, 0, 0], [c, np.sqrt(1 - c**2), 0]])
