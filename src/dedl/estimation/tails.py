"""Tail probabilities and Student's quantile.

SciPy has them all, and the tests hold these to its values. But importing `scipy.special` takes a
sixth of a whole small fit, which needs nothing else from it.
"""

import math
from functools import lru_cache
from statistics import NormalDist

_MOST_TERMS = 100_000  # the continued fraction needs about the root of its larger parameter
_NEARLY_NORMAL = 400  # degrees of freedom


def normal_above(z: float) -> float:
    return math.erfc(z / math.sqrt(2)) / 2


def chi_square_above(freedom: int, x: float) -> float:
    """For whole degrees of freedom this is a finite sum, of Poisson's terms."""
    if not 0 < x < math.inf:
        return math.nan if math.isnan(x) else float(x <= 0)
    powers = (freedom / 2 - j for j in range(1, freedom // 2 + 1))
    terms = (math.exp(a * math.log(x / 2) - x / 2 - math.lgamma(a + 1)) for a in powers)
    return sum(terms) + freedom % 2 * 2 * normal_above(math.sqrt(x))


def beta_below(a: float, b: float, x: float) -> float:
    """The regularised incomplete beta function, from its continued fraction by Lentz's method."""
    if not 0 < x < 1:
        return math.nan if math.isnan(x) else float(x >= 1)
    if x > (a + 1) / (a + b + 2) + 1e-12:  # it converges fast only below the mean
        return 1 - beta_below(b, a, 1 - x)
    fraction, c, d = 1.0, 1.0, 0.0
    for i in range(1, _MOST_TERMS):
        m = i // 2
        term = (-(a + m) * (a + b + m) if i % 2 else m * (b - m)) * x / ((a + i - 1) * (a + i))
        c, d = (1 + term / c) or 1e-300, 1 / ((1 + term * d) or 1e-300)
        fraction *= c * d
        if abs(c * d - 1) < 1e-15:
            break
    scale = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
    return math.exp(scale + a * math.log(x) + b * math.log1p(-x)) / (a * fraction)


@lru_cache(maxsize=256)
def student_limit(freedom: float, tail: float) -> float:
    """The value that Student's t exceeds with the probability `tail`, which is below a half."""
    if not freedom > 0:
        return math.nan
    low = -NormalDist().inv_cdf(tail)
    if freedom >= _NEARLY_NORMAL:
        s = low * low  # Cornish and Fisher's series in the reciprocal of the degrees of freedom
        terms = (
            (s + 1) / 4,
            ((5 * s + 16) * s + 3) / 96,
            (((3 * s + 19) * s + 17) * s - 15) / 384,
            ((((79 * s + 776) * s + 1482) * s - 1920) * s - 945) / 92160,
        )
        return low * (1 + sum(term * freedom**-power for power, term in enumerate(terms, 1)))
    high = 1e150
    while high > low * (1 + 1e-13):
        middle = math.sqrt(low * high)
        beyond = beta_below(freedom / 2, 0.5, freedom / (freedom + middle**2)) / 2
        low, high = (middle, high) if beyond > tail else (low, middle)
    return low
