"""The plain reading of a trigger line: an event wherever it steps up, as in MNE."""

import numpy as np

from .devices import looks_like_two_devices
from .edges import SETTLING, longest_passage
from .runs import Decoded, Runs


def is_clean(runs: Runs, sfreq: float) -> bool:
    """Return whether a line can be interpreted in only one way.

    It holds whole codes, begins at 0 and is there most of the time. No rest is as brief as a
    bounce, and no code beside another is as brief as bits that settle. It steps from one code
    down to another only as the bits that were just added end, and shows no second device.
    """
    levels, lengths = runs.levels, runs.lengths
    at_rest = levels == 0
    if not at_rest[0] or levels.min() < 0 or (levels % 1).any():
        return False
    if lengths[at_rest].sum() <= lengths[~at_rest].sum():
        return False
    if (lengths[1:-1][at_rest[1:-1]] <= SETTLING * sfreq).any():
        return False
    direct = np.flatnonzero(~at_rest[:-1] & ~at_rest[1:])
    if (np.minimum(lengths[direct], lengths[direct + 1]) <= longest_passage(sfreq)).any():
        return False
    whole = Runs(runs.starts, levels.astype(np.int64), runs.end)
    down = direct[levels[direct + 1] < levels[direct]]
    before, top, after = (whole.levels[down + step] for step in (-1, 0, 1))
    if ((after != before) | (after & ~top != 0)).any():
        return False
    return not (direct.size and looks_like_two_devices(whole, sfreq))


def decode_clean(runs: Runs) -> Decoded:
    """Take an event at each step up, with the level that it reaches as its code."""
    rises = np.flatnonzero(np.diff(runs.levels) > 0) + 1
    return Decoded(runs.starts[rises], runs.levels[rises].astype(np.int64))
