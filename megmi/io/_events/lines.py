"""Decoding one trigger line into onsets and codes.

A line is first cut into runs of one level. An analog line goes to `_analog`. On a digital
one, the steps are: mask, find the resting level, merge the levels passed while bits settle,
and part the bits that different devices drive.
"""

from dataclasses import dataclass

import numpy as np

from ..._core.checks import listing
from .analog import Decoded, decode_analog

_SETTLING = 0.002  # s, for the bits of one code to rise
_LONGEST_PULSE = 0.5  # s; a level that lasts longer may be a state


@dataclass
class _Runs:
    starts: np.ndarray
    levels: np.ndarray
    end: int

    @classmethod
    def of(cls, values: np.ndarray) -> "_Runs":
        starts = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]]))
        return cls(starts, values[starts], values.size)

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.starts, append=self.end)

    def relevelled(self, levels: np.ndarray) -> "_Runs":
        changed = _Runs.of(levels)
        return _Runs(self.starts[changed.starts], changed.levels, self.end)


def decode(
    values: np.ndarray,
    sfreq: float,
    *,
    mask: int | None = None,
    rest: float | None = None,
    threshold: float | None = None,
    status_bits: int = 0,
) -> Decoded:
    """Find a line's events. `status_bits` are the vendor's own, and never part of a code."""
    found = Decoded()
    values = _filled(values)
    if np.ptp(values) == 0:
        return found
    if threshold is None and np.abs(values).max() < 0.1 and _near_whole(values * 1e6, 0.01):
        values = values * 1e6
        found.notes.append("holds its codes as microvolts")
    if threshold is not None or not _is_digital(values):
        return decode_analog(values, sfreq, rest, threshold)
    if not _near_whole(values, 0):
        found.notes.append("has codes that were rounded to whole numbers")
    written = _unsigned(_Runs.of(np.rint(values).astype(np.int64)), found)
    runs = written
    if mask is None and (written.levels & status_bits).any():
        runs = written.relevelled(written.levels & ~status_bits)
        found.notes.append("has the amplifier's status bits, which were left out")
    elif mask is not None:
        runs = written.relevelled(written.levels & mask)
    _decode_digital(runs, written, sfreq, mask is not None, rest, found)
    return found


def settling_samples(sfreq: float) -> int:
    """Return how many samples apart two bits of one code may rise."""
    return max(1, round(_SETTLING * sfreq))


def _filled(values: np.ndarray) -> np.ndarray:
    """Carry the last level across samples that are missing."""
    known = np.isfinite(values)
    if known.all() or not known.any():
        return np.nan_to_num(values, posinf=0, neginf=0)
    return values[np.maximum.accumulate(np.where(known, np.arange(values.size), known.argmax()))]


def _near_whole(values: np.ndarray, tolerance: float) -> bool:
    return bool(np.abs(values - np.rint(values)).max() <= tolerance)


def _is_digital(values: np.ndarray) -> bool:
    levels = _Runs.of(np.rint(values)).levels
    if levels.size == 1 or not _near_whole(values, 0.4):
        return False
    # Under noise, only several codes tell a digital line from one that is analog.
    if not _near_whole(values, 0.06) and (
        np.unique(levels).size < 3 or np.unique(values).size < 50
    ):
        return False
    offset = levels - _commonest(levels)
    wandering = np.count_nonzero((offset[1:] != 0) & (offset[:-1] != 0))
    if not _near_whole(values, 0.06) and wandering > 0.2 * levels.size:
        return False  # slow edges
    if levels.size < 0.05 * values.size:
        return True
    # Whole numbers that keep changing are a converter's noise, or else a fast train of pulses.
    both_ways = min(np.sum(offset == 1), np.sum(offset == -1))
    noisy = max(wandering / 10, both_ways) > 0.01 * values.size
    if wandering > 0.3 * values.size > 15:
        return False
    return not (noisy and levels.size > 50 and np.median(np.abs(offset)) < 0.1 * np.ptp(levels))


def _commonest(levels: np.ndarray) -> int:
    distinct, counts = np.unique(levels, return_counts=True)
    return int(distinct[counts.argmax()])


