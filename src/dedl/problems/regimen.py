"""The doses of one experiment: which of the model's entries each row gives, and in what manner."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import sympy

from dedl.data.series import DoseRows, Series
from dedl.errors import InputError
from dedl.models.dosing import Manner, columns_in, own_manners, routes_of, terms_of
from dedl.models.expression import names_in, tokens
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
    if text is None or not (columns := columns_in(model, text)):
        return _unless_at_once(model, dose, manner, values)
    size = 0.0 if any(math.isnan(values[x]) for x in columns) else value_of(model, text, values)
    if size is not None and (size < 0 or (not size and rows.rates[k] < 0)):
        raise InputError(
            f"the infusion at t = {rows.times[k]:g} needs a positive {text}. Correct its row."
        )
    return manner if size is None or 0 < size < math.inf else Manner.INSTANT


def own_manner(model: Model, dose: Dose, series: Series) -> Manner:
    """Of a dose that needs no table."""
    return _unless_at_once(model, dose, own_manners(dose)[0], series.conditions)


def _unless_at_once(
    model: Model, dose: Dose, manner: Manner, conditions: Mapping[str, float]
) -> Manner:
    """An infusion to which an experiment gives no length is a bolus, as in a table's row."""
    if manner is not Manner.MODEL_LENGTH or dose.over is None or dose.over in model.ranges:
        return manner
    usual = {k: x for k in model.conditions if isinstance(x := model.initial.get(k), float)}
    return Manner.INSTANT if value_of(model, dose.over, {**usual, **conditions}) == 0 else manner


def written_out(model: Model, text: str | float) -> sympy.Expr:
    """With no definitions left in it."""
    expression = model.parse(text)
    while used := expression.free_symbols & model.definitions.keys():
        expression = expression.xreplace({symbol: model.definitions[symbol] for symbol in used})
    return expression


def value_of(model: Model, text: str, values: Mapping[str, float]) -> float | None:
    """None if `values` do not settle it, and infinite if it has no value there."""
    expression = written_out(model, text)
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
            time = 0.0 if "t" in names_in(dose.at or "") else row.time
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
            elif word in model.define and model.inputs and values:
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
