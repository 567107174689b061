"""The filters, which are also at the top of the package."""

from ._preparing.filters import bandpass, notch, sliding

__all__ = ["bandpass", "notch", "sliding"]
