"""Cells as dates, clock times and durations."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np

from dedl.arrays import Array
from dedl.data.reading import SECONDS_IN
from dedl.errors import InputError

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_YEAR = r"(?:\d{4}|\d\d)"
DATE = (
    rf"\d{{4}}(?:[-/.]\d\d?[-/.]\d\d?|-\d\d)|\d\d?[-/.]\d\d?[-/.]{_YEAR}"
    rf"|\d\d?\.?[- ]?{_MONTH}[- ]?{_YEAR}|{_MONTH}(?: \d\d?,?)? \d{{4}}"
)
CLOCK = r"\d{1,5}:\d\d(?::\d\d)?(?:[.,]\d+)?(?: ?[ap]m)?"
_STAMP = re.compile(
    rf"(?:(?P<date>{DATE})|(?P<days>\d{{1,6}}) days?)?"
    rf"(?:(?:^|t|,? +)(?P<clock>{CLOCK}) ?(?P<zone>z|utc|[+-]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)
_DAY = SECONDS_IN["days"]
_EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True)
class Stamps:
    """Whole seconds and their fractions are kept apart: a double cannot hold both exactly."""

    kind: str  # "date", "clock" or "duration"
    whole: Array
    fraction: Array
    layout: str = ""  # how the cells were read, where that needs saying

    def since(self, origin: Sequence[float], rows: Array) -> Array:
        return (self.whole[rows] - origin[0]) + (self.fraction[rows] - origin[1])

    def earliest(self, rows: Array) -> tuple[float, float]:
        if self.kind == "duration":
            return 0.0, 0.0
        first = rows[np.lexsort((self.fraction[rows], self.whole[rows]))[0]]
        return float(self.whole[first]), float(self.fraction[first])

    def describe(self, origin: Sequence[float]) -> str:
        elapsed = timedelta(seconds=sum(origin))
        if self.kind != "date":
            return str(elapsed)
        return (_EPOCH + elapsed).isoformat(" ").removesuffix(" 00:00:00")


def stamp_kind(cell: str) -> str | None:
    if not cell or not (match := _STAMP.fullmatch(cell)):
        return None
    return "date" if match["date"] else "duration" if match["days"] else "clock"


def read_stamps(
    cells: Sequence[str], places: Sequence[int], header: str, order: str | None
) -> Stamps:
    kind = next(filter(None, map(stamp_kind, cells)))
    matches = []
    for cell, place in zip(cells, places, strict=True):
        if stamp_kind(cell) != kind or not (match := _STAMP.fullmatch(cell)):
            raise InputError(
                f"row {place}, column '{header}': '{cell[:40]}' is not a {kind} like the others. "
                "Correct it, or delete the row."
            )
        matches.append(match)
    order = order or _date_order(matches, places, header)
    pairs = kind == "clock" and all(re.fullmatch(r"\d+:[\d.,]+", cell) for cell in cells)
    minutes = pairs and bool(re.search(r"mm?:ss|\bmin|:\d\d[.,]", " ".join([header, *cells])))
    seconds = np.empty((len(cells), 2))
    for i, match in enumerate(matches):
        try:
            whole, fraction = _clock_seconds(match["clock"] or "0:00", minutes)
            days = _day_number(match["date"], order) if match["date"] else int(match["days"] or 0)
            seconds[i] = days * _DAY + whole - _zone_seconds(match["zone"]), fraction
        except ValueError:
            raise InputError(
                f"row {places[i]}, column '{header}': there is no such {kind} as '{cells[i]}'"
                f"{f', read {order}' if order else ''}. Correct it."
            ) from None
    layout = ("minutes:seconds" if minutes else "hours:minutes") if pairs else order or ""
    return Stamps(kind, seconds[:, 0], seconds[:, 1], layout)


def natural_unit(steps: Array) -> str:
    """The largest unit that the median step, in seconds, about fills."""
    typical = np.median(steps) if len(steps) else _DAY
    filled = [unit for unit, seconds in SECONDS_IN.items() if typical >= 0.9 * seconds]
    return filled[-1] if filled else "seconds"


def check_midnight(seconds: Array, places: Array, header: str) -> None:
    """Refuse clock times, in the file's order, that may run on into another day."""
    if len(seconds) < 2 or seconds.max() >= _DAY:
        return
    steps = np.diff(seconds)
    falls, rises = steps[steps < 0], steps[steps > 0]
    if not len(falls) or not len(rises):
        return
    if np.all(falls < -_DAY / 2) or np.diff(np.sort(seconds)).max() > _DAY / 2:
        raise InputError(
            f"row {places[np.argmin(steps) + 1]}, column '{header}': the clock goes back, so "
            "either midnight has passed or the rows are unsorted. Add the dates, or sort the rows."
        )


def _date_order(matches: list[re.Match[str]], places: Sequence[int], header: str) -> str | None:
    doubtful = None
    for match, place in zip(matches, places, strict=True):
        if parts := re.fullmatch(r"(\d\d?)([-/.])(\d\d?).\d+", match["date"] or ""):
            first, second = int(parts[1]), int(parts[3])
            if second > 12:
                return "month-first"
            if first > 12:
                return "day-first"
            if first != second:
                doubtful = doubtful or f"row {place}, column '{header}': '{match['date']}'"
    if doubtful:
        raise InputError(
            f"{doubtful} is ambiguous: the day or the month could come first. Say which with "
            "--dates day-first or --dates month-first."
        )
    return None


def _day_number(text: str, order: str | None) -> int:
    digits = re.findall(r"\d+", text)
    numbers = [int(part) for part in digits]
    if name := re.search("[a-z]{3}", text.lower()):
        year, month, day = numbers[-1], _MONTHS.index(name[0]) + 1, [1, *numbers][-2]
    elif len(digits[0]) == 4:
        year, month, day = [*numbers, 1][:3]
    else:
        day, month, year = numbers
        if order == "month-first":
            day, month = month, day
    if year < 100:
        year += 2000 if year < 69 else 1900  # as POSIX does
    return (date(year, month, day) - _EPOCH.date()).days


def _clock_seconds(text: str, minutes_first: bool) -> tuple[int, float]:
    half = text[-2:].lower()
    whole, _, fraction = text.lower().rstrip("apm ").replace(",", ".").partition(".")
    fields = [int(part) for part in whole.split(":")]
    if max(fields[1:]) > 59 or (half in ("am", "pm") and fields[0] > 12):
        raise ValueError(text)
    hours, minutes, seconds = [0, *fields] if minutes_first else [*fields, 0][:3]
    if half in ("am", "pm"):
        hours = hours % 12 + (12 if half == "pm" else 0)
    return 3600 * hours + 60 * minutes + seconds, float(f"0.{fraction}")


def _zone_seconds(zone: str | None) -> int:
    if not zone or zone[0] not in "+-":
        return 0
    digits = zone[1:].replace(":", "")
    return int(f"{zone[0]}1") * (3600 * int(digits[:2]) + 60 * int(digits[2:] or 0))
