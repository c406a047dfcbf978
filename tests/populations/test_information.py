"""The observed information of a quadratic, with and without the ripples that few points leave."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dedl.populations.information import disagreement, observe
from dedl.populations.newton import NewtonIterate
from dedl.populations.settings import POPULATIONS

EXPECTED = np.diag([400.0, 900.0])


def quadratic(curvature, ripple):
    layout = SimpleNamespace(
        fixed=2,
        lower=np.full(2, -9.0),
        upper=np.full(2, 9.0),
        is_inside=lambda theta: np.ones(2, bool),
        large_steps=lambda theta: np.ones(2),
    )

    def at(theta, near=None, gain=0.0):
        bump = ripple * theta[0] * np.exp(-((theta[0] / 0.02) ** 2))
        return NewtonIterate(theta, 0.0, 0.0, curvature @ theta + [bump, 0], EXPECTED)

    conditional = SimpleNamespace(report=lambda doing, share: None)
    return SimpleNamespace(cohort=SimpleNamespace(layout=layout, conditional=conditional), at=at)


@pytest.mark.parametrize(
    ("factor", "ripple"), [(1, 0), (8, 0), (0.1, 0), (1, 4000), (1, -350), (1, -4000)]
)
def test_a_ripple_is_told_from_a_curvature_that_scoring_did_not_expect(factor, ripple):
    curvature = EXPECTED * [factor, 1]
    marginal = quadratic(curvature, ripple)
    point = marginal.at(np.zeros(2))
    other = quadratic(curvature, 0)
    factor = disagreement(observe(marginal, point), other, other.at(point.theta))
    assert factor > POPULATIONS.gross if ripple else factor == pytest.approx(1)
    wide = observe(marginal, point, POPULATIONS.wide_steps)
    assert_allclose(wide.matrix, curvature, rtol=0.03, atol=1e-9)
