"""Decoding one trigger line into onsets and codes.

A line is first cut into runs of one level. An analog line is thresholded. On a digital one, the
steps are: mask, find the resting level, merge the levels passed while bits settle, and part the
bits that different devices drive.
"""

from dataclasses import dataclass, field

import numpy as np

from .._core.checks import listing

_SETTLING = 0.002  # s, for the bits of one code to rise
_LONGEST_PULSE = 0.5  # s; a level that lasts longer may be a state
_HOLD_OFF = 0.01  # s; an analog line that is back for less is still in the same pulse


@dataclass
class Decoded:
    """A line's events, and what had to be assumed to find them."""

    samples: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    codes: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    other_codes: np.ndarray | None = None  # a second way to name the same events
    rest: float = 0
    analog: bool = False
    notes: list[str] = field(default_factory=list)  # what is certain
    doubts: list[str] = field(default_factory=list)  # what the user should check
    refusal: str | None = None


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
        _decode_analog(values, sfreq, rest, threshold, found)
        return found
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
    if levels.size == 1 or not _near_whole(values, 0.06):
        return False
    if levels.size < 0.05 * values.size:
        return True
    # Whole numbers that keep changing are a converter's noise, or else a fast train of pulses.
    offset = levels - _commonest(levels)
    wandering = np.count_nonzero((offset[1:] != 0) & (offset[:-1] != 0))
    both_ways = min(np.sum(offset == 1), np.sum(offset == -1))
    noisy = max(wandering / 10, both_ways) > 0.01 * values.size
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
    if level:
        runs, other = _from_rest(runs, level, found.doubts if rest is None else found.notes)
    runs = _settled(runs, sfreq, found)
    if runs.levels[0] and runs.levels.size > 1:
        found.notes.append("is active at the first sample; that onset is unknown, and is no event")
    parts = [runs] if masked else _parted(runs, sfreq, found)
    onsets = [_onsets(part, found) for part in parts]
    samples, codes = (np.concatenate(column) for column in zip(*onsets, strict=True))
    order = np.argsort(samples, kind="stable")
    found.samples, found.codes = samples[order], codes[order]
    if other is not None:
        found.other_codes = found.codes ^ other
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
        if (share > 0.5 and levels[0] == levels[-1] == high) or (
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
        return max([top, *(level for level in others if level & top == top)])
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
    longest = max(1, round(_SETTLING * sfreq))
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


def _parted(runs: _Runs, sfreq: float, found: Decoded) -> list[_Runs]:
    """Part the bits of devices that share the line, seen where their pulses overlap."""
    levels, lengths = np.pad(runs.levels, 1), np.pad(runs.lengths, 1)
    ahead, under, both, then, behind = (levels[n : levels.size - 4 + n] for n in range(5))
    added = both & ~under
    piled = (under > 0) & (both & under == under)
    enclosed = (ahead == 0) & (behind == 0) & ((then == under) | (then == added))
    pulse = lengths[2:-2]
    brief = (pulse < _LONGEST_PULSE * sfreq) & (
        4 * pulse < np.maximum(lengths[1:-3], lengths[3:-1])
    )
    overlaps = piled & (enclosed | ((then == under) & brief))
    pairs = sorted(set(zip(under[overlaps].tolist(), added[overlaps].tolist(), strict=True)))
    used = int(np.bitwise_or.reduce(levels))
    risen = levels[1:] & ~levels[:-1]
    for pair in pairs[:50]:
        low, high = sorted(pair)
        for group in (used & -(high & -high), high, used & ~low):
            inside, outside = risen & group != 0, risen & ~group != 0
            if low & group or np.sum(inside & outside) > 0.1 * min(inside.sum(), outside.sum()):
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
            parts = (runs.relevelled(runs.levels & bits) for bits in (used & ~group, group))
            return [piece for part in parts for piece in _parted(part, sfreq, found)]
    if pairs:
        low, high = sorted(pairs[0])
        found.doubts.append(
            f"has codes that overlap in time ({low} and {high}, giving {low | high}), which were "
            f"read as written. To leave out {_bits(high)}, pass stim_mask={used & ~high}"
        )
    return [runs]


def _bits(value: int) -> str:
    places = [n for n in range(value.bit_length()) if value >> n & 1]
    return " and ".join(f"bit {n + 1} ({1 << n})" for n in places)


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


def _decode_analog(
    values: np.ndarray, sfreq: float, rest: float | None, threshold: float | None, found: Decoded
) -> None:
    found.analog = True
    level = _analog_rest(values) if rest is None else rest
    swing = values - level
    sign = np.sign(swing[np.abs(swing).argmax()] if threshold is None else threshold - level) or 1
    swing *= sign
    if threshold is None:
        # Steps between samples measure the noise however long the pulses are.
        noise = 1.05 * float(np.percentile(np.abs(np.diff(values)), 68)) / np.sqrt(2)
        peak = float(swing.max())
        if peak < 12 * noise:
            found.notes.append("is analog, with no pulses above its noise")
            return
        if -swing.min() > 0.5 * peak:
            found.refusal = (
                f"is analog and swings both ways from {level:.3g}, as a sound does. Give the level "
                f"that marks an onset, as in stim_threshold={level + peak / 2:.3g}"
            )
            return
        starts, stops = _crossings(swing, max(0.15 * peak, 6 * noise), sfreq)
    else:
        starts, stops = _crossings(swing, abs(threshold - level), sfreq)
    if not starts.size:
        return
    pulses = [swing[start:stop] for start, stop in zip(starts, stops, strict=True)]
    heights = np.array([np.median(pulse[pulse >= pulse.max() / 2]) for pulse in pulses])
    found.rest, height = level, float(np.median(heights))
    codes = np.full(starts.size, max(int(height + 0.05), 1) if height < 25 else 1)
    if threshold is None:
        if heights.min() < 0.7 * heights.max():
            steady = noise == 0 and all(np.ptp(pulse) == 0 for pulse in pulses)
            codes = np.floor(heights + 0.05).astype(np.int64)
            if not (steady and codes.min() and np.unique(codes).size == np.unique(heights).size):
                codes = np.rint(heights).astype(np.int64)
                if not (codes.min() and _near_whole(heights, 0.15) and codes.max() <= 5):
                    found.refusal = (
                        f"is analog, with pulses from {heights.min():.3g} to {heights.max():.3g} "
                        "high. To take all that pass a level as one kind of event, give it, as in "
                        f"stim_threshold={level + sign * heights.min() / 2:.3g}"
                    )
                    return
        starts = starts + [np.argmax(p >= h / 2) for p, h in zip(pulses, heights, strict=True)]
        found.doubts.append(
            f"is analog: it rests at {level:.3g}, and its pulses of about {sign * height:+.3g} "
            f"were timed at half their height and given the code(s) {listing(np.unique(codes))}. "
            "Set another level with stim_threshold=, or another rest with stim_rest="
        )
    found.samples, found.codes = starts, codes


def _analog_rest(values: np.ndarray) -> float:
    """Return the usual level, or the one at both ends if the pulses fill most of the time."""
    usual, ends = float(np.median(values)), (np.median(values[:5]), np.median(values[-5:]))
    reach = np.ptp(values)
    if abs(ends[0] - ends[1]) < 0.2 * reach < abs(ends[0] - usual):
        return float(np.median(values[np.abs(values - ends[0]) < 0.2 * reach]))
    return usual


def _crossings(swing: np.ndarray, threshold: float, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Find the pulses; one ends only when the line is half-way back, and stays back."""
    decided = np.flatnonzero((swing > threshold) | (swing <= threshold / 2))
    edges = np.diff((swing[decided] > threshold).astype(np.int8), prepend=0, append=0)
    places = np.append(decided, swing.size)
    starts, stops = places[edges == 1], places[edges == -1]
    if not starts.size:
        return starts, stops
    apart = starts[1:] - stops[:-1] >= _HOLD_OFF * sfreq
    starts, stops = starts[np.append(True, apart)], stops[np.append(apart, True)]
    return starts[starts > 0], stops[starts > 0]
