"""Solve an SBML file."""

import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from dedl.data.noise import add_noise
from dedl.data.reading import Reading
from dedl.data.wanted import Wanted
from dedl.errors import InputError
from dedl.models.sbml.file import read_sbml
from dedl.results.tables import SolutionTable
from dedl.results.times import Times, blow_up_warning, checked_values, read_times
from dedl.solvers.verification import verified_solution


def simulate_sbml(
    path: str | Path,
    times: Times,
    values: Mapping[str, float],
    noise: float,
    seed: int,
    reading: Reading,
) -> SolutionTable:
    """A column for each species, compartment and global parameter. Noise goes on the species."""
    file = read_sbml(path, checked_values("--set", values, list(values)))
    model, names = file.model, list(file.kinds)
    species = np.array([kind == "species" for kind in file.kinds.values()], bool)
    schedule = read_times(times, reading, Wanted(()))
    for warning in schedule.warnings:
        warnings.warn(warning, stacklevel=3)
    rng, parts = np.random.default_rng(seed), []
    for series in schedule.experiments:
        if series.times[0] < 0:
            raise InputError(f"{path} starts at time 0. Give --times no earlier time.")
        # Only the states and a constant show a failure: to SBML, NaN is a value like any other.
        solved, doubt = verified_solution(model, series, (), [*names, *model.states, "1"])
        solved, progress = np.hsplit(solved, [len(names)])
        if doubt := doubt or blow_up_warning(series.times, progress):
            warnings.warn(doubt, stacklevel=3)
        if noise and (reached := solved[np.isfinite(progress).all(axis=1)][:, species]).size:
            solved[:, species] = add_noise(solved[:, species], noise, rng, reached.std(axis=0))
        parts.append((series.label, series.times, dict(zip(names, solved.T, strict=True))))
    return SolutionTable.of(parts, (*file.notes, *schedule.notes))
