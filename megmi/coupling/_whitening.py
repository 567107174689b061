"""From trials to the cross-spectra of their ongoing activity, with every frequency counting alike.

Whatever is done to one side is done to the other, apart from a scale. An instantaneous mixture
of independent sources therefore keeps a real cross-spectrum, and cannot pass for a lag.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.ndimage

from .._core.checks import SIDES, rounded_up
from .._preparing.evoked import condition_averages

# A window holds about 2 × bandwidth × duration independent values. Removing the two evoked
# responses and their derivatives uses up four of them, and the fit needs a few more.
FEWEST_VALUES = 7
# Power this far below the band's highest, after allowing for 1/f, counts as filtered out.
_STOP_BAND = 1e-3
# The whitened signals are resampled to this many samples per cycle of the band's highest frequency.
_SAMPLES_PER_CYCLE = 6
# A trial with more than this many times the median power is probably an artefact.
_ARTEFACT_POWER = 2
# The power is smoothed over this many Hz on each side before it is used for whitening.
_SMOOTHING = 0.5
# Power below this share of that at nearby frequencies is a notch, which whitening must not undo.
_NOTCH_DEPTH = 0.1


@dataclass(frozen=True)
class CrossSpectra:
    """One window's weighted spectra, as (trial, frequency).

    ``metric`` holds the inner products that the window and the removal of the responses induce
    between real spectra, and between imaginary ones. ``share`` is how much of each frequency's
    bin lies inside the band, and ``spectrum`` is the power before whitening. Summed over trials
    and frequencies, ``power`` is 1 and ``cross`` is the correlation. ``sides`` is each side's power
    over the mean of both, as (hemisphere, frequency).
    """

    frequencies: np.ndarray
    share: np.ndarray
    cross: np.ndarray
    power: np.ndarray
    sides: np.ndarray
    spectrum: np.ndarray
    metric: tuple[np.ndarray, np.ndarray]


def check_resolution(
    band: tuple[float, float], duration: float, sfreq: float, filtered: bool
) -> None:
    """Refuse a band and a window that leave too little to tell one delay from another."""
    width = band[1] - band[0]
    if 2 * width * duration < FEWEST_VALUES - 1e-9:
        why = ", which is what an earlier filter has left," if filtered else ""
        # A window of this many sampling steps holds enough samples wherever it starts.
        n_samples = np.ceil(FEWEST_VALUES / 2 / max(width, 1e-3) * sfreq - 1e-9)
        raise ValueError(
            f"The band {band[0]:.3g}-{band[1]:.3g} Hz{why} is too narrow to tell delays apart in a "
            f"window of {duration:.3g} s. Use unfiltered trials and a band at least "
            f"{rounded_up(FEWEST_VALUES / 2 / duration)} Hz wide, or a window of at least "
            f"{rounded_up(n_samples / sfreq)} s."
        )


def _robust_weights(power: np.ndarray) -> np.ndarray:
    """Weight the trials so that none counts for more than one of median power, artefacts less."""
    median = np.median(power[power > 0]) if power.any() else 1.0
    excess = np.maximum(power / median, 1)
    return 1 / excess / np.maximum(excess / _ARTEFACT_POWER, 1) ** 2


class Trials:
    """The cosine transform of (hemisphere, trial, time) values.

    It mirrors each trial at its ends, where the Fourier transform would join them with a jump.
    """

    def __init__(self, values: np.ndarray, labels: np.ndarray, sfreq: float) -> None:
        self.labels, self.sfreq = labels, sfreq
        self.coefficients = scipy.fft.dct(values - values[..., :1])
        self.spacing = sfreq / (2 * values.shape[2])

    def bins(self, band: tuple[float, float]) -> slice:
        """Return the coefficients inside a band, but never the constant."""
        first = max(int(np.ceil(band[0] / self.spacing - 1e-6)), 1)
        last = min(int(band[1] / self.spacing + 1e-6), self.coefficients.shape[2] - 1)
        return slice(first, last + 1)

    def ongoing(self, bins: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the ongoing coefficients at unit variance, the averages, and trial weights."""
        inside = self.coefficients[..., bins]
        weights = np.ones(inside.shape[1])
        # A second pass keeps artefacts out of the averages and of the scales.
        for _ in range(2):
            total = condition_averages(weights[:, None], self.labels)
            averages = condition_averages(inside * weights[:, None], self.labels) / total
            ongoing = inside - averages[:, self.labels]
            power = np.einsum("stf,stf->st", ongoing, ongoing)
            variance = power @ weights
            for side, own, whole in zip(SIDES, variance, inside, strict=True):
                if own <= 1e-24 * np.square(whole).sum():
                    raise ValueError(
                        f"The {side} hemisphere is flat, or the same in every trial. Check its "
                        "channels, and give single trials."
                    )
            weights = _robust_weights((power / variance[:, None]).sum(axis=0))
        return ongoing / np.sqrt(variance)[:, None, None], averages, weights

    def passed(self, band: tuple[float, float]) -> tuple[float, float]:
        """Return the part of a band that no earlier filter has emptied, on either side."""
        bins = self.bins(band)
        wider = slice(max(bins.start - 2, 1), bins.stop + 2)
        ongoing, _, weights = self.ongoing(wider)
        # This is a sine taper in time, which keeps the pass band from leaking far beyond it.
        tapered = scipy.ndimage.convolve1d(ongoing, [-1.0, 0, 2, 0, -1], mode="constant")
        frequencies = self.spacing * (wider.start + np.arange(ongoing.shape[2]))
        own = slice(bins.start - wider.start, bins.stop - wider.start)
        level = (weights @ tapered**2 * frequencies**1.5)[:, own]
        width = min(2 * round(4 / self.spacing) + 1, level.shape[1])  # wider than a line's peak
        highest = scipy.ndimage.median_filter(level, (1, width), mode="reflect").max(axis=1)
        kept = np.flatnonzero((level >= _STOP_BAND * highest[:, None]).all(axis=0))
        if not kept.size:
            return band[0], band[0]
        low, high = np.concatenate([band[:1], frequencies[own][1:-1], band[1:]])[kept[[0, -1]]]
        return low, high


