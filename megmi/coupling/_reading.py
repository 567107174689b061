"""Putting one MI curve, its test and its delay into words."""

import numpy as np
import xarray as xr


def peak_delay(mi: xr.DataArray) -> float:
    """Return the delay of a curve's maximum, in seconds."""
    return float(mi["delay"].values[np.argmax(mi.values)])


def who_leads(delay: float) -> str:
    """Say what a delay means."""
    if delay == 0:
        return "neither side leads"
    return f"{'left' if delay > 0 else 'right'} leads by {abs(delay) * 1e3:.1f} ms"


def reading(
    mi: xr.DataArray, test: xr.Dataset | None = None, estimate: xr.Dataset | None = None
) -> tuple[str, list[str]]:
    """Return one sentence about a single curve, and the cautions that apply to it."""
    delay, delays = peak_delay(mi), mi["delay"].values
    height = f"MI peaks at {float(mi.max()):.3g} {mi.attrs.get('units', '')}"
    meaning, cautions = who_leads(delay), []
    if estimate is not None:
        low, high = float(estimate["ci_low"]), float(estimate["ci_high"])
        meaning += (
            f" ({estimate.attrs['confidence']:.0%} interval of the delay {low * 1e3:+.1f} to "
            f"{high * 1e3:+.1f} ms)"
        )
        if delay != 0 and low <= 0 <= high:
            cautions.append("The interval includes zero, so it is not settled which side leads.")
    if delay == 0:
        cautions.append(
            "The peak is at zero delay, where field spread (one source seen by both sensors) "
            "puts it."
        )
    elif delay in (delays[0], delays[-1]):
        cautions.append(
            "The peak is at the edge of the delay range; the real one may lie beyond it."
        )
    if test is None:
        return f"{height}, where {meaning}.", cautions
    p_value = float(test["p_value"].sel(delay=delay))
    null = "trial-shuffled" if test.attrs["null"] == "trials" else "phase-surrogate"
    if p_value <= test.attrs["alpha"]:
        return f"{height}, above the {null} null (p = {p_value:.3g}): {meaning}.", cautions
    cautions.append(
        f"The peak is no higher than the {null} null, so its delay is no evidence of a lead."
    )
    return (
        f"{height} at {delay * 1e3:+.1f} ms, within the {null} null (p = {p_value:.3g}).",
        cautions,
    )
