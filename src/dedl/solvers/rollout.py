"""Solve a learned network, and draws of it, which often run away."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, cast

import numpy as np

from dedl.arrays import Array
from dedl.models.field import Field
from dedl.models.inputs import Inputs
from dedl.solvers.solve import MAX_STEPS_BETWEEN_OUTPUTS, solve

# A draw has run away once it is this many times the size of the forecast itself,
RUNAWAY_SIZE = 1e3
# or well outside it and moving so many such sizes in the whole span that it would stall the rest.
STRAY_SIZE, RUNAWAY_SPEED = 5.0, 1e4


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


def largest(states: Array) -> Array:
    """Each state's largest finite magnitude; for one that is always zero, that of the others."""
    size = np.max(np.abs(states), axis=0, where=np.isfinite(states), initial=0.0)
    return np.where(size > 0, size, size.max() or 1.0)


def middle(paths: Array) -> Array:
    """(T, K, n) -> (2, T, n). This rank rule covers 95% on average however few the draws."""
    return np.quantile(paths, [0.025, 0.975], axis=1, method="weibull")


@dataclass(frozen=True)
class Draws:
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
            edges[:, done:] = middle(states[None])
        return edges

    def _slope(
        self, t0: float, direction: float, midway: float, live: Array
    ) -> Callable[[float, Array], Array]:
        """The slopes of the draws that are `live` when it is called, between two input breaks."""
        inputs = self.inputs
        held = inputs(t0 + direction * midway) if inputs else None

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
        found = middle(np.concatenate(pending))
        edges[:, -found.shape[1] :] = found
        pending.clear()