def _unsigned(runs: _Runs, found: Decoded) -> _Runs:
    lowest = runs.levels.min()
    if lowest >= 0:
        return runs
    if lowest < -(2**14) or runs.levels[runs.lengths.argmax()] < 0:
        width = 16 if lowest >= -(2**15) and runs.levels.max() < 2**16 else 32
        found.notes.append(f"has negative values, which were read as bit {width} being high")
        return runs.relevelled(runs.levels & (2**width - 1))
    if np.isin(-runs.levels[runs.levels < 0], runs.levels).any():
        return runs
    found.notes.append("has negative codes, which were read without their sign")
    return runs.relevelled(np.abs(runs.levels))


def _decode_digital(
    runs: _Runs, written: _Runs, sfreq: float, masked: bool, rest: float | None, found: Decoded
) -> None:
    level = _resting_level(runs, sfreq, found) if rest is None else round(rest)
    if level not in runs.levels and rest:
        found.refusal = (
            f"is never at stim_rest={rest:g}; its levels are {listing(np.unique(runs.levels))}"
        )
        return
    found.rest, other = level, None
    # Bits that are always high stay in the codes, as in MNE; the codes without them choose too.
    offset = level > 0 and bool(np.all(runs.levels & level == level))
    if offset:
        runs, other = runs.relevelled(runs.levels ^ level), level
        found.notes.append(
            f"always has {level} added; its codes can be chosen with or without that"
        )
    elif level:
        runs, other = _from_rest(runs, level, found.doubts if rest is None else found.notes)
    parts = [_settled(runs, sfreq, found)] if masked else _parted(runs, sfreq, found)
    runs = _settled(runs, sfreq, Decoded())
    if runs.levels[0] and runs.levels.size > 1:
        found.notes.append("is active at the first sample; that onset is unknown, and is no event")
    onsets = [_onsets(_debounced(part, sfreq, found), found) for part in parts]
    samples, codes = (np.concatenate(column) for column in zip(*onsets, strict=True))
    order = np.argsort(samples, kind="stable")
    found.samples, found.codes = samples[order], codes[order]
    crowded = [np.diff(samples) <= settling_samples(sfreq) for samples, _ in onsets]
    if n_crowded := sum(map(np.count_nonzero, crowded)):
        found.doubts.append(
            f"has {n_crowded} event(s) only an instant after another, and each was kept. If they "
            "are the steps of one slow edge, give the level that marks it in stim_threshold="
        )
    if other is not None:
        found.other_codes = found.codes ^ other
        if offset:
            found.codes, found.other_codes = found.other_codes, found.codes
    elif not masked and (level or len(parts) > 1 or (written.levels > runs.levels.max()).any()):
        at = runs.starts.searchsorted(found.samples, "right") - 1
        middle = found.samples + runs.lengths[at] // 2
        found.other_codes = written.levels[written.starts.searchsorted(middle, "right") - 1]


def _resting_level(runs: _Runs, sfreq: float, found: Decoded) -> int:
    """Find the level that the line keeps coming back to. Zero has the benefit of the doubt."""
    levels, lengths = runs.levels, runs.lengths
    distinct, which, visits = np.unique(levels, return_inverse=True, return_counts=True)
    shares = np.bincount(which, lengths) / runs.end
    top = int(distinct[np.lexsort((shares, visits))[-1]])
    if distinct.size == 2 and 0 in distinct:
        high = int(distinct[distinct != 0][0])
        share = float(shares[distinct != 0][0])
        brief_dips = np.median(lengths[levels == 0]) < _LONGEST_PULSE * sfreq
        least = 0.5 if high.bit_count() >= 4 else 0.85  # a port whose lines are all pulled up
        if (share > least and levels[0] == levels[-1] == high) or (
            share > 0.9 and brief_dips and levels[0] == high
        ):
            return high
        inner = slice(1, -1)
        dips, peaks = lengths[inner][levels[inner] == 0], lengths[inner][levels[inner] != 0]
        if dips.size > 1 and np.median(peaks) > (4 if levels[0] == 0 else 1) * np.median(dips):
            found.doubts.append(
                f"is at {high} for {share:.0%} of the time, and was read as resting at 0. If the "
                f"events are its dips, pass stim_rest={high}"
            )
        return 0
    if (
        levels[0] >= 128
        and np.all(levels & levels[0] == levels[0])
        and np.sum(levels == levels[0]) > 2
    ):
        return int(levels[0])  # inputs that are always high
    if top == 0 or np.mean(levels == top) < 0.25 or np.sum(levels == top) < 2:
        return 0
    after = np.flatnonzero(levels[:-1] == top) + 1
    pulses, pulse_length = levels[after], np.median(lengths[after])
    brief = pulse_length < min(0.25 * np.median(lengths[levels == top]), _LONGEST_PULSE * sfreq)
    down, up = np.mean(pulses & ~top == 0) > 0.9, np.mean(pulses & top == top) > 0.9
    if not (brief or (down and top.bit_count() >= 4) or (up and top >= 128)):
        return 0
    # A button that is held down gives the line a second level to come back to.
    returns = (levels[:-2] == levels[2:]) & (lengths[:-2] > 4 * lengths[1:-1])
    others = [int(level) for level in np.unique(levels[:-2][returns])]
    if down and not up:
        above = [top, *(level for level in others if level & top == top)]
        # The button may pull its bit either way, and is seldom down at both ends.
        return int(levels[0]) if levels[0] == levels[-1] and levels[0] in above else max(above)
    return min([top, *(level for level in others if level & ~top == 0)])


