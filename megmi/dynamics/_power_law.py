"""The power law that a spectrum follows, and whether it does."""

from functools import partial

import numpy as np
import xarray as xr

from .._core.axes import check_interval
from .._core.checks import check_choice, check_dims, check_positive, warn
from .._core.mapping import Output, map_slices
from .._core.passband import pass_band
from .._core.recording import recorded
from .._core.results import units_of
from ._background import BENDS, LogSpectrum

_FEWEST_FREQUENCIES = 5  # the curved models have three parameters, and need points to spare


@recorded()
def power_law(
    spectrum: xr.DataArray, *, fmin: float, fmax: float, model: str = "line"
) -> xr.Dataset:
    """Fit a power law to the aperiodic background of a spectrum.

    The model is ``log10(power) = offset - exponent * log10(f)``. The fit is robust, so that it
    ignores peaks and notches, and each octave has the same weight.

    There is a warning if the range reaches past a known filter edge. There is also one if a line is
    fitted to a spectrum that is bent in log-log axes. The exponent is then the mean slope over the
    range.

    Parameters
    ----------
    spectrum : xarray.DataArray
        The result of `spectrum`.
    fmin, fmax : float
        The range to fit, in Hz. It must extend beyond any peaks on both sides.
    model : {"line", "knee", "floor"}
        ``"line"`` is the plain power law. ``"knee"`` levels off below a corner frequency, as
        ``10**offset / (corner**exponent + f**exponent)``. ``"floor"`` adds white noise, which
        dominates above the corner frequency.

    Returns
    -------
    xarray.Dataset
        ``exponent`` (1 for 1/f), ``offset``, and the model's ``corner`` in Hz if it has one.
        ``r_squared`` covers the whole range, including peaks and notches. ``inlier_share`` is the
        share of the range that the fit did not ignore, and ``error`` the median distance from the
        curve, in decades. ``bend`` is the background's RMS distance from a straight line, and
        ``bent`` says whether that clearly exceeds the noise. The values are NaN for a flat signal.

    See Also
    --------
    megmi.plot.spectrum : Plots a spectrum with its fit.

    References
    ----------
    Drożdż, S., Kwapień, J., Ioannides, A. A. and Liu, L. C. (1999). Collectivity in the brain
    sensory response. arXiv:cond-mat/9901134.

    Examples
    --------
    Recover the exponent of simulated noise, in spite of its alpha peak.

    >>> import megmi
    >>> from megmi import dynamics
    >>> run = megmi.simulate.dynamics(exponent=1.5, sfreq=250, seed=0)
    >>> fit = dynamics.power_law(dynamics.spectrum(run), fmin=2, fmax=40)
    >>> round(float(fit["exponent"].mean()), 1)
    1.5
    """
    frequencies = check_dims(spectrum, "frequency", name="spectrum")["frequency"].values.astype(
        float
    )
    check_choice("model", model, ("line", *BENDS))
    fmin, fmax = check_interval("(fmin, fmax)", (check_positive("fmin", fmin), fmax))
    inside = np.flatnonzero((frequencies >= fmin * (1 - 1e-9)) & (frequencies <= fmax * (1 + 1e-9)))
    inside = inside[np.argsort(frequencies[inside])]
    if inside.size < _FEWEST_FREQUENCIES or fmax > frequencies.max() * 1.05:
        raise ValueError(
            f"The range {fmin:g}-{fmax:g} Hz must hold at least {_FEWEST_FREQUENCIES} of the "
            f"spectrum's frequencies, and must not go beyond its highest, {frequencies.max():g} "
            f"Hz. It holds {inside.size}. Change fmin= and fmax=, or compute the spectrum with a "
            "longer segment=."
        )
    filtered = _warn_of_roll_off(spectrum, fmin, fmax)
    corner = {} if model == "line" else {"corner": Output((), f"frequency of the {model}", "Hz")}
    fit = map_slices(
        partial(_fitted, model=model, x=np.log10(frequencies[inside])),
        spectrum.isel(frequency=inside),
        ("frequency",),
        {
            "exponent": Output((), "exponent", "1"),
            "offset": Output((), "log10 of the power at 1 Hz", f"log10({units_of(spectrum)})"),
            "r_squared": Output((), "R² over the whole range", "1"),
            "error": Output((), "median distance from the line", "decades"),
            "inlier_share": Output((), "share of the range on the line", "1"),
            "bend": Output((), "distance of the background from a line", "decades"),
            "bent": Output((), "the background is bent", "1", bool),
            **corner,
        },
        parameters={"fit_fmin": fmin, "fit_fmax": fmax, "fit_model": model},
    )
    if spectrum.chunks is None and not filtered:
        _warn_of_shape(fit, fmin, fmax)
    return fit


def _warn_of_shape(fit: xr.Dataset, fmin: float, fmax: float) -> None:
    unreliable = fit["bent"]
    if "corner" in fit:
        unreliable = ~unreliable | (fit["corner"] < fmin) | (fit["corner"] > fmax)
        unreliable &= fit["corner"].notnull()
    if not unreliable.any():
        return
    where = f"{fmin:g}-{fmax:g} Hz"
    if unreliable.size > 1:
        where += f" in {int(unreliable.sum())} of {unreliable.size} cases"
    if "corner" not in fit:
        warn(
            f"The spectrum is bent over {where}, so no single exponent describes it. The exponent "
            "that is given is its mean slope in log-log axes. Narrow the range, or use power_law "
            "with model='knee' or model='floor'."
        )
    else:
        warn(
            f"No clear {fit.attrs['fit_model']} lies within {where}, so the data do not determine "
            "its corner frequency. Widen the range, or use another model, such as model='line'."
        )


def _warn_of_roll_off(spectrum: xr.DataArray, fmin: float, fmax: float) -> bool:
    low, high = pass_band(spectrum)
    if reaches := bool(fmin < low * (1 - 1e-6) or fmax > high * (1 + 1e-6)):
        warn(
            f"The data were filtered to {low:.4g}-{high:.4g} Hz, so {fmin:g}-{fmax:g} Hz reaches "
            "into the filter's roll-off and the exponent will be wrong. Fit well inside the pass "
            "band."
        )
    return reaches


def _fitted(power: np.ndarray, x: np.ndarray, model: str) -> tuple[float, ...]:
    if (power < 0).any():
        raise ValueError("The spectrum has negative values. Give power, not its logarithm or dB.")
    share = np.gradient(x)[power > 0]
    if share.size < _FEWEST_FREQUENCIES:
        unknown = (*np.full(6, np.nan), False)
        return unknown if model == "line" else (*unknown, np.nan)
    y = np.log10(power[power > 0])
    level = y.mean()  # taken out, so that the fit's steps do not depend on the unit
    points = LogSpectrum(x[power > 0], y - level, share)
    curves = [points.bent(side) for name, side in BENDS.items() if model in (name, "line")]
    fit, *more = points.straight(curves)
    if model != "line":
        fit = curves[0]
        more.append(10 ** np.clip(fit.parameters[2], -99, 99))
    residuals, total = points.y - fit.curve, np.cov(points.y, aweights=share, ddof=0)
    r_squared = 1 - np.average(residuals**2, weights=share) / total if total > 1e-20 else np.nan
    error = np.quantile(np.abs(residuals), 0.5, weights=share, method="inverted_cdf")
    inliers = np.average(fit.biweights > 0, weights=share)
    return fit.parameters[0], fit.parameters[1] + level, r_squared, error, inliers, *more
