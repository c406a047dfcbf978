"""A model, its experiments, their measurements and noise: what is unknown, and how it enters."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from dedl.arrays import Array
from dedl.data.series import Series
from dedl.errors import InputError, listed
from dedl.models.labels import member
from dedl.models.model import PLAIN, Model
from dedl.models.variability import DISTRIBUTIONS
from dedl.problems.coordinates import Coordinates
from dedl.problems.effects import RandomEffects, check_population
from dedl.problems.measurements import MeasuredColumn, Measurements
from dedl.problems.noise import KINDS, shape_text
from dedl.problems.occasions import by_occasion, occasions_in, on_occasion, own_unknowns
from dedl.problems.timing import (
    dose_doubts,
    refuse_early_doses,
    start_doubt,
    start_time,
    uneven_start_doubts,
)

LARGEST_FACTOR = 1e30


@dataclass(frozen=True)
class Unknown:
    name: str
    lower: float
    upper: float
    source: str = ""  # the model's parameter or state; empty for what belongs to the noise
    typical: float = 1.0  # its size, if its range has no ends
    unit: float = 1.0  # a factor of the noise times this is in the unit of its first column


def own_names(model: Model, experiments: Sequence[Series]) -> list[dict[str, str]]:
    """For each experiment, by parameter or state: the unknowns that not all the others share."""
    found: list[dict[str, str]] = [{} for _ in experiments]
    for run, series in enumerate(experiments):
        for source in (*model.per_experiment, *model.free_states):
            name = source if source in model.ranges else f"{source}(0)"
            if column := model.groups.get(source):
                if column not in series.labels:
                    raise InputError(f"{source} is per {column}, which the data lack. Add it.")
                name = member(name, series.labels[column])
            elif source in model.varies:  # its typical value is shared
                continue
            elif len(experiments) > 1:
                name = member(name, series.label or str(run + 1))
            found[run][source] = name
    return found


class Problem:
    """The unknowns are the shared parameters, the noise's, and then each experiment's own.

    What a group of experiments shares comes with the first of them.

    A measurement's noise has the size `unit * shape * factor`: a number, the expression
    `shapes[column]` if there is one, and the unknown `factor_of` it if there is one.

    In a population the first `fixed` unknowns hold the typical values, which only priors see. The
    rest are the subjects' own values of what varies, which no range bounds. Each subject has them
    for as many occasions as any has. If `pooled`, all subjects take the typical values instead.
    """

    def __init__(
        self,
        model: Model,
        experiments: Sequence[Series],
        equal_weights: bool = False,
        pooled: bool = False,
    ) -> None:
        self.pooled = pooled
        self.effects = RandomEffects.of(model, 1 if pooled else occasions_in(experiments))
        self.model, self.experiments, self.equal_weights = model, tuple(experiments), equal_weights
        if not experiments or not all(len(series.times) for series in experiments):
            raise InputError("too few points: an experiment has no rows.")
        self.starts = [start_time(model, series) for series in experiments]
        self.measurements = Measurements(model, experiments, self.starts)
        self.columns = self.measurements.columns
        late = filter(None, (start_doubt(model, series) for series in experiments))
        self.warnings = [*self.measurements.warnings, *islice(late, 1)]
        self.warnings += dose_doubts(model, experiments)
        self.warnings += uneven_start_doubts(model, experiments, self.starts)
        self.unknowns = [
            Unknown(name, *ends, name)
            for name, ends in model.ranges.items()
            if name not in model.per_experiment
        ]
        for state in model.free_states:
            if state in model.varies and state not in model.groups:
                ends = model.initial[state]
                assert isinstance(ends, tuple)
                self.unknowns.append(Unknown(f"{state}(0)", *ends, state))
        shared = {unknown.source: i for i, unknown in enumerate(self.unknowns)}
        own = own_names(model, experiments)
        self._add_noise(len(shared) + len({name for names in own for name in names.values()}))
        # For each experiment, the index of each range and free state of `self.solved`.
        self.own_unknowns = self._add_experiments(own, shared)
        self.fixed = len(self.unknowns)
        self.is_reported = np.array([bool(unknown.source) for unknown in self.unknowns], bool)
        self._add_subjects()
        self.reported = np.flatnonzero(self.is_reported)
        self._check_start()

    def __reduce__(self) -> tuple[Any, ...]:
        model = replace(self.model)  # without its caches
        return Problem, (model, self.experiments, self.equal_weights, self.pooled)

    def _add_noise(self, fitted: int) -> None:
        count, terms = len(self.measurements), {}
        self.unit, self.factor_of = np.ones(count), np.full(count, -1)
        self.shapes: list[str] = []
        self.terms: list[dict[str, int]] = []  # of each column: the unknowns in its shape
        for i, column in enumerate(self.columns):
            kind, names = KINDS[column.noise.kind], {}
            self.terms.append({})
            for term in kind.terms:
                names[term] = f"{term}_{i}"
                while names[term] in self.model.names:
                    names[term] += "_"
                absolute = column.resolution, 1e3 * column.spread
                relative = column.resolution / (column.size or 1.0), 1e3
                terms[names[term]] = absolute if term == "sd" else relative
                self.terms[i][term] = len(self.unknowns)
                self.unknowns.append(Unknown(f"{term} of {column.name}", *terms[names[term]]))
            self.shapes.append(shape_text(column.name, column.noise, names))
        # The model as the solver takes it, with those terms as its last parameters.
        parameters = {**self.model.parameters, **terms}
        self.solved = replace(self.model, parameters=parameters) if terms else self.model
        for group in self._sharing_a_factor(fitted):
            kind, common = KINDS[group[0].noise.kind], max(column.spread for column in group)
            least = 1e-3 if kind.counts else 0.0
            for column in group:
                self.factor_of[column.members] = len(self.unknowns)
                unit = column.size or 1.0
                if not kind.relative:
                    unit = common if self.equal_weights else column.spread
                    self.unit[column.members] = unit
                least = max(least, column.resolution / unit)
            name = f"{kind.factor} of {listed([column.name for column in group])}"
            most, unit = 30.0 if kind.counts else LARGEST_FACTOR, self.unit[group[0].members[0]]
            self.unknowns.append(Unknown(name, least, most, unit=float(unit)))
        for name, correlated in self.measurements.correlated.items():
            for key, lower, upper in correlated.ranges():
                correlated.places[key] = len(self.unknowns)
                self.unknowns.append(Unknown(f"{key} of {name}", lower, upper))

    def _sharing_a_factor(self, fitted: int) -> list[list[MeasuredColumn]]:
        """The unknowns could fit a short column exactly, which would give it infinite weight.

        So short columns share one level, relative to their spreads, with enough others.
        """
        by_kind: dict[str, list[MeasuredColumn]] = {}
        for column in self.columns:
            if KINDS[column.noise.kind].factor and not column.noise.sd:
                by_kind.setdefault(column.noise.kind, []).append(column)
        groups, is_value = [], self.measurements.is_value
        for columns in by_kind.values():
            columns.sort(key=lambda column: is_value[column.members].sum())
            lengths = np.array([is_value[column.members].sum() for column in columns])
            tied = len(columns) if self.equal_weights else int(np.sum(lengths <= fitted))
            if tied and lengths[:tied].sum() <= fitted:
                tied += 1
            groups += [columns[:tied]] * bool(tied) + [[column] for column in columns[tied:]]
        return groups

    def _add_experiments(
        self, own: list[dict[str, str]], shared: dict[str, int]
    ) -> list[list[int]]:
        model, places, found = self.model, dict[str, int](), []
        spreads = {column.name: column.spread for column in self.columns}
        terms = [index for terms in self.terms for index in terms.values()]
        for names in own:
            for source, name in names.items():
                if name in places:
                    continue
                ends = model.ranges.get(source) or model.initial.get(source, (-np.inf, np.inf))
                assert isinstance(ends, tuple)
                typical = spreads.get(source) or 0.01 * min(spreads.values(), default=1.0)
                places[name] = len(self.unknowns)
                self.unknowns.append(
                    Unknown(name, *ends, source, 1.0 if source in model.ranges else typical)
                )
            indices = shared | {source: places[name] for source, name in names.items()}
            starts = [indices[state] for state in model.free_states]
            found.append([*(indices[name] for name in model.ranges), *terms, *starts])
        return found

    def _add_subjects(self) -> None:
        """`typical` (S, E) and `individual` (S, D) are places among the unknowns, and so is
        `solution_unknowns`: for each experiment, what a `Solution` of the model is called with."""
        model, effects, table = self.model, self.effects, np.array(self.own_unknowns, int)
        slots = [*self.solved.ranges, *self.solved.free_states]
        self.typical = table[:, [slots.index(name) for name in effects.sources]]
        self.individual = self.typical
        if effects and not self.pooled:
            for run, series in enumerate(self.experiments):
                self.unknowns += self._own_values(series, run)
            self.individual = np.arange(self.fixed, len(self.unknowns)).reshape(len(table), -1)
            self.is_reported = np.pad(self.is_reported, (0, self.individual.size))
        places = {(name, 0): table[:, i] for i, name in enumerate(slots)}
        for d, (e, k) in enumerate(zip(effects.effect_of, effects.occasion_of, strict=True)):
            places[effects.sources[e], k] = self.individual[:, d]

        def gathered(of: Model) -> Array:
            columns = [places[key] for key in own_unknowns(of, effects.occasions)]
            return np.array(columns, int).reshape(len(columns), len(table)).T

        self.solution_unknowns, whole = gathered(model), gathered(self.solved)
        self.solved, order = by_occasion(self.solved, effects.occasions)
        self.own_unknowns = whole[:, order].tolist()

    def _own_values(self, series: Series, run: int) -> Iterator[Unknown]:
        effects, labels = self.effects, series.occasions.names if series.occasions else ()
        for e, k in zip(effects.effect_of.tolist(), effects.occasion_of.tolist(), strict=True):
            typical, whose = self.unknowns[self.typical[run, e]], series.label or str(run + 1)
            if e in effects.by_occasion:
                whose += f", {effects.column}={labels[k]}" if k < len(labels) else f", +{k + 1}"
            near, far = sorted([abs(typical.lower), abs(typical.upper)])
            size, ends = (near * far) ** 0.5 or 0.03 * far or 1.0, DISTRIBUTIONS[effects.kinds[e]]
            yield Unknown(f"{effects.names[e]}[{whose}]", *ends, typical.source, size)

    def _check_start(self) -> None:
        for unknown in self.unknowns:
            is_known = unknown.lower == unknown.upper and unknown.source in self.model.varies
            if not (unknown.lower < unknown.upper or is_known):
                raise InputError(
                    f"the range of {unknown.name} is empty. Write it as [lowest, highest]."
                )
        for series, start in zip(self.experiments, self.starts, strict=True):
            refuse_early_doses(self.model, series, start)

    def check_can_be_fitted(self) -> None:
        if self.effects:
            check_population(self.model, self.experiments)
        total, names = len(self.measurements), [self.unknowns[i].name for i in self.reported]
        if not names:
            raise InputError(
                "the model has nothing to estimate. Give a parameter or an initial state as a "
                "range, such as [0.1, 10]."
            )
        sides = self.measurements.side
        bounds = total - int(self.measurements.is_value.sum())
        # Bounds alone can place a curve, if they lie on both sides of it.
        counted = total if bounds == total and np.unique(sides).size > 1 else total - bounds
        # With noise of a known size, fewer values only leave some unknowns undetermined.
        if not total or (
            len(names) < len(self.unknowns) and counted + len(self.priors) <= len(names)
        ):
            beside = f", beside {total - counted} censored," * (counted < total)
            raise InputError(
                f"too few points: {counted} measured value(s){beside} for {len(names)} unknown(s) "
                f"({listed(names)}). Give at least {len(names) + 1}, or fix some "
                "parameters or initial states as numbers."
            )
        self.measurements.check_correlated(len(names) - len(self.priors))
        pairs = zip(self.experiments, self.starts, strict=True)
        if not self.model.keys_beyond(PLAIN) and all(
            np.all(s.times == start) for s, start in pairs
        ):
            raise InputError("too few points: all are at the starting time. Give later ones too.")

    @cached_property
    def priors(self) -> dict[int, str]:
        """The parameter that each unknown with a penalty stands for."""
        sources = enumerate(unknown.source for unknown in self.unknowns[: self.fixed])
        return {
            i: source if source in self.solved.priors else on_occasion(source, 0)
            for i, source in sources
            if source in self.model.penalised
        }

    @cached_property
    def coordinates(self) -> Coordinates:
        return Coordinates.of(
            *np.array([(u.lower, u.upper, u.typical) for u in self.unknowns]).reshape(-1, 3).T
        )

    @cached_property
    def rows(self) -> Array:
        """Of each measurement, if the experiments stood one under another."""
        offsets = np.cumsum([0, *(len(series.times) for series in self.experiments)])
        return offsets[self.measurements.run] + self.measurements.row

    @cached_property
    def times(self) -> Array:
        return np.concatenate([series.times for series in self.experiments])[self.rows]

    @cached_property
    def resolutions(self) -> Array:
        return np.array([column.resolution for column in self.columns])[self.measurements.column]

    def in_order(self, values: Mapping[str, float]) -> Array:
        if missing := [unknown.name for unknown in self.unknowns if unknown.name not in values]:
            raise InputError(f"the likelihood needs a value of {listed(missing)}.")
        return np.array([values[unknown.name] for unknown in self.unknowns], float)

    def by_experiment(self, values: Array) -> list[Array]:
        """From one value for each measurement, to arrays like each series' own; NaN elsewhere."""
        found = self.measurements
        edges = np.searchsorted(found.run, np.arange(len(self.experiments) + 1))
        tables = [np.full(series.values.shape, np.nan) for series in self.experiments]
        for table, first, end in zip(tables, edges, edges[1:], strict=False):
            table[found.row[first:end], found.place[first:end]] = values[first:end]
        return tables
