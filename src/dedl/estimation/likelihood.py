"""The likelihood at given values, with no fitting."""

from collections.abc import Mapping, Sequence

import numpy as np

from dedl.arrays import Array
from dedl.data.series import Series
from dedl.errors import InputError, listed
from dedl.models.model import Model
from dedl.problems.problem import Problem
from dedl.solvers.descent.landscape import Accuracy, Descender, Landscape, Optimum

ACCURATE = Accuracy(tolerance=1e-9, enough=0, iterations=0, depth=1e-6)


def evaluate(
    model: Model, experiments: Sequence[Series], values: Mapping[str, float]
) -> tuple[Optimum, list[Array]]:
    """Its `nll` and `value`, infinite if there is no solution, and each experiment's means.

    `values` has every unknown, the noise's too. They need not lie within their ranges.
    """
    problem = Problem(model, experiments)
    if missing := [unknown.name for unknown in problem.unknowns if unknown.name not in values]:
        raise InputError(f"the likelihood needs a value of {listed(missing)}.")
    landscape = Landscape(problem)
    landscape.bounds = np.outer([-np.inf, np.inf], np.ones(len(problem.unknowns)))
    descender = Descender(landscape)
    descender.solver.with_derivatives = 0
    phi = problem.coordinates.inward(np.array([values[u.name] for u in problem.unknowns], float))
    found = descender.evaluate(phi, ACCURATE)
    return found, problem.by_experiment(descender.memory.means)
