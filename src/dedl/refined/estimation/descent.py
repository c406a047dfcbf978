"""From one start to a local optimum: bind the states ever more tightly to the equations.

The `reach` is the noise over the slack: roughly the number of samples across which the equations
are trusted. While it is short the states stay near the data however wrong the parameters are, so
neither chaos nor a wrong frequency traps the descent. Far beyond the length of the record, the
states are a solution of the equations and the fit is ordinary least squares.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dedl.arrays import Array
from dedl.refined.estimation.study import LEAST_NOISE, Study, sums_of_squares
from dedl.refined.problem import Evaluation, Point, Problem, with_stiff_filters
from dedl.refined.refinement import refine, regrid, split
from dedl.refined.solver import minimize


@dataclass(frozen=True)
class Accuracy:
    gain: float  # that a step may still promise, in units of chi-squared
    weights: float  # relative change of the noise levels
    of_noise: float  # an interval's error, relative to the noise
    of_scale: float  # and relative to the state's scale
    penalty: float  # the defects' part of chi-squared
    iterations: int
    growth: float  # of the number of intervals
    softness: float  # of jumps whose place is unknown


ROUGH = Accuracy(0.5, np.inf, 0.3, 1e-2, 2.0, iterations=40, growth=30, softness=0.05)
SEARCH = Accuracy(3e-2, 0.1, 0.03, 1e-3, 0.1, iterations=60, growth=60, softness=0.01)
FINAL = Accuracy(1e-9, 1e-3, 0.01, 1e-5, 1e-4, iterations=300, growth=np.inf, softness=4e-4)
LONGEST_REACH = 1e6  # in lengths of the record
MOST_ROUNDING = 0.01  # in chi-squared, which limits the reach on data without noise


@dataclass(frozen=True, eq=False)
class Fit:
    problem: Problem
    at: Evaluation
    reach: float
    softness: float = ROUGH.softness
    converged: bool = False
    damping: float = 1e-2
    effort: float = 0.0  # matrix entries handled so far: a measure of time that repeats exactly

    @property
    def unknowns(self) -> Array:
        return self.problem.unknowns(self.at.point)

    @cached_property
    def squares(self) -> Array:
        return sums_of_squares(self.problem, self.at)


def begin(study: Study, point: Point, reach: float) -> Fit:
    """The optimum at a first reach, with each column weighed by its spread."""
    problem = study.softened(study.problem(point.states), point, ROUGH.softness)
    if (
        reach < 1
    ):  # the states are to follow every sample, which the first grid may be too coarse for
        pieces = [np.ceil(track.grid.durations).clip(1, 8) for track in problem.tracks]
        problem, point = split(problem, point, pieces) or (problem, point)
    fit = Fit(problem, problem.evaluate(point), reach)
    for _ in range(4):
        before = fit
        fit = _solved(study, fit, fit.problem, fit.at.point, None, reach, ROUGH)
        if fit.converged and not _weights_are_stale(study, before, fit):
            break
    return fit


def _weights_are_stale(study: Study, before: Fit, after: Fit) -> bool:
    moved = np.abs(after.at.point.theta - before.at.point.theta).max(initial=0) > 1
    stiff = any(part is not None for part in after.problem.filters or ())
    rescaled = np.abs(np.log(study.scale(after.at.point.states) / after.problem.scale)).max() > 1
    return bool((moved and stiff) or rescaled)


def tighten(study: Study, fit: Fit, hopeless: float = np.inf) -> Fit | None:
    """Lengthen the reach until it hardly matters. Give up if `balanced_cost` passes `hopeless`."""
    previous, repeats = np.inf, 0
    while np.isfinite(fit.at.cost):
        cost = balanced_cost(study, fit)
        strain = fit.at.penalty / (fit.at.cost / study.total + 1)
        if cost <= hopeless and (
            fit.reach >= study.length or strain < min(ROUGH.penalty, 0.01 * study.total)
        ):
            return fit
        problem, point = _refined(study, fit, ROUGH)
        # A longer reach only raises the cost, but a finer grid may lower it.
        if cost > hopeless and (problem is fit.problem or cost > 0.8 * previous):
            return None
        previous = cost if cost > hopeless else np.inf
        too_coarse = _intervals(problem) > 1.25 * _intervals(fit.problem)
        repeats = repeats + 1 if cost > hopeless or (too_coarse and repeats < 4) else 0
        fit = _solved(study, fit, problem, point, None, fit.reach * (1 if repeats else 8), ROUGH)
    return None


def balanced_cost(study: Study, fit: Fit) -> float:
    """The cost with each column weighed by its spread, in which all descents can be compared."""
    measured = study.spreads > 0
    misfit = np.sum(fit.squares[measured] / study.spreads[measured] ** 2)
    return float(misfit + fit.at.penalty * _relative_noise(study, fit.problem) ** 2)


def settle(study: Study, fit: Fit, accuracy: Accuracy, reach: float) -> Fit:
    """Adjust the grid, the noise levels and the reach, until none needs to change."""
    for attempt in range(40):
        if sharpened := bool(study.switches.jumps) and fit.softness > accuracy.softness:
            softness = max(fit.softness / 5, accuracy.softness)
            fit = replace(
                fit, problem=study.softened(fit.problem, fit.at.point, softness), softness=softness
            )
        problem, point = _refined(study, fit, accuracy)
        noise = study.noise(fit.squares)
        drift = np.log(noise / fit.problem.noise)[study.observed]
        steady = np.ptp(drift) < accuracy.weights and np.abs(drift).max() < 0.1
        strained = fit.at.penalty > accuracy.penalty + fit.problem.rounding(fit.at.point)
        if attempt and strained and np.abs(drift).max() < 1:
            reach = max(reach, min(10 * reach, LONGEST_REACH * study.length))
        if attempt and steady and not sharpened and problem is fit.problem and reach == fit.reach:
            return fit
        before, fit = fit, _solved(study, fit, problem, point, noise, reach, accuracy)
        if _lost_its_way(study, before, fit):
            mended = _restored(study, replace(before, effort=fit.effort), problem, point)
            fit = _solved(study, mended, problem, mended.at.point, noise, reach, accuracy)
        if not np.isfinite(fit.at.cost):
            return replace(before, converged=False)
        if attempt > 1 and not fit.converged and not before.converged:
            break
    return replace(fit, converged=False)


def _lost_its_way(study: Study, before: Fit, after: Fit) -> bool:
    return (
        before.converged
        and balanced_cost(study, after) > 3 * balanced_cost(study, before)
        and before.at.penalty < 0.3 * before.at.cost
    )


def _restored(study: Study, fit: Fit, problem: Problem, point: Point) -> Fit:
    """Mend the states on a new grid, with the unknowns held.

    Across a fast transient they start so far off that the parameters would be sacrificed to them.
    """
    unknowns, noise = problem.unknowns(point), study.noise(fit.squares)
    held = replace(problem, lower=unknowns, upper=unknowns)
    for reach in np.geomspace(min(fit.reach, 1.0), fit.reach, 4):
        fit = _solved(study, fit, held, point, noise, reach, ROUGH)
        point = fit.at.point
    return fit


def _intervals(problem: Problem) -> int:
    return sum(len(track.grid.widths) for track in problem.tracks)


def _relative_noise(study: Study, problem: Problem) -> float:
    return float(np.min((problem.noise / problem.scale)[study.observed]))


def _refined(study: Study, fit: Fit, accuracy: Accuracy) -> tuple[Problem, Point]:
    problem, point = fit.problem, fit.at.point
    noise = np.min((study.noise(fit.squares) / problem.scale)[study.observed])
    least = 1e-4 if accuracy is ROUGH else 0.0  # loose states shadow the data too closely to tell
    tolerance = np.clip(accuracy.of_noise * noise, least, accuracy.of_scale) * problem.scale
    most = accuracy.growth * sum(len(track.grid.widths) for track in study.tracks)
    for _ in range(1 if accuracy is ROUGH else 3):
        finer = refine(problem, point, tolerance, least_size=1.0 if accuracy is ROUGH else 1e-3)
        if finer is None or _intervals(finer[0]) > most:
            break
        problem, point = finer
        grids = [track.grid for track in problem.tracks]
        if any(g.skipped is not None and len(g.widths) > len(g.skipped) / 2 for g in grids):
            return regrid(problem, point, [grid.without_skips() for grid in grids])
    return problem, point


def _solved(
    study: Study,
    previous: Fit,
    problem: Problem,
    point: Point,
    noise: Array | None,
    reach: float,
    accuracy: Accuracy,
) -> Fit:
    """Minimise once. Without `noise`, each column's is in proportion to its spread."""
    scale = study.scale(point.states)
    problem = replace(problem, scale=scale, noise=LEAST_NOISE * scale if noise is None else noise)
    problem = replace(problem, slack=_relative_noise(study, problem) / reach)
    if noise is not None and (rounding := problem.rounding(point)) > MOST_ROUNDING:
        problem = replace(problem, slack=problem.slack * np.sqrt(rounding / MOST_ROUNDING))
    problem = with_stiff_filters(problem, point)
    solution = minimize(
        problem,
        point,
        tolerance=max(accuracy.gain / study.total, 1e-10),
        iterations=accuracy.iterations,
        damping=min(previous.damping, 1e-2),
    )
    block = (len(scale) * (study.step.stages + 1)) ** 2
    entries = sum(1e4 + block * len(t.grid.widths) + t.series.values.size for t in problem.tracks)
    effort = previous.effort + entries * (solution.iterations + 2)
    return Fit(
        problem, solution.at, reach, previous.softness, solution.converged, solution.damping, effort
    )
