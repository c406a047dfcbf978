"""Solve a fitted model with no data, with a band."""

from dataclasses import dataclass

import numpy as np

from dedl.arrays import Array
from dedl.fitting.outcome import Outcome
from dedl.models.inputs import Inputs
from dedl.models.solve import solve


@dataclass(frozen=True)
class Forecast:
    """Arrays of shape (T, n). The band is for the true states, at 95%, where the fit has one."""

    states: Array
    lower: Array | None = None
    upper: Array | None = None


def forecast(
    outcome: Outcome,
    times: Array,
    inputs: Inputs | None = None,
    *,
    run: int = 0,
    initial: Array | None = None,
    band: bool = True,
) -> Forecast:
    """Start where the fit's experiment `run` starts, or else from `initial` at `times[0]`."""
    fitted = outcome.runs[run]
    t0, start = (fitted.t0, fitted.initial) if initial is None else (times[0], initial)
    states = solve(outcome.dynamics, outcome.theta, t0, start, times, inputs)
    if not band or outcome.theta_draws is None:
        return Forecast(states)
    starts = start if initial is not None or fitted.initial_draws is None else fitted.initial_draws
    starts = np.broadcast_to(starts, (len(outcome.theta_draws), len(start)))
    paths = [
        solve(outcome.dynamics, theta, t0, drawn, times, inputs, tolerance=1e-6)
        for theta, drawn in zip(outcome.theta_draws, starts, strict=True)
    ]
    return Forecast(states, *np.quantile(paths, [0.025, 0.975], axis=0))
