"""Accurate solutions of a smooth field that only NumPy can evaluate, such as a network."""

import warnings
from itertools import pairwise

import numpy as np

from dedl.arrays import Array
from dedl.models.field import Field, Slope
from dedl.models.inputs import Inputs

MAX_STEPS_BETWEEN_OUTPUTS = 100_000


def solve(
    field: Field,
    theta: Array,
    t0: float,
    initial: Array,
    times: Array,
    inputs: Inputs | None = None,
    *,
    tolerance: float = 1e-10,
    scale: Array | float | None = None,
) -> Array:
    """The states (T, n) at `times`, in any order and on either side of t0; stiff or not.

    `scale` is each state's typical size, which sets the absolute tolerance. Rows past the point
    where the solution blows up or leaves the field's domain are NaN.
    """
    if scale is None:
        scale = 1e-4 * (np.max(np.abs(initial)) or 1.0)
    wanted, position = np.unique(times, return_inverse=True)
    states = np.full((len(wanted), len(initial)), np.nan)
    states[wanted == t0] = initial
    for rows in (np.flatnonzero(wanted > t0), np.flatnonzero(wanted < t0)[::-1]):
        if len(rows):
            states[rows] = _march(
                field, theta, t0, initial, wanted[rows], inputs, tolerance, tolerance * scale
            )
    return states[position]


def _march(
    field: Field,
    theta: Array,
    t0: float,
    state: Array,
    times: Array,
    inputs: Inputs | None,
    rtol: float,
    atol: Array | float,
) -> Array:
    """Solve away from t0, and restart wherever an input jumps or bends."""
    direction = np.sign(times[-1] - t0)
    varying = inputs if inputs and inputs.interpolate else None
    distances, span = np.abs(times - t0), abs(times[-1] - t0)
    breaks = np.sort((inputs.breaks - t0) * direction) if inputs else np.empty(0)
    edges = [0.0, *breaks[(breaks > 0) & (breaks < span)], span]
    states = np.full((len(times), len(state)), np.nan)
    for start, stop in pairwise(edges):
        origin = t0 + direction * start
        held = inputs(t0 + direction * (start + stop) / 2) if inputs else None
        first, last = np.searchsorted(distances, [start, stop], side="right")
        outputs = direction * (np.concatenate([[start], distances[first:last], [stop]]) - start)

        slope = _slope(field, theta, origin, varying or held)
        # Without a cap on the step, a system at rest is stepped straight past a later pulse.
        path = _integrate(slope, state, outputs, rtol, atol, span / 100)
        states[first:last], state = path[1:-1], path[-1]
        if not np.all(np.isfinite(state)):
            break
    return np.where(np.isfinite(states), states, np.nan)


def _slope(field: Field, theta: Array, origin: float, inputs: Inputs | Array | None) -> Slope:
    """The field as a function of the time since `origin`, with inputs that vary or are held."""

    def slope(elapsed: float, x: Array) -> Array:
        t = origin + elapsed
        return field(t, x, theta, inputs(t) if isinstance(inputs, Inputs) else inputs)

    return slope


def _integrate(
    slope: Slope, state: Array, outputs: Array, rtol: float, atol: Array | float, longest: float
) -> Array:
    from scipy.integrate import ODEintWarning, odeint  # slow to import, and most runs need none

    with warnings.catch_warnings(record=True) as caught, np.errstate(all="ignore"):
        warnings.simplefilter("always", ODEintWarning)
        path, report = odeint(
            slope, state, outputs, tfirst=True, rtol=rtol, atol=atol, full_output=True,
            hmax=longest, tcrit=outputs[-1:], mxstep=MAX_STEPS_BETWEEN_OUTPUTS,
        )  # fmt: skip
    if any(issubclass(warning.category, ODEintWarning) for warning in caught):
        reached = np.abs(report["tcur"]) >= np.abs(outputs[1:]) * (1 - 1e-12)
        path[1 + np.argmin(reached) :] = np.nan
    return path
