"""Take the last slack out of a fit, so that the field alone retraces the fitted states."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dedl.discovery.evidence import LONG_DESCENT, Fit, fit
from dedl.discovery.laws.contest import RIVALRY
from dedl.discovery.noise import with_noise
from dedl.discovery.proposals import all_monomials
from dedl.discovery.search import FAITH, Search
from dedl.discovery.tuning import is_tight, least_slack, on_finer_grid
from dedl.solvers.collocation.problem import Point
from dedl.solvers.rollout import rollout

FINAL_SLACKS = (0.1, 0.01)  # times the least slack of the search
FINAL_GRID_ERROR = 0.01  # of the noise
POLISHES = 5
# Shares of a state's variance that a free rollout misses.
GOOD_ROLLOUT, PASSABLE_ROLLOUT, FAIR_ROLLOUT, HOPELESS_ROLLOUT = 1e-3, 0.05, 0.3, 0.6


def finish(best: Fit) -> Fit:
    """The fit, converged, and exact unless the evidence says that the data need slack."""
    if not is_tight(best.problem):
        exact = _without_slack(best, persistent=False)
        if not exact.score > best.score - FAITH:
            return _polished(best)
        best = exact
    return _exact(best)


def retraced(loose: Fit, rng: np.random.Generator) -> Fit | None:
    """For data that need slack, an exact fit whose rollout is much better, if there is one.

    A fit with slack is judged on short steps, and may drift. Without slack its errors count as
    noise and the rollout itself is fitted. That would flatten chaos or a wandering phase, so it
    is accepted only where it does retrace the data.
    """
    missed = missed_by_rollout(loose)
    variance = loose.structure.vocabulary.data.noise.max() ** 2  # a smaller miss may be chance
    if missed < np.clip(variance, GOOD_ROLLOUT, PASSABLE_ROLLOUT):
        return None
    affine = all_monomials(loose, degree=1)
    simple = fit(affine.structure, loose.problem, Point(affine.theta, loose.point.states))
    starts = [_without_slack(start, persistent=True) for start in (loose, simple)]
    misses = [missed_by_rollout(start) for start in starts]
    if min(misses) > HOPELESS_ROLLOUT:
        return None
    search = Search(starts[int(np.argmin(misses))], rng, None, persistent=True)
    search.run()
    exact = _exact(search.best)
    return exact if missed_by_rollout(exact) < min(missed / 2, FAIR_ROLLOUT) else None


def without_strays(laws: Sequence[Fit]) -> list[Fit]:
    """Where the first law's rollout retraces the data, those whose rollout does not are ruled out.

    Collocation can step over a rest point at which the solution itself would stall.
    """
    best, *rivals = laws
    if missed_by_rollout(best) > PASSABLE_ROLLOUT:
        return list(laws)
    near = [law for law in rivals if law.score >= best.score - RIVALRY]
    kept = [law for law in near if missed_by_rollout(law) < 2 * PASSABLE_ROLLOUT]
    return [best, *kept, *rivals[len(near) :]]


def _exact(best: Fit) -> Fit:
    for _ in range(3):
        finer = on_finer_grid(best, FINAL_GRID_ERROR)
        if not (finer and np.isfinite(finer.score)):
            break
        best = finer
    least = least_slack(best.problem)
    for share in FINAL_SLACKS:
        problem = replace(best.problem, slack=share * least)
        tighter = fit(best.structure, problem, best.point, iterations=30)
        if not (tighter.converged and tighter.score > best.score - FAITH):
            break
        best = tighter
    return _polished(best)


def _polished(best: Fit) -> Fit:
    polished = best
    for _ in range(POLISHES):
        polished = fit(best.structure, best.problem, polished.point, LONG_DESCENT, enough=0.01)
        if polished.converged:
            return polished
    return best if best.converged else polished


def _without_slack(current: Fit, persistent: bool) -> Fit:
    """Tighten by degrees, and let the noise take up what the field cannot explain."""
    for _ in range(8):
        if not np.isfinite(current.score):
            break
        problem = with_noise(current, persistent=persistent)
        settled = np.allclose(problem.noise, current.problem.noise, rtol=0.2, atol=0)
        if settled and is_tight(current.problem):
            break
        slack = np.maximum(problem.slack / 5, least_slack(problem))
        current = fit(current.structure, replace(problem, slack=slack), current.point)
    return current


def missed_by_rollout(current: Fit) -> float:
    """The worst state's mean square error with no data, beyond the noise first estimated."""
    data, misses = current.structure.vocabulary.data, []
    field, theta = current.structure, current.point.theta
    for series, x in zip(data.series, current.point.states, strict=True):
        size = 1 + np.abs(x).max(axis=0)
        path = rollout(field, theta, 0.0, x[0], series.times, series.inputs, size, tolerance=1e-5)
        if not np.isfinite(path).all():
            return np.inf
        misses.append(path - series.values)
    return float(np.max(np.nanmean(np.vstack(misses) ** 2, axis=0) - data.noise**2))
