"""The sampling rate and the real gaps behind timestamps that may jitter or run backwards."""

import numpy as np
import pandas as pd
import scipy.ndimage

_SAMPLES_PER_SIDE = 96


def typical_step(stamps: np.ndarray) -> float:
    """Estimate the sample period over spans long enough to even out jitter and rounding."""
    span = int(np.clip(stamps.size // 20, 1, 5 * _SAMPLES_PER_SIDE))
    return float(np.median(stamps[span:] - stamps[:-span]) / span)


def place_samples(
    stamps: np.ndarray, lines: np.ndarray, row: str = "line"
) -> tuple[np.ndarray, float]:
    """Return each row's place on an even grid, which skips at gaps, and the sampling rate.

    Messages name a row by the word `row` and its number in `lines`.
    """
    steps = np.diff(stamps)
    usual = float(np.median(steps))
    whole = np.round(steps / usual) if usual > 0 else np.zeros(steps.size)
    even = whole.min() >= 1 and np.abs(steps - whole * usual).max() < 0.05 * usual
    if even and np.count_nonzero(whole > 1) <= max(3, steps.size // 100):
        jumps = whole
    else:
        jumps = 1 + _lost_samples(stamps, lines, row)
    places = np.concatenate([[0], np.cumsum(jumps)]).astype(np.int64)

    # Each unbroken stretch has its own offset, so a gap's uncertain length cannot bend the slope.
    stretch = np.concatenate([[0], np.cumsum(jumps > 1)])
    place, stamp = (
        values - (np.bincount(stretch, values) / np.bincount(stretch))[stretch]
        for values in (places, stamps - stamps[0])
    )
    period = float(place @ stamp / (place @ place))
    residual = stamp - period * place
    drift = scipy.ndimage.median_filter(
        residual, min(_SAMPLES_PER_SIDE, stamps.size), mode="mirror"
    )
    if np.abs(drift).max() > 3 * period + 3 * np.percentile(np.abs(residual - drift), 99):
        raise ValueError(
            f"the timestamps stray {np.abs(drift).max():.3g} s from any steady rate near {row} "
            f"{lines[np.abs(drift).argmax()]}. Resample the table, or split it where the rate "
            "changes"
        )
    # A whole-number rate is preferred where the timestamps cannot tell it from the fitted one.
    nominal = max(round(1 / period), 1)
    if abs(1 / nominal - period) * np.ptp(place) <= np.ptp(residual) + 1e-6 * period:
        return places, float(nominal)
    return places, 1 / period


def _running_medians(values: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the median of the `size` values up to each one, and of those from each one on."""
    ranks = {(size - 1) // 2, size // 2}
    centred = sum(scipy.ndimage.rank_filter(values, rank, size) for rank in ranks) / len(ranks)
    full = centred[size // 2 :][: values.size - size + 1]
    first, last = (
        pd.Series(end[: size - 1]).expanding().median() for end in (values, values[::-1])
    )
    return np.concatenate([first, full]), np.concatenate([full, last[::-1]])


def _lost_samples(stamps: np.ndarray, lines: np.ndarray, row: str) -> np.ndarray:
    """Count the samples lost after each row: jitter comes back, but a gap shifts all the rest."""
    period = typical_step(stamps)
    lateness = stamps - stamps[0] - period * np.arange(stamps.size)
    side = int(np.clip(stamps.size // 10, 1, _SAMPLES_PER_SIDE))
    up_to, onwards = _running_medians(lateness, side)
    before, after = up_to[:-1], onwards[1:]
    shift = after - before
    jitter = np.percentile(np.abs(lateness[:-1] - before), 90)
    # Near the ends the medians rest on few rows, and single rows can be far out.
    edge = np.minimum(np.arange(shift.size), np.arange(shift.size)[::-1]) < side // 2
    shifted = np.abs(shift) > 0.6 * period + np.where(edge, 6, 1.5) * jitter
    steps, lost = np.diff(stamps), np.zeros(shift.size)
    for (run,) in scipy.ndimage.find_objects(scipy.ndimage.label(shifted)[0]):
        at = run.start + int(np.abs(steps[run] - period).argmax())
        if shift[at] < 0:
            raise ValueError(
                f"time goes back by {-shift[at]:.3g} s at {row} {lines[at + 1]} and stays back, as "
                "when rows are repeated or recordings are joined. Split the table there"
            )
        lost[at] = max(round(shift[at] / period), 1)
    return lost
