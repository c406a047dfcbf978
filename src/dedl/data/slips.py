"""Readings that are valid, and seldom what was meant."""

from collections.abc import Sequence

import numpy as np

from dedl.data.assembly import Records
from dedl.data.remarks import Remarks
from dedl.data.roles import Roles
from dedl.data.series import Series
from dedl.data.table import Table
from dedl.data.timeline import TimeAxis
from dedl.data.wanted import Wanted

_SENTINELS = (-999, -9999, -99999)


def find_slips(
    table: Table,
    roles: Roles,
    wanted: Wanted,
    records: Records,
    axis: TimeAxis,
    experiments: Sequence[Series],
    remarks: Remarks,
) -> None:
    if roles.ignored:
        remarks.notes.append(f"Ignored columns: {', '.join(map(table.title, roles.ignored))}.")
    seen = {name for name, part in records.measured.items() if len(part.rows)}
    used = seen.union(*[wanted.uses.get(name, ()) for name in seen])
    if unseen := [name for name in wanted.states or experiments[0].names if name not in used]:
        remarks.notes.append(f"Unobserved states: {', '.join(unseen)}.")
    remarks.notes.extend(
        f"Took {code} in {name} as a measurement; if it marks a missing one, empty the cell."
        for name, part in records.measured.items()
        for code in _SENTINELS
        if np.any(part.values == code)
    )
