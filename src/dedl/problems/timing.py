"""When an experiment starts."""

import numpy as np
import sympy

from dedl.data.series import Series
from dedl.models.model import Model
from dedl.models.parts import Dose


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
        dose for dose in model.doses if dose.at is None and not _is_from_a_column(model, dose)
    ]
    first = start_time(model, series)
    if not untimed or model.t0 is not None or series.periods or first == 0:
        return None
    return (
        f"The dose into {untimed[0].into} was given at t = {first:g}, the first row, since it has "
        f"no 'at' and the model no t0. Add 't0: 0', or 't0: {first:g}' if that is right."
    )


def _is_from_a_column(model: Model, dose: Dose) -> bool:
    columns = {model.names[name] for name in model.dose_columns}
    return bool(_written_out(model, dose.amount).free_symbols & columns)


def dose_times(model: Model, series: Series) -> list[float]:
    """The earliest time of each kind of dose. One that is estimated may be at an end of a range."""
    times = [] if series.doses is None else series.doses.times[:1].tolist()
    for dose in model.doses:
        if dose.at is None or _is_from_a_column(model, dose):
            continue
        for end in (0, 1):
            values = {name: ends[end] for name, ends in model.ranges.items()} | {
                **series.conditions
            }
            at = _written_out(model, dose.at).subs({model.names[k]: v for k, v in values.items()})
            times += [float(at)] if at.is_Number else []
    return times


def _written_out(model: Model, text: str) -> sympy.Expr:
    expression = model.parse(text)
    while used := expression.free_symbols & model.definitions.keys():
        expression = expression.xreplace({symbol: model.definitions[symbol] for symbol in used})
    return expression
