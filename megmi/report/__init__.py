"""The page that ``megmi report`` writes; these names are for the command line, not public."""

from ._page import write_report
from ._request import Request

__all__ = ["Request", "write_report"]
