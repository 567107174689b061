"""Time and peak memory of reading a long CSV, as ratios to pandas."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import megmi
from tests.benchmarks.timing import best_time, peak_memory


def write_table(path, jitter, minutes=40, n_channels=16, sfreq=256):
    """Simulated values, laid out as a Muse recording's."""
    rng, count = np.random.default_rng(0), 60 * minutes * sfreq
    table = pd.DataFrame(rng.normal(0, 50, (count, n_channels)).round(2)).add_prefix("E")
    stamps = (np.arange(count) + jitter * rng.standard_normal(count)) / sfreq
    table.insert(0, "timestamps", stamps.round(3 if jitter else 6))
    table["Marker0"] = (np.arange(count) % 500 == 250).astype(int)
    table.to_csv(path, index=False)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for case, jitter in (("even timestamps", 0), ("jittered timestamps", 0.5)):
            write_table(path := Path(folder, "table.csv"), jitter)
            calls = partial(megmi.read_continuous, path), partial(pd.read_csv, path)
            for name, measure, unit, scale, target in (
                ("time", best_time, "s", 1, 4),
                ("peak memory", peak_memory, "MB", 1e-6, 2),
            ):
                ours, theirs = (scale * measure(call) for call in calls)
                print(
                    f"{path.stat().st_size / 1e6:.0f} MB CSV, {case}, {name}: {ours:.3g} {unit} "
                    f"against {theirs:.3g} {unit} for pandas: {ours / theirs:.2f}x (target at most "
                    f"{target}x, {'met' if ours <= target * theirs else 'MISSED'})"
                )
