"""Readings that are valid, and seldom what was meant. Each is a warning with its remedy."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from dedl.arrays import Array
from dedl.data import words
from dedl.data.headers import loose
from dedl.data.lookalikes import lookalikes
from dedl.data.parsed import ParsedTable
from dedl.data.pooling import pooled_runs
from dedl.data.series import Series
from dedl.data.unused import unused_columns
from dedl.data.wanted import Wanted
from dedl.data.words import says

YEARS_FROM = 1500  # a first time from here on is a year or a clock's, and not counted from a start

# Nines, and the ends of the ranges of integers.
_SENTINEL = re.compile(
    r"-99|-?99\.9+|-?(?:[679]9{2,}(?:\.9+)?|8{4,}|3276[78]|6553[56]|214748364[78]|4294967295)"
)


def implausibilities(parsed: ParsedTable) -> list[str]:
    checks = (
        unused_columns, pooled_runs, _amounts_as_rates, _repeats_at_samples, _drifting_conditions,
        _misplaced_start, _sentinels, _unlabelled_summary, lookalikes, _stray_rows, _one_time,
        _missing_windows,
    )  # fmt: skip
    return [warning for check in checks for warning in check(parsed)]


def choices(parsed: ParsedTable) -> Iterator[str]:
    """Notes on what was used, and what was not."""
    if ignored := [parsed.table.title(i)[:60] for i in parsed.roles.ignored]:
        more = f" and {len(ignored) - 50} more" if len(ignored) > 50 else ""
        yield f"Ignored columns: {', '.join(ignored[:50])}{more}."
    for name, place in parsed.roles.measured.items():
        column = parsed.roles.traits[place.column]
        if loose(column.name) != loose(name) and says(column.name, words.AVERAGE):
            yield f"Took '{column.title}' as {name}."
    given = [x.inputs for x in parsed.experiments if x.doses and x.inputs and len(x.inputs.breaks)]
    if given and not (parsed.reading.hold or parsed.reading.interpolate):
        yield (
            f"Between two rows, {' and '.join(given[0].names[:10])} kept the value of the first. "
            "NONMEM takes that of the second; for that, give --hold next."
        )
    yield from _before_the_record(parsed)
    states = parsed.wanted.states or parsed.experiments[0].names
    if unseen := [state for state in states if state not in parsed.observed]:
        yield f"Unobserved states: {', '.join(unseen)}."


def _beginning(parsed: ParsedTable) -> list[Series]:
    return [x for x in parsed.experiments if x.label not in parsed.wanted.continued]


def _before_the_record(parsed: ParsedTable) -> Iterator[str]:
    """A dead time reaches back to what no row gives. That is worth saying unless it is zero."""
    records = [series.inputs for series in _beginning(parsed) if series.inputs]
    for name in parsed.wanted.delayed:
        if first := next((x for x in records if x.values[0, x.names.index(name)]), None):
            yield (
                f"Before its first row, at t = {first.times[0]:g}, {name} was taken to have its "
                f"first value, {first.values[0, first.names.index(name)]:g}. If it was switched on "
                "then, add an earlier row with its value before, and give the model a t0."
            )


def _missing_windows(parsed: ParsedTable) -> Iterator[str]:
    for name in parsed.wanted.windows:
        given = parsed.records.given[name]
        if parsed.roles.long or not np.nanmax(given) > np.nanmin(given):
            continue
        for output, part in parsed.records.measured.items():
            if name in parsed.wanted.uses[output] and (empty := np.isnan(given[part.rows])).any():
                yield (
                    f"Row {parsed.table.places[part.rows[empty][0]]} has {output} but no {name}, "
                    "so its window was taken from a row beside it. Fill in each row's own."
                )


def _amounts_as_rates(parsed: ParsedTable) -> Iterator[str]:
    for name in parsed.wanted.inputs:
        column = parsed.roles.traits[parsed.roles.given[name].column]
        header = f"{name} {column.name}"
        mass = re.fullmatch(r"(?i)[mµμunk]?(?:g|mol)(?:/kg)?|iu", column.unit)
        per_time = says(column.unit, frozenset(words.UNITS)) or "rate" in words.tokens(header)
        given = np.nan_to_num(parsed.records.given[name]) != 0
        apart = 2 * np.sum(given[1:] & given[:-1]) < given.sum() <= len(given) / 2
        if (mass or says(header, words.AMOUNT)) and apart and not per_time:
            yield (
                f"{name} looks like doses, but as an input it is held as a rate until its next "
                f"value, so the amount given depends on the times of the rows. For doses, take "
                f"{name} out of inputs and the equations, and write "
                f"'doses: [{{into: STATE, amount: {name}}}]'."
            )


def _repeats_at_samples(parsed: ParsedTable) -> Iterator[str]:
    """NONMEM takes such a sample before the dose. It matters where the dose makes it jump."""
    wanted = parsed.wanted
    for series, course in zip(parsed.experiments, parsed.records.courses.values(), strict=True):
        if not (doses := course.doses) or not course.repeated.any():
            continue
        jumps = np.zeros(len(doses.times), bool)
        for dose in [
            x.dose for x in wanted.doses if x.dose.into in parsed.observed and not x.dose.at
        ]:
            jumps |= (
                np.isin(doses.compartments, (0, wanted.states.index(dose.into) + 1))
                & (doses.routes == wanted.routes.index(dose.route))
                & ((doses.rates == 0) | (dose.over is None and dose.rate is None))
            )
        jumps &= course.repeated & np.isnan(doses.durations)
        added = np.setdiff1d(doses.times[jumps], doses.times[~course.repeated])
        if (both := np.intersect1d(added, series.times)).size:
            yield (
                f"The sample at t = {both[0]:g} falls on a dose from ADDL, and was taken after "
                "it. If it is a trough, give that dose a row of its own, below the sample's."
            )
            return


def _drifting_conditions(parsed: ParsedTable) -> Iterator[str]:
    if parsed.roles.experiment is not None or len(parsed.experiments) < 2:
        return
    spans = sorted((series.times[0], series.times[-1]) for series in parsed.experiments)
    apart = all(end < start for (_, end), (start, _) in pairwise(spans))
    if apart and parsed.axis.kind in ("number", "duration"):
        names = " and ".join(parsed.experiments[0].conditions)
        if not names:  # they are groups, which an input cannot be
            return
        yield (
            f"Each value of {names} became an experiment with its own start, yet their times "
            f"follow one another. If this is one run, list {names} under inputs in the model."
        )


def _misplaced_start(parsed: ParsedTable) -> Iterator[str]:
    wanted = parsed.wanted
    for series in _beginning(parsed):
        first, span = series.times[0], series.times[-1] - series.times[0]
        where = f" of '{series.label}'" if series.label else ""
        if wanted.t0 is not None and first - wanted.t0 > 15 * span > 0 and first > YEARS_FROM:
            yield (
                f"The model starts at t0 = {wanted.t0:g}, and the data{where} only at "
                f"{first:.10g}. If the times are years or a computer's clock, set t0 on that "
                "scale, or leave it out."
            )
            return
        late = wanted.t0 is None and first > 0 and (first <= 3 * span or first < YEARS_FROM)
        if late and wanted.known_starts and not _starts_here(series, wanted):
            yield (
                f"The model's known initial values were applied at t = {first:g}, the first "
                f"row{where}, since it has no t0. {late_start_remedy(first)}"
            )
            return


def late_start_remedy(first: float) -> str:
    return (
        f"If they hold at time 0, add 't0: 0' to the model; if they do hold at {first:g}, add "
        f"'t0: {first:g}'."
    )


def _starts_here(series: Series, wanted: Wanted) -> bool:
    """The table marks its own start: by a dose, an empty row, or the known values themselves."""
    if series.doses or np.isnan(series.values[0]).all():
        return True
    matched = []
    for state, start in wanted.known_starts.items():
        values = series.values[:, series.names.index(state)]
        later = values[(series.times > series.times[0]) & np.isfinite(values)]
        if start is not None and np.isfinite(values[0]) and len(later):
            if abs(values[0] - start) > 0.2 * abs(later[0] - values[0]):
                return False
            matched.append(start)
    return any(matched)


def _sentinels(parsed: ParsedTable) -> Iterator[str]:
    """An instrument's code for a missing value or an overflow, far from all the other values."""
    records = parsed.records
    used = {name: (part.rows, part.values) for name, part in records.measured.items()}
    conditions = [x for x in parsed.wanted.conditions if x in records.given]
    for name in (*parsed.wanted.inputs, *conditions):
        used[name] = np.arange(len(parsed.table)), records.given[name]
    used["the time"] = (
        np.arange(len(parsed.table)),
        np.where(abs(records.times) > 1e29, records.times, 0),
    )
    for name, (rows, values) in used.items():
        distinct = np.unique(values[np.isfinite(values)])
        for code in [*distinct[:1], *distinct[-1:]]:
            rest = distinct[(distinct != code) & (np.abs(distinct) < 1e29)]
            if len(rest) and _is_sentinel(code, rest):
                row = rows[np.argmax(values == code)]
                remedy = f"empty the cell or give {parsed.table.skipping(row)}"
                if name in conditions:
                    remedy = (
                        f"fill it in from row {parsed.table.places[row]} on, or leave out each "
                        "experiment that has it"
                    )
                yield (
                    f"Took {code:g} in {name} as a measurement; if it marks a missing one, or an "
                    f"overflow, {remedy}."
                )
                break


