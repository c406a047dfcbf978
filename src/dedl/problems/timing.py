"""When an experiment starts, and what is doubtful about the times of its doses."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice, takewhile

import numpy as np
import sympy

from dedl.data.series import Series
from dedl.errors import InputError, listed
from dedl.models.dosing import Manner, columns_in
from dedl.models.model import Model
from dedl.models.parts import STEADY
from dedl.problems.regimen import dose_rows, is_own_time, own_manner, value_in, written_out


def start_time(model: Model, series: Series) -> float:
    """The start of its first period, or else the model's t0, or else its first row or dose."""
    if starts := [period.start for period in series.periods if np.isfinite(period.start)]:
        return float(starts[0])
    if model.t0 is not None:
        return model.t0
    first = min([series.times[0], *dose_times(model, series)])
    return float(first) if np.isfinite(first) else 0.0


def start_doubt(model: Model, series: Series) -> str | None:
    """A warning if a dose falls on the first row only because nothing says when it is given."""
    untimed = [
        dose for dose in model.doses if dose.at is None and not columns_in(model, dose.amount)
    ]
    first = start_time(model, series)
    if not untimed or model.t0 is not None or series.periods or first == 0:
        return None
    return (
        f"The dose into {untimed[0].into} was given at t = {first:g}, the first row, since it has "
        f"no 'at' and the model no t0. Add 't0: 0', or 't0: {first:g}' if that is right."
    )


def uneven_start_doubts(
    model: Model, experiments: Sequence[Series], starts: Sequence[float]
) -> list[str]:
    """A warning if subjects share an initial value, and only a first sample says when it holds."""
    unknown = {model.names[name] for name in model.ranges}
    computed = (x for x in model.initial.values() if isinstance(x, str) and x != STEADY)
    if not model.varies or not (
        model.free_states or any(written_out(model, x).free_symbols & unknown for x in computed)
    ):
        return []
    earliest = min(starts)
    late = [
        f"{series.label or 'the new one'} (t = {start:g})"
        for series, start in zip(experiments, starts, strict=True)
        if start > earliest and not series.doses and np.isfinite(series.values[0]).any()
    ]
    return [
        f"The model has no t0, so each subject starts at its own first row: the earliest at t = "
        f"{earliest:g}, but not {listed(late, 3)}. If their initial values hold at one time, the "
        "results are wrong: add 't0: 0', or that time, and fit again. If not, count each one's "
        "time from its own start."
    ] * bool(late)


def dose_times(model: Model, series: Series) -> list[float]:
    """The earliest time of each kind of dose. One that is estimated may be at an end of a range."""
    times = [] if series.doses is None else series.doses.times[:1].tolist()
    for dose in model.doses:
        if dose.at is not None and not columns_in(model, dose.amount):
            times += _at_ends(model, dose.at, {**series.conditions})
    if any(dose.at and not dose.amount_shortens for dose in model.doses):
        row = next((row for row in dose_rows(model, series) if row.given), None)
        for entry, _ in row.given if row else ():
            assert row is not None
            lags = _lags(
                model, model.doses[entry].at, row.time, {**series.conditions, **row.values}
            )
            times += [row.time + lag for lag in lags]
    return times


def refuse_early_doses(model: Model, series: Series, start: float) -> None:
    if (first := min(dose_times(model, series), default=start)) < start:
        raise InputError(
            f"a dose may come at t = {first:g}, before the model starts at t0 = {start:g}. "
            "Set t0 to that time or an earlier one."
        )


def _at_ends(model: Model, text: str, known: dict[str, float]) -> list[float]:
    ends = ({name: ends[end] for name, ends in model.ranges.items()} for end in (0, 1))
    found = (value_in(model, text, values | known) for values in ends)
    return [value for value in found if value is not None and np.isfinite(value)]


def _lags(model: Model, at: str | None, time: float, known: dict[str, float]) -> list[float]:
    if at is None:
        return []
    return [x - time * is_own_time(model, at) for x in _at_ends(model, at, known | {"t": time})]


def dose_doubts(model: Model, experiments: Sequence[Series]) -> list[str]:
    stalled = (doubt for series in experiments for doubt in _stalled_infusions(model, series))
    return [*islice(stalled, 1), *_steady_dose_doubts(model, experiments)]


