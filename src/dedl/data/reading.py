"""What a user may say about a data file, where the file itself leaves doubt."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from dedl.errors import InputError, suggest

SECONDS_IN = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
CHOICES = {
    "decimal": ("point", "comma"),
    "dates": ("day-first", "month-first", "year-first"),
    "time_unit": tuple(SECONDS_IN),
    "time_format": ("number", "date", "week", "month", "clock", "elapsed", "mm:ss"),
}


@dataclass(frozen=True)
class Reading:
    time: str | None = None  # the time column's header, or several joined by +
    columns: Mapping[str, str] = field(default_factory=dict)  # a header, by name in the model
    decimal: str | None = None
    dates: str | None = None
    time_unit: str | None = None  # to count time in
    sheet: str | None = None
    encoding: str | None = None
    interpolate: bool = False  # join an input's samples by lines, instead of holding each
    time_format: str | None = None  # what the cells of the time column are

    def __post_init__(self) -> None:
        for option, choices in CHOICES.items():
            if (chosen := getattr(self, option)) not in (None, *choices):
                raise InputError(f"{option} cannot be '{chosen}'. {suggest(str(chosen), choices)}")
