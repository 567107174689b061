"""The order of the stimuli in the session, which the classifier's permutations must respect.

Trials that are close in time can be alike for reasons unrelated to the stimulus, as when an
artefact repeats at nearly their rate. A test that shuffles labels freely mistakes this for
information about the stimulus, unless the stimuli were mixed over the whole session.
"""

import numpy as np
import pandas as pd
import xarray as xr

from .._core.checks import warn
from .._core.random import stream
from .._resampling.maximum import corrected_p

_N_SHUFFLES = 999
# An order counts as unmixed at this p value, so that truly random orders seldom get a warning.
_UNMIXED_P = 0.005


def session_keys(phase: xr.DataArray) -> dict[str, xr.DataArray]:
    """Return each trial's ``run`` and ``onset``, as far as they are known."""
    return {
        name: phase[name]
        for name in ("run", "onset")
        if name in phase.coords and "trial" in phase[name].dims
    }


def in_order(n_trials: int, run: np.ndarray | None, onset: np.ndarray | None) -> np.ndarray:
    """Return the trials' indices sorted by run and onset, and otherwise in their stored order."""
    keys = [np.arange(n_trials)]
    keys += [] if onset is None else [onset]
    keys += [] if run is None else [pd.factorize(run, sort=True)[0]]
    return np.lexsort(keys)


def blocks(labels: np.ndarray, order: np.ndarray, size: int) -> np.ndarray:
    """Give one number to each `size` trials that follow each other in `order`."""
    numbers = np.argsort(order) // size
    if pd.Series(labels).groupby(numbers).nunique().max() < 2:
        raise ValueError(
            f"No block of {size} trials holds two stimuli, so no labels can be exchanged. Use a "
            "larger block=. If the stimuli were never mixed, their effect cannot be separated "
            "from that of the time in the session."
        )
    return numbers


def warn_if_unmixed(phase: xr.DataArray) -> None:
    """Warn if the stimuli are further apart in the session than a random order would put them."""
    known = session_keys(phase)
    if not known:
        return
    arrays = xr.broadcast(phase["condition"], *known.values())
    rows = [each.transpose(..., "trial").values.reshape(-1, each.sizes["trial"]) for each in arrays]
    for row in zip(*rows, strict=True):
        trials = pd.DataFrame(dict(zip(["condition", *known], row, strict=True)))
        trials = trials.dropna(axis=1, how="all").dropna()
        if "condition" not in trials or trials.shape[1] < 2:
            continue
        order = in_order(len(trials), trials.get("run"), trials.get("onset"))
        labels = pd.factorize(trials["condition"])[0][order]
        # Without onsets, the order within a run may be no more than that of the labels.
        if _unmixed(labels) if "onset" in trials else _each_run_has_one_stimulus(trials):
            warn(
                "The stimuli were not mixed over the session: they came in stretches, or some "
                "came only early or late. Anything that makes neighbouring trials alike then "
                "looks like information about the stimulus, and the p values can be too small. "
                "Give block=, a number of consecutive trials that holds several stimuli. If each "
                "stimulus had a stretch or run to itself, no test can tell its effect from that "
                "of the time in the session."
            )
            return


def _each_run_has_one_stimulus(trials: pd.DataFrame) -> bool:
    return bool(trials["run"].nunique() > 1 == trials.groupby("run")["condition"].nunique().max())


def _unmixed(labels: np.ndarray) -> bool:
    """Test whether repeats, or differences in the stimuli's mean positions, exceed chance."""
    shuffled = stream(0, 0).permuted(np.tile(labels, (_N_SHUFFLES, 1)), axis=1)
    orders = np.vstack([labels, shuffled])
    repeats = np.count_nonzero(orders[:, 1:] == orders[:, :-1], axis=1)
    places = np.arange(labels.size) - (labels.size - 1) / 2
    apart = np.sum(
        [((orders == at) @ places) ** 2 / count for at, count in enumerate(np.bincount(labels))],
        axis=0,
    )
    return any(corrected_p(each[0], each[1:]) <= _UNMIXED_P for each in (repeats, apart))
