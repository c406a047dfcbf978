"""How the population's values make each subject's, and the coordinates in which they are fitted.

A subject's W unknowns are y = centre + loading z. Its Q standardised effects z are independent and
standard normal, and move the first D unknowns. The loading holds entries of a square root of the
effects' covariance, so a spread of zero is an ordinary point, as in Bates, Maechler, Bolker and
Walker, "Fitting linear mixed-effects models using lme4", J. Stat. Softw. 67 (2015). The root is the
symmetric one: near a singular covariance, Cholesky's has a curved valley that a descent crawls in.

A vector theta holds the problem's fixed unknowns, and then those entries.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit, logit

from dedl.arrays import Array
from dedl.errors import InputError, listed
from dedl.populations.settings import POPULATIONS
from dedl.populations.values import Population
from dedl.problems.coordinates import Coordinates
from dedl.problems.problem import Problem

LOGARITHM, LOGIT, LINEAR, ARCSINH = range(4)
_SCALES = {"lognormal": LOGARITHM, "logit": LOGIT, "normal": LINEAR}
_EDGE = 1e-9  # of a range: how near a typical value may come to an end that its scale lacks


class Effects:
    """The K random effects by name: the E between subjects, and then those between occasions."""

    def __init__(self, problem: Problem) -> None:
        effects, count = problem.effects, len(problem.effects)
        within = range(count, count + len(effects.by_occasion))
        self.names = (
            *effects.names,
            *(f"{effects.names[e]} | {effects.column}" for e in effects.by_occasion),
        )
        self.parameter = np.array([*range(count), *effects.by_occasion], int)  # among the E
        self.blocks = (*effects.blocks, *((k,) for k in within))
        # The M entries of the root's lower triangle, by row and column.
        pairs = [
            (a, b) for block in self.blocks for i, a in enumerate(block) for b in block[: i + 1]
        ]
        self.rows, self.columns = np.array(pairs).T
        self._groups = [np.array(block) for block in self.blocks if len(block) > 1]
        self.of_z = np.array([*range(count), *[*within] * effects.occasions], int)  # (Q,)
        # Where a subject's loading has them: its row, its column and the entry.
        cells = [
            (d, b, m)
            for d, e in enumerate(effects.effect_of.tolist())
            for m, pair in enumerate(pairs)
            for a, b in sorted({pair, pair[::-1]})
            if a == e
        ]
        for d, (e, k) in enumerate(zip(effects.effect_of, effects.occasion_of, strict=True)):
            if e in effects.by_occasion:
                own = count + effects.by_occasion.index(e)
                cells.append((d, own + k * len(within), pairs.index((own, own))))
        self.cell_row, self.cell_column, self.cell_entry = np.array(cells).T
        self.shape = len(effects.effect_of), len(self.of_z)
        # How many of the Q each subject has. The rest move nothing that was measured.
        seen = [len(x.occasions.names) if x.occasions else 1 for x in problem.experiments]
        self.counts = count + len(within) * np.array(seen, int)

    def root(self, entries: Array) -> Array:
        """(K, K)"""
        found = np.zeros((len(self.names),) * 2)
        found[self.rows, self.columns] = found[self.columns, self.rows] = entries
        return found

    def principal(self, matrix: Array) -> tuple[Array, Array]:
        """The eigenvalues and axes of a symmetric (K, K), each within one block."""
        values, axes = matrix.diagonal().copy(), np.eye(len(matrix))
        for block in self._groups:
            values[block], axes[block[:, None], block] = np.linalg.eigh(matrix[block][:, block])
        return values, axes

    def entries(self, values: Array, axes: Array) -> Array:
        return ((axes * values) @ axes.T)[self.rows, self.columns]


class Scales:
    """From coordinates to values. In each coordinate a change of 1 is a large one."""

    def __init__(self, kinds: Array, knees: Array, gains: Array) -> None:
        """A linear coordinate is in units of its knee."""
        self.kinds, self.knees, self.gains = kinds, knees, gains
        self._places = [
            (kind, places)
            for kind in (LOGARITHM, LOGIT, LINEAR, ARCSINH)
            if (places := np.flatnonzero(kinds == kind)).size
        ]

    def part(self, places: Array) -> "Scales":
        return Scales(self.kinds[places], self.knees[places], self.gains[places])

    def outward(self, y: Array) -> tuple[Array, Array]:
        """The values, and their derivatives."""
        values, stretches = np.empty(y.shape), np.empty(y.shape)
        for kind, places in self._places:
            part = y[..., places]
            if kind == LOGARITHM:
                values[..., places] = stretches[..., places] = np.exp(part)
            elif kind == LOGIT:
                values[..., places], stretches[..., places] = (
                    expit(part),
                    expit(part) * expit(-part),
                )
            elif kind == LINEAR:
                values[..., places] = part * self.knees[places]
                stretches[..., places] = self.knees[places]
            else:
                knees, gains = self.knees[places], self.gains[places]
                values[..., places] = knees * np.sinh(part / gains)
                stretches[..., places] = knees / gains * np.cosh(part / gains)
        return values, stretches

    def inward(self, values: Array) -> Array:
        y = values / self.knees
        for kind, places in self._places:
            if kind == ARCSINH:
                y[..., places] = self.gains[places] * np.arcsinh(y[..., places])
            elif kind != LINEAR:
                y[..., places] = (np.log if kind == LOGARITHM else logit)(values[..., places])
        return y


class ThetaLayout:
    """The coordinates theta. Those that are linear take their unit from the values `near`.

    A range says little of a spread, and a known typical value nothing. So the unit of a normal
    effect is kept in proportion to the `errors` (E,) of one subject's estimate, unless NaN.
    """

    def __init__(
        self,
        problem: Problem,
        effects: Effects,
        near: Mapping[str, float],
        errors: Array | None = None,
    ) -> None:
        self.effects, self.unknowns = effects, problem.unknowns[: problem.fixed]
        self.fixed, self.size = problem.fixed, problem.fixed + len(effects.rows)
        self.units = np.array([unknown.unit for unknown in self.unknowns])
        lower, upper = np.array([(u.lower, u.upper) for u in self.unknowns]).T
        self.known = np.pad(lower == upper, (0, len(effects.rows)))
        kinds = np.where((lower < 0) & (upper > 0), LINEAR, ARCSINH)
        kinds[problem.typical] = [_SCALES[kind] for kind in problem.effects.kinds]
        usual = Coordinates.of(lower, np.where(lower == upper, upper + 1 + np.abs(upper), upper))
        values = self._values(near)
        units = usual.stretch(usual.inward(values))
        for e, places in enumerate(problem.typical.T):  # the groups' values share one spread
            unit, width = units[places].max(), (upper - lower)[places].max() or np.inf
            if errors is not None and np.isfinite(error := errors[e]):
                unit = np.clip(unit, min(error, width / 100), POPULATIONS.widest_unit * error)
            units[places] = unit
        self.scales = Scales(kinds, np.where(kinds == LINEAR, units, usual.knee), usual.gain)
        # A range from zero may be far wider than the values in it.
        least = np.clip(np.where(values > 0, 1e-4 * values, upper), 1e-30 * upper, _EDGE * upper)
        lower = np.where((kinds <= LOGIT) & (lower <= 0), least, lower)
        upper = np.where((kinds == LOGIT) & (upper >= 1), 1 - _EDGE, upper)
        self.lower, self.upper = (
            np.pad(self.scales.inward(end), (0, len(effects.rows)), constant_values=beyond)
            for end, beyond in ((lower, -np.inf), (upper, np.inf))
        )
        self.typical_of = problem.typical[0][effects.parameter]  # (K,) one of each effect's
        self.spread_units = np.where(kinds == LINEAR, units, 1.0)[self.typical_of]

    def _values(self, named: Mapping[str, float]) -> Array:
        if missing := [unknown.name for unknown in self.unknowns if unknown.name not in named]:
            raise InputError(f"the population has no value of {listed(missing)}.")
        return np.array([named[unknown.name] for unknown in self.unknowns]) / self.units

    def theta_of(self, population: Population) -> Array:
        order = [population.effects.index(name) for name in self.effects.names]
        covariance = population.covariance[np.ix_(order, order)]
        variances, axes = self.effects.principal(covariance / np.outer(*[self.spread_units] * 2))
        entries = self.effects.entries(np.sqrt(np.maximum(variances, 0)), axes)
        return np.r_[self.scales.inward(self._values(population.values)), entries]

    def first_theta(self, values: Mapping[str, float]) -> Array:
        """With spreads that are usual, and no correlations."""
        spreads = np.array(POPULATIONS.first_spreads)[self.scales.kinds[self.typical_of]]
        spreads[self.effects.parameter != np.arange(len(spreads))] /= 2
        entries = np.diag(spreads)[self.effects.rows, self.effects.columns]
        theta = np.r_[self.scales.inward(self._values(values)), entries]
        return np.clip(theta, self.lower, self.upper)

    def population(self, theta: Array) -> Population:
        values = self.scales.outward(theta[: self.fixed])[0]
        ends = np.array([(u.lower, u.upper) for u in self.unknowns]).T
        factor = self.spread_units[:, None] * self.effects.root(theta[self.fixed :])
        names = (unknown.name for unknown in self.unknowns)
        named = dict(zip(names, (np.clip(values, *ends) * self.units).tolist(), strict=True))
        return Population(named, self.effects.names, factor @ factor.T)

    def loading(self, theta: Array) -> Array:
        """(D, Q)"""
        effects, found = self.effects, np.zeros(self.effects.shape)
        found[effects.cell_row, effects.cell_column] = theta[self.fixed + effects.cell_entry]
        return found

    def spreads(self, theta: Array) -> Array:
        """(K,) in the coordinates' units."""
        return np.linalg.norm(self.effects.root(theta[self.fixed :]), axis=1)

    def is_inside(self, theta: Array) -> Array:
        return (theta > self.lower) & (theta < self.upper)

    def lifted(self, theta: Array, share: float = 0.3) -> Array:
        """With no combination of effects below a `share` of their spreads, or of a small one.

        At zero its slope vanishes, so a descent would never leave it.
        """
        sizes, axes = self.effects.principal(self.effects.root(theta[self.fixed :]))
        spreads = self.spreads(theta)
        least = share * np.where(spreads < 0.01, 0.1, spreads) @ axes**2
        if (sizes >= least).all():
            return theta
        return np.r_[theta[: self.fixed], self.effects.entries(np.fmax(np.abs(sizes), least), axes)]

    def large_steps(self, theta: Array) -> Array:
        spreads, effects = np.maximum(self.spreads(theta), 1e-8), self.effects
        least = np.minimum(spreads[effects.rows], spreads[effects.columns])
        return np.concatenate([np.ones(self.fixed), POPULATIONS.spread_step * least])
