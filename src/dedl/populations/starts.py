"""Typical values to start from: the distinct optima of a fit that pools some of the subjects."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from dedl.arrays import Array
from dedl.errors import InputError
from dedl.estimation.estimate import begin_search
from dedl.estimation.search import Multistart
from dedl.estimation.settings import SEARCH
from dedl.populations.conditional import Conditional
from dedl.populations.settings import POPULATIONS
from dedl.problems.problem import Problem
from dedl.solvers.likelihood.objective import Optimum
from dedl.solvers.likelihood.records import GRADIENT, ORDINARY


def some_subjects(conditional: Conditional, count: int, values: int, seed: int) -> Array:
    """At least `count`, with so many measured `values`, and with every group and column."""
    problem, measured = conditional.problem, conditional.measured
    order = np.random.default_rng([seed, 10]).permutation(len(measured))
    order = order[measured[order] > 0]
    count = max(count, 1 + int(np.searchsorted(np.cumsum(measured[order]), values)))
    has = np.zeros((len(measured), problem.fixed + len(problem.columns)), bool)
    has[np.arange(len(measured))[:, None], conditional.sources] = True
    has[problem.measurements.run, problem.fixed + problem.measurements.column] = True
    first_few = (has[order] & (np.cumsum(has[order], axis=0) <= count // 3)).any(axis=1)
    most_occasions = order[np.argmax(conditional.effects.counts[order])]
    return np.unique([*order[:count], *order[first_few], most_occasions])


def pooled_search(
    conditional: Conditional,
    seed: int,
    cores: int,
    starts: int | None,
    guess: Mapping[str, float] | None,
) -> Multistart:
    problem, search = conditional.problem, None
    values = POPULATIONS.pooled_values * problem.fixed
    chosen = some_subjects(conditional, POPULATIONS.pooled_subjects, values, seed).tolist()
    given = "equal" if problem.equal_weights else "per-column", [seed], cores, guess
    with suppress(InputError):  # a part of the data may lack what the whole has
        some = [problem.experiments[i] for i in chosen]
        search = begin_search(problem.model, some, *given, pooled=True)
    search = search or begin_search(problem.model, problem.experiments, *given, pooled=True)
    while len(search.attempts) < (starts or POPULATIONS.pooled_starts):
        search.run_round((starts or POPULATIONS.pooled_starts) - len(search.attempts))
    while not starts and len(search.agreeing) < 2 and _can_go_on(search):
        search.run_round()
    return search


def _can_go_on(search: Multistart) -> bool:
    tried = len(search.attempts)
    return tried < POPULATIONS.most_pooled_starts and search.work < POPULATIONS.pooled_work


def candidates(
    problem: Problem, search: Multistart, guess: Mapping[str, float] | None
) -> list[dict[str, float]]:
    """Values of the fixed unknowns by name. Pooling may lead far from a guess, so that is one."""
    pooled, optima = search.objective.problem, _distinct_optima(search, POPULATIONS.candidates)
    found = [_named(problem, pooled, phi) for phi in optima or [search.start_at(0)]]
    given = {u.name: guess[u.source] for u in pooled.unknowns if guess and u.source in guess}
    return [found[0] | given, *found] if given else found


def _distinct_optima(search: Multistart, most: int) -> list[Array]:
    """By place and not by value, since exchanging two rates may leave a pooled fit as it is."""
    optima = sorted((a.optimum for a in search.attempts), key=lambda optimum: optimum.value)
    count, searched = len(search.objective.problem.measurements), search.objective.searched
    level = optima[0].value + POPULATIONS.behind + POPULATIONS.pooled_behind * count
    kept: list[Optimum] = []
    for optimum in optima:
        gaps = (
            np.abs(optimum.phi - other.phi)[searched]
            * np.minimum(np.maximum(optimum.curvature, other.curvature)[searched] ** 0.5, 3.0)
            for other in kept
        )
        if optimum.value < level and len(kept) < most and all(g.max(initial=0) > 1 for g in gaps):
            kept.append(optimum)
    return [_with_all_noise(search, _off_plateaus(search, optimum)) for optimum in kept]


def _off_plateaus(search: Multistart, optimum: Optimum) -> Array:
    """What pooling leaves without effect may have one in a population. It moves to where that
    begins, or else to the middle of its range."""
    objective, phi, value = search.objective, optimum.phi.copy(), optimum.value
    (lower, upper), middle = objective.bounds, search.starts.fresh(0)
    outward, accuracy = objective.problem.coordinates.outward, SEARCH.rough
    idle = ((optimum.curvature < 1) | (phi <= lower) | (phi >= upper)) & (lower < upper)
    for u in np.flatnonzero(idle).tolist():
        end, trial = upper[u] if phi[u] < middle[u] else lower[u], phi.copy()
        for place in np.linspace(phi[u], end, 2 + int(2 * abs(end - phi[u])))[1:]:
            trial[u] = place
            found = objective.evaluate(outward(trial), accuracy)
            if not found.nll + found.penalty < value + 1:
                break
            phi[u] = trial[u]
        else:
            phi[u] = middle[u]
        found = objective.evaluate(outward(phi), accuracy)
        value = found.nll + found.penalty
    return phi


def _with_all_noise(search: Multistart, phi: Array) -> Array:
    """With each term of the noise large enough to count. One that starts near zero tends to stay
    there, in an optimum that a few small measurements make."""
    objective, outward = search.objective, search.objective.problem.coordinates.outward
    if objective.evaluate(outward(phi), SEARCH.rough, GRADIENT).nll == np.inf:
        return phi
    groups = objective.noise_groups()
    for u in np.flatnonzero(groups.unknowns & (objective.roles == ORDINARY)).tolist():
        trial, before = phi.copy(), objective.evaluate(outward(phi), SEARCH.rough).sizes.copy()
        for place in np.arange(phi[u] + 0.5, objective.bounds[1][u], 0.5):
            trial[u] = place
            ratios = objective.evaluate(outward(trial), SEARCH.rough).sizes / before
            changed = ratios[ratios != 1]
            if not (changed.size and changed.min() > 1 and np.median(changed) < 1.2):
                break
            phi = trial.copy()
    return phi


def _named(problem: Problem, pooled: Problem, phi: Array) -> dict[str, float]:
    """For all the subjects. Much of what pooling takes for noise is their spread."""
    values = pooled.coordinates.outward(phi) * [unknown.unit for unknown in pooled.unknowns]
    found = {unknown.name: float(x) for unknown, x in zip(pooled.unknowns, values, strict=True)}
    factors, named = set(problem.factor_of.tolist()), {}
    for u, unknown in enumerate(problem.unknowns[: problem.fixed]):
        usual = 0.3 if u in factors else (unknown.lower + unknown.upper) / 2
        value = found.get(unknown.name, usual * unknown.unit) / unknown.unit / (1 + (u in factors))
        named[unknown.name] = min(max(value, unknown.lower), unknown.upper) * unknown.unit
    return named
