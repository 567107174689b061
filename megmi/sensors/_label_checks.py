"""Noticing source estimates whose labels' time courses would not be those of their sources.

Each check sees one trial at a time, and keeps only sums.
"""

from typing import Any

import mne
import numpy as np
import scipy.stats

_MOST_VERTICES = 300  # an even sample of so many shows the same, in bounded time
_LEAST_LEFT = 0.5  # of the amplitude; with less, three quarters of the power have cancelled
# The length of a Gaussian vector has a skewness of 0.49 in three dimensions, and 1.0 in one. Signed
# sources have none, or with a sign that changes from vertex to vertex.
_LEAST_SKEWNESS = 0.2
_MOST_VERTICES_AGREE = 0.8
_CHANCE = 1e-4
_FEWEST_SAMPLES = 10


def _sample_of(count: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, _MOST_VERTICES)).round().astype(int)


class Cancellation:
    """Compares a label's mean with the one that the best choice of signs would give."""

    def __init__(self, label: mne.Label, src: mne.SourceSpaces) -> None:
        self._label, self._src = label, src
        side = ("lh", "rh").index(label.hemi)
        rows = np.flatnonzero(np.isin(src[side]["vertno"], label.vertices))
        self._sample = _sample_of(rows.size)
        self._rows = rows[self._sample] + side * len(src[0]["vertno"])
        self._covariance = np.zeros((self._rows.size, self._rows.size))

    def add(self, estimate: Any) -> None:
        """Take in one trial."""
        values = estimate.data[self._rows].astype(float)
        values -= values.mean(axis=1, keepdims=True)
        self._covariance += values @ values.T

    def doubts(self, mode: str) -> list[str]:
        """Say so if this mode leaves little of the label's activity."""
        if mode == "pca_flip" or not self._covariance.any() or np.isnan(self._covariance).any():
            return []
        best = np.sign(np.linalg.eigh(self._covariance)[1][:, -1])
        flips = mne.label_sign_flip(self._label, self._src)[self._sample]
        left = {
            name: np.sqrt(abs(signs @ self._covariance @ signs) / (best @ self._covariance @ best))
            for name, signs in (("mean", np.ones(best.size)), ("mean_flip", flips))
        }
        if left[mode] >= _LEAST_LEFT:
            return []
        better = next((name for name, share in left.items() if share >= _LEAST_LEFT), "pca_flip")
        return [
            f"The vertices of the label {self._label.name!r} mostly cancel with mode={mode!r}, "
            f"which leaves {left[mode]:.0%} of their common amplitude. Use mode={better!r}. Only "
            "estimates along the cortical normals have the signs that 'mean_flip' expects."
        ]


class Magnitudes:
    """Tells magnitudes by their sign or, after a baseline correction, by their skewness."""

    def __init__(self) -> None:
        self._signed = False
        self._skewness: list[np.ndarray] = []

    def add(self, estimate: Any) -> None:
        """Take in one trial, before the stimulus if possible, since a response is skewed too."""
        self._signed = self._signed or bool((estimate.data < 0).any())
        values = estimate.data[_sample_of(len(estimate.data))].astype(float)
        if np.sum(before := estimate.times < 0) >= _FEWEST_SAMPLES:
            values = values[:, before]
        values -= values.mean(axis=1, keepdims=True)
        spread = values.std(axis=1, keepdims=True)
        scores = np.divide(values, spread, out=np.zeros_like(values), where=spread > 0)
        self._skewness.append(np.mean(scores * scores * scores, axis=1))

    def doubts(self) -> list[str]:
        """Say so if the estimates seem to have lost their signs."""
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
            f"{seen}, in which a rhythm's phase is lost and its frequency doubled. Make them with "
            "pick_ori='normal', or with pick_ori='max-power' for a beamformer."
        ]

    def _are_skewed(self) -> bool:
        skewness = np.array(self._skewness)
        skewness = skewness[:, skewness.any(axis=0)]  # without the vertices that are flat
        if len(skewness) < 2 or not skewness.size:
            return False
        mean, by_trial = skewness.mean(), skewness.mean(axis=1)
        agreeing = np.mean(skewness.mean(axis=0) * mean > 0)
        error = by_trial.std(ddof=1) / np.sqrt(by_trial.size)
        least = max(_LEAST_SKEWNESS, error * scipy.stats.t.isf(_CHANCE, by_trial.size - 1))
        return bool(abs(mean) > least and agreeing >= _MOST_VERTICES_AGREE)
