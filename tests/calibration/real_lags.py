"""`lagged_delay` on real signals whose lags are known from other evidence, as Markdown."""

import numpy as np
import xarray as xr

import megmi
from megmi import coupling
from tests.calibration.coupling import print_table
from tests.calibration.whole_head import data_folder


def _lagged(left, right, sfreq, duration, **settings):
    both = xr.DataArray(
        np.array([left, right], float),
        {"hemisphere": ["left", "right"], "time": np.arange(len(left)) / sfreq},
    )
    return coupling.lagged_delay(megmi.segment(both, duration), **settings, seed=0)


def receptor():
    """A sound's level as "left", and the spikes of a grasshopper's receptor as "right"."""
    with np.load(data_folder() / "lags/receptor.npz") as data:
        return _lagged(data["sound"], data["spikes"], data["sfreq"], 0.25, band=(10, 200))


def muscle(rows, second_differences):
    """Two rows of electrodes along a muscle. The higher row is the earlier, and is "right"."""
    with np.load(data_folder() / "lags/muscle.npz") as data:
        signals = np.diff(data["monopolar"], 2 * second_differences, axis=0)
        return _lagged(*signals[list(rows)], data["sfreq"], 0.25, band=(20, 400), max_delay=0.02)


def _cells(result):
    lines = megmi.plot.reading(result).splitlines()
    numbers = [f"{1e3 * result.delay:+.1f}", f"{result.strength:+.2f}", f"{result.zero_lag:+.2f}"]
    return [result.leader.item(), *numbers, f"{result.unexplained:.2f}", str(len(lines) - 3)]


if __name__ == "__main__":
    megmi.set_options(progress=False)
    rows = [["receptor", *_cells(receptor())]]
    rows += [
        [f"second differences {n}, {n + 1}", *_cells(muscle((n, n + 1), True))] for n in range(8)
    ]
    rows += [
        [f"monopolar {n}, {n + apart}", *_cells(muscle((n, n + apart), False))]
        for apart in (1, 2, 3)
        for n in range(9 - apart)
    ]
    header = ["signals", "leader", "delay (ms)", "strength", "zero lag", "unexplained", "cautions"]
    print_table(header, rows)
