"""Estimation of a population, from a model with `varies` and its data to an outcome."""

from collections.abc import Iterator, Sequence

import numpy as np

from dedl.arrays import Array
from dedl.data.series import Series
from dedl.estimation.cautions import about_steady_states
from dedl.estimation.estimate import noise_model
from dedl.estimation.fitted import deviations, standardised, whitened
from dedl.models.model import Model
from dedl.populations.draws import ACCURACY, shared_draws, with_subjects
from dedl.populations.fit import fit_population
from dedl.populations.misfit import AtModes, about_the_misfit
from dedl.populations.values import PopulationFit
from dedl.problems.draws import Draws
from dedl.problems.outcome import FittedRun, Outcome, PopulationRecord, Progress
from dedl.problems.problem import Problem
from dedl.solvers.engine.memory import new_solver
from dedl.solvers.engine.plan import Request, make_plan
from dedl.solvers.entries import solve
from dedl.solvers.likelihood.objective import Objective
from dedl.solvers.solution import with_a_first_row


@np.errstate(all="ignore")
def estimate(
    model: Model,
    experiments: Sequence[Series],
    *,
    likelihood: str = "exact",
    weights: str = "per-column",
    seed: int = 0,
    starts: int | None = None,
    cores: int | None = None,
    progress: Progress | None = None,
) -> Outcome:
    """The likeliest typical values and spreads, and each subject's values given those."""
    problem = Problem(model, experiments, weights == "equal")
    problem.check_can_be_fitted()
    report = progress or (lambda doing, share: None)
    fit = fit_population(
        problem, likelihood=likelihood, seed=seed, cores=cores, starts=starts,
        progress=lambda doing, share: report(doing, 0.9 * share),
    )  # fmt: skip
    report("each subject's values", 0.9)
    shared, objective = shared_draws(problem, fit.population, fit.draws), Objective(problem)
    draws = with_subjects(shared, objective, fit.subjects.values, fit.subjects.draws)
    return _outcome(objective, fit, draws, shared.own, weights)


def _outcome(
    objective: Objective, fit: PopulationFit, draws: Draws, typical: Array, weights: str
) -> Outcome:
    problem, modes = objective.problem, fit.subjects.values
    model, measured = problem.model, problem.measurements
    found = objective.evaluate(modes, ACCURACY, past_failures=True)
    means, sizes = found.means.copy(), found.sizes.copy()
    residuals = whitened(problem, modes, standardised(problem, means, sizes))  # NONMEM's IWRES
    scatter = deviations(problem, means, sizes)
    errors = (means - measured.value)[measured.side == 0]
    doubt = next(about_steady_states(model, problem.experiments, draws.estimate[draws.own]), None)
    record = PopulationRecord(
        fit.likelihood, fit.nll_error, fit.shrinkage, float(1 - np.nanstd(residuals)), typical
    )
    notes = [*measured.notes, *fit.details.get("notes", ())]
    misfits = about_the_misfit(AtModes(objective, means, residuals), fit)
    return Outcome(
        task="estimate",
        method="refined",
        converged=fit.converged and not doubt,
        dynamics=model,
        theta=draws.estimate[typical[0, : len(model.ranges)]],
        runs=tuple(_runs(problem, modes, means, residuals)),
        sse=float(errors @ errors),
        noise={
            c.name: float(np.sqrt(np.nanmean(scatter[c.members] ** 2))) for c in problem.columns
        },
        parameters=fit.parameters,
        correlation=fit.correlation,
        draws=(draws,),
        warnings=(*filter(None, [doubt]), *problem.warnings, *misfits, *fit.warnings),
        details={**fit.details, "solver": "adaptive", "weights": weights, "notes": notes},
        likelihood=fit.criteria,
        noise_model=dict(noise_model(problem, draws)),
        noise_intervals={
            column: {
                size: [end * unit / problem.unknowns[u].unit for end in ends]
                for size, (u, unit) in own.items()
                if (ends := getattr(fit.noise.get(draws.names[u]), "interval", None))
            }
            for column, own in draws.noise.items()
            if own
        },
        population=record,
    )


def _runs(problem: Problem, modes: Array, means: Array, residuals: Array) -> Iterator[FittedRun]:
    p = len(problem.model.ranges)
    tables = problem.by_experiment(means), problem.by_experiment(residuals), _states(problem, modes)
    for run, (own_means, own_residuals, (initial, states)) in enumerate(zip(*tables, strict=True)):
        theta = modes[problem.solution_unknowns[run, :p]]
        yield FittedRun(problem.starts[run], initial, states, theta, own_means, own_residuals)


def _states(problem: Problem, modes: Array) -> Iterator[tuple[Array, Array]]:
    """As `states_from_the_start` gives them. One plan for all the subjects costs a tenth."""
    names, requests, firsts, count = problem.model.states, [], [], 0
    for series, start, own in zip(
        problem.experiments, problem.starts, problem.own_unknowns, strict=True
    ):
        with_start, first = with_a_first_row(series, start)
        places = count + np.arange(len(with_start.times) * len(names)).reshape(-1, len(names))
        requests.append(Request(with_start, start, own, places))
        firsts.append(first)
        count += places.size
    plan, outputs = make_plan(problem.solved, requests, names)
    solver = new_solver(plan, len(modes), outputs, with_derivatives=False)
    solver.tolerance, solver.depth = ACCURACY.tolerance, ACCURACY.depth
    solver.most_steps, solver.unknowns[:] = ACCURACY.most_steps, modes
    solve(solver)
    for request, first in zip(requests, firsts, strict=True):
        states = solver.outputs[request.places]
        yield states[first], np.delete(states, first, axis=0)
