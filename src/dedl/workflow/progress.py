"""Show a run as a progress bar, or as about twenty lines. Snakemake's log file keeps every line."""

import atexit
import logging
import time
from datetime import timedelta

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

LINES = 20
_PER_JOB_EVENTS = {"job_info", "job_started", "job_finished", "group_info"}
_PER_JOB_MESSAGES = ("Select jobs to execute", "Execute ", "Job ", "Submitted ")


class ProgressFilter(logging.Filter):
    """Lets warnings and errors through, and turns the news of each job into progress."""

    def __init__(self) -> None:
        super().__init__()
        self._console = Console(stderr=True, highlight=False)
        self._started, self._lines = time.monotonic(), 0
        columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
        self._bar = Progress(*columns, console=self._console, refresh_per_second=1)
        self._task = self._bar.add_task("Jobs", total=None)
        atexit.register(self._close_bar)

    def filter(self, record: logging.LogRecord) -> bool:
        event = str(getattr(record, "event", ""))
        if event == "progress":
            self._advance(record.__dict__["done"], record.__dict__["total"])
            return False
        routine = event in _PER_JOB_EVENTS or str(record.msg).startswith(_PER_JOB_MESSAGES)
        if routine and record.levelno <= logging.INFO:
            return False
        self._close_bar()
        return True

    def _advance(self, done: int, total: int) -> None:
        if self._console.is_terminal:
            self._bar.update(self._task, completed=done, total=total)
            self._bar.start()
        elif (lines := LINES * done // total) > self._lines:
            self._lines, elapsed = lines, timedelta(seconds=round(time.monotonic() - self._started))
            self._console.print(f"{done} of {total} jobs done after {elapsed}")

    def _close_bar(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()


def condense(logger: logging.Logger) -> None:
    """Does nothing under --verbose."""
    if not logger.isEnabledFor(logging.DEBUG):
        for handler in logger.handlers:
            if handler.name == "DefaultStreamHandler":
                handler.addFilter(ProgressFilter())
