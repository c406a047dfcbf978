"""Standard errors, what the data cannot determine, and plausible values for a band."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from dedl.arrays import Array
from dedl.estimation.stage import Fit
from dedl.estimation.study import Study
from dedl.solvers.collocation.elimination import NormalEquations

SINGULAR = 1e-13  # an eigenvalue of the information, at unit diagonal, that is only rounding
ENTANGLED = 300  # a standard error over what it would be if all else were known


@dataclass(frozen=True)
class Uncertainty:
    """Of the unknowns, in the user's units."""

    values: Array
    information: Array
    covariance: Array  # meaningless in the rows of those that are `unidentifiable`
    unidentifiable: Array  # mask
    at_bound: Array  # mask
    noise: Array  # (n,) allowing for the degrees of freedom that the fit spent
    freedom: int

    @property
    def stderr(self) -> Array:
        return np.sqrt(self.covariance.diagonal())

    @property
    def quantile(self) -> float:
        """Student's t for a 95% interval."""
        return float(stdtrit(self.freedom, 0.975))


def assess(study: Study, fit: Fit) -> Uncertainty:
    """Chaos can fix one combination of the unknowns so sharply that rounding hides the others.

    More slack blunts that one, and cannot make anything look determined that is not.
    """
    found, reach = _assessed(study, fit), fit.reach
    while found.unidentifiable.any() and (reach := reach / 100) > study.length:
        problem = replace(fit.problem, slack=100 * fit.problem.slack)
        fit = replace(fit, problem=problem, at=problem.evaluate(fit.at.point))
        found = min(found, _assessed(study, fit), key=lambda one: one.unidentifiable.sum())
    return found


def _assessed(study: Study, fit: Fit) -> Uncertainty:
    unknowns, (lower, upper) = fit.unknowns, study.ranges
    values, stretch = study.outward(unknowns), study.stretch(unknowns)
    shares, rest = _information(fit)
    shares, rest = shares / np.outer(stretch, stretch), rest / np.outer(stretch, stretch)
    # A prior far wider than the ranges keeps an idle unknown from fitting rounding errors.
    sizes = np.concatenate(
        [0 * fit.at.point.theta, *[fit.problem.scale[study.free]] * len(study.experiments)]
    )
    widths = np.where(np.isfinite(upper - lower), upper - lower, 100 * (sizes + np.abs(values)))
    vague = np.diag((1e3 * widths) ** -2.0)

    covariance, _ = _inverse(shares.sum(axis=0) + rest + vague)
    spent = np.einsum("nij,ij->n", shares, covariance).clip(0, study.counts)
    noise = study.noise(fit.squares, spent)
    reweighted = np.tensordot((fit.problem.noise / noise) ** 2, shares, 1)
    information = reweighted + rest + vague
    covariance, singular = _inverse(information)

    freedom = max(study.total - round(spent.sum()), 1)
    stderr, alone = np.sqrt(covariance.diagonal()), information.diagonal() ** -0.5
    entangled = (stderr > ENTANGLED * alone) & (stderr > 3 * np.maximum(np.abs(values), sizes))
    unidentifiable = singular | entangled | (stderr > widths)
    margin = np.minimum(1e-3 * alone, 1e-6 * np.maximum(stretch * (sizes == 0), sizes))
    at_bound = (values - lower <= margin) | (upper - values <= margin)
    return Uncertainty(values, information, covariance, unidentifiable, at_bound, noise, freedom)


def _information(fit: Fit) -> tuple[Array, Array]:
    """Fisher's information from each column (n, u, u), and the little from the defects (u, u)."""
    equations = NormalEquations(fit.problem, fit.at)
    for damping in (0.0, 1e-6, 1e-2, 1e2):
        try:
            whole = equations.reduce(damping).information
        except np.linalg.LinAlgError:
            continue
        shares = equations.information_by_state()
        return shares, whole - shares.sum(axis=0)
    nothing = np.zeros((len(fit.problem.scale), equations.size, equations.size))
    return nothing, nothing[0]


def _inverse(information: Array) -> tuple[Array, Array]:
    """The pseudo-inverse, and which unknowns take part in a direction that it leaves out."""
    size = np.sqrt(information.diagonal())
    gains, directions = np.linalg.eigh(information / np.outer(size, size))
    kept = gains > SINGULAR * gains.max(initial=0)
    root = directions[:, kept] / np.sqrt(gains[kept]) / size[:, None]
    return root @ root.T, np.linalg.norm(directions[:, ~kept], axis=1) > 1e-4


def draw(study: Study, found: Uncertainty, count: int, rng: np.random.Generator) -> Array:
    """(count, unknowns) from Student's t about the estimates, within the ranges.

    Along a valley that the data leave open the solution does not change, and a straight step would
    leave the valley. So just enough of the unidentifiable unknowns are held still.
    """
    moving = np.ones(len(found.values), bool)
    for index in np.flatnonzero(found.unidentifiable):
        covariance, singular = _inverse(found.information[np.ix_(moving, moving)])
        own = np.count_nonzero(moving[:index])
        moving[index] = (
            not singular[own] and covariance[own, own] < (0.3 * found.values[index]) ** 2
        )
    information = found.information[np.ix_(moving, moving)]
    size = np.sqrt(information.diagonal())
    gains, directions = np.linalg.eigh(information / np.outer(size, size))
    root = directions / np.sqrt(np.maximum(gains, SINGULAR)) / size[:, None]

    steps = np.zeros((8 * count, len(moving)))
    steps[:, moving] = rng.standard_normal((len(steps), len(root))) @ root.T
    steps /= np.sqrt(rng.chisquare(found.freedom, (len(steps), 1)) / found.freedom)
    drawn = found.values + steps
    lower, upper = study.ranges
    outside = np.sum((drawn < lower) | (drawn > upper), axis=1)
    return np.clip(drawn[np.argsort(outside, kind="stable")[:count]], lower, upper)
