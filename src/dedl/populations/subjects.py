"""Each subject's effects, given its measurements and the population's values."""

from collections.abc import Iterable

import numpy as np

from dedl.arrays import Array
from dedl.populations.adaptation import adapt
from dedl.populations.conditional import Cohort
from dedl.populations.exact import Placement
from dedl.populations.modes import ConditionalModes
from dedl.populations.optimum import MarginalOptimum
from dedl.populations.settings import POPULATIONS
from dedl.populations.values import Subjects


def _unknowns(cohort: Cohort, theta: Array, z: Array) -> Array:
    """(..., U) for effects z (..., N, Q)."""
    layout, problem = cohort.layout, cohort.conditional.problem
    d, found = layout.effects.shape[0], np.empty((*z.shape[:-2], len(problem.unknowns)))
    y = theta[cohort.sources[:, :d]] + z @ layout.loading(theta).T
    found[..., : layout.fixed] = layout.scales.outward(theta[: layout.fixed])[0]
    found[..., problem.individual] = cohort.scales.part(np.arange(d)).outward(y)[0]
    return found


def _resampled(
    frame: Placement, weighted: Iterable[tuple[Array, Array]], count: int, rng: np.random.Generator
) -> Array:
    """(count, N, Q) draws of z, from each subject's points u (n, q) and their weights.

    Few points are smoothed by a kernel that keeps their mean and covariance (Liu and West, 2001).
    """
    found = rng.standard_normal((len(frame.modes), count, frame.modes.shape[1]))
    counts = frame.cohort.layout.effects.counts[frame.cohort.subjects].tolist()
    for (u, weights), q, drawn in zip(weighted, counts, found, strict=True):
        if weights.any():
            order, mean = rng.permutation(len(u)), weights @ u[:, :q]
            marks = (rng.permutation(count) + rng.random()) / count * (1 - 1e-12)
            gaps, width = u[:, :q] - mean, min(5 * weights @ weights, 0.25)
            root = np.linalg.cholesky((weights * gaps.T) @ gaps + 1e-9 * np.eye(q))
            chosen = gaps[order[np.searchsorted(np.cumsum(weights[order]), marks)]]
            drawn[:, :q] = mean + (1 - width) ** 0.5 * chosen + width**0.5 * drawn[:, :q] @ root.T
    return (frame.modes[:, None] + found @ frame.roots.mT).swapaxes(0, 1)


def drawn_anew(
    cohort: Cohort,
    theta: Array,
    best: ConditionalModes,
    others: ConditionalModes,
    count: int,
    rng: np.random.Generator,
) -> Array:
    proposals = adapt(Placement.about(cohort, theta, best), best, others, rng)
    counts = proposals.counts(POPULATIONS.fine_error, POPULATIONS.fine_points)
    samples = proposals.samples(np.maximum(counts, count), 1, rng)
    weighed = proposals.frame.weighed(np.arange(len(cohort)), samples)
    weighted = ((x.u[0], weights) for x, (weights, _, _) in zip(samples, weighed, strict=True))
    return _resampled(proposals.frame, weighted, count, rng)


def drawn_at(optimum: MarginalOptimum, theta: Array, count: int, rng: np.random.Generator) -> Array:
    """From the fit's own points. FOCEI has none, and takes each posterior to be normal."""
    cohort, modes, integrals = optimum.cohort, optimum.modes, optimum.integrals
    if integrals is None:
        roots = np.linalg.inv(np.linalg.cholesky(modes.precision))
        steps = rng.standard_normal((len(cohort), count, modes.z.shape[1])) @ roots
        return modes.z + steps.swapaxes(0, 1)
    weighted = map(integrals.weighted.__getitem__, range(len(cohort)))
    return _resampled(Placement(cohort, integrals.frame.local, theta), weighted, count, rng)


def subjects_of(
    cohort: Cohort, theta: Array, modes: ConditionalModes, drawn: Array | None = None
) -> Subjects:
    layout, effects = cohort.layout, cohort.layout.effects
    solved = modes.value < np.inf
    z, of_z = modes.z * solved[:, None], effects.of_z
    factor = layout.spread_units[:, None] * effects.root(theta[layout.fixed :])
    factor = factor[np.ix_(of_z, of_z)]
    factor[(of_z[:, None] == of_z) & ~np.eye(len(of_z), dtype=bool)] = 0.0  # other occasions
    return Subjects(
        values=_unknowns(cohort, theta, z),
        effect_of=np.where(np.arange(len(of_z)) < effects.counts[:, None], of_z, -1),
        modes=z @ factor.T,
        covariances=factor @ np.linalg.inv(modes.precision) @ factor.T,
        draws=_unknowns(cohort, theta, np.zeros((0, *z.shape)) if drawn is None else drawn),
        solved=solved,
    )


def shrinkage(subjects: Subjects, spreads: Array, measured: Array) -> Array:
    """(K,) as in Savic and Karlsson, AAPS J. 11 (2009). Subjects with no samples do not count."""
    counted = np.where(measured[:, None] > 0, subjects.effect_of, -1)
    seen = np.array([subjects.modes[counted == k].std(ddof=1) for k in range(len(spreads))])
    return np.where(spreads > 0, np.maximum(1 - seen / spreads, 0.0), 1.0)
