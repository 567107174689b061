"""Putting one MI curve, its test and its peak into words, none of which is "leads"."""

import numpy as np
import xarray as xr

_STRONG_BITS = 0.2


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
        sentence += f" ({estimate.attrs['confidence']:.0%} interval {low:+.1f} to {high:+.1f} ms)"
    if test is not None:
        p_value = float(test["p_value"].sel(delay=delay))
        null = "trial-shuffled" if test.attrs["null"] == "trials" else "phase-surrogate"
        where = "above" if p_value <= test.attrs["alpha"] else "no higher than"
        sentence += f", {where} the {null} null (p = {p_value:.3g})"
    if delay == 0:
        sentence += ". That is where field spread puts it"
    elif delay in (delays[0], delays[-1]):
        cautions.append("The MI peak is at the edge of the delay range; it may lie beyond it.")
    return f"{sentence}.", cautions


def missed_by_copula(copula: xr.DataArray, binned: xr.DataArray) -> list[str]:
    """Return a caution if bins find strong dependence at a delay where the copula finds little."""
    missed = binned.values - 2 * copula.values
    if missed.max() < _STRONG_BITS:
        return []
    at = missed.argmax()
    return [
        f"At {binned['delay'].values[at] * 1e3:+.1f} ms the copula gives {copula.values[at]:.2g} "
        f"bits where bins give {binned.values[at]:.2g}. It sees only monotonic dependence, and "
        "misses two rhythms 90° apart, for one. Use the binned estimator, and test it."
    ]
