"""Each subject's likelihood given its effects, for many subjects and effects at once."""

import threading
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dedl.arrays import Array
from dedl.populations.layout import Effects, Scales, ThetaLayout
from dedl.populations.settings import POPULATIONS
from dedl.problems.outcome import Progress
from dedl.problems.problem import Problem
from dedl.solvers import entries
from dedl.solvers.engine.records import BACKWARD, TIME_FORMULA
from dedl.solvers.likelihood.objective import Accuracy, Objective
from dedl.solvers.likelihood.points import Points
from dedl.solvers.likelihood.records import GRADIENT, INFORMATION, VALUE


class SubjectTerms(NamedTuple):
    nll: Array  # (n,) infinite where there is no solution
    gradient: Array  # (n, W)
    information: Array  # (n, W, W) Fisher's


class Conditional:
    """A problem's subjects on the engine. How threads share the points changes no result."""

    def __init__(self, problem: Problem, pool: Executor | None = None, cores: int = 1) -> None:
        self.problem, self.objective, self.effects = problem, Objective(problem), Effects(problem)
        self._pool, self.cores, self._thread = pool, cores, threading.local()
        own, local = np.array(problem.own_unknowns), self.objective.design.local_unknowns
        shared = own[:, own[0] < problem.fixed]
        of_noise = np.setdiff1d(local, np.r_[own.ravel(), -1])
        shared = np.hstack([shared, np.tile(of_noise, (len(own), 1))])
        self.unknowns = np.hstack([problem.individual, shared])  # (N, W)
        self.sources = np.hstack([problem.typical[:, problem.effects.effect_of], shared])
        self._column_of = np.full(local.shape, -1)
        for column, unknowns in enumerate(self.unknowns.T):
            self._column_of[local == unknowns[:, None]] = column
        self._first_run = np.r_[0, 1 + np.flatnonzero(self.objective.plan.runs[:, BACKWARD] == 0)]
        self.measured = np.bincount(problem.measurements.run, minlength=len(own))
        self.report: Progress = lambda doing, share: None
        self.work_of_a_point = 0.0  # in the last batch

    @cached_property
    def has_kinks(self) -> bool:
        """Whether an unknown may move a dose or a switch past a sample."""
        plan, system = self.objective.plan, self.objective.system
        times = set(plan.actions[:, TIME_FORMULA].tolist()) - {-1}
        reads = (system.reads[formula] for formula in {*times, *system.switch_formulas})
        moving = {*plan.seed_slot.tolist(), *range(system.time)}
        return any(moving & slots for slots in reads)

    def layout_near(self, values: Mapping[str, float]) -> ThetaLayout:
        """With units that suit these values of the fixed unknowns, and the measurements."""
        problem, count = self.problem, len(self.problem.effects)
        layout = ThetaLayout(problem, self.effects, values)
        if "normal" not in problem.effects.kinds:
            return layout
        some = np.arange(0, len(self.measured), 1 + len(self.measured) // 100)
        cohort = Cohort(self, layout, some)
        centres = layout.first_theta(values)[cohort.sources]
        terms, errors = cohort.evaluate(np.arange(len(some)), centres, INFORMATION), []
        for e, unit in enumerate(layout.spread_units[:count]):
            seen = np.isfinite(terms.nll) & (terms.information[:, e, e] > 0)
            slope, information = terms.gradient[seen, e], terms.information[seen, e, e]
            # One subject's own estimate is off by a step of scoring, and by its standard error.
            gaps = np.hypot(slope / information, information**-0.5)
            errors.append(unit * np.median(gaps) if seen.any() else np.nan)
        return ThetaLayout(problem, self.effects, values, np.array(errors))

    def evaluate(
        self, subjects: Array, values: Array, stretches: Array, order: int, accuracy: Accuracy
    ) -> SubjectTerms:
        count, width = values.shape
        nll, work = np.empty(count), np.empty(count)
        gradients = np.zeros((count if order > VALUE else 0, width))
        informations = np.zeros((count if order > GRADIENT else 0, width * width))

        def evaluate_part(ends: tuple[int, int]) -> None:
            points = self._points()
            self.objective.prepared(accuracy, order)
            points.experiments, points.values, points.stretches = subjects, values, stretches
            points.nll, points.gradients, points.informations = nll, gradients, informations
            points.work, (points.first, points.end) = work, ends
            entries.evaluate_points(points)

        parts = min(int(count * self.work_of_a_point / POPULATIONS.shared_work), 4 * self.cores)
        if self._pool and parts > 1:
            ends = np.linspace(0, count, parts + 1).astype(int).tolist()
            list(self._pool.map(evaluate_part, pairwise(ends)))
        else:
            evaluate_part((0, count))
        self.work_of_a_point = float(work.sum()) / max(count, 1)
        return SubjectTerms(nll, gradients, informations.reshape(-1, width, width))

    def _points(self) -> Points:
        if not hasattr(self._thread, "points"):
            self._thread.points = Points(
                evaluation=self.objective.last,
                first_run=self._first_run,
                unknowns=self.unknowns,
                column_of=self._column_of,
            )
        return self._thread.points


@dataclass(frozen=True, eq=False)
class Cohort:
    """Some of a problem's subjects, in a layout's coordinates. Its rows count among these."""

    conditional: Conditional
    layout: ThetaLayout
    subjects: Array
    accuracy: Accuracy = POPULATIONS.accuracies[1]

    def __len__(self) -> int:
        return len(self.subjects)

    @cached_property
    def sources(self) -> Array:
        """(N, W) the place in theta of each centre."""
        return self.conditional.sources[self.subjects]

    @cached_property
    def scales(self) -> Scales:
        return self.layout.scales.part(self.conditional.sources[0])

    @cached_property
    def batch(self) -> int:
        """How many points to take at once."""
        return max(POPULATIONS.batch // max(self.sources.shape[1], 5) ** 2, 200)

    def evaluate(self, rows: Array, y: Array, order: int) -> SubjectTerms:
        values, stretches = self.scales.outward(y)
        subjects = self.subjects[rows]
        return self.conditional.evaluate(subjects, values, stretches, order, self.accuracy)

    def accurate_to(self, error: float, y: Array) -> "Cohort":
        """With the loosest solver that keeps a subject's value at `y` (N, W) within `error`."""
        rows = np.arange(0, len(self), 1 + len(self) // 100)
        cohorts = [replace(self, accuracy=accuracy) for accuracy in POPULATIONS.accuracies]
        values = cohorts[0].evaluate(rows, y[rows], VALUE).nll
        for loose, tight in pairwise(cohorts):
            before, values = values, tight.evaluate(rows, y[rows], VALUE).nll
            gaps = (values - before)[np.isfinite(values)]
            if gaps.size and np.sqrt(np.mean(gaps**2)) < error:
                return loose
        return cohorts[-1]

    def solver_errors(self, y: Array) -> Array:
        """(N,) what a far tighter solver adds to each subject's value at `y`."""
        rows, ladder = np.arange(len(self)), POPULATIONS.accuracies
        tight = replace(
            self, accuracy=ladder[min(ladder.index(self.accuracy) + 2, len(ladder) - 1)]
        )
        gaps = tight.evaluate(rows, y, VALUE).nll - self.evaluate(rows, y, GRADIENT).nll
        return np.where(np.isfinite(gaps), gaps, 0.0)

    def gathered(self, by_centre: Array, by_loading: Array) -> Array:
        """The gradient by theta, from each subject's (N, W) and from their sum (D, Q)."""
        layout, effects = self.layout, self.layout.effects
        cells = by_loading[effects.cell_row, effects.cell_column]
        fixed = np.bincount(self.sources.ravel(), by_centre.ravel(), layout.fixed)
        return np.concatenate([fixed, np.bincount(effects.cell_entry, cells)])

    def penalty(self, theta: Array) -> tuple[float, Array, Array]:
        """The priors', with its gradient and the diagonal of its curvature."""
        layout, objective = self.layout, self.conditional.objective
        if not objective.problem.priors:
            return 0.0, np.zeros(layout.size), np.zeros(layout.size)
        values, slopes, step = np.ones(len(objective.roles)), [], 1e-4
        for shift in (step, -step, 0.0):
            phi = np.clip(theta + shift, layout.lower, layout.upper)[: layout.fixed]
            values[: layout.fixed], stretches = layout.scales.outward(phi)
            slope = objective.prior_slopes(values)[: layout.fixed] * stretches
            slopes.append(np.pad(slope, (0, layout.size - layout.fixed)))
        return objective.last.penalty, slopes[2], np.fmax((slopes[0] - slopes[1]) / (2 * step), 0)
