"""Seeds and random streams.

Every slice of the data (subject, channel, ...) draws from the same streams. A result is then
the same alone or in a batch, in any order of dimensions, on any threads and in any chunks.
"""

import secrets

import numpy as np

from .checks import check_integer


def resolve_seed(seed: int | None) -> int:
    """Return the seed to use and record: the given one, or a fresh one for None."""
    if seed is None:
        return secrets.randbits(31)
    whole = check_integer("seed", seed, 0)
    if whole >= 2**63:
        raise ValueError(f"seed={whole} is too large to be saved. Use one below 2**63.")
    return whole


def stream(seed: int, *key: int) -> np.random.Generator:
    """Return the generator for one numbered piece of work; other keys are independent of it."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
