"""A problem made ready for the kernels, and a thread's means of evaluating and descending it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dedl.arrays import Array
from dedl.native.record import Zeros
from dedl.problems.densities import NORMAL
from dedl.problems.noise import KINDS
from dedl.problems.problem import Problem
from dedl.solvers.descent import records
from dedl.solvers.descent.multipliers import degrees
from dedl.solvers.descent.records import Descent, Likelihood, Point
from dedl.solvers.descent.trust_region import MEMORY
from dedl.solvers.engine.memory import new_solver
from dedl.solvers.engine.plan import Request, make_plan
from dedl.solvers.entries import descend, solve

MOST_STEPS = 3_000_000


class Landscape:
    """Shared by all threads, and never changed."""

    def __init__(self, problem: Problem) -> None:
        self.problem, found = problem, problem.measurements
        count, model = len(found), problem.solved
        shapes = list(dict.fromkeys(filter(None, problem.shapes)))
        columns = [*(column.name for column in problem.columns), *shapes]
        place = [len(problem.columns) + shapes.index(s) if s else -1 for s in problem.shapes]
        shape_column = np.array(place, int)[found.column]
        shape_output = np.where(shape_column >= 0, count + np.cumsum(shape_column >= 0) - 1, -1)
        run_start = np.searchsorted(found.run, np.arange(len(problem.experiments) + 1))
        requests = []
        for run, series in enumerate(problem.experiments):
            own = np.arange(run_start[run], run_start[run + 1])
            places = np.full((len(series.times), len(columns)), -1)
            places[found.row[own], found.column[own]] = own
            shaped = own[shape_column[own] >= 0]
            # Columns with one formula for their noise share its output, where they share a row.
            places[found.row[shaped], shape_column[shaped]] = shape_output[shaped]
            shape_output[shaped] = places[found.row[shaped], shape_column[shaped]]
            requests.append(Request(series, problem.starts[run], problem.own_unknowns[run], places))
        penalties = [prior.penalty for prior in model.priors.values()]
        self.plan, self.outputs = make_plan(model, requests, columns, penalties)
        self.system = system = self.plan.forward.system

        of_columns = [
            (KINDS[c.noise.kind].family, KINDS[c.noise.kind].logarithmic, c.noise.df)
            for c in problem.columns
        ]
        table = np.full((len(of_columns), 7), -1)
        table[:, :3] = np.reshape(of_columns, (-1, 3))
        kinds = table.take(found.column, axis=0)
        kinds[:, records.SIDE], kinds[:, records.SHAPE] = found.side, shape_output
        kinds[:, records.FACTOR] = problem.factor_of
        self.kinds, self.roles = kinds, self._assign_roles(kinds)
        self.priors = [
            (unknown, system.slots[name], system.formulas[model.priors[name].penalty])
            for unknown, name in problem.priors.items()
        ]
        keys = (
            found.run,
            found.column,
            found.side,
            kinds[:, records.FACTOR],
            kinds[:, records.SCALE],
        )
        changes = np.logical_or.reduce([key[1:] != key[:-1] for key in keys])
        self.block_start = np.concatenate([[0], np.flatnonzero(changes) + 1, [count]])
        self.run_start, coordinates = (
            np.searchsorted(self.block_start, run_start),
            problem.coordinates,
        )
        self.bounds = coordinates.inward(np.array([coordinates.lower, coordinates.upper]))

    def _assign_roles(self, kinds: Array) -> Array:
        problem, count = self.problem, len(kinds)
        roles = np.full(len(problem.unknowns), records.ORDINARY)
        shaped, factors = kinds[:, records.SHAPE], kinds[:, records.FACTOR]
        simple = (kinds[:, records.FAMILY] == NORMAL) & (kinds[:, records.SIDE] == 0)
        scales = {}
        for unknown, powers in degrees(self.plan, self.system, self.outputs).items():
            of_mean, of_size = powers[:count], np.where(shaped >= 0, powers[shaped], 0)
            if unknown in problem.priors or problem.unknowns[unknown].lower < 0:
                continue
            if not of_mean.any() and set(of_size) <= {0, 1} and (factors[of_size == 1] < 0).all():
                factors[of_size == 1] = unknown
            elif not of_size.any() and set(of_mean) <= {0, 1} and of_mean.any():
                scales[unknown] = of_mean == 1
        for unknown in np.flatnonzero(np.bincount(factors + 1)[1:]).tolist():
            solved = simple[factors == unknown].all()
            roles[unknown] = records.SOLVED_NOISE_FACTOR if solved else records.NOISE_FACTOR
        for unknown, rows in scales.items():
            alike = np.ptp(kinds[rows][:, [records.FACTOR, records.LOGARITHMIC]], axis=0) == 0
            if alike.all() and simple[rows].all() and (kinds[rows, records.SCALE] < 0).all():
                kinds[rows, records.SCALE], roles[unknown] = unknown, records.SOLVED_SCALE
        return roles

    @cached_property
    def searched(self) -> Array:
        """The unknowns that a start must guess."""
        return np.flatnonzero(self.roles == records.ORDINARY)


@dataclass(frozen=True)
class Accuracy:
    tolerance: float  # of the solver
    enough: float  # a gain in log-likelihood too small to go on for
    iterations: int
    most_steps: int = MOST_STEPS
    fewest_steps: int = 1
    depth: float = 1e-4


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where a descent ended. Its value is infinite if the model has no solution at the start."""

    phi: Array
    value: float  # the negative log-likelihood plus the priors' penalties
    nll: float
    status: int
    promise: float  # what a further short step would gain, if the objective were smooth
    steps: int  # of the solver, in one evaluation
    firmness: Array  # the curvature along each unknown


