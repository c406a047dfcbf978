"""From a rough optimum of FOCEI to the optimum of the likelihood that was asked for."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from dedl.arrays import Array
from dedl.populations.adaptation import Proposals, adapt
from dedl.populations.conditional import Cohort
from dedl.populations.exact import Exact, Integrals, Placement
from dedl.populations.focei import Focei
from dedl.populations.information import Information, confirmed, observe
from dedl.populations.linearised import Quadratics
from dedl.populations.modes import ConditionalModes, descend, search
from dedl.populations.newton import NewtonIterate, minimise, proposal
from dedl.populations.search import Found
from dedl.populations.settings import POPULATIONS
from dedl.populations.steadiness import steadied


@dataclass(frozen=True, eq=False)
class MarginalOptimum:
    cohort: Cohort
    theta: Array
    nll: float
    value: float  # with the priors' penalty
    promise: float  # the gain that a further step predicts
    modes: ConditionalModes
    information: Information | None
    error: float = 0.0  # of `nll`
    integrals: Integrals | None = None  # of importance sampling, near theta


def modes_at(
    cohort: Cohort, theta: Array, near: ConditionalModes, enough: float = 1e-6
) -> ConditionalModes:
    local, rows = Quadratics(near.y, near.gradient, near.information), np.arange(len(cohort))
    z = local.modes(theta[cohort.sources], cohort.layout.loading(theta))[0]
    found = descend(cohort, theta, rows, z, enough)
    if (lost := np.flatnonzero(found.value == np.inf)).size:
        found.put(lost, descend(cohort, theta, lost, near.z[lost], enough))
    return found


def by_focei(found: Found, intervals: bool) -> MarginalOptimum:
    modes, enough = found.point.state.modes, POPULATIONS.final_gain
    focei = Focei(found.cohort.accurate_to(POPULATIONS.smooth_error, modes.y))
    descent, information = minimise(focei, focei.settled(found.point.theta, modes), enough), None
    if intervals:
        point = focei.settled(descent.point.theta, descent.point.state.modes)
        descent, information = confirmed(focei, point, enough)
    point = descent.point
    modes = modes_at(focei.cohort, point.theta, point.state.modes)
    gap = float(focei.cohort.solver_errors(modes.y).sum())
    values = point.nll + gap, point.value + gap
    return MarginalOptimum(focei.cohort, point.theta, *values, descent.promise, modes, information)


def _has_strayed(start: NewtonIterate, point: NewtonIterate, promise: float = 0.0) -> bool:
    """From where the points were placed, so far that they no longer suit the subjects."""
    step, scatter = point.theta - start.theta, point.state.scatter
    if scatter.sum() > 1.5 * start.state.scatter.sum() + len(scatter) * POPULATIONS.coarse_error**2:
        return True
    return bool(step @ point.curvature @ step > POPULATIONS.reach**2 * len(scatter))


def _on_few_points(proposals: Proposals, rng: np.random.Generator) -> Exact:
    counts = proposals.counts(POPULATIONS.coarse_error, POPULATIONS.coarse_points)
    return Exact(proposals.frame.cohort, proposals.frame.local, proposals.samples(counts, 1, rng))


def _coarse(
    found: Found, intervals: bool, level: float, rng: np.random.Generator
) -> tuple[Exact, NewtonIterate, Proposals, ConditionalModes, Information | None]:
    """The optimum on few points. They are placed anew whenever theta has strayed."""
    best, others, theta = found.point.state.modes, found.others, found.point.theta
    cohort, information = found.cohort.accurate_to(POPULATIONS.rough_error, best.y), None
    # FOCEI may have closed a spread that the exact likelihood keeps open.
    if (lifted := cohort.layout.lifted(theta, 0.15)) is not theta:
        theta, others = lifted, None
    for turn in range(POPULATIONS.placements):
        if turn or others is None:
            best, others = search(cohort, theta, modes_at(cohort, theta, best, 1e-3), rng)
        proposals = adapt(Placement.about(cohort, theta, best), best, others, rng)
        exact = _on_few_points(proposals, rng)
        if (point := exact.at(theta)).value == np.inf or turn == POPULATIONS.placements - 1:
            break
        strayed = partial(_has_strayed, point)
        point = minimise(exact, point, POPULATIONS.coarse_gain, stops=strayed).point
        # Once, since along a flat valley Newton's method would follow the points' errors for ever.
        if intervals and not (information or strayed(point)) and point.value < level:
            descent, information = confirmed(exact, point, POPULATIONS.coarse_gain, strayed)
            point = descent.point
        if not strayed(point):
            break
        theta = point.theta
    return exact, point, proposals, best, information


def _fine_error(proposals: Proposals, replicates: int) -> float:
    """For one subject: as small as slight work allows, or else what the result needs."""
    cohort = proposals.frame.cohort
    error = max(POPULATIONS.fine_error, POPULATIONS.total_error / max(len(cohort), 16) ** 0.5)
    affordable = POPULATIONS.slight_work / cohort.conditional.work_of_a_point / replicates
    for _ in range(4):
        if proposals.counts(error / 1.6 * replicates**0.5, np.inf).sum() < affordable:
            error /= 1.6
    return error


def _fine(
    proposals: Proposals, theta: Array, rng: np.random.Generator
) -> tuple[Exact, NewtonIterate]:
    """Where the error is too large, the subjects that bring most of it get more points."""
    frame, count = proposals.frame, len(proposals.mixtures)
    replicates = 2 if count > 100 else 4  # the error's variance is pooled over the subjects
    error, most = _fine_error(proposals, replicates), POPULATIONS.fine_points / replicates
    counts = proposals.counts(error * replicates**0.5, most / 2)
    samples = proposals.samples(counts, replicates, rng)
    exact = Exact(frame.cohort, frame.local, samples)
    point, allowed = exact.at(theta), count * max(error, POPULATIONS.fine_error) ** 2
    for _ in range(4):
        variances = point.state.variances
        if not variances.sum() > 1.4 * allowed or counts.mean() > most:
            break
        worth = np.where(counts < POPULATIONS.most_points / 2, variances / counts, 0.0)
        order = np.argsort(-worth, kind="stable")[: np.count_nonzero(worth)]
        needed = np.searchsorted(np.cumsum(variances[order]), variances.sum() - allowed)
        rows = np.sort(order[: needed + 1])
        counts[rows] = np.minimum(3 * counts[rows], POPULATIONS.most_points)
        for row in rows.tolist():
            samples[row] = proposals.mixtures[row].sample(counts[row], replicates, rng)
        exact = Exact(frame.cohort, frame.local, samples)
        point = exact.revised(point, rows, samples)
    return exact, point


def by_sampling(
    found: Found, intervals: bool, rng: np.random.Generator, level: float = np.inf
) -> MarginalOptimum:
    """An optimum that is clearly above the `level` is left coarse."""
    error = POPULATIONS.coarse_error * len(found.cohort) ** 0.5
    coarse, point, proposals, modes, information = _coarse(found, intervals, level + 3 * error, rng)
    cohort, layout = coarse.cohort, coarse.cohort.layout
    if not point.value < level + 3 * error:
        promise = 0.0 if point.value < np.inf else np.inf
        return MarginalOptimum(
            cohort, point.theta, point.nll, point.value, promise, modes, None, error
        )
    cohort.conditional.report("refining the likelihood on more points", 0.75)
    fine, point = _fine(proposals, point.theta, rng)
    enough = POPULATIONS.last_gain if information else 2 * POPULATIONS.coarse_gain
    hessian, strayed = information.matrix if information else None, partial(_has_strayed, point)
    descent = minimise(fine, point, enough, hessian=hessian, iterations=8, stops=strayed)
    point, promise = descent.point, descent.promise
    theta, value = point.theta, point.value
    if promise < enough:  # so short a step errs by less than the sampling does
        step, gain = proposal(cohort, point, descent.curvature, 1.0)
        theta, value = np.clip(theta + step, layout.lower, layout.upper), value - gain
    if intervals and not (information and information.holds_at(layout, theta)):
        information = observe(coarse, coarse.at(theta))
    information = information and steadied(
        information, partial(_on_few_points, proposals, rng), fine, theta
    )
    modes = modes_at(cohort, theta, modes)
    gaps = cohort.solver_errors(modes.y)
    value, error = value + gaps.sum(), np.sqrt(point.state.variances.sum() + gaps @ gaps)
    nll = value - cohort.penalty(theta)[0]
    return MarginalOptimum(
        cohort, theta, nll, value, promise, modes, information, float(error), point.state
    )
