"""Power and phase coherence of steady-state responses, and tests for stochastic resonance."""

from ._compare import compare
from ._group import anova, dunnett
from ._max_value import max_value_test
from ._permutation import permutation_test
from ._response import coefficients, response

__all__ = [
    "anova",
    "coefficients",
    "compare",
    "dunnett",
    "max_value_test",
    "permutation_test",
    "response",
]
