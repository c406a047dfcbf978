"""Cells as numbers, in the notations of different countries."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from dedl.arrays import Array
from dedl.errors import InputError

MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "nat", "null", "none", "missing"]
    + ["-", "--", "–", "—", ".", "?"]
)

_AS_ASCII = str.maketrans("０１２３４５６７８９．，＋－−–\xa0\u202f\u2009’", "0123456789.,+---   '")
_EXPONENT = r"(?:[eEdD][+-]?[0-9]+)?"
_DAY_AND_HOUR = r"[+-]?[0-9]+[dD][0-9]+$"  # Fortran would write 1.0d12 or 1D+12, and not 1d12
_NOTATIONS = {
    mark: re.compile(
        rf"(?!{_DAY_AND_HOUR})[+-]?(?:[0-9]+(?:{own}[0-9]*)?|{own}[0-9]+){_EXPONENT}"
        rf"|[+-]?[1-9][0-9]{{0,2}}(?:[{other} '][0-9]{{3}})+(?:{own}[0-9]+)?"
    )
    for mark, own, other in [("point", r"\.", ","), ("comma", ",", ".")]
}
_TO_PYTHON = {
    "point": str.maketrans("dD", "ee", ", '"),
    "comma": str.maketrans("dD,", "ee.", ". '"),
}
_PLAIN_COLUMN = re.compile(r"[-+0-9.eE]*")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}\.[0-9]{3}")
_USUAL_GAPS = frozenset(["", ".", "NA", "NaN", "nan"])
_REMEDIES = [
    (
        r"=.+",
        "It is a formula with no stored result. Open the file in a spreadsheet and save it, so "
        "that the formulas are computed.",
    ),
    (r".*\d ?(?:±|\+/?-) ?\d.*", "Give the value and its error a column each."),
    (r"\([\d.,]+\)|[\d.,]+-", "If it is negative, write a minus sign before it."),
    (r"[<>≤≥].*", "Only a measurement in a fit of a model may be a bound. Empty the cell."),
    (
        r"[-+]?[\d.,]+ ?(?:[%°]|[^\W\d_])[^\d]*",
        "Write the number alone; a unit goes in the header, and must be the same in every row.",
    ),
]


class BadCell(InputError):
    """One that is no number, by its position among those that were read."""

    def __init__(self, message: str, position: int = 0) -> None:
        super().__init__(message)
        self.position = position


class Stored(str):
    """The text of what a workbook or a frame holds as a number, whose point is never in doubt."""


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


def meanings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a number."""
    if isinstance(cell, Stored):
        return dict.fromkeys(_NOTATIONS, float(cell))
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
    cells: Sequence[str],
    place: Callable[[int], str],
    decimal: str | None,
    shown: Callable[[], set[str]],
) -> Array:
    """A column, with NaN where it is missing. `shown` gives the marks that its table proves."""
    if decimal != "comma" and (plain := _plain_numbers(cells)) is not None:
        dotted = [] if decimal else _maybe_thousands(cells)
        if not dotted or shown() == {"point"}:
            return plain
        if shown() != {"comma"}:
            mixed = len(shown()) > 1 and not marks_shown(cells)  # the other columns disagree
            if mixed or _smoother_in_thousands(plain, dotted):
                raise InputError(f"{place(dotted[0])}: {_ambiguity(cells[dotted[0]])}")
            return plain
    grouped = marks_shown(cell for cell in cells if cell.count(",") + cell.count(".") > 1)
    proven = len(grouped) == 1 and marks_shown(cells) == grouped
    settled = decimal or (next(iter(grouped)) if proven else None)
    values, commas = np.full(len(cells), np.nan), shown() == {"comma"}
    for i, cell in enumerate(cells):
        if not is_missing(cell):
            try:
                values[i] = _value(cell, settled, commas)
            except InputError as error:
                kind = InputError if len(meanings(cell)) > 1 else partial(BadCell, position=i)
                raise kind(f"{place(i)}: {error}") from None
    return values


def _plain_numbers(cells: Sequence[str]) -> Array | None:
    """The usual column, converted many times faster than cell by cell."""
    if not _PLAIN_COLUMN.fullmatch("".join([cell for cell in cells if cell not in _USUAL_GAPS])):
        return None
    try:
        values = np.array([math.nan if cell in _USUAL_GAPS else float(cell) for cell in cells])
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def _maybe_thousands(cells: Sequence[str]) -> list[int]:
    """The cells such as 1.107."""
    return [
        i
        for i, cell in enumerate(cells)
        if cell[-4:-3] == "." and _GROUPED.fullmatch(cell) and not isinstance(cell, Stored)
    ]


def _smoother_in_thousands(values: Array, dotted: list[int]) -> bool:
    """As 88, 240, 1.107, 2.950 is, and 100, 36.788, 4.979 is not."""
    whole = np.abs(np.delete(values, dotted))
    whole = whole[whole > 0]
    if not len(whole) or whole.max() >= 1000 or np.any(whole % 1):
        return False
    larger = values.copy()
    larger[dotted] *= 1000
    small, large = (np.abs(x[np.abs(x) > 0]) for x in (values, larger))
    narrower = large.max() / large.min() < small.max() / small.min()  # whatever the rows' order
    return bool(len(np.unique(whole)) > 1 and narrower) or roughness(large) < roughness(small)


def roughness(values: Array) -> float:
    """How far the logarithm travels from row to row."""
    return float(np.abs(np.diff(np.log(np.abs(values[np.abs(values) > 0])))).sum())


def _value(cell: str, settled: str | None, commas_elsewhere: bool) -> float:
    found = meanings(cell)
    if not found or not all(map(math.isfinite, found.values())):
        usual = "Correct it, or leave the cell empty if the value is missing."
        remedy = next((text for form, text in _REMEDIES if re.fullmatch(form, cell[:200])), usual)
        raise InputError(f"'{cell[:40]}' is not a finite number. {remedy}")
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
