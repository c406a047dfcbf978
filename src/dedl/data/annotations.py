"""Warn of an unused column that annotates the rows in use: units, flags, factors or dosing codes.

Its cells are judged as well as its header, which may be in any words.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from dedl.arrays import Array
from dedl.data import words
from dedl.data.headers import loose
from dedl.data.measurements import Measured
from dedl.data.numbers import is_missing, meanings
from dedl.data.parsed import ParsedTable
from dedl.data.traits import Traits
from dedl.data.words import says, says_only

_AMOUNT = r"[fpnuμmcdk]?(?:g|l|mol|M|eq|Bq|V|A|Pa|I?U)|(?i:[fpnuμmcdk]?(?:g|l|mol)|cfu|pfu)"
_UNIT = re.compile(
    rf"(?:{_AMOUNT}|(?i:cells|copies))/\S+|[fpnuμmk](?:g|[lL]|mol|M|V|A|Pa)|g|M|pp[mbt]|%|°[CF]"
)
_CENSORED = re.compile(
    r"(?i)^[<>≤≥](?![a-z]+>)|\b(?:b[lq][lq]|[ab]?[lu]?lo[qd]|[ab]dl|n\.?d|censor\w*|undetect\w*|non.?detect\w*"
    r"|not (?:detect|quantif)\w*|(?:below|above) (?:the )?(?:limit|detection|quantif\w*|range)"
    r"|saturat\w*|over.?(?:flow|range|load)|out of range|(?:less|greater) than)\b|^(?:below|above)$"
)
_REJECTED = re.compile(
    r"(?i)\b(?:outlier|exclude\w*|omit\w*|invalid|reject\w*|discard\w*|fail\w*|bad|error|suspect"
    r"|contaminated|do not use)\b"
)
_CLASS = re.compile(r"[<>≤≥]=? ?\d.*|\d[\d.,]* ?(?:-|–|to) ?\d.*")  # of age or weight, say
_DOSING_CODES = ("addl", "ss", "rate", "dur", "tinf")
_UNFLAGGED = re.compile(r"(?i)(?:n|no|false|ok|0(?:\.0*)?)?")
_CODE = re.compile(r"[A-Z]{1,5}|[*!#†]+")  # a laboratory's qualifier, such as U, J or LT


def annotation(parsed: ParsedTable, column: Traits) -> Iterator[str]:
    """The likeliest reading comes first."""
    if column.kind == "empty":
        return
    yield from _units(parsed, column)
    yield from _doses(parsed, column)
    for name, part in list(parsed.records.measured.items())[:20]:
        if len(part.rows) and not _is_about_another(parsed, column):
            yield from _flags(parsed, column, name, part)
            yield from _factors(column, name, part)


def _is_about_another(parsed: ParsedTable, column: Traits) -> bool:
    """As `pH flag` is about an unused pH."""
    own = re.split(r"[\W_]+", column.name.casefold())
    return len(own) > 1 and any(
        x.kind == "number"
        and x.name.casefold() in own
        and not says(x.name, words.LIMIT | words.FACTOR)
        for x in parsed.unused
    )


def _units(parsed: ParsedTable, column: Traits) -> Iterator[str]:
    """They must not differ among the rows of any one quantity."""
    if column.kind != "word" or len(column.labels) < 2 or _is_about_another(parsed, column):
        return
    spelled = [label.replace("µ", "μ") for label in column.labels]
    of_time = all(x.casefold().rstrip(".") in words.UNITS or x == "m" for x in spelled)
    known = all(map(_UNIT.fullmatch, spelled)) or {*spelled} <= {"C", "F", "K"}
    if not (says(column.name, words.UNIT) or of_time or known or _differ_by_prefix(spelled)):
        return
    records = parsed.records
    used = {name: part.rows for name, part in records.measured.items()}
    used |= {name: np.flatnonzero(np.nan_to_num(x)) for name, x in records.given.items()}
    if of_time:
        used = {"the time": np.flatnonzero(records.runs >= 0)}
    for name, rows in used.items():
        cells = dict.fromkeys(parsed.table.cells(column.column, rows))
        units = list({_plain_unit(x): x for x in cells if not is_missing(x)}.values())
        if len(units) > 1:
            yield (
                f"'{column.title}' gives several units, such as {units[0][:20]} and "
                f"{units[1][:20]}, in the rows of {name}, and nothing was converted. Write all in "
                "one unit."
            )


def _differ_by_prefix(labels: list[str]) -> bool:
    """As Ohm and kOhm do."""
    stem = min(labels, key=len)
    stems = [stem, stem[1:]] if len(stem) > 2 else [stem]
    return any(all(re.fullmatch(f"[fpnuμmckMG]?{re.escape(s)}", x) for x in labels) for s in stems)


def _plain_unit(label: str) -> str:
    label = re.sub(r"^(?:[µμ]|mc)", "u", label.replace(" ", ""))
    return words.UNITS.get(label.casefold().rstrip(".")) or label.casefold()


def _doses(parsed: ParsedTable, column: Traits) -> Iterator[str]:
    records, name = parsed.records, loose(column.name)
    if column.kind != "number":
        events = {x for x in column.labels if says_only(x, words.AMOUNT | {"dosed", "injection"})}
        rows = np.flatnonzero([x in events for x in column.cells] if events else [])
        if parsed.wanted.autonomous and np.any(records.times[rows] > np.nanmin(records.times)):
            yield f"'{column.title}' marks doses, but the model has none. Add them under 'doses:'."
        return
    if not (parsed.wanted.doses or name in _DOSING_CODES or says(column.name, words.AMOUNT)):
        return
    filled = np.array([bool(cell.strip("0.,")) and not is_missing(cell) for cell in column.cells])
    given = np.flatnonzero(filled & (records.runs >= 0))
    if not len(given):
        return
    if parsed.wanted.doses:
        describes = says(column.name, words.DOSING) and not says(column.name, words.COUNTER)
        in_doses = records.dosing.gives[given].all() and not records.dosing.gives.all()
        if in_doses and (describes or len(given) < records.dosing.gives.sum()):
            yield (
                f"'{column.title}' has values only in the rows of doses, and was ignored. If it "
                "says how they were given, name it RATE, DUR, ADDL, II or SS with --header."
            )
        return
    beside_amounts = any(says(x.name, words.AMOUNT) for x in parsed.unused)
    is_code = name in _DOSING_CODES and beside_amounts
    later = np.any(records.times[given] > np.nanmin(records.times))
    is_sparse = 2 * len(given) <= len(parsed.table) and not _fills_runs(records.runs, given)
    is_amount = name == "amt" or (says(column.name, words.AMOUNT) and is_sparse)
    if parsed.wanted.autonomous and (is_code or (is_amount and later)):
        yield (
            f"The doses in '{column.title}' were ignored, since the model takes none. Give it "
            "'doses: [{into: STATE, amount: AMT}]'."
        )


def _fills_runs(runs: Array, rows: Array) -> bool:
    return bool(np.isin(runs, runs[rows]).sum() == len(rows))


def _flags(parsed: ParsedTable, column: Traits, name: str, part: Measured) -> Iterator[str]:
    """Of values that were fitted as exact."""
    exact = part.censored == 0
    rows, values = part.rows[exact], part.values[exact]
    cells = parsed.table.cells(column.column, rows)
    labels = sorted(dict.fromkeys(cells), key=lambda cell: cell[:1].isdigit())[:2000]
    said = f"'{column.title}' was ignored, so"
    as_bound = f"count as measured {name}. Write each as a bound, such as <0.2."
    leave_out = "were fitted like the rest. To leave rows out, give --rows."
    texts = [x for x in labels if not (is_missing(x) or meanings(x))]
    marks = {"" if is_missing(x) or _UNFLAGGED.fullmatch(x) else x for x in labels}
    classifies = _classifies(cells, parsed.records.runs[rows])
    label = None if classifies else next(filter(_CENSORED.search, texts), None)
    if label and (column.kind != "number" or not column.name or _repeats(column, rows, values)):
        yield f"{said} the values that it marks '{label[:30]}' {as_bound}"
    elif says(column.name, words.LIMIT) and column.kind == "number" and not marks <= {"", "1"}:
        limits, upper = column.numbers[rows], says(column.name, frozenset(["uloq", "ulq", "upper"]))
        if np.any(values >= limits if upper else values <= limits):
            yield f"{said} the values at or beyond its limit {as_bound}"
    elif len(marks) > 1 and (
        says(column.name, words.LIMIT | words.CENSORING)
        or re.match("(?i)bl?[lq]o?[lq]", column.name)
    ):
        yield f"{said} the values that it flags {as_bound}"
    elif len(labels) > 1 and (label := next(filter(_REJECTED.search, texts), None)):
        yield f"{said} the values that it marks '{label[:30]}' {leave_out}"
    elif 1 < len(marks) < 10 and (
        says(column.name, words.QUALITY) or "errorcode" in loose(column.name)
    ):
        yield f"{said} the values that it flags {leave_out}"
    elif 1 < len(marks) < 6 and "" in marks and all(map(_CODE.fullmatch, marks - {""})):
        if not column.is_identity and 2 * sum(cell in marks - {""} for cell in cells) <= len(cells):
            yield f"{said} the values that it marks '{max(marks)}' {leave_out}"
    elif 1 < len(marks) < 5 and _marks_an_extreme(np.array(cells), values, parsed, rows):
        yield f"{said} the values that it flags, which are all alike and extreme, {as_bound}"


def _classifies(cells: Sequence[str], runs: Array) -> bool:
    """It puts each run in a class, such as <50 or >=50, which is no bound on a value."""
    classes = {*cells}
    if len(classes) < 2 or not all(map(_CLASS.fullmatch, classes)):
        return False
    return len({*zip(runs.tolist(), cells, strict=True)}) == len(np.unique(runs)) < len(runs)


def _repeats(column: Traits, rows: Array, values: Array) -> bool:
    """It holds the same numbers, as they were reported. Another quantity has bounds of its own."""
    own = column.numbers[rows]
    return bool(np.allclose(own, np.where(np.isnan(own), np.nan, values), 0.05, equal_nan=True))


def _marks_an_extreme(cells: Array, values: Array, parsed: ParsedTable, rows: Array) -> bool:
    """One label stands just where the values are the least, or the greatest, as a limit is."""
    for extreme in (values.min(), values.max()):
        at = values == extreme
        several = len(np.unique(parsed.records.times[rows[at]])) > 1
        if several and len({*cells[at]}) == 1 and cells[at][0] not in cells[~at]:
            return True
    return False


def _factors(column: Traits, name: str, part: Measured) -> Iterator[str]:
    scales = says(column.name, words.FACTOR) or says_only(column.name, frozenset(["df", "factor"]))
    if scales and "rate" not in words.tokens(column.name) and "/" not in column.unit:
        cells = dict.fromkeys(column.table.cells(column.column, part.rows))
        if len({"1" if is_missing(cell) else cell.removesuffix(".0") for cell in cells}) > 1:
            yield (
                f"'{column.title}' differs by row, and the values of {name} were not scaled by it. "
                "If they are raw readings, scale them."
            )
