"""Descend from several starts, and keep the best."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from dedl.errors import InputError
from dedl.estimation.descent import begin, settle, tighten
from dedl.estimation.matching import matched_start
from dedl.estimation.residuals import only_noise_is_left, patterned_states
from dedl.estimation.stage import SEARCH, Fit, balanced_cost, deviance
from dedl.estimation.starts import BATCH, Start, first_point, hops
from dedl.estimation.study import Study
from dedl.problems.outcome import Progress

# Numbers of starts: for a plain fit, for any other, for one on which few agree, and at most.
QUICK, THOROUGH, PERSISTENT, MOST_STARTS = 3, 20, 60, 150
AGREEMENT = 4  # starts that must reach the best optimum in a thorough search
SMALL_EFFORT, AMPLE_EFFORT, MOST_EFFORT = 4e7, 2e8, 1.5e9  # roughly 1.5, 7 and 50 seconds


class Search:
    """The descents made so far, and the optimum at which each ended."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.tried, self.effort = 0, 0.0
        self.found: list[Fit] = []
        self.best: Fit | None = None
        self._plain: dict[Fit, bool] = {}
        self._beginnings: list[tuple[Fit, Fit | None]] = []

    @property
    def agreed(self) -> int:
        best = self.best
        return sum(_same_curves(self.study, best, fit) for fit in self.found) if best else 0

    def descend(self, start: Start, reach: float, simulated: bool) -> None:
        """Descend from `start`, but only until it joins the path of an earlier descent."""
        self.tried += 1
        begun = begin(self.study, first_point(self.study, start, simulated), reach)
        met = [end for earlier, end in self._beginnings if _same_beginning(begun, earlier)]
        self.effort += begun.effort
        fit = met[0] if met else self._finished(begun)
        self._beginnings.append((begun, fit))
        if fit:
            self.found.append(fit)
        if fit and fit is not self.best:
            self.best = min(self.best or fit, fit, key=self.deviance)

    def deviance(self, fit: Fit) -> float:
        return deviance(self.study, fit)

    def _finished(self, begun: Fit) -> Fit | None:
        study, best = self.study, self.best
        hopeless = 2 * balanced_cost(study, best) + 1e-4 * study.total if best else np.inf
        fit = tighten(study, begun, hopeless)
        self.effort += fit.effort - begun.effort
        if not (np.isfinite(fit.at.cost) and balanced_cost(study, fit) <= hopeless):
            return None
        for earlier in self.found:
            if earlier.converged and _near(earlier, fit) and _same_curves(study, earlier, fit):
                return earlier
        settled = settle(study, fit, SEARCH, 10 * max(fit.reach, study.length))
        self.effort += settled.effort - fit.effort
        return settled

    def is_settled(self) -> bool:
        """Whether the best optimum can be trusted, or more starts would take too long."""
        if self.effort > MOST_EFFORT or (self.effort > AMPLE_EFFORT and self.agreed >= QUICK):
            return True
        if self.best is None:
            return False
        if self.tried < THOROUGH:
            well_tried = self.effort > SMALL_EFFORT and self.agreed >= AGREEMENT
            return well_tried and only_noise_is_left(self.study, self.best)
        if self.agreed < AGREEMENT:
            return self.tried >= PERSISTENT and self.effort > SMALL_EFFORT
        # A poor fit may be a poor optimum, and where starts are cheap it pays to make sure.
        return self.effort > SMALL_EFFORT or not patterned_states(self.study, self.best)

    def is_plain(self) -> bool:
        """Whether every state is seen and only noise is left, so that no optimum is much better."""
        study, best = self.study, self.best
        if best is None or not best.converged or not study.observed.all():
            return False
        if best not in self._plain:
            self._plain[best] = only_noise_is_left(study, best)
        return self._plain[best]


def search(
    study: Study, starts: Iterator[Start], count: int | None, progress: Progress
) -> tuple[Search, Fit]:
    """Try `count` starts, or else as many as it takes to trust the best optimum."""
    state, explored = Search(study), None
    for index, start in zip(range(count or MOST_STARTS), starts, strict=False):
        progress(f"start {state.tried + 1}", 0.8 * index / (count or max(THOROUGH, index + 2)))
        state.descend(start, *_manner(study, 0 if state.is_plain() else index))
        if count or state.best is None:
            continue
        if state.is_plain() and state.agreed >= QUICK:
            break
        if index == 0 and study.observed.all() and study.model.ranges and not state.is_plain():
            state.descend(matched_start(study, islice(starts, 2 * BATCH)), *_manner(study, 0))
        # Rival optima tend to lie along the valley of the best, where random starts are rare.
        while index >= 2 * QUICK and state.effort < MOST_EFFORT / 2 and state.tried < MOST_STARTS:
            if explored and _same_curves(study, state.best, explored):
                break
            explored = state.best
            for hop in hops(study, explored):
                state.descend(hop, 10 * study.length, simulated=True)
        if state.is_settled():
            break
    if state.best is None:
        raise InputError(
            f"the equations have no finite value near the data, from any of {state.tried} "
            "start(s). Check for a division by zero, or a root or logarithm of a negative number, "
            "and check the ranges and the initial state."
        )
    return state, state.best


def _manner(study: Study, index: int) -> tuple[float, bool]:
    """A start's first reach, and whether its states are simulated rather than smoothed data.

    A short reach leads most starts to one optimum. In case that is the wrong one, others begin
    with a longer reach, and some as shooting would.
    """
    short, long = max(0.5 * study.length / max(study.details), 1.0), 10 * study.length
    if index < QUICK:
        return short, False
    # The smoother takes an oscillation with few samples a period for noise; the shortest does not.
    shortest = 0.5 if study.length < 1000 else short
    reaches = [long, shortest, long, np.sqrt(short * long), long, short]
    reach = reaches[(index - QUICK) % len(reaches)]
    return reach, bool(reach == long)


def _same_beginning(one: Fit, other: Fit) -> bool:
    """Whether two descents have already met, so that they would end alike."""
    return bool(
        one.reach == other.reach
        and one.converged
        and abs(one.at.cost - other.at.cost) < 1e-3 * one.at.cost
        and _near(one, other)
    )


def _near(one: Fit, other: Fit) -> bool:
    return bool(np.all(np.abs(one.at.point.theta - other.at.point.theta) < 0.03))


def _same_curves(study: Study, best: Fit, other: Fit) -> bool:
    """Descents agree if their curves do: parameters that the data cannot tell apart may differ."""
    if other is best:
        return True
    noise = study.noise(best.squares) + 100 * study.least_noise
    apart = sum(
        np.sum(((ours * best.problem.noise - theirs * other.problem.noise) / noise) ** 2)
        for ours, theirs in zip(best.at.misfits, other.at.misfits, strict=True)
    )
    return bool(apart < 0.05**2 * study.total + 0.05)
