"""Take the best optimum to full accuracy, and check it against an independent solution."""

from dataclasses import dataclass, replace

import numpy as np

from dedl.arrays import Array
from dedl.estimation.collocation.descent import settle
from dedl.estimation.collocation.stage import FINAL, ROUGH, Fit, deviance
from dedl.estimation.collocation.study import Study
from dedl.solvers.collocation.problem import Point, Problem
from dedl.solvers.collocation.refinement import regrid, split
from dedl.solvers.solution import solve_states

REACH = 300  # in lengths of the record; the estimates' bias is its inverse square, in stderrs


@dataclass(frozen=True)
class Polished:
    fit: Fit
    states: tuple[Array, ...]  # (T, n) fitted, at each experiment's times
    gap: (
        float  # to the model's solution, in units of the noise: the worst column's root mean square
    )

    @property
    def converged(self) -> bool:
        """An optimum counts only if its states obey the equations, and their solution exists."""
        obeyed = self.gap < 0.01 or (self.fit.at.penalty < 10 and self.gap < np.inf)
        return self.fit.converged and obeyed


def polish(study: Study, fit: Fit) -> Polished:
    """Halve the intervals and lengthen the reach until the states are the model's solution.

    Under chaos they never are, and the first answer stands if the others only repeat it.
    """
    grids = [track.grid.without_skips() for track in fit.problem.tracks]
    exact = _moved(fit, *regrid(fit.problem, fit.at.point, grids))
    # States that are still far from obeying the equations get another try, but no long one.
    astray = not fit.converged and fit.at.penalty > study.total
    accuracy = replace(FINAL, iterations=ROUGH.iterations) if astray else FINAL
    reach = max(fit.reach, REACH * study.length)
    best = latest = _checked(study, settle(study, exact, accuracy, reach))
    if fit.converged and not best.fit.converged:
        # Where the field has no derivative, as at the root of zero, the last digits never settle.
        # The better of the two then counts, if it is a solution and the gain was slight.
        rough = _checked(study, fit)
        gain = study.deviance(fit.squares) - study.deviance(best.fit.squares)
        if rough.gap < 0.1 and gain < 0.1 + 0.01 * np.sqrt(study.total):
            improved = gain > 0 and best.gap < max(rough.gap, 0.01)
            return replace(best, fit=replace(best.fit, converged=True)) if improved else rough
    for _ in range(3):
        fit = latest.fit
        if best.gap < 0.01 or not fit.converged:
            break
        halves = [np.full(len(track.grid.widths), 2) for track in fit.problem.tracks]
        finer = _moved(
            fit, *split(fit.problem, fit.at.point, halves) or (fit.problem, fit.at.point)
        )
        latest = _checked(study, settle(study, finer, FINAL, 10 * fit.reach))
        shift = deviance(study, latest.fit) - deviance(study, fit)
        if latest.fit.converged and (latest.gap < 0.5 * best.gap or abs(shift) > 1):
            best = latest
        elif abs(shift) < 1:
            break
    return best


def _moved(fit: Fit, problem: Problem, point: Point) -> Fit:
    return replace(fit, problem=problem, at=problem.evaluate(point))


def _checked(study: Study, fit: Fit) -> Polished:
    theta = study.outward(fit.unknowns)[: len(study.model.ranges)]
    states, squares = [], np.zeros(len(study.counts))
    for track, x in zip(fit.problem.tracks, fit.at.point.states, strict=True):
        series, grid = track.series, track.grid
        states.append(track.sampler @ x)
        solution = solve_states(
            study.model, theta, grid.t0, x[grid.anchor], series.times, series.inputs
        )
        squares += np.sum(np.where(track.seen, solution - states[-1], 0) ** 2, axis=0)
    noise = study.noise(fit.squares) + 100 * study.least_noise
    gaps = np.nan_to_num(np.sqrt(squares / np.maximum(study.counts, 1)), nan=np.inf, posinf=np.inf)
    return Polished(fit, tuple(states), float(np.max(gaps / noise)))
