"""The likelihood as a function, for users' own optimisers and samplers."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dedl.api.request import estimation
from dedl.arrays import Array
from dedl.data.reading import Reading
from dedl.data.table import Source
from dedl.errors import InputError, listed
from dedl.estimation.troughs import Troughs
from dedl.problems.effects import refuse_population
from dedl.problems.problem import Problem
from dedl.results.settings import Settings
from dedl.solvers.likelihood.objective import EXACT, Objective
from dedl.solvers.likelihood.records import GRADIENT, INFORMATION, VALUE, Evaluation
from dedl.text import placed

Values = Array | Sequence[float] | Mapping[str, float]


class Likelihood:
    """The negative log-likelihood that `estimate` minimises, without the priors.

    It takes the unknowns in their own units, in the order of `names` or by name. Outside `bounds`,
    or where the model has no solution or cannot give the data, it is infinite and its derivatives
    are NaN. With `by_experiment`, an answer gains a first axis, in the order of `experiments`.
    """

    def __init__(
        self,
        model: str | Path,
        data: Source | None = None,
        *,
        weights: str = "per-column",
        tolerance: float = EXACT.tolerance,
        **reading: Any,
    ) -> None:
        if not 1e-13 <= tolerance <= 1e-2:
            raise InputError(f"the tolerance must be from 1e-13 to 0.01, not {tolerance}.")
        request = estimation(model, data, Settings(weights=weights), Reading(**reading))
        assert request.model is not None
        with placed(request.name):
            refuse_population(request.model, "dedl.Likelihood")
            problem = Problem(request.model, request.dataset.experiments, weights == "equal")
            self._objective = Objective(problem)
        for doubt in (*request.dataset.warnings, *problem.warnings):
            warnings.warn(doubt, stacklevel=2)
        self.names = [unknown.name for unknown in problem.unknowns]
        self.bounds = [(u.lower * u.unit, u.upper * u.unit) for u in problem.unknowns]
        self.experiments = [series.label for series in problem.experiments]
        # The tolerance is of a column's variation, which may be small beside a constant part.
        share = min(min(10 * c.spread / (c.size or 1.0), 1.0) for c in problem.columns)
        accuracy = replace(EXACT, tolerance=max(tolerance * share, 1e-13))
        self._troughs = Troughs(self._objective, accuracy)
        self._units = np.array([unknown.unit for unknown in problem.unknowns])
        self._lower, self._upper = np.array(self.bounds).T.copy()

    def __call__(self, values: Values, *, by_experiment: bool = False) -> Any:
        found = self._evaluate(values, VALUE, by_experiment)
        if by_experiment:
            return found.terms.copy() if found else np.full(len(self.experiments), np.inf)
        return found.nll if found else np.inf

    def value_and_gradient(self, values: Values) -> tuple[float, Array]:
        """Both from one solve, as SciPy takes them with `jac=True`."""
        if (found := self._evaluate(values, GRADIENT)) and (nll := found.nll) < np.inf:
            return nll, found.gradient / self._units
        return np.inf, np.nan * self._units

    def gradient(self, values: Values, *, by_experiment: bool = False) -> Array:
        if by_experiment:
            return self._by_experiment(values, GRADIENT)[0] / self._units
        return self.value_and_gradient(values)[1]

    def information(self, values: Values, *, by_experiment: bool = False) -> Array:
        """Fisher's."""
        units = self._units[:, None] * self._units
        if by_experiment:
            return self._by_experiment(values, INFORMATION)[1] / units
        found = self._evaluate(values, GRADIENT)
        return (self._objective.information() if found and found.nll < np.inf else np.nan) / units

    def penalty(self, values: Values) -> float:
        """The priors' negative log-density, up to a constant. `estimate` adds it to the value."""
        return found.penalty if (found := self._evaluate(values, VALUE)) else np.inf

    def _evaluate(self, values: Any, order: int, each: bool = False) -> Evaluation | None:
        # A pandas Series goes by its labels too, unless they are none of the names.
        if isinstance(values, Mapping) or (
            hasattr(values, "keys") and set(values.keys()) & set(self.names)
        ):
            values = self._objective.problem.in_order(dict(values))
        if (x := np.asarray(values, float)).shape != self._units.shape:
            raise InputError(f"the likelihood takes one value each of {listed(self.names, 50)}.")
        if np.count_nonzero((self._lower <= x) & (x <= self._upper)) < len(x):
            return None
        return self._troughs.evaluate(x / self._units, order, each)

    def _by_experiment(self, values: Values, order: int) -> tuple[Array, Array]:
        found, local = self._evaluate(values, order, True), self._objective.design.local_unknowns
        (runs, width), size = local.shape, len(self.names) + 1  # the last takes what is at -1
        gradients = np.full((runs, size), np.nan)
        squares = np.full((runs, size, size if order == INFORMATION else 0), np.nan)
        for run in np.flatnonzero(found.terms < np.inf) if found else ():
            assert found is not None
            gradients[run], squares[run] = 0.0, 0.0
            gradients[run, local[run]] = found.local_gradients[run]
            if order == INFORMATION:
                block = found.local_curvatures[run * width : (run + 1) * width]
                squares[run][np.ix_(local[run], local[run])] = block
        return gradients[:, :-1], squares[:, :-1, :-1]