class Whitened:
    """Ongoing activity and responses, whitened alike inside a band and then resampled."""

    def __init__(self, trials: Trials, band: tuple[float, float]) -> None:
        bins, n_times = trials.bins(band), trials.coefficients.shape[2]
        ongoing, averages, weights = trials.ongoing(bins)
        reach = max(round(_SMOOTHING / trials.spacing), 1)
        power = scipy.ndimage.uniform_filter1d((weights @ ongoing**2).sum(axis=0), 2 * reach + 1)
        around = scipy.ndimage.median_filter(power, 16 * reach + 1, mode="reflect")
        gain = np.maximum(power, _NOTCH_DEPTH * around) ** -0.5
        self._spectrum = trials.spacing * np.arange(bins.start, bins.stop), gain**-2
        size = scipy.fft.next_fast_len(_SAMPLES_PER_CYCLE * bins.stop // 2, real=True)

        def placed(coefficients: np.ndarray) -> np.ndarray:
            whole = np.zeros((*coefficients.shape[:-1], size))
            whole[..., bins] = coefficients * gain
            return whole

        # The derivative of a cosine series is a sine series, whose terms are counted from one.
        slopes = scipy.fft.idst(np.roll(placed(averages) * np.arange(size), -1, axis=-1))
        self._ongoing, self._labels = scipy.fft.idct(placed(ongoing)), trials.labels
        self._responses = np.concatenate([scipy.fft.idct(placed(averages)), slopes])
        self._positions = (np.arange(size) + 0.5) * n_times / size - 0.5
        self._sfreq = trials.sfreq * size / n_times
        self._edges = (np.array([bins.start, bins.stop]) - 0.5) * trials.spacing

    def cross_spectra(self, window: slice, max_delay: float) -> CrossSpectra:
        """Cut a window, given in the original samples, and remove what follows the responses."""
        cut = slice(*self._positions.searchsorted([window.start - 0.5, window.stop - 0.5]))
        signals = self._ongoing[..., cut].copy()
        n_times = signals.shape[2]
        padding = min(n_times, self._sfreq) + 2 * max_delay * self._sfreq
        n_fft = scipy.fft.next_fast_len(n_times + int(padding))
        low, high = self._edges * n_fft / self._sfreq
        bins = np.arange(round(low), round(high) + 1)
        share = np.clip(np.minimum(bins + 0.5, high) - np.maximum(bins - 0.5, low), 0, 1)

        boxcar = scipy.fft.fft(np.ones(n_times), n_fft)
        apart, together = boxcar[bins - bins[:, None]], boxcar[(bins + bins[:, None]) % n_fft]
        hermitian, symmetric = np.zeros((2, bins.size, bins.size))
        for number, courses in enumerate(self._responses[..., cut].swapaxes(0, 1)):
            members = self._labels == number
            lengths = np.linalg.norm(courses, axis=1, keepdims=True)
            basis = scipy.linalg.orth((courses / np.where(lengths > 0, lengths, 1)).T, 1e-6).T
            signals[:, members] -= signals[:, members] @ basis.T @ basis
            removed = scipy.fft.fft(basis, n_fft)[:, bins]
            hermitian += members.mean() * np.abs(apart - removed.conj().T @ removed) ** 2
            symmetric += members.mean() * np.abs(together - removed.T @ removed) ** 2

        spectra = scipy.fft.rfft(signals, n_fft)[..., bins]
        power = spectra.real**2 + spectra.imag**2
        weights = _robust_weights(power.sum(axis=0) @ share)
        totals = weights @ power @ share
        sides = weights @ power / totals[:, None]
        return CrossSpectra(
            bins * self._sfreq / n_fft,
            share,
            weights[:, None] * spectra[0].conj() * spectra[1] / np.sqrt(totals.prod()),
            weights[:, None] * (power / totals[:, None, None]).mean(axis=0),
            sides / sides.mean(axis=0),
            np.interp(bins * self._sfreq / n_fft, *self._spectrum),
            ((hermitian + symmetric) / 2, (hermitian - symmetric) / 2),
        )
