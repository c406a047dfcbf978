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
from dedl.populations.information import Information, is_borne_out, observe
from dedl.populations.newton import NewtonIterate
from dedl.populations.settings import POPULATIONS


def steadied(
    information: Information, afresh: Callable[[], Exact], fine: Exact, theta: Array
) -> Information:
    """What was observed on few points, and only near the optimum `theta`, is checked there on as
    many that are drawn `afresh`. If it fails, it is observed again on the `fine` ones."""
    if information.downhill is None and not len(information.surprises):
        return information
    other = afresh()
    if is_borne_out(information, other, other.at(theta)):
        return information
    return _with_jackknife(fine, theta) or information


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
