"""The max value test: each subject's best level, averaged, against Monte Carlo draws."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from .._core.checks import check_choice, check_dims, check_integer, check_variables, warn
from .._core.inference import how_reduced
from .._core.mapping import Output
from .._core.options import check_limit
from .._core.random import resolve_seed
from .._core.recording import recorded
from .._core.results import result_attrs
from .._core.tables import map_table
from .._resampling.batches import batches, map_batches
from .._resampling.subjects import with_subjects
from ._compare import EQUAL_COUNTS
from ._nulls import Runs, exchanged

_DRAWS_PER_BATCH = 20_000
_N_BINS = 60
_TIE = 1e-9  # a draw that equals the observed value up to rounding counts as reaching it
_USUAL_ALPHA = 0.05  # a design that cannot reach this p value gets a warning
_STATISTICS = {
    "power": ("power_ratio", "power_cv", "power ratio"),
    "coherence": ("coherence_z", "phase_spread", "coherence z"),
}
_ASSUMPTIONS = {
    "runs": "any of a subject's runs could as well have been the baseline",
    "shared": "runs differ only by the chance of their trials, never in gain or attention",
    "independent": (
        "runs differ only by the chance of their trials, and each level has a baseline of its own"
    ),
}


@recorded()
def max_value_test(
    comparison: xr.Dataset,
    *,
    null: str = "shared",
    dim: str = "condition",
    seed: int | None = None,
    n_draws: int = 1_000_000,
) -> xr.Dataset:
    """Test over subjects whether power or coherence rises at each subject's own best level.

    The best noise level may differ between subjects. So this test takes each subject's largest
    power ratio or coherence z, averages them, and compares the average with Monte Carlo draws under
    the null hypothesis.

    Parameters
    ----------
    comparison : xarray.Dataset
        The result of `compare`, over ``subject`` and the levels.
    null : {"shared", "runs", "independent"}
        How the null distribution is made. Use ``"runs"`` if each level was recorded in a run of its
        own. It exchanges the levels and the baseline within each subject, and needs a few subjects.
        The other two assume that conditions differ only by the random variation of their trials, as
        interleaved conditions do. If the gain varies between runs by just 5%, they give many false
        positives. ``"shared"`` draws one baseline for all of a subject's comparisons.
        ``"independent"`` draws a new one for each, which makes the test too conservative.
    dim : str
        The dimension that holds the levels.
    seed : int, optional
        Fixes the random draws. The seed used is recorded in the result's attributes.
    n_draws : int
        How often the whole group is simulated under the null hypothesis.

    Returns
    -------
    xarray.Dataset
        ``power_max`` is the mean of the subjects' maxima, and ``power_p`` its one-sided p value.
        ``power_null`` is the density of the null distribution at the values ``power_value``, over
        ``null_bin``. The variables that begin with ``coherence`` are the same for the coherence.

        A p value is NaN if any subject's statistic is undefined. There is a warning in that case,
        and if a z is only approximate. The attribute ``null_assumes`` states the test's assumption.

    See Also
    --------
    megmi.steady_state.dunnett : Tests each fixed level over subjects.
    megmi.plot.max_value_test : Plots the null distribution with the observed value.

    References
    ----------
    Tanaka, K., Nemoto, I., Kawakatsu, M. and Uchikawa, Y. (n.d.). Stochastic resonance in brain
    activity elicited by auditory stimuli.

    Examples
    --------
    Test whether some level of noise raises the power of the simulated subjects.

    >>> import megmi
    >>> from megmi import steady_state
    >>> trials = megmi.simulate.steady_state(sfreq=250, seed=0)
    >>> response = steady_state.response(trials)
    >>> comparison = steady_state.compare(response.sel(hemisphere="left"), baseline="no noise")
    >>> test = steady_state.max_value_test(comparison, null="runs", n_draws=2000, seed=0)
    >>> round(float(test["power_max"]), 1), bool(test["power_p"] < 0.05)
    (1.3, True)
    """
    needed = ("power_ratio", "coherence_z", "n_trials", "baseline_n_trials", "n_levels")
    check_variables(comparison, *needed, name="comparison", maker="steady_state.compare")
    _check_not_reduced(comparison)
    check_dims(comparison["power_ratio"], dim, name="comparison")
    check_choice("null", null, _ASSUMPTIONS)
    n_draws, seed = check_integer("n_draws", n_draws, 100), resolve_seed(seed)
    check_limit("n_draws", n_draws, "max_draws")
    if null == "runs":
        check_variables(comparison, "coherence", name="comparison", maker="steady_state.compare")
    table = with_subjects(comparison)
    if table["coherence_z"].chunks is None:
        _warn_if_unreliable(table, null, dim)
    attrs = result_attrs(
        comparison, null=null, null_assumes=_ASSUMPTIONS[null], n_draws=n_draws, seed=seed
    )
    result = xr.Dataset(attrs=attrs)
    for measure, (statistic, spread, label) in _STATISTICS.items():
        names = (measure, spread, "n_trials")
        part = map_table(
            partial(_test, measure=measure, null=null, n_draws=n_draws, seed=seed),
            [
                (table[statistic], ("subject", dim)),
                (_stacked(table, names, "n_trials"), ("subject", "variable", dim)),
                (
                    _stacked(table, [f"baseline_{name}" for name in names], "baseline_n_trials"),
                    ("subject", "variable"),
                ),
                (table["n_levels"], ("subject",)),
            ],
            {
                f"{measure}_max": Output((), f"mean of the largest {label}", "1"),
                f"{measure}_p": Output((), f"p of the largest {label}", "1"),
                f"{measure}_value": Output(("null_bin",), f"mean of the largest {label}", "1"),
                f"{measure}_null": Output(("null_bin",), "density of the null distribution", "1"),
                "n_subjects": Output((), "subjects tested", "1", int),
            },
            coords={"null_bin": np.arange(_N_BINS)},
            attrs=result.attrs,
        )
        result.update(part)
    return result


def _check_not_reduced(comparison: xr.Dataset) -> None:
    """Refuse averaged statistics, whose null distribution is unknown; warn of a dropped label."""
    if not (how := how_reduced(comparison)):
        return
    message = (
        f"This comparison was {how}. The null distribution of max_value_test holds only for the "
        "statistics as compare computed them, so pass its result unchanged. If you only selected "
        "from it, use .sel without drop=True."
    )
    # A mean turns these flags into fractions.
    if "coherence_valid" in comparison and comparison["coherence_valid"].dtype.kind == "f":
        raise ValueError(message)
    warn(message)


def _stacked(table: xr.Dataset, names: Sequence[str], like: str) -> xr.DataArray:
    """Stack variables; those that an older comparison lacks are NaN."""
    unknown = table[like] * np.nan
    parts = xr.Dataset({name: table.get(name, unknown) for name in names})
    return parts.to_dataarray().drop_vars("variable")


def _warn_if_unreliable(table: xr.Dataset, null: str, dim: str) -> None:
    present = (table["n_trials"] > 0) & (table["baseline_n_trials"] > 0)
    undefined = present & table["coherence_z"].isnull()
    if count := int(undefined.sum()):
        warn(
            f"{count} coherence z value(s) are undefined (see coherence_status), so their "
            "coherence_p is NaN. Use steady_state.permutation_test or dunnett."
        )
    if count := int((present & ~undefined & ~table.get("coherence_valid", present)).sum()):
        complete = "coherence" in table and (table["n_levels"] <= present.sum(dim)).all()
        warn(
            f"{count} coherence z value(s) come from a resultant length R of 0.45 or more, where z "
            "is not standard "
            + (
                "normal. coherence_p allows for that, but do not read coherence_max as a z score."
                if complete
                else "normal, so coherence_p is too small. Pass every level to compare."
            )
        )
    if null == "runs":
        counts, base = table["n_trials"].where(present), table["baseline_n_trials"]
        if (np.fmax(counts.max(dim), base) > 2 * np.fmin(counts.min(dim), base)).any():
            warn(
                "The runs' trial counts differ more than twofold, so exchanging them is only "
                f"approximate. {EQUAL_COUNTS}"
            )
        smallest = float((1 / (1 + present.sum(dim))).prod("subject").min())
        if smallest > _USUAL_ALPHA:
            warn(
                f"With so few subjects, exchanging runs cannot give a p below {smallest:.2g}, "
                "however large the effect is. Add subjects, or use null='shared' if the "
                "conditions were interleaved."
            )


def _test(
    statistics: np.ndarray,
    levels: np.ndarray,
    baselines: np.ndarray,
    n_levels: np.ndarray,
    measure: str,
    null: str,
    n_draws: int,
    seed: int,
) -> tuple:
    maxima, subjects = [], []
    for own, table, base, count in zip(statistics, levels, baselines, n_levels, strict=True):
        if (present := table[-1] > 0).any() and base[-1] > 0:
            maxima.append(own[present].max())
            values, spread, n = np.column_stack([base, table[:, present]])
            subjects.append(Runs(measure, values, spread, n, int(count)))
    observed = np.mean(maxima) if maxima else np.nan
    if np.isnan(observed):
        return np.nan, np.nan, *np.full((2, _N_BINS), np.nan), len(subjects)
    if null != "runs":
        samplers = [runs.drawn(shared=null == "shared") for runs in subjects]
    elif all(runs.complete for runs in subjects):
        samplers = exchanged(subjects)
    else:
        raise ValueError(
            "null='runs' exchanges all levels, and the comparison holds fewer than its n_levels. "
            "Pass every level to compare, or use null='shared'."
        )

    def draw(generator: np.random.Generator, size: int) -> np.ndarray:
        return np.mean([sampler(generator, size) for sampler in samplers], axis=0)

    work = batches(n_draws, _DRAWS_PER_BATCH, keyed_by_start=True)
    edges = np.histogram_bin_edges(next(map_batches(draw, work[:1], seed)), _N_BINS)

    def tally(generator: np.random.Generator, size: int) -> np.ndarray:
        means = draw(generator, size)
        return np.append(
            np.histogram(means, _N_BINS, (edges[0], edges[-1]))[0], np.sum(means >= observed - _TIE)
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
        len(subjects),
    )
