"""Whether two bands together classify better than one."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy.stats
import xarray as xr

from .._core.checks import check_choice, check_variables
from .._core.mapping import Output
from .._core.recording import note, recorded
from .._core.tables import map_table


@recorded()
def compare_pairs(
    classification: xr.Dataset,
    *,
    dim: str | Sequence[str] | None = None,
    against: str = "best",
    each_pair: bool = False,
) -> xr.Dataset:
    """Test whether pairs of bands classify better than single bands, by a paired t-test of φ.

    Parameters
    ----------
    classification : xarray.Dataset
        From `classify`.
    dim : str or list of str, optional
        The units of the test. The default is ``"subject"``, averaged over the stimuli, or the
        stimuli where there is one subject. Cogan and Poeppel use ``["subject", "condition"]``,
        which counts one subject's sentences as independent.
    against : {"best", "mean"}
        ``"best"`` takes, for each subject and pair, the better of its two bands. That choice
        favours the single band, so the test is one-sided. ``"mean"`` is the paper's two-sided
        test against the mean of all bands, which a pair wins if just one of them is informative.
    each_pair : bool
        Give an uncorrected test for each ``pair``, in place of one for their mean.

    Returns
    -------
    xarray.Dataset
        The mean φ of ``single`` bands and of ``pairs``, ``t`` (positive: pairs are better),
        ``df`` and the ``p_value``.
    """
    check_variables(classification, "phi", "n_bands", name="classification", maker="classify")
    check_choice("against", against, ("best", "mean"))
    phi = classification["phi"]
    if not (phi["n_bands"] == 2).any():
        raise ValueError("There are no pairs to compare. Classify with two bands or more.")
    if dim is None:
        dim = "subject" if phi.sizes.get("subject", 1) > 1 else "condition"
    units = [dim] if isinstance(dim, str) else list(dim)
    note(dim=units)
    singles, pairs = (
        phi.isel(code=(phi["n_bands"] == n).values).drop_vars("n_bands") for n in (1, 2)
    )
    pairs = pairs.rename(code="pair")
    rivals = (
        singles.mean("code").broadcast_like(pairs)
        if against == "mean"
        else _better_members(singles, pairs)
    )
    averaged = ["pair"] * (not each_pair) + ["condition"] * ("condition" not in units)
    return map_table(
        partial(_paired_t, alternative="greater" if against == "best" else "two-sided"),
        [(part.mean(averaged), units) for part in (rivals, pairs)],
        {
            "single": Output((), f"φ of the {against} single band", "1"),
            "pairs": Output((), "mean φ of pairs", "1"),
            "t": Output((), "paired t", "1"),
            "df": Output((), "degrees of freedom", "1", int),
            "p_value": Output((), "p value", "1"),
        },
        attrs={**classification.attrs, "units_of_test": ", ".join(units), "against": against},
    )


def _better_members(singles: xr.DataArray, pairs: xr.DataArray) -> xr.DataArray:
    bands = singles["code"].values.tolist()
    members = {f"{one} + {other}": (one, other) for one in bands for other in bands}
    better = []
    for pair in pairs["pair"].values.tolist():
        if pair not in members:
            raise ValueError(f"The pair {pair!r} lacks one of its bands. Select both with it.")
        one, other = (singles.sel(code=band, drop=True) for band in members[pair])
        better.append(one.where(one.mean("condition") >= other.mean("condition"), other))
    return xr.concat(better, pairs["pair"].variable)


def _paired_t(single: np.ndarray, pairs: np.ndarray, alternative: str) -> tuple:
    known = ~np.isnan(pairs - single)
    single, pairs = single[known], pairs[known]
    # Equal differences, as when every classifier is perfect, leave t undefined.
    if single.size < 2 or np.ptp(pairs - single) < 1e-12:
        return single.mean(), pairs.mean(), np.nan, single.size - 1, np.nan
    test = scipy.stats.ttest_rel(pairs, single, alternative=alternative)
    return single.mean(), pairs.mean(), test.statistic, test.df, test.pvalue
