"""The times to solve at, and the table that comes back."""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal, InvalidOperation
from pathlib import Path

import numpy as np

from dedl.arrays import Array
from dedl.data.dataset import Dataset, read_schedule
from dedl.data.reading import Reading
from dedl.data.series import Series
from dedl.data.table import Source, is_frame
from dedl.data.timeline import TimeAxis
from dedl.data.wanted import Wanted
from dedl.errors import InputError, listed, suggest

MAX_TIMES = 2_000_000
MAX_VALUES = 20_000_000  # in the table that comes back

Times = Source | Sequence[float] | Array


def read_times(
    times: Times, reading: Reading, wanted: Wanted, like: TimeAxis | None = None
) -> Dataset:
    """`START:STOP:STEP`, numbers, or a table. Only a table brings more than times."""
    if (
        isinstance(times, str)
        and re.fullmatch(r"[^:/\\]*:[^/\\]*", times)
        and not Path(times).exists()
    ):
        grid = _span(times)
    elif isinstance(times, str | Path) or is_frame(times):
        return read_schedule(times, reading, wanted, like)
    else:
        try:
            grid = np.sort(np.asarray(times, float))
        except (TypeError, ValueError):
            grid = np.empty(0)
        if grid.ndim != 1 or not len(grid) or not np.isfinite(grid).all():
            raise InputError("times must be START:STOP:STEP, a table, or a list of finite numbers.")
    return Dataset((Series((), grid, np.empty((len(grid), 0))),), TimeAxis(), {})


def _span(text: str) -> Array:
    try:
        start, stop, step = map(Decimal, text.split(":"))
        valid = np.isfinite([float(start), float(stop)]).all() and 0 < float(step) < np.inf
    except (InvalidOperation, ValueError):
        valid = False
    if not valid or stop < start:
        raise InputError(
            f"--times {text}: expected START:STOP:STEP with STOP after START and a positive STEP, "
            "as in 0:10:0.1, or a data file."
        )
    if (stop - start) / step >= MAX_TIMES:
        raise InputError(f"--times {text}: over the limit of {MAX_TIMES:,} times. Lengthen STEP.")
    # In decimal, so that the third step of 0.1 is 0.3.
    grid = [float(start + i * step) for i in range(int((stop - start) // step) + 1)]
    if len(grid) > 1 and float(stop) - grid[-1] < 1e-6 * float(step):
        grid.pop()
    return np.unique([*grid, float(stop)])


def checked_values(what: str, given: Mapping[str, float], names: Sequence[str]) -> dict[str, float]:
    """`given` as finite numbers under known names, where `x(0)` is another name for x."""
    values = {}
    for key, value in dict(given).items():
        name = key if key in names else str(key).removesuffix("(0)")
        if name not in names:
            raise InputError(f"{what}: unknown name '{key}'. {suggest(name, names)}")
        try:
            values[name] = float(value)
        except (TypeError, ValueError):
            values[name] = np.nan
        if not np.isfinite(values[name]):
            raise InputError(f"{what}: {key} must be a finite number, not '{value}'.")
    return values


def check_size(schedule: Dataset, columns: int) -> None:
    rows = sum(len(series.times) for series in schedule.experiments)
    if rows * columns > MAX_VALUES:
        raise InputError(
            f"--times: {rows:,} rows of {columns} columns are over the limit of {MAX_VALUES:,} "
            "values. Ask for fewer times."
        )


def blow_up_warning(times: Array, values: Array, names: Sequence[str] = ()) -> str | None:
    """With the `names` of the columns, it tells one that has no value from a lost solution."""
    if not (empty := ~np.isfinite(values)).any():
        return None
    lost = times[empty.any(axis=1)]
    if names and not empty.all(axis=1).any():
        undefined = [name for name, gaps in zip(names, empty.T, strict=True) if gaps.any()]
        return (
            f"{listed(undefined)} cannot be computed in {len(lost)} row(s) from t = {lost[0]:g}, "
            "and is empty there."
        )
    return (
        f"The solution blows up or leaves the model's domain: {len(lost)} row(s) from "
        f"t = {lost[0]:g} are empty."
    )
