"""The filters, which are also available as ``megmi.bandpass`` and so on."""

from ._preparing.filters import bandpass, notch, sliding

__all__ = ["bandpass", "notch", "sliding"]
