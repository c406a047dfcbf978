"""A model file with the values to simulate it with."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from dedl.arrays import Array
from dedl.data.dataset import Dataset
from dedl.data.labels import set_codes, set_labels
from dedl.data.plausibility import YEARS_FROM, late_start_remedy
from dedl.data.series import Series
from dedl.data.wanted import Wanted
from dedl.errors import InputError, listed
from dedl.models.file import read_model
from dedl.models.labels import key_of, owner_of
from dedl.models.learning import refuse_unknown_functions
from dedl.models.model import Model
from dedl.models.variability import split_spreads
from dedl.problems.timing import dose_doubts, start_doubt
from dedl.results.times import blow_up_warning, checked_values
from dedl.solvers.solution import steady_state_doubt
from dedl.solvers.verification import verified_solution
from dedl.text import placed


class TrueValues:
    """What --set gives comes before the table, and that before the file's `values`."""

    def __init__(self, source: str | Path, values: Mapping[str, float | str]) -> None:
        self.source, self.file = source, (file := read_model(source))
        with placed(source):
            refuse_unknown_functions(model := file.model)
        stated = Wanted.of(model)
        values, spreads = split_spreads(values, model.spread_names)
        self.labels, numbers = set_labels(values, stated)
        names = [*model.parameters, *model.conditions, *model.states]
        names += [key for key in numbers if owner_of(key) in model.groups]
        self.given = checked_values("--set", numbers, names) | set_codes(self.labels, stated)
        # A value for all the groups replaces those that the file gives to some.
        self.values = {k: x for k, x in file.values.items() if owner_of(k) not in self.given}
        self.values |= self.given | spreads
        self.notes = [
            f"{name} = '{label}' is none of {listed(stated.labels[name])}."
            for name, label in self.labels.items()
            if stated.labels.get(name) and not self.given[name]
        ]
        self._unused = {key for key in self.given if owner_of(key)}
        self._system = cache(self._read)
        self.system = self._system()

    def _read(self, *own: tuple[str, float]) -> Model:
        """What varies stays unknown."""
        known = {
            k: x for k, x in (self.values | dict(own)).items() if k not in self.file.model.varies
        }
        system = read_model(self.source, known).model
        starts = {state: known[state] for state in system.states if state in known}
        return replace(system, initial={**system.initial, **starts}) if starts else system

    def check_doses(self, schedule: Dataset) -> None:
        if self.system.dose_columns and not any(series.doses for series in schedule.experiments):
            raise InputError(
                f"{self.source} takes doses from {', '.join(self.system.dose_columns)}. Give "
                "--times a data file with a row for each dose and each time to solve at."
            )

    def of(self, read: Series) -> tuple[Model, Series, list[float]]:
        """The model of one experiment; that with all its conditions; and the typical values."""
        labels = {**read.labels, **self.labels}
        chosen = _of_the_groups(self.file.model, self.values, labels)
        self._unused -= chosen.keys()
        own = {str(owner_of(key)): value for key, value in chosen.items()}
        system, known = (
            self._system(*own.items()),
            {**self.file.values, **read.conditions, **self.given},
        )
        conditions = {name: known[name] for name in system.conditions if name in known}
        series = replace(read, conditions=conditions, labels=labels)
        ranges = {**system.parameters, **system.initial}
        values = {k: x[0] for k, x in ranges.items() if isinstance(x, tuple) and x[0] == x[1]}
        values |= {k: x for k, x in (self.values | own).items() if k in system.varies}
        with placed(self.source):
            _check_complete(system, series, values)
        return system, series, [values[name] for name in (*system.ranges, *system.free_states)]

    def doubts(self, schedule: Dataset) -> Iterator[str]:
        """Once all its experiments have been through `of`."""
        if unused := sorted(self._unused):
            yield f"{listed(unused)} was not used, since no row of --times has that label."
        system, firsts = self.system, (series.times[0] for series in schedule.experiments)
        late = next((first for first in firsts if 0 < first < YEARS_FROM), None)
        if late and system.t0 is None and not system.doses and Wanted.of(system).known_starts:
            yield (
                f"The initial values were applied at t = {late:g}, the first of the times, since "
                f"the model has no t0. {late_start_remedy(late)}"
            )


def checked_solution(
    system: Model, series: Series, unknowns: Sequence[float]
) -> tuple[Array, list[str]]:
    """The outputs (T, n), and all doubts about them."""
    solved, doubt = verified_solution(system, series, unknowns)
    solved[np.isinf(solved)] = np.nan
    doubts = [start_doubt(system, series)]
    if not np.isnan(solved).all():
        doubts.append(steady_state_doubt(system, series, unknowns))
    doubts.append(doubt or blow_up_warning(series.times, solved, system.outputs))
    return solved, [*filter(None, doubts), *dose_doubts(system, [series])]


def _of_the_groups(
    model: Model, values: Mapping[str, float], labels: Mapping[str, str]
) -> dict[str, float]:
    """Those of `values` that are like r[wt], and belong to an experiment with these labels."""
    return {
        key: value
        for key, value in values.items()
        if (column := model.groups.get(owner_of(key) or "")) in labels
        and key_of(key.partition("[")[2][:-1]) == key_of(labels[str(column)])
    }


def _check_complete(model: Model, series: Series, typical: Collection[str]) -> None:
    lacking = [c for c in model.conditions if c not in series.conditions and c not in model.initial]
    if unset := [x for x in (*model.ranges, *lacking, *model.free_states) if x not in typical]:
        raise InputError(
            f"to simulate, {', '.join(unset)} must have a value. Give "
            f"--set {','.join(f'{name}=...' for name in unset)}."
            + "".join(
                f" For one {model.groups[x]} alone, set {x}[LABEL]."
                for x in unset
                if x in model.groups
            )
        )
    if model.inputs and series.inputs is None:
        raise InputError(
            f"it is driven by {', '.join(model.inputs)}. Give --times a data file with a column "
            "for each input."
        )
