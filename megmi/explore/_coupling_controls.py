"""The controls of the coupling explorer."""

from typing import Any

import ipywidgets as widgets
import xarray as xr

from ._controls import choice, slider, switch, time_slider


def coupling_controls(trials: xr.DataArray, sfreq: float) -> dict[str, Any]:
    """Make them by name, in the order in which they stand."""
    highest, reach = min(int(sfreq / 2), 100), max(200, round(5e3 / sfreq))
    offsets = min(20, trials.sizes["trial"] - 1)
    estimators = {"binned": "binned", "Gaussian copula (q = 1)": "gaussian_copula"}
    return {
        "band": slider("band (Hz)", (3, 20), 0, highest, 0.5, "Filters the averages and the MI"),
        "window": time_slider("window", trials, (0, 0.25), "Or drag over the averages"),
        "q": slider("q", 1, 0.25, 8, 0.25, "Rényi order; 1 is Shannon's MI"),
        "max_delay": slider("delays to ± (ms)", 50, 1, reach, 1, "The longest shift that is tried"),
        "trial_offset": slider(
            "trial offset", 0, 0, offsets, 1, "Pairs left with a later right trial"
        ),
        "ongoing": switch("subtract the response", False, "The MI of ongoing activity alone"),
        "pin": widgets.ToggleButton(
            description="Pin this curve", icon="thumb-tack", tooltip="Keeps it, for comparison"
        ),
        "statistics": switch("statistics", True, "Tests, intervals and the reading"),
        "estimator": choice("estimator", estimators, "The copula needs no bins"),
        "equalize": switch("equalize trials", False, "Against shared artefacts and gain"),
        "bins": slider("bins", 10, 2, 32, 1, "For each hemisphere"),
        "binning": choice("binning", ["width", "shared", "quantile"], "Quantiles resist outliers"),
        "block": slider("shuffle block", 0, 0, 60, 2, "Shuffle within so many trials; 0: all"),
        "peak_window": time_slider("peak window", trials, (0.07, 0.14), "Where the responses peak"),
        "lag_band": slider(
            "lag band (Hz)", (3, 40), 0, highest, 0.5, "For lagged coupling; keep it wide"
        ),
        "n_single": slider("single trials", 0, 0, 10, 1, "Drawn behind the averages"),
        "band_width": slider("band width (Hz)", 5, 1, 20, 1, "Of each row of the landscape"),
        "window_width": slider(
            "window width (ms)", 100, 20, 500, 10, "Of each row of the landscape"
        ),
        "delay": slider("delay (ms)", 0, -reach, reach, 1, "Of the histogram; or click the curve"),
    }
