"""Refined parameter estimation, from a model and its data to an outcome."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from dedl.arrays import Array
from dedl.data.series import Series
from dedl.errors import InputError, listed, suggest
from dedl.estimation import cautions
from dedl.estimation.draws import draw, with_other_fits
from dedl.estimation.fitted import Fitted
from dedl.estimation.mixture import uncertainty_of
from dedl.estimation.noise_sizes import noise_intervals
from dedl.estimation.optimum import find_best
from dedl.estimation.profile import Limits, Profiler
from dedl.estimation.search import Attempt, Multistart
from dedl.estimation.settings import SEARCH
from dedl.estimation.starts import Starts
from dedl.estimation.stopping import rival_warning
from dedl.estimation.uncertainty import Uncertainty
from dedl.models.model import Model
from dedl.problems.correlation import SHARE, TIME
from dedl.problems.draws import Draws
from dedl.problems.effects import refuse_population
from dedl.problems.outcome import Criteria, Estimate, FittedRun, Outcome, Progress
from dedl.problems.problem import Problem
from dedl.solvers.collocation.steps import step_named
from dedl.solvers.likelihood.objective import Objective
from dedl.solvers.solution import states_from_the_start

WEIGHTS = ("per-column", "equal")


@np.errstate(all="ignore")
def estimate(
    model: Model,
    experiments: Sequence[Series],
    *,
    weights: Literal["per-column", "equal"] = "per-column",
    profile: bool | Mapping[str, Sequence[Any]] | Sequence[str] = False,
    scheme: str | None = None,
    seed: int = 0,
    starts: int | None = None,
    cores: int | None = None,
    guess: Mapping[str, float] | None = None,
    attempts: Sequence[Attempt] = (),
    progress: Progress | None = None,
) -> Outcome:
    """The likeliest parameters and initial states, with their uncertainty.

    `starts` fixes the number of starts, which otherwise follows from how soon the search settles.
    `guess` gives values for the first of them, and `attempts` are starts that were made already.
    `profile` may name the unknowns to profile, or give `Limits` that were profiled already.
    """
    if starts is not None and starts < 1:
        raise InputError(f"the number of starts must be at least 1, not {starts}.")
    step_named(scheme)
    search = begin_search(model, experiments, weights, [seed], cores, guess)
    search.attempts += attempts
    report = progress or (lambda doing, share: None)
    for _ in range(3):  # a profile may meet a better fit than the search did
        best = find_best(search, starts, scheme, report)
        fitted, agreement, problem = best.fitted, best.agreement, search.objective.problem
        report("working out the intervals", 0.87)
        profiler = Profiler(search, fitted, found := uncertainty_of(fitted))
        profiles = _profiles(profiler, profile, report)
        if not profiler.better:
            break
        further = search.objective.minimize(profiler.better.phi, profiler.accuracy)
        search.attempts.append(Attempt(further, False, 0.0))
    else:
        agreement = replace(agreement, doubt="the profiles still meet better fits")
    errors = (fitted.solved_means - problem.measurements.value)[problem.measurements.side == 0]
    own = found.values[np.array(problem.own_unknowns)]
    doubts = [
        *cautions.about_steady_states(problem.solved, problem.experiments, own),
        *cautions.about_impossible_values(fitted),
    ]
    # One start from values that the user gives is a local fit, and claims no more.
    unsettled = None if guess and starts == 1 else agreement.warning()
    floors, notes = cautions.about_noise_floors(fitted, found)
    slow, of_the_correlation = cautions.about_correlations(found)
    if fitted.impossible.any():  # all else that could be said may follow from that
        warnings = [*doubts, *problem.warnings]
    else:
        profiled = len(profiles) == len(problem.reported)
        misfits = best.residuals.patterned and best.residuals.may_misfit
        rival = not misfits and rival_warning(search, fitted, found, profiled)
        warnings = [
            *doubts,
            *fitted.doubts,
            *cautions.about_walls(fitted, found),
            *cautions.about_negative_means(fitted),
            *filter(None, [unsettled]),
            *problem.warnings,
            *floors,
            *slow,
            *cautions.about_the_residuals(best.residuals),
            *cautions.about_the_unknowns(fitted, found, profiles),
            *cautions.about_long_tailed_priors(fitted, found, profiles),
            *([rival] if rival else []),
        ]
    draws = draw(fitted, found, np.random.default_rng([seed, 2]))
    allowed = np.vstack([profiler.allowed, *(x for own in profiles.values() for x in own.allowed)])
    runs = tuple(fitted_runs(fitted, found.values))
    optimum = fitted.optimum
    return Outcome(
        task="estimate",
        method="refined",
        converged=fitted.converged and not doubts and not (unsettled and agreement.stranded),
        dynamics=model,
        theta=own[0, : len(model.ranges)],
        runs=runs,
        sse=float(errors @ errors),
        noise={
            c.name: float(np.sqrt(np.mean((fitted.deviations * found.inflation)[c.members] ** 2)))
            for c in problem.columns
        },
        parameters=dict(_estimates(fitted, found, profiles)),
        correlation=_correlation(found)[np.ix_(problem.reported, problem.reported)],
        draws=with_other_fits(draws, allowed) if profiles else (draws,),
        warnings=tuple(warnings),
        details={
            "starts": agreement.tried,
            "starts_agreed": agreement.agreed,
            "settled": not agreement.doubt,
            "start_values": np.sort(search.values).tolist() if fitted.tracked is None else [],
            "solver": "adaptive" if fitted.tracked is None else "collocation",
            "weights": weights,
            "notes": [*problem.measurements.notes, *notes, *of_the_correlation],
            "floored": bool(floors),
            "intervals": "profile" if profile else "student",
            "profiles": {problem.unknowns[i].name: ends.curve for i, ends in profiles.items()},
        },
        likelihood=Criteria(
            optimum.nll, optimum.value, len(problem.unknowns), len(problem.measurements)
        ),
        noise_model=dict(noise_model(problem, draws)),
        noise_intervals=noise_intervals(fitted, found),
    )


def begin_search(
    model: Model,
    experiments: Sequence[Series],
    weights: str,
    seed: Sequence[int],
    cores: int | None = None,
    guess: Mapping[str, float] | None = None,
    pooled: bool = False,
) -> Multistart:
    """Searches with different seeds are independent, and their attempts can be pooled.

    A population is searched only as `pooled`, with all its subjects alike.
    """
    if weights not in WEIGHTS:
        raise InputError(f"unknown weights '{weights}'. {suggest(weights, WEIGHTS)}")
    if not pooled:
        refuse_population(model, "this search")
    problem = Problem(model, experiments, weights == "equal", pooled)
    problem.check_can_be_fitted()
    objective, first = Objective(problem), None
    if guess:
        if strangers := set(guess) - {u.source for u in problem.unknowns}:
            raise InputError(
                f"the first guess names {listed(sorted(strangers))}, which is not estimated."
            )
        middle = problem.coordinates.outward(Starts(objective, seed).fresh(0))
        given = [guess.get(u.source, x) for u, x in zip(problem.unknowns, middle, strict=True)]
        first = np.clip(problem.coordinates.inward(np.array(given)), *objective.bounds)
    return Multistart(objective, seed, cores or available_cores(), first)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _profiles(profiler: Profiler, wanted: Any, report: Progress) -> dict[int, Limits]:
    """Those that were made already stand, unless they belong to another optimum."""
    problem, least = profiler.fitted.problem, profiler.fitted.optimum.value
    given, missing = {}, []
    for index in problem.reported.tolist():
        name = problem.unknowns[index].name
        made = wanted.get(name, ()) if isinstance(wanted, Mapping) else ()
        if len(made) == len(Limits._fields) and abs(Limits(*made).least - least) < SEARCH.same:
            given[index] = Limits(*made)
        elif wanted is True or name in (wanted or ()):
            missing.append(index)
    for done, index in enumerate(missing):
        report(f"profile of {problem.unknowns[index].name}", 0.9 + 0.1 * done / len(missing))
        profiler.limits(index)
    limits = {index: profiler.limits(index) for index in missing}
    return given | {i: ends._replace(curve=profiler.curve(i)) for i, ends in limits.items()}


def _estimates(
    fitted: Fitted, found: Uncertainty, profiles: Mapping[int, Limits]
) -> Iterator[tuple[str, Estimate]]:
    lowest, highest = found.moved(found.reach).tolist()
    for index in fitted.problem.reported.tolist():
        unknown, value = fitted.problem.unknowns[index], float(found.values[index])
        if found.unidentifiable[index]:
            entry = Estimate(value, status="unidentifiable", open=(True, True))
        elif found.at_bound[index]:
            side = fitted.walls.get(index, (value - unknown.lower) - (unknown.upper - value))
            entry = Estimate(value, status="at-bound", open=(bool(side < 0), bool(side > 0)))
        else:
            ends = (
                float(max(lowest[index], unknown.lower)),
                float(min(highest[index], unknown.upper)),
            )
            cut = bool(ends[0] == unknown.lower), bool(ends[1] == unknown.upper)
            entry = Estimate(value, float(found.stderr[index]), ends, open=cut)
        limits = profiles.get(index)
        if limits and not (found.unidentifiable[index] and all(limits.open)):
            entry = replace(entry, interval=limits[:2], open=limits.open)
            if found.unidentifiable[index] and not any(limits.open):  # flat at the optimum alone
                entry = replace(entry, status="ok")
        yield unknown.name, entry


def fitted_runs(fitted: Fitted, unknowns: Array) -> Iterator[FittedRun]:
    problem = fitted.problem
    model, p = problem.model, len(problem.model.ranges)
    free = [model.states.index(state) for state in model.free_states]
    means, residuals = problem.by_experiment(fitted.means), problem.by_experiment(fitted.residuals)
    for run, series in enumerate(problem.experiments):
        own = problem.own_unknowns[run]
        starts = own[len(own) - len(free) :]
        values = unknowns[[*own[:p], *starts]]
        initial, states = states_from_the_start(model, series, values, means[run])
        initial[free] = unknowns[starts]
        yield FittedRun(
            problem.starts[run],
            initial,
            states if fitted.tracked is None else fitted.tracked[run],
            theta=values[:p] if model.per_experiment else None,
            means=means[run],
            residuals=residuals[run],
        )


def noise_model(problem: Problem, draws: Draws) -> Iterator[tuple[str, dict[str, Any]]]:
    for column in problem.columns:
        noise, sizes = column.noise, draws.noise[column.name]
        estimated = {size: float(draws.estimate[u] * unit) for size, (u, unit) in sizes.items()}
        given = {"given": noise.sd} if noise.sd else {}
        given |= {key: x for key in (TIME, SHARE) if (x := getattr(noise, key)) is not None}
        yield column.name, {"kind": noise.kind, **estimated, **given}


def _correlation(found: Uncertainty) -> Array:
    stderr = np.where(found.unidentifiable | found.at_bound, np.nan, found.stderr)
    return np.clip(found.covariance / np.outer(stderr, stderr), -1, 1)
