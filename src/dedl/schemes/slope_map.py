"""A scheme applied to slopes that are known beforehand, which makes it a fixed linear map."""

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dtbtrs

from dedl.arrays import Array
from dedl.schemes.fehlberg import RungeKutta
from dedl.schemes.multistep import Multistep, quadrature
from dedl.schemes.registry import Scheme


class SlopeMap:
    """From slopes F (T, n) on an even grid to the displacements X - X[0], by solving A X = B F."""

    def __init__(self, scheme: Scheme, samples: int, step: float) -> None:
        recurrence = _interpolated(scheme) if isinstance(scheme, RungeKutta) else scheme
        s = recurrence.steps
        if samples <= s:
            raise ValueError(f"A scheme of {s} steps needs more than {samples} samples.")
        # LAPACK's lower band storage: entry (i, j) of A is at [i - j, j].
        self._band = np.asfortranarray(np.tile(recurrence.alpha[::-1, None], samples))
        # The first s - 1 steps integrate the polynomial through the first s + 1 slopes.
        starting = np.zeros((s, samples))
        for row in range(1, s):
            starting[row, : s + 1] = quadrature(s + 1, row - 1)
            for lag in range(1, row + 1):
                self._band[lag, row - lag] = -1.0 if lag == 1 else 0.0
        regular = sparse.diags_array(
            list(recurrence.beta), offsets=range(s + 1), shape=(samples - s, samples)
        )
        self._weights = step * sparse.vstack([sparse.csr_array(starting), regular]).tocsr()
        self._weights_transposed = self._weights.T.tocsr()

    def __call__(self, slopes: Array) -> Array:
        return dtbtrs(self._band, self._weights @ slopes, uplo="L", diag="U")[0]

    def transposed(self, gradient: Array) -> Array:
        """Carry a gradient with respect to the displacements back to the slopes."""
        solved = dtbtrs(self._band, gradient, uplo="L", trans="T", diag="U")[0]
        return self._weights_transposed @ solved


def _interpolated(scheme: RungeKutta) -> Multistep:
    """The step whose stages read their slopes off the line between the samples on either side."""
    later = float(sum(b * c for b, c in zip(scheme.weights, scheme.nodes, strict=True)))
    return Multistep(2, np.array([-1.0, 1.0]), np.array([1 - later, later]))
