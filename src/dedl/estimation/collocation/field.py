"""A model as collocation sees it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dedl.arrays import Array
from dedl.models.model import Model
from dedl.problems.coordinates import Coordinates


@dataclass(frozen=True, eq=False)
class ModelInCoordinates:
    """A model as a function of phi, and extended to the negative states outside its domain.

    A polynomial through a concentration near zero dips below it, where a root has no value.
    """

    model: Model
    coordinates: Coordinates

    def __call__(self, t: Any, x: Array, theta: Array, u: Array | None = None) -> Array:
        values = self.coordinates.outward(theta)
        slopes = self.model(t, x, values, u)
        if np.isfinite(slopes.sum()):
            return slopes
        return np.where(np.isfinite(slopes), slopes, self.model(t, _positive(x), values, u))

    def linearize(
        self, t: Any, x: Array, theta: Array, u: Array | None = None
    ) -> tuple[Array, Array, Array]:
        values = self.coordinates.outward(theta)
        slopes, by_state, by_theta = self.model.linearize(t, x, values, u)
        if not np.isfinite(slopes.sum() + by_state.sum() + by_theta.sum()):
            inside = self.model.linearize(t, _positive(x), values, u)
            outside = ~np.isfinite(slopes)
            slopes = np.where(outside, inside[0], slopes)
            by_state = np.where(outside[..., None], inside[1] * (x > 0)[..., None, :], by_state)
            by_theta = np.where(outside[..., None], inside[2], by_theta)
            by_state, by_theta = (np.where(np.isfinite(d), d, 0.0) for d in (by_state, by_theta))
        return slopes, by_state, by_theta * self.coordinates.stretch(theta)


def _positive(x: Array) -> Array:
    return np.maximum(x, 1e-100)
