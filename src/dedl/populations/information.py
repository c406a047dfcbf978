"""The observed information, by differences of the gradient, and the optimum that it confirms."""

from dataclasses import dataclass

import numpy as np

from dedl.arrays import Array
from dedl.populations.layout import ThetaLayout
from dedl.populations.newton import Marginal, NewtonIterate, NewtonRun, Stops, minimise, never
from dedl.populations.settings import POPULATIONS

_LEAST_SHARE = 1e-3  # of the curvature that scoring expects
_SADDLE = -0.1


@dataclass(frozen=True, eq=False)
class Information:
    matrix: Array  # (P, P), with each curvature made positive
    expected: Array  # what scoring took it to be
    downhill: Array | None  # a step along which the curvature was found negative
    theta: Array  # where it was observed
    surprises: Array  # (K, P) the steps along which it is far from what scoring expects
    jackknife: tuple[Array, ...] = ()  # the matrix without each replicate of the points, if known

    def holds_at(self, layout: ThetaLayout, theta: Array) -> bool:
        step = theta - self.theta
        has_left_a_bound = (layout.is_inside(theta) & ~layout.is_inside(self.theta)).any()
        return not has_left_a_bound and step @ self.matrix @ step < POPULATIONS.same_curvature**2


def _change(
    marginal: Marginal, point: NewtonIterate, unit: Array, length: float, width: float
) -> Array | None:
    """Of the gradient, for each `unit`. With a `width`, across so many lengths to either side."""
    layout = marginal.cohort.layout
    ends = point.theta + np.outer([width, -width], length * unit)
    if width and ((layout.lower <= ends) & (ends <= layout.upper))[:, : layout.fixed].all():
        ahead, behind = (marginal.at(theta, point, 0.0) for theta in ends)
        if max(ahead.value, behind.value) < np.inf:
            return (ahead.gradient - behind.gradient) / (2 * width * length)
    for step in (length, -length, length / 10):
        if (there := marginal.at(point.theta + step * unit, point, 0.0)).value < np.inf:
            return (there.gradient - point.gradient) / step
    return None


def observe(marginal: Marginal, point: NewtonIterate, width: float = 0.0) -> Information:
    """The differences are along axes in which the point's own curvature is the identity, so that
    their errors stay small beside the weakest direction's. What is at a bound is left out."""
    layout, theta, expected = marginal.cohort.layout, point.theta, point.curvature
    free = np.flatnonzero(layout.is_inside(theta))
    scale = layout.large_steps(theta)[free]
    scale = np.where(free < layout.fixed, scale, np.maximum(scale, 0.02))
    gains, axes = np.linalg.eigh(expected[np.ix_(free, free)] * np.outer(scale, scale))
    # Where two rates are equal the expected curvature vanishes, and the observed one need not.
    roots = np.sqrt(np.maximum(gains, 1.0))
    units = np.zeros((len(free), len(theta)))  # steps of one standard error, or one large step
    units[:, free] = (axes / roots).T * scale
    ratios = np.diag(gains / roots**2)
    for axis, length in enumerate(np.minimum(POPULATIONS.hessian_step, 0.03 * roots).tolist()):
        marginal.cohort.conditional.report("standard errors", 0.45 + 0.3 * axis / len(free))
        if (change := _change(marginal, point, units[axis], length, width)) is not None:
            ratios[axis] = units @ change
    shares, turns = np.linalg.eigh((ratios + ratios.T) / 2)
    back = (axes * roots / scale[:, None]) @ turns
    matrix = np.diag(expected.diagonal())
    matrix[np.ix_(free, free)] = (back * np.maximum(np.abs(shares), _LEAST_SHARE)) @ back.T
    downhill = None
    if len(free) and shares[0] < _SADDLE:
        downhill = turns[:, 0] @ units
        downhill /= max(np.abs(downhill[free] / scale).max(), 1.0)
    steps = turns.T @ units
    odds = np.maximum(shares, _LEAST_SHARE) / np.maximum(gains / roots**2 @ turns**2, _LEAST_SHARE)
    steps = steps[np.abs(np.log(odds)) > np.log(POPULATIONS.surprise)]
    lengths = 0.03 / np.abs(steps[:, free] / scale).max(axis=1, initial=0)
    surprises = steps * np.minimum(POPULATIONS.hessian_step, lengths)[:, None]
    return Information(matrix, expected, downhill, theta, surprises)


def disagreement(information: Information, marginal: Marginal, point: NewtonIterate) -> float:
    """The largest factor by which another estimate of the likelihood differs along a surprise."""
    worst = 1.0
    for step in information.surprises if point.value < np.inf else ():
        if (change := _change(marginal, point, step, 1.0, 0.0)) is not None:
            ratio = float(step @ change / (step @ information.matrix @ step))
            worst = max(worst, ratio, 1 / ratio if ratio > 0 else np.inf)
    return worst


def confirmed(
    marginal: Marginal, point: NewtonIterate, enough: float, stops: Stops = never
) -> tuple[NewtonRun, Information]:
    """Scoring may stop short along a flat valley, or on a saddle. Newton's method goes on."""
    layout = marginal.cohort.layout
    for _ in range(3):
        information, start = observe(marginal, point), point
        down = information.downhill
        for step in () if down is None else np.outer([1.0, -1.0, 0.3, -0.3], down):
            theta = np.clip(point.theta + step, layout.lower, layout.upper)
            if (there := marginal.at(theta, point, 0.1)).value < start.value - enough:
                start = minimise(marginal, there, enough, stops=stops).point
                break
        hessian = information.matrix
        descent = minimise(marginal, start, enough, hessian=hessian, iterations=20, stops=stops)
        point = descent.point
        if information.holds_at(layout, point.theta) or stops(point, descent.promise):
            break
    return descent, information
