"""The paper's test of a learned field, which feeds it observations and never rolls it out."""

import numpy as np

from dedl.arrays import Array
from dedl.paper.field import LearnedField
from dedl.solvers.schemes.registry import Scheme
from dedl.solvers.schemes.slope_map import SlopeMap


def predict_from_observations(
    field: LearnedField,
    weights: Array,
    scheme: Scheme,
    initial: Array,
    grid: Array,
    times: Array,
    observed: Array,
) -> Array:
    """The states (T, n) at sorted `times`, from the network's slopes at the `observed` states.

    The slopes are interpolated to the even `grid`, integrated there, and interpolated back.
    """
    slopes = _interpolate(grid, times, field(times, observed, weights))
    states = SlopeMap(scheme, len(grid), grid[1] - grid[0])(slopes, initial)
    return _interpolate(times, grid, states)


def _interpolate(wanted: Array, times: Array, values: Array) -> Array:
    return np.column_stack([np.interp(wanted, times, column) for column in values.T])
