"""How closely, and how much later, the brain follows a stimulus feature such as an envelope."""

from ._decompose import decompose
from ._envelope import envelope
from ._mi import delayed_mi
from ._permutation import permutation_test
from ._sources import align_stimulus

__all__ = ["align_stimulus", "decompose", "delayed_mi", "envelope", "permutation_test"]
