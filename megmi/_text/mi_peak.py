"""Putting one MI curve, its test and its peak into words.

The word "leads" is never used here, because an MI peak can have other causes than coupling.
"""

import numpy as np
import xarray as xr

# The Gaussian-copula estimate is doubted where the binned one exceeds this many times its value
# by this many bits. The two differ a little in any data, since binning has a bias of its own.
_TIMES_THE_COPULA, _STRONG_BITS = 2, 0.2


def peak_delay(mi: xr.DataArray) -> float:
    """Return the delay of a curve's maximum, in seconds."""
    return float(mi["delay"].values[np.argmax(mi.values)])


def mi_peak(
    mi: xr.DataArray, test: xr.Dataset | None = None, estimate: xr.Dataset | None = None
) -> tuple[str, list[str]]:
    """Return one sentence about a single curve, and the cautions that apply to it."""
    delay, delays = peak_delay(mi), mi["delay"].values
    sentence = (
        f"MI peak: {float(mi.max()):.3g} {mi.attrs.get('units', '')} at {delay * 1e3:+.1f} ms"
    )
    cautions = []
    if estimate is not None:
        low, high = (float(estimate[end]) * 1e3 for end in ("ci_low", "ci_high"))
        level = estimate.attrs["confidence"]
        sentence += f" ({level:.0%} confidence interval {low:+.1f} to {high:+.1f} ms)"
    if test is not None:
        p_value = float(test["p_value"].sel(delay=delay))
        chance = "shuffled trials" if test.attrs["null"] == "trials" else "phase surrogates"
        verdict = "significantly" if p_value <= test.attrs["alpha"] else "not significantly"
        sentence += f", {verdict} higher than in {chance} (p = {p_value:.3g})"
    if delay == 0:
        sentence += ". Volume conduction (field spread) also gives a peak at zero delay"
    elif delay in (delays[0], delays[-1]):
        cautions.append(
            "The MI is largest at the edge of the range of delays, so its true peak may lie "
            "beyond that range. Try a longer max_delay."
        )
    return f"{sentence}.", cautions


def missed_by_copula(copula: xr.DataArray, binned: xr.DataArray) -> list[str]:
    """Return a caution if the binned estimator finds dependence that the other one misses."""
    missed = binned.values - _TIMES_THE_COPULA * copula.values
    if missed.max() < _STRONG_BITS:
        return []
    at = missed.argmax()
    return [
        f"At {binned['delay'].values[at] * 1e3:+.1f} ms, the Gaussian-copula estimator gives "
        f"{copula.values[at]:.2g} bits, but the binned estimator gives {binned.values[at]:.2g}. "
        "The Gaussian-copula estimator detects only monotonic dependence; for example, it misses "
        "two rhythms that are 90° apart. Choose the binned estimator, and look at its test."
    ]
