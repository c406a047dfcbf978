"""How a study's starts are shared among jobs.

Batches run in waves that double in size. A batch sees the optima of all earlier waves, so it can
restart near them as one search would. What it sees depends only on its number, so a larger search
keeps the batches of a smaller one.
"""

FIRST_WAVE = 4  # batches; a power of two
MOST_BATCHES = 1000  # a job's command line must hold the paths of them all


def spans(starts: int, size: int) -> list[tuple[int, int]]:
    """The first and last start of each batch, counted from 1."""
    return [(first + 1, min(first + size, starts)) for first in range(0, starts, size)]


def seen_by(first: int, size: int) -> list[tuple[int, int]]:
    """The batches before the wave of the one that begins at start `first`."""
    number = (first - 1) // size
    return spans(size << (number.bit_length() - 1), size) if number >= FIRST_WAVE else []
