"""Cells as numbers, in the notations of different countries."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from dedl.arrays import Array
from dedl.errors import InputError

MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "nat", "null", "none", "missing"]
    + ["-", "--", "–", "—", ".", "?"]
)

_AS_ASCII = str.maketrans("０１２３４５６７８９．，＋－−–\xa0\u202f\u2009’", "0123456789.,+---   '")
_EXPONENT = r"(?:[eEdD][+-]?[0-9]+)?"
_NOTATIONS = {
    mark: re.compile(
        rf"[+-]?(?:[0-9]+(?:{own}[0-9]*)?|{own}[0-9]+){_EXPONENT}"
        rf"|[+-]?[1-9][0-9]{{0,2}}(?:[{other} '][0-9]{{3}})+(?:{own}[0-9]*)?"
    )
    for mark, own, other in [("point", r"\.", ","), ("comma", ",", ".")]
}
_TO_PYTHON = {
    "point": str.maketrans("dD", "ee", ", '"),
    "comma": str.maketrans("dD,", "ee.", ". '"),
}
_PLAIN_COLUMN = re.compile(r"[-+0-9.eE]*")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}\.[0-9]{3}")


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


def meanings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a number."""
    cell = cell.translate(_AS_ASCII)
    return {
        mark: float(cell.translate(_TO_PYTHON[mark]))
        for mark, notation in _NOTATIONS.items()
        if notation.fullmatch(cell)
    }


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves, as 0,5 does and 1,234 does not."""
    return {mark for cell in cells if len(found := meanings(cell)) == 1 for mark in found}


def read_numbers(
    cells: Sequence[str], places: Sequence[int], header: str, decimal: str | None, shown: set[str]
) -> Array:
    """A column, with NaN where it is missing. `shown` are the marks that its table proves."""
    points = decimal == "point" or (decimal is None and shown != {"comma"})
    if points and (plain := _plain_numbers(cells)) is not None:
        if decimal is None and (i := _thousands_point(cells, plain)) is not None:
            raise InputError(f"row {places[i]}, column '{header}': {_ambiguity(cells[i])}")
        return plain
    grouped = marks_shown(cell for cell in cells if cell.count(",") + cell.count(".") > 1)
    settled = decimal or (next(iter(grouped)) if len(grouped) == 1 else None)
    values = np.full(len(cells), np.nan)
    for i, cell in enumerate(cells):
        if not is_missing(cell):
            try:
                values[i] = _value(cell, settled, shown == {"comma"})
            except InputError as error:
                raise InputError(f"row {places[i]}, column '{header}': {error}") from None
    return values


def _plain_numbers(cells: Sequence[str]) -> Array | None:
    """The usual column, converted many times faster than cell by cell."""
    if not _PLAIN_COLUMN.fullmatch("".join(cells)):
        return None
    try:
        values = np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def _thousands_point(cells: Sequence[str], values: Array) -> int | None:
    """Where counts such as 870, 954, 1.107 first reach what may be a thousand."""
    dotted = [i for i, cell in enumerate(cells) if "." in cell]
    if not dotted or not all(_GROUPED.fullmatch(cells[i]) for i in dotted):
        return None
    whole = np.abs(np.delete(values, dotted))
    hundreds = np.unique(whole[whole >= 100])
    return dotted[0] if len(hundreds) > 1 and hundreds[-1] < 1000 else None


def _value(cell: str, settled: str | None, commas_elsewhere: bool) -> float:
    found = meanings(cell)
    if not found or not all(map(math.isfinite, found.values())):
        raise InputError(
            f"'{cell[:40]}' is not a finite number. Correct it, or leave the cell empty if the "
            "value is missing."
        )
    if len(set(found.values())) == 1:
        return next(iter(found.values()))
    if settled:
        return found[settled]
    if ("," in cell.translate(_AS_ASCII)) == commas_elsewhere:
        return found["comma" if commas_elsewhere else "point"]
    raise InputError(_ambiguity(cell))


def _ambiguity(cell: str) -> str:
    found = meanings(cell)
    return (
        f"'{cell}' is ambiguous: it could be {found['point']:g} or {found['comma']:g}. Name the "
        "decimal mark with --decimal point or --decimal comma."
    )
