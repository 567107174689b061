"""Reading a line plainly if it is clean, and otherwise by the rules, in their order."""

import numpy as np

from ...._core.checks import listing
from .analog import decode_analog
from .clean import decode_clean, is_clean
from .devices import part_devices
from .edges import find_onsets, join_bounces, merge_settling_bits, settling_samples
from .resting import count_from_rest, resting_level
from .runs import Decoded, Runs
from .values import drop_sign, hold_missing, is_digital, near_whole, undo_microvolts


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
    values = hold_missing(values)
    if np.ptp(values) == 0:
        return found
    if mask is None and not rest and threshold is None:
        runs = Runs.of(values)
        if is_clean(runs, sfreq) and not (runs.levels.astype(np.int64) & status_bits).any():
            return decode_clean(runs)
    if threshold is None:
        values = undo_microvolts(values, found)
    if threshold is not None or not is_digital(values):
        return decode_analog(values, sfreq, rest, threshold)
    if not near_whole(values, 0):
        found.notes.append("has codes that were rounded to whole numbers")
    written = drop_sign(Runs.of(np.rint(values).astype(np.int64)), found)
    runs = written
    if mask is None and (written.levels & status_bits).any():
        runs = written.relevelled(written.levels & ~status_bits)
        found.notes.append("has the amplifier's status bits, which were left out")
    elif mask is not None:
        runs = written.relevelled(written.levels & mask)
    _decode_digital(runs, written, sfreq, mask is not None, rest, found)
    return found


def _decode_digital(
    runs: Runs, written: Runs, sfreq: float, masked: bool, rest: float | None, found: Decoded
) -> None:
    level = resting_level(runs, sfreq, found) if rest is None else round(rest)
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
        runs, other = count_from_rest(runs, level, found.doubts if rest is None else found.notes)
    parts = (
        [merge_settling_bits(runs, sfreq, found)] if masked else part_devices(runs, sfreq, found)
    )
    runs = merge_settling_bits(runs, sfreq, Decoded())
    if runs.levels[0] and runs.levels.size > 1:
        found.notes.append(
            "is active at the first sample; the onset of that pulse is unknown, so it gives no "
            "event"
        )
    onsets = [find_onsets(join_bounces(part, sfreq, found), found) for part in parts]
    samples, codes = (np.concatenate(column) for column in zip(*onsets, strict=True))
    order = np.argsort(samples, kind="stable")
    found.samples, found.codes = samples[order], codes[order]
    crowded = [np.diff(samples) <= settling_samples(sfreq) for samples, _ in onsets]
    if n_crowded := sum(map(np.count_nonzero, crowded)):
        found.doubts.append(
            f"has {n_crowded} event(s) only an instant after another, and each was kept. If they "
            "are really the steps of one slowly rising pulse, give the level that marks its "
            "onset in stim_threshold="
        )
    if other is not None:
        found.other_codes = found.codes ^ other
        if offset:
            found.codes, found.other_codes = found.other_codes, found.codes
    elif not masked and (level or len(parts) > 1 or (written.levels > runs.levels.max()).any()):
        at = runs.starts.searchsorted(found.samples, "right") - 1
        middle = found.samples + runs.lengths[at] // 2
        found.other_codes = written.levels[written.starts.searchsorted(middle, "right") - 1]