def _stalled_infusions(model: Model, series: Series) -> Iterator[str]:
    """A rate of 0 may mark a control, or as in NONMEM a bolus."""
    for dose in model.doses:
        text, stalled = (dose.rate, 0) if dose.over is None else (dose.over, np.inf)
        if (
            text is not None
            and not columns_in(model, dose.amount)
            and value_in(model, text, series.conditions) == stalled
            and value_in(model, dose.amount, series.conditions) != 0
        ):
            where = f" in '{series.label}'" if series.label else ""
            yield (
                f"The infusion into {dose.into} has a rate of 0{where}, so nothing was given. For "
                "a bolus there, give it an 'over' that is 0; for no dose, an amount that is 0."
            )


def _steady_dose_doubts(model: Model, experiments: Iterable[Series]) -> list[str]:
    """Warnings where NONMEM's rule for a steady state gives something else than one."""
    steady = [(x, x.doses.steady) for x in experiments if x.doses and x.doses.steady.any()]
    if not steady:
        return []
    doubts = next(([doubt] for series, _ in steady for doubt in _long_lags(model, series)), [])
    if any(
        model.names["t"] in written_out(model, x).free_symbols for x in model.equations.values()
    ):
        doubts.append(
            "The equations use t, which stood still at the time of a row with SS while its steady "
            "state was found. If they change within a dosing interval, write the doses with ADDL."
        )
    if any((codes == 2).any() for _, codes in steady) and not _is_linear(model):
        doubts.append(
            "SS 2 adds one steady state to another, as in NONMEM, which is right only for linear "
            "equations with no source of their own. These are not. Write the doses with ADDL."
        )
    return doubts


def _long_lags(model: Model, series: Series) -> Iterator[str]:
    for row in dose_rows(model, series):
        for entry, _ in row.given if row.steady and row.interval else ():
            at, known = model.doses[entry].at, {**series.conditions, **row.values}
            if (lag := max(_lags(model, at, row.time, known), default=0)) > row.interval:
                whose = f" of '{series.label}'" if series.label else ""
                yield (
                    f"The lag of the dose with SS at t = {row.time:g}{whose} can be {lag:g}, "
                    f"beyond its II of {row.interval:g}. NONMEM's rule, which is followed, then "
                    f"solves backward: until t = {row.time + lag - row.interval:g} the values are "
                    "no steady state, and may be negative. Keep the lag below II, or write the "
                    "doses with ADDL."
                )


def _is_linear(model: Model) -> bool:
    """Whether the rates are sums of states, each times a constant."""
    states = {model.names[state] for state in model.states}
    for text in model.equations.values():
        rate = written_out(model, text)
        used = rate.free_symbols & states
        if any(rate.diff(x).free_symbols & states for x in used):
            return False
        if not rate.xreplace(dict.fromkeys(used, rate * 0)).is_zero:
            return False
    return True


def changed_at_start(model: Model, series: Series, row: int) -> set[str]:
    """What doses and events have changed by the time of a `row` that is taken at the start."""
    time, early = series.times[row], 0 if series.early is None else int(series.early[row])
    rows = [*takewhile(lambda each: each.time <= time, dose_rows(model, series))]
    rows = rows[: early - 1] if early else rows
    if any(each.steady for each in rows):
        return {*model.states}
    changed = {name for event in model.events if event.at_start for name in event.set}
    for each in rows:
        for dose in (model.doses[i] for i, manner in each.given if manner is Manner.INSTANT):
            lags = _lags(model, dose.at, each.time, {**series.conditions, **each.values})
            if dose.at is None or (lags and not any(lags)):
                changed.add(dose.into)
    for dose in () if early else model.doses:
        if (
            not columns_in(model, dose.amount)
            and own_manner(model, dose, series) is Manner.INSTANT
            and (dose.at is None or value_in(model, dose.at, series.conditions) == time)
            and value_in(model, dose.amount, series.conditions) != 0
        ):
            changed.add(dose.into)
    return changed


def starts_at_zero(
    model: Model, series: Series, output: str, changed: Collection[str] = ()
) -> bool:
    """Whether it is 0 at the start, whatever the unknowns are, and what has since `changed`."""
    given = {**model.initial, **series.conditions}
    known = {
        model.names[name]: written_out(model, value)
        for name, value in given.items()
        if not isinstance(value, tuple) and value != STEADY and name in model.names
    }
    value = written_out(model, output)
    value = value.xreplace({model.names[name]: sympy.Dummy() for name in changed})
    for _ in range(3):  # an initial value may use others
        value = value.xreplace(known)
    return bool(value.is_Number and value.is_zero)
