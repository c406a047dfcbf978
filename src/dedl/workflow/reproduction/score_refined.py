"""Score one fit of the refined method. Its prediction is always a solution that sees no data."""

from typing import Any

import numpy as np

from dedl.arrays import Array
from dedl.problems.outcome import Outcome
from dedl.solvers.forecast import forecast
from dedl.workflow.reproduction.information import cramer_rao
from dedl.workflow.reproduction.truth import Member, Truth

BAND_POINTS = 1000


def score(outcome: Outcome | None, seconds: float, truth: Truth, bound: Array | None) -> Member:
    if outcome is None:
        return Member("diverged")
    rollout = forecast(outcome, truth.test_times, band=False).states
    measures: dict[str, Any] = {
        "seconds": seconds,
        "rollout": truth.error(rollout),
        "fitted_states": truth.error(outcome.runs[0].states, truth.states),
    }
    shown = {"rollout": rollout, "warnings": list(outcome.warnings)}
    if bound is None:
        measures |= _forecast(outcome, truth, shown)
        measures["tracking_time"] = truth.tracking_time(rollout)
        measures["field_error"] = truth.field_error(
            lambda t, x: outcome.dynamics(t, x, outcome.theta)
        )
    else:
        found = [outcome.parameters[name] for name in truth.model.ranges]
        lower, upper = np.transpose([entry.interval or (np.nan, np.nan) for entry in found])
        measures["estimates"] = np.array([entry.estimate for entry in found])
        measures["covered"] = ((lower <= truth.theta) & (truth.theta <= upper)).astype(float)
        measures["bound"] = bound
    stop = "converged" if outcome.converged else "not converged"
    return Member(stop if np.all(np.isfinite(rollout)) else "diverged", rollout, measures, shown)


def least_error(truth: Truth, noise: float) -> Array:
    """The Cramer-Rao bound (p,) on each parameter's standard error at this level of noise."""
    return noise * cramer_rao(truth.model, truth.theta, truth.times, truth.states.std(axis=0))


def _forecast(outcome: Outcome, truth: Truth, shown: dict[str, Any]) -> dict[str, Any]:
    """Measure the forecast to twice the span of the data, and add its curves to `shown`."""
    every = max(1, 2 * len(truth.times) // BAND_POINTS)
    times = np.r_[truth.times, truth.later_times][::every]
    exact = np.r_[truth.states, truth.later_states][::every]
    ahead, later = forecast(outcome, times), times > truth.times[-1]
    lower, upper = (ahead.states if edge is None else edge for edge in (ahead.lower, ahead.upper))
    shown["forecast"] = {
        "times": times, "truth": exact, "states": ahead.states, "lower": lower, "upper": upper
    }  # fmt: skip
    return {
        "later": truth.error(ahead.states[later], exact[later]),
        "band_coverage": np.mean(((lower <= exact) & (exact <= upper))[1:]),
    }
