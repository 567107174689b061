"""Speed and memory of dipole sensors, for one subject and for a study."""

import tempfile
import time
from pathlib import Path

import mne
import numpy as np

import megmi
from tests.benchmarks.timing import best_time, peak_memory, report_speed


def with_mne(epochs):
    """One dipole on each side's channels at the M100, and a beamformer for each."""
    noise, whole = (mne.compute_covariance(epochs, tmax=end) for end in (0, None))
    sphere, average = mne.make_sphere_model((0, 0, 0.04), 0.09), epochs.average().crop(0.1, 0.1)
    x = np.array([channel["loc"][0] for channel in epochs.info["chs"]])
    filters = []
    for side in (x < -0.02, x > 0.02):
        dipole = mne.fit_dipole(average.copy().pick(np.flatnonzero(side)), noise, sphere)[0]
        forward = mne.make_forward_dipole(dipole, sphere, epochs.info)[0]
        filters.append(mne.beamformer.make_lcmv(epochs.info, forward, whole, noise_cov=noise))
    return filters


def one_subject():
    raw = megmi.simulate.head_recording(condition="right ear", sfreq=600, seed=0)
    sensors = megmi.read(raw)
    epochs = mne.Epochs(raw, mne.find_events(raw), None, -0.22, 0.78, picks="meg", preload=True)

    def fit():
        return megmi.fit_virtual_sensors(sensors, method="dipole")

    theirs = best_time(lambda: with_mne(epochs), 2)
    report_speed(f"Dipoles of {dict(sensors.sizes)}", best_time(fit), "MNE", theirs, 2)
    print(f"Working memory: {peak_memory(fit) / sensors.nbytes:.2f}x the input (target 1x)")


def study(folder):
    for seed in range(16):
        raw = megmi.simulate.head_recording(condition="right ear", seed=seed)
        raw.save(Path(folder, f"s{seed:02d}_raw.fif"))

    def prepare(sensors):
        return megmi.coupling.lagged_delay(megmi.virtual_sensors(sensors, method="dipole"), seed=0)

    start = time.perf_counter()
    test = megmi.group.test(megmi.read_study(folder, prepare=prepare), seed=0)
    print(
        f"16 subjects from files to the group's test: {time.perf_counter() - start:.1f} s "
        f"(p = {test.p_value.item():.3f}, {1e3 * test.delay.item():.1f} ms)"
    )


if __name__ == "__main__":
    megmi.set_options(progress=False)
    mne.set_log_level("error")
    one_subject()
    with tempfile.TemporaryDirectory() as scratch:
        study(scratch)
