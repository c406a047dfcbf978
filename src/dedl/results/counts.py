"""How much was measured, over all the experiments."""

from collections.abc import Sequence

import numpy as np

from dedl.arrays import Array
from dedl.data.series import Series


def values_by_column(experiments: Sequence[Series]) -> Array:
    return np.sum([np.isfinite(series.values).sum(axis=0) for series in experiments], axis=0)


def censored_values(experiments: Sequence[Series]) -> int:
    return sum(int(np.count_nonzero(x.censored)) for x in experiments if x.censored is not None)
