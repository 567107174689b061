"""The two auditory cortices among the rest of the brain, as a real helmet or cap records them."""

from collections.abc import Sequence

import mne
import numpy as np

from .._core.checks import check_number, check_positive, listing
from .._core.options import check_memory
from .._core.random import resolve_seed, stream
from .._core.results import SIMULATED_BY
from .._geometry.channels import head_positions, projector
from .._geometry.coils import USUAL_CENTRE, fitted_sphere, head_centre
from .._geometry.forward import ADULT_RADIUS, AUDITORY_CORTEX, MIRROR, lead_field
from .._geometry.sides import locate, report
from . import _signals
from ._coupling import _LEFT_EARLIER, _Confounds, _Model, _names
from ._head import with_triggers

_HELMETS = ("neuromag", "ctf151", "ctf275")
_BAND = (3, 40)  # in which the sizes of ongoing activity are given
_CURRENT = np.array([0.0, -0.6, -0.8])  # at the M100: down and back, across the Sylvian fissure
_PLACE_SD, _CURRENT_SD = 0.003, 0.15  # between heads and sides
# The rest of the cortex is so many independent dipoles, in a shell down to just below the ears.
_N_BACKGROUND, _SHELL, _LOWEST = 1200, (0.04, 0.075), -0.2
# These sizes match the Vectorview recording in MNE's sample data: its channels' amplitudes, the
# share of its leading principal components, and the noise of a beamformer at the auditory cortex.
_BACKGROUND_MOMENT, _LOG_MOMENT_SD = 0.9e-9, 1.0  # the median in A m, and the spread around it
_NOISE_DENSITY = {"mag": 3.5e-15, "grad": 2.9e-13, "eeg": 2.5e-7}  # per √Hz
_FEWEST_ELECTRODES = 4  # that fix a sphere
_SAMPLES_PER_BLOCK = 10_000
_LARGEST_MOMENT = 1e-5  # A m, far above any cortical source; a larger value was meant in nAm