def _from_rest(runs: _Runs, rest: int, remarks: list[str]) -> tuple[_Runs, int | None]:
    """Make the rest 0. Also return what turns these codes into their other reading, if any."""
    levels = runs.levels.copy()
    # Before the stimulus program opens the port, and after it closes it, the line is at 0.
    if np.unique(levels).size > 2:
        for end in (0, -1):
            levels[end] = levels[end] or rest
    active = levels[levels != rest]
    if not active.size:
        return runs.relevelled(0 * levels), None
    # Bits above a port whose lines are all pulled up belong to another device.
    if rest.bit_count() == rest.bit_length() >= 4 and (own := active[active & rest != rest]).size:
        active = own & rest
    one_way = np.mean(active & ~rest == 0) > 0.9 or np.mean(active & rest == rest) > 0.9
    by_change = 0 in active or (one_way and np.median(active ^ rest) <= np.median(active))
    codes = levels ^ rest if by_change else np.where(levels == rest, 0, levels)
    example = _commonest(active)
    remarks.append(
        f"rests at {rest}, not 0, so events begin where it leaves {rest}, and the level {example} "
        f"is code {example ^ rest if by_change else example}. If it rests elsewhere, say where "
        "with stim_rest=, as in stim_rest=0"
    )
    return runs.relevelled(codes), None if by_change else rest


def _settled(runs: _Runs, sfreq: float, found: Decoded) -> _Runs:
    """Give a level that the line only passes through to the one where it arrives."""
    levels, lengths = runs.levels.copy(), runs.lengths
    longest = settling_samples(sfreq)
    passing = np.zeros(levels.size, bool)
    candidates = (lengths[1:-1] <= max(longest, 2)) & (levels[1:-1] != 0)
    for at in np.flatnonzero(candidates & ((levels[:-2] != 0) | (levels[2:] != 0))) + 1:
        last = at - 1
        while passing[last]:
            last -= 1
        before, level, after = levels[last], levels[at], levels[at + 1]
        pulses = [lengths[near] for near in (last, at + 1) if levels[near]]
        dwarfed = max(pulses, default=0) >= 3 * lengths[at]
        some_bits = not level & ~(before | after) and not before & after & ~level
        part_way = min(before, after) < level < max(before, after)
        passing[at] = (some_bits and (lengths[at] <= longest or dwarfed)) or (
            part_way and lengths[at] == 1 and dwarfed
        )
    for at in np.flatnonzero(passing)[::-1]:
        levels[at] = levels[at + 1]
    if rising := np.count_nonzero(passing & (levels != 0)):
        found.notes.append(
            f"took more than one sample to reach a code ({rising}×); such events begin at the "
            "first step"
        )
    return runs.relevelled(levels)


