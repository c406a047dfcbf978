"""From one start to its optimum: loosely at first, and accurately only if it is a good one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dedl.arrays import Array
from dedl.problems.noise import KINDS
from dedl.solvers.descent import records
from dedl.solvers.descent.landscape import MOST_STEPS, Accuracy, Descender, Landscape, Optimum

ROUGH = Accuracy(tolerance=3e-4, enough=0.01, iterations=200, depth=1e-3)
CLOSE = Accuracy(tolerance=1e-5, enough=2e-4, iterations=400)
PROMISING = 12.0  # log-likelihood behind the best, within which a descent is finished
CHAOTIC = 1e5  # a relative change of the solution, over that of the parameter which causes it
LONG = 100  # steps and values; a shorter record that is as sensitive is only near a blow-up
GROWTH = 3.0  # of the horizon, from one stage to the next


@dataclass(frozen=True)
class Manner:
    """How a descent sets out. No one way suits all problems."""

    growing: bool = False  # fit the beginning first, so that a wrong frequency does not trap it
    pooled: bool = False  # weigh columns by their spread first, so that none is given up


class Descents:
    """What the descents on one landscape share."""

    def __init__(self, landscape: Landscape) -> None:
        self.landscape, problem = landscape, landscape.problem
        self._signal = np.abs(problem.measurements.value)
        self._by_size = np.ones(len(problem.unit), bool)
        for column in problem.columns:
            kind = KINDS[column.noise.kind]
            if kind.logarithmic:
                self._signal[column.members] = 1
            elif kind.counts:
                self._signal[column.members] **= 0.5
                self._by_size[column.members] = False
        solved = np.flatnonzero(landscape.roles == records.SOLVED_NOISE_FACTOR)
        self._can_pool = len(solved) > 1 and not any(problem.unknowns[u].source for u in solved)

    def _strength(self, descender: Descender) -> float:
        """The length of the data in units of their noise, at the last point evaluated."""
        ratios = self._signal / np.where(self._by_size, descender.memory.sizes, 1.0)
        return float(np.sqrt(ratios @ ratios))

    def tolerance(self, descender: Descender, error: float) -> float:
        """The solver's, for about this `error` in log-likelihood."""
        strength = self._strength(descender)
        return min(max(error / strength if strength > 0 else 1, 1e-12), CLOSE.tolerance)

    def is_chaotic(self, descender: Descender, found: Optimum) -> bool:
        """Whether the solution magnifies a change so much that no descent can find its way."""
        firmest = found.firmness[self.landscape.searched].max(initial=0.0)
        runs = len(self.landscape.plan.runs)
        if firmest < 1e12 or min(found.steps, len(self._signal)) < LONG * runs:
            return False
        memory = descender.memory
        ratios = np.where(self._by_size, memory.means / memory.sizes, 0.0)
        return bool(
            firmest > CHAOTIC**2 * max(float(ratios @ ratios), self._strength(descender) ** 2)
        )

    @cached_property
    def _horizons(self) -> list[float]:
        """Shares of the time, of which the first holds just enough values to fit."""
        problem = self.landscape.problem
        run = problem.measurements.run
        elapsed = problem.times - np.array(problem.starts)[run]
        elapsed[elapsed == np.inf] = 0.0
        spans = np.full(len(problem.starts), 1e-300)
        np.maximum.at(spans, run, elapsed)
        shares = elapsed / spans[run]
        least = 8 + 3 * len(self.landscape.searched)
        if least >= len(shares):
            return []
        first = max(np.partition(shares, least)[least], 1e-4)
        count = int(np.log(1 / first) / np.log(GROWTH) + 0.3)
        return [first ** (k / count) for k in range(count, 0, -1)]

    def run(
        self, descender: Descender, phi: Array, manner: Manner, best: float, most_steps: int
    ) -> Optimum:
        """`best` is the lowest value known, which a descent must have a hope of reaching."""
        rough = replace(ROUGH, most_steps=most_steps)
        pooled, target = manner.pooled and self._can_pool, best + PROMISING
        # A gain that noise could give must not move what the first values say nothing about.
        early = replace(rough, enough=1.0, iterations=30)
        for horizon in [*(self._horizons if manner.growing else ()), *[1.0] * pooled]:
            phi = descender.descend(
                phi, early, horizon=horizon, pooled=pooled, resets_noise=True
            ).phi
        found = descender.descend(phi, replace(rough, iterations=4), resets_noise=True)
        if found.value == np.inf or self.is_chaotic(descender, found):
            return found
        if found.status != records.SETTLED:
            found = descender.descend(found.phi, rough, target=target)
        tolerance = rough.tolerance
        for _ in range(4):
            wanted = self.tolerance(descender, 3e-3) if found.value < np.inf else np.inf
            hidden_by_errors = wanted < 1e-3 * tolerance
            if wanted > tolerance / 5 or not (found.value < target or hidden_by_errors):
                break
            tolerance = wanted
            close = replace(CLOSE, tolerance=tolerance, most_steps=min(30 * most_steps, MOST_STEPS))
            closer = descender.descend(found.phi, close, target=best + PROMISING / 3, radius=0.3)
            if closer.value == np.inf:
                return closer
            found = closer
        return found
