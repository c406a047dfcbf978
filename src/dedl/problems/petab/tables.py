"""PEtab's tab-separated tables. Each cell knows its file, row and column, for the messages."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from dedl.errors import InputError, suggest
from dedl.text import decode, placed, read_bytes

MAX_BYTES = 200_000_000
_ID = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_NUMBER = re.compile(r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?|inf(?:inity)?)", re.I)
_EMPTY = {"nan", "NaN", "NAN", "NA", "N/A", "#N/A"}


@dataclass(frozen=True)
class Row:
    path: Path
    line: int  # as an editor counts, with the header as 1
    cells: dict[str, str]

    def at(self, column: str) -> AbstractContextManager[None]:
        return placed(self._place(column))

    def fault(self, column: str, message: str) -> InputError:
        return InputError(f"{self._place(column)}: {message}")

    def text(self, column: str) -> str:
        cell = self.cells.get(column, "")
        return "" if cell in _EMPTY else cell

    def required(self, column: str) -> str:
        if not (text := self.text(column)):
            raise self.fault(column, "the cell is empty. Give it a value.")
        return text

    def identifier(self, column: str) -> str:
        if not _ID.fullmatch(text := self.required(column)):
            raise self.fault(
                column,
                f"'{text[:40]}' is not an id. Use letters, digits and _, and no digit first.",
            )
        return text

    def choice(self, column: str, known: Collection[str], default: str = "") -> str:
        if (text := self.text(column) or default or self.required(column)) not in known:
            hint = suggest(text[:40], known) if known else "The problem defines none."
            raise self.fault(column, f"'{text[:40]}' is not known. {hint}")
        return text

    def number(self, column: str) -> float:
        if (value := as_number(text := self.required(column))) is None:
            raise self.fault(column, f"'{text[:40]}' is not a number. Write one such as 1.5e-3.")
        return value

    def finite(self, column: str) -> float:
        if math.isinf(value := self.number(column)):
            raise self.fault(column, "the number must be finite.")
        return value

    def items(self, column: str) -> list[str]:
        text = self.text(column)
        return [item.strip() for item in text.split(";")] if text else []

    def _place(self, column: str) -> str:
        return f"{self.path}: row {self.line}, column {column}"


def as_number(text: str) -> float | None:
    return float(text) if _NUMBER.fullmatch(text) else None


def read_rows(paths: Iterable[Path], required: Sequence[str]) -> list[Row]:
    return [row for path in paths for row in _read(path, required)]


def by_id(rows: Iterable[Row], column: str) -> dict[str, Row]:
    found: dict[str, Row] = {}
    for row in rows:
        if (first := found.setdefault(key := row.identifier(column), row)) is not row:
            where = f"row {first.line} of {first.path.name}"
            raise row.fault(column, f"'{key}' is already in {where}. Remove or rename one.")
    return found


def _read(path: Path, required: Sequence[str]) -> list[Row]:
    with placed(path):
        text = decode(read_bytes(path, MAX_BYTES)).content
        reader = csv.reader(io.StringIO(text), delimiter="\t", strict=True)
        try:
            lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise InputError(f"row {reader.line_num}: {error}. Check its quotes.") from None
        lines = [(line, cells) for line, cells in lines if any(cells)]
        top, header = lines[0] if lines else (1, [])
        for column in required:
            if column not in header:
                hint = "Add it" if header[1:] else "Separate the columns by tabs"
                if alike := [name for name in header if name.casefold() == column.casefold()]:
                    hint = f"Write it so, in place of {alike[0]}"
                raise InputError(f"row {top}: the column {column} is missing. {hint}.")
        if twice := [column for column in header if column and header.count(column) > 1]:
            raise InputError(f"row {top}, column {twice[0]}: it appears twice. Remove one.")
        for line, cells in lines[1:]:
            for i, cell in enumerate(cells):
                if cell and i >= len(header):
                    raise InputError(
                        f"row {line}, column {i + 1}: it has no header. Check the tabs."
                    )
    padding = [""] * len(header)
    return [
        Row(path, line, {k: cell for k, cell in zip(header, cells + padding, strict=False) if k})
        for line, cells in lines[1:]
    ]
