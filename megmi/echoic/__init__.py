"""The lifetime of echoic memory, from how the evoked response recovers between tones."""

from ._average import cross_average, sub_averages
from ._bootstrap import bootstrap_lifetime
from ._design import check_balance, design
from ._fit import fit_lifetime
from ._summary import compare_hemispheres, summary

__all__ = [
    "bootstrap_lifetime",
    "check_balance",
    "compare_hemispheres",
    "cross_average",
    "design",
    "fit_lifetime",
    "sub_averages",
    "summary",
]
