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
    """Test whether pairs of bands classify the stimuli better than single bands do.

    This is a paired t-test of the classifier's effect size φ.

    Parameters
    ----------
    classification : xarray.Dataset
        The result of `classify`.
    dim : str or list of str, optional
        The dimension whose entries are the test's independent observations. The default is
        ``"subject"``, after averaging over the stimuli, or the stimuli if there is only one
        subject. Cogan and Poeppel use ``["subject", "condition"]``, which treats one subject's
        sentences as independent.
    against : {"best", "mean"}
        What each pair is compared with. ``"best"`` takes, for each subject and pair, the better of
        its two bands. That choice favours the single band, so the test is one-sided. ``"mean"`` is
        the paper's two-sided test against the mean of all bands, in which a pair comes out better
        even if only one of its bands is informative.
    each_pair : bool
        If true, give an uncorrected test for each ``pair`` instead of one test of their mean.

    Returns
    -------
    xarray.Dataset
        The mean φ of ``single`` bands and of ``pairs``, ``t`` (positive if pairs are better), its
        degrees of freedom ``df``, and the ``p_value``.

    See Also
    --------
    megmi.phase_coding.classify : Computes φ for each band and pair.

    References
    ----------
    Cogan, G. B. and Poeppel, D. (2011). A mutual information analysis of neural coding of speech by
    low-frequency MEG phase information. Journal of Neurophysiology 106, 554–563.
    https://doi.org/10.1152/jn.00075.2011

    Examples
    --------
    With one subject, the three sentences are the observations, which gives two degrees of freedom.

    >>> import megmi
    >>> from megmi import phase_coding
    >>> data = megmi.simulate.phase_coding(duration=5, sfreq=50, seed=0)
    >>> classification = phase_coding.classify(phase_coding.phase(data), n_permutations=19, seed=0)
    >>> test = phase_coding.compare_pairs(classification)
    >>> int(test["df"]), round(float(test["single"]), 1), round(float(test["pairs"]), 1)
    (2, 1.2, 1.2)
    """
    check_variables(classification, "phi", "n_bands", name="classification", maker="classify")
    check_choice("against", against, ("best", "mean"))
    phi = classification["phi"]
    if not (phi["n_bands"] == 2).any():
        raise ValueError(
            "The classification has no pairs of bands to compare. Run classify on the phases of "
            "two bands or more."
        )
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
        else _better_band_of_each_pair(singles, pairs)
    )
    averaged = [] if each_pair else ["pair"]
    if "condition" not in units:
        averaged.append("condition")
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


def _better_band_of_each_pair(singles: xr.DataArray, pairs: xr.DataArray) -> xr.DataArray:
    bands = singles["code"].values.tolist()
    members = {f"{one} + {other}": (one, other) for one in bands for other in bands}
    better = []
    for pair in pairs["pair"].values.tolist():
        if pair not in members:
            raise ValueError(
                f"The pair {pair!r} lacks one of its bands in this classification. When you select "
                "along 'code', keep both single bands together with their pair."
            )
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
