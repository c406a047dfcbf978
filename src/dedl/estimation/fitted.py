"""The best optimum at full accuracy, checked against an independent solution."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dedl.arrays import Array
from dedl.estimation.descents import CLOSE, Descents
from dedl.problems.noise import KINDS
from dedl.problems.problem import Problem
from dedl.solvers.descent.landscape import Accuracy, Descender, Optimum
from dedl.solvers.solution import BOTTOMLESS, troughs_matter

FINAL = Accuracy(tolerance=1e-8, enough=1e-10, iterations=300, depth=1e-6)
SETTLED = 2e-3  # the gain that a further step may still promise
LARGEST_GAP = 0.05  # which bounds how far the solver's error can move an estimate, in its own error
CHECK_STEPS = 300
MOST_HELD = 12
AMPLE_WORK = 3e8

Hold = Callable[[int, float, Any], tuple[float, Any]]
"""(unknown, its phi, where to set out from or None) -> the least objective, and where that is."""


@dataclass(frozen=True, eq=False)
class Fitted:
    descender: Descender  # whose solver holds the outputs here
    optimum: Optimum
    accuracy: Accuracy
    means: Array  # of each measurement
    sizes: Array  # of its noise
    settled: bool  # no step gains more
    gap: float  # to the independent solution: the root sum of squares, in units of the noise
    hold: Hold
    # Where no solution from the initial state can follow the data, as under chaos:
    tracked: tuple[Array, ...] | None = None  # each experiment's states (T, n), by collocation
    binding: Array | float = 0.0  # the information that binding them to the equations adds

    @property
    def problem(self) -> Problem:
        return self.descender.landscape.problem

    @property
    def converged(self) -> bool:
        return self.settled and self.gap < LARGEST_GAP

    @cached_property
    def deviations(self) -> Array:
        return deviations(self.problem, self.means, self.sizes)

    @cached_property
    def residuals(self) -> Array:
        """Standard normal if the model is right. A censored value has none."""
        found, residuals = self.problem.measurements, np.empty(len(self.means))
        for column in self.problem.columns:
            rows, kind = column.members, KINDS[column.noise.kind]
            residuals[rows] = kind.standardized(
                found.value[rows], self.means[rows], self.sizes[rows], column.noise.df
            )
        return np.where(found.side == 0, residuals, np.nan)


def deviations(problem: Problem, means: Array, sizes: Array) -> Array:
    """About how far each measurement scatters, in its own unit."""
    found = np.empty(len(means))
    for column in problem.columns:
        rows = column.members
        found[rows] = KINDS[column.noise.kind].deviations(means[rows], sizes[rows])
    return found


def polish(descents: Descents, descender: Descender, rough: Optimum) -> Fitted | None:
    """None if the accurate solution does not exist there."""
    problem = descender.landscape.problem
    chaotic = descents.is_chaotic(descender, descender.evaluate(rough.phi, CLOSE))
    descender.solver.sizes[:] = np.nan_to_num(descender.solver.peaks)
    accuracy = replace(FINAL, tolerance=descents.tolerance(descender, 1e-5))
    deep = replace(CLOSE, depth=BOTTOMLESS, most_steps=10 * descender.solver.steps + 5000)
    if not chaotic and troughs_matter(descender.memory.means, descender.means_at(rough.phi, deep)):
        accuracy = replace(accuracy, depth=BOTTOMLESS)
    if chaotic:  # it may be near an optimum, which a few accurate steps then reach
        accuracy = replace(accuracy, tolerance=1e-12, iterations=10)
    optimum, fitted = rough, None
    while True:
        optimum, settled = _settle(descender, optimum.phi, accuracy, kinked=not chaotic)
        if optimum.value == np.inf:
            break
        # Another method where the problem is not stiff, short steps, and a tighter tolerance.
        fewest = max(CHECK_STEPS, 5 * accuracy.fewest_steps)
        tighter = replace(accuracy, tolerance=accuracy.tolerance / 10, fewest_steps=fewest)
        independent = descender.means_at(optimum.phi, tighter, implicit=True)
        descender.evaluate(optimum.phi, accuracy)
        means, sizes = descender.memory.means.copy(), descender.memory.sizes.copy()
        scatter = np.maximum(
            deviations(problem, means, sizes), 1e-6 * np.abs(problem.measurements.value)
        )
        gaps = np.where(independent == means, 0, (independent - means) / scatter)
        gap = float(np.fmin(np.sqrt(gaps @ gaps), np.inf))  # infinite in place of NaN
        hold = _holder(
            descender,
            optimum,
            replace(
                CLOSE,
                tolerance=min(10 * accuracy.tolerance, 1e-6),
                depth=min(100 * accuracy.depth, CLOSE.depth),
            ),
        )
        fitted = Fitted(descender, optimum, accuracy, means, sizes, settled, gap, hold)
        if fitted.converged or accuracy.tolerance <= 1e-12 or accuracy.fewest_steps > 5000:
            break
        accuracy = replace(tighter, tolerance=max(accuracy.tolerance / 100, 1e-12))
    if fitted and fitted.optimum is not optimum:
        descender.evaluate(fitted.optimum.phi, fitted.accuracy)
    descender.solver.sizes[:] = 0  # so that further starts go as they would on another thread
    return fitted


def _settle(
    descender: Descender, phi: Array, accuracy: Accuracy, kinked: bool
) -> tuple[Optimum, bool]:
    """The optimum may lie on a kink, as when a switch falls on a sample. Each step crosses it.

    So where steps stall, hold one unknown at a time. If none of that gains, the optimum stands.
    """
    best = descender.descend(phi, accuracy, radius=0.1)
    brief = replace(accuracy, iterations=30, enough=1e-7)
    descender.solver.work = 0
    for _ in range(4):
        if (
            best.promise < SETTLED
            or not kinked
            or best.value == np.inf
            or descender.solver.work > AMPLE_WORK
        ):
            return best, best.promise < SETTLED
        before, searched = best.value, descender.landscape.searched
        pull = np.abs(descender.memory.here.gradient[searched]) / np.sqrt(
            best.firmness[searched] + 1
        )
        for unknown in searched[np.argsort(-pull)[:MOST_HELD]]:
            held = descender.descend(best.phi, brief, held=[unknown], radius=0.1)
            best = min(best, held, key=lambda optimum: optimum.value)
        best = descender.descend(best.phi, accuracy, radius=0.1)
        if before - best.value < 5 * SETTLED:
            return best, True
    return best, False


def _holder(descender: Descender, optimum: Optimum, accuracy: Accuracy) -> Hold:
    def hold(unknown: int, phi: float, path: Any) -> tuple[float, Any]:
        earlier, last = path or (optimum.phi, optimum.phi)
        moved = last[unknown] - earlier[unknown]
        guesses = [last.copy(), last + (last - earlier) * (phi - last[unknown]) / (moved or np.inf)]
        for guess in guesses:
            guess[unknown] = phi
        start = min(guesses[: 1 + bool(moved)], key=lambda g: descender.evaluate(g, accuracy).value)
        found = descender.descend(start, accuracy, held=[unknown], radius=0.5)
        return found.value, (last, found.phi)

    return hold
