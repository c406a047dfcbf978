"""Fit a population by maximum marginal likelihood, with no starting values."""

from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from dedl.errors import InputError, listed, suggest
from dedl.estimation.estimate import available_cores
from dedl.populations import cautions
from dedl.populations import starts as pooling
from dedl.populations.conditional import Cohort, Conditional
from dedl.populations.layout import ThetaLayout
from dedl.populations.modes import ConditionalModes, descend, search
from dedl.populations.optimum import MarginalOptimum, by_focei, by_sampling
from dedl.populations.precision import Precision
from dedl.populations.search import Found, begun, rough_optima, settled
from dedl.populations.settings import POPULATIONS
from dedl.populations.subjects import drawn_anew, drawn_at, shrinkage, subjects_of
from dedl.populations.uncertainty import PopulationUncertainty
from dedl.populations.values import Population, PopulationFit, Subjects
from dedl.problems.densities import LAPLACE
from dedl.problems.draws import DRAWS
from dedl.problems.noise import KINDS
from dedl.problems.outcome import LIKELIHOODS, Criteria, Estimate, Progress
from dedl.problems.problem import Problem
from dedl.solvers.engine.interruption import ending_with


@contextmanager
def _on_threads(problem: Problem, cores: int | None) -> Iterator[Conditional]:
    cores = cores or available_cores()
    with ending_with(ThreadPoolExecutor(cores)) as pool, np.errstate(all="ignore"):
        yield Conditional(problem, pool if cores > 1 else None, cores)


def fit_population(
    problem: Problem,
    *,
    likelihood: str = "exact",
    seed: int = 0,
    cores: int | None = None,
    starts: int | None = None,
    guess: Mapping[str, float] | None = None,
    start: Population | None = None,
    intervals: bool = True,
    progress: Progress | None = None,
) -> PopulationFit:
    """`starts` and `guess` are the pooled search's. From a `start` there is no such search."""
    _check(problem, likelihood, starts)
    report, rng = progress or (lambda doing, share: None), np.random.default_rng([seed, 12])
    with _on_threads(problem, cores) as conditional:
        details: dict[str, Any] = {}
        conditional.report = report
        if start:
            layout = conditional.layout_near(start.values)
            cohort = Cohort(conditional, layout, np.arange(len(problem.experiments)))
            theta = np.clip(layout.lifted(layout.theta_of(start)), layout.lower, layout.upper)
            rough = [settled(begun(cohort, theta, rng), rng)]
        else:
            report("fitting the subjects pooled", 0.0)
            pooled = pooling.pooled_search(conditional, seed, conditional.cores, starts, guess)
            details = {"starts": len(pooled.attempts), "starts_agreed": len(pooled.agreeing)}
            report("fitting the population roughly", 0.1)
            rough = rough_optima(conditional, pooling.candidates(problem, pooled, guess), seed)
        _check_solved(rough[0].cohort, rough[0].point.state.modes)
        report(f"maximising the likelihood of {len(problem.experiments):,} subjects", 0.3)

        def finished(found: Found, level: float) -> MarginalOptimum:
            if likelihood == "focei":
                return by_focei(found, intervals and found.point.value < level + 1)
            return by_sampling(found, intervals, rng, level)

        best, rivals = finished(rough[0], np.inf), []
        conditional.report = lambda doing, share: report("comparing another optimum", 0.9)
        for found in rough[1:]:
            behind = found.point.value - rough[0].point.value
            if behind < POPULATIONS.rough_gain:  # the same fit, as where two rates change places
                rival = replace(best, cohort=found.cohort, theta=found.point.theta)
            else:
                rival = finished(found, best.value)
            if rival.value < best.value and intervals and not rival.information:
                rival = finished(found, np.inf)  # its rough value misled
            if rival.value < best.value:
                best, rival = rival, best
            rivals.append(rival)
        _check_solved(best.cohort, best.modes)
        report("working out the intervals", 0.95)
        return _described(best, rivals, likelihood, details, rng)


def _check(problem: Problem, likelihood: str, starts: int | None) -> None:
    if likelihood not in LIKELIHOODS:
        raise InputError(f"unknown likelihood '{likelihood}'. {suggest(likelihood, LIKELIHOODS)}")
    if starts is not None and starts < 1:
        raise InputError(f"the number of starts must be at least 1, not {starts}.")
    problem.check_can_be_fitted()
    if len(np.unique(problem.measurements.run)) < 2:
        raise InputError(
            "only one subject has samples, which cannot show how subjects differ. Leave out "
            "'varies' to fit it alone."
        )
    for column in problem.columns if likelihood == "focei" else ():
        if KINDS[column.noise.kind].family == LAPLACE:
            raise InputError(
                f"FOCEI needs a smooth likelihood, and the {column.noise.kind} noise of "
                f"{column.name} has a kink at each measurement. Use --likelihood exact."
            )


