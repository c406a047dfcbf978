"""What is done to an experiment, and when: its inputs, doses and periods, as assignments."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from dedl.data.series import Series
from dedl.models.compiled.doses import Change, changes_of
from dedl.models.dosing import columns_in
from dedl.problems.regimen import DoseRow, dose_rows, own_manner
from dedl.solvers.engine import records
from dedl.solvers.engine.assignments import Action, Assignments, Pairs
from dedl.solvers.engine.inputs import input_actions


@dataclass(frozen=True)
class Restart:
    """What a reset assigns, each after all that it uses; and then, if states have to settle."""

    values: Pairs
    once_settled: Pairs


def actions_of(
    table: Assignments,
    series: Series,
    start: float,
    origin: float,
    restart: Restart,
    samples: Mapping[tuple[float, int], int],
) -> list[Action]:
    """Of a run forward, in the order that they have if no lag moves them.

    The model's own doses count from `origin`. `samples` gives, for a time and k, the end of the
    plan's rows that come before the k-th dose row at that time.
    """
    model, dosing = table.system.model, _Dosing(table, restart)
    actions = input_actions(table, series.inputs, start, 1)
    for period in series.periods[1:]:
        changes = [(k, v if isinstance(v, str) else float(v)) for k, v in period.changes.items()]
        if changes:
            actions.append(Action(*table.add(changes), -1, (period.start,)))
    time, turn = None, 0
    for row in dose_rows(model, series):
        time, turn = row.time, turn + 1 if row.time == time else 1
        if (time, turn) in samples:
            actions.append(Action(0, 0, -1, (time,), records.SAMPLES, samples[time, turn]))
        actions += dosing.of_row(row)
    for dose, compiled in zip(model.doses, table.system.doses, strict=True):
        if not columns_in(model, dose.amount):
            own = compiled[own_manner(model, dose, series)]
            actions += [dosing.of(x, (origin,), records.CHANGE, dose.count) for x in own]
    return sorted(actions, key=lambda x: (x.row[0], x.kind == records.AFTER_SAMPLES))


class _Dosing:
    """Doses of one kind share their assignments."""

    def __init__(self, table: Assignments, restart: Restart) -> None:
        self.table, self.system, self.restart = table, table.system, restart
        self._added: dict[object, tuple[int, int]] = {}

    def _shared(self, pairs: Pairs) -> tuple[int, int]:
        key = tuple((*pair, type(pair[1])) for pair in pairs)  # the formula 8 is not the number
        if key not in self._added:
            self._added[key] = self.table.add(pairs)
        return self._added[key]

    def of(self, change: Change, row: Sequence[float], kind: int, count: int = 1) -> Action:
        return Action(*self._shared([(change.slot, change.value)]), change.time, row, kind, count)

    def of_row(self, row: DoseRow) -> Iterator[Action]:
        system, model, restart, at = self.system, self.system.model, self.restart, (row.time,)
        if row.resets:
            values = [*((inflow.slot, 0.0) for inflow in system.inflows), *restart.values]
            kind = records.RESET_AND_SETTLE if restart.once_settled else records.RESET
            yield Action(*self._shared(values), -1, at, kind)
            if restart.once_settled:
                yield Action(*self._shared(restart.once_settled), -1, at)
        if row.empties:
            yield Action(*self._shared([(row.empties, 0.0)]), -1, at)
        endless = row.steady and not row.interval  # an infusion, which has only its start
        kind = records.STEADY_DOSE if row.steady else records.TABLE_DOSE
        doses = [
            self.of(
                change, (row.time, turn, row.duration, row.interval, *row.values.values()), kind
            )
            for entry, manner in row.given
            for turn in range(1 if endless else model.doses[entry].count)
            for change in changes_of(model.doses[entry], system.doses[entry], manner)[
                : 1 if endless else 2
            ]
        ]
        yield from self._steady(row, doses) if row.steady else doses

    def _steady(self, row: DoseRow, doses: list[Action]) -> Iterator[Action]:
        """Infusions that are running wait aside meanwhile."""
        inflows, kind = self.system.inflows, (records.STEADY, records.STEADY_ADDED)[row.steady - 1]
        aside: Pairs = [pair for x in inflows for pair in ((x.spare, x.own), (x.slot, 0.0))]
        yield Action(*self._shared(aside), -1, (row.time, 0, 0, row.interval), kind, len(doses))
        yield from doses
        if not row.interval:
            yield Action(*self._shared([(x.slot, 0.0) for x in inflows]), -1, (row.time,))
        yield Action(*self._shared([(x.slot, x.both) for x in inflows]), -1, (row.time,))
