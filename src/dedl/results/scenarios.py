"""What a table of new times asks of a fit: which experiment it continues, and with what."""

import re
import shlex
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from dedl.data.dataset import Dataset
from dedl.data.headers import flag, loose, split_unit
from dedl.data.reading import Reading
from dedl.data.series import DoseRows, Series
from dedl.data.wanted import Wanted
from dedl.data.words import AMOUNT, says
from dedl.errors import InputError, listed, suggest
from dedl.models.field import Field
from dedl.models.inputs import Inputs
from dedl.models.model import Model
from dedl.problems.outcome import Outcome
from dedl.solvers.solution import at_times

_DOSING = ("ADDL", "II", "SS", "RATE", "DUR", "TINF")
# Of a band, in a table that predict wrote.
_END = re.compile("( observed| subjects)? (lower|upper)$")


def as_the_fit_reads(outcome: Outcome, fitted: Dataset, reading: Reading) -> tuple[Reading, Wanted]:
    if given := fitted.experiments[0].inputs or fitted.experiments[0].occasions:
        reading = replace(reading, interpolate=given.interpolate, hold=reading.hold or given.hold)
    field = outcome.dynamics
    if not isinstance(field, Model):
        return reading, Wanted(field.states, field.inputs)
    labels = {
        name: tuple(dict.fromkeys(series.labels[name] for series in fitted.experiments))
        for name in fitted.experiments[0].labels
    }
    return reading, replace(Wanted.of(field), fitted_labels=labels)


def asked_of(
    schedule: Dataset, wanted: Wanted, conditions: Mapping[str, float], labels: Mapping[str, str]
) -> list[Series]:
    """A table that has the dose columns gives the doses, even if it has none."""
    asked = [
        replace(s, conditions={**s.conditions, **conditions}, labels={**s.labels, **labels})
        for s in schedule.experiments
    ]
    if {column.name for column in schedule.columns}.isdisjoint(wanted.dose_columns):
        return asked
    nothing = np.empty(0)
    none = DoseRows(nothing, dict.fromkeys(wanted.dose_columns, nothing), nothing, np.empty(0, int))
    return [replace(series, doses=series.doses or none) for series in asked]


def column_doubts(
    schedule: Dataset, fitted: Dataset, wanted: Wanted, outcome: Outcome, known: Iterable[str]
) -> Iterator[str]:
    """Warn of each column that may be meant to change the forecast, and cannot.

    `known` are the names that were set otherwise, and the columns that the user ignores.
    """
    idle = {loose(x) for x in (*known, *outcome.outputs, "t", "date", "experiment")}
    idle |= {
        loose(split_unit(x.header)[0]) for x in fitted.columns if x.role in ("measured", "value")
    }
    before = {x.header for x in fitted.columns}
    names = {x.header: split_unit(x.header)[0] for x in schedule.columns if x.role == "ignored"}
    spare = [x for x, name in names.items() if not idle & {loose(x), loose(_END.sub("", name))}]
    found = {*known, *(column.name for column in schedule.columns), *wanted.optional}
    found |= {*schedule.experiments[0].labels}
    sought = dict.fromkeys([*wanted.dose_columns, *wanted.conditions, *wanted.groups])
    absent = [name for name in sought if name not in found]
    if absent and spare:
        yield (
            f"The table has no column for {listed(absent)}, so the fit's own values were used, and "
            f"{listed(spare)} ignored. To use one, give --column "
            f"{shlex.quote(f'{absent[0]}={spare[0]}')}."
        )
    doses = [x for x in spare if says(names[x], AMOUNT) or x.upper() in _DOSING]
    if doses and not wanted.doses:
        yield (
            f"No dose was given for {listed(doses)}, since the fitted model takes none from a "
            "table. Fit one that does, with 'doses: [{into: ..., amount: AMT}]'."
        )
    for header in spare:
        if names[header] in getattr(outcome.dynamics, "parameters", ()):
            yield f"The column '{header}' was not used. To change a parameter, give --set."
        elif not (absent or header in before or (header in doses and not wanted.doses)):
            yield (
                f"The column '{header}' was not used: the model has nothing of that name. If it "
                f"does not matter, give {flag('ignore', header)}."
            )


