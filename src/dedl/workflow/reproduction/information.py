"""The least error that any unbiased estimate of a model's parameters can have."""

import numpy as np
from scipy.integrate import solve_ivp

from dedl.arrays import Array
from dedl.errors import InputError
from dedl.models.model import Model


def cramer_rao(model: Model, theta: Array, times: Array, noise: Array | float) -> Array:
    """The bound (p,) on each parameter's standard error, from the sensitivity equations.

    Each state is measured at `times` (T,) with independent Gaussian noise of standard deviation
    `noise` (n,), which is infinite for an unobserved one. The initial state is known.
    """
    given = [model.initial.get(state, ()) for state in model.states]
    t0 = times.min() if model.t0 is None else model.t0
    if model.inputs or any(isinstance(entry, tuple) for entry in given) or times.min() < t0:
        raise InputError("the bound needs a known initial state, times after it, and no inputs.")
    initial, n, p = np.array(given, float), len(given), len(theta)
    # Relative sensitivities have the states' units, so one tolerance serves them all.
    size = np.where(theta == 0, 1.0, np.abs(theta))

    def slope(t: float, joint: Array) -> Array:
        slopes, by_state, by_theta = model.linearize(t, joint[:n], theta)
        return np.append(slopes, by_state @ joint[n:].reshape(n, p) + by_theta * size)

    distinct, position = np.unique(times, return_inverse=True)
    solution = solve_ivp(
        slope, (t0, distinct[-1]), np.append(initial, np.zeros(n * p)), "LSODA", distinct,
        rtol=1e-9, atol=1e-13 * (np.abs(initial).max() or 1.0), max_step=(distinct[-1] - t0) / 100,
    )  # fmt: skip
    if not solution.success:
        raise InputError("the model cannot be solved over these times.")
    sensitivities = solution.y[n:].T[position].reshape(-1, n, p)
    weighted = sensitivities / np.broadcast_to(noise, n)[:, None]
    triangle = np.linalg.qr(weighted.reshape(-1, p), mode="r")
    return size * np.linalg.norm(np.linalg.inv(triangle), axis=1)