class Descender:
    """For one thread. After `evaluate`, the memory holds that point's outputs."""

    def __init__(self, landscape: Landscape) -> None:
        self.landscape, problem = landscape, landscape.problem
        count, measured = len(problem.unknowns), len(problem.measurements)
        self.solver = solver = new_solver(landscape.plan, count, landscape.outputs, True)
        width = len(solver.gradient)
        self._evaluated: Array | None = None
        self.likelihood = Likelihood(
            values=problem.measurements.value, units=problem.unit, kinds=landscape.kinds,
            block_start=landscape.block_start,
            run_start=landscape.run_start, roles=landscape.roles, knee=problem.coordinates.knee,
            gain=problem.coordinates.gain, priors=np.reshape(landscape.priors, (-1, 3)),
        )  # fmt: skip
        shapes: Zeros = {
            ("lower", "upper", "unknowns", "stretch", "direction_of"): count,
            ("held", "neighbours", "step", "spare"): count,
            ("means", "sizes"): measured,
            ("local_gradient", "by_mean", "by_size"): width,
            ("local_curvature",): (width, width),
            ("factor",): (count, count),
            ("sums",): (count, 3),
            ("history",): MEMORY,
        }
        of_a_point: Zeros = {("phi", "gradient"): count, ("curvature",): (count, count)}
        here, there = Point(of_a_point), Point(of_a_point)
        self.memory = Descent(
            shapes,
            likelihood=self.likelihood, solver=solver, here=here, there=there,
            weights=np.ones(measured),
        )  # fmt: skip

    def _set_accuracy(self, accuracy: Accuracy, horizon: float = 1.0) -> None:
        solver, self._evaluated = self.solver, None
        solver.tolerance, solver.depth, solver.horizon = accuracy.tolerance, accuracy.depth, horizon
        solver.most_steps, solver.fewest_steps = accuracy.most_steps, accuracy.fewest_steps

    def descend(
        self,
        phi: Array,
        accuracy: Accuracy,
        *,
        held: Array | list[int] | None = None,
        horizon: float = 1.0,
        pooled: bool = False,
        resets_noise: bool = False,
        target: float = np.inf,
        radius: float = 1.0,
    ) -> Optimum:
        """On a share `horizon` of each experiment's time. It gives up if `target` is too far."""
        memory = self.memory
        self._set_accuracy(accuracy, horizon)
        memory.lower[:], memory.upper[:] = self.landscape.bounds
        memory.here.phi[:] = phi = np.minimum(np.maximum(phi, memory.lower), memory.upper)
        if held is not None:
            memory.lower[held] = memory.upper[held] = phi[held]
        memory.iterations, memory.enough = accuracy.iterations, accuracy.enough
        memory.pooled, memory.resets_noise = pooled, resets_noise
        memory.target, memory.radius = target, radius
        status, here = descend(memory), memory.here
        nll = here.nll if here.value < np.inf else np.inf
        return Optimum(
            here.phi.copy(), here.value, nll, status, memory.promise, self.solver.steps,
            here.curvature.diagonal().copy(),
        )  # fmt: skip

    def evaluate(self, phi: Array, accuracy: Accuracy) -> Optimum:
        """With every unknown as it is given."""
        once = Accuracy(**vars(accuracy) | {"iterations": 0})
        found = self.descend(phi, once, held=np.arange(len(phi)))
        self._evaluated = phi
        return found

    def holds(self, phi: Array) -> bool:
        """Whether the last thing done was to evaluate this very array."""
        return self._evaluated is phi

    def weigh(self, phi: Array, weights: Array | float = 1.0) -> tuple[Optimum, Array]:
        """Of the outputs that the solver holds: the objective, and Fisher's information in phi."""
        memory = self.memory
        memory.keeps_outputs, memory.expected, memory.weights[:] = 1, 1, weights
        found = self.evaluate(phi, Accuracy(self.solver.tolerance, 0, 0))
        memory.keeps_outputs, memory.expected, memory.weights[:] = 0, 0, 1
        lower = np.tril(memory.here.curvature)
        return found, lower + lower.T - np.diag(lower.diagonal())

    def means_at(self, phi: Array, accuracy: Accuracy, *, implicit: bool = False) -> Array:
        """Each measurement's mean, with no derivatives; NaN where the solution does not reach."""
        landscape, solver = self.landscape, self.solver
        values = landscape.problem.coordinates.outward(phi)
        self._set_accuracy(accuracy)
        solver.unknowns[:] = np.where(landscape.roles == records.ORDINARY, values, 1.0)
        solver.with_derivatives, solver.always_implicit = 0, implicit
        solve(solver)
        solver.with_derivatives, solver.always_implicit = 1, 0
        scales = landscape.kinds[:, records.SCALE]
        return solver.outputs[: len(scales)] * np.append(values, 1.0).take(scales)
