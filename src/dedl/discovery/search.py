"""Search for the field of greatest evidence, tightening the slack as the field improves."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from dedl.arrays import Array
from dedl.discovery.evidence import Fit, effort, fit
from dedl.discovery.proposals import (
    MAX_WEIGHTS,
    Proposal,
    Survey,
    all_monomials,
    plain_network,
    without_weak_inner_weights,
)
from dedl.discovery.structure import Structure
from dedl.discovery.tuning import (
    is_tight,
    least_slack,
    on_finer_grid,
    retune,
    unexplained_motion,
)
from dedl.solvers.collocation.problem import Point

MAX_ROUNDS = 60
# In the unit of `effort`: a fixed allowance, and so many iterations of a small fit.
BUDGET, BUDGET_ITERATIONS = 10.0, 500
CLIMB_WORK = 3e-3  # of finding a proposal, in the unit of `effort`
FRESH_UNITS = 150  # tried at a time
FITS_A_ROUND = 3
GAIN = 0.3  # nats by which a structure must beat the current one
SLIGHT_GAIN = 0.02  # nats a sample, below which more hidden units are not worth seeking for long
FAITH = 4.0  # nats in favour of the user's premise, that the data follow an exact equation
# Shares of a slope left unexplained: enough to hide a term, and so much that more terms would only
# learn accidents.
IMPERFECT, LAWLESS = 0.01, 0.35
HOPELESS = 30.0  # nats behind, beyond which a line of search is dropped
RIVALRY = 5.0  # nats behind the best, within which a structure shares in the band


class Search:
    """Holds the best fit so far. Its budget counts work, not time, so results repeat."""

    def __init__(
        self,
        first: Fit,
        rng: np.random.Generator,
        progress: Callable[[float], None] | None,
        *,
        persistent: bool = False,
    ) -> None:
        self.persistent = persistent  # see `retune`
        self.best, self.rng, self.progress = first, rng, progress
        self.budget, self.spent = BUDGET + BUDGET_ITERATIONS * effort(first.problem, 20), 0.0
        self.samples = sum(int(track.seen.sum()) for track in first.problem.tracks)

    @property
    def exhausted(self) -> bool:
        return self.spent > self.budget

    @property
    def unexplained(self) -> float:
        """The share of its slope that the field leaves unexplained, for the worst state."""
        return float(unexplained_motion(self.best).max())

    def run(self) -> None:
        self._settle()
        if self.unexplained > IMPERFECT and not is_tight(self.best.problem):
            self._insist()

    def start_dense(self) -> None:
        """Begin from every quadratic term, which may succeed together where each fails alone."""
        dense = all_monomials(self.best, degree=2)
        if len(dense.theta) > 2 * MAX_WEIGHTS:
            dense = all_monomials(self.best, degree=1)
        self.best = self._fit(dense.structure, dense.theta, self.best)
        for _ in range(2):
            self._retune(hold_noise=True)
        for _ in range(2):
            self._rearrange()
            self._retune(hold_noise=True)

    def start_network(self) -> bool:
        """Begin again from a plain network, and say whether it is near enough to pursue."""
        problem, r, to_beat = self.best.problem, self.best.structure.rank, self.best.score
        eased = replace(problem, slack=np.maximum(problem.slack, 0.03 * problem.noise))
        fits = []
        for units in (r + 1, 2 * r + 2):
            start = plain_network(self.best, units, self.rng)
            fits.append(
                self._fit(start.structure, start.theta, replace(self.best, problem=eased), 60)
            )
        self.best = max(fits, key=lambda result: result.score)
        for _ in range(2):
            self._rearrange()
        self._retune()
        return self.best.score > to_beat - HOPELESS

    def _tightened(self, current: Fit, slack: Array) -> Fit:
        loose = replace(current, problem=replace(current.problem, slack=slack))
        return self._fit(current.structure, current.point.theta, loose, iterations=40)

    def rivals(self) -> list[Fit]:
        """Other structures that the data hardly tell from the best."""
        survey = self._survey(self.best, FRESH_UNITS // self.best.structure.rank)
        proposals = [*survey.neighbours(12), *survey.rearrangements()] if survey else []
        proposals = [proposal for proposal in proposals if proposal.promise > -RIVALRY]
        fits = self._fits(proposals, 8, self.best)
        return [rival for rival in fits if rival.score > self.best.score - RIVALRY]

    def _settle(self, patience: int = 2) -> None:
        idle = 0
        for _ in range(MAX_ROUNDS):
            if self.exhausted or idle >= patience:
                break
            rearranged, retuned = self._rearrange(), self._retune()
            if not rearranged and not retuned:
                before = self.best.score
                self._grow()
                slight = self.best.score - before < SLIGHT_GAIN * self.samples
                idle += slight or self.unexplained > LAWLESS

    def _insist(self) -> None:
        """Slack can hide a missing term. Take it away, and see whether a better field appears."""
        loose = self.best
        for _ in range(3):
            problem = self.best.problem
            if self.exhausted or is_tight(problem) or not self.best.score > loose.score - HOPELESS:
                break
            self.best = self._tightened(
                self.best, np.maximum(problem.slack / 4, least_slack(problem))
            )
            for _ in range(3):
                behind = self.best.score < loose.score - FAITH
                if self.exhausted or not (self._rearrange() or (behind and self._grow())):
                    break
        if (
            self.best.structure.key != loose.structure.key
            and self.best.score > loose.score - HOPELESS
        ):
            self._settle(patience=1)
        if not self.best.score > loose.score - FAITH:
            self.best = loose

    def _retune(self, hold_noise: bool = False) -> bool:
        self.best, moved = retune(self.best, hold_noise=hold_noise, persistent=self.persistent)
        self.spent += self.best.work
        finer = on_finer_grid(self.best)
        if finer and np.isfinite(finer.score):
            moved |= abs(finer.score - self.best.score) > 3
            self.best = finer
            self.spent += finer.work
        return moved

    def _rearrange(self) -> bool:
        return self._accept(self._rearranged(self.best, far=True))

    def _grow(self) -> bool:
        """Offer each equation fresh hidden units. Once tuned, one may make other terms needless."""
        grew = False
        for equation in range(self.best.structure.rank):
            survey = None if self.exhausted else self._survey(self.best, FRESH_UNITS, equation)
            fits = self._fits(survey.new_units(equation) if survey else (), 4, self.best)
            for grown in sorted(fits, key=lambda result: -result.score)[:2]:
                fits += self._rearranged(grown, far=False)
            grew |= self._accept(fits)
        return grew

    def _rearranged(self, current: Fit, far: bool) -> list[Fit]:
        survey = self._survey(current)
        proposals = (
            [*survey.rearrangements(far), *without_weak_inner_weights(current)] if survey else []
        )
        return self._fits(
            (p for p in proposals if p.promise > -3 and p.structure.key != current.structure.key),
            FITS_A_ROUND if far else 1,
            current,
        )

    def _survey(self, current: Fit, units: int = 0, equation: int | None = None) -> Survey | None:
        if not current.structure.vocabulary.varying:
            return None
        try:
            survey = Survey(current, self.rng, units, equation)
        except np.linalg.LinAlgError:
            return None
        self.spent += survey.work
        return survey

    def _fits(self, proposals: Iterable[Proposal], count: int, near: Fit) -> list[Fit]:
        """Fit the `count` most promising distinct structures."""
        distinct: dict[object, Proposal] = {}
        for proposal in sorted(proposals, key=lambda proposal: -proposal.promise):
            self.spent += CLIMB_WORK
            distinct.setdefault(proposal.structure.key, proposal)
        return [self._fit(p.structure, p.theta, near) for p in list(distinct.values())[:count]]

    def _fit(self, structure: Structure, theta: Array, near: Fit, iterations: int = 15) -> Fit:
        result = fit(structure, near.problem, Point(theta, near.point.states), iterations)
        self.spent += result.work
        if self.progress:
            self.progress(min(self.spent / self.budget, 1.0) ** 0.5)
        return result

    def _accept(self, fits: list[Fit]) -> bool:
        winner = max(fits, key=lambda result: result.score, default=self.best)
        better = winner.score > self.best.score + GAIN
        if better:
            self.best = winner
        return better
