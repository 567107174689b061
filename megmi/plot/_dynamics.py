"""Pictures of spectra and attractors."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from .._drawing.coupling import P_VALUE
from .._drawing.elements import drawn, shows_no_test
from .._drawing.labels import axis_label, milliseconds, readable
from .._drawing.layers import band, dots, line, marker
from .._drawing.palette import DATA, GREY, INK, SERIES
from .._drawing.picture import Picture, finish
from .._drawing.selection import only, series

_MOST_POINTS = 5000


@drawn
@shows_no_test
def spectrum(spectrum: xr.DataArray, *, fit: xr.Dataset | None = None) -> Picture:
    """Plot a spectrum on logarithmic axes, with its power law.

    Parameters
    ----------
    spectrum : xarray.DataArray
        From `megmi.dynamics.spectrum`, with a curve for each slice of other dimensions.
    fit : xarray.Dataset, optional
        From `megmi.dynamics.power_law` on that spectrum.

    Returns
    -------
    holoviews.Overlay
    """
    factor, shown = (
        readable(spectrum)[0],
        spectrum.isel(frequency=(spectrum["frequency"] > 0).values),
    )
    table = shown.to_dataset(name="power")
    if fit is not None:
        table = table.assign(
            {name: fit[name].variable for name in ("exponent", "offset", "corner") if name in fit}
        )
    layers, exponents = [], []
    for label, colour, part in series(table, "frequency"):
        power = part["power"].where(part["power"] > 0) * factor
        layers.append(line(part["frequency"], power, colour, label or "spectrum", line_width=1.5))
        if fit is not None:
            grid, model = (
                np.geomspace(fit.attrs["fit_fmin"], fit.attrs["fit_fmax"]),
                fit.attrs.get("fit_model", "line"),
            )
            name = "power law" + f" with a {model}" * (model != "line")
            layers.append(
                line(grid, factor * _background(grid, part, model), INK, name, line_dash="dashed")
            )
            exponents.append(f"{float(part['exponent']):.2f}")
    title = "Spectrum" + f"; exponent {', '.join(exponents[:4])}" * bool(exponents)
    return finish(
        layers, spectrum, title, "frequency (Hz)", axis_label(spectrum), logx=True, logy=True
    )


def _background(frequencies: np.ndarray, fit: xr.Dataset, model: str) -> np.ndarray:
    exponent = float(fit["exponent"])
    power = 10 ** float(fit["offset"]) * frequencies**-exponent
    if model == "line":
        return power
    beyond = (frequencies / float(fit["corner"])) ** exponent
    return power / (1 + 1 / beyond) if model == "knee" else power * (1 + beyond)


@drawn
def embedding(embedded: xr.DataArray) -> Picture:
    """Plot a signal against itself one delay later, for its first 5,000 points.

    Parameters
    ----------
    embedded : xarray.DataArray
        From `megmi.dynamics.embed`, for one signal.

    Returns
    -------
    holoviews.Overlay
    """
    embedded = only(embedded, "time", "lag", optional=["trial"])
    if embedded.sizes["lag"] < 2:
        raise ValueError(
            "An embedding of one dimension has nothing to plot against. Use two or more."
        )
    points = embedded.values.reshape(-1, embedded.sizes["lag"])[:, :2] * readable(embedded)[0]
    x, y = points[np.isfinite(points[:, 0])][:_MOST_POINTS].T
    lag, units = float(embedded["lag"][1]), readable(embedded)[1]
    later = f"{lag * 1e3:.0f} ms" if lag < 1 else f"{lag:g} s"
    size = {"frame_width": 300, "frame_height": 280}
    cloud = dots(x, y, DATA, size=2, alpha=0.5)
    return finish(
        [cloud],
        embedded,
        "Delay embedding",
        f"signal ({units})",
        f"signal {later} later ({units})",
        size,
    )


@drawn
def lyapunov(
    results: xr.DataArray | xr.Dataset | Mapping[str, xr.DataArray | xr.Dataset],
) -> Picture:
    """Plot the Lyapunov exponent against the evolution time, beside that of surrogates.

    Parameters
    ----------
    results : xarray.DataArray, xarray.Dataset, or a dict of them
        From `megmi.dynamics.lyapunov` or `lyapunov_test`, for one signal each, as in
        ``{"raw": ..., "3-20 Hz": ...}``. A test adds the surrogates' mean ± 2 SD.

    Returns
    -------
    holoviews.Overlay
    """
    named = {"data": results} if isinstance(results, xr.DataArray | xr.Dataset) else results
    layers = [marker(0, vertical=False)]
    for colour, (label, result) in zip(SERIES, named.items(), strict=False):
        result = only(result, "evolve")
        x, values = (
            milliseconds(result["evolve"]),
            result if isinstance(result, xr.DataArray) else result["lyapunov"],
        )
        if isinstance(result, xr.Dataset):
            mean, spread = result["surrogate_mean"], 2 * result["surrogate_sd"]
            layers.append(band(x, mean - spread, mean + spread, GREY, f"surrogates of {label}"))
        notes = (
            {P_VALUE: result["p_value"].values}
            if "p_value" in getattr(result, "data_vars", ())
            else {}
        )
        layers += [line(x, values, colour, label).silent(), dots(x, values, colour).noting(notes)]
    source = next(iter(named.values()))
    return finish(
        layers,
        source,
        "Largest Lyapunov exponent",
        "evolution time Δ (ms)",
        "λ (1/s)",
        padding=0.05,
    )
