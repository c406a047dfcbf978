"""Take the last slack out of a fit, so that the field alone retraces the fitted states."""

from dataclasses import replace
from typing import cast

import numpy as np

from dedl.models.field import Field
from dedl.models.solve import solve
from dedl.refined.discovery.evidence import Fit, fit
from dedl.refined.discovery.search import FAITH
from dedl.refined.discovery.tuning import is_tight, least_slack, on_finer_grid, retune

FINAL_SLACKS = (0.1, 0.01)  # times the least slack of the search
FINAL_GRID_ERROR = 0.01  # of the noise
POOR_ROLLOUT, FAIR_ROLLOUT = 0.05, 0.15  # shares of a state's variance that a rollout misses


def finish(best: Fit) -> Fit:
    """Data that need slack keep it, unless only an exact fit gives a field that retraces them."""
    if not is_tight(best.problem):
        exact = _without_slack(best)
        if not exact.score > best.score - FAITH:
            missed = _missed_by_rollout(best)
            if missed < POOR_ROLLOUT or not _missed_by_rollout(exact) < min(
                missed / 2, FAIR_ROLLOUT
            ):
                return _polished(best)
        best = exact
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
    polished = fit(best.structure, best.problem, best.point, iterations=100, enough=0.01)
    if not polished.converged and best.converged:
        return best
    return polished


def _without_slack(current: Fit) -> Fit:
    """Tighten by degrees, and let the noise take up what the field cannot explain."""
    for _ in range(8):
        if is_tight(current.problem) or not np.isfinite(current.score):
            break
        slack = np.maximum(current.problem.slack / 5, least_slack(current.problem))
        current = fit(current.structure, replace(current.problem, slack=slack), current.point)
        current, _ = retune(current, hold_slack=True)
    return current


def _missed_by_rollout(current: Fit) -> float:
    """The worst state's mean square error with no data, beyond the noise first estimated."""
    data, misses = current.structure.vocabulary.data, []
    field = cast(Field, current.structure)  # `solve` only calls it
    for series, x in zip(data.series, current.point.states, strict=True):
        path = solve(
            field, current.point.theta, 0.0, x[0], series.times, series.inputs,
            tolerance=1e-6, scale=1.0,
        )  # fmt: skip
        if not np.isfinite(path).all():
            return np.inf
        misses.append(path - series.values)
    return float(np.max(np.nanmean(np.vstack(misses) ** 2, axis=0) - data.noise**2))
