"""What is done to an experiment, and when: its inputs, doses and periods, as assignments."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dedl.arrays import Array
from dedl.data.series import DoseRows, Series
from dedl.errors import InputError
from dedl.models.compiled.doses import Change, CompiledDose
from dedl.models.compiled.system import System
from dedl.models.inputs import Inputs
from dedl.solvers.engine.records import NUMBER

Flow = tuple[int, frozenset[int]]  # a slot that is assigned, and those that its new value reads


@dataclass(frozen=True, slots=True)
class Action:
    first: int  # of its assignments
    end: int
    time: int  # a formula, or -1 for the first of `row`
    row: Sequence[float]


class Assignments:
    """A growing table. A target is a name or a slot; a value a float, a text or a formula."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.flows: list[Flow] = []
        self._blocks: list[Array] = []
        self._listed: list[tuple[int, int, float]] = []
        self._count = 0
        self.row_flows: list[Flow] = []  # of the last rows added
        self.event_flows = [
            (system.slots[name], self.reads(text))
            for event in system.model.events
            for name, text in event.set.items()
        ]

    def _source(self, value: float | str | int) -> tuple[int, float]:
        if isinstance(value, str):
            return self.system.formulas[value], 0.0
        return (value, 0.0) if isinstance(value, int) else (NUMBER, value)

    def reads(self, value: float | str | int) -> frozenset[int]:
        return self.system.reads.get(self._source(value)[0], frozenset())

    def add(self, pairs: Iterable[tuple[str | int, float | str | int]]) -> tuple[int, int]:
        first = self._count
        for target, value in pairs:
            slot = self.system.slots[target] if isinstance(target, str) else target
            self._listed.append((slot, *self._source(value)))
            self._count += 1
            if reads := self.reads(value):
                self.flows.append((slot, reads))
        return first, self._count

    def sources(
        self, values: Array | Sequence[float | str] | None, count: int
    ) -> tuple[Array, Array]:
        """The formulas and numbers of a covariate's rows."""
        if values is None or isinstance(values, np.ndarray):
            return np.full(count, NUMBER), np.full(count, np.nan) if values is None else values
        pairs = [self._source(x if isinstance(x, str) else float(x)) for x in values]
        return np.array([pair[0] for pair in pairs]), np.array([pair[1] for pair in pairs])

    def add_by_row(self, loaded: Sequence[tuple[int, Array, Array]], count: int) -> Array:
        """For each of `count` rows, assign to each slot. The answer is (count, 2): first, end."""
        if not loaded:
            return np.zeros((count, 2), np.int64)
        table = np.array([[np.full(count, slot), *source] for slot, *source in loaded], float)
        self._blocks += [np.reshape(self._listed, (-1, 3)), table.transpose(2, 0, 1).reshape(-1, 3)]
        self._listed = []
        starts = self._count + len(loaded) * np.arange(count + 1)
        self._count = int(starts[-1])
        self.row_flows = [
            (slot, self.system.reads[formula])
            for slot, formulas, _ in loaded
            for formula in set(formulas[formulas >= 0].tolist())
        ]
        return np.c_[starts[:-1], starts[1:]]

    def arrays(self) -> Array:
        """(3, count): targets, formulas and numbers."""
        return np.vstack([*self._blocks, np.reshape(self._listed, (-1, 3))]).T


def input_values(
    system: System, inputs: Inputs | None, t: float, backward: bool
) -> list[tuple[int, float]]:
    """What the inputs' slots hold from `t` on, in the direction of the run."""
    if not system.model.inputs:
        return []
    if inputs is None:
        raise InputError(f"the data lack the model's inputs: {', '.join(system.model.inputs)}.")
    after = int(np.searchsorted(inputs.times, t, side="left" if backward else "right"))
    before = max(after - 1, 0)
    pairs = []
    for column, name in enumerate(inputs.names):
        slot, values, slope = system.slots[name], inputs.values[:, column], 0.0
        pairs.append((slot, float(values[before])))
        if inputs.interpolate:
            if 0 < after < len(values):
                slope = (values[after] - values[before]) / (
                    inputs.times[after] - inputs.times[before]
                )
            pairs += [(slot + 1, float(slope)), (slot + 2, float(inputs.times[before]))]
    return pairs


def actions_of(
    table: Assignments, series: Series, start: float, origin: float | None
) -> list[Action]:
    """Nearly sorted. Doses count from `origin`. A run backward has none: it meets only inputs."""
    backward = origin is None
    system, sign, actions = table.system, -1 if backward else 1, []
    if series.inputs is not None and system.model.inputs:
        breaks = series.inputs.breaks
        for t in breaks[sign * breaks > sign * start].tolist():
            values = input_values(system, series.inputs, t, backward)
            actions.append(Action(*table.add(values), -1, (sign * t,)))
    if origin is not None:
        for period in series.periods[1:]:
            changes = [
                (k, v if isinstance(v, str) else float(v)) for k, v in period.changes.items()
            ]
            if changes:
                actions.append(Action(*table.add(changes), -1, (period.start,)))
        ranges: dict[Change, tuple[int, int]] = {}
        for change, row in _doses(system, series.doses, origin):
            if change not in ranges:
                ranges[change] = table.add([(change.slot, change.value)])
            actions.append(Action(*ranges[change], change.time, row))
    return sorted(actions, key=lambda action: action.row[0])


def _doses(
    system: System, rows: DoseRows | None, start: float
) -> Iterator[tuple[Change, tuple[float, ...]]]:
    model = system.model
    for dose, parts in zip(model.doses, system.doses, strict=True):
        if not parts.amount_columns:
            for index in range(dose.count):
                yield from ((change, (start, index)) for change in parts.infused or parts.instant)
            continue
        for k in range(len(rows.times) if rows else 0):
            assert rows is not None
            cells = {name: float(column[k]) for name, column in rows.columns.items()}
            if _is_given(system, dose.into, parts, cells, int(rows.compartments[k]), rows.times[k]):
                changes = parts.instant
                if rows.durations[k] > 0:
                    changes = parts.at_table_rate
                elif all(cells[name] > 0 for name in parts.duration_columns):
                    changes = parts.infused or changes
                numbers = [cells.get(name, np.nan) for name in model.dose_columns]
                for index in range(dose.count):
                    row = (float(rows.times[k]), index, float(rows.durations[k]), *numbers)
                    yield from ((change, row) for change in changes)


def _is_given(
    system: System, into: str, dose: CompiledDose, cells: dict[str, float], place: int, t: float
) -> bool:
    """Whether a row of the table holds this dose."""
    amounts = [cells.get(name, np.nan) for name in dose.amount_columns]
    if not np.nan_to_num(amounts).any():
        return False
    if empty := [name for name in dose.columns if np.isnan(cells.get(name, np.nan))]:
        raise InputError(f"the dose at t = {t:g} has no value of {empty[0]}. Fill that cell.")
    states = system.model.states
    targets = [
        d.into for d, c in zip(system.model.doses, system.doses, strict=True) if c.amount_columns
    ]
    if place and (place > len(states) or states[place - 1] not in targets):
        raise InputError(
            f"the dose at t = {t:g} goes to compartment {place}, counted along the equations, but "
            f"the model takes doses into {', '.join(targets)}. Reorder the equations to match, or "
            "add an entry under doses."
        )
    return not place or states[place - 1] == into
