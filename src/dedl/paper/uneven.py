"""A fixed-step scheme on slopes that are known at other times than its grid's."""

import numpy as np

from dedl.arrays import Array
from dedl.solvers.schemes.registry import Scheme
from dedl.solvers.schemes.slope_map import SlopeMap


class UnevenMap:
    """A `SlopeMap` at sorted `times`: interpolate to the even `grid`, integrate, and back."""

    def __init__(self, scheme: Scheme, grid: Array, times: Array) -> None:
        self._there, self._back = _Interpolation(times, grid), _Interpolation(grid, times)
        self._even = SlopeMap(scheme, len(grid), grid[1] - grid[0])

    def __call__(self, slopes: Array, initial: Array | float = 0.0) -> Array:
        return self._back(self._even(self._there(slopes), initial))

    def transposed(self, gradient: Array) -> Array:
        return self._there.transposed(self._even.transposed(self._back.transposed(gradient)))


class _Interpolation:
    """Linear, from the times `known` to those `wanted`, and constant beyond the ends."""

    def __init__(self, known: Array, wanted: Array) -> None:
        place = np.interp(wanted, known, np.arange(len(known)))
        self._size, self._left = len(known), np.minimum(place.astype(int), len(known) - 2)
        self._share = (place - self._left)[:, None]

    def __call__(self, values: Array) -> Array:
        return (1 - self._share) * values[self._left] + self._share * values[self._left + 1]

    def transposed(self, gradient: Array) -> Array:
        places = np.r_[self._left, self._left + 1]
        shares = np.r_[(1 - self._share) * gradient, self._share * gradient]
        return np.column_stack([np.bincount(places, column, self._size) for column in shares.T])
