"""Solve a fitted model with no data, with a band."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, cast

import numpy as np

from dedl.arrays import Array
from dedl.data.series import Series
from dedl.models.field import Field
from dedl.models.inputs import Inputs
from dedl.models.model import Model
from dedl.models.renamed import Renamed
from dedl.problems.outcome import Outcome
from dedl.solvers.solution import Solution, at_times
from dedl.solvers.solve import MAX_STEPS_BETWEEN_OUTPUTS, solve

# A draw has run away once it is this many times the size of the forecast itself,
RUNAWAY_SIZE = 1e3
# or well outside it and moving so many such sizes in the whole span that it would stall the rest.
STRAY_SIZE, RUNAWAY_SPEED = 5.0, 1e4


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
    inputs, size = series.inputs if series else None, _largest(np.vstack([start, fitted.states]))
    states = rollout(outcome.dynamics, outcome.theta, t0, start, times, inputs, size)
    if not band or outcome.theta_draws is None:
        return Forecast(states)

    starts = start if initial is not None or fitted.initial_draws is None else fitted.initial_draws
    starts = np.broadcast_to(starts, (len(outcome.theta_draws), len(start)))
    size = np.maximum(size, _largest(np.vstack([starts, states])))
    draws = _Draws(outcome.dynamics, outcome.theta_draws, inputs, size)
    reached = np.all(np.isfinite(states), axis=1)
    wanted, position = np.unique(np.asarray(times)[reached], return_inverse=True)
    edges = np.full((2, len(wanted), len(start)), np.nan)
    edges[:, wanted == t0] = _middle(starts[None])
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


def rollout(
    field: Callable[..., Array],
    theta: Array,
    t0: float,
    start: Array,
    times: Array,
    inputs: Inputs | None,
    size: Array,
    tolerance: float = 1e-10,
) -> Array:
    """Like `solve`, for states of about `size` (n,), but quick to give up on a runaway.

    Learned fields often have one, and following it to overflow can take minutes.
    """
    span, lost = np.max(np.abs(np.asarray(times) - t0), initial=0.0), set()

    def watched(t: float, x: Array, theta: Array, u: Array | None = None) -> Array:
        slopes, reach = field(t, x, theta, u), np.abs(x / size).max()
        if reach > RUNAWAY_SIZE and np.abs(slopes / size).max() * span > RUNAWAY_SPEED * reach:
            lost.add(t > t0)  # for good, on this side of the start
        return slopes * np.nan if (t > t0) in lost else slopes

    return solve(
        cast(Field, watched),
        theta,
        t0,
        start,
        times,
        inputs,
        tolerance=tolerance,
        scale=1e-4 * size,
    )


def _largest(states: Array) -> Array:
    """Each state's largest finite magnitude; for one that is always zero, that of the others."""
    size = np.max(np.abs(states), axis=0, where=np.isfinite(states), initial=0.0)
    return np.where(size > 0, size, size.max() or 1.0)


def _middle(paths: Array) -> Array:
    """(T, K, n) -> (2, T, n). This rank rule covers 95% on average however few the draws."""
    return np.quantile(paths, [0.025, 0.975], axis=1, method="weibull")


@dataclass(frozen=True)
class _Draws:
    """All draws solved as one system, whose Jacobian is banded, so that stiffness costs little."""

    field: Field
    thetas: Array  # (K, p)
    inputs: Inputs | None
    size: Array  # (n,)

    def band(self, t0: float, starts: Array, times: Array) -> Array:
        """The band's edges (2, T, n) at `times`, which lead away from t0; NaN if out of reach."""
        direction = np.sign(times[-1] - t0)
        distances, span = np.abs(times - t0), abs(times[-1] - t0)
        breaks = np.sort((self.inputs.breaks - t0) * direction) if self.inputs else np.empty(0)
        edges = np.full((2, len(times), len(self.size)), np.nan)
        states, live = np.array(starts, float), np.ones(len(starts), bool)
        pending: list[Array] = []
        done = steps = 0
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.filterwarnings("ignore", "lsoda")  # a failed step is handled below
            for now, stop in pairwise([0.0, *breaks[(breaks > 0) & (breaks < span)], span]):
                slope, solver = self._slope(t0, direction, (now + stop) / 2, live), None
                while now < stop and live.any() and steps < MAX_STEPS_BETWEEN_OUTPUTS:
                    solver = solver or self._solver(slope, now, states[live], stop, span)
                    solver.step()
                    steps += 1
                    failed = solver.status == "failed" or not np.all(np.isfinite(solver.y))
                    if not failed:
                        now, states[live] = solver.t, solver.y.reshape(-1, len(self.size))
                        passed = distances[done : np.searchsorted(distances, now, side="right")]
                        if len(passed):
                            paths = np.repeat(states[None], len(passed), axis=0)
                            stacked = solver.dense_output()(passed).T
                            paths[:, live] = stacked.reshape(len(passed), -1, len(self.size))
                            pending.append(paths)
                            done, steps = done + len(passed), 0
                    lost = self._runaways(slope, now, states[live], span, failed)
                    if lost.any():
                        live[np.flatnonzero(live)[lost]], solver = False, None
                    if len(pending) >= 256:  # memory must not grow as times by draws
                        _flush(pending, edges[:, :done])
        _flush(pending, edges[:, :done])
        if not live.any():
            edges[:, done:] = _middle(states[None])
        return edges

    def _slope(
        self, t0: float, direction: float, middle: float, live: Array
    ) -> Callable[[float, Array], Array]:
        """The slopes of the draws that are `live` when it is called, between two input breaks."""
        inputs = self.inputs
        held = inputs(t0 + direction * middle) if inputs else None

        def slope(elapsed: float, stacked: Array) -> Array:
            t = t0 + direction * elapsed
            u = inputs(t) if inputs and inputs.interpolate else held
            thetas = self.thetas if live.all() else self.thetas[live]
            slopes = self.field(t, stacked.reshape(len(thetas), -1), thetas, u).ravel()
            # A state at the edge of the field's domain, such as a drained tank, waits there.
            return np.where(np.isnan(slopes), 0.0, direction * slopes)

        return slope

    def _solver(
        self, slope: Callable[..., Array], now: float, states: Array, stop: float, span: float
    ) -> Any:
        from scipy.integrate import LSODA  # only a network needs it, and it is slow to import

        reach = len(self.size) - 1
        return LSODA(
            slope, now, states.ravel(), stop, max_step=span / 100, rtol=1e-7,
            atol=np.tile(1e-10 * self.size, len(states)), lband=reach, uband=reach,
        )  # fmt: skip

    def _runaways(
        self, slope: Callable[..., Array], now: float, states: Array, span: float, failed: bool
    ) -> Array:
        """Which of the live draws to give up. A failed step is blamed on the fastest."""
        sizes = np.max(np.abs(states) / self.size, axis=1)
        if not failed and sizes.max() <= STRAY_SIZE:
            return np.zeros(len(states), bool)
        slopes = slope(now, states.ravel()).reshape(states.shape)
        speeds = np.max(np.abs(slopes) * span / self.size, axis=1)
        lost = (sizes > RUNAWAY_SIZE) | ((sizes > STRAY_SIZE) & (speeds > RUNAWAY_SPEED))
        lost[np.argmax(speeds)] |= failed
        return lost


def _flush(pending: list[Array], edges: Array) -> None:
    """Reduce the `pending` paths to the last rows of `edges`."""
    if pending:
        middle = _middle(np.concatenate(pending))
        edges[:, -middle.shape[1] :] = middle
        pending.clear()
