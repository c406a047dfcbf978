"""From candidates for the typical values to the optima of FOCEI, the best one first."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dedl.arrays import Array
from dedl.populations.conditional import Cohort, Conditional
from dedl.populations.focei import Focei
from dedl.populations.modes import ConditionalModes, search
from dedl.populations.newton import NewtonIterate, minimise
from dedl.populations.settings import POPULATIONS
from dedl.populations.starts import some_subjects


@dataclass(frozen=True, eq=False)
class Found:
    """A rough optimum of FOCEI."""

    cohort: Cohort
    point: NewtonIterate
    others: ConditionalModes | None = None  # the subjects' lesser modes, once looked for

    def is_near(self, other: "Found", point: NewtonIterate | None = None) -> bool:
        """Whether its fixed unknowns, or those at `point`, are within the other's uncertainty."""
        layout, fixed = other.cohort.layout, other.cohort.layout.fixed
        theta = layout.theta_of(self.cohort.layout.population((point or self.point).theta))
        gap = (theta - other.point.theta)[:fixed]
        return bool(gap @ other.point.curvature[:fixed, :fixed] @ gap < POPULATIONS.apart**2)


def begun(cohort: Cohort, theta: Array, rng: np.random.Generator) -> Found:
    point = Focei(cohort).begin(theta, rng)
    if point.value == np.inf:  # perhaps a tiny mean is only lost in the solver's error
        cohort = replace(cohort, accuracy=POPULATIONS.accuracies[4])
        point = Focei(cohort).begin(theta, rng)
    else:
        accurate = cohort.accurate_to(POPULATIONS.rough_error, point.state.modes.y)
        if accurate.accuracy.tolerance < cohort.accuracy.tolerance:
            cohort, point = accurate, Focei(accurate).settled(theta, point.state.modes, 1.0)
    return Found(cohort, point)


def _descended(found: Found, known: Sequence[Found]) -> Found:
    """It stops where it joins a `known` optimum, or has no hope of nearing the best of them."""
    level = min((other.point.value for other in known), default=np.inf) + POPULATIONS.behind
    history: list[float] = []

    def stops(point: NewtonIterate, promise: float) -> bool:
        history.append(point.value)
        pace = promise + (history[-4] - point.value if len(history) > 3 else np.inf)
        joins = (point.value > x.point.value and found.is_near(x, point) for x in known)
        return point.value - 5 * pace > level or any(joins)

    if found.point.value == np.inf:
        return found
    return Found(
        found.cohort,
        minimise(Focei(found.cohort), found.point, POPULATIONS.rough_gain, stops=stops).point,
    )


def settled(found: Found, rng: np.random.Generator, known: Sequence[Found] = ()) -> Found:
    """Descend, and go on descending while a search finds some subject a better mode."""
    for turn in range(5):
        found = _descended(found, known)
        cohort, point = found.cohort, found.point
        if point.value == np.inf or any(
            point.value > x.point.value and found.is_near(x) for x in known
        ):
            return found
        best, others = search(cohort, point.theta, point.state.modes, rng)
        if not (best.value < point.state.modes.value - 0.1).any():
            break
        found = Found(cohort, Focei(cohort).settled(point.theta, best, POPULATIONS.rough_gain))
        if turn == 4 or abs(point.value - found.point.value) < 0.5:
            break
    return replace(found, others=others)


def _reopened(found: Found, rng: np.random.Generator, known: Sequence[Found]) -> Found:
    """Subjects that are caught in like modes close a spread, which then keeps them there. So where
    they have several, the descent is made again from spreads that are no less than usual."""
    cohort, point, layout = found.cohort, found.point, found.cohort.layout
    if found.others is None or not (cohort.conditional.has_kinks or len(found.others.rows)):
        return found
    usual = layout.first_theta(layout.population(point.theta).values)
    spreads = np.maximum(layout.spreads(point.theta), layout.spreads(usual))
    if (layout.spreads(point.theta) > 0.6 * spreads).all():
        return found
    theta = np.r_[
        point.theta[: layout.fixed], layout.effects.entries(spreads, np.eye(len(spreads)))
    ]
    again = settled(begun(cohort, theta, rng), rng, known)
    return again if again.point.value < point.value - 0.5 else found


def _ranked(optima: list[Found]) -> list[Found]:
    kept: list[Found] = []
    for found in sorted(optima, key=lambda x: x.point.value):
        level = kept[0].point.value + POPULATIONS.behind if kept else np.inf
        if not kept or (found.point.value < level and not any(map(found.is_near, kept))):
            kept.append(found)
    return kept


def rough_optima(
    conditional: Conditional, candidates: Sequence[Mapping[str, float]], seed: int
) -> list[Found]:
    """Those that are distinct and not far behind. Many subjects are screened on a part first."""
    problem, rng = conditional.problem, np.random.default_rng([seed, 11])
    layouts = [conditional.layout_near(values) for values in candidates]
    starts = [(x, x.first_theta(values)) for x, values in zip(layouts, candidates, strict=True)]
    everyone = np.arange(len(problem.experiments))
    count = max(POPULATIONS.screened_subjects, 3 * layouts[0].size)
    some = some_subjects(conditional, count, 15 * layouts[0].size, seed)
    for subjects in [some, everyone] if 2 * len(some) < len(everyone) else [everyone]:
        optima: list[Found] = []
        for layout, theta in starts:
            found = begun(Cohort(conditional, layout, subjects), theta, rng)
            found = _reopened(settled(found, rng, optima), rng, optima)
            optima = _ranked([*optima, found])
        starts = [(x.cohort.layout, x.cohort.layout.lifted(x.point.theta)) for x in optima]
    return optima
