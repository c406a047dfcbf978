"""One fitted experiment as a model that needs no data: its doses and periods become events."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from dedl.data.series import Series
from dedl.errors import InputError, suggest
from dedl.escape import printable
from dedl.models.compiled.switches import with_sign
from dedl.models.functions import maximum, power
from dedl.models.inputs import Inputs
from dedl.models.model import Model
from dedl.models.parts import Event
from dedl.models.sbml.terms import grouped
from dedl.models.scope import Scope
from dedl.problems.outcome import Outcome
from dedl.results.export.delays import without_delays
from dedl.results.export.doses import DoseEvents
from dedl.results.export.networks import as_equations
from dedl.results.export.ordering import in_order
from dedl.results.export.reference import AGREEMENT, Reference, reference_of
from dedl.solvers.forecast import forecast
from dedl.solvers.solution import Solution, at_times


@dataclass(frozen=True)
class Standalone:
    model: Model  # every constant is a condition, and all have an entry in `initial`
    t0: float
    inputs: Inputs | None  # in the order of the model's
    shown: Mapping[str, str]  # the user's name, where the model has another
    remarks: tuple[str, ...]  # what whoever uses the file must know
    reference: Reference
    is_ordered: bool = False  # events of one instant may depend on their order

    def written(self, expression: sympy.Expr) -> sympy.Expr:
        """As our solver reads it: u/abs(u) is a switch, and the base of a root ends at zero."""
        model = self.model
        known: dict[Any, Any] = {model.names[k]: model.initial[k] for k in model.conditions}

        def is_root(part: Any) -> bool:
            if not (part.is_Pow or part.func is power):
                return False
            base, exponent = part.args[0], known.get(part.args[1], part.args[1])
            is_fraction = isinstance(exponent, float | sympy.Number) and float(exponent) % 1 > 0
            return is_fraction and exponent > 0 and not base.free_symbols <= known.keys()

        signed = expression.replace(lambda x: x.is_Mul, lambda x: with_sign(x) or x)
        return signed.replace(is_root, lambda x: x.func(maximum(x.args[0], 0), x.args[1]))


def standalone(outcome: Outcome, experiments: tuple[Series, ...], label: str | None) -> Standalone:
    run, remarks = _chosen(experiments, label)
    series, fitted = experiments[run], outcome.runs[run]
    model, shown = as_equations(outcome.dynamics, outcome.theta)
    if outcome.sampling:
        remarks.append("The values are from the middle of a posterior, and no best fit.")
    if outcome.task == "discover":
        remarks.append("The field was learned from data, and holds only among states like those.")
    theta = outcome.theta if fitted.theta is None else fitted.theta
    values = dict(zip(model.ranges, theta.tolist(), strict=False))  # a network has no ranges
    values |= {x: float(fitted.initial[model.states.index(x)]) for x in model.free_states}
    model, series, said = without_delays(model, series, values)
    remarks += said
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
    dosing = DoseEvents(model, series, fitted.t0, values, initial)
    remarks += dosing.remarks
    set_first = {*model.inputs, *(name for x in (*timed, *dosing.events) for name in x.set)}
    own_events, order_matters = in_order(model, events, set_first)
    initial |= dosing.counters | _even_covariates(series)
    observables = _computable(model, initial, model.observables)
    if lost := [name for name in model.observables if name not in observables]:
        remarks.append(f"Left out, as they look back or vary by row: {', '.join(lost)}.")
    for name, named in model.labels.items():
        codes = [f"{code} for '{label}'" for code, label in enumerate(named, 1)]
        remarks += [f"{name} is {', '.join(codes)}, and 0 for any other label."] * bool(codes)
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
        events=(*timed, *dosing.events, *own_events, *dosing.last),
        observables=observables,
        labels=model.labels,
    )
    inputs = series.inputs and replace(series.inputs.held_onward(), names=model.inputs)
    reference = reference_of(whole, fitted.t0, series.times, inputs)
    if whole.events:
        remarks += _unlike_the_fit(outcome, experiments[run], run, reference)
    is_ordered = order_matters or dosing.is_ordered or bool(timed and events)
    return Standalone(
        whole, fitted.t0, inputs, shown, tuple(map(printable, remarks)), reference, is_ordered
    )


def _unlike_the_fit(outcome: Outcome, series: Series, run: int, reference: Reference) -> list[str]:
    """Events cannot always stand for doses, as when several things happen at one instant."""
    states = outcome.dynamics.states
    fitted = forecast(outcome, reference.times, series, run=run, band=False, columns=states).states
    exported = reference.outputs[:, : len(states)]
    agrees = np.isclose(exported, fitted, 1e-9, AGREEMENT * reference.sizes, equal_nan=True)
    return [
        f"This file's solution differs from the fit's at t = {time:g}, so it cannot be relied on. "
        "Use dedl predict."
        for time in reference.times[~agrees.all(axis=1)][:1]
    ]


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


def _computable(model: Model, known: Mapping[str, Any], texts: Mapping[str, str]) -> dict[str, str]:
    """Those of `texts` that need no data and no past."""
    scope, available = Scope(model), {"t", *known, *model.inputs}
    return {name: text for name, text in texts.items() if scope.uses(text) <= available}
