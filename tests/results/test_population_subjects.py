"""How simulated subjects are shared out among the fitted ones."""

import numpy as np
import pytest

from dedl.results.population.subjects import shared_out


@pytest.mark.parametrize(("count", "total"), [(100, 60), (51, 36), (150, 100), (200, 100), (7, 7)])
def test_arms_that_are_listed_in_turn_keep_their_shares(count, total):
    designs = shared_out(count, total)
    assert len(designs) == count and np.ptp(np.bincount(designs, minlength=total)) <= 1
    assert abs(np.sum(designs < total // 2) - count * (total // 2) / total) <= 1