def can_stand_alone(field: Field, fitted: Dataset, asked: Series, own_start: bool) -> bool:
    """Whether it needs nothing in which the fit's experiments may differ."""
    first, everyone = fitted.experiments[0], fitted.experiments
    if first.inputs and not asked.inputs:
        return False
    if not own_start and len({_history(series, asked) for series in everyone}) > 1:
        return False
    if not isinstance(field, Model):
        return own_start
    own = [*field.per_experiment, *(() if own_start else field.free_states)]
    return not (
        any(field.groups.get(name) not in asked.labels for name in own)
        or (field.t0 is None and not own_start and len({s.times[0] for s in everyone}) > 1)
        or (any(series.doses for series in everyone) and not asked.doses)
        or any(series.periods or series.conditions.keys() - asked.conditions for series in everyone)
    )


def _history(fitted: Series, asked: Series) -> tuple[bytes, ...]:
    """The doses and inputs that `asked` takes over from a fitted experiment, to compare by."""
    arrays = []
    if fitted.doses and asked.doses:
        doses = earlier_doses(fitted.doses, asked)
        arrays += [*doses.codes.values(), *doses.columns.values()]
    if fitted.inputs and asked.inputs:
        earlier = fitted.inputs.times < asked.inputs.times[0]
        arrays += [fitted.inputs.times[earlier], fitted.inputs.values[earlier]]
    return tuple(each.tobytes() for each in arrays if each.size)


def paired(
    fitted: Dataset, wanted: list[Series], experiment: str | None, stands_alone: bool
) -> list[tuple[int, Series]]:
    """Each series of times to solve at, with the fit's experiment that it continues."""
    labels = [series.label for series in fitted.experiments]

    def run_of(label: str, advice: str = "") -> int:
        if label in labels:
            return labels.index(label)
        remedy = suggest(label, labels) if len(labels) > 1 else "It has only one."
        raise InputError(f"the fit has no experiment '{label}'. {remedy}{advice}")

    if experiment is not None:
        chosen = [series for series in wanted if series.label in ("", experiment)]
        if not chosen:
            raise InputError(f"--times has no rows of the experiment '{experiment}'.")
        return [(run_of(experiment), chosen[0])]
    if len(labels) == 1 or stands_alone:
        return [(labels.index(s.label) if s.label in labels else 0, s) for s in wanted]
    if not wanted[0].label:
        return [(run, replace(wanted[0], label=label)) for run, label in enumerate(labels)]
    advice = " A new one needs all that the fitted ones differ in, in rows from their start on."
    return [(run_of(series.label, advice), series) for series in wanted]


def continued(fitted: Series, asked: Series, from_fitted_start: bool) -> Series:
    """The fitted experiment at new times, with whatever else is asked for in place of its own."""
    series = at_times(fitted, asked.times)
    periods = tuple(
        replace(each, changes={k: v for k, v in each.changes.items() if k not in asked.conditions})
        for each in series.periods
    )
    return replace(
        series,
        inputs=_inputs(fitted, asked, from_fitted_start),
        conditions={**series.conditions, **asked.conditions},
        labels={**series.labels, **asked.labels},
        doses=_doses(fitted, asked, from_fitted_start),
        early=asked.early,
        covariates={**series.covariates, **asked.covariates},
        periods=periods,
    )


def _doses(fitted: Series, asked: Series, from_fitted_start: bool) -> DoseRows | None:
    """The new doses, after those of the fit that come before the first new row."""
    old, new = fitted.doses, asked.doses
    if old is None or new is None:
        return new or old
    return earlier_doses(old, asked).followed_by(new) if from_fitted_start else new


def earlier_doses(fitted: DoseRows, asked: Series) -> DoseRows:
    """Those before the first row of a table."""
    first = min([asked.times[0], *(asked.doses.times[:1] if asked.doses else ())])
    return fitted[fitted.times < first]


def _inputs(fitted: Series, asked: Series, from_fitted_start: bool) -> Inputs | None:
    """The new inputs, with the fit's own for the times that come before them."""
    old, new = fitted.inputs, asked.inputs
    if old is None:
        return None
    if new is None:
        end = max(old.times[-1], fitted.times[-1])
        if asked.times[-1] > end + 1e-9 * (end - old.times[0]):
            raise InputError(
                f"--times runs to {asked.times[-1]:g}, but {', '.join(old.names)} was measured "
                f"only up to {end:g}. Give --times a data file with a column for each input."
            )
        return old
    earlier = (old.times < new.times[0]) & from_fitted_start
    times = np.r_[old.times[earlier], new.times]
    return replace(new, times=times, values=np.vstack([old.values[earlier], new.values]))
