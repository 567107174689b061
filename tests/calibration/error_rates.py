"""Every test and interval under every blemish, as the Markdown table of docs/error-rates.md."""

import argparse
import zlib

import numpy as np

import megmi
from megmi._core.checks import collected_warnings
from tests.calibration import echoic, phase_information, sides, signals, steady_state, tracking
from tests.calibration.blemishes import available

SOURCES = {
    "sensors": signals.sensors,
    "coupling": sides.rows,
    "classifier": signals.classifier,
    "phase": phase_information.rows,
    "tracking": tracking.rows,
    "steady-state": steady_state.rows,
    "echoic": echoic.rows,
    "spectra": signals.spectra,
    "chaos": signals.chaos,
}


def cell(outcomes):
    """The share in per cent, starred if over a tenth of the runs gave no answer."""
    outcomes = np.ravel(outcomes).astype(float)
    known = outcomes[~np.isnan(outcomes)]
    return f"{100 * known.mean():.0f}" * bool(known.size) + "\\*" * (
        known.size < 0.9 * outcomes.size
    )


def main(names, n_runs):
    blemishes = available()
    print(f"| test | nominal | {' | '.join(blemishes)} |\n" + "|---" * (len(blemishes) + 2) + "|")
    for name in names:
        table = {}
        for title, blemish in blemishes.items():
            generator = np.random.default_rng(zlib.crc32(f"{name} {title}".encode()))
            with collected_warnings():  # the rates count every answer, with a warning or without
                for label, expected, outcomes in SOURCES[name](blemish, generator, n_runs):
                    table.setdefault((label, expected), []).append(cell(outcomes))
        for (label, expected), cells in sorted(table.items()):
            print(f"| {label} | {expected} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--only", nargs="+", choices=SOURCES, default=list(SOURCES))
    megmi.set_options(progress=False, threads=1)
    arguments = parser.parse_args()
    main(arguments.only, arguments.runs)
