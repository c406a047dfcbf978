"""One fitted experiment as a model that needs no data: its doses and periods become events."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dedl.data.series import Series
from dedl.errors import InputError, suggest
from dedl.escape import printable
from dedl.models.expression import names_in, tokens
from dedl.models.inputs import Inputs
from dedl.models.model import Model
from dedl.models.parts import Dose, Event
from dedl.models.sbml.terms import Writer, grouped
from dedl.models.scope import Scope
from dedl.problems.outcome import Outcome
from dedl.results.export.networks import as_equations
from dedl.solvers.solution import Solution, at_times


@dataclass(frozen=True)
class Standalone:
    model: Model  # every constant is a condition, and all have an entry in `initial`
    t0: float
    inputs: Inputs | None  # in the order of the model's
    shown: Mapping[str, str]  # the user's name, where the model has another
    remarks: tuple[str, ...]  # what whoever uses the file must know
    is_ordered: bool = False  # events of one instant may depend on their order


def standalone(outcome: Outcome, experiments: tuple[Series, ...], label: str | None) -> Standalone:
    run, remarks = _chosen(experiments, label)
    series, fitted, shown = experiments[run], outcome.runs[run], dict[str, str]()
    if isinstance(outcome.dynamics, Model):
        model = outcome.dynamics
    else:
        model, shown = as_equations(outcome.dynamics, outcome.theta)
    if outcome.task == "discover":
        remarks.append("The field was learned from data, and holds only among states like those.")
    theta = outcome.theta if fitted.theta is None else fitted.theta
    values = dict(zip(model.ranges, theta.tolist(), strict=False))  # a network has no ranges
    values |= {x: float(fitted.initial[model.states.index(x)]) for x in model.free_states}
    initial = {**model.parameters, **model.initial, **values, **series.conditions}
    initial |= series.periods[0].changes if series.periods else {}
    events, later = model.events, series.periods[1:]
    if model.steady_states or (series.periods and np.isinf(series.periods[0].start)):
        initial |= _settled(model, series, fitted.t0, values)
        events = tuple(replace(event, at_start=False) for event in events)
        later = tuple(period for period in later if period.start > fitted.t0)
        remarks.append("It starts from the fitted steady state, which other parameters would move.")
    timed = [
        Event(f"t >= {period.start!r}", {k: grouped(v) for k, v in period.changes.items()})
        for period in later
        if period.changes
    ]
    dosing = _Dosing(model, series, fitted.t0)
    initial |= dosing.counters | _even_covariates(series)
    observables = _computable(model, initial)
    if lost := [name for name in model.observables if name not in observables]:
        remarks.append(f"Left out, as they look back or vary by row: {', '.join(lost)}.")
    if fitted.t0:
        remarks.append(f"The initial values hold at t = {fitted.t0:.15g}. Start to simulate there.")
    if series.inputs:
        remarks.append(f"The measured {', '.join(series.inputs.names)} is part of the file.")
    if not outcome.converged:
        remarks.append("The fit did not converge, so these values may not be the best.")
    whole = Model(
        {x: " + ".join([grouped(f), *dosing.infusions[x]]) for x, f in model.equations.items()},
        initial=initial,
        inputs=model.inputs,
        define=_computable(model, initial, model.define),
        conditions=tuple(name for name in initial if name not in model.equations),
        events=(*timed, *dosing.events, *events),
        observables=observables,
    )
    remarks = [printable(remark) for remark in remarks]
    return Standalone(
        whole, fitted.t0, series.inputs, shown, tuple(remarks), bool(timed and events)
    )


def _chosen(experiments: tuple[Series, ...], label: str | None) -> tuple[int, list[str]]:
    labels = [series.label for series in experiments]
    if label is not None and label not in labels:
        remedy = suggest(label, labels) if labels[1:] else "It has only one."
        raise InputError(f"the fit has no experiment '{label}'. {remedy}")
    run = 0 if label is None else labels.index(label)
    remark = f"This is the experiment '{labels[run]}', one of {len(labels)}; --experiment chooses."
    return run, [remark] if labels[1:] else []


def _settled(
    model: Model, series: Series, t0: float, values: Mapping[str, float]
) -> dict[str, Any]:
    """The states and conditions at `t0`, before any dose."""
    names = [*model.states, *model.conditions]
    undosed = at_times(replace(series, doses=None), np.array([t0]))
    solution = Solution(replace(model, doses=()), undosed, names, origin=t0)
    found = solution([values[name] for name in (*model.ranges, *model.free_states)])[0]
    if not np.isfinite(found).all():
        raise InputError("the fit reaches no steady state to start from, so it cannot be exported.")
    return dict(zip(names, found.tolist(), strict=True))


def _even_covariates(series: Series) -> dict[str, Any]:
    """Those that have one value throughout the experiment."""
    distinct = {k: {x for x in values if x == x} for k, values in series.covariates.items()}
    return {name: next(iter(values)) for name, values in distinct.items() if len(values) == 1}


def _computable(
    model: Model, known: Mapping[str, Any], texts: Mapping[str, str] | None = None
) -> dict[str, str]:
    """Of `texts`, by default the observables, those that need no data and no past."""
    scope, available = Scope(model), {"t", *known, *model.inputs}
    texts = model.observables if texts is None else texts
    return {name: text for name, text in texts.items() if scope.uses(text) <= available}


class _Dosing:
    """A counter for each series of doses lets one event give them all."""

    def __init__(self, model: Model, series: Series, t0: float) -> None:
        self.writer = Writer(model.names)
        self.events: list[Event] = []
        self.counters: dict[str, float] = {}
        self.infusions: dict[str, list[str]] = {name: [] for name in model.states}
        for dose in model.doses:
            for each in _without_columns(dose, model, series, t0):
                self._add(each)

    def _add(self, dose: Dose) -> None:
        assert dose.at is not None
        if dose.over is None:
            self._repeated(dose, dose.at, {dose.into: f"{dose.into} + {grouped(dose.amount)}"})
            return
        running, end = self._counter("infusions"), f"{grouped(dose.at)} + {grouped(dose.over)}"
        self._repeated(dose, dose.at, {running: f"{running} + 1"})
        self._repeated(dose, end, {running: f"{running} - 1"})
        self.infusions[dose.into].append(f"{running}*{grouped(dose.amount)}/{grouped(dose.over)}")

    def _repeated(self, dose: Dose, at: str, changes: dict[str, str]) -> None:
        when = f"t >= {grouped(at)}"
        if dose.every and dose.count > 1:
            given = self._counter("given")
            when += f" + {given}*{grouped(dose.every)} and {given} < {dose.count}"
            changes[given] = f"{given} + 1"
        self.events.append(Event(when, changes, at_start=True, sees_earlier=True))

    def _counter(self, stem: str) -> str:
        name = self.writer.fresh(f"{stem}{len(self.counters) + 1}")
        self.counters[name] = 0.0
        return name


def _without_columns(dose: Dose, model: Model, series: Series, t0: float) -> Iterator[Dose]:
    """The dose with a time, or one for each row of the table that gives it."""
    columns, rows = [x for x in names_in(dose.amount) if x in model.dose_columns], series.doses
    if not columns:
        yield replace(dose, at=dose.at or repr(float(t0)))
        return
    for k in range(len(rows.times) if rows else 0):
        assert rows is not None
        cells = {name: float(column[k]) for name, column in rows.columns.items()}
        cells["t"], place = float(rows.times[k]), int(rows.compartments[k])
        is_given = np.nan_to_num([cells.get(name, 0) for name in columns]).any()
        if not is_given or (place and model.states[place - 1] != dose.into):
            continue
        at = dose.at if dose.at and "t" in names_in(dose.at) else f"t + ({dose.at or 0})"
        over = dose.over
        if rows.durations[k] > 0:
            over = repr(float(rows.durations[k]))
        elif not all(cells.get(name, 1) > 0 for name in names_in(over or "") if name != "t"):
            over = None
        texts = {"amount": dose.amount, "at": at, "over": over, "every": dose.every}
        filled: dict[str, Any] = {key: text and _filled(text, cells) for key, text in texts.items()}
        yield replace(dose, **filled)


def _filled(text: str, cells: Mapping[str, float]) -> str:
    return " ".join(grouped(cells[word]) if word in cells else word for _, word in tokens(text))
