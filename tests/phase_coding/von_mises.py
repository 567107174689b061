"""Phases whose information is known."""

import numpy as np
import scipy.special

from tests.support.data import signal


def phases(values):
    dims = ("band", "trial", "time")[-np.ndim(values) :]
    return signal(np.angle(np.exp(1j * np.asarray(values))), 250, dims)


def von_mises(kappa, shape=(32, 2750), seed=0):
    rng = np.random.default_rng(seed)
    return rng.vonmises(rng.uniform(-np.pi, np.pi, shape[1]), kappa, shape)


def true_information(kappa):
    """Integrate the entropy of a von Mises distribution's four bins over its mean."""
    grid = (np.arange(720) + 0.5) * 2 * np.pi / 720
    chances = np.exp(kappa * np.cos(grid - grid[:, None])).reshape(720, 4, -1).sum(axis=2)
    chances /= chances.sum(axis=1, keepdims=True)
    return 2 - scipy.special.entr(chances).sum() / 720 / np.log(2)
