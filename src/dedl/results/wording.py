"""Lay out text for a terminal, and values for JSON."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from dedl.escape import printable

WIDTH = 100


def wrapped(text: str) -> list[str]:
    return textwrap.wrap(
        text, WIDTH, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
    )


def aligned(rows: list[list[str]], sides: str = "") -> list[str]:
    """A table under its first row. By default the outer columns keep left and the others right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = sides or f"<{'>' * (len(widths) - 2)}<"
    return [
        "   ".join(f"{cell:{side}{n}}" for cell, side, n in zip(row, sides, widths, strict=True))
        .rstrip()
        for row in [rows[0], ["-" * width for width in widths], *rows[1:]]
    ]  # fmt: skip


def remarks(notes: Iterable[str], warnings: Iterable[str]) -> list[str]:
    said = [*(f"Note: {note}" for note in notes), *(f"Warning: {doubt}" for doubt in warnings)]
    return [line for remark in said for line in wrapped(remark)]


def paragraphs(blocks: Iterable[Sequence[str]]) -> str:
    return "\n\n".join("\n".join(map(printable, block)) for block in blocks if block)


def plain(value: Any) -> Any:
    """Strict JSON, which has null where Python has NaN."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
