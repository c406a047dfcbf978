"""Solve a fitted model at new times."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dedl.arrays import Array
from dedl.data.dataset import Dataset
from dedl.data.labels import label_doubts, set_codes, set_labels
from dedl.data.reading import Reading
from dedl.data.series import Series
from dedl.data.timeline import TimeAxis
from dedl.data.wanted import Wanted
from dedl.errors import InputError, listed
from dedl.models.labels import member
from dedl.models.model import Model
from dedl.models.variability import split_spreads
from dedl.problems.draws import TAIL
from dedl.problems.effects import check_within_distributions
from dedl.problems.outcome import Estimate, Outcome
from dedl.problems.timing import dose_doubts
from dedl.results import summary
from dedl.results.changes import change_doubts, changed, model_of
from dedl.results.dates import with_dates
from dedl.results.derived import derive
from dedl.results.groups import in_groups, members, refuse_new_groups
from dedl.results.population.cases import as_fitted, cases_of
from dedl.results.population.simulated import (
    Crowd,
    between_subjects,
    crowd_note,
    population_bands,
)
from dedl.results.scenarios import (
    as_the_fit_reads,
    asked_of,
    can_stand_alone,
    column_doubts,
    continued,
    earlier_doses,
    paired,
)
from dedl.results.settings import MOST_SUBJECTS, check_whole
from dedl.results.tables import SolutionTable
from dedl.results.times import Times, blow_up_warning, check_size, checked_values, read_times
from dedl.solvers.forecast import Scenario, forecast
from dedl.solvers.observations import noise_of, observation_bands


@dataclass(frozen=True)
class Question:
    """The options of `Fit.predict`."""

    times: Times
    initial: Mapping[str, float] | None
    values: Mapping[str, float]
    experiment: str | None
    band: bool
    observations: bool
    plot: Path | None
    reading: Reading
    # Of a population: for its typical subject, or for so many simulated ones.
    typical: bool = False
    population: int | None = None


@dataclass(frozen=True)
class Predicted:
    """One experiment's part of the table, and the data to draw with it."""

    label: str
    times: Array
    columns: Mapping[str, Array]
    fitted: Series | None = None  # the data that it continues
    held_out: Series | None = None
    finer: "Predicted | None" = None  # to draw in its place


Pairs = Sequence[tuple[int, Series]]
Answer = tuple[list[Predicted], Mapping[str, Estimate], list[str]]  # with derived, and doubts


def predict(best: Outcome, fitted: Dataset, asked: Question) -> SolutionTable:
    if (asked.band or asked.observations) and not best.has_band:
        flag = "--band" if asked.band else "--observations"
        raise InputError(f"this fit has no band. Leave out {flag}, or fit with --method refined.")
    if asked.plot and asked.plot.suffix not in (".png", ".pdf", ".svg"):
        raise InputError(f"--plot {asked.plot}: give a name that ends in .png, .pdf or .svg.")
    _check_whom(best, asked)
    axis, field = fitted.axis, best.dynamics
    if asked.experiment and asked.experiment in axis.origins:
        axis = replace(axis, origins={**axis.origins, "": axis.origins[asked.experiment]})
    reading, wanted = as_the_fit_reads(best, fitted, asked.reading)
    labels, rest = set_labels(asked.values, wanted)
    conditions, values = _what_is_set(best, fitted, replace(asked, values=rest), wanted)
    conditions |= set_codes(labels, wanted)
    schedule = read_times(asked.times, reading, wanted, axis)
    start = None if asked.initial is None else _initial_state(asked.initial, field.states)
    each = asked_of(schedule, wanted, conditions, labels)
    doubts = [*inherited_doubts(best, fitted), *schedule.warnings, *change_doubts(best, values)]
    doubts += column_doubts(schedule, fitted, wanted, best, [*conditions, *reading.ignore])
    doubts += [x for name in labels for x in label_doubts(name, [labels[name]], wanted)]
    doubts += _forgotten_events(field) if start is not None and isinstance(field, Model) else []
    notes = list(schedule.notes)
    if best.population and isinstance(field, Model):
        cases, said = cases_of(
            field, fitted, each, asked.experiment, asked.typical, asked.population
        )
        best, fitted = as_fitted(best, fitted, cases)
        pairs, notes = [(run, case.asked) for run, case in enumerate(cases)], [*notes, *said]
    else:
        alone = all(can_stand_alone(field, fitted, series, start is not None) for series in each)
        pairs = paired(fitted, each, asked.experiment, alone)
    if wanted.doses and any(fitted.experiments[run].doses and not x.doses for run, x in pairs):
        notes.append("The doses are those of the fitted data. For others, give --times a table.")
    notes += _kept_doses(fitted, pairs) if start is None else []
    if best.sampling and best.derived and asked.band:
        notes.append("A derived estimate is the posterior's median, with its standard deviation.")
    width = len(best.outputs) * (1 + 2 * asked.band + 2 * asked.observations)
    check_size(replace(schedule, experiments=tuple(series for _, series in pairs)), width)
    doubts += _forgotten_inputs(wanted, fitted, pairs) if start is not None else []
    best, scenarios = changed(best, values), []
    axis = replace(axis, origins={**axis.origins, **schedule.axis.origins})
    for run, new in pairs:
        series = replace(continued(fitted.experiments[run], new, start is None), label=new.label)
        refuse_new_groups(best, series.labels, [*values, *(asked.initial or ())])
        scenarios.append(Scenario.of(best, series, run, start))
    solve = _for_crowds if asked.population else _for_each
    parts, derived, said = solve(best, replace(fitted, axis=axis), pairs, scenarios, asked)
    for doubt in dict.fromkeys([*doubts, *(x for x in said if x not in best.warnings)]):
        warnings.warn(doubt, stacklevel=3)
    if asked.plot:
        from dedl.results.forecast_plot import plot_forecasts

        names = sorted(best.outputs, key=lambda name: name not in best.noise)
        names = names[: len(best.noise)] if asked.population else names
        plot_forecasts(parts, names, replace(fitted, axis=axis), asked.plot)
    table = SolutionTable.of([(part.label, part.times, part.columns) for part in parts], notes)
    if asked.population:
        return replace(
            table, notes=[*notes, crowd_note(asked.population)], between_subjects=derived
        )
    return replace(table, derived=derived)


