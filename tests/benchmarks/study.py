"""A whole head, the group test beside its peers, and the memory that a study takes."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import mne
import numpy as np
import xarray as xr

import megmi
from megmi import coupling
from tests.benchmarks.timing import best_time, peak_memory, report_speed
from tests.calibration.blemishes import Blemish
from tests.calibration.heads import head


def whole_head():
    sensors = head(Blemish(), np.random.default_rng(0), 51, 120, sfreq=250)
    pairs, options = megmi.pair_channels(sensors), {"window": (0, 0.25), "seed": 0}
    filtered = megmi.bandpass(pairs, (3, 20))
    for test, data in ((coupling.permutation_test, filtered), (coupling.lagged_delay, pairs)):
        together = partial(test, data, **options)
        # Pairs differ in cost, so each is also run alone.
        alone = [partial(test, data.isel(pair=at), **options) for at in range(51)]
        times = [best_time(each, 2) / 51 for each in (together, lambda a=alone: [f() for f in a])]
        report_speed(f"{test.__name__}, for each of 51 pairs", times[0], "one alone", times[1], 1)
        print(
            f"  working memory: {peak_memory(together) / data.nbytes:.2f} of the input (target 2)"
        )


def group_test(n_subjects=20, n_permutations=999):
    from frites.workflow import WfStats

    generator = np.random.default_rng(0)
    sensors = head(Blemish(), generator, 16, n_subjects, sfreq=80).isel(time=slice(50))
    maps = sensors.rename(trial="subject")
    # frites also needs each subject's own permutations; making them is not timed.
    effect = list(maps.transpose("channel", ...).values)
    nulls = [generator.standard_normal((n_permutations, *own.shape)) for own in effect]
    for method, options in {
        "cluster": {"mcp": "cluster"},
        "max_t": {"mcp": "maxstat"},
        "tfce": {"mcp": "cluster", "cluster_th": "tfce"},
    }.items():
        ours = best_time(partial(megmi.group.test, maps, method=method, seed=0), 3)
        if method != "tfce" or "--slow" in sys.argv:
            theirs = best_time(partial(WfStats(verbose=False).fit, effect, nulls, **options), 1)
            report_speed(f"group.test, {method}, 20 × 32 × 50", ours, "frites", theirs, 1)
        else:
            print(f"group.test, {method}: {ours * 1e3:.0f} ms (--slow adds frites)")


def reading(folder):
    raw = megmi.simulate.coupling_recording(n_trials=30, sfreq=250, seed=0)
    files = {number: Path(folder, f"{number}_raw.fif") for number in range(8)}
    with mne.use_log_level("error"):
        for file in files.values():
            raw.save(file)
    size = megmi.read(files[0]).nbytes
    steps = {
        "all sensors": None,
        "two channels": partial(megmi.pick_hemispheres, left="L01", right="R01"),
        "virtual sensors": megmi.virtual_sensors,  # whose fit has working memory of its own
    }
    for name, prepare in steps.items():
        read = partial(megmi.read_study, files, prepare=prepare)
        beyond = (peak_memory(read) - read().nbytes) / size
        print(f"read_study, {name} of 8 subjects: {beyond:.2f} subjects' data beyond the result")


def analyse(files):
    study = xr.concat([megmi.load(file, chunks={}) for file in files], "subject")
    bands = megmi.bandpass(study, [(3, 8), (8, 20)])
    return megmi.coupling.delayed_mi(bands, q=[1, 2], window=(0, 0.25)).compute(scheduler="threads")


def with_dask(folder):
    paths = [Path(folder, f"{seed}.nc") for seed in range(50)]
    for seed, path in enumerate(paths):
        megmi.save(subject := megmi.simulate.coupling(seed=seed), path)
    for count in (5, 50):
        memory = peak_memory(lambda count=count: analyse(paths[:count]))
        seconds = best_time(lambda count=count: analyse(paths[:count]), 1)
        print(
            f"{count} subjects of {subject.nbytes / 1e6:.0f} MB: {seconds:.1f} s, peak "
            f"{memory / 1e6:.0f} MB, or {memory / subject.nbytes:.1f} subjects' data"
        )


if __name__ == "__main__":
    megmi.set_options(progress=False)
    whole_head()
    group_test()
    with tempfile.TemporaryDirectory() as scratch:
        reading(scratch)
        with_dask(scratch)
