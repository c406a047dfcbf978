"""A table of named columns, from a file or a frame. Cells stay text until a column is used."""

import sys
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, TypeGuard, Union

from dedl.arrays import Array
from dedl.data.grid import SAMPLE_ROWS, Grid, Row, is_value, split_text
from dedl.data.headers import TIME_NAMES, loose, split_unit
from dedl.data.numbers import is_missing, marks_shown, read_numbers
from dedl.data.reading import Reading
from dedl.data.remarks import Remarks
from dedl.data.workbook import cell_text, split_workbook
from dedl.errors import InputError
from dedl.text import decode, read_bytes

if TYPE_CHECKING:
    import pandas as pd

MAX_BYTES = 50_000_000

Source = Union[str, Path, "pd.DataFrame"]

_TIME_UNITS = {"s", "ms", "sec", "seconds", "min", "minutes", "h", "hr", "hours", "d", "days"}


@dataclass(frozen=True)
class Table:
    headers: list[str]  # empty where a column has none
    columns: list[Sequence[str]]
    places: Sequence[int]  # each row's number in the file
    notes: tuple[str, ...] = ()
    guessed_encoding: bool = False
    decimal: str | None = None

    def __len__(self) -> int:
        return len(self.places)

    def place(self, row: int, column: int) -> str:
        return f"row {self.places[row]}, column '{self.title(column)}'"

    def cells(self, column: int, rows: Array | None = None) -> Sequence[str]:
        cells = self.columns[column]
        return cells if rows is None or len(rows) == len(self) else [cells[i] for i in rows]

    def title(self, column: int) -> str:
        return self.headers[column] or f"column {column + 1}"

    def numbers(
        self, column: int, rows: Array | None = None, cells: Sequence[str] | None = None
    ) -> Array:
        places = self.places if rows is None else [self.places[i] for i in rows]
        cells = self.cells(column, rows) if cells is None else cells
        return read_numbers(cells, places, self.title(column), self.decimal, self._marks)

    def sample(self, column: int) -> list[str]:
        """Some of the column's cells that are not missing."""
        present = [cell for cell in self.columns[column] if not is_missing(cell)]
        return present[:: len(present) // SAMPLE_ROWS + 1]

    @cached_property
    def _marks(self) -> set[str]:
        if not any("," in "".join(cells) for cells in self.columns):
            return set()
        return marks_shown(cell for i in range(len(self.columns)) for cell in self.sample(i))


def is_frame(source: object) -> TypeGuard["pd.DataFrame"]:
    """Without importing pandas, which takes longer than most fits."""
    return "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame)


def read_table(
    source: Source, reading: Reading, expected: Collection[str], remarks: Remarks
) -> Table:
    table = _read_table(source, reading, [*expected, "experiment"])
    remarks.notes.extend(table.notes)
    return replace(table, decimal=reading.decimal)


def _read_table(source: Source, reading: Reading, expected: Collection[str]) -> Table:
    """`expected` are names that help to tell the header from the rows around it."""
    if is_frame(source):
        return _from_frame(source)
    if not isinstance(source, str | Path):
        raise InputError(f"expected a path or a pandas frame, not {type(source).__name__}.")
    content = read_bytes(Path(source), MAX_BYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or a locked Excel file. Save it as xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        return _from_grid(split_workbook(content, reading.sheet), expected, guessed=False)
    text = decode(content, reading.encoding)
    return _from_grid(split_text(text.content), expected, text.guessed)


def _from_frame(frame: "pd.DataFrame") -> Table:
    if any(name is not None and name not in frame for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif frame.index.dtype.kind in "fmM" and not TIME_NAMES & {loose(str(c)) for c in frame}:
        frame = frame.reset_index(names="t")
    if frame.empty:
        raise InputError("there are no rows of data.")
    columns: list[Sequence[str]] = [
        [cell_text(value) for value in column.tolist()] for _, column in frame.items()
    ]
    return Table([cell_text(name) for name in frame.columns], columns, range(1, len(frame) + 1))


def _from_grid(grid: Grid, expected: Collection[str], guessed: bool) -> Table:
    header_place, headers = _find_header(grid, {loose(name) for name in expected} | TIME_NAMES)
    rows = [row for row in grid.rows if row[0] > header_place]
    first = next(i for i, (_, cells) in enumerate(rows) if any(map(is_value, cells)))
    notes = [f"Skipped row {place}, which holds no numbers." for place, _ in rows[:first]]
    rows, width = rows[first:], len(headers)
    for place, cells in rows:
        if len(cells) > width or (grid.spaced and len(cells) < width):
            remedy = (
                "Write NA for a missing value, and put quotes around a name with spaces."
                if grid.spaced
                else "Name every column; if numbers hold commas, separate the cells by semicolons."
            )
            raise InputError(
                f"row {place} has {len(cells)} cell(s), but the header in row {header_place} has "
                f"{width}. {remedy}"
            )
        cells += [""] * (width - len(cells))
    columns: list[Sequence[str]] = list(zip(*[cells for _, cells in rows], strict=True))
    notes += [
        f"Skipped row {place} and any others that begin like a comment."
        for place, cells in grid.comments
        if place > header_place and sum(map(is_value, cells)) > 1
    ][:1]
    if guessed and not "".join(headers).isascii():
        notes.append("Read the file as Windows-1252; if names look wrong, give --encoding.")
    return Table(headers, columns, [place for place, _ in rows], (*grid.notes, *notes), guessed)


def _find_header(grid: Grid, expected: set[str]) -> Row:
    """Of the rows of words above the numbers, the one that is most like a list of names."""
    rows = grid.rows[: min(SAMPLE_ROWS, 100_000 // max([1, *[len(c) for _, c in grid.rows[:9]]]))]
    values = [{i for i, cell in enumerate(cells) if is_value(cell)} for _, cells in rows]
    words = [
        {i for i, cell in enumerate(cells) if not is_missing(cell)} - found
        for (_, cells), found in zip(rows, values, strict=True)
    ]
    body = [i for i, found in enumerate(values) if found]
    if not body:
        raise InputError("there are no rows of numbers. Is this the right file?")
    body = body[len(body) // 2 :]
    numeric = {
        column
        for column in set().union(*[values[i] for i in body])
        if sum((column in values[i]) - (column in words[i]) for i in body) >= 0
    }
    clean = (
        place
        for (place, _), found, text in zip(rows, values, words, strict=True)
        if len(found) >= min(2, len(numeric)) and found and not text & numeric
    )
    start = next(clean, rows[body[0]][0])

    def rank(row: Row, commented: bool) -> tuple[int, ...] | None:
        place, cells = row
        named = {i for i, cell in enumerate(cells) if cell and not is_value(cell)} & numeric
        matches = sum(loose(split_unit(cell)[0]) in expected for cell in cells)
        mostly_names = 2 * len(named) > len(numeric) and not all(
            is_missing(cell) or is_value(cell) for cell in cells
        )
        if place >= start or not (mostly_names or (matches and len(cells) >= len(numeric))):
            return None
        units = cells[0].lower() in _TIME_UNITS or all(cell[:1] in "([" for cell in cells)
        return not commented, len(cells) > max(numeric, default=0), matches, not units, place

    candidates = [(rank(row, False), row) for row in rows]
    candidates += [(rank(row, True), row) for row in grid.comments]
    if ranked := [(score, row) for score, row in candidates if score]:
        return max(ranked)[1]
    raise InputError(f"row {start}: no header comes before the numbers. Add one, such as t,x,y.")
