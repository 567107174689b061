"""Reading a long CSV, as ratios to pandas, and how reading grows with the number of events."""

import tempfile
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd

import megmi
from megmi._core.checks import collected_warnings
from tests.benchmarks.timing import best_time, peak_memory


def write_table(path, jitter, minutes=40, n_channels=16, sfreq=256):
    """Simulated values, laid out as a Muse recording's."""
    rng, count = np.random.default_rng(0), 60 * minutes * sfreq
    table = pd.DataFrame(rng.normal(0, 50, (count, n_channels)).round(2)).add_prefix("E")
    stamps = (np.arange(count) + jitter * rng.standard_normal(count)) / sfreq
    table.insert(0, "timestamps", stamps.round(3 if jitter else 6))
    table["Marker0"] = (np.arange(count) % 500 == 250).astype(int)
    table.to_csv(path, index=False)


def write_clicks(folder, count, others, late, sfreq=500):
    """Simulated clicks about ten a second, and their table with 15% of other rows."""
    rng = np.random.default_rng(0)
    samples = sfreq + np.cumsum(rng.integers(40, 60, count))
    values = np.zeros((2, samples[-1] + 5 * sfreq))
    values[1, samples] = 1
    info = mne.create_info(["E1", "STI 014"], sfreq, ["eeg", "stim"])
    raw, table = Path(folder, "clicks_raw.fif"), Path(folder, "events.tsv")
    mne.io.RawArray(values, info, verbose="error").save(raw, overwrite=True, verbose="error")
    extra = rng.choice(samples, int(0.15 * count), replace=False) + 30
    rows = {"onset": np.append(samples, extra) / sfreq + late, "duration": 0.002}
    rows["trial_type"] = ["click"] * count + [others] * extra.size
    pd.DataFrame(rows).sort_values("onset").to_csv(table, sep="\t", index=False)
    return partial(megmi.read, raw, events=table, event_id="click", tmin=0, tmax=0.02)


def growth_with_events(folder):
    for case, others, late in (
        ("15% responses", "response", 0),
        ("15% BAD rows", "BAD_noise", 0),
        ("15% responses, table 3 s late", "response", 3),
    ):
        with collected_warnings():
            few, many = (
                best_time(write_clicks(folder, count, others, late), 2)
                for count in (20_000, 200_000)
            )
        print(
            f"Clicks with {case}: {few:.3g} s for 20,000 and {many:.3g} s for 200,000: "
            f"{many / few:.1f}x (linear is 10x; target at most 15x, "
            f"{'met' if many <= 15 * few else 'MISSED'})"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        growth_with_events(folder)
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
