"""The dates that a dated fit's times stand for."""

from collections.abc import Mapping

import numpy as np

from dedl.arrays import Array
from dedl.data.clock import DAY, EARLIEST, LATEST
from dedl.data.timeline import TimeAxis
from dedl.data.words import LENGTHS


def dates_of(axis: TimeAxis, label: str, times: Array) -> Array | None:
    """None unless the experiment's times were dates."""
    only = next(iter(axis.origins.values())) if len(axis.origins) == 1 else None
    if axis.kind != "date" or (origin := axis.origins.get(label, only)) is None:
        return None
    seconds = origin[0] + (origin[1] + times * LENGTHS[axis.unit])
    known = (seconds > EARLIEST) & (seconds < LATEST)
    if axis.unit in ("months", "years"):  # which have only a mean length
        seconds = DAY * np.round(seconds / DAY)
    stamps = np.round(1e3 * np.where(known, seconds, 0)).astype("int64").astype("datetime64[ms]")
    return np.where(known, stamps, np.datetime64("NaT"))


def with_dates(
    columns: Mapping[str, Array], axis: TimeAxis, label: str, times: Array
) -> dict[str, Array]:
    """Then a column of dates, unless a state has taken that name."""
    dates = {} if "date" in columns else date_column(axis, label, times)
    return {**columns, **dates}


def date_column(axis: TimeAxis, label: str, times: Array) -> dict[str, Array]:
    """As ISO text, with no more digits than the times need."""
    if (stamps := dates_of(axis, label, times)) is None:
        return {}
    known = stamps[~np.isnat(stamps)].astype("int64")
    lengths = {"D": 1000 * int(DAY), "m": 60_000, "s": 1000, "ms": 1}
    unit = next(unit for unit, length in lengths.items() if not (known % length).any())
    texts = stamps.astype(f"datetime64[{unit}]").astype(str)
    return {"date": np.where(np.isnat(stamps), "", np.char.replace(texts, "T", " ")).astype(object)}