def head_recording(
    info: mne.Info | str | None = None,
    *,
    condition: str | Sequence[str] = ("left ear", "right ear"),
    strength: float = 0.4,
    delay: float = 0.012,
    asymmetry: float = 0.0,
    latency_difference: float | None = None,
    response: float = 25e-9,
    ongoing: float = 6e-9,
    background: float = 1.0,
    sensor_noise: float = 1.0,
    n_trials: int = 120,
    sfreq: float = 250.0,
    seed: int | None = None,
) -> mne.io.RawArray:
    """Simulate a whole-head MEG or EEG recording of two coupled auditory cortices.

    A tone is played about once a second. The head is a sphere, and each auditory cortex is one
    dipole. The rest of the brain consists of 1,200 dipoles of unequal strength, with independent
    1/f and alpha activity. Each seed gives another subject, whose auditory cortices lie a few
    millimetres from the usual place.

    Parameters
    ----------
    info : mne.Info or str, optional
        The sensors: ``"neuromag"`` (the default), ``"ctf151"``, ``"ctf275"``, one of MNE's EEG
        montages such as ``"biosemi64"``, or the ``info`` of your own recording. Of an ``info``, the
        MEG and EEG channels, head position, projectors, compensation and bad channels are kept.
    condition : str or list of str
        The stimulated ear: ``"left ear"``, ``"right ear"`` or ``"binaural"``. Each condition is one
        run. The contralateral hemisphere leads.
    strength : float
        The correlation between the two cortices' ongoing activity at the true delay. 0 means no
        coupling.
    delay, asymmetry, latency_difference : float
        The timing of the coupling and of the responses in seconds, as in `coupling`.
    response : float
        Each cortex's dipole moment at the M100, in A m.
    ongoing : float
        The standard deviation of each cortex's ongoing activity at 3-40 Hz, in A m. The default is
        an assumption, and the statistical power of a planned study depends strongly on it.
    background, sensor_noise : float
        The amplitude of the rest of the brain, and that of the sensors' white noise. A value of 1
        corresponds to an ordinary recording of an adult.
    n_trials : int
        The number of trials per condition.
    sfreq : float
        The sampling rate in Hz. It replaces the rate of `info`.
    seed : int, optional
        The seed of the random numbers. The seed that was used is kept in ``info["description"]``,
        together with the dipoles' positions.

    Returns
    -------
    mne.io.RawArray
        The recording, with the trigger codes 1 (left ear), 2 (right ear) and 3 (binaural). The misc
        channels ``"left cortex"`` and ``"right cortex"`` hold the true moments, in A m.

    See Also
    --------
    megmi.simulate.coupling_recording : A simpler recording, without the rest of the brain.
    megmi.virtual_sensors : Recover the two cortices' signals from the sensors.

    Examples
    --------
    A short recording with a CTF helmet. The true signals are stored beside the 151 sensors.

    >>> import megmi
    >>> raw = megmi.simulate.head_recording("ctf151", n_trials=3, sfreq=100, seed=0)
    >>> raw.get_channel_types().count("mag")
    151
    >>> raw.ch_names[-2:]
    ['left cortex', 'right cortex']
    """
    seed, conditions = resolve_seed(seed), _names("condition", condition, _LEFT_EARLIER)
    for name, moment in (("response", response), ("ongoing", ongoing)):
        if check_number(name, moment, 0) > _LARGEST_MOMENT:
            raise ValueError(
                f"{name}={moment:g} is too large for a dipole moment, which is given in A m. For "
                f"{moment:g} nAm, give {np.format_float_positional(moment, trim='-')}e-9."
            )
    background = check_number("background", background, 0)
    sensor_noise = check_number("sensor_noise", sensor_noise, 0)
    in_band = _amplitude_in_band(check_number("sfreq", sfreq, 50))
    unit = check_positive("ongoing", ongoing) / in_band
    confounds = _Confounds(latency_difference, 0, 0, 0, 0)
    model = _Model.checked(
        "transport",
        "strong",
        delay,
        asymmetry,
        strength,
        response / unit,
        0,
        n_trials,
        sfreq,
        confounds,
    )
    sensors = _sensors("neuromag" if info is None else info, sfreq)
    check_memory(
        20.0 * sensors["nchan"] * n_trials * sfreq * len(conditions),
        "This recording",
        _signals.SIMULATE_LESS,
    )
    cortices, events = model.session(conditions, "strong", seed)

    generator = stream(seed)
    places, gain = _fields(sensors, generator)
    densities = np.array([_NOISE_DENSITY.get(kind, 0.0) for kind in sensors.get_channel_types()])
    values = _record(
        gain[:, :2] * unit,
        gain[:, 2:] * background * _BACKGROUND_MOMENT / in_band,
        projector(sensors) * sensor_noise * densities * np.sqrt(sfreq / 2),
        cortices,
        sfreq,
        generator,
    )
    left, right = ("({:.0f}, {:.0f}, {:.0f}) mm".format(*(1e3 * place)) for place in places)
    sensors["description"] = (
        f"{SIMULATED_BY}: a whole head with dipoles at {left} and {right}, delay {delay:g} s, "
        f"strength {strength:g}, seed {seed}"
    )
    truth = mne.create_info(["left cortex", "right cortex"], sfreq, "misc")
    with mne.use_log_level("error"):
        return with_triggers(values, sensors, events, [mne.io.RawArray(unit * cortices, truth)])


def _amplitude_in_band(sfreq: float) -> float:
    """Return the standard deviation within `_BAND` of background activity with unit variance."""
    frequencies = np.arange(0.01, sfreq / 2, 0.01)
    power = _signals.background_power(frequencies)
    inside = (frequencies >= _BAND[0]) & (frequencies <= _BAND[1])
    return float(np.sqrt(power[inside].sum() / power.sum()))


def _standard_sensors(name: str) -> mne.Info:
    if name in _HELMETS:
        info = mne.channels.read_meg_canonical_info(name, verbose="error")
        shift = np.eye(4)
        shift[:3, 3] = USUAL_CENTRE - fitted_sphere(head_positions(info))[0]
        info["dev_head_t"] = mne.transforms.Transform("meg", "head", shift)
        return info
    if name not in (caps := mne.channels.get_builtin_montages()):
        raise ValueError(
            f"info={name!r} is not one of the helmets {listing(_HELMETS)}, nor one of the EEG "
            f"caps {listing(caps, 40)}. For the sensors of your own recording, pass raw.info or "
            "mne.io.read_info(path)."
        )
    montage = mne.channels.make_standard_montage(name)
    return mne.create_info(montage.ch_names, 1000.0, "eeg").set_montage(montage, verbose="error")


