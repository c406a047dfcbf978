"""Parameters in coordinates that have no units, where a change of 1 is always a large one."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dedl.arrays import Array
from dedl.models.model import Model


@dataclass(frozen=True, eq=False)
class Coordinates:
    """theta = knee * sinh(phi): logarithmic far from zero, and linear through it."""

    lower: Array
    upper: Array

    @cached_property
    def knee(self) -> Array:
        ends = np.abs([self.lower, self.upper])
        near, far = ends.min(axis=0), ends.max(axis=0)
        one_sign = np.sign(self.lower) * np.sign(self.upper)
        return np.select([one_sign > 0, one_sign == 0], [near, 1e-3 * far], 0.1 * near)

    def inward(self, theta: Array) -> Array:
        return np.arcsinh(theta / self.knee)

    def outward(self, phi: Array) -> Array:
        return self.knee * np.sinh(phi)

    def stretch(self, phi: Array) -> Array:
        """d theta / d phi."""
        return self.knee * np.cosh(phi)

    def spread(self, fractions: Array, depth: float) -> Array:
        """Values at `fractions` of the ranges: even in the logarithm if a range excludes zero.

        A range that reaches zero gives no hint of size, so it is searched `depth` decades deep.
        """
        far = np.maximum(np.abs(self.lower), np.abs(self.upper))
        knee = np.where((self.lower > 0) | (self.upper < 0), self.knee, far * 10.0**-depth)
        first, last = np.arcsinh(self.lower / knee), np.arcsinh(self.upper / knee)
        return np.clip(knee * np.sinh(first + fractions * (last - first)), self.lower, self.upper)


@dataclass(frozen=True, eq=False)
class ModelInCoordinates:
    """A model as a function of phi, and extended to the negative states outside its domain.

    A polynomial through a concentration near zero dips below it, where a root has no value.
    """

    model: Model
    coordinates: Coordinates
    constants: Array | None = None  # the model's last inputs, if some are not measured

    def _inputs(self, x: Array, u: Array | None) -> Array | None:
        if self.constants is None:
            return u
        constants = np.broadcast_to(self.constants, (*x.shape[:-1], len(self.constants)))
        return constants if u is None else np.concatenate([u, constants], axis=-1)

    def __call__(self, t: Any, x: Array, theta: Array, u: Array | None = None) -> Array:
        values, u = self.coordinates.outward(theta), self._inputs(x, u)
        slopes = self.model(t, x, values, u)
        if np.isfinite(slopes.sum()):
            return slopes
        return np.where(np.isfinite(slopes), slopes, self.model(t, _positive(x), values, u))

    def linearize(
        self, t: Any, x: Array, theta: Array, u: Array | None = None
    ) -> tuple[Array, Array, Array]:
        values, u = self.coordinates.outward(theta), self._inputs(x, u)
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
