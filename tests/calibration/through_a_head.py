"""From recordings to a group's direction, under each kind of virtual sensor, as Markdown.

Each cell is a pool of simulated subjects, from which studies of 16 are drawn.
"""

import argparse

import numpy as np
import pandas as pd
import scipy.signal
import xarray as xr

import megmi
from megmi import coupling, group
from megmi._core.checks import collected_warnings
from tests.calibration.coupling import WINDOW, print_table
from tests.calibration.whole_head import (
    BAND,
    SFREQ,
    Subject,
    World,
    data_folder,
    own_share,
)

SENSORS = {
    "gaussian": {"method": "gaussian"},
    "planar": {"method": "planar"},
    "dipole": {"method": "dipole"},
}
COUPLED = World(0.4, latency=-10)
WORLDS = {
    "0.4 at 9-18 ms, left to right": COUPLED,
    "no coupling; latencies 15 ms apart, shared alpha": World(latency=15, alpha=0.7),
    "a lag of 0.7 within the left hemisphere": World(within=0.7),
    "an alpha wave that travels from left to right": World(wave=3),
    "0.4 each way, the way back 10 ms slower": World(0.4, back=0.4),
}
WINDOWS = {"0-250 ms": WINDOW, "whole trials": None}
FIRST_SEED = 100  # the fit was developed on smaller seeds


def lagged_correlation(trials, cortices, gains, delay):
    """The truth for `strength_limit`: the coherency that the coupling gives the sensors."""
    heard = trials.transpose("trial", "hemisphere", "time").values
    settings = {"fs": SFREQ, "nperseg": int(SFREQ / 2)}
    f, power = scipy.signal.welch(np.hstack(heard - heard.mean(axis=0)), **settings)
    path = scipy.signal.csd(*np.hstack(cortices), **settings)[1] * np.exp(2j * np.pi * f * delay)
    coherency = np.diag(gains).prod() * path.real / np.sqrt(power.prod(axis=0))
    return abs(coherency[(f >= BAND[0]) & (f <= BAND[1])].mean())


def analysed(subject, world, sensors=SENSORS, windows=WINDOWS):
    """One subject's lagged coupling, over `sensor` and `span`."""
    data, cortices, delay = subject.sensors(world)
    rows = []
    for options in sensors.values():
        with collected_warnings():  # a doubtful fit stays in, as it would in a blind study
            fit = megmi.fit_virtual_sensors(data, **options)
        trials = megmi.virtual_sensors(data, fit=fit)
        settings = {"n_permutations": 199, "n_bootstrap": 200, "seed": subject.seed}
        each = [
            coupling.lagged_delay(trials, window=window, **settings).reset_coords(drop=True)
            for window in windows.values()
        ]
        rows.append(
            xr.concat(each, xr.Variable("span", list(windows))).assign(
                share=own_share(trials, cortices).mean(),
                true_strength=lagged_correlation(trials, cortices, subject.gains(fit), delay),
            )
        )
    return xr.concat(rows, xr.Variable("sensor", list(sensors))).assign(true_delay=delay)


def studies(pool, n_studies, size=16):
    """One row for each study. They overlap, but each is a fair sample of subjects."""
    rng, rows = np.random.default_rng(0), []
    for seed in range(n_studies):
        chosen = rng.choice(pool.sizes["subject"], size, replace=False)
        with collected_warnings() as warnings:
            test = group.test(pool.isel(subject=chosen), n_permutations=199, seed=seed)
        row = {name: test[name].item() for name in ("delay", "delay_low", "delay_high")}
        side = np.sign(test["mean"].item()) if test.p_value <= 0.05 else 0
        rows.append(row | {"side": side, "warned": bool(warnings)})
    return pd.DataFrame(rows)


def _per_cent(*shares):
    return " : ".join(f"{100 * float(np.mean(share)):.0f}" for share in shares)


