"""Plausible fields: draws from each rival structure, in proportion to its probability."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dedl.arrays import Array
from dedl.data.series import Series
from dedl.discovery.evidence import Fit
from dedl.discovery.terms import Layer, Term
from dedl.problems.outcome import FittedRun

DRAWS = 199
MATCHED_POINTS = 200
SHORTENINGS = np.array([1, 0.3, 0.03])


@dataclass(frozen=True)
class Posterior:
    """Weight matrices for one layer that holds every rival's terms, in standard units."""

    layer: Layer
    best: Array  # (K, r + d + 1)
    draws: Array  # (DRAWS, K, r + d + 1)
    starts: Array  # (DRAWS, free initial states of all experiments)


def pool(fits: Sequence[Fit], rng: np.random.Generator) -> Posterior:
    """The first of `fits` is the best."""
    odds = np.exp([fit.score - fits[0].score for fit in fits]) if len(fits) > 1 else np.ones(1)
    counts = np.diff(np.round(DRAWS * np.cumsum(odds) / odds.sum()), prepend=0).astype(int)
    terms: list[Term] = []
    parts = []
    for fit, count in zip(fits, counts, strict=True):
        if count:
            rows = []
            for term in fit.structure.terms:
                if term.activation or term not in terms:
                    terms.append(term)
                rows.append(len(terms) - 1 if term.activation else terms.index(term))
            parts.append((rows, *_draw(fit, count, rng)))

    structure = fits[0].structure
    best = np.zeros((len(terms), structure.used.shape[1]))
    best[parts[0][0]] = fits[0].weights * structure.sizes
    draws = []
    for rows, weights, _ in parts:
        draws.append(np.zeros((len(weights), *best.shape)))
        draws[-1][:, rows] = weights
    starts = np.vstack([starts for _, _, starts in parts])
    return Posterior(Layer(tuple(terms), structure.layer.centre), best, np.vstack(draws), starts)


def fitted_runs(
    experiments: Sequence[Series], initial: Array | None, fit: Fit[Any], starts: Array
) -> tuple[FittedRun, ...]:
    """`starts` are draws of the free initial states of all experiments, in standard units."""
    frame, runs = fit.structure.vocabulary.data.frame, []
    parts = np.split(starts, len(experiments), axis=1)
    for i, (track, x) in enumerate(zip(fit.problem.tracks, fit.point.states, strict=True)):
        t0, states = float(experiments[i].times[0]), frame.decode(track.sampler @ x)
        if initial is None:
            runs.append(FittedRun(t0, frame.decode(x[0]), states, frame.decode(parts[i])))
        else:
            runs.append(FittedRun(t0, np.array(initial, float), states))
    return tuple(runs)


def _draw(fit: Fit, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Weights (count, K, r + d + 1) and free initial states, from Laplace's Gaussian."""
    structure, root, p = fit.structure, fit.laplace.root, len(fit.point.theta)
    shocks = rng.standard_normal(((count + 1) // 2, len(root)))
    changes = np.vstack([shocks, -shocks])[:count] @ root.T
    unknowns = fit.problem.unknowns(fit.point) + changes
    weights = structure.matrix(unknowns[:, :p])
    if any(term.activation for term in structure.terms):
        weights = _along_valley(fit, changes[:, :p])
    return weights * structure.sizes, unknowns[:, p:]


def _along_valley(fit: Fit, changes: Array) -> Array:
    """Weights whose fields change on the data as the Gaussian's `changes` (count, p) intend.

    Inner and outer weights trade off along curves, which a straight step would leave. So the outer
    ones are fitted again, and the inner step is shortened where that is not enough.
    """
    structure, r = fit.structure, fit.structure.rank
    z = structure.vocabulary.data.variables
    z = z[:: 1 + len(z) // MATCHED_POINTS]
    slopes, _, by_theta = structure.linearize(None, z[:, :r], fit.point.theta, z[:, r:])
    intended = slopes + np.moveaxis(by_theta @ changes.T, -1, 0)
    trials = structure.matrix(fit.point.theta + SHORTENINGS[:, None, None] * changes)
    errors = np.zeros(trials.shape[:2])
    for weights, error in zip(trials, errors, strict=True):
        terms = structure.layer(np.repeat(z[None], len(weights), 0), weights[:, None, :, r:])
        for equation in np.flatnonzero(structure.used[:, :r].any(axis=0)):
            used = structure.used[:, equation]
            design = terms[..., used] * structure.sizes[used, equation]
            miss = intended[..., equation, None] - design @ weights[:, used, equation, None]
            mend = np.linalg.pinv(design, 1e-7) @ miss
            weights[:, used, equation] += mend[..., 0]
            error += np.sum((miss - design @ mend) ** 2, axis=(1, 2))
    return trials[np.argmin(errors, axis=0), np.arange(len(changes))]
