"""Solve a model file, and add noise."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dedl.api.sbml import simulate_sbml
from dedl.data.noise import add_noise
from dedl.data.reading import Reading
from dedl.data.wanted import Wanted
from dedl.errors import InputError
from dedl.models.file import read_model
from dedl.models.sbml.file import is_sbml
from dedl.problems.petab.files import is_petab, read_files
from dedl.results.settings import check_whole
from dedl.results.tables import Table
from dedl.results.times import Times, blow_up_warning, checked_values, read_times
from dedl.solvers.solution import solve_states


def simulate(
    model: str | Path,
    times: Times,
    *,
    values: Mapping[str, float] | None = None,
    noise: float = 0.0,
    seed: int = 0,
    **reading: Any,
) -> pd.DataFrame:
    """A frame of `t`, the states and any inputs, which `estimate` can read as it is.

    `values` sets parameters and initial states, over those of the file. `noise` is the standard
    deviation of Gaussian noise, as a share of each state's own.
    """
    check_whole("seed", seed, 0, 2**31 - 1)
    if not 0 <= noise < np.inf:
        raise InputError(f"noise must be zero or more, such as 0.1 for 10%, not {noise}.")
    if is_petab(model):
        sbml = read_files(Path(model)).model
        raise InputError(
            f"{model} is a PEtab problem. Simulate its model, {sbml}, or predict a fit."
        )
    if is_sbml(model):
        return simulate_sbml(model, times, values or {}, noise, seed, Reading(**reading)).frame()
    file = read_model(model)
    given = checked_values("--set", values or {}, [*file.model.parameters, *file.model.states])
    system = read_model(model, file.values | given).model
    known = {name: x for name, x in system.initial.items() if not isinstance(x, tuple)}
    start = known | file.values | given
    if unset := [name for name in [*system.ranges, *system.states] if name not in start]:
        raise InputError(
            f"{model}: to simulate, {', '.join(unset)} must have a value. Give "
            f"--set {','.join(f'{name}=...' for name in unset)}."
        )
    initial = np.array([start[state] for state in system.states])
    schedule = read_times(times, Reading(**reading), Wanted.of(system))
    rng, parts = np.random.default_rng(seed), []
    for series in schedule.experiments:
        if system.inputs and series.inputs is None:
            raise InputError(
                f"{model} is driven by {', '.join(system.inputs)}. Give --times a data file with "
                "a column for each input."
            )
        t0 = series.times[0] if system.t0 is None else system.t0
        states = solve_states(system, np.empty(0), t0, initial, series.times, series.inputs)
        if message := blow_up_warning(series.times, states):
            warnings.warn(message, stacklevel=2)
        if noise and (reached := states[np.isfinite(states).all(axis=1)]).size:
            states = add_noise(states, noise, rng, reached.std(axis=0))
        columns = dict(zip(system.states, states.T, strict=True))
        if series.inputs:
            columns |= zip(system.inputs, series.inputs(series.times).T, strict=True)
        parts.append((series.label, series.times, columns))
    return Table.of(parts, schedule.notes).frame()
