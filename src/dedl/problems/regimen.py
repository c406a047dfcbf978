"""The doses of one experiment: which of the model's entries each row gives, and in what manner."""

import math
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, replace

import sympy

from dedl.data.series import DoseRows, Series
from dedl.errors import InputError
from dedl.models.dosing import Manner, columns_in, own_manners, routes_of, terms_of
from dedl.models.expression import tokens
from dedl.models.folding import number
from dedl.models.labels import coded
from dedl.models.model import Model
from dedl.models.parts import Dose

_BY_RATE = {0: Manner.INSTANT, -1: Manner.MODEL_RATE, -2: Manner.MODEL_LENGTH}


@dataclass(frozen=True, slots=True)
class DoseRow:
    """One of `DoseRows`, with what the model makes of it."""

    time: float
    values: Mapping[str, float]  # of the dose columns, and then of the inputs
    duration: float
    given: list[tuple[int, Manner]]  # each by its place in the model's doses
    resets: bool  # all states, first
    empties: str | None  # this state
    steady: int
    interval: float


def dose_rows(model: Model, series: Series) -> Iterator[DoseRow]:
    if (rows := series.doses) is None:
        return
    unknown = [math.nan] * len(rows.times)
    columns = {
        x: rows.columns[x].tolist() if x in rows.columns else unknown for x in model.dose_columns
    }
    if model.inputs and series.inputs:
        columns |= zip(series.inputs.names, series.inputs(rows.times).T.tolist(), strict=True)
    for k, time in enumerate(rows.times.tolist()):
        values = {x: columns.get(x, unknown)[k] for x in (*model.dose_columns, *model.inputs)}
        place, steady = int(rows.compartments[k]), int(rows.steady[k])
        yield DoseRow(
            time,
            values,
            float(rows.durations[k]),
            _given(model, rows, k, {**series.conditions, **values}),
            bool(rows.resets[k]) or steady == 1,
            model.states[-1 - place] if place < 0 else None,
            steady,
            float(rows.intervals[k]),
        )


def _given(
    model: Model, rows: DoseRows, k: int, values: Mapping[str, float]
) -> list[tuple[int, Manner]]:
    place, route, found = int(rows.compartments[k]), routes_of(model)[rows.routes[k]], []
    filled = [
        (i, dose)
        for i, dose in enumerate(model.doses)
        if any(abs(values[name]) > 0 for name in columns_in(model, dose.amount))
    ]
    for i, dose in filled:
        if dose.route != route or (place and model.states.index(dose.into) != place - 1):
            continue
        for name in columns_in(model, dose.amount, dose.fraction, dose.at, dose.every):
            if math.isnan(values[name]):
                raise InputError(
                    f"the dose at t = {rows.times[k]:g} has no value of {name}. Fill that cell."
                )
        found.append((i, _manner(model, dose, rows, k, values)))
    if filled and not found:
        raise InputError(
            f"the dose at t = {rows.times[k]:g} goes to compartment {place}, counted along the "
            f"equations, but the model takes it into {', '.join(d.into for _, d in filled)}. "
            "Reorder the equations to match, or add an entry under doses."
        )
    return found


def _manner(
    model: Model, dose: Dose, rows: DoseRows, k: int, values: Mapping[str, float]
) -> Manner:
    if rows.durations[k] > 0:
        return Manner.TABLE_RATE if rows.rates[k] > 0 else Manner.TABLE_LENGTH
    possible = own_manners(dose)
    manner = _BY_RATE.get(rows.rates[k], possible[0])
    if manner not in possible:  # the row's RATE is for another part of a split dose
        return possible[0]
    text = {Manner.MODEL_LENGTH: dose.over, Manner.MODEL_RATE: dose.rate}.get(manner)
    if text is None or _is_empty(model, dose, manner, values):
        return Manner.INSTANT
    if not (columns := columns_in(model, text)):
        return Manner.INSTANT if value_in(model, text, values) in (0, math.inf) else manner
    size = 0.0 if any(math.isnan(values[x]) for x in columns) else value_in(model, text, values)
    if size is not None and (size < 0 or (not size and rows.rates[k] < 0)):
        raise InputError(
            f"the infusion at t = {rows.times[k]:g} needs a positive {text}. Correct its row."
        )
    return manner if size is None or 0 < size < math.inf else Manner.INSTANT


def own_manner(model: Model, dose: Dose, series: Series) -> Manner:
    """Of a dose that needs no table. An infusion with no length is a bolus, as in a table's row."""
    manner = own_manners(dose)[0]
    is_sudden = dose.over is not None and value_in(model, dose.over, series.conditions) == 0
    is_empty = _is_empty(model, dose, manner, series.conditions)
    return Manner.INSTANT if is_sudden or is_empty else manner