def _check_solved(cohort: Cohort, modes: ConditionalModes) -> None:
    if not (lost := cohort.subjects[modes.value == np.inf].tolist()):
        return
    experiments = cohort.conditional.problem.experiments
    names = listed([experiments[i].label or str(i + 1) for i in lost])
    raise InputError(
        f"no effects that were tried can give the measurements of subject {names}: the model has "
        "no solution there, or predicts exactly zero where its noise then allows nothing else. "
        "Check those rows and their doses, or choose combined noise."
    )


def _described(
    best: MarginalOptimum,
    rivals: list[MarginalOptimum],
    likelihood: str,
    details: dict[str, Any],
    rng: np.random.Generator,
) -> PopulationFit:
    cohort, layout, conditional = best.cohort, best.cohort.layout, best.cohort.conditional
    problem, modes = conditional.problem, best.modes
    precision = Precision(cohort, best.theta, modes)
    theta = precision.without_nothings(cohort, best.theta)
    drawn = drawn_at(best, theta, DRAWS, rng) if best.information else None
    population, subjects = layout.population(theta), subjects_of(cohort, theta, modes, drawn)
    counts = int((~layout.known).sum()), len(problem.measurements)
    fit = PopulationFit(
        likelihood,
        population,
        subjects,
        Criteria(best.nll, best.value, *counts),
        best.error,
        cautions.has_converged(best),
        warnings=(
            *cautions.about_the_optimum(best, likelihood),
            *cautions.about_the_search(details),
        ),
        details=details,
    )
    of_noise = {unknown.name for unknown in layout.unknowns if not unknown.source}
    if best.information is None:
        names = [*population.values, *problem.effects.spread_names]
        values = [*population.values.values(), *population.spreads(problem.effects).tolist()]
        bare = zip(names, values, layout.known, strict=True)
        shown = {k: Estimate(x) for k, x, known in bare if not known and k not in of_noise}
        return replace(fit, parameters=shown)
    found = PopulationUncertainty(cohort, best.theta, best.information, precision)
    estimates = dict(found.estimates())
    places = [found.names.index(name) for name in estimates if name not in of_noise]
    shrunk = shrinkage(subjects, np.sqrt(population.covariance.diagonal()), conditional.measured)
    by_effect = dict(zip(population.effects, shrunk.tolist(), strict=True))
    return replace(
        fit,
        parameters={name: x for name, x in estimates.items() if name not in of_noise},
        correlation=found.correlation[np.ix_(places, places)],
        noise={name: x for name, x in estimates.items() if name in of_noise},
        draws=tuple(found.draws(DRAWS, rng)),
        shrinkage=by_effect,
        warnings=(
            *fit.warnings,
            *(text for rival in rivals for text in cautions.about_a_rival(best, rival, found)),
            *cautions.about_the_values(found, estimates),
            *cautions.about_shrinkage(by_effect),
        ),
    )


def condition(
    problem: Problem,
    population: Population,
    *,
    draws: int = 0,
    seed: int = 0,
    cores: int | None = None,
) -> Subjects:
    """Any subjects, given their measurements and these values of the population."""
    rng, rows = np.random.default_rng([seed, 13]), np.arange(len(problem.experiments))
    with _on_threads(problem, cores) as conditional:
        layout = ThetaLayout(problem, conditional.effects, population.values)
        cohort = Cohort(conditional, layout, rows, POPULATIONS.accuracies[4])
        theta = layout.theta_of(population)
        modes = descend(cohort, theta, rows, np.zeros((len(rows), layout.effects.shape[1])), 1e-3)
        cohort = cohort.accurate_to(POPULATIONS.smooth_error, modes.y)
        modes, others = search(
            cohort, theta, descend(cohort, theta, rows, modes.z, 1e-3), rng, True
        )
        modes = descend(cohort, theta, rows, modes.z, 1e-8)
        drawn = drawn_anew(cohort, theta, modes, others, draws, rng) if draws else None
        return subjects_of(cohort, theta, modes, drawn)
