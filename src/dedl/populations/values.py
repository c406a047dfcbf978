"""What a fit of a population finds: the population's values, and each subject's given those."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dedl.arrays import Array
from dedl.problems.effects import RandomEffects
from dedl.problems.outcome import Criteria, Estimate


@dataclass(frozen=True, eq=False)
class Population:
    """One value of all that the marginal likelihood depends on. It goes by names alone."""

    # Each typical value under its parameter's name, and all that does not vary under the name of
    # its `Unknown`. A size of the noise is in its column's unit: the unknown times its `unit`.
    values: Mapping[str, float]
    effects: tuple[str, ...]  # such as `CL`, `V` and `V | OCC`
    covariance: Array  # (E, E) of the effects, on the scales of their `varies`

    def spreads(self, effects: RandomEffects) -> Array:
        """The standard deviations and correlations, in the order of `effects.spread_names`."""
        order = [self.effects.index(name) for name in effects.all_names]
        covariance = self.covariance[np.ix_(order, order)]
        sds = np.sqrt(covariance.diagonal())
        pairs = [covariance[a, b] / (sds[a] * sds[b] or 1.0) for a, b in effects.pairs]
        return np.r_[sds[: len(effects)], np.clip(pairs, -1, 1), sds[len(effects) :]]


@dataclass(frozen=True, eq=False)
class Subjects:
    """The N subjects of a `Problem` with U unknowns, each given its own measurements.

    A subject has Q random effects: those between subjects, and then those of its occasions.
    """

    values: Array  # (U,) at the conditional modes, as `Objective.evaluate` takes them
    effect_of: Array  # (N, Q) places in `Population.effects`; -1 where a subject has fewer
    modes: Array  # (N, Q) of the effects, on the scales of their `varies`
    covariances: Array  # (N, Q, Q) of the effects, from the curvature at the modes
    draws: Array  # (K, U) equally likely. A fit has `DRAWS` of them, if it has intervals
    solved: Array  # (N,) false where the model has no solution for any effects that were tried


@dataclass(frozen=True, eq=False)
class PopulationFit:
    likelihood: str  # one of LIKELIHOODS
    population: Population
    subjects: Subjects
    criteria: Criteria  # of the marginal likelihood, with its constants
    nll_error: float  # its numerical standard error; 0 for FOCEI, which is its own definition
    converged: bool
    # The rest is empty after a fit with no intervals.
    parameters: dict[str, Estimate] = field(default_factory=dict)  # `CL`, `sd(CL)`, `corr(CL, V)`
    correlation: Array | None = None  # among `parameters`; NaN where it does not exist
    noise: dict[str, Estimate] = field(default_factory=dict)  # by `Unknown`, times its `unit`
    draws: tuple[Population, ...] = ()  # `DRAWS` of them, which agree with the intervals
    shrinkage: dict[str, float] = field(default_factory=dict)  # by effect: 1 - SD(modes)/spread
    warnings: tuple[str, ...] = ()  # without the problem's own
    details: dict[str, Any] = field(default_factory=dict)  # plain values