def _sensors(given: mne.Info | str, sfreq: float) -> mne.Info:
    """Return a copy with the channels that can be modelled, in metres and at this rate."""
    if not isinstance(given, mne.Info | str):
        raise TypeError(
            f"info must be an mne.Info, such as raw.info, or the name of a helmet or a cap, not "
            f"{type(given).__name__}."
        )
    info = _standard_sensors(given) if isinstance(given, str) else given.copy()
    (positions, findings), types = locate(info), np.array(info.get_channel_types())
    placed = np.isfinite(positions).all(axis=1)
    meg, eeg = (placed & np.isin(types, kinds) for kinds in (("mag", "grad"), "eeg"))
    eeg &= eeg.sum() >= _FEWEST_ELECTRODES
    if not (meg | eeg).any():
        raise ValueError(
            "info has no MEG or EEG channels with positions. Give the electrodes positions with "
            "MNE's set_montage."
        )
    report(findings, np.flatnonzero(meg | eeg).tolist())
    for row in np.flatnonzero(eeg):
        info["chs"][row]["loc"][:3] = positions[row]
    if meg.any() and info["dev_head_t"] is None:
        info["dev_head_t"] = mne.transforms.Transform("meg", "head")
    kept = np.flatnonzero(meg | eeg | ((types == "ref_meg") & bool(info["comps"])))
    with mne.use_log_level("error"):
        # Resampling is MNE's one public way to change the rate of an Info.
        second = mne.io.RawArray(np.zeros((info["nchan"], round(info["sfreq"]))), info)
        return second.pick(kept).resample(sfreq).info


def _fields(info: mne.Info, generator: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return the two cortices' positions, and the (channel, dipole) fields with those two first."""
    positions, types = head_positions(info), np.array(info.get_channel_types())
    if (eeg := types == "eeg").any():
        centre, radius = fitted_sphere(positions[eeg])
    else:
        centre, radius = head_centre(info, positions)[0], ADULT_RADIUS
    cortices = AUDITORY_CORTEX * [MIRROR, np.ones(3)] + generator.normal(0, _PLACE_SD, (2, 3))
    height, turn = generator.uniform([_LOWEST, 0], [1, 2 * np.pi], (_N_BACKGROUND, 2)).T
    ring = np.sqrt(1 - height**2)
    others = np.column_stack([ring * np.cos(turn), ring * np.sin(turn), height])
    others *= generator.uniform(*_SHELL, (_N_BACKGROUND, 1))
    sources = centre + np.vstack([cortices, others]) * radius / ADULT_RADIUS
    currents = generator.standard_normal(sources.shape)
    currents[:2] = _CURRENT + _CURRENT_SD * currents[:2]
    currents /= np.linalg.norm(currents, axis=1, keepdims=True)
    currents[2:] *= generator.lognormal(0, _LOG_MOMENT_SD, (_N_BACKGROUND, 1))
    scalps = ([radius] if eeg.any() else []) + ([] if eeg.all() else [None])
    gain = sum(lead_field(info, sources, centre, scalp) for scalp in scalps)
    return sources[:2], np.einsum("csd,sd->cs", gain, currents)


def _record(
    auditory: np.ndarray,
    others: np.ndarray,
    noise: np.ndarray,
    cortices: np.ndarray,
    sfreq: float,
    generator: np.random.Generator,
) -> np.ndarray:
    """Sum three kinds of source, each given by its (channel, source) fields, on the channels."""
    # At the channels, 1,200 Gaussian sources are equivalent to one source per channel with the same
    # covariance. The symmetric square root of that covariance is unique, so a seed gives the same
    # data with any linear algebra library.
    axes, sizes, _ = np.linalg.svd(others, full_matrices=False)
    mixing = (axes * sizes) @ axes.T
    values = np.empty((len(noise), cortices.shape[1]))
    for row in values:
        row[:] = _signals.background(generator, row.shape, sfreq)
    for start in range(0, values.shape[1], _SAMPLES_PER_BLOCK):
        block = values[:, start : start + _SAMPLES_PER_BLOCK]
        block[:] = mixing @ block + noise @ generator.standard_normal(block.shape)
        block += auditory @ cortices[:, start : start + _SAMPLES_PER_BLOCK]
    return values
