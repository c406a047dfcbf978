"""Solve a fitted model at new times."""

import warnings
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dedl.arrays import Array
from dedl.data.dataset import Dataset
from dedl.data.reading import Reading
from dedl.data.series import Series
from dedl.data.wanted import Wanted
from dedl.errors import InputError, suggest
from dedl.models.inputs import Inputs
from dedl.results.ensemble import Ensemble
from dedl.results.tables import Table
from dedl.results.times import Times, blow_up_warning, checked_values, read_times


def predict(
    ensemble: Ensemble,
    fitted: Dataset,
    times: Times,
    initial: Mapping[str, float] | None,
    experiment: str | None,
    band: bool,
    reading: Reading,
) -> Table:
    field, axis = ensemble.best.dynamics, fitted.axis
    if band and ensemble.best.theta_draws is None and not ensemble.rivals:
        raise InputError("this fit has no band. Leave out --band, or fit with --method refined.")
    if experiment and experiment in axis.origins:
        axis = replace(axis, origins={**axis.origins, "": axis.origins[experiment]})
    if measured := fitted.experiments[0].inputs:
        reading = replace(reading, interpolate=measured.interpolate)
    schedule = read_times(times, reading, Wanted(field.states, field.inputs), axis)
    start = None if initial is None else _initial_state(initial, field.states)
    parts = []
    for run, wanted in _pair(fitted, schedule, experiment, start is not None):
        inputs = _inputs(fitted.experiments[run], wanted, start is None)
        solved = ensemble.forecast(
            wanted.times, replace(wanted, inputs=inputs), run=run, initial=start, band=band
        )
        if message := blow_up_warning(wanted.times, solved.states):
            warnings.warn(message, stacklevel=3)
        elif hasattr(field, "outside") and (strayed := field.outside(solved.states)).any():
            warnings.warn(
                f"At t = {wanted.times[strayed][0]:g} the solution is outside the states that the "
                "field was learned on, so from there it is an extrapolation.",
                stacklevel=3,
            )
        columns = dict(zip(field.states, solved.states.T, strict=True))
        if solved.lower is not None and solved.upper is not None:
            for i, state in enumerate(field.states):
                columns[f"{state} lower"] = solved.lower[:, i]
                columns[f"{state} upper"] = solved.upper[:, i]
        parts.append((wanted.label, wanted.times, columns))
    return Table.of(parts, schedule.notes)


def _initial_state(initial: Mapping[str, float], states: tuple[str, ...]) -> Array:
    values = checked_values("--initial", initial, states)
    if missing := [state for state in states if state not in values]:
        raise InputError(f"--initial needs every state. Add {', '.join(missing)}.")
    return np.array([values[state] for state in states])


def _pair(
    fitted: Dataset, schedule: Dataset, experiment: str | None, own_start: bool
) -> list[tuple[int, Series]]:
    """Each series of times to solve at, with the fit's experiment that it continues."""
    labels = [series.label for series in fitted.experiments]

    def run_of(label: str) -> int:
        if label in labels:
            return labels.index(label)
        remedy = suggest(label, labels) if len(labels) > 1 else "It has only one."
        raise InputError(f"the fit has no experiment '{label}'. {remedy}")

    wanted = schedule.experiments
    if experiment is not None:
        chosen = [series for series in wanted if series.label in ("", experiment)]
        if not chosen:
            raise InputError(f"--times has no rows of the experiment '{experiment}'.")
        return [(run_of(experiment), chosen[0])]
    stands_alone = own_start and (wanted[0].inputs or not fitted.experiments[0].inputs)
    if len(labels) == 1 or stands_alone:
        return [(0, series) for series in wanted]
    if not wanted[0].label:
        return [(run, replace(wanted[0], label=label)) for run, label in enumerate(labels)]
    return [(run_of(series.label), series) for series in wanted]


def _inputs(fitted: Series, wanted: Series, from_fitted_start: bool) -> Inputs | None:
    """The new inputs, with the fit's own for the times that come before them."""
    old, new = fitted.inputs, wanted.inputs
    if old is None:
        return None
    if new is None:
        end = max(old.times[-1], fitted.times[-1])
        if wanted.times[-1] > end + 1e-9 * (end - old.times[0]):
            raise InputError(
                f"--times runs to {wanted.times[-1]:g}, but {', '.join(old.names)} was measured "
                f"only up to {end:g}. Give --times a data file with a column for each input."
            )
        return old
    earlier = (old.times < new.times[0]) & from_fitted_start
    times = np.r_[old.times[earlier], new.times]
    return replace(new, times=times, values=np.vstack([old.values[earlier], new.values]))