def _check_whom(best: Outcome, asked: Question) -> None:
    if asked.population is not None:
        check_whole("population", asked.population, 1, MOST_SUBJECTS)
        if asked.typical:
            raise InputError("--typical is one subject, and --population many. Give one of them.")
    if (asked.typical or asked.population) and not best.population:
        flag = "--typical" if asked.typical else "--population"
        raise InputError(f"{flag} needs the fit of a model with 'varies'. Leave it out.")


def _for_each(
    best: Outcome, fitted: Dataset, pairs: Pairs, scenarios: Sequence[Scenario], asked: Question
) -> Answer:
    parts, doubts = [], []
    for (run, new), scenario in zip(pairs, scenarios, strict=True):
        old, series, start = fitted.experiments[run], scenario.series, scenario.initial
        moved = in_groups(best, run, series.labels)
        part, said = predicted(
            moved, fitted.axis, run, series, start, asked.band, asked.observations
        )
        is_same = new.label in ("", old.label) or len(pairs) == len(fitted.experiments) == 1
        is_same &= series.labels == old.labels and bool(old.names)
        parts.append(replace(part, times=new.table_times, fitted=old if is_same else None))
        doubts += said
    derived, said = derive(best, scenarios, with_intervals=asked.band)
    return parts, derived, [*doubts, *said]


def _for_crowds(
    best: Outcome, fitted: Dataset, pairs: Pairs, scenarios: Sequence[Scenario], asked: Question
) -> Answer:
    """The scenarios of one label are the designs of one simulated population."""
    assert asked.population
    parts, derived, doubts = [], dict[str, Estimate](), list[str]()
    arms = {new.label: new for _, new in pairs}
    for label, new in arms.items():
        designs = [each for each in scenarios if each.series.label == label]
        first, crowd = designs[0], Crowd(best, designs, asked.population)
        doubts += predicted(best, fitted.axis, first.run, first.series, first.initial)[1]
        columns, said = population_bands(crowd, asked.band, asked.observations)
        columns = with_dates(columns, fitted.axis, label, new.times)
        parts.append(Predicted(label, new.table_times, columns))
        found, more = between_subjects(crowd)
        derived |= {member(name, label) if len(arms) > 1 else name: x for name, x in found.items()}
        doubts += [*said, *more]
    return parts, derived, doubts


