"""Peak memory of a 50-subject study that Dask reads from disk."""

import tempfile
from pathlib import Path

import xarray as xr

import megmi
from tests.benchmarks.timing import best_time, peak_memory


def analyse(files):
    study = xr.concat([megmi.load(file, chunks={}) for file in files], "subject")
    bands = megmi.bandpass(study, [(3, 8), (8, 20)])
    return megmi.coupling.delayed_mi(bands, q=[1, 2], window=(0, 0.25)).compute(scheduler="threads")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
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
