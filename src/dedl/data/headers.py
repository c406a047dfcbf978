"""Match names to headers that differ in case or spacing, or carry a unit."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache

from dedl.errors import InputError

TIME_NAMES = {"t", "time"}

_WITH_UNIT = re.compile(r"([^(\[]+?) ?(?:\((.*)\)|\[(.*)\]|(?: /|,) (.+))")
_FULL_WIDTH = str.maketrans("（）［］【】", "()[][]")


@lru_cache(20_000)
def split_unit(header: str) -> tuple[str, str]:
    """`Time (s)`, `Time [s]`, `Time / s` and `Time, s` all give ("Time", "s")."""
    match = _WITH_UNIT.fullmatch(header[:200].translate(_FULL_WIDTH))
    return (match[1], match[match.lastindex or 0].strip()) if match else (header, "")


@lru_cache(20_000)
def loose(name: str) -> str:
    return re.sub(r"[\s_.\-\u200b]", "", unicodedata.normalize("NFKC", name).casefold())


Likeness = Callable[[str, str], bool]
EXACT: list[Likeness] = [
    lambda name, header: name == header,
    lambda name, header: name == split_unit(header)[0],
]
LOOSE: list[Likeness] = [
    lambda name, header: loose(name) == loose(header),
    lambda name, header: loose(name) == loose(split_unit(header)[0]),
    lambda name, header: loose(name) == loose(header.partition("/")[0]),
]


def match_headers(
    names: Collection[str], headers: Sequence[str], taken: Collection[int], tests: list[Likeness]
) -> dict[str, int]:
    """A column for each name that has one, by the strictest test that it passes."""
    found: dict[str, int] = {}
    for alike in tests:
        free = sorted(set(range(len(headers))) - {*taken, *found.values()})
        for name in [name for name in names if name not in found]:
            columns = [i for i in free if alike(name, headers[i])]
            if len(columns) > 1:
                raise InputError(
                    f"columns {columns[0] + 1} and {columns[1] + 1} ('{headers[columns[0]]}' and "
                    f"'{headers[columns[1]]}') could both be {name}. Rename one, or choose with "
                    "--column or --time. Replicates go in rows with the same time."
                )
            if columns and columns[0] in found.values():
                raise InputError(
                    f"the column '{headers[columns[0]]}' could be {name} or another of that "
                    "spelling. Choose with --column STATE=HEADER."
                )
            if columns:
                found[name] = columns[0]
    return found
