"""Split a text file into rows of cells, whatever separates them."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from dedl.data.clock import CLOCK, DATE, stamp_kind
from dedl.data.numbers import meanings
from dedl.errors import InputError

MAX_ROWS = 2_000_000
MAX_CELLS = 10_000_000
MAX_COLUMNS = 5000
SAMPLE_ROWS = 400  # enough to reach past any preamble
SPACES = " "

Row = tuple[int, list[str]]
"""A row's number as an editor or a spreadsheet shows it, and its trimmed cells."""

COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|%|//)[#%\s]*")
_SEPARATORS = ("\t", ";", "|", ",", SPACES)  # on a tie, the one least likely to be part of a cell
_SPACED_CELL = re.compile(
    rf'"([^"]*)"|((?:{DATE}) {CLOCK}|{CLOCK})(?!\S)|(\S+(?: [(\[][^()\[\]]*[)\]])?)', re.IGNORECASE
)


@dataclass(frozen=True)
class Grid:
    rows: list[Row]  # neither blank nor comments
    comments: list[Row]  # without their marks; one may be the header
    spaced: bool = False  # only white space parts the cells, so none can be left empty
    notes: tuple[str, ...] = ()


def is_value(cell: str) -> bool:
    return bool(meanings(cell) or stamp_kind(cell))


def split_text(text: str) -> Grid:
    check_size(rows=text.count("\n"))
    lines = text.split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0])
    comments = []
    for i, line in enumerate(lines):
        if mark := COMMENT.match(line):
            comments.append((i + 1, line[mark.end() :]))
        if mark or (declared and i == 0):
            lines[i] = ""
    separator = declared[1] if declared else _find_separator(lines)
    if separator != SPACES:
        check_size(cells=text.count(separator))
    remarks = [
        (place, cells)
        for place, line in comments[:SAMPLE_ROWS]
        for _, cells in _split([line[:100_000]], separator, strict=False)
    ]
    return Grid(collect(_split(lines, separator)), remarks, spaced=separator == SPACES)


def check_size(rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or cells > MAX_CELLS:
        raise InputError(
            f"the table is over the limit of {MAX_COLUMNS} columns, {MAX_ROWS:,} rows or "
            f"{MAX_CELLS:,} cells. Keep only what the fit needs."
        )


def collect(rows: Iterable[Row]) -> list[Row]:
    """The rows that hold anything, less their empty last cells."""
    kept, count = [], 0
    for place, cells in rows:
        count += len(cells)
        while cells and not cells[-1]:
            cells.pop()
        check_size(place, len(cells), count)
        if cells:
            kept.append((place, cells))
    return kept


def _split(lines: list[str], separator: str, strict: bool = True) -> Iterator[Row]:
    if separator == SPACES:
        for place, line in enumerate(lines, 1):
            matches = islice(_SPACED_CELL.finditer(line), MAX_COLUMNS + 1)
            yield place, [match[match.lastindex or 0].strip() for match in matches]
        return
    # The empty last line shows up a quote left open, which would swallow the rest of the file.
    ended = [f"{line}\n" for line in [*lines, ""]]
    reader, place = csv.reader(ended, delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            if strict and reader.line_num > place:  # a cell of several lines, or a stray quote
                inside = [line for cell in cells for line in cell.split("\n")[1:]]
                numbers = [sum(map(is_value, line.split(separator))) for line in inside]
                if reader.line_num == len(ended) or max(numbers, default=0) > 1:
                    raise csv.Error
            yield place, [" ".join(cell.split()) for cell in cells]
            place = reader.line_num + 1
    except csv.Error:
        if strict:
            raise InputError(
                f"row {place}: a cell does not end. Close its quotation mark, or remove it."
            ) from None


def _find_separator(lines: list[str]) -> str:
    """The separator that splits most rows, and leaves the fewest values stuck together."""
    filled = [line for line in lines if line.strip()]
    sample = [line[:2000] for line in filled[:SAMPLE_ROWS] if re.search(r"\d", line)][-40:]
    splits = {
        separator: [
            cells for line in sample for _, cells in islice(_split([line], separator, False), 1)
        ]
        for separator in _SEPARATORS
    }

    def faults(separator: str) -> tuple[bool, int]:
        rows = splits[separator]
        stuck = sum(_is_stuck(cell) for cells in rows for cell in cells)
        return not any(len(cells) > 1 for cells in rows), stuck + sum(len(c) < 2 for c in rows)

    best = min(_SEPARATORS, key=faults)
    if best == "\t" and any("" in cells[:-1] for cells in splits[best]):
        counts = {len(cells) for _, cells in _split(filled[:SAMPLE_ROWS], SPACES)}
        if len(counts) == 1:  # no cell is missing: runs of tabs only line up the columns
            return SPACES
    return best


def _is_stuck(cell: str) -> bool:
    pieces = re.split(r"[;|,\s]+", cell)
    if len(pieces) == 1 or is_value(cell):
        return False
    values = sum(map(is_value, pieces))
    return values > 1 or (values == 1 and "" in pieces)