def predicted(
    best: Outcome,
    axis: TimeAxis,
    run: int,
    series: Series,
    start: Array | None = None,
    band: bool = False,
    observations: bool = False,
) -> tuple[Predicted, list[str]]:
    """The forecast of one experiment, and the doubts that are its own."""
    times, field = series.times, best.dynamics
    scenario = Scenario.of(best, series, run, start)
    solved = forecast(best, times, series, run=run, initial=start, band=band, verify=True)
    doubts = dose_doubts(field, [series]) if isinstance(field, Model) else []
    if message := solved.doubt or blow_up_warning(times, solved.states, best.outputs):
        doubts.append(message)
    elif best.covered:
        from dedl.discovery.coverage import forecast_doubts

        doubts += forecast_doubts(best, times, series, run, start)
    if solved.lost > TAIL and not message:
        doubts.append(
            f"For {solved.lost:.0%} of the plausible values the solution blows up or leaves the "
            "model's domain. Those count where they were last seen, so the band may be too narrow."
        )
    columns = dict(zip(best.outputs, solved.states.T, strict=True))
    if solved.lower is not None and solved.upper is not None:
        for name, lower, upper in zip(best.outputs, solved.lower.T, solved.upper.T, strict=True):
            columns |= {f"{name} lower": lower, f"{name} upper": upper}
    for name, ends in observation_bands(best, scenario).items() if observations else ():
        lower, upper = np.where(exists := np.isfinite(columns[name]), ends, np.nan)
        columns |= {f"{name} observed lower": lower, f"{name} observed upper": upper}
        if np.isnan(lower[exists]).any():
            doubts.append(
                f"The size of the noise of {name} is unknown in some rows, which have no band for "
                f"measurements. Give --times a table with what it needs: {noise_of(best)[name].sd}."
            )
    return Predicted(series.label, times, with_dates(columns, axis, series.label, times)), doubts


def inherited_doubts(outcome: Outcome, fitted: Dataset) -> list[str]:
    failed = ["The fit did not converge, so nothing that follows from it can be trusted."]
    return [
        *failed * (not outcome.converged),
        *(f"Of the fit: {x}" for x in summary.doubts(outcome, fitted)),
    ]


def _what_is_set(
    best: Outcome, fitted: Dataset, asked: Question, wanted: Wanted
) -> tuple[dict[str, float], dict[str, float]]:
    """What --set gives: conditions; and parameters and initial states."""
    field, model = best.dynamics, model_of(best)
    grouped = [x for each in fitted.experiments for x in members(best, each.labels).values()]
    for name in asked.values:
        if name in best.parameters and "[" in name and name not in grouped:
            raise InputError(
                f"--set gives one value to all experiments. Set {name.partition('[')[0]}, and "
                "choose the experiment with --experiment."
            )
    names = [*wanted.conditions, *(model.parameters if model else ()), *field.states, *grouped]
    rest, spreads = split_spreads(asked.values, getattr(field, "spread_names", ()))
    if spreads and not asked.population:
        raise InputError(f"--set {min(spreads)} changes only a --population. Add that.")
    given = checked_values("--set", rest, names) | spreads
    check_within_distributions(given, getattr(field, "varies", {}))
    staged = {x for series in fitted.experiments for each in series.periods for x in each.changes}
    for state in field.states:
        if state in given and (asked.initial is not None or state in staged):
            raise InputError(f"--set cannot set the state {state} here. Give all with --initial.")
    conditions = {name: given.pop(name) for name in wanted.conditions if name in given}
    return conditions, given


def _kept_doses(fitted: Dataset, pairs: Pairs) -> list[str]:
    """A note where a table's doses come on top of the fit's."""
    for run, new in pairs:
        old = fitted.experiments[run].doses
        if old and new.doses and len(times := earlier_doses(old, new).times):
            return [
                "The fitted doses before the table's first row were given too. To leave them out, "
                f"begin the table with a row at t = {times[0]:g}."
            ]
    return []


def _forgotten_events(model: Model) -> list[str]:
    changed = sorted({name for event in model.events for name in event.set} - {*model.states})
    if not changed:
        return []
    return [
        f"From --initial, {listed(changed)} starts at its first value, whatever an earlier event "
        "has set it to. To keep such a change, predict from the fitted start."
    ]


def _forgotten_inputs(wanted: Wanted, fitted: Dataset, pairs: Pairs) -> list[str]:
    """Where a table begins after the fit's record, and a dead time reaches back before it."""
    late = any(x.inputs and x.times[0] > fitted.experiments[run].times[0] for run, x in pairs)
    return [
        f"From --initial, {name} is taken to have its first value before the table's first row, "
        "whatever was still on its way in the dead time. To keep that, predict from the fitted "
        "start."
        for name in wanted.delayed
        if late
    ]


def _initial_state(initial: Mapping[str, float], states: tuple[str, ...]) -> Array:
    values = checked_values("--initial", initial, states)
    if missing := [state for state in states if state not in values]:
        raise InputError(f"--initial needs every state. Add {', '.join(missing)}.")
    return np.array([values[state] for state in states])
