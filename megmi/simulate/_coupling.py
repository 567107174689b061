"""Two hemispheres that answer tones, coupled in a known way."""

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
from ._signals import add_responses, as_hemispheres, background

_SCENARIOS = ("transport", "evoked", "common_driver", "leakage")
_LEFT_EARLIER = {"left ear": -1, "right ear": 1, "binaural": 0}
_SUBJECTS = {"strong": (0.7, 2.0), "weak": (0.25, 1.0)}  # coupling strength, M100 height
_BASELINE = 230 / 1042
_LATENCY = 0.1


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
    """Simulate runs of 1 s trials: 1/f background, alpha, and an M100 that varies between trials.

    Parameters
    ----------
    scenario : {"transport", "evoked", "common_driver", "leakage"}
        The later side receives the earlier one's activity; or the sides are independent and only
        their M100 latencies differ; or both receive a third source, one of them later; or they
        are independent and mixed with no delay.
    condition : str or list of str
        ``"left ear"``, ``"right ear"`` or ``"binaural"``. The side opposite the ear is earlier.
    subject : str or list of str
        ``"strong"`` (strength 0.7, M100 2) or ``"weak"`` (0.25 and 1).
    delay : float
        Of the coupling: how much earlier the contralateral side is, in seconds.
    asymmetry : float
        How much earlier the left side is in every condition, on top of that.
    strength : float, optional
        The correlation between the sides at the true delay, in place of the subject's: 0 for no
        coupling, and negative for the opposite polarity.
    m100 : float, optional
        The response's height in background standard deviations, in place of the subject's.
    habituation : float
        By what share both responses start higher; it falls by 1/e in a quarter of the run.
    latency_difference : float, optional
        How much earlier the contralateral M100 is, in seconds. The default is `delay`.
    leakage : float
        The share of each side's signal that is added to the other's, with no delay.
    shared_source : float
        The size of one more source that reaches both sides at once, in background SDs.
    shared_gain, shared_jitter : float
        The SD over trials of a change in both responses' height, as a share of it, and of one
        in their latency, in seconds.
    n_trials : int
        Per run.
    sfreq : float
        In Hz.
    seed : int, optional
        The seed used is recorded in the result's attributes.

    Returns
    -------
    xarray.DataArray
        Hemisphere data in tesla, with ``subject`` and ``condition`` as dimensions where they
        were lists. The coordinate ``true_delay`` is NaN in the ``"evoked"`` scenario, and
        ``true_response_delay`` is the difference in latency before any leakage.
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
    """Record the runs of `coupling`, one after another, with twin probes of 37 gradiometers.

    Parameters
    ----------
    scenario, condition, subject, delay, asymmetry, strength, m100, habituation, n_trials, sfreq
        As in `coupling`, for one subject.
    latency_difference, leakage, shared_source, shared_gain, shared_jitter
        As in `coupling`.
    sensor_noise : float
        White noise on each sensor, as a share of the background at the strongest one.
    seed : int, optional
        The seed used is recorded in ``info["description"]``.

    Returns
    -------
    mne.io.RawArray
        With the triggers 1 (left ear), 2 (right ear) and 3 (binaural). ``.save`` writes FIF.
    """
    seed = resolve_seed(seed)
    conditions = _names("condition", condition, _LEFT_EARLIER)
    confounds = _Confounds(latency_difference, leakage, shared_source, shared_gain, shared_jitter)
    model = _Model.checked(
        scenario, subject, delay, asymmetry, strength, m100, habituation, n_trials, sfreq, confounds
    )
    check_memory(1200.0 * n_trials * sfreq * len(conditions), "This recording")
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


def _check_time(name: str, value: float, minimum: float = -np.inf) -> None:
    if abs(check_number(name, value, minimum)) > 0.1:
        raise ValueError(
            f"{name}={value:g} is beyond ±0.1 s.{seconds_hint(value, abs(value) >= 1)}"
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
            _check_time("latency_difference", self.latency_difference)
        _check_time("shared_jitter", self.shared_jitter, 0)
        if self.shared_jitter > 0.05:
            raise ValueError(f"shared_jitter={self.shared_jitter:g} s is too much. Use up to 0.05.")
        check_number("shared_source", self.shared_source, 0)
        check_number("shared_gain", self.shared_gain, 0)
        if abs(check_number("leakage", self.leakage)) >= 1:
            raise ValueError(f"leakage is a share, between -1 and 1, not {self.leakage:g}.")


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
        _check_time("delay", delay)
        _check_time("asymmetry", asymmetry)
        usual_strength, usual_height = _SUBJECTS[subject]
        strength = check_number("strength", usual_strength if strength is None else strength)
        if abs(strength) > 1:
            raise ValueError(f"strength is a correlation, from -1 to 1, not {strength:g}.")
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
        check_memory(200.0 * model.n_trials * model.sfreq, "This simulation")
        return model

    def left_earlier(self, ear: str) -> float:
        """Return how much earlier the coupled activity is on the left."""
        return (
            0.0 if self.scenario == "leakage" else self.asymmetry + _LEFT_EARLIER[ear] * self.delay
        )

    def response_delay(self, ear: str) -> float:
        """Return how much earlier the left side answers."""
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
        # The later side is made on the earlier one's clock, and shifted at the end.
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

        # Only what departs from the usual response is shared, so coupling leaves its size alone.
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
