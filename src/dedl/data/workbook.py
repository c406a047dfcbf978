"""Rows of cells from an Excel workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from dedl.data.grid import COMMENT, SAMPLE_ROWS, Grid, Row, collect, is_value
from dedl.errors import InputError, suggest

MAX_UNPACKED_BYTES = 300_000_000


def split_workbook(content: bytes, sheet: str | None) -> Grid:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"the workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} "
                    "MB. Keep only what the fit needs."
                )
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            return _split(content, sheet)
    except InputError:
        raise
    except Exception:  # openpyxl lets through whatever its ZIP and XML readers raise
        raise InputError(
            "this is not a readable xlsx file. Save it again as xlsx or CSV."
        ) from None


def _split(content: bytes, wanted: str | None) -> Grid:
    import openpyxl

    book, formulas = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
        for computed in (True, False)
    )
    names = [sheet.title for sheet in book.worksheets]
    if wanted is not None and wanted not in names:
        raise InputError(f"there is no sheet '{wanted}'. {suggest(wanted, names)}")
    tables = [wanted] if wanted else [name for name in names if _has_numbers(book[name])]
    name = (tables or names)[0]
    rows = collect(_rows(book[name], formulas[name]))
    notes = (f"Read the sheet '{name}'; --sheet chooses another.",) if len(tables) > 1 else ()
    comments = [
        (place, [COMMENT.sub("", cells[0], 1), *cells[1:]])
        for place, cells in rows
        if COMMENT.match(cells[0])
    ]
    return Grid([row for row in rows if not COMMENT.match(row[1][0])], comments, notes=notes)


def _has_numbers(sheet: Any) -> bool:
    sheet.reset_dimensions()
    rows = sheet.iter_rows(max_row=SAMPLE_ROWS, values_only=True)
    return sum(sum(is_value(cell_text(cell)) for cell in row[:50]) > 1 for row in rows) > 1


def _rows(computed: Any, written: Any) -> Iterator[Row]:
    computed.reset_dimensions()  # some programs declare a wrong size
    written.reset_dimensions()
    for place, (cells, sources) in enumerate(zip(computed.rows, written.values, strict=True), 1):
        # A formula that no spreadsheet has computed yet must not pass for a missing value.
        values = [
            source if cell.value is None and cell.data_type == "n" else cell.value
            for cell, source in zip(cells, sources, strict=True)
        ]
        yield place, [cell_text(value) for value in values]


def cell_text(value: Any) -> str:
    """A value from a workbook or a frame, as a text file would hold it, with no digit lost."""
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.seconds, 60)
        clock = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}.{value.microseconds:06}"
        return f"{value.days} days {clock}"
    return "" if value is None else " ".join(str(value).split())
