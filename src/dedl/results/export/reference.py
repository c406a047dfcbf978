"""Our own solution of an exported model, which sets the file's tolerances and judges it."""

from dataclasses import dataclass

import numpy as np

from dedl.arrays import Array
from dedl.data.series import Series
from dedl.models.inputs import Inputs
from dedl.models.model import Model
from dedl.solvers.solution import BOTTOMLESS, Solution

MOST_TIMES = 200
AGREEMENT = 3e-4  # of a state's range, within which another solution is the same
DEPTH = 1e-3  # below this share of a state's size its error is absolute, unless troughs matter


@dataclass(frozen=True)
class Reference:
    times: Array
    outputs: Array  # (T, states and observables)
    sizes: Array  # how far each state ranges; never zero
    span: float
    depth: float
    slides: bool  # along a switch, or rests where events accumulate


def reference_of(model: Model, t0: float, times: Array, inputs: Inputs | None) -> Reference:
    """Between the measured `times`, since a dose or an event often falls on one."""
    edges = np.unique(np.r_[t0, times[(times > t0) & np.isfinite(times)]])
    edges = edges[np.unique(np.linspace(0, len(edges) - 1, MOST_TIMES).astype(int))]
    between = edges[:-1] + np.diff(edges) * (np.pi - 2.2) if len(edges) > 1 else edges
    series = Series((), between, np.empty((len(between), 0)), inputs)
    solution = Solution(model, series, origin=t0, tolerance=1e-9)
    outputs = solution()
    is_steady = solution.swings <= 1e-9 * solution.sizes
    sizes = np.where(is_steady, solution.sizes, solution.swings)
    # One that stays at zero borrows the size of the others.
    largest = sizes.max(initial=0) or 1.0
    sizes = np.where(sizes > 0, sizes, largest)
    depth = BOTTOMLESS if solution.follows_troughs else DEPTH
    return Reference(between, outputs, sizes, edges[-1] - t0 or 1.0, depth, solution.has_slid)
