"""The paper's noise model."""

import numpy as np

from dedl.arrays import Array


def add_noise(
    exact: Array, level: float, rng: np.random.Generator, spread: Array | None = None
) -> Array:
    """Add Gaussian noise of `level` times each state's standard deviation to `exact` (T, n).

    `spread` stands in for those deviations, so that a test set can share the training set's noise.
    """
    spread = exact.std(axis=0) if spread is None else spread
    return exact + level * spread * rng.standard_normal(exact.shape)