def _is_empty(model: Model, dose: Dose, manner: Manner, values: Mapping[str, float]) -> bool:
    """A placebo at a given rate has no length to divide its amount by."""
    if manner is Manner.INSTANT or dose.amount in model.dose_columns:
        return False
    if manner is Manner.MODEL_LENGTH and dose.over is not None:
        length = value_in(model, dose.over, values)
        if length is None or math.isfinite(length):
            return False
    return value_in(model, dose.amount, values) == 0


def is_own_time(model: Model, at: str | None) -> bool:
    """Whether the `at` of a table's dose is its time, and no delay after its row."""
    return at is not None and model.names["t"] in written_out(model, at).free_symbols


def written_out(model: Model, text: str | float | sympy.Expr) -> sympy.Expr:
    """With no definitions left in it."""
    expression = text if isinstance(text, sympy.Expr) else model.parse(text)
    while used := expression.free_symbols & model.definitions.keys():
        expression = expression.xreplace({symbol: model.definitions[symbol] for symbol in used})
    return expression


def with_defaults(model: Model, expression: sympy.Expr, given: Container[str]) -> sympy.Expr:
    """With its entry under `initial` in place of each condition that is not `given`."""
    usual = {model.names[x]: x for x in model.conditions if x in model.initial and x not in given}
    changing = {model.names[x] for x in ("t", *model.inputs)}  # a default takes these at the start
    while True:
        used = expression.free_symbols & usual.keys()
        found = {x: written_out(model, model.initial[usual[x]]) for x in used}
        if not (found := {x: v for x, v in found.items() if changing.isdisjoint(v.free_symbols)}):
            return expression
        expression = expression.xreplace(found)


def value_in(model: Model, text: str, values: Mapping[str, float]) -> float | None:
    """As `value_of`, in an experiment whose conditions are all among the `values`, or usual."""
    if text in model.ranges:
        return values.get(text)
    return _value(model, with_defaults(model, written_out(model, text), values), values)


def value_of(model: Model, text: str, values: Mapping[str, float]) -> float | None:
    """None if `values` do not settle it, and infinite if it has no value there."""
    return _value(model, written_out(model, text), values)


def _value(model: Model, expression: sympy.Expr, values: Mapping[str, float]) -> float | None:
    used = expression.free_symbols
    known = {model.names[k]: x for k, x in values.items() if model.names.get(k) in used}
    if not all(map(math.isfinite, known.values())):
        return None
    try:
        found = expression.xreplace({symbol: number(float(x)) for symbol, x in known.items()})
        return float(found) if found.is_number else None
    except (ArithmeticError, TypeError):
        return math.inf


@dataclass(frozen=True, slots=True)
class Planned:
    """A dose that needs no table: `at` is a delay after `time`, and `amount` all that enters."""

    dose: Dose
    time: float
    row: DoseRow | None = None
    until: float = math.inf  # the next reset, which cancels what is left of it


def planned_doses(model: Model, series: Series, origin: float) -> list[Planned]:
    """Those of the table in its order, and then the model's own, which count from `origin`."""
    found, until = [], math.inf
    for row in reversed(list(dose_rows(model, series))):
        for i, manner in reversed(row.given):
            dose = model.doses[i]
            time = 0.0 if is_own_time(model, dose.at) else row.time
            values = {**row.values, "t": row.time}
            found.append(
                Planned(_plain(model, dose, manner, values, row.duration), time, row, until)
            )
        until = row.time if row.resets else until
    return found[::-1] + [
        Planned(
            _plain(model, dose, own_manner(model, dose, series), {}, 0), 0.0 if dose.at else origin
        )
        for dose in model.doses
        if not columns_in(model, dose.amount)
    ]


def _plain(
    model: Model, dose: Dose, manner: Manner, values: Mapping[str, float], duration: float
) -> Dose:
    def filled(text: str) -> str:
        text = coded(text, model.labels)
        words = [word for _, word in tokens(text)]
        for i, word in enumerate(words):
            if word in values:
                words[i] = f"({values[word]!r})"
            elif word in model.define and values:
                inner = filled(model.define[word])
                words[i] = word if inner == model.define[word] else f"({inner})"
        return text if words == [word for _, word in tokens(text)] else " ".join(words)

    terms = terms_of(model, dose, manner)
    share = "" if terms.fraction == "1" else f"({terms.fraction})*"
    over = f"{share * terms.keeps_rate}({terms.length or repr(duration)})"
    return replace(
        Dose(dose.into, filled(f"{share}({terms.whole})"), count=dose.count),
        at=dose.at and filled(dose.at),
        over=None if manner is Manner.INSTANT else filled(over),
        every=dose.every and filled(dose.every),
    )
