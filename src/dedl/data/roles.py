"""Decide which column is the time, which the experiment, and which each state and input."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dedl.arrays import Array
from dedl.data.clock import stamp_kind
from dedl.data.dosing import DOSE_CODES, SAMPLE_CODES
from dedl.data.grid import is_value
from dedl.data.headers import EXACT, LOOSE, match_headers, split_unit
from dedl.data.numbers import meanings
from dedl.data.reading import Reading
from dedl.data.remarks import Remarks
from dedl.data.table import Table
from dedl.data.wanted import Wanted
from dedl.errors import InputError, suggest

EXPERIMENT = "experiment"


@dataclass(frozen=True)
class Column:
    """How a column was read. `role` is time, experiment, measured, input, condition, covariate,
    dose, code (of a NONMEM table), variable or value (of a long table), or ignored."""

    header: str
    role: str
    name: str = ""  # in the model
    unit: str = ""


@dataclass(frozen=True)
class Place:
    """Where the values of a name stand: a column, or in a long table some rows of it."""

    column: int
    rows: Array | None = None

    def among(self, table: Table) -> Array:
        return np.arange(len(table)) if self.rows is None else self.rows


@dataclass(frozen=True)
class Roles:
    """Positions of columns in a table."""

    time: tuple[int, ...]  # two where the day and the clock time are apart
    experiment: int | None
    measured: dict[str, Place]  # those that the table has
    given: dict[str, Place]
    codes: dict[str, int]
    variable: int | None  # the column of names in a long table
    ignored: list[int]

    @property
    def long(self) -> bool:
        return self.variable is not None

    def describe(self, table: Table, wanted: Wanted) -> tuple[Column, ...]:
        roles: dict[int | None, tuple[str, str]] = dict.fromkeys(self.ignored, ("ignored", ""))
        roles |= dict.fromkeys(self.codes.values(), ("code", ""))
        roles |= dict.fromkeys(self.time, ("time", ""))
        roles |= {self.experiment: ("experiment", ""), self.variable: ("variable", "")}
        given = wanted.given
        for name, place in (self.measured | self.given).items():
            whole = place.rows is None
            roles[place.column] = (given.get(name, "measured"), name) if whole else ("value", "")
        columns = []
        for i, header in enumerate(table.headers):
            if i in roles:
                unit = split_unit(header)[1] if header != roles[i][1] else ""
                columns.append(Column(table.title(i), *roles[i], "" if unit == "t" else unit))
        return tuple(columns)


def assign_roles(
    table: Table,
    reading: Reading,
    wanted: Wanted,
    measure: bool,
    usual: str | None,
    remarks: Remarks,
) -> Roles:
    states, inputs = wanted.outputs if measure else wanted.outputs or (), list(wanted.given)
    if usual in table.headers and not reading.time:
        reading = replace(reading, time=usual)
    titles = [table.title(i) for i in range(len(table.headers))]
    names = [*(reading.columns if states is None else states), *inputs]
    found: dict[str, int] = {}
    for name, header in reading.columns.items():
        if name not in (*names, EXPERIMENT, "variable", "value"):
            raise InputError(f"--column names '{name}', which is not used. {suggest(name, names)}")
        found[name] = _named(header, titles)
    time = _named(reading.time, titles) if reading.time else None
    if len({*found.values(), time}) <= len(found):
        raise InputError("--column and --time give one column two roles. Give each its own.")

    def match(wanted: Sequence[str], tests: list) -> dict[str, int]:
        taken = [*found.values(), *([] if time is None else [time])]
        return match_headers([name for name in wanted if name not in found], titles, taken, tests)

    # A state T must neither take the time column t, nor lose its own column to the time.
    found |= match(names, EXACT)
    if time is None:
        time = match(["t"], EXACT).get("t")
    if time is None:
        time = match(["time"], EXACT + LOOSE).get("time")
    found |= match([*names, EXPERIMENT], LOOSE)
    codes = match([*SAMPLE_CODES, *(DOSE_CODES if wanted.doses else ())], EXACT + LOOSE)
    codes = {name: i for name, i in codes.items() if name not in names}
    if wanted.doses and EXPERIMENT not in found and (subject := match(["ID"], LOOSE)):
        found[EXPERIMENT] = subject["ID"]
    found |= codes
    if states and not found.keys() & {*states}:
        found |= match(["value"], LOOSE)
        for i in range(len(titles)):
            if "value" in found and {*table.sample(i)} & {*states}:
                found.setdefault("variable", i)
    experiment = None if EXPERIMENT in names and states is not None else found.get(EXPERIMENT)
    if time is None:
        time = _unnamed_time(table, found, experiment)
    if missing := [name for name in inputs if name not in (*found, *wanted.optional)]:
        raise InputError(
            f"no column matches the {wanted.given[missing[0]]} {missing[0]}. {how_to_match(table)}"
        )

    times = _with_partner(table, time, [*found.values()])
    spare = [i for i in range(len(titles)) if i not in (*found.values(), *times)]
    if states is None:
        found |= _as_states(table, spare, list(found))
        states = sorted(found.keys() - {*inputs, *codes, EXPERIMENT}, key=found.__getitem__)
    ignored = [
        i for i in spare if i not in found.values() and (table.headers[i] or table.sample(i))
    ]
    observed = {name: Place(found[name]) for name in states if name in found}
    if (variable := found.get("variable") if "value" in found else None) is not None:
        cells = np.array(table.columns[variable])
        observed = {x: Place(found["value"], np.flatnonzero(cells == x)) for x in states}
    if measure and not observed:
        what = f"matches a state ({', '.join(states[:20])})" if states else "can be a state"
        raise InputError(f"no column {what}. {how_to_match(table)}")
    given = {name: Place(found[name]) for name in inputs if name in found}
    return Roles(times, experiment, observed, given, codes, variable, ignored)


def how_to_match(table: Table) -> str:
    listed = ", ".join(f"'{header[:40]}'" for header in table.headers[:20])
    encoding = ", or give --encoding" if table.guessed_encoding else ""
    return f"The columns are {listed}. Pair them with --column NAME=HEADER{encoding}."


def _named(header: str, titles: list[str]) -> int:
    if found := match_headers([header], titles, (), EXACT + LOOSE):
        return found[header]
    raise InputError(f"there is no column '{header}'. {suggest(header, titles)}")


def _unnamed_time(table: Table, found: dict[str, int], experiment: int | None) -> int:
    """The first column, unless that is something else and another is plainly the time."""
    filled = [i for i in range(len(table.headers)) if i != experiment and table.sample(i)]
    first = filled[0] if filled else 0
    doubt = None
    if first in found.values():
        doubt = "has another role"
    elif not any(map(is_value, table.sample(first))):
        doubt = "holds no numbers or dates"
    elif not table.headers[first] and not stamp_kind(table.sample(first)[0]):
        doubt = "has no header"
    if doubt or not _ascends(table, first):
        for i in filled:
            capital = split_unit(table.headers[i])[0] == "T" and (doubt or _ascends(table, i))
            if i not in found.values() and (capital or stamp_kind(table.sample(i)[0])):
                return i
    if doubt:
        raise InputError(
            f"no column is called t or time, and the first ('{table.title(first)}') {doubt}. "
            "Name the time with --time HEADER."
        )
    return first


def _ascends(table: Table, column: int) -> bool:
    cells = table.sample(column)
    numbers = [min(found.values()) for found in map(meanings, cells) if found]
    return bool(np.all(np.diff(numbers) >= 0))


def _with_partner(table: Table, time: int, taken: list[int]) -> tuple[int, ...]:
    """Loggers often write the date in one column and the clock time in the next."""

    def kind(column: int) -> str | None:
        if not 0 <= column < len(table.headers) or column in taken:
            return None
        cells = table.sample(column)
        return stamp_kind(cells[0]) if cells else None

    for day, clock in [(time - 1, time), (time, time + 1), (time + 1, time)]:
        dated = kind(day) == "date" and ":" not in table.sample(day)[0]
        if dated and kind(clock) == "clock":
            return day, clock
    return (time,)


def _as_states(table: Table, spare: list[int], taken: list[str]) -> dict[str, int]:
    numeric = [
        i
        for i in spare
        if table.headers[i]
        and (cells := table.sample(i))
        and 4 * sum(bool(meanings(cell)) for cell in cells) >= len(cells)
    ]
    short = [split_unit(table.headers[i])[0] for i in numeric]
    states: dict[str, int] = {}
    for column, name in zip(numeric, short, strict=True):
        if [*short, *taken, "t"].count(name) > 1:
            name = table.headers[column]
        if name in (*states, *taken, "t"):
            raise InputError(f"column {column + 1} repeats the name '{name}'. Rename it.")
        states[name] = column
    return states
