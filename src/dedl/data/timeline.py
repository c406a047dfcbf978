"""Each experiment's rows and their times, as numbers."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from dedl.arrays import Array
from dedl.data.clock import check_midnight, natural_unit, read_stamps, stamp_kind
from dedl.data.headers import TIME_NAMES, split_unit
from dedl.data.numbers import is_missing
from dedl.data.reading import SECONDS_IN, Reading
from dedl.data.roles import Roles
from dedl.data.table import Table
from dedl.errors import InputError

_SUMMARY = re.compile(r"(?:(?:grand )?totals?|sum|mean|average):?", re.IGNORECASE)


@dataclass(frozen=True)
class TimeAxis:
    header: str = "t"  # of the column that it came from
    name: str = "t"
    unit: str = ""
    kind: str = "number"  # or a kind of `Stamps`
    origins: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # by experiment


@dataclass(frozen=True)
class Timeline:
    rows: dict[str, Array]  # by experiment, in the file's order
    times: Array  # for every row of the table; NaN where it has none
    axis: TimeAxis
    notes: tuple[str, ...] = ()


def read_timeline(
    table: Table, roles: Roles, reading: Reading, measured: Array, like: TimeAxis | None = None
) -> Timeline:
    """`measured` marks the rows that need a time. Dates are counted as on the axis `like`."""
    title = table.title(roles.time[-1])
    cells = [" ".join(parts) for parts in zip(*[table.columns[i] for i in roles.time], strict=True)]
    timed = np.array([not is_missing(cell.strip()) for cell in cells])
    if (lost := np.flatnonzero(measured & ~timed)).size or not timed.any():
        raise InputError(
            f"row {table.places[lost[0] if lost.size else 0]}, column '{title}': the time is "
            "missing. Fill it in, or delete the row."
        )
    rows = _experiments(table, roles.experiment, np.flatnonzero(timed))
    name, unit = split_unit(title)
    if "date" in title.lower():
        cells = [re.sub(r"^([12]\d{3})([01]\d)([0-3]\d)$", r"\1-\2-\3", cell) for cell in cells]
    kept = np.flatnonzero(timed)
    sample = [cells[i] for i in kept[:100]]
    if 2 * sum(stamp_kind(cell) is not None for cell in sample) <= len(sample):
        times = table.numbers(roles.time[-1], reading.decimal)
        if "date" in name.lower() and np.all((times[kept] > 10_000) & (times[kept] < 80_000)):
            raise InputError(
                f"row {table.places[kept[0]]}, column '{title}': '{cells[kept[0]]}' looks like a "
                "spreadsheet's code for a date. Format the cells as dates, or rename the column t."
            )
        chosen = f"Took '{title}' as the time; --time chooses another column."
        notes = () if reading.time or name.lower() in TIME_NAMES else (chosen,)
        return Timeline(rows, times, TimeAxis(title, name, unit), notes)

    places = np.asarray(table.places)
    stamps = read_stamps([cells[i] for i in kept], places[kept].tolist(), title, reading.dates)
    if like and like.kind != stamps.kind:
        raise InputError(
            f"column '{title}' holds {stamps.kind}s, but the fit's times were {like.kind}s. "
            "Give the times as numbers."
        )
    known = dict(like.origins) if like else {}
    if len(known) == 1:
        (known[""],) = known.values()
    seconds, origins = np.full(len(cells), np.nan), {}
    for label, members in rows.items():
        stamped = np.searchsorted(kept, members)
        origins[label] = known.get(label) or stamps.earliest(stamped)
        seconds[members] = stamps.since(origins[label], stamped)
        if stamps.kind == "clock" and stamps.layout != "minutes:seconds":
            check_midnight(stamps.whole[stamped], places[members], title)
    steps = np.concatenate([np.diff(np.unique(seconds[members])) for members in rows.values()])
    unit = like.unit if like else reading.time_unit or natural_unit(steps)
    start = stamps.describe(*origins.values()) if len(rows) == 1 else "each experiment's start"
    layout = f", read {stamps.layout}," if stamps.layout else ""
    note = f"Time is column '{title}'{layout} in {unit} since {start}."
    axis = TimeAxis(title, "t", unit, stamps.kind, origins)
    return Timeline(rows, np.round(seconds, 9) / SECONDS_IN[unit], axis, (note,))


def _experiments(table: Table, column: int | None, rows: Array) -> dict[str, Array]:
    """In natural order, run2 before run10, so that the order of the rows does not matter."""
    if column is None or not any(table.columns[column]):
        return {"": rows}
    groups: dict[str, list[int]] = {}
    for row in rows:
        if not (label := table.columns[column][row]):
            raise InputError(
                f"row {table.places[row]}, column '{table.title(column)}': the experiment's name "
                "is missing. Repeat it in every row."
            )
        groups.setdefault(label, []).append(row)
    for label, (row, *others) in groups.items():
        if not others and _SUMMARY.fullmatch(label):
            raise InputError(
                f"row {table.places[row]}: '{label}' looks like a summary of the other rows. "
                "Delete the row, or give that experiment another name."
            )
    labels = sorted(groups, key=lambda label: re.sub(r"\d+", lambda m: m[0].zfill(20), label))
    return {label: np.array(groups[label]) for label in labels}