def _is_sentinel(value: float, rest: Array) -> bool:
    if abs(value) > 1e9 * np.abs(rest).max() and (abs(value) > 1e29 or len(rest) > 3):
        return True
    lone_negative = value < 0 < rest.min() and not value % 1 and len(rest) > 2
    if lone_negative and (
        rest.min() - value > 5 * np.ptp(rest) or (value == -1 and rest.min() > 10)
    ):
        return True
    if not _SENTINEL.fullmatch(f"{value:.12g}"):
        return False
    if value < 0:
        return bool(rest.min() > value / (2 if value < -900 else 20))
    return bool(value > 3 * np.abs(rest).max())


def _stray_rows(parsed: ParsedTable) -> Iterator[str]:
    """A row or two of numbers, below the only empty row, whose time does not follow on."""
    places, times = parsed.records.places, parsed.records.times
    gaps = np.flatnonzero(np.diff(places) > 1) + 1
    if len(gaps) != 1 or gaps[0] < max(4, len(places) - 2) or parsed.reading.rows:
        return
    above, last = (
        times[: gaps[0]],
        max(x.rows.max(initial=0) for x in parsed.records.measured.values()),
    )
    if last >= gaps[0] and np.all(np.diff(above) >= 0) and times[gaps[0]] < above[-1]:
        yield (
            f"Row {places[gaps[0]]} stands apart and goes back in time, and was fitted. If it is "
            f"no measurement, give --rows {places[0]}:{places[gaps[0] - 1]}."
        )


def _one_time(parsed: ParsedTable) -> Iterator[str]:
    (series, *others), timed = parsed.experiments, parsed.wanted.t0 is not None
    if not (others or timed or series.doses) and len(series.times) > 2 and not np.ptp(series.times):
        yield f"All rows have the same time in '{parsed.axis.header}'. Name another with --time."


def _unlabelled_summary(parsed: ParsedTable) -> Iterator[str]:
    last, times = len(parsed.table) - 1, parsed.records.times
    parts = [x.values for x in parsed.records.measured.values() if last in x.rows[-1:]]
    if not parts or min(map(len, parts)) < 5 or times[-1] in times[:-1]:
        return
    times = times[np.isfinite(times)]
    for name, summary in (("sum", np.sum), ("mean", np.mean)):
        if all(abs(x[-1] - summary(x[:-1])) < 2e-3 * abs(x[-1]) for x in [times, *parts]):
            yield (
                f"Row {parsed.table.places[last]} is the {name} of the rows above, and was fitted. "
                f"If it is no measurement, give {parsed.table.skipping(last)}."
            )
