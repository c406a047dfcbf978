import numpy as np
import pytest

from dedl.data.noise import add_noise
from dedl.data.slopes import estimate_slopes

TIMES = np.linspace(0, 20 * np.pi, 20_001)
WAVES = np.column_stack([np.sin(TIMES), 100 + 50 * np.cos(TIMES)])


def test_noise_is_a_share_of_each_states_deviation():
    noise = add_noise(WAVES, 0.2, np.random.default_rng(0)) - WAVES
    np.testing.assert_allclose(noise.std(axis=0), 0.2 * np.array([1, 50]) / 2**0.5, rtol=0.02)
    assert abs(np.corrcoef(noise.T)[0, 1]) < 0.03


@pytest.mark.parametrize(("method", "degree"), [("finite_difference", 2), ("savitzky_golay", 3)])
def test_slopes_are_exact_on_polynomials_up_to_the_ends(method, degree):
    t = np.linspace(0, 2, 21)[:, None]
    slopes = estimate_slopes(t**degree, 0.1, method)
    np.testing.assert_allclose(slopes, degree * t ** (degree - 1), atol=1e-11)


def test_savitzky_golay_damps_noise():
    noisy = add_noise(WAVES, 0.1, np.random.default_rng(0))
    plain, smooth = (
        np.std(estimate_slopes(noisy, TIMES[1], method, 51)[:, 0] - np.cos(TIMES))
        for method in ("finite_difference", "savitzky_golay")
    )
    assert smooth < plain / 10
