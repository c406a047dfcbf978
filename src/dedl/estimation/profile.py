"""Intervals by profile likelihood (Raue and others, Bioinformatics 25, 2009).

An interval holds every value at which some fit is within a level of the best. A path that is
followed outward finds only one branch of those. So it sets out from the outermost such fit that is
known, and each end is tested by restarts.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from dedl.arrays import Array
from dedl.estimation.fitted import Fitted, Minimized, settle
from dedl.estimation.mixture import MixedUncertainty
from dedl.estimation.search import Multistart
from dedl.estimation.settings import SEARCH
from dedl.estimation.uncertainty import Uncertainty
from dedl.solvers.likelihood.objective import Optimum

# Where a curve is traced, as shares of the way to an end. An open end may be many widths away.
_TO_A_CLOSED_END, _TO_AN_OPEN_END = (0.35, 0.7, 1.0, 1.25), (0.02, 0.07, 0.2, 0.4, 0.7, 1.0)


class Limits(NamedTuple):
    lower: float
    upper: float
    open_below: bool  # a range sets that end, or the model has no solution beyond it
    open_above: bool
    least: float  # the objective at the optimum that they belong to
    curve: Mapping[str, Any] | None = None  # see `Profiler.curve`
    allowed: Sequence[Array] = ()  # of `Profiler.allowed`, if another job made the profile

    @property
    def open(self) -> tuple[bool, bool]:
        return self.open_below, self.open_above


class Profiler:
    def __init__(self, search: Multistart, fitted: Fitted, found: Uncertainty) -> None:
        self.search, self.fitted, self.found = search, fitted, found
        self.objective, self.centre = fitted.objective, fitted.optimum.phi
        self.shoots = fitted.tracked is None  # else only collocation can follow the data
        self.known: list[Minimized] = [a.optimum for a in search.attempts if self.shoots]
        self.better: Optimum | None = None  # than the fit itself, if a profile has met one
        self._ends: dict[tuple[int, int], tuple[float, bool]] = {}
        tolerance, steps = search.local.tolerance(1e-3, fitted.sizes), fitted.optimum.steps
        self.accuracy = replace(SEARCH.close, tolerance=tolerance, most_steps=20 * steps + 10_000)

    def limits(self, index: int) -> Limits:
        """Asked again, it takes in the fits that other unknowns' profiles have met since."""
        coordinates = self.fitted.problem.coordinates.part(slice(index, index + 1))
        (low, open_below), (high, open_above) = self._end(index, -1), self._end(index, 1)
        ends = coordinates.outward(self.centre[index] + np.array([-low, high]))
        ranges = np.r_[coordinates.lower, coordinates.upper]
        reached = np.abs(self.objective.bounds[:, index] - self.centre[index]) <= [low, high]
        lower, upper = np.where(reached, ranges, ends.clip(*ranges)).tolist()
        is_open = (reached | [open_below, open_above]).tolist()
        return Limits(lower, upper, is_open[0], is_open[1], self.fitted.optimum.value)

    def curve(self, index: int) -> dict[str, Any]:
        """For a picture: the objective's `rise` at `values`, and the `level` that sets the ends.

        Its fits are not noted, so it changes no interval.
        """
        centre, level, least = self.centre[index], self._level(index), self.fitted.optimum.value
        inside = [p for p in self.known if p.value < least + 1.01 * level]
        rises = {centre: 0.0}
        for side in (-1, 1):
            distance, is_open = self._end(index, side)
            shares = np.array(_TO_AN_OPEN_END if is_open else _TO_A_CLOSED_END)
            places = (centre + side * distance * shares).clip(*self.objective.bounds[:, index])
            path: list[Minimized] = []
            for phi in (x for x in places if x not in rises):
                found = [self.fitted.hold(index, phi, path)]
                near = min(inside, key=lambda p: abs(p.phi[index] - phi), default=None)
                if near and not (found[0] and found[0].value < near.value + 0.5 * level):
                    found.append(self.fitted.hold(index, phi, [near, near]))  # another branch
                if point := min(filter(None, found), key=lambda p: p.value, default=None):
                    rises[phi], path = point.value - least, [*path[-1:], point]
        coordinates = self.fitted.problem.coordinates.part(slice(index, index + 1))
        return {
            "values": coordinates.outward(np.array(sorted(rises))).tolist(),
            "rise": [float(rises[phi]) for phi in sorted(rises)],
            "level": float(level),
        }

    @property
    def allowed(self) -> Array:
        """(K, U) the values at each fit that was met within the level of the profiles made."""
        level = min((self._level(index) for index, _ in self._ends), default=SEARCH.rival)
        inside = [p.phi for p in self.known if p.value < self.fitted.optimum.value + 1.01 * level]
        return self.fitted.problem.coordinates.outward(np.reshape(inside, (-1, len(self.centre))))

    def _level(self, index: int) -> float:
        """For one noise level this is the F test, which is exact where the model is linear."""
        found, problem = self.found, self.fitted.problem
        if isinstance(found, MixedUncertainty) and not found.unidentifiable[index]:
            return float(found.levels[index])
        kept, freedom = found.inflation**-2.0, min(found.freedom[index], 1e9)
        left, spent = self.fitted.counted @ kept, self.fitted.counted @ (1 - kept)
        # Where the ranges alone bound some unknowns, they swell Satterthwaite's number.
        from_data = (kept < 1).all() and not problem.priors
        if from_data or (found.unidentifiable[index] and (kept < 1).any()):
            freedom = min(freedom, left)
        count = freedom * (1 + spent / left) if spent else freedom
        # What has no effect at the optimum spent no degree of freedom there, but may along the way.
        unspent = len(problem.reported) - len(problem.priors) - spent
        unspent = np.clip(unspent, 0, found.unidentifiable[problem.reported].sum())
        if (kept < 1).any():
            freedom = max(freedom * (1 - unspent / left), 1)
        return count * np.log1p(special.stdtrit(freedom, 0.975) ** 2 / freedom) / 2

    def _end(self, index: int, side: int) -> tuple[float, bool]:
        """Its distance from the estimate in the coordinate, and whether it is open."""
        level, centre = self._level(index), self.centre[index]
        inside = [p for p in self.known if p.value < self.fitted.optimum.value + 0.98 * level]
        start = max(inside, key=lambda point: side * point.phi[index], default=None)
        reach = side * (start.phi[index] - centre) if start else 0.0
        if (index, side) in self._ends and reach <= self._ends[index, side][0]:
            return self._ends[index, side]
        least = (self.fitted.hold(index, centre, []) or self.fitted.optimum).value
        path = [start, start] if start and reach > 0 else []
        for _ in range(SEARCH.restarts):
            distance, end = self._walk(index, side, path, least)
            lower = self._restarted(index, end) if end and self.shoots else None
            if not (end and lower and lower.value < min(end.value, least + level) - 0.01 * level):
                break
            path = [lower, lower]
        is_open = end is None or self._gain_beyond(index, end) > SEARCH.loosened * level
        self._ends[index, side] = distance, bool(is_open)
        return self._ends[index, side]

    def _walk(
        self, index: int, side: int, path: list[Minimized], least: float
    ) -> tuple[float, Minimized | None]:
        """Outward until the level is passed, and then by false position on the root deviance.

        There is no fit at the end if a range, or the want of a solution, comes first.
        """
        centre, goal = self.centre[index], np.sqrt(self._level(index))
        room = abs(self.objective.bounds[max(side, 0), index] - centre)
        stretch = self.fitted.problem.coordinates.stretch(self.centre)[index]
        wald = np.fmin(self.found.quantile[index] * self.found.stderr[index] / stretch, 1.0)
        wald = 0.3 if self.found.unidentifiable[index] else wald
        near, low = 0.0, 0.0  # a distance that is inside, and the height there
        if path:
            near, low = abs(path[-1].phi[index] - centre), max(path[-1].value - least, 0) ** 0.5
        far, high, beyond = np.inf, np.inf, None
        distance = near + wald * max(1 - low / goal, 0.05)
        for _ in range(SEARCH.profile_steps):
            distance = min(distance, room)
            point = self.fitted.hold(index, centre + side * distance, path)
            height = max(self._noted(point).value - least, 0) ** 0.5 if point else np.inf
            if height < goal and distance == room:
                return room, None
            if abs(height - goal) < 1e-3 * goal:
                return distance, point
            if point and height < goal:
                near, low, path = distance, height, [*path[-1:], point]
            else:
                far, high, beyond = distance, height, point
            if far == np.inf:
                stride = distance * min(1.02 * goal / max(height, 1e-9) - 1, 2)
                distance += min(stride, max(1, distance / 8))
            elif far - near < 1e-4 * max(far, wald):
                break
            else:
                share = np.clip((goal - low) / (high - low), 0.03, 0.97) if high < 3 * goal else 0.5
                distance = near + (far - near) * share
        return (far if beyond else near if far < np.inf else room), beyond

    def _noted(self, point: Minimized) -> Minimized:
        if isinstance(point, Optimum):
            self.known.append(point)
            if point.value < (self.better or self.fitted.optimum).value - SEARCH.same:
                self.better = point
        return point

    def _restarted(self, index: int, end: Minimized) -> Minimized | None:
        """The best fit at the same value: from the search's optima, and by hops.

        The best optimum is among them, since the path may have set out from another.
        """
        objective, solver = self.objective, self.objective.last.solver
        rng, solver.work = np.random.default_rng([*self.search.seed, 4, index]), 0
        best = settle(objective, end.phi, self.accuracy, True, [index])[0]
        optima = self.search.distinct(SEARCH.restarts // 3)
        for number in range(SEARCH.restarts + 1):
            if number >= 3 and solver.work > SEARCH.restart_work:
                break
            known = number < len(optima)
            phi = optima[number].phi.copy() if known else self.search.starts.hop([best], rng)
            phi[index] = end.phi[index]
            found = objective.minimize(
                phi, self.accuracy, held=[index], resets_noise=True, target=best.value
            )
            best = min(best, found, key=lambda optimum: optimum.value)
        point = self.fitted.hold(index, end.phi[index], [best, best])
        return point and self._noted(point)

    def _gain_beyond(self, index: int, end: Minimized) -> float:
        """What the others' ranges cost at this end, beyond what they cost at the estimate."""
        problem, (lower, upper) = self.fitted.problem, self.objective.bounds

        def on_a_bound(phi: Array) -> Array:
            others = problem.is_reported & (np.arange(len(phi)) != index)
            return others & (np.minimum(phi - lower, upper - phi) < 1e-9)

        if not self.shoots:
            return np.inf if (on_a_bound(end.phi) & ~on_a_bound(self.centre)).any() else 0.0
        if not on_a_bound(end.phi).any():
            return 0.0
        # Ten times as far, but never through zero, which is a limit by nature.
        ends = np.array([problem.coordinates.lower, problem.coordinates.upper])
        wider = problem.coordinates.inward(ends * 10.0 ** (np.sign(ends) * [[-1], [1]]))
        bounds = np.where(problem.is_reported, wider, self.objective.bounds)
        here, there = (
            point.value
            - self.objective.minimize(point.phi, self.accuracy, held=[index], bounds=bounds).value
            for point in (self.fitted.optimum, end)
        )
        return there - here
