"""The controls of the coupling explorer."""

from typing import Any

import ipywidgets as widgets
import xarray as xr

from ._controls import choice, slider, switch, time_slider


def coupling_controls(trials: xr.DataArray, sfreq: float) -> dict[str, Any]:
    """Make the controls by name, in their order on screen."""
    highest, reach = min(int(sfreq / 2), 100), max(200, round(5e3 / sfreq))
    offsets = min(20, trials.sizes["trial"] - 1)
    estimators = {"binned": "binned", "Gaussian copula (q = 1)": "gaussian_copula"}
    return {
        "band": slider("band (Hz)", (3, 20), 0, highest, 0.5, "Filters the averages and the MI"),
        "window": time_slider(
            "window", trials, (0, 0.25), "Time analysed; or drag over the averages"
        ),
        "q": slider("q", 1, 0.25, 8, 0.25, "Rényi order; 1 is Shannon's MI"),
        "max_delay": slider(
            "delays to ± (ms)", 50, 1, reach, 1, "The longest delay tried (max_delay)"
        ),
        "trial_offset": slider(
            "trial offset", 0, 0, offsets, 1, "Pairs each left trial with a later right one"
        ),
        "ongoing": switch("subtract the response", False, "Gives the MI of ongoing activity alone"),
        "pin": widgets.ToggleButton(
            description="Pin this curve",
            icon="thumb-tack",
            tooltip="Keeps this MI curve for comparison",
        ),
        "statistics": switch("statistics", True, "Runs the tests and confidence intervals"),
        "estimator": choice(
            "estimator",
            estimators,
            "The Gaussian copula needs no bins, but misses non-monotonic dependence",
        ),
        "equalize": switch(
            "equalize trials",
            False,
            "Scales all trials to one size, so that shared artefacts do not look like coupling",
        ),
        "bins": slider("bins", 10, 2, 32, 1, "The number of amplitude bins for each side"),
        "binning": choice(
            "binning",
            ["width", "shared", "quantile"],
            "Bins of equal width, the same bins for both sides, or bins of equal counts",
        ),
        "block": slider(
            "shuffle block",
            0,
            0,
            60,
            2,
            "The test shuffles within blocks of this many trials; 0 shuffles all trials",
        ),
        "peak_window": time_slider(
            "peak window", trials, (0.07, 0.14), "Where the evoked peaks are sought"
        ),
        "lag_band": slider(
            "lag band (Hz)",
            (3, 40),
            0,
            highest,
            0.5,
            "The band of the test of lagged coupling; keep it wide",
        ),
        "n_single": slider("single trials", 0, 0, 10, 1, "How many are drawn behind the averages"),
        "band_width": slider(
            "band width (Hz)", 5, 1, 20, 1, "The width of each band in the landscape"
        ),
        "window_width": slider(
            "window width (ms)", 100, 20, 500, 10, "The length of each window in the landscape"
        ),
        "delay": slider(
            "delay (ms)", 0, -reach, reach, 1, "The histogram's delay; or click the curve"
        ),
    }
