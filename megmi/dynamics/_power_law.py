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

_FEWEST_FREQUENCIES = 5


@recorded()
def power_law(
    spectrum: xr.DataArray, *, fmin: float, fmax: float, model: str = "line"
) -> xr.Dataset:
    """Fit ``log10(power) = offset - exponent * log10(f)``, passing over peaks and notches.

    Each octave weighs the same. A range that reaches past a known filter edge gets a warning.
    So does a line on a spectrum that is bent; the exponent is then the mean slope over the range.

    Parameters
    ----------
    spectrum : xarray.DataArray
        From `spectrum`.
    fmin, fmax : float
        The range to fit, in Hz. It must reach past the peaks on both sides.
    model : {"line", "knee", "floor"}
        ``"knee"`` levels off below a corner, as ``10**offset / (corner**exponent + f**exponent)``.
        ``"floor"`` adds white noise, which takes over above the corner.

    Returns
    -------
    xarray.Dataset
        ``exponent`` (1 for 1/f), ``offset``, and the model's ``corner`` in Hz if it has one.
        ``r_squared`` is over the whole range, peaks and notches included; ``inlier_share`` is
        how much of it was not passed over, and ``error`` the median distance from the curve in
        decades. ``bend`` is the background's RMS distance from a line, and ``bent`` says whether
        that is beyond doubt. All are NaN for a flat signal.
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
            f"{fmin:g}-{fmax:g} Hz must hold at least {_FEWEST_FREQUENCIES} of the spectrum's "
            f"frequencies and end by its highest, {frequencies.max():g} Hz; it holds "
            f"{inside.size}. Change the range, or use longer segments."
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
            "bent": Output((), "the background is no line", "1", bool),
            **corner,
        },
        parameters={"fit_fmin": fmin, "fit_fmax": fmax, "fit_model": model},
    )
    if spectrum.chunks is None and not filtered:
        _warn_of_shape(fit, fmin, fmax)
    return fit


def _warn_of_shape(fit: xr.Dataset, fmin: float, fmax: float) -> None:
    doubted = fit["bent"]
    if "corner" in fit:
        doubted = ~doubted | (fit["corner"] < fmin) | (fit["corner"] > fmax)
        doubted &= fit["corner"].notnull()
    if not doubted.any():
        return
    where = f"{fmin:g}-{fmax:g} Hz" + f" in {int(doubted.sum())} of {doubted.size} cases" * (
        doubted.size > 1
    )
    if "corner" not in fit:
        warn(
            f"The spectrum is bent over {where}, so it has no one exponent, and this is its mean "
            "slope. Narrow the range, or use power_law with model='knee' or model='floor'."
        )
    else:
        warn(
            f"No clear {fit.attrs['fit_model']} lies within {where}, so the data do not determine "
            "it. Widen the range, or use another model."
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
        return (np.nan,) * 6 + (False,) + (np.nan,) * (model != "line")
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
    inliers = np.average(fit.trust > 0, weights=share)
    return fit.parameters[0], fit.parameters[1] + level, r_squared, error, inliers, *more
