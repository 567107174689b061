"""Phase information and envelope tracking in the ten real listeners, as Markdown."""

import argparse
import os
from pathlib import Path

import mne
import numpy as np
import scipy.signal
import scipy.stats
import xarray as xr
from mne.decoding import ReceptiveField

import megmi
from megmi import group, phase_coding, tracking
from megmi._core.checks import collected_warnings
from tests.calibration.coupling import print_table
from tests.calibration.tracking import onsets_of

BANDS = {"1-3 Hz": (1, 3), "3-5 Hz": (3, 5), "5-7 Hz": (5, 7)}
WIDE = (0.3, 8)


def listeners(folder, picks=None):
    """Yield each listener's EEG and the envelope of what was heard."""
    for path in sorted(Path(folder, "speech").glob("sub-*-epo.fif")):
        yield megmi.read(path, picks=picks), megmi.read(path, picks="envelope")


def joined(results, dim="subject"):
    return xr.concat(list(results), dim, coords="minimal", compat="override")


def butterworth_phase(eeg):
    """Phases by SciPy alone, from a steeper filter, without a second at each end."""
    filters = (scipy.signal.butter(4, b, "band", fs=64, output="sos") for b in BANDS.values())
    phases = [np.angle(scipy.signal.hilbert(scipy.signal.sosfiltfilt(f, eeg))) for f in filters]
    coords = {"band": list(BANDS), **eeg.coords}
    return xr.DataArray(phases, coords, ("band", *eeg.dims)).isel(time=slice(64, -64))


def shifted(eeg, generator):
    """Move each trial by its own amount, which leaves real EEG with no tie to the speech."""
    moves = generator.integers(eeg.sizes["time"], size=len(eeg))
    return eeg.copy(data=[np.roll(x, by, axis=-1) for x, by in zip(eeg.values, moves, strict=True)])


def tracked(eeg, envelope, band=(1, 8), **options):
    both = (megmi.bandpass(each, band) for each in (eeg, envelope))
    return tracking.permutation_test(*both, **options)


def receptive_field(eeg, envelope):
    """MNE's forward model over tracking's default delays, as (channel, delay).

    Both signals are standardised, and the ridge equals the envelope's sum of squares.
    """
    x, y = (
        envelope.transpose("time", "trial", ...).values,
        eeg.transpose("time", "trial", ...).values,
    )
    model = ReceptiveField(-6 / 64, 25 / 64, 64.0, estimator=float(x.size))
    with mne.use_log_level("error"):
        model.fit(x.reshape(*x.shape[:2], 1) / x.std(), y / y.std(axis=(0, 1)))
    coords = {"channel": eeg.channel.values, "delay": model.delays_ / 64}
    return xr.DataArray(model.coef_[:, 0], coords)


def against_receptive_field(study, band):
    """Return the listeners' mean correlation and their mean forward model."""
    tests = joined(tracked(*each, band, n_permutations=19, seed=0) for each in study)
    fields = joined(receptive_field(*(megmi.bandpass(x, band) for x in each)) for each in study)
    return tests.correlation.mean("subject"), fields.mean("subject")


def latency(signed):
    """The delay of the largest value at any channel."""
    return float(abs(signed).max("channel").idxmax())


def bands(study):
    rows, quick = [], {"n_permutations": 199, "seed": 0}
    for band in ((1, 8), (0.5, 8), (0.3, 8), (0.1, 8), (0.3, 15), (0.3, 4)):
        whole = sum(tracked(*each, band, **quick).p_value.min() <= 0.05 for each in study)
        single = sum(
            tracked(eeg[trial], envelope[trial], band, **quick).p_value.min() <= 0.05
            for eeg, envelope in study
            for trial in range(len(eeg))
        )
        ours, theirs = against_receptive_field(study, band)
        maps = [each.sel(delay=latency(ours)).values for each in (ours, theirs)]
        rows.append(
            [
                f"{band[0]:g}-{band[1]:g}",
                *(str(int(count)) for count in (whole, single)),
                *(f"{1e3 * latency(each):.0f}" for each in (ours, theirs)),
                f"{np.corrcoef(maps)[0, 1]:.2f}",
                str(int((np.sign(maps[0]) == np.sign(maps[1])).sum())),
            ]
        )
    titles = ["band, Hz", "listeners of 10", "single trials of 100", "peak, ms", "TRF's peak, ms"]
    print_table([*titles, "maps' r", "same sign, of 32"], rows)


def print_rate(name, outcomes):
    low, high = scipy.stats.binomtest(sum(outcomes), len(outcomes)).proportion_ci()
    print(f"- {name}: {sum(outcomes)} of {len(outcomes)} ({low:.1%}-{high:.1%})")


def tracking_in_real_noise(study, n_runs):
    """Shifted trials of unequal length, to which responses to known features are added."""
    generator, found = np.random.default_rng(0), {}
    for eeg, envelope in study:
        envelope = envelope.squeeze("channel", drop=True)
        onsets = onsets_of(envelope)
        to_envelope, to_onsets = (
            (eeg.std("time") * each / each.std()).shift(time=8, fill_value=0)
            for each in (envelope - envelope.mean(), onsets - onsets.mean())
        )
        for _ in range(n_runs):
            ends = xr.DataArray(generator.uniform(15, 50, len(eeg)), dims="trial")
            noise = shifted(eeg, generator).where(eeg.time < ends)
            heard, rises = (
                megmi.bandpass(x.where(eeg.time < ends), WIDE) for x in (envelope, onsets)
            )
            follows = noise + 0.2 * to_envelope
            for name, (brain, stimulus, given) in {
                "false positives, unequal trials": (noise, heard, None),
                "power for the envelope": (follows, heard, None),
                "onsets found without given": (follows, rises, None),
                "false positives of onsets given the envelope": (follows, rises, heard),
                "power for onsets given the envelope": (follows + 0.2 * to_onsets, rises, heard),
            }.items():
                options = {"given": given, "n_permutations": 39, "seed": generator.integers(2**31)}
                test = tracking.permutation_test(megmi.bandpass(brain, WIDE), stimulus, **options)
                found.setdefault(name, []).append(float(test.p_value.min()) <= 0.05)
    for name, outcomes in found.items():
        print_rate(name, outcomes)


