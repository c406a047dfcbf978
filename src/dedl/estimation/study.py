"""A model and its data, checked, with all that is fixed before the search begins."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dedl.arrays import Array
from dedl.data.series import Series
from dedl.errors import InputError
from dedl.estimation.coordinates import Coordinates, ModelInCoordinates
from dedl.estimation.switches import Switches
from dedl.models.model import Model
from dedl.solvers.collocation.grid import make_grid
from dedl.solvers.collocation.problem import Point, Problem, Track
from dedl.solvers.collocation.smoothing import Curve, smooth
from dedl.solvers.collocation.steps import Step

LEAST_NOISE = 1e-7  # of a column's size: what the numerical solution itself can be trusted to


@dataclass(frozen=True, eq=False)
class Study:
    """The unknowns are the parameters, then the free initial states of each experiment."""

    model: Model
    experiments: tuple[Series, ...]
    equal_weights: bool
    step: Step

    def __post_init__(self) -> None:
        self._check_data()
        for name, low, high in zip(self.names, *self.ranges, strict=True):
            if not low < high:
                raise InputError(f"the range of {name} is empty. Write it as [lowest, highest].")
        if not self.names:
            raise InputError(
                "the model has nothing to estimate. Give a parameter or an initial state as a "
                "range, such as [0.1, 10]."
            )
        if self.total <= len(self.names):
            raise InputError(
                f"too few points: {self.total} measured value(s) for {len(self.names)} unknown(s) "
                f"({listed(self.names)}). Give at least {len(self.names) + 1}, or fix some "
                "parameters or initial states as numbers."
            )
        if all(np.all(series.times == self.t0(series)) for series in self.experiments):
            raise InputError("too few points: all are at the starting time. Give later ones too.")

    def _check_data(self) -> None:
        if not self.experiments or not all(len(series.times) for series in self.experiments):
            raise InputError("too few points: an experiment has no rows.")
        for series in self.experiments:
            if series.values.shape != (len(series.times), len(self.model.states)):
                raise InputError(f"the data need a column for each of {listed(self.model.states)}.")
            if not np.isfinite(series.times).all() or np.any(np.diff(series.times) < 0):
                raise InputError("the times must be finite and in order.")
            if np.isinf(series.values).any():
                raise InputError("the data hold an infinite value. Leave that cell empty.")
            if self.model.inputs and series.inputs is None:
                raise InputError(f"the data lack the model's inputs: {listed(self.model.inputs)}.")

    def t0(self, series: Series) -> float:
        return float(series.times[0] if self.model.t0 is None else self.model.t0)

    @cached_property
    def initial_ranges(self) -> Array:
        """(2, n): equal ends for a known initial state, and infinite ones for one left out."""
        given = [self.model.initial.get(state, (-np.inf, np.inf)) for state in self.model.states]
        return np.array([np.broadcast_to(entry, 2) for entry in given], float).T

    @cached_property
    def free(self) -> Array:
        given = [self.model.initial.get(state, ()) for state in self.model.states]
        return np.flatnonzero([isinstance(entry, tuple) for entry in given])

    @cached_property
    def names(self) -> list[str]:
        names = list(self.model.ranges)
        for number, series in enumerate(self.experiments, 1):
            suffix = f"[{series.label or number}]" if len(self.experiments) > 1 else ""
            names += [f"{self.model.states[i]}(0){suffix}" for i in self.free]
        return names

    @cached_property
    def coordinates(self) -> Coordinates:
        return Coordinates(*np.array(list(self.model.ranges.values()), float).reshape(-1, 2).T)

    @cached_property
    def ranges(self) -> Array:
        """(2, unknowns) in the user's units."""
        initial = [self.initial_ranges[:, self.free]] * len(self.experiments)
        return np.hstack([[self.coordinates.lower, self.coordinates.upper], *initial])

    def inward(self, values: Array) -> Array:
        """From the unknowns (..., unknowns) in the user's units to the solver's."""
        theta, initial = np.split(values, [len(self.model.ranges)], axis=-1)
        return np.concatenate([self.coordinates.inward(theta), initial], axis=-1)

    def outward(self, unknowns: Array) -> Array:
        phi, initial = np.split(unknowns, [len(self.model.ranges)], axis=-1)
        values = np.concatenate([self.coordinates.outward(phi), initial], axis=-1)
        return np.clip(values, *self.ranges)

    def stretch(self, unknowns: Array) -> Array:
        """The derivative of `outward`."""
        phi, initial = np.split(unknowns, [len(self.model.ranges)])
        return np.concatenate([self.coordinates.stretch(phi), np.ones_like(initial)])

    @cached_property
    def _pooled(self) -> Array:
        return np.vstack([series.values for series in self.experiments])

    @cached_property
    def counts(self) -> Array:
        """(n,) the number of measured values of each state."""
        return np.isfinite(self._pooled).sum(axis=0)

    @cached_property
    def total(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def observed(self) -> Array:
        return self.counts > 0

    @cached_property
    def sizes(self) -> Array:
        """(n,) each column's largest magnitude; zero where there is no measure of it."""
        return np.abs(np.nan_to_num(self._pooled)).max(axis=0)

    @cached_property
    def spreads(self) -> Array:
        """(n,) each column's standard deviation, or else its size."""
        spreads = np.zeros(len(self.counts))
        spreads[self.observed] = np.nanstd(self._pooled[:, self.observed], axis=0)
        return np.where(spreads > 1e-12 * self.sizes, spreads, self.sizes)

    @cached_property
    def curves(self) -> list[list[Curve | None]]:
        return [[smooth(s.times, column) for column in s.values.T] for s in self.experiments]

    @cached_property
    def details(self) -> list[float]:
        """For each experiment, about how many coefficients describe its most intricate curve."""
        return [max((_detail(c) for c in curves if c), default=1.0) for curves in self.curves]

    @cached_property
    def tracks(self) -> tuple[Track, ...]:
        """Each experiment on a first grid, as fine as the detail that its data show."""
        tracks = []
        for series, detail in zip(self.experiments, self.details, strict=True):
            intervals = max(12, min(len(series.times), 24), round(3.5 * detail / self.step.stages))
            most = max(100, 2 * intervals)
            grid = make_grid(series, self.t0(series), intervals, self.step, most_breaks=most)
            tracks.append(Track(series, grid, self.free))
        return tuple(tracks)

    @cached_property
    def length(self) -> float:
        """Of the longest experiment, in gaps between samples."""
        return max(1.0, *(track.grid.clock[-1] for track in self.tracks))

    def scale(self, states: Sequence[Array]) -> Array:
        """(n,) how much each state varies: in the data, or else along `states`."""
        if self.spreads.all():
            return self.spreads
        path = np.vstack(states)
        own = np.maximum(path.std(axis=0), 0.1 * np.abs(path).max(axis=0))
        own = np.where(own > 1e-100, own, self.spreads.max() or 1.0)
        return np.where(self.spreads > 0, self.spreads, own)

    @cached_property
    def least_noise(self) -> Array:
        return LEAST_NOISE * np.where(self.sizes > 0, self.sizes, self.sizes.max() or 1.0)

    def problem(self, states: Sequence[Array]) -> Problem:
        """On the first grids. Its noise and slack are for the caller to set."""
        lower, upper = self.inward(self.ranges)
        field, scale = ModelInCoordinates(self.model, self.coordinates), self.scale(states)
        return Problem(field, self.tracks, scale, scale, 1.0, lower=lower, upper=upper)

    @cached_property
    def switches(self) -> Switches:
        return Switches(self.model)

    def softened(self, problem: Problem, point: Point, softness: float) -> Problem:
        """With each jump spread over a share `softness` of its argument's variation."""
        if not self.switches.jumps:
            return problem
        theta = self.coordinates.outward(point.theta)
        sizes = [
            self.switches.sizes(track.grid.times[1:], x[1:], theta, track.stage_inputs)
            for track, x in zip(problem.tracks, point.states, strict=True)
        ]
        widths = softness * np.max(sizes, axis=0)
        return replace(
            problem, field=ModelInCoordinates(self.switches.ramped, self.coordinates, widths)
        )

    def noise(self, squares: Array, spent: Array | float = 0.0) -> Array:
        """(n,) the likeliest noise, given each column's sum of squares and the freedom `spent`."""
        left = np.maximum(self.counts - spent, 1e-3)
        if self.equal_weights:
            common = np.sqrt(squares.sum() / left[self.observed].sum())
            return np.full(len(squares), max(common, self.least_noise[self.observed].max()))
        noise = np.sqrt(squares / left)
        # The unknowns could fit a short column exactly, which would give it infinite weight.
        short = self.counts <= len(self.model.ranges) + len(self.free) * len(self.experiments)
        if np.any(short & self.observed) and (measured := self.spreads > 0).any():
            relative = np.sum(squares[measured] / self.spreads[measured] ** 2)
            typical = np.sqrt(relative / left[measured].sum()) * self.spreads
            noise = np.maximum(noise, short * typical * np.where(self.counts > 3, 0.3, 1.0))
        return np.maximum(noise, self.least_noise)

    def deviance(self, squares: Array) -> float:
        """Twice the negative log-likelihood, up to a constant, with the noise at its best."""
        noise = self.noise(squares)
        return float(2 * self.counts @ np.log(noise) + np.sum(squares / noise**2))


def _detail(curve: Curve) -> float:
    """Precise data have more freedom than a search needs: a polygon within 1.5% will do."""
    corners = 48
    enough = max(0.015 * curve.values.std(), 0.2 * np.nan_to_num(curve.noise))
    while corners < 3.5 * curve.freedom:
        kept = np.linspace(0, len(curve.times) - 1, corners).round().astype(int)
        polygon = np.interp(curve.times, curve.times[kept], curve.values[kept])
        if np.std(polygon - curve.values) <= enough:
            break
        corners = round(1.5 * corners)
    return min(curve.freedom, corners / 3.5)


def listed(names: Sequence[str], most: int = 8) -> str:
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
