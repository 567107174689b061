"""One small result of every public function, made on first use."""

from functools import cache

import xarray as xr

import megmi
from megmi import coupling, dynamics, echoic, phase_coding, simulate, steady_state, tracking
from megmi._core.checks import collected_warnings
from tests.support.awkward import ODD_LABELS


def _study():
    runs = [simulate.coupling(n_trials=12 + n, sfreq=200, seed=n) for n in range(3)]
    return xr.concat(runs, xr.Variable("subject", [*ODD_LABELS, "C"]), join="outer")


def _one():
    return result("filtered").isel(subject=0, condition=0)


def _excess_by_subject():
    def excess(pairs):
        return coupling.permutation_test(pairs, n_permutations=19, seed=0).excess

    parts = [excess(result("channel pairs")[first : first + 14]) for first in range(6)]
    return xr.concat(
        parts, xr.Variable("subject", [*ODD_LABELS, *"CDEF"]), coords="minimal", compat="override"
    )


def _one_way_leads():
    """Strong enough to name a side: plain, inverted beside a shared source, and with leakage."""
    worlds = [{}, {"strength": -0.4, "shared_source": 0.5}, {"strength": 0.4, "leakage": 0.4}]
    runs = [
        simulate.coupling(condition=["left ear", "right ear"], sfreq=250, seed=seed, **world)
        for seed, world in enumerate(worlds)
    ]
    study = xr.concat([run.reset_coords(drop=True) for run in runs], "subject")
    return coupling.lagged_delay(study, window=(0, 0.25), n_permutations=99, seed=0)


def _tones():
    raw = simulate.echoic(echoic.design(n_blocks=3, seed=0), noise=0.2, sfreq=100, seed=0)
    return megmi.pick_hemispheres(
        megmi.read(raw, tmin=-0.05, tmax=0.25), left="left", right="right"
    )


def _bent_spectrum():
    f = result("spectrum").frequency.values
    return result("spectrum") * f / (8**2 + f**2)


@cache
def recording():
    return simulate.coupling_recording(n_trials=12, sfreq=200, seed=0)


