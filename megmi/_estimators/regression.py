"""Least-squares weights of signals on references, and how much they fit by chance."""

import numpy as np

# Callers warn if the references fit more than this share of a signal's variance by chance.
MOST_BY_CHANCE = 0.05
# They also warn if the weights' error copies the references into the average at more than this
# many times the amplitude of the average's noise.
MOST_IMPRINTED = 2.0
# With fewer samples than this for each weight, the fit would remove much of the brain signal too.
_SAMPLES_PER_REFERENCE = 10


def departures(trials: np.ndarray, conditions: np.ndarray | None = None) -> np.ndarray:
    """Join (trial, row, time) end to end, without each trial's mean and each condition's average.

    Weights that are fitted on these cannot fit the evoked response away.
    """
    trials = trials - trials.mean(axis=2, keepdims=True)
    for own in (
        [slice(None)] if conditions is None else np.unique(conditions)[:, None] == conditions
    ):
        if len(trials) > 1:
            trials[own] -= trials[own].mean(axis=0)
    return np.concatenate(trials, axis=1)


def repeated(trials: np.ndarray, conditions: np.ndarray | None = None) -> np.ndarray:
    """Join each condition's average end to end, scaled so that noise keeps its size in it."""
    labels = np.zeros(len(trials)) if conditions is None else conditions
    trials = trials - trials.mean(axis=2, keepdims=True)
    return np.concatenate(
        [
            trials[own].sum(axis=0) / np.sqrt(own.sum())
            for own in np.unique(labels)[:, None] == labels
        ],
        axis=1,
    )


def weights_of(
    signals: np.ndarray,
    references: np.ndarray,
    what: str,
    remedy: str,
    unseen: np.ndarray | None = None,
) -> tuple[np.ndarray, float, float]:
    """Return the (signal, reference) weights, the share that they fit by chance, and the imprint.

    `unseen` is the references' `repeated` part, where the fit is on `departures`. The weights'
    chance error copies it into the average; the imprint is its size there, over that of the noise.
    """
    if signals.shape[1] < (needed := _SAMPLES_PER_REFERENCE * (len(references) + 1)):
        raise ValueError(
            f"{signals.shape[1]} samples are too short for {len(references)} {what}, which "
            f"would fit the brain signal too; they need {needed}. Use {remedy}."
        )
    signals, references = signals - signals[:, :1], references - references[:, :1]
    references -= references.mean(axis=1, keepdims=True)
    scale = references.std(axis=1, keepdims=True)
    scale[scale == 0] = np.inf
    inverse = np.linalg.pinv(references / scale, rcond=1e-8) / scale.T
    weights = signals @ inverse
    # The residual, reversed in time, has the brain signal's spectrum but is unrelated to the
    # references. Whatever they fit of it is therefore chance.
    left = (signals - weights @ references)[:, ::-1]
    size = left.var(axis=1)
    real = size > 1e-16 * signals.var(axis=1)
    if not real.any():
        return weights, 0.0, 0.0
    errors = left[real] @ inverse

    def share(of: np.ndarray) -> float:
        return float(np.median((errors @ of).var(axis=1) / size[real]))

    return weights, share(references), 0.0 if unseen is None else share(unseen) ** 0.5
