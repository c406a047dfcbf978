"""Intervals by profile likelihood, which follow a likelihood that is not a parabola."""

from dataclasses import replace

import numpy as np

from dedl.arrays import Array
from dedl.estimation.descent import settle
from dedl.estimation.stage import SEARCH, Fit, deviance
from dedl.estimation.study import Study
from dedl.estimation.uncertainty import Uncertainty
from dedl.solvers.collocation.elimination import NormalEquations
from dedl.solvers.collocation.problem import Point

ACCURACY = replace(SEARCH, gain=1e-4, weights=0.01, of_scale=1e-4)
MAX_STEPS = 30


def profile_interval(study: Study, fit: Fit, found: Uncertainty, index: int) -> tuple[float, float]:
    """The values of one unknown at which the best fit of the others is worse by Student's t."""
    return _profile_end(study, fit, found, index, -1), _profile_end(study, fit, found, index, 1)


def _profile_end(study: Study, fit: Fit, found: Uncertainty, index: int, side: int) -> float:
    """Walk outward until the threshold is passed, then close in on it by false position."""
    # For one noise level this is the F test, which is exact where the model is linear.
    goal = np.sqrt(study.total * np.log1p(found.quantile**2 / found.freedom))
    least, centre = deviance(study, fit), fit.unknowns
    room = abs(study.inward(study.ranges)[max(side, 0), index] - centre[index])
    longest = 1.0 if index < len(study.model.ranges) else np.inf
    distance = min(found.quantile * found.stderr[index] / study.stretch(centre)[index], longest)

    inside, outside = (0.0, 0.0), None  # distances from the estimate, with the root deviance there
    for _ in range(MAX_STEPS):
        distance = min(distance, room)
        held = _held_at(study, fit, index, centre[index] + side * distance)
        rise = deviance(study, held) - least if held else np.inf
        height = np.sqrt(max(rise, 0.0))
        if abs(height - goal) < 2e-3 * goal or (height < goal and distance == room):
            break
        if held and height < goal:
            inside, fit = (distance, height), held
        else:
            outside = distance, height
        if outside is None:
            distance = min(distance * min(1.02 * goal / max(height, 1e-9), 3), distance + longest)
        else:
            share = np.clip((goal - inside[1]) / (outside[1] - inside[1]), 0.03, 0.97)
            distance = inside[0] + (outside[0] - inside[0]) * (
                share if outside[1] < 3 * goal else 0.5
            )
    else:
        distance = outside[0] if outside else room
    end = centre.copy()
    end[index] += side * distance
    return float(study.outward(end)[index])


def _held_at(study: Study, fit: Fit, index: int, value: float) -> Fit | None:
    """The best fit near `fit` with one unknown held at `value`, or None if there is none."""
    lower, upper = study.inward(study.ranges)
    lower[index] = upper[index] = value
    problem = replace(fit.problem, lower=lower, upper=upper)
    point = _predicted(fit, index, value, lower, upper)
    if point is None or not np.isfinite((at := problem.evaluate(point)).cost):
        return None
    return settle(study, replace(fit, problem=problem, at=at), ACCURACY, fit.reach)


def _predicted(fit: Fit, index: int, value: float, lower: Array, upper: Array) -> Point | None:
    """Move the other unknowns and the states along with it, as the linearised problem would."""
    equations = NormalEquations(fit.problem, fit.at)
    try:
        reduced = equations.reduce(1e-6)
        damping = 1e-8 * reduced.information.diagonal() + (
            np.arange(len(lower)) < len(fit.at.point.theta)
        )
        here = fit.unknowns
        step = np.linalg.solve(
            reduced.information + np.diag(damping + 1e-300), np.eye(len(here))[index]
        )
    except np.linalg.LinAlgError:
        return None
    return equations.moved(np.clip(here + step / step[index] * (value - here[index]), lower, upper))