RESULTS = {
    "sensors": lambda: megmi.read(recording()),
    "continuous": lambda: megmi.read_continuous(recording(), tmax=2),
    "fit": lambda: megmi.fit_virtual_sensors(result("sensors")),
    "virtual sensors": lambda: megmi.virtual_sensors(result("sensors")),
    "sensitivity": lambda: megmi.sensitivity(result("fit"), recording(), spacing=0.02),
    "study": _study,
    "filtered": lambda: megmi.bandpass(result("study"), (3, 20)),
    "mi": lambda: coupling.delayed_mi(_one(), q=[1, 2]),
    "mi by window": lambda: coupling.delayed_mi(_one(), window=megmi.sliding(0, 0.5, width=0.2)),
    "histogram": lambda: coupling.joint_histogram(_one(), delay=-0.01),
    "test": lambda: coupling.permutation_test(_one(), n_permutations=39, seed=0),
    "test by band": lambda: coupling.permutation_test(
        megmi.bandpass(result("study")[0, 0], [(1, 4), (4, 8), (8, 30)]), n_permutations=39, seed=0
    ),
    "delay": lambda: coupling.estimate_delay(result("filtered"), n_bootstrap=50, seed=0),
    "laterality": lambda: coupling.laterality(result("delay")),
    "response delay": lambda: coupling.response_delay(_one(), n_bootstrap=50, seed=0),
    "lagged delay": lambda: coupling.lagged_delay(
        result("study")[0, 0], n_permutations=39, n_bootstrap=50, seed=0
    ),
    "one-way leads": _one_way_leads,
    "laterality of leads": lambda: coupling.laterality(result("one-way leads")),
    "fitted spectra": lambda: coupling.lagged_delay(
        result("study")[0, 0], n_permutations=39, n_bootstrap=50, return_spectra=True, seed=0
    ),
    "coherency": lambda: coupling.coherency(megmi.subtract_evoked(result("study")[0, 0])),
    "segments": lambda: megmi.segment(result("continuous"), 0.5),
    "whole head": lambda: megmi.read(
        simulate.head_recording("biosemi32", n_trials=60, sfreq=100, seed=0)
    ),
    "dipoles": lambda: megmi.fit_virtual_sensors(result("whole head"), method="dipole"),
    "group direction": lambda: megmi.group.test(
        xr.concat([result("one-way leads")] * 2, "subject"), seed=0
    ),
    "bandwidth": lambda: coupling.minimum_bandwidth(result("study")[0, 0], n_surrogates=2, seed=0),
    "transfer": lambda: coupling.transfer_entropy(result("study")[0, 0], n_permutations=19, seed=0),
    "channel pairs": lambda: megmi.pair_channels(result("sensors")).isel(pair=slice(7)),
    "test by pair": lambda: coupling.permutation_test(
        result("channel pairs"), n_permutations=19, seed=0
    ),
    "lagged by pair": lambda: coupling.lagged_delay(
        result("channel pairs"), n_permutations=19, n_bootstrap=40, seed=0
    ),
    "excess by subject": _excess_by_subject,
    "group": lambda: megmi.group.test(result("excess by subject"), seed=0),
    "speech": lambda: simulate.phase_coding(duration=3, sfreq=50, n_channels=8, seed=0),
    "phase": lambda: phase_coding.phase(result("speech")),
    "information": lambda: phase_coding.information(result("phase"), seed=0),
    "best channels": lambda: phase_coding.best_channels(result("information"), n=2),
    "extrapolation": lambda: phase_coding.extrapolation(result("phase")[0, 0, :, 0], seed=0),
    "breakdown": lambda: phase_coding.breakdown(result("phase")[:, 0, :, 0], seed=0),
    "phase test": lambda: phase_coding.permutation_test(result("phase"), n_permutations=39, seed=0),
    "mean of best": lambda: phase_coding.mean_of_best(result("information"), n=2),
    "percent": lambda: phase_coding.percent_of_linear(
        phase_coding.breakdown(result("phase"), channels=2, seed=0)
    ),
    "classification": lambda: phase_coding.classify(
        result("phase"), n_draws=50, n_permutations=9, seed=0
    ),
    "pairs": lambda: phase_coding.compare_pairs(result("classification")),
    "listening": lambda: simulate.tracking(n_trials=3, sfreq=50, n_channels=12, strength=1, seed=0),
    "tracking": lambda: tracking.delayed_mi(*result("listening").values()),
    "tracking test": lambda: tracking.permutation_test(
        *result("listening").values(), n_permutations=99, seed=0
    ),
    "decomposition": lambda: tracking.decompose(*simulate.tracking(sfreq=50, seed=0).values()),
    "unequal stories": lambda: simulate.tracking(
        duration=[20, 26, 31], n_trials=3, sfreq=50, seed=0
    ),
    "unequal tracking test": lambda: tracking.permutation_test(
        *result("unequal stories").values(), n_permutations=99, seed=0
    ),
    "conditional tracking test": lambda: tracking.permutation_test(
        *result("unequal stories").values(),
        given=result("unequal stories").envelope ** 2,
        n_permutations=99,
        seed=0,
    ),
    "envelope": lambda: tracking.envelope(result("noise")[0], sfreq=20),
    "levels": lambda: simulate.steady_state(n_subjects=3, n_trials=20, sfreq=200, seed=0),
    "response": lambda: steady_state.response(result("levels")),
    "coefficients": lambda: steady_state.coefficients(result("levels")[0, 0]),
    "comparison": lambda: steady_state.compare(result("response"), baseline="no noise"),
    "exchange": lambda: steady_state.permutation_test(
        result("levels"), baseline="no noise", n_permutations=299, seed=0
    ),
    "max value": lambda: steady_state.max_value_test(result("comparison"), n_draws=1000, seed=0),
    "max value by runs": lambda: steady_state.max_value_test(
        result("comparison"), null="runs", n_draws=1000, seed=0
    ),
    "anova": lambda: steady_state.anova(result("response")),
    "dunnett": lambda: steady_state.dunnett(result("response"), baseline="no noise"),
    "tones": _tones,
    "balance": lambda: echoic.check_balance(result("tones")),
    "cross-average": lambda: echoic.cross_average(result("tones")),
    "sub-averages": lambda: echoic.sub_averages(result("tones")),
    "lifetime": lambda: echoic.bootstrap_lifetime(result("tones"), n_bootstrap=50, seed=0),
    "lifetime summary": lambda: echoic.summary(result("lifetime")),
    "noise": lambda: simulate.dynamics(duration=10, sfreq=200, seed=0),
    "spectrum": lambda: dynamics.spectrum(result("noise")),
    "power law": lambda: dynamics.power_law(result("spectrum"), fmin=2, fmax=40),
    "bent spectrum": _bent_spectrum,
    "knee": lambda: dynamics.power_law(result("bent spectrum"), fmin=1, fmax=90, model="knee"),
    "embedding": lambda: dynamics.embed(result("noise")[0]),
    "lyapunov": lambda: dynamics.lyapunov_test(
        result("noise")[0], evolve=[0.1, 0.2], n_surrogates=19, seed=0
    ),
    "dynamics summary": lambda: dynamics.summary(
        result("study"), strength=result("delay").strength, seed=0
    ),
}


# So few trials give these results a doubt; any other warning is still an error.
_DOUBTS = {
    "max value": "R of 0.45 or more",
    "max value by runs": "R of 0.45 or more",
    "dynamics summary": "spectrum is bent",
}


@cache
def result(name):
    with collected_warnings() as messages:
        value = RESULTS[name]()
    assert [_DOUBTS.get(name, "") in message for message in messages] == [True] * (
        name in _DOUBTS
    ), messages
    return value
