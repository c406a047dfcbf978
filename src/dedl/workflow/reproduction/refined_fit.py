"""What the refined method's two jobs share."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from dedl.arrays import Array
from dedl.data.series import Series
from dedl.problems.outcome import Outcome
from dedl.results.store import export_outcome
from dedl.storage import load_archive, save_archive
from dedl.workflow.usage import usage


def fit_and_save(fit: Callable[[Series, Array], Outcome], observations: Path, output: Path) -> None:
    """Fit the observations and initial state. A numerical breakdown is stored as no outcome."""
    data = load_archive(observations)
    series = Series(tuple(data["names"]), data["times"], data["values"])
    started = time.process_time()
    try:
        with threadpool_limits(1):
            outcome = export_outcome(fit(series, data["initial"]))
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        print(f"The fit diverged: {error}")
        outcome = None
    seconds = time.process_time() - started
    save_archive(output, {"outcome": outcome, "training_seconds": seconds, **usage()})
