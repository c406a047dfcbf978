"""Solve a fitted model with no data, with a band."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dedl.arrays import Array
from dedl.data.series import Series
from dedl.models.model import Model
from dedl.models.renamed import Renamed
from dedl.problems.outcome import Outcome
from dedl.solvers.rollout import Draws, largest, middle, rollout
from dedl.solvers.solution import Solution, at_times


@dataclass(frozen=True)
class Forecast:
    """Arrays (T, n), with a model's observables after its states.

    The band is for the true values, at 95%, where the fit has one.
    """

    states: Array
    lower: Array | None = None
    upper: Array | None = None


def forecast(
    outcome: Outcome,
    times: Array,
    series: Series | None = None,
    *,
    run: int = 0,
    initial: Array | None = None,
    band: bool = True,
) -> Forecast:
    """Start where the fit's experiment `run` starts, or else from `initial` at `times[0]`.

    `series` brings the inputs, conditions, doses and periods. If its own times are `times`, it also
    says which rows come before a dose, and gives their covariates.

    The band holds the middle 95% of the solutions for the draws of the fit and of its rival laws,
    and the forecast itself.
    A draw that blows up stays where it was last seen, so it widens the band on that side. Where
    the forecast itself has blown up, all three arrays are NaN.
    """
    fitted = outcome.runs[run]
    t0, start = (fitted.t0, fitted.initial) if initial is None else (times[0], initial)
    if isinstance(outcome.dynamics, Model | Renamed):
        return _forecast_model(outcome, run, np.asarray(times, float), series, initial, band)
    inputs, size = series.inputs if series else None, largest(np.vstack([start, fitted.states]))
    states = rollout(outcome.dynamics, outcome.theta, t0, start, times, inputs, size)
    if not band or outcome.theta_draws is None:
        return Forecast(states)

    starts = start if initial is not None or fitted.initial_draws is None else fitted.initial_draws
    starts = np.broadcast_to(starts, (len(outcome.theta_draws), len(start)))
    size = np.maximum(size, largest(np.vstack([starts, states])))
    draws = Draws(outcome.dynamics, outcome.theta_draws, inputs, size)
    reached = np.all(np.isfinite(states), axis=1)
    wanted, position = np.unique(np.asarray(times)[reached], return_inverse=True)
    edges = np.full((2, len(wanted), len(start)), np.nan)
    edges[:, wanted == t0] = middle(starts[None])
    for rows in (np.flatnonzero(wanted > t0), np.flatnonzero(wanted < t0)[::-1]):
        if len(rows):
            edges[:, rows] = draws.band(t0, starts, wanted[rows])
    lower, upper = states.copy(), states.copy()
    lower[reached] = np.minimum(edges[0, position], states[reached])
    upper[reached] = np.maximum(edges[1, position], states[reached])
    return Forecast(states, lower, upper)


def along(
    outcome: Outcome,
    times: Array,
    series: Series | None,
    texts: Sequence[str],
    run: int = 0,
    initial: Array | None = None,
) -> Array:
    """(T, texts): any expressions of a fitted model, along its forecast."""
    series, position = _sorted(times, series)
    solution, central, _ = _prepared(outcome, run, series, times[0], initial, texts)
    return solution(central)[position]


def _sorted(times: Array, series: Series | None) -> tuple[Series, Array]:
    """The experiment at the distinct times, and the place among those of each of `times`."""
    if series is not None and np.array_equal(series.times, times):
        return series, np.arange(len(times))
    wanted, position = np.unique(times, return_inverse=True)
    return at_times(series or Series((), wanted, np.empty(0)), wanted), position


def _prepared(
    outcome: Outcome,
    run: int,
    series: Series,
    first: float,
    initial: Array | None,
    columns: Sequence[str] | None = None,
    tolerance: float = 1e-10,
) -> tuple[Solution, Array, Array | None]:
    """A model's solver, and the unknowns to give it: those of the fit, and its draws."""
    model, fitted = outcome.dynamics, outcome.runs[run]
    if isinstance(model, Renamed):
        model = model.model
        inputs = replace(series.inputs, names=model.inputs) if series.inputs else None
        series = replace(series, inputs=inputs)
    assert isinstance(model, Model)
    given = None if initial is None else dict(zip(model.states, initial, strict=True))
    start = fitted.t0 if initial is None else first
    solution = Solution(
        model, series, columns, origin=fitted.t0, start=start, initial=given, tolerance=tolerance
    )
    free = [model.states.index(state) for state in model.free_states]
    central = np.r_[outcome.theta if fitted.theta is None else fitted.theta, fitted.initial[free]]
    thetas = outcome.theta_draws if fitted.theta is None else fitted.theta_draws
    if thetas is None:
        return solution, central, None
    starts = fitted.initial if fitted.initial_draws is None else fitted.initial_draws
    starts = np.broadcast_to(starts, (len(thetas), len(fitted.initial)))
    return solution, central, np.c_[thetas, starts[:, free]]


def _forecast_model(
    outcome: Outcome,
    run: int,
    times: Array,
    series: Series | None,
    initial: Array | None,
    band: bool,
) -> Forecast:
    series, position = _sorted(times, series)
    solution, central, draws = _prepared(outcome, run, series, times[0], initial)
    values = solution(central)
    values[np.isinf(values)] = np.nan
    if not band or draws is None:
        return Forecast(values[position])
    draws_of_laws = []
    for law in (outcome, *outcome.rivals):
        solution, central, draws = _prepared(law, run, series, times[0], initial, tolerance=1e-7)
        solution(central)
        draws_of_laws += [(solution, draw) for draw in (() if draws is None else draws)]
    # Only the draws nearest to each edge are kept, so that memory does not grow as times by draws.
    rank = 0.025 * (len(draws_of_laws) + 1) - 1
    kept = np.full((2, int(max(rank, 0)) + 2, *values.shape), np.inf)
    for solution, draw in draws_of_laws:
        path = _held_where_lost(solution(draw), values)
        for edge, sign in zip(kept, (1, -1), strict=True):
            newcomer = sign * path
            for layer in edge:
                layer[...], newcomer = np.minimum(layer, newcomer), np.maximum(layer, newcomer)
    share = max(rank, 0) % 1
    lower, upper = kept[:, -2] if not share else (1 - share) * kept[:, -2] + share * kept[:, -1]
    return Forecast(
        values[position], np.minimum(lower, values)[position], np.maximum(-upper, values)[position]
    )


def _held_where_lost(path: Array, central: Array) -> Array:
    """A draw that blows up stays where it was last seen."""
    if np.isfinite(path).all():
        return path
    last = np.maximum.accumulate(np.isfinite(path) * np.arange(len(path))[:, None])
    held = np.take_along_axis(path, last, axis=0)
    return np.where(np.isfinite(held), held, central)
