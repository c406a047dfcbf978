"""Solve a model file, and add noise."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dedl.api.sbml import simulate_sbml
from dedl.api.simulated_model import TrueValues, checked_solution
from dedl.api.simulated_noise import Level, deviations_of, measured
from dedl.api.simulated_study import simulated_study
from dedl.arrays import Array
from dedl.data.dataset import Dataset
from dedl.data.reading import Reading
from dedl.data.series import Series
from dedl.data.wanted import Wanted
from dedl.errors import InputError
from dedl.models.labels import label_of
from dedl.models.model import Model
from dedl.models.sbml.file import is_sbml
from dedl.problems.petab.files import is_petab, read_files
from dedl.results.settings import MOST_SUBJECTS, check_whole
from dedl.results.tables import SolutionTable
from dedl.results.times import Times, check_size, read_times
from dedl.solvers.solution import Solution
from dedl.text import placed

if TYPE_CHECKING:
    import pandas as pd


def simulate(
    model: str | Path,
    times: Times,
    *,
    values: Mapping[str, float | str] | None = None,
    noise: Level = 0.0,
    seed: int = 0,
    population: int | None = None,
    **reading: Any,
) -> "pd.DataFrame":
    """A frame of `t`, the states, the observables, and what `times` gives the model.

    `values` sets parameters, conditions and initial states, over those of the file. `noise` is the
    size of the noise, as a share of each column's standard deviation or, for a relative kind of
    noise, of each value. With "model", only what the file lists under `noise:` gets any.

    A model with `varies` gives a study: the table of `times` with its samples filled in, for a
    new subject in place of each of its own, or for a `population` of so many in place of each.
    """
    check_whole("seed", seed, 0, 2**31 - 1)
    if noise != "model" and not (isinstance(noise, Real) and 0 <= noise < np.inf):
        raise InputError(f"noise must be zero or more, such as 0.1 for 10%, or model, not {noise}.")
    values = {} if values is None else dict(values)
    if is_petab(model):
        sbml = read_files(Path(model)).model
        raise InputError(
            f"{model} is a PEtab problem. Simulate its model, {sbml}, or predict a fit."
        )
    if is_sbml(model):
        if population:
            raise InputError(f"{model} has no 'varies'. Name it in a model file, after 'sbml:'.")
        if noise == "model":
            raise InputError(f"{model} states no noise. Give a level, as in --noise 0.1.")
        return simulate_sbml(model, times, values, noise, seed, Reading(**reading)).frame()

    truth, rng = TrueValues(model, values), np.random.default_rng(seed)
    if population is not None:
        check_whole("population", population, 1, MOST_SUBJECTS)
        if not truth.system.varies:
            raise InputError(f"--population needs a parameter with 'varies' in {model}. Add one.")
    schedule = read_times(times, Reading(**reading), Wanted.of(truth.system))
    check_size(schedule, len(truth.system.outputs) * (population or 1))
    truth.check_doses(schedule)
    if truth.system.varies:
        table, doubts = simulated_study(truth, schedule, population, noise, rng)
    else:
        table, doubts = _each_alone(truth, schedule, noise, rng)
    doubts += truth.doubts(schedule)
    for doubt in dict.fromkeys([*truth.file.warnings, *schedule.warnings, *doubts]):
        warnings.warn(doubt, stacklevel=2)
    return replace(
        table, notes=[*truth.file.notes, *schedule.notes, *table.notes, *truth.notes]
    ).frame()


def _each_alone(
    truth: TrueValues, schedule: Dataset, noise: Level, rng: np.random.Generator
) -> tuple[SolutionTable, list[str]]:
    doses, parts, notes, doubts = [*map(_dose_columns, schedule.experiments)], [], [], []
    if None in doses:
        doses = [None] * len(doses)
        notes.append("The doses need more than a cell each, so the table leaves them out.")
    for read, dosed in zip(schedule.experiments, doses, strict=True):
        system, series, _ = truth.of(read)
        with placed(truth.source):
            solved, said = checked_solution(system, series, ())
            if noise:
                solve = partial(_expression, system, series)
                solved = measured(system, series, solved, noise, rng, deviations_of(solved), solve)
        doubts += said
        columns = dict(zip(system.outputs, solved.T, strict=True))
        if series.inputs:
            columns |= zip(system.inputs, series.inputs(series.times).T, strict=True)
        columns |= {c: np.full(len(solved), series.conditions[c]) for c in read.conditions}
        columns |= {name: np.asarray(column) for name, column in series.covariates.items()}
        columns |= dosed or {}
        for name in columns.keys() & system.labels.keys():
            columns[name] = np.array(
                [label_of(x, system.labels[name]) for x in columns[name]], object
            )
        columns |= {name: np.full(len(solved), series.labels[name], object) for name in read.labels}
        parts.append((series.label, series.table_times, columns))
    return SolutionTable.of(parts, notes), doubts


def _expression(system: Model, series: Series, text: str) -> Array:
    return Solution(system, series, [text])()


def _dose_columns(series: Series) -> dict[str, Array] | None:
    """Each dose in a row of its time, so that the table can be fitted; None if that cannot be."""
    if not (doses := series.doses):
        return {}
    after = np.arange(len(series.times))[slice(None) if series.early is None else series.early == 0]
    if not len(after):
        return None
    rows = after[np.searchsorted(series.times[after], doses.times).clip(max=len(after) - 1)]
    has_own_row = np.array_equal(series.times[rows], doses.times) and np.diff(rows).all()
    coded = doses.compartments, doses.routes, doses.resets, doses.steady, doses.durations > 0
    if not has_own_row or np.any(coded) or (doses.rates < 0).any():
        return None
    columns = {name: np.full(len(series.times), np.nan) for name in doses.columns}
    for name, column in columns.items():
        column[rows] = doses.columns[name]
    return columns | ({"RATE": np.zeros(len(series.times))} if (doses.rates == 0).any() else {})