def group_cells(pool, n_studies):
    table, true = studies(pool, n_studies), pool.true_delay.mean().item()
    given = table[table.delay.notnull()]
    return [
        _per_cent(*(pool.leader == leader for leader in ("left", "right", "both"))),
        _per_cent(table.side > 0, table.side < 0),
        _per_cent((table.side != 0) & ~table.warned),
        f"{pool.direction.mean() / pool.direction.std(ddof=1):+.2f}",
        f"{1e3 * (given.delay - true).abs().median():.1f}" if len(given) else "",
        _per_cent((given.delay_low <= true) & (true <= given.delay_high)) if len(given) else "",
        f"{pool.strength_limit.median():.2f}",
        _per_cent(pool.strength_limit >= pool.true_strength),
    ]


def print_studies(n_subjects, n_studies, backgrounds):
    header = ["world", "sensor", "window", "one subject, left : right : both (%)"]
    header += ["studies, left : right (%)", "without a warning (%)", "effect size"]
    header += ["error of the group's delay (ms)", "covered (%)", "strength_limit", "covered (%)"]
    for real in backgrounds:
        pools = {name: [] for name in WORLDS}
        for seed in range(FIRST_SEED, FIRST_SEED + n_subjects):
            subject = Subject(seed, real)
            for number, (name, world) in enumerate(WORLDS.items()):
                if number < 2 or seed < FIRST_SEED + n_subjects // 2:  # the limits need fewer
                    pools[name].append(analysed(subject, world))
        rows = []
        for name, pool in pools.items():
            pool = xr.concat(pool, "subject")
            rows += [
                [name, sensor, span, *group_cells(pool.sel(sensor=sensor, span=span), n_studies)]
                for sensor in SENSORS
                for span in WINDOWS
            ]
        print(f"\n{'Real' if real else 'Simulated'} background\n")
        print_table(header, rows)


def print_shares(n_subjects):
    rows = []
    for real in (False, True):
        for mismatched in (False, True):
            shares = []
            for seed in range(FIRST_SEED, FIRST_SEED + n_subjects):
                data, cortices, _ = Subject(seed, real, mismatched).sensors(COUPLED)
                with collected_warnings():
                    each = [megmi.virtual_sensors(data, **options) for options in SENSORS.values()]
                shares.append([own_share(trials, cortices).mean() for trials in each])
            means = np.mean(shares, axis=0)
            what = ["real" if real else "simulated", "mismatched" if mismatched else "as assumed"]
            rows.append([*what, *(f"{m:.3f}" for m in means), f"{means[-1] / means[0]:.1f}"])
    print_table(["background", "head", *SENSORS, "dipole / gaussian"], rows)


def held_out_snr(data, options, n_folds):
    """The response to tones that the fit did not see, over the SD of their ongoing activity."""
    folds, parts = np.arange(data.sizes["trial"]) % n_folds, []
    for fold in range(n_folds):
        with collected_warnings():
            fit = megmi.fit_virtual_sensors(data[folds != fold], **options)
        trials = megmi.virtual_sensors(data[folds == fold], fit=fit)
        trials = megmi.bandpass(trials - trials.sel(time=slice(None, 0)).mean("time"), (0, 40))
        peaks = trials.sel(time=fit.latency, method="nearest").drop_vars("time")
        noise = trials.sel(time=slice(None, 0)).var("time").mean("trial")
        parts.append(peaks / np.sqrt(noise))
    return xr.concat(parts, "trial", coords="minimal", compat="override").mean("trial").values


def print_held_out():
    meg = megmi.read(data_folder() / "neuromag/sample-24s-raw.fif", events=[1, 2])
    eeg = megmi.read(data_folder() / "eeg/oddball-epo.fif")
    rows = []
    for name, data in (("Vectorview, 15 tones", meg), ("oddball EEG, 212 tones", eeg)):
        cells = [
            "{:.2f} / {:.2f}".format(*held_out_snr(data, options, 5))
            if data is meg or method != "planar"
            else ""
            for method, options in SENSORS.items()
        ]
        rows.append([name, *cells])
    print_table(["left / right", *SENSORS], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["shares", "tones", "simulated", "real"])
    parser.add_argument("--subjects", type=int, help="32 for shares, and 160 for the studies")
    parser.add_argument("--studies", type=int, default=200)
    given = parser.parse_args()
    megmi.set_options(progress=False)
    if given.table == "shares":
        print_shares(given.subjects or 32)
    elif given.table == "tones":
        print_held_out()
    else:
        print_studies(given.subjects or 160, given.studies, [given.table == "real"])
