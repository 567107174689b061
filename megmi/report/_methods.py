"""What was done, and what it cannot show."""

from collections.abc import Iterable
from importlib.metadata import version

from .._core.axes import sampling_rate
from .._core.checks import listing, parse_options
from ._analysis import Findings
from ._request import Request

_SENSOR_METHODS = {
    "gaussian": "Gaussian weights (λ = {length:.3g} m) around the largest and the smallest channel",
    "planar": "the first principal component of the strongest pair of planar gradiometers",
    "extrema": "the mean of the five largest channels minus that of the five smallest",
    "dipole": "one equivalent current dipole per auditory cortex in a spherical head model, and a "
    "linearly constrained minimum-variance beamformer that passes each and cancels the other",
}
_USE_DIPOLES = (
    "These signals are not dipole sensors, so most of their ongoing activity comes from outside "
    "the auditory cortex; --sensors dipole finds lagged coupling far more often."
)


def advice(request: Request, conditions: Iterable[str]) -> list[str]:
    """Return what a reader must know about the options that were not given."""
    notes, conditions = [], list(conditions)
    chosen = request.events or {"events", "event_id"} & set(parse_options(request.option or []))
    if request.file and not chosen and len(conditions) > 1:
        example = "NAME"
        if all(str(name).isdigit() for name in conditions):
            conditions, example = sorted(conditions, key=int), "'left ear=1' 'right ear=2'"
        notes.append(
            f"All event codes were taken ({listing(conditions)}), whether they mark tones or not. "
            f"--events chooses the tones, as in --events {example}."
        )
    if request.sensors != "dipole":
        notes.append(_USE_DIPOLES)
    return notes


def limits(request: Request, findings: Findings) -> list[str]:
    """Return the limits that apply to these findings."""
    step = 1 / sampling_rate(findings.filtered)
    found = [
        "Lagged coupling is no proof that one side drives the other. A common driver that reaches "
        "the two sides at different times, the heartbeat among them, gives the same picture.",
        "The MI peak blends response latency, zero-lag sharing and lagged coupling. Its test shows "
        "dependence of any kind, which includes trials that are large on both sides at once.",
    ]
    if any(
        (each["ci_high"] - each["ci_low"] < 1.5 * step).any()
        for each in findings.estimates.values()
    ):
        found.append(
            f"An interval of the MI peak is one sample ({step * 1e3:.3g} ms) wide: nearly every "
            "resampling gave the same sample. That is the resolution, and not a precision."
        )
    lagged = [
        lead.results["lagged"] for lead in findings.leads.values() if "lagged" in lead.results
    ]
    if any(result["leader"] == "none" for result in lagged):
        found.append(
            "Where no one-way lag was found, it may be too weak for these trials and this band, or "
            "balanced between the two directions. The upper limit is for the two signals, which "
            "also hear the rest of the brain: the cortices may be coupled several times as "
            "strongly."
        )
    leads = findings.leads.values()
    if findings.doubts_the_fit or any(
        lead.results["response"]["at_edge"] for lead in leads if "response" in lead.results
    ):
        start, stop = (1e3 * end for end in request.peak_window)
        found.append(
            f"The response was sought only from {start:g} to {stop:g} ms. --peak-window moves that "
            "(--window is the coupling's), and --left and --right name the channels."
        )
    if findings.left_out and findings.fit is not None:
        found.append("The virtual sensors were fitted to all trials, before any were left out.")
    if len(leads) > 1:
        found.append("The tests are not corrected over conditions.")
    if "reject" not in request.read_options() and request.file:
        found.append("No trial was rejected for its amplitude; --reject does that.")
    return found


def methods(request: Request, findings: Findings) -> str:
    """Return a paragraph that a paper could start from."""
    attrs, times = findings.mi.attrs, findings.filtered["time"].values * 1e3
    text = (
        f"Trials ran from {times[0]:.0f} to {times[-1]:.0f} ms at "
        f"{sampling_rate(findings.filtered):.6g} Hz"
    )
    text += (
        f"; {attrs['n_dropped']} were dropped ({attrs['dropped']}). "
        if attrs["n_dropped"]
        else ". "
    )
    if delay := attrs.get("stimulus_delay"):
        text += f"Time 0 was the sound's arrival, {delay * 1e3:g} ms after the trigger. "
    if findings.fit is None:
        text += (
            f"The left signal was the mean of {attrs['sensor_left']}, and the right of "
            f"{attrs['sensor_right']}. "
        )
    else:
        method = _SENSOR_METHODS[attrs["sensor_method"]].format(
            length=float(findings.fit["length"])
        )
        start, stop = attrs["sensor_window"] * 1e3
        text += (
            f"One virtual sensor per hemisphere was fitted to the average of all conditions on the "
            f"'{attrs['sensor_type']}' channels between {start:g} and {stop:g} ms, using {method}. "
        )
    text += (
        f"Whole trials were filtered to {findings.mi['band'].item()} by zeroing Fourier "
        f"coefficients. Rényi mutual information (q = {', '.join(f'{q:g}' for q in request.q)}) "
        f"was computed from {request.window[0] * 1e3:g} to {request.window[1] * 1e3:g} ms at "
        f"delays within ±{request.max_delay * 1e3:g} ms, with {attrs['bins']} equal bins per "
        "hemisphere and histograms pooled over trials. "
    )
    if test := next(iter(findings.tests.values()), None):
        within = f" within blocks of {request.block}" if request.block else ""
        text += (
            f"It was tested against {test.attrs['n_permutations']} re-pairings of trials{within}, "
            f"with the maximum statistic over delays and q (α = {test.attrs['alpha']:g}; not "
            "corrected over conditions). "
        )
    if estimate := next(iter(findings.estimates.values()), None):
        text += (
            f"The {estimate.attrs['confidence']:.0%} interval of the peak's delay is the "
            f"percentile interval of {estimate.attrs['n_bootstrap']} resamplings of whole trials. "
        )
    results = [lead.results for lead in findings.leads.values()]
    if response := next((each["response"] for each in results if "response" in each), None):
        text += (
            "Each side's latency was that of the largest deflection between "
            f"{float(response['tmin']) * 1e3:g} and {float(response['tmax']) * 1e3:g} ms, in the "
            "average of the unfiltered trials after Gaussian smoothing (half amplitude at "
            f"{response.attrs['response_lowpass']:g} Hz). "
        )
    if lagged := next((each["lagged"] for each in results if "lagged" in each), None):
        text += (
            "Lagged coupling was sought in the same window as the MI, in the cross-spectrum of the "
            f"whitened ongoing activity at {float(lagged['fmin_used']):.3g}-"
            f"{float(lagged['fmax_used']):.3g} Hz, and tested against "
            f"{lagged.attrs['n_permutations']} random time reversals of trials. "
        )
        if pooled := [f"'{name}'" for name, lead in findings.leads.items() if lead.pooled]:
            text += f"For {', '.join(pooled)}, with too few trials, it pooled all conditions. "
    return f"{text}The analysis used megmi {version('megmi')} with the seed {findings.seed}."