def shared_chance(study, n_runs):
    """Group tests of a feature that nobody heard: the envelope with random phases."""
    averages = joined(eeg.isel(channel=slice(0, None, 4)).mean("trial") for eeg, _ in study)
    averages, envelope = (megmi.bandpass(x, WIDE) for x in (averages, study[0][1][0, 0]))
    found = {"correlation": [], "excess": []}
    for seed in range(n_runs):
        unheard = megmi.phase_surrogates(envelope.reset_coords(drop=True), seed=seed)
        tests = tracking.permutation_test(averages, unheard, n_permutations=99, seed=seed)
        for name, outcomes in found.items():
            with collected_warnings():  # the warning about just this
                test = group.test(tests[name], n_permutations=199, seed=seed)
            outcomes.append(float(test.p_value.min()) <= 0.05)
    for name, outcomes in found.items():
        print_rate(f"false positives of a group test of the {name}", outcomes)


def at_cz(study):
    rows = []
    for label, make, correction in (
        ('`phase`, `"full"`', phase_coding.phase, "full"),
        ("`phase`, no correction", phase_coding.phase, None),
        ("Butterworth, no correction", butterworth_phase, None),
    ):
        excess = joined(
            phase_coding.permutation_test(
                make(eeg.sel(channel="Cz")), correction=correction, seed=0
            )
            for eeg, _ in study
        ).excess
        test = group.test(excess, method="max_t", alternative="greater", seed=0)
        cells = zip(test["mean"].values, test.p_value.values, strict=True)
        rows.append([label, *(f"{mean:.3f} (p = {p:.2g})" for mean, p in cells)])
    print_table(["excess at Cz, bits", *BANDS], rows)


def everywhere(study):
    phase = joined(
        phase_coding.permutation_test(phase_coding.phase(eeg), n_permutations=199, seed=0)
        for eeg, _ in study
    )
    tracks = joined(tracked(*each, seed=0) for each in study)
    for name, test in (("phase information", phase), ("tracking", tracks)):
        alone = int((test.p_value.min(test.p_value.dims[1:]) <= 0.05).sum())
        p_value = group.test(test, alternative="greater", seed=0).p_value.min()
        print(f"- {name}: {alone} listeners significant alone; best cluster p = {p_value:.2g}")
    for channel in ("FC5", "FC6"):
        mi = tracks.mi.sel(channel=channel).mean("subject")
        print(f"- tracking at {channel}: {mi.max():.4f} bits at {1e3 * mi.idxmax():.0f} ms")


def false_positives(study, n_runs):
    generator, found = np.random.default_rng(0), {}
    for eeg, envelope in study:
        for _ in range(n_runs):
            null = shifted(eeg, generator)
            options = {"n_permutations": 39, "seed": int(generator.integers(2**31))}
            for name, test in {
                "phase information": phase_coding.permutation_test(
                    phase_coding.phase(null), **options
                ),
                "phase information in 3 s": phase_coding.permutation_test(
                    phase_coding.phase(null.isel(time=slice(192))), **options
                ),
                "tracking": tracked(null, envelope, **options),
            }.items():
                found.setdefault(name, []).append(float(test.p_value.min()) <= 0.05)
    for name, outcomes in found.items():
        print_rate(f"{name}, shifted trials", outcomes)


def independence(study):
    """A pair's total against its linear sum, beside bands that are independent by construction."""
    terms = {"as recorded": [], "bands from different trials": [], "Butterworth": []}
    for eeg, _ in study:
        phase = phase_coding.phase(eeg)
        apart = phase.copy(data=[np.roll(band, n, axis=0) for n, band in enumerate(phase.values)])
        for found, each in zip(terms.values(), (phase, apart, butterworth_phase(eeg)), strict=True):
            with collected_warnings():  # ten trials are few for 16 responses: hence the control
                found.append(phase_coding.breakdown(each, channels=10))
    rows = []
    for name, found in terms.items():
        each = joined(found)
        for pair in each.pair.values:
            own = each.sel(pair=pair)
            linear = float(own.linear.mean())
            ends = scipy.stats.ttest_1samp(own.redundancy, 0).confidence_interval()
            high, low = 100 - 100 * np.array(ends) / linear
            share = float(phase_coding.percent_of_linear(own.mean("subject")).total)
            rows.append([name, pair, f"{linear:.3f}", f"{share:.0f} ({low:.0f} to {high:.0f})"])
    print_table(["phases", "pair", "linear, bits", "total, % of linear (95 % interval)"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20, help="of shifted trials, per listener")
    parser.add_argument("--speech", action="store_true", help="only what docs/tracking.md quotes")
    arguments = parser.parse_args()
    megmi.set_options(progress=False, threads=1)
    everyone = list(listeners(os.environ.get("MEGMI_TEST_DATA", "../shared/data")))
    if not arguments.speech:
        for calibration in (at_cz, independence, everywhere):
            calibration(everyone)
        false_positives(everyone, arguments.runs)
    bands(everyone)
    tracking_in_real_noise(everyone, arguments.runs)
    shared_chance(everyone, 10 * arguments.runs)
