"""The rule for two devices on one line, such as a stimulus port and a button box."""

import numpy as np

from .edges import merge_settling_bits
from .runs import LONGEST_PULSE, MUCH_LONGER, Decoded, Runs

_CLOCK_PERIOD = 0.05  # s; a bit that comes back sooner than this is a clock, such as a screen's
_COINCIDENCE = 0.1  # the share of two devices' pulses that may begin together by chance
_MOST_TRIED = 50  # kinds of overlap; if so many show no way to part the bits, there is none


def _overlaps(runs: Runs, sfreq: float) -> tuple[list[tuple[int, int]], bool]:
    """Return each (level, bits added to it) that is two pulses at once, and if one is a clock."""
    if runs.levels.size < 3:
        return [], False
    levels, lengths = np.pad(runs.levels, 1), np.pad(runs.lengths, 1)
    # Five levels in a row: `both` may be a pulse on top of the level `under`.
    ahead, under, both, then, behind = (levels[n : levels.size - 4 + n] for n in range(5))
    added = both & ~under
    is_on_top = (under > 0) & (both & under == under)
    enclosed = (ahead == 0) & (behind == 0) & ((then == under) | (then == added))
    pulse = lengths[2:-2]
    background = np.maximum(lengths[1:-3], lengths[3:-1])
    brief = (pulse < LONGEST_PULSE * sfreq) & (MUCH_LONGER * pulse < background)
    flickering = (behind == both) & (pulse + lengths[3:-1] < _CLOCK_PERIOD * sfreq)
    overlaps = is_on_top & (enclosed | ((then == under) & (brief | flickering)))
    # The levels 1, 3, 1 are no proof of a code 2. It must also be seen by itself, or else the
    # level under it must be a state that lasts through more than that one pulse.
    overlaps &= np.isin(added, levels) | (ahead != 0) | (behind != 0)
    pairs = sorted(set(zip(under[overlaps].tolist(), added[overlaps].tolist(), strict=True)))
    return pairs, bool(np.any(overlaps & flickering))


def looks_like_two_devices(runs: Runs, sfreq: float) -> bool:
    """Tell whether any pulse comes on top of another."""
    return bool(_overlaps(runs, sfreq)[0])


def part_devices(unsettled: Runs, sfreq: float, found: Decoded) -> list[Runs]:
    """Return a line for each device, where pulses overlap and the bits can be told apart."""
    runs = merge_settling_bits(unsettled, sfreq, settling := Decoded())
    pairs, has_clock = _overlaps(runs, sfreq)
    used = int(np.bitwise_or.reduce(runs.levels))
    if (group := _bits_of_one_device(runs, pairs, used, has_clock)) is not None:
        found.doubts.append(
            f"has {_named_bits(group)} high while other codes come and go, which suggests a "
            "button or a status bit, so the channel was read as two devices. Keep the codes of "
            f"one device with stim_mask={used & ~group} or stim_mask={group}, or read the levels "
            f"as written with stim_mask={used}"
        )
        parts = (unsettled.relevelled(unsettled.levels & bits) for bits in (used & ~group, group))
        return [piece for part in parts for piece in part_devices(part, sfreq, found)]
    if pairs:
        low, high = sorted(pairs[0])
        found.doubts.append(
            f"has codes that overlap in time ({low} and {high}, giving {low | high}), which were "
            f"read as written. To leave out {_named_bits(high)}, pass stim_mask={used & ~high}"
        )
    found.notes += settling.notes
    return [runs]


def _bits_of_one_device(
    runs: Runs, pairs: list[tuple[int, int]], used: int, has_clock: bool
) -> int | None:
    """Divide the bits into two sets that seldom rise together; return that with longer pulses."""
    levels, lengths = runs.levels, runs.lengths
    risen = levels & ~np.concatenate([[0], levels[:-1]])
    # A fast clock often rises with the other device, but that is a small share of its own pulses.
    scale = max if has_clock else min
    for low, high in map(sorted, pairs[:_MOST_TRIED]):
        from_lowest_of_high = used & -(high & -high)
        for group in (from_lowest_of_high, high, used & ~low):
            inside, outside = risen & group != 0, risen & ~group != 0
            together = np.sum(inside & outside)
            if low & group or together > _COINCIDENCE * scale(inside.sum(), outside.sum()):
                continue
            own = lengths @ (levels & group != 0) * outside.sum()
            others = lengths @ (levels & ~group != 0) * inside.sum()
            return used & ~group if own < others else group
    return None


def _named_bits(value: int) -> str:
    places = [n for n in range(value.bit_length()) if value >> n & 1]
    return " and ".join(f"bit {n + 1} ({1 << n})" for n in places)
