"""Where descents begin: parameters spread over their ranges, and states to go with them."""

import warnings
from bisect import bisect
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, product

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from dedl.arrays import Array
from dedl.estimation.coordinates import Coordinates, ModelInCoordinates
from dedl.estimation.stage import Fit
from dedl.estimation.study import Study
from dedl.solvers.collocation.elimination import NormalEquations
from dedl.solvers.collocation.problem import Point, Track

BATCH = 8  # starts that together cover each range evenly


@dataclass(frozen=True)
class Start:
    theta: Array  # (p,) in the user's units
    initial: Array  # (n,) for the states that an experiment does not observe


def draw_starts(study: Study, seed: int, first: Array | None = None) -> Iterator[Start]:
    """`first` or the middle of the ranges, and then Latin hypercubes without end."""
    rng = np.random.default_rng(seed)
    p, n = len(study.model.ranges), len(study.model.states)
    middle = _start_at(study, np.full(p + n, 0.5), depth=0)
    yield middle if first is None else Start(first, middle.initial)
    while True:
        strata = rng.permuted(np.tile(np.arange(BATCH), (p + n, 1)), axis=1).T
        for i, fractions in enumerate((strata + rng.random(strata.shape)) / BATCH):
            yield _start_at(study, fractions, depth=(0, 3, 1, 7)[i // 2])


def _start_at(study: Study, fractions: Array, depth: float) -> Start:
    p = len(study.model.ranges)
    lower, upper = study.initial_ranges
    # With no range to go by, a hidden state may be about as large as those that were measured.
    size = np.where(study.sizes > 0, study.sizes, study.sizes.max() or 1.0)
    initial = np.where(lower == upper, lower, size * 100 ** (2 * fractions[p:] - 1.2))
    ranged = np.isfinite(upper - lower) & (lower < upper)
    initial[ranged] = Coordinates(lower[ranged], upper[ranged]).spread(fractions[p:][ranged], depth)
    return Start(study.coordinates.spread(fractions[:p], depth), np.clip(initial, lower, upper))


def hops(study: Study, fit: Fit) -> Iterator[Start]:
    """Starts a few-fold away from an optimum, along the directions that the data hold least."""
    phi, p = fit.at.point.theta, len(fit.at.point.theta)
    try:
        information = NormalEquations(fit.problem, fit.at).reduce(1.0).information
        covariance = np.linalg.inv(information + np.diag(np.arange(len(information)) < p))
        directions = np.linalg.eigh(covariance[:p, :p])[1].T[::-1]
    except np.linalg.LinAlgError:
        return
    initial = fit.at.point.states[0][fit.problem.tracks[0].grid.anchor]
    coordinates = study.coordinates
    for direction, length in product(directions[:2], (1.2, -1.2, 3.0, -3.0)):
        theta = coordinates.outward(phi + length * direction / max(direction, key=abs))
        yield Start(np.clip(theta, coordinates.lower, coordinates.upper), initial)


def first_point(study: Study, start: Start, simulated: bool) -> Point:
    """States from the smoothed data, and hidden states driven by them; or all `simulated`."""
    phi = study.coordinates.inward(start.theta)
    paths = []
    for track, curves in zip(study.tracks, study.curves, strict=True):
        grid = track.grid
        states = np.tile(start.initial, (len(grid.times), 1))
        for i, curve in enumerate(curves):
            if curve:
                states[:, i] = curve(grid.times)
                dips_by_chance = states[:, i].min() > -3 * np.nan_to_num(curve.noise)
                if study.initial_ranges[0, i] >= 0 and dips_by_chance:
                    states[:, i] = np.maximum(states[:, i], 1e-3 * study.spreads[i])
        states[grid.anchor] = np.clip(states[grid.anchor], *study.initial_ranges)
        hidden = np.array([curve is None for curve in curves])
        for solved in [np.ones_like(hidden)] * simulated + [hidden]:
            if solved.any() and _solve_roughly(study, track, phi, states, solved):
                break
        paths.append(states)
    return Point(phi, tuple(paths))


class _Exhausted(Exception):
    pass


def _solve_roughly(study: Study, track: Track, phi: Array, states: Array, solved: Array) -> bool:
    """Overwrite the `solved` columns of `states` from t0 on, unless their solution runs away."""
    grid, inputs = track.grid, track.series.inputs
    field = ModelInCoordinates(study.model, study.coordinates)
    elapsed, given = grid.times[grid.anchor :] - grid.t0, states[grid.anchor :]
    n, known, staged = states.shape[1], given, track.stage_inputs
    if grid.skipped is not None and staged is not None:
        # An input's many jumps would each stall the solver, so it too is joined by lines.
        known, inputs = np.c_[given, np.vstack([staged[:1], staged])[grid.anchor :]], None
    rates, nodes = np.diff(known, axis=0) / np.diff(elapsed)[:, None], elapsed.tolist()
    evaluations, most = count(), 3000 + 20 * len(elapsed)

    def slope(since: float, x: Array) -> Array:
        if next(evaluations) > most:
            raise _Exhausted
        node = min(bisect(nodes, since), len(rates)) - 1
        now, t = known[node] + rates[node] * (since - nodes[node]), grid.t0 + since
        whole = now[:n]
        whole[solved] = x
        return field(t, whole, phi, inputs(t) if inputs else now[n:])[solved]

    size = np.abs(given).max(axis=0)
    size = np.where(size > 0, size, size.max() or 1.0)[solved]
    with warnings.catch_warnings():
        warnings.simplefilter("error", ODEintWarning)
        try:
            path = odeint(
                slope, given[0, solved], elapsed, tfirst=True, rtol=1e-3, atol=1e-7 * size,
                hmax=elapsed[-1] / 30, mxstep=most,
            )  # fmt: skip
        except (_Exhausted, ODEintWarning):
            return False
    limit = np.where(study.observed[solved], 1e2, 1e12) * size
    if not np.all(np.abs(path) < limit):
        return False
    given[:, solved] = path
    return True
