"""Decide which column is the time, which the experiment, and which each state and input."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dedl.data.clock import stamp_kind
from dedl.data.grid import is_value
from dedl.data.headers import EXACT, LOOSE, match_headers, split_unit
from dedl.data.numbers import meanings
from dedl.data.reading import Reading
from dedl.data.table import Table
from dedl.errors import InputError, suggest

EXPERIMENT = "experiment"


@dataclass(frozen=True)
class Roles:
    """Positions of columns in a table."""

    time: tuple[int, ...]  # two where the date and the clock time are apart
    experiment: int | None
    states: dict[str, int]  # those that have a column
    inputs: dict[str, int]
    ignored: list[int]


def assign_roles(
    table: Table, reading: Reading, states: Sequence[str] | None, inputs: Sequence[str]
) -> Roles:
    """With `states` None, every column of numbers that has no other role is a state."""
    titles = [table.title(i) for i in range(len(table.headers))]
    names = [*(reading.columns if states is None else states), *inputs]
    found: dict[str, int] = {}
    for name, header in reading.columns.items():
        if name not in (*names, EXPERIMENT):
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
    experiment = None if EXPERIMENT in names and states is not None else found.get(EXPERIMENT)
    if time is None:
        time = _unnamed_time(table, found, experiment)
    if missing := [name for name in inputs if name not in found]:
        raise InputError(f"no column matches the input {missing[0]}. {how_to_match(table)}")

    times = _with_partner(table, time, [*found.values()])
    spare = [i for i in range(len(titles)) if i not in (*found.values(), *times)]
    if states is None:
        found |= _as_states(table, spare, list(found))
        states = sorted(found.keys() - {*inputs, EXPERIMENT}, key=found.__getitem__)
    ignored = [
        i for i in spare if i not in found.values() and (table.headers[i] or table.sample(i))
    ]
    observed = {name: found[name] for name in states if name in found}
    return Roles(times, experiment, observed, {name: found[name] for name in inputs}, ignored)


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
