"""A finished reading, for the checks that look back over it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dedl.arrays import Array
from dedl.data.assembly import Records
from dedl.data.evidence import Evidence
from dedl.data.reading import Reading
from dedl.data.roles import Roles
from dedl.data.series import Series
from dedl.data.table import Table
from dedl.data.timeline import TimeAxis
from dedl.data.wanted import Wanted

MOST_UNUSED = 200  # columns that are looked into


@dataclass(frozen=True)
class Scene:
    table: Table
    roles: Roles
    reading: Reading
    wanted: Wanted
    records: Records
    axis: TimeAxis
    experiments: Sequence[Series]

    @cached_property
    def unused(self) -> list[Evidence]:
        return [self.roles.evidence[i] for i in self.roles.ignored[:MOST_UNUSED]]

    @cached_property
    def runs(self) -> Array:
        """Each row's experiment, or -1."""
        runs = np.full(len(self.table), -1)
        for i, group in enumerate(self.records.groups.values()):
            runs[group.rows] = i
        return runs

    @cached_property
    def observed(self) -> set[str]:
        """All that is measured, or that an observable which is measured uses."""
        seen = {name for name, part in self.records.measured.items() if len(part.rows)}
        return seen.union(*[self.wanted.uses.get(name, ()) for name in seen])
