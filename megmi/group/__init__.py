"""Statistics over subjects, for any labelled result."""

from ._table import clusters
from ._test import test

__all__ = ["clusters", "test"]
