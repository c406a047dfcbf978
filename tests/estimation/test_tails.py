import numpy as np
import pytest
from scipy import stats

from dedl.estimation import tails

LEVELS = [1e-12, 1e-5, 0.025, 0.3]


@pytest.mark.parametrize("freedom", [1, 2, 3, 7, 38, 501, 99_999, 100_000])
def test_tails_are_scipys(freedom):
    for level in LEVELS:
        for df in (freedom, freedom * 0.7, 1e308, np.inf):
            assert tails.student_limit(df, level) == pytest.approx(stats.t.isf(level, df), 1e-7)
        assert tails.normal_above(stats.norm.isf(level)) == pytest.approx(level, rel=1e-6, abs=0)
        x = stats.chi2.isf(level, freedom)
        assert tails.chi_square_above(freedom, x) == pytest.approx(level, rel=1e-6, abs=0)
        for b in (0.5, 4, 3000):
            for x in (stats.beta.ppf(level, freedom / 2, b), stats.beta.isf(level, freedom / 2, b)):
                expected = stats.beta.cdf(x, freedom / 2, b)
                assert tails.beta_below(freedom / 2, b, x) == pytest.approx(
                    expected, rel=1e-6, abs=0
                )


def test_the_ends():
    assert [tails.beta_below(2, 3, x) for x in (0, 1)] == [0, 1]
    assert [tails.chi_square_above(3, x) for x in (0, np.inf)] == [1, 0]
    assert np.isnan(tails.student_limit(0, 0.025))
