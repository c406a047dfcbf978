"""Standard errors, and what the data cannot determine."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dedl.arrays import Array
from dedl.estimation.fitted import Fitted
from dedl.estimation.tails import student_limit
from dedl.solvers.descent import records

SINGULAR = 1e-13  # an eigenvalue of the information, at unit diagonal, that is only rounding
ENTANGLED = 300  # a standard error over what it would be if all else were known


@dataclass(frozen=True)
class Uncertainty:
    """Of all the problem's unknowns, in the user's units."""

    values: Array
    information: Array
    covariance: Array  # meaningless in the rows of those that are `unidentifiable`
    unidentifiable: Array  # mask
    at_bound: Array  # mask
    freedom: Array  # of each standard error; infinite where the noise is known
    inflation: Array  # of each measurement's noise, for the degrees of freedom that the fit spent

    @cached_property
    def stderr(self) -> Array:
        return np.sqrt(self.covariance.diagonal())

    @cached_property
    def quantile(self) -> Array:
        """Student's t for a 95% interval."""
        return np.array([student_limit(freedom, 0.025) for freedom in self.freedom.tolist()])


def assess(fitted: Fitted) -> Uncertainty:
    problem, phi = fitted.problem, fitted.optimum.phi
    coordinates = problem.coordinates
    lower, upper = coordinates.lower, coordinates.upper
    values, stretch = np.clip(coordinates.outward(phi), lower, upper), coordinates.stretch(phi)
    to_units = np.outer(stretch, stretch)
    groups, noise_unknowns = _noise_groups(fitted)
    weigh = fitted.descender.weigh
    priors = weigh(phi, 0.0)[1] if problem.priors else 0.0
    shares = np.array([weigh(phi, rows)[1] - priors for rows in groups]) / to_units
    # A prior far wider than the ranges keeps an idle unknown from fitting rounding errors.
    sizes = np.array([u.typical * (u.source in problem.model.states) for u in problem.unknowns])
    widths = np.where(np.isfinite(upper - lower), upper - lower, 100 * (sizes + np.abs(values)))
    rest = (priors + fitted.binding) / to_units + np.diag((1e3 * widths) ** -2.0)

    # Each group's noise was estimated from residuals that the fit had already made small.
    covariance, _ = inverse(shares.sum(axis=0) + rest)
    counts, estimated = groups.sum(axis=1), noise_unknowns > 0
    spent = np.clip(np.einsum("gij,ij->g", shares, covariance) - noise_unknowns, 0, counts)
    left = np.where(estimated, np.maximum(counts - spent, 1e-3), np.inf)
    kept = np.minimum(left / counts, 1.0)
    shares *= kept[:, None, None]
    information = shares.sum(axis=0) + rest
    covariance, singular = inverse(information)
    # Satterthwaite's degrees of freedom, from the part of each variance that each group brings.
    parts = np.array([np.einsum("ij,ij->i", covariance @ share, covariance) for share in shares])
    variance = covariance.diagonal()
    freedom = variance**2 / (parts**2 / left[:, None]).sum(axis=0)
    freedom[np.isnan(freedom)] = np.inf

    stderr, alone = np.sqrt(variance), information.diagonal() ** -0.5
    entangled = (stderr > ENTANGLED * alone) & (stderr > 3 * np.maximum(np.abs(values), sizes))
    unidentifiable = singular | entangled | (stderr > widths)
    margin = np.minimum(1e-3 * alone, 1e-6 * np.maximum(stretch * (sizes == 0), sizes))
    at_bound = (values - lower <= margin) | (upper - values <= margin)
    return Uncertainty(
        values, information, covariance, unidentifiable, at_bound, np.maximum(freedom, 1.0),
        kept**-0.5 @ groups,
    )  # fmt: skip


def _noise_groups(fitted: Fitted) -> tuple[Array, Array]:
    """Masks (G, measurements) of those whose noise is estimated together; its unknowns."""
    problem = fitted.problem
    label = fitted.descender.landscape.kinds[:, records.FACTOR].copy()
    unknowns = {-1: 0}
    for column, terms in zip(problem.columns, problem.terms, strict=True):
        if terms:
            label[column.members], unknowns[min(terms.values())] = min(terms.values()), len(terms)
    labels = np.flatnonzero(np.bincount(label + 1)) - 1
    return (label == labels[:, None]).astype(float), np.array(
        [unknowns.get(x, 1) for x in labels.tolist()]
    )


def inverse(information: Array) -> tuple[Array, Array]:
    """The pseudo-inverse, and which unknowns take part in a direction that it leaves out."""
    size = np.sqrt(information.diagonal())
    gains, directions = np.linalg.eigh(information / np.outer(size, size))
    kept = gains > SINGULAR * gains.max(initial=0)
    root = directions[:, kept] / np.sqrt(gains[kept]) / size[:, None]
    return root @ root.T, np.linalg.norm(directions[:, ~kept], axis=1) > 1e-4
