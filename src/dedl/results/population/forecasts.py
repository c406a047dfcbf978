"""Forecasts of new subjects, each row from that subject's earlier samples alone."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dedl.arrays import Array
from dedl.data.series import Series
from dedl.data.timeline import TimeAxis
from dedl.errors import listed
from dedl.models.model import Model
from dedl.problems.outcome import Outcome
from dedl.problems.timing import start_time, uneven_start_doubts
from dedl.results.curves import FINE_POINTS
from dedl.results.population.conditioning import (
    conditioned,
    first_samples,
    sampling_times,
    stages_of,
)
from dedl.results.population.subjects import own_values, subject_effects
from dedl.results.prediction import Predicted, predicted
from dedl.solvers.solution import at_times

KNOWN = "samples known"  # a column of validation.csv
UNLIKE = 4.5  # spreads from the typical value, where 1 subject in 150,000 lies
MOST_DRAWN = 4  # subjects whose forecasts are also solved between their rows, for the picture


def forecasts_of_new(
    outcome: Outcome, experiments: Sequence[Series], axis: TimeAxis, given: int | None
) -> Iterator[tuple[Predicted, dict[str, float], list[str]]]:
    """For each subject, its forecast; its values, given all the samples that it may know; and
    doubts. With `given`, the samples of so many times are known throughout, and not held out."""
    stages = list(stages_of(experiments, given))
    known = [first_samples(experiments[x.subject], x.known) for x in stages]
    fit, solved = conditioned(outcome, known)
    values, subjects = own_values(fit, known), np.array([stage.subject for stage in stages])
    etas = subject_effects(fit)
    spreads = {name: fit.parameters[f"sd({name})"].estimate for name in etas}
    for subject, series in enumerate(experiments):
        own_stages = {
            run: stages[run].known for run in np.flatnonzero(subjects == subject).tolist()
        }
        runs = [*own_stages]
        through = partial(_in_stages, fit, axis, own_stages, sampling_times(series))
        part, doubts = through(series)
        whom = f"subject '{series.label}'" if series.label else "the new subject"
        if len(experiments) <= MOST_DRAWN and np.isfinite(series.times).all():
            grid = np.linspace(fit.runs[runs[0]].t0, series.times[-1], FINE_POINTS)
            part = replace(part, finer=through(at_times(series, np.union1d(grid, series.times)))[0])
        if odd := [x for x, eta in etas.items() if abs(eta[runs[-1]]) > UNLIKE * spreads[x] > 0]:
            doubts.append(
                f"In {listed(odd)}, {whom} lies far outside the fitted population, so its "
                "forecast is in doubt. Check its doses and units."
            )
        if not solved[runs].all():
            doubts.append(f"No values of the parameters give the samples of {whom}.")
        if given is not None:
            later = np.where(np.isfinite(known[runs[0]].values), np.nan, series.values)
            part = replace(part, fitted=known[runs[0]], held_out=replace(series, values=later))
        own = {name: float(column[runs[-1]]) for name, column in values.items()}
        yield part, {name: value for name, value in own.items() if value == value}, doubts


def late_start_doubts(
    outcome: Outcome, fitted: Sequence[Series], new: Sequence[Series]
) -> list[str]:
    assert isinstance(model := outcome.dynamics, Model)
    everyone = [min(fitted, key=partial(start_time, model)), *new]
    return uneven_start_doubts(model, everyone, [start_time(model, x) for x in everyone])


def _in_stages(
    fit: Outcome, axis: TimeAxis, known: Mapping[int, int], sampled: Array, series: Series
) -> tuple[Predicted, list[str]]:
    """Each row by the last of the runs that knows only earlier samples, or else by the first."""
    stage = np.searchsorted([*known.values()], np.searchsorted(sampled, series.times), "right") - 1
    columns, doubts = dict[str, Array](), []
    for i, (run, count) in enumerate(known.items()):
        if len(rows := np.flatnonzero(np.maximum(stage, 0) == i)):
            part, said = predicted(fit, axis, run, _at(series, rows), observations=True)
            for name, column in {**part.columns, KNOWN: np.array(count)}.items():
                columns.setdefault(name, np.zeros(len(series.times), column.dtype))[rows] = column
            doubts += said
    return Predicted(series.label, series.times, columns), doubts


def _at(series: Series, rows: Array) -> Series:
    return replace(
        series, names=(), times=series.times[rows], values=series.values[rows, :0], censored=None,
        limits=None, early=None if series.early is None else series.early[rows],
        covariates={name: np.asarray(x)[rows] for name, x in series.covariates.items()},
    )  # fmt: skip