def _parted(unsettled: _Runs, sfreq: float, found: Decoded) -> list[_Runs]:
    """Part the bits of devices that share the line, seen where their pulses overlap."""
    runs = _settled(unsettled, sfreq, settling := Decoded())
    if runs.levels.size < 3:
        found.notes += settling.notes
        return [runs]
    levels, lengths = np.pad(runs.levels, 1), np.pad(runs.lengths, 1)
    ahead, under, both, then, behind = (levels[n : levels.size - 4 + n] for n in range(5))
    added = both & ~under
    piled = (under > 0) & (both & under == under)
    enclosed = (ahead == 0) & (behind == 0) & ((then == under) | (then == added))
    pulse = lengths[2:-2]
    brief = (pulse < _LONGEST_PULSE * sfreq) & (
        4 * pulse < np.maximum(lengths[1:-3], lengths[3:-1])
    )
    flickering = (behind == both) & (pulse + lengths[3:-1] < 0.05 * sfreq)
    overlaps = piled & (enclosed | ((then == under) & (brief | flickering)))
    pairs = sorted(set(zip(under[overlaps].tolist(), added[overlaps].tolist(), strict=True)))
    used = int(np.bitwise_or.reduce(levels))
    risen = levels[1:] & ~levels[:-1]
    # The bits of two devices seldom rise together, unless one of them is a fast clock.
    scale = max if np.any(overlaps & flickering) else min
    for pair in pairs[:50]:
        low, high = sorted(pair)
        for group in (used & -(high & -high), high, used & ~low):
            inside, outside = risen & group != 0, risen & ~group != 0
            if low & group or np.sum(inside & outside) > 0.1 * scale(inside.sum(), outside.sum()):
                continue
            # The message names whichever of the two stays high for longer at a time.
            if (
                lengths @ (levels & group != 0) * outside.sum()
                < lengths @ (levels & ~group != 0) * inside.sum()
            ):
                group = used & ~group
            found.doubts.append(
                f"has {_bits(group)} high while other codes come and go, as a button or a status "
                f"bit is, and the two were read apart. Keep one with stim_mask={used & ~group} or "
                f"stim_mask={group}, or read the levels as written with stim_mask={used}"
            )
            parts = (
                unsettled.relevelled(unsettled.levels & bits) for bits in (used & ~group, group)
            )
            return [piece for part in parts for piece in _parted(part, sfreq, found)]
    if pairs:
        low, high = sorted(pairs[0])
        found.doubts.append(
            f"has codes that overlap in time ({low} and {high}, giving {low | high}), which were "
            f"read as written. To leave out {_bits(high)}, pass stim_mask={used & ~high}"
        )
    found.notes += settling.notes
    return [runs]


def _bits(value: int) -> str:
    places = [n for n in range(value.bit_length()) if value >> n & 1]
    return " and ".join(f"bit {n + 1} ({1 << n})" for n in places)


def _debounced(runs: _Runs, sfreq: float, found: Decoded) -> _Runs:
    """Join a short pulse that drops out for an instant, where most events are far apart."""
    levels, lengths = runs.levels.copy(), runs.lengths
    dips = (levels[1:-1] == 0) & (levels[:-2] == levels[2:]) & (lengths[1:-1] <= _SETTLING * sfreq)
    if not dips.any():
        return runs
    usual = np.percentile(np.diff(runs.starts[levels != 0]), 90)
    again = lengths[:-2] + lengths[1:-1]
    at = np.flatnonzero(dips & (again < min(0.05 * sfreq, usual / 20))) + 1
    levels[at] = levels[at - 1]
    if at.size:
        found.doubts.append(
            f"drops out for {1e3 * _SETTLING:g} ms or less within a pulse ({at.size}×), as a "
            "bouncing contact does; each such pulse is one event. If not, give a table in events="
        )
    return runs.relevelled(levels)


def _onsets(runs: _Runs, found: Decoded) -> tuple[np.ndarray, np.ndarray]:
    before, after = runs.levels[:-1], runs.levels[1:]
    begins = after != 0
    direct = begins & (before != 0)
    fading = direct & (after & ~before == 0) & (before > 0)
    if direct.sum() > 2 * np.sum(begins & ~direct):
        found.doubts.append(
            "holds each code until the next, so every change was read as an event. A code that "
            "follows itself cannot be seen: if there are such, give a table of them in events="
        )
    elif fading.any():
        begins &= ~fading
        at = fading.argmax()
        found.doubts.append(
            f"steps down without coming to rest ({fading.sum()}×, first from {before[at]} to "
            f"{after[at]}), which was read as bits ending, not as new events. If two devices share "
            "the line, keep one's bits with stim_mask="
        )
    return runs.starts[1:][begins], after[begins]
