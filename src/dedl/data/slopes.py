"""Slopes of sampled states."""

from typing import Literal

import numpy as np

from dedl.arrays import Array

SlopeMethod = Literal["finite_difference", "savitzky_golay"]
SAVITZKY_GOLAY_DEGREE = 3


def estimate_slopes(
    values: Array, step: float, method: SlopeMethod = "finite_difference", window: int = 11
) -> Array:
    """d(values)/dt (T, n) on an even grid: second-order differences, or cubics over `window`."""
    if method == "finite_difference":
        return np.gradient(values, step, axis=0, edge_order=2)
    from scipy.signal import savgol_filter  # slow to import, and seldom wanted

    return savgol_filter(values, window, SAVITZKY_GOLAY_DEGREE, deriv=1, delta=step, axis=0)
