"""The solutions that count as exact."""

from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp

from dedl.arrays import Array
from dedl.models.model import Model

Solution = Callable[[Array], Array]
"""Times (T,) -> states (T, n)."""


def _heat(initial: Array, theta: Array) -> Solution:
    """The PDE's own solution: its initial profile is an eigenfunction, which only decays."""
    return lambda times: np.exp(-theta[0] * np.pi**2 / 4 * times)[:, None] * initial


_ANALYTIC = {"heat": _heat}


def reference_solution(
    system: str, model: Model, theta: Array, stop: float, max_step: float
) -> Solution:
    """On [0, stop]: analytic if known, or else of eighth order and accurate to rounding."""
    initial = np.array([model.initial[state] for state in model.states])
    if system in _ANALYTIC:
        return _ANALYTIC[system](initial, theta)
    solved = solve_ivp(
        model, (0, stop), initial, "DOP853", dense_output=True, args=(theta,),
        rtol=1e-13, atol=1e-14, max_step=max_step,
    )  # fmt: skip
    if not solved.success:
        raise ArithmeticError(f"The system {system} has no reference solution: {solved.message}")
    return lambda times: solved.sol(times).T
