"""How far back `increase` looks from each row."""

from typing import Any

import numpy as np
import sympy

from dedl.arrays import Array
from dedl.data.series import Series
from dedl.errors import InputError
from dedl.models.functions import ON_NUMPY, compile_expressions
from dedl.models.model import Model
from dedl.models.printing import as_text
from dedl.problems.regimen import with_defaults, written_out


def window_lengths(model: Model, series: Series, window: sympy.Expr) -> Array:
    """(T,) from the inputs in each row itself, its time, and the experiment's conditions."""
    if window.is_Number:
        return np.full(len(series.times), float(window))
    shown = as_text(window, {symbol: name for name, symbol in model.names.items()})
    window = with_defaults(model, written_out(model, window), series.conditions)
    values: dict[sympy.Expr, Any] = {
        model.names[name]: np.float64(x) for name, x in series.conditions.items()
    }
    values[model.names["t"]] = series.times
    if series.inputs:
        symbols = (model.names[name] for name in series.inputs.names)
        values |= zip(symbols, series.inputs(series.times).T, strict=True)
    if not window.free_symbols <= values.keys():
        raise InputError(f"the window {shown} of increase has no value. Give the data its column.")
    with np.errstate(all="ignore"):
        found = compile_expressions([*values], [window], ON_NUMPY)(*values.values())[0]
    lengths = np.broadcast_to(np.asarray(found, float), series.times.shape)
    if (wrong := ~((lengths >= 0) & np.isfinite(lengths))).any():
        where = f" in the experiment '{series.label}'" if series.label else ""
        raise InputError(
            f"the window {shown} of increase is {lengths[wrong][0]:g} at t = "
            f"{series.times[wrong][0]:g}{where}. Give the length of time that each row counts."
        )
    return lengths
