"""Each experiment's rows and their times, as numbers."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from dedl.arrays import Array
from dedl.data.clock import check_midnight, natural_unit, read_stamps, stamp_kind
from dedl.data.experiments import Group
from dedl.data.headers import TIME_NAMES, split_unit
from dedl.data.numbers import is_missing
from dedl.data.reading import SECONDS_IN, Reading
from dedl.data.remarks import Remarks
from dedl.data.roles import Roles
from dedl.data.table import Table
from dedl.errors import InputError


@dataclass(frozen=True)
class TimeAxis:
    header: str = "t"  # of the column that it came from
    name: str = "t"
    unit: str = ""
    kind: str = "number"  # or a kind of `Stamps`
    origins: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # by experiment


def timed_rows(table: Table, roles: Roles, needed: Array) -> Array:
    """The rows that have a time, which all those marked as `needed` must."""
    parts = zip(*[table.columns[i] for i in roles.time], strict=True)
    timed = np.array([not is_missing("".join(cells)) for cells in parts])
    if (lost := np.flatnonzero(needed & ~timed)).size or not timed.any():
        raise InputError(
            f"{table.place(lost[0] if lost.size else 0, roles.time[-1])}: the time is missing. "
            "Fill it in, or delete the row."
        )
    return np.flatnonzero(timed)


def read_timeline(
    table: Table,
    roles: Roles,
    reading: Reading,
    groups: Mapping[str, Group],
    like: TimeAxis | None,
    remarks: Remarks,
) -> tuple[Array, TimeAxis]:
    """Dates are counted as on the axis `like`."""
    title = table.title(roles.time[-1])
    cells = [" ".join(parts) for parts in zip(*[table.columns[i] for i in roles.time], strict=True)]
    rows = {label: group.rows for label, group in groups.items()}
    name, unit = split_unit(title)
    if "date" in title.lower():
        cells = [re.sub(r"^([12]\d{3})([01]\d)([0-3]\d)$", r"\1-\2-\3", cell) for cell in cells]
    kept = np.sort(np.concatenate([*rows.values()]))
    sample = [cells[i] for i in kept[:100]]
    if 2 * sum(stamp_kind(cell) is not None for cell in sample) <= len(sample):
        times = table.numbers(roles.time[-1])
        if "date" in name.lower() and np.all((times[kept] > 10_000) & (times[kept] < 80_000)):
            raise InputError(
                f"row {table.places[kept[0]]}, column '{title}': '{cells[kept[0]]}' looks like a "
                "spreadsheet's code for a date. Format the cells as dates, or rename the column t."
            )
        chosen = f"Took '{title}' as the time; --time chooses another column."
        notes = () if reading.time or name.lower() in TIME_NAMES else (chosen,)
        remarks.notes.extend(notes)
        return times, TimeAxis(title, name, unit)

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
    remarks.notes.append(note)
    return np.round(seconds, 9) / SECONDS_IN[unit], axis
