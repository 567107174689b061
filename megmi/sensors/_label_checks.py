"""Checks that a label's time course represents its sources, for `from_labels`.

Two things can go wrong: the label's vertices can cancel each other, and the estimates can be
magnitudes without a sign. Each check is given one trial at a time, and keeps only summaries.
"""

from typing import Any

import mne
import numpy as np
import scipy.stats

# The checks look at an even sample of at most this many vertices, which bounds their time.
_MOST_VERTICES = 300
# If less than this share of the amplitude remains, three quarters of the power have cancelled.
_LEAST_REMAINING_AMPLITUDE = 0.5
# The length of a Gaussian vector has a skewness of 0.49 in three dimensions, and 1.0 in one. Signed
# sources have none, or with a sign that changes from vertex to vertex.
_LEAST_SKEWNESS = 0.2
_LEAST_SHARE_AGREEING = 0.8  # of the vertices, which must be skewed in the same direction
_SKEWNESS_ALPHA = 1e-4  # the level of the t test over trials, low so that false warnings are rare
_FEWEST_SAMPLES = 10  # a shorter baseline gives no useful skewness, so the whole trial is used


def _even_sample(count: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, _MOST_VERTICES)).round().astype(int)


class Cancellation:
    """Compares a label's mean with the one that the best choice of signs would give."""

    def __init__(self, label: mne.Label, src: mne.SourceSpaces) -> None:
        self._label, self._src = label, src
        side = ("lh", "rh").index(label.hemi)
        rows = np.flatnonzero(np.isin(src[side]["vertno"], label.vertices))
        self._sample = _even_sample(rows.size)
        self._rows = rows[self._sample] + side * len(src[0]["vertno"])
        self._covariance = np.zeros((self._rows.size, self._rows.size))

    def add(self, estimate: Any) -> None:
        """Take in one trial."""
        values = estimate.data[self._rows].astype(float)
        values -= values.mean(axis=1, keepdims=True)
        self._covariance += values @ values.T

    def warnings(self, mode: str) -> list[str]:
        """Return a warning if this mode leaves little of the label's activity."""
        if mode == "pca_flip" or not self._covariance.any() or np.isnan(self._covariance).any():
            return []
        best = np.sign(np.linalg.eigh(self._covariance)[1][:, -1])
        flips = mne.label_sign_flip(self._label, self._src)[self._sample]
        remaining = {
            name: np.sqrt(abs(signs @ self._covariance @ signs) / (best @ self._covariance @ best))
            for name, signs in (("mean", np.ones(best.size)), ("mean_flip", flips))
        }
        if remaining[mode] >= _LEAST_REMAINING_AMPLITUDE:
            return []
        better = next(
            (name for name, share in remaining.items() if share >= _LEAST_REMAINING_AMPLITUDE),
            "pca_flip",
        )
        return [
            f"The vertices of the label {self._label.name!r} mostly cancel each other with "
            f"mode={mode!r}, which leaves {remaining[mode]:.0%} of their common amplitude. Use "
            f"mode={better!r} instead. The mode 'mean_flip' suits only estimates that are "
            "oriented along the cortical normals."
        ]


class Magnitudes:
    """Recognises magnitudes: they are never negative or, after baseline correction, are skewed."""

    def __init__(self) -> None:
        self._signed = False
        self._skewness: list[np.ndarray] = []

    def add(self, estimate: Any) -> None:
        """Take in one trial, before the stimulus if possible, since a response is skewed too."""
        self._signed = self._signed or bool((estimate.data < 0).any())
        values = estimate.data[_even_sample(len(estimate.data))].astype(float)
        if np.sum(before := estimate.times < 0) >= _FEWEST_SAMPLES:
            values = values[:, before]
        values -= values.mean(axis=1, keepdims=True)
        spread = values.std(axis=1, keepdims=True)
        scores = np.divide(values, spread, out=np.zeros_like(values), where=spread > 0)
        self._skewness.append(np.mean(scores * scores * scores, axis=1))

    def warnings(self) -> list[str]:
        """Return a warning if the estimates seem to have lost their signs."""
        if not self._signed:
            seen = "The estimates are never negative, so they are magnitudes"
        elif self._are_skewed():
            seen = (
                "The estimates are skewed the same way at nearly every vertex, so they seem to be "
                "magnitudes after a baseline correction"
            )
        else:
            return []
        return [
            f"{seen}. Taking the magnitude destroys a rhythm's phase and doubles its frequency. "
            "Compute the estimates again with pick_ori='normal', or with pick_ori='max-power' "
            "for a beamformer."
        ]

    def _are_skewed(self) -> bool:
        skewness = np.array(self._skewness)
        skewness = skewness[:, skewness.any(axis=0)]  # without the vertices that are flat
        if len(skewness) < 2 or not skewness.size:
            return False
        mean, by_trial = skewness.mean(), skewness.mean(axis=1)
        agreeing = np.mean(skewness.mean(axis=0) * mean > 0)
        error = by_trial.std(ddof=1) / np.sqrt(by_trial.size)
        least = max(_LEAST_SKEWNESS, error * scipy.stats.t.isf(_SKEWNESS_ALPHA, by_trial.size - 1))
        return bool(abs(mean) > least and agreeing >= _LEAST_SHARE_AGREEING)
