"""From a user's table to series that a method can fit."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dedl.arrays import Array
from dedl.data.headers import split_unit
from dedl.data.reading import Reading
from dedl.data.roles import EXPERIMENT, Roles, assign_roles, how_to_match
from dedl.data.series import Series
from dedl.data.table import Source, Table, read_table
from dedl.data.timeline import TimeAxis, read_timeline
from dedl.errors import InputError
from dedl.models.inputs import Inputs
from dedl.text import placed

MAX_STATES = 1000
_SENTINELS = (-999, -9999, -99999)


@dataclass(frozen=True)
class Dataset:
    experiments: tuple[Series, ...]
    axis: TimeAxis
    units: dict[str, str]  # of the states and inputs whose headers give one
    notes: tuple[str, ...] = ()  # each choice that was made in reading

    def export(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def restore(cls, stored: Mapping[str, Any]) -> "Dataset":
        experiments = tuple(map(Series.restore, stored["experiments"]))
        return cls(experiments, TimeAxis(**stored["axis"]), stored["units"], tuple(stored["notes"]))


def source_name(source: Source) -> str:
    return "the data frame" if isinstance(source, pd.DataFrame) else str(source)[:500]


def read_dataset(
    source: Source, reading: Reading, states: Sequence[str] | None, inputs: Sequence[str] = ()
) -> Dataset:
    """Observations of `states`, or if that is None of every other column of numbers."""
    with placed(source_name(source)):
        table = _open(source, reading, [*(states or ()), *inputs])
        roles = assign_roles(table, reading, states, inputs)
        names = tuple(roles.states if states is None else states)
        if not roles.states:
            wanted = f"matches a state ({', '.join(names[:20])})" if names else "can be a state"
            raise InputError(f"no column {wanted}. {how_to_match(table)}")
        if len(names) > MAX_STATES:
            raise InputError(f"there are more than the limit of {MAX_STATES} states.")
        dataset = _assemble(table, roles, reading, names)
        experiments = tuple(map(_without_empty_rows, dataset.experiments))
    if len(experiments) == 1:
        experiments = (replace(experiments[0], label=""),)
    notes = (*dataset.notes, *_remarks(table, roles, experiments))
    return replace(dataset, experiments=experiments, notes=notes)


def read_schedule(
    source: Source, reading: Reading, inputs: Sequence[str], like: TimeAxis | None = None
) -> Dataset:
    """Only the times and the inputs of a table, with dates counted as on the axis `like`."""
    with placed(source_name(source)):
        table = _open(source, reading, [*inputs, like.header if like else "t"])
        if like and not reading.time and like.header in table.headers:
            reading = replace(reading, time=like.header)
        return _assemble(table, assign_roles(table, reading, (), inputs), reading, (), like)


def _open(source: Source, reading: Reading, names: list[str]) -> Table:
    expected = [*names, *reading.columns.values(), reading.time or "t", EXPERIMENT]
    return read_table(source, reading, expected)


def _assemble(
    table: Table,
    roles: Roles,
    reading: Reading,
    names: tuple[str, ...],
    like: TimeAxis | None = None,
) -> Dataset:
    used = roles.states | roles.inputs
    values = np.full((len(table.places), len(names) + len(roles.inputs)), np.nan)
    for i, name in enumerate([*names, *roles.inputs]):
        if name in used:
            values[:, i] = table.numbers(used[name], reading.decimal)
    timeline = read_timeline(table, roles, reading, np.isfinite(values).any(axis=1), like)
    experiments = []
    for label, rows in timeline.rows.items():
        # Replicates are sorted too, so that the order of the rows cannot change a digit.
        rows = rows[np.lexsort([*values[rows].T, timeline.times[rows]])]
        times, places = timeline.times[rows], np.asarray(table.places)[rows]
        observed, driving = np.hsplit(values[rows], [len(names)])
        inputs = _inputs(tuple(roles.inputs), times, driving, places, reading.interpolate)
        experiments.append(Series(names, times, observed.copy(), inputs, label))
    headers = {name: table.headers[i] for name, i in used.items() if table.headers[i] != name}
    units = {name: split_unit(header)[1] for name, header in headers.items()}
    units = {name: unit for name, unit in units.items() if unit not in ("", "t")}
    return Dataset(tuple(experiments), timeline.axis, units, (*table.notes, *timeline.notes))


def _inputs(
    names: tuple[str, ...], times: Array, values: Array, places: Array, interpolate: bool
) -> Inputs | None:
    if not names:
        return None
    grid, columns = np.unique(times[np.isfinite(values).any(axis=1)]), []
    for name, column in zip(names, values.T, strict=True):
        given = np.isfinite(column)
        if not given.any():
            raise InputError(f"row {places[0]} and on: the input {name} has no values. Add them.")
        when, value, place = times[given], column[given], places[given]
        if (clash := np.flatnonzero((np.diff(when) == 0) & (np.diff(value) != 0))).size:
            raise InputError(
                f"rows {place[clash[0]]} and {place[clash[0] + 1]} give the input {name} two "
                "values at one time. Keep one, or tell the runs apart in an experiment column."
            )
        columns.append(Inputs((name,), when, value[:, None], interpolate)(grid))
    return Inputs(names, grid, np.hstack(columns), interpolate)


def _without_empty_rows(series: Series) -> Series:
    kept = np.isfinite(series.values).sum(axis=1) > 0
    if not kept.any():
        where = f" in the experiment '{series.label}'" if series.label else ""
        raise InputError(f"no state has a value{where}. Add the measurements.")
    kept[0] |= series.times[0] < series.times[kept][0]  # it says when the experiment starts
    return replace(series, times=series.times[kept], values=series.values[kept])


def _remarks(table: Table, roles: Roles, experiments: tuple[Series, ...]) -> list[str]:
    names, values = experiments[0].names, np.vstack([series.values for series in experiments])
    remarks = []
    if roles.ignored:
        remarks.append(f"Ignored columns: {', '.join(map(table.title, roles.ignored))}.")
    if unseen := [name for name, x in zip(names, values.T, strict=True) if np.isnan(x).all()]:
        remarks.append(f"Unobserved states: {', '.join(unseen)}.")
    remarks += [
        f"Took {code} in {name} as a measurement; if it marks a missing one, empty the cell."
        for name, column in zip(names, values.T, strict=True)
        for code in _SENTINELS
        if code in column
    ]
    return remarks
