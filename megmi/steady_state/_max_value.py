"""The max value test: each subject's best level, averaged, against Monte Carlo draws."""

from functools import partial

import numpy as np
import xarray as xr

from .._core.checks import check_choice, check_dims, check_integer, check_variables
from .._core.mapping import Output
from .._core.options import check_limit
from .._core.random import resolve_seed
from .._core.results import result_attrs
from .._core.tables import map_table
from .._resampling.batches import batches, map_batches
from .._subjects import with_subjects

_DRAWS_PER_BATCH = 20_000
_N_BINS = 60
_STATISTICS = {"power": ("power_ratio", "power ratio"), "coherence": ("coherence_z", "coherence z")}


def max_value_test(
    comparison: xr.Dataset,
    *,
    null: str = "shared",
    dim: str = "condition",
    seed: int | None = None,
    n_draws: int = 1_000_000,
) -> xr.Dataset:
    """Test over subjects whether some level, not the same for all, raises power or coherence.

    Parameters
    ----------
    comparison : xarray.Dataset
        From `compare`, over ``subject`` and the levels.
    null : {"shared", "independent"}
        A subject's comparisons share one baseline, and ``"shared"`` draws them so.
        ``"independent"`` ignores that, and rejects too seldom.
    dim : str
        The dimension of the levels.
    seed : int, optional
        The seed used is recorded in the result's attributes.
    n_draws : int
        Of the whole group under the null.

    Returns
    -------
    xarray.Dataset
        For ``power`` and ``coherence``: the mean of the subjects' maxima (``power_max``), its
        upper-tail p (``power_p``), and the null's density over ``null_bin`` (``power_null`` at
        ``power_value``). A p is NaN if any subject's statistic is undefined.
    """
    needed = ("power_ratio", "coherence_z", "n_trials", "baseline_n_trials", "n_levels")
    check_variables(comparison, *needed, name="comparison", maker="steady_state.compare")
    check_dims(comparison["power_ratio"], dim, name="comparison")
    check_choice("null", null, ("shared", "independent"))
    n_draws, seed = check_integer("n_draws", n_draws, 100), resolve_seed(seed)
    check_limit("n_draws", n_draws, "max_draws")
    table = with_subjects(comparison[list(needed)])
    design = [(table["n_trials"], ("subject", dim))] + [
        (table[name], ("subject",)) for name in needed[3:]
    ]
    result = xr.Dataset(attrs=result_attrs(comparison, null=null, n_draws=n_draws, seed=seed))
    for measure, (variable, label) in _STATISTICS.items():
        part = map_table(
            partial(_test, measure=measure, shared=null == "shared", n_draws=n_draws, seed=seed),
            [(table[variable], ("subject", dim)), *design],
            {
                f"{measure}_max": Output((), f"mean of the largest {label}", "1"),
                f"{measure}_p": Output((), f"p of the largest {label}", "1"),
                f"{measure}_value": Output(("null_bin",), f"mean of the largest {label}", "1"),
                f"{measure}_null": Output(("null_bin",), "density under the null", "1"),
                "n_subjects": Output((), "subjects tested", "1", int),
            },
            coords={"null_bin": np.arange(_N_BINS)},
            attrs=result.attrs,
        )
        result.update(part)
    return result


def _test(
    values: np.ndarray,
    n_trials: np.ndarray,
    baseline_trials: np.ndarray,
    n_levels: np.ndarray,
    measure: str,
    shared: bool,
    n_draws: int,
    seed: int,
) -> tuple:
    present = np.nan_to_num(n_trials) > 0
    subjects = np.flatnonzero(present.any(axis=1) & (np.nan_to_num(baseline_trials) > 0))
    observed = np.mean([values[s, present[s]].max() for s in subjects]) if subjects.size else np.nan
    if np.isnan(observed):
        return np.nan, np.nan, *np.full((2, _N_BINS), np.nan), subjects.size
    designs = [
        (np.resize(n_trials[s, present[s]], int(n_levels[s])), baseline_trials[s]) for s in subjects
    ]

    def draw(generator: np.random.Generator, size: int) -> np.ndarray:
        return np.mean(
            [_maxima(generator, size, *each, measure, shared) for each in designs], axis=0
        )

    work = batches(n_draws, _DRAWS_PER_BATCH, keyed_by_start=True)
    edges = np.histogram_bin_edges(next(map_batches(draw, work[:1], seed)), _N_BINS)

    def tally(generator: np.random.Generator, size: int) -> np.ndarray:
        means = draw(generator, size)
        return np.append(
            np.histogram(means, _N_BINS, (edges[0], edges[-1]))[0], np.sum(means >= observed)
        )

    counts = np.zeros(_N_BINS + 1)
    for batch in map_batches(tally, work, seed, "Max value test"):
        counts += batch
    density = counts[:-1] / n_draws / np.diff(edges)
    return (
        observed,
        (1 + counts[-1]) / (1 + n_draws),
        (edges[1:] + edges[:-1]) / 2,
        density,
        subjects.size,
    )


def _maxima(
    generator: np.random.Generator,
    size: int,
    levels: np.ndarray,
    n0: float,
    measure: str,
    shared: bool,
) -> np.ndarray:
    """Draw one subject's largest statistic over levels with these trial counts."""
    largest, base = np.full(size, -np.inf), None
    for n in levels:
        if measure == "power":
            if base is None or not shared:
                base = generator.standard_gamma(n0, size) / n0
            statistic = generator.standard_gamma(n, size) / n / base
        else:
            if base is None or not shared:
                base = generator.standard_normal(size) / np.sqrt(n0 - 4)
            own = generator.standard_normal(size) / np.sqrt(n - 4)
            statistic = (own - base) / np.sqrt(1 / (n - 4) + 1 / (n0 - 4))
        np.maximum(largest, statistic, out=largest)
    return largest
