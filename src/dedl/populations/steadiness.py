"""Keep the noise of importance sampling out of the observed information, or else measure it.

Few points give the estimated likelihood ripples, whose curvature may swamp the likelihood's own.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from dedl.arrays import Array
from dedl.populations.conditional import Cohort
from dedl.populations.exact import Exact
from dedl.populations.information import Information, disagreement, observe
from dedl.populations.newton import NewtonIterate
from dedl.populations.settings import POPULATIONS


def steadied(
    information: Information, afresh: Callable[[], Exact], fine: Exact, theta: Array
) -> Information:
    """What was observed on few points, and only near the optimum `theta`, is checked there on as
    many that are drawn `afresh`. If it fails, it is observed again on two such sets, or where
    those will not do, on the `fine` points, which take about ten times as long."""
    if information.downhill is None:
        if not len(information.surprises):
            return information
        first = afresh()
        point = first.at(theta)
        if (factor := disagreement(information, first, point)) < POPULATIONS.surprise:
            return information
        if factor < POPULATIONS.gross and (mean := _mean_of_two(first, point, afresh())):
            return mean
    return _with_jackknife(fine, theta) or information


def _mean_of_two(first: Exact, point: NewtonIterate, second: Exact) -> Information | None:
    if (again := second.at(point.theta)).value == np.inf:
        return None
    one, other = observe(first, point), observe(second, again)
    if one.downhill is not None or other.downhill is not None:
        return None
    mean = (one.matrix + other.matrix) / 2
    return replace(one, matrix=mean, jackknife=(one.matrix, other.matrix))


@dataclass
class _Version:
    """One of several estimates of the likelihood that come from the same solves."""

    cohort: Cohort
    versions: Callable[[tuple[float, ...]], list[NewtonIterate]]
    number: int

    def at(self, theta: Array, near: NewtonIterate, gain: float) -> NewtonIterate:
        return self.versions(tuple(theta))[self.number]


def _with_jackknife(fine: Exact, theta: Array) -> Information | None:
    @cache
    def versions(place: tuple[float, ...]) -> list[NewtonIterate]:
        """On all the replicates, and then without each."""
        whole = fine.at(np.array(place))
        parts = (fine.without(replicate, whole) for replicate in range(fine.replicates))
        return [replace(point, state=None) for point in (whole, *parts)]

    points = versions(tuple(theta))
    if points[0].value == np.inf:
        return None
    width = min(POPULATIONS.wide_steps, POPULATIONS.quadratic_steps * len(fine.cohort) ** 0.5)
    # The curvature chooses the steps, so with the same one all versions take the same steps.
    whole, *parts = (
        observe(
            _Version(fine.cohort, versions, number),
            replace(point, curvature=points[0].curvature),
            width,
        )
        for number, point in enumerate(points)
    )
    return replace(whole, jackknife=tuple(part.matrix for part in parts))
