"""Each hand-written loss and gradient equals plain autograd, in double precision."""

import numpy as np
import pytest
import stock
import torch

from dedl.data.series import Series
from dedl.errors import InputError
from dedl.models.file import read_model
from dedl.paper.discovery import DiscoveryLoss
from dedl.paper.field import LearnedField, LearnedPath, glorot_weights
from dedl.paper.finetuning import FinetuningLoss
from dedl.paper.pretraining import PretrainingLoss
from dedl.paper.settings import Architecture
from dedl.solvers.schemes.registry import SCHEMES
from dedl.solvers.schemes.slope_map import SlopeMap

DOUBLE = {"dtype": torch.float64}
TIMES = np.linspace(0.0, 3.0, 31)


@pytest.fixture(params=["cpu", "cpu:0"], ids=["compiled", "on torch"])
def placed(request, monkeypatch):
    monkeypatch.setattr("dedl.paper.network.compiled.BLOCK_ROWS", 24)
    return {"device": request.param, "dtype": "float64"}


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def with_biases(shapes, rng):
    weights = glorot_weights(shapes, rng)
    return weights + 0.1 * rng.standard_normal(len(weights))


def assert_same(ours, parameters, loss):
    ours()  # buffers are reused, so it is the second evaluation that must be right
    expected = loss()
    expected.backward()
    assert ours() == pytest.approx(expected.item(), rel=1e-12)
    np.testing.assert_allclose(
        ours.gradient, stock.flat_gradient(parameters).numpy(), rtol=1e-9, atol=1e-11
    )


@pytest.mark.parametrize("name", SCHEMES)
@pytest.mark.parametrize(
    ("architecture", "weight", "size"),
    [
        (Architecture(3, 7), 0.3, 2),
        (Architecture(1, 5, True), 1.0, 3),
        (Architecture(2, 1), 0.0, 1),
    ],
)
def test_discovery(name, architecture, weight, size, placed, rng):
    observed, slopes = rng.standard_normal((2, len(TIMES), size))
    field = LearnedField.scaled_to(observed, "xyz"[:size], architecture, "standardize")
    start, scheme = with_biases(field.shapes, rng), SCHEMES[name]
    data = (rng.standard_normal(size), observed, slopes, weight)
    ours = DiscoveryLoss(field, start, SlopeMap(scheme, len(TIMES), 0.1), *data, **placed)

    def integrate(slopes, initial):
        return stock.integrate_slopes(scheme, slopes, initial, 0.1)

    assert_same(ours, *stock.discovery(field, start, integrate, *data, **DOUBLE))
    assert ours.terms["ic"] == 0
    misfit = np.mean((field(0, observed, start) - slopes) ** 2)
    assert ours.terms["dynamics"] == pytest.approx(misfit)


def test_pretraining(placed, rng):
    path = LearnedPath(2, Architecture(4, 6), 0.0, 3.0, 5.0)
    start, numerical = with_biases(path.shapes, rng), rng.standard_normal((len(TIMES), 2))
    ours = PretrainingLoss(path, start, TIMES, numerical, **placed)
    assert_same(ours, *stock.pretraining(path, start, TIMES, numerical, **DOUBLE))
    assert ours.terms["dynamics"] == pytest.approx(np.mean((path(TIMES, start) - numerical) ** 2))


@pytest.mark.parametrize("system", ["fitzhugh_nagumo", "enzyme", "lorenz"])
def test_finetuning_with_parameters_on_both_sides_of_their_ranges(system, placed, rng):
    model = read_model(system).model
    size, (lower, upper) = len(model.states), np.transpose(list(model.ranges.values()))
    theta = np.r_[lower[0] - 0.2, upper[1] + 0.3, (lower + upper)[2:] / 2]
    path = LearnedPath(size, Architecture(4, 6), 0.0, 3.0, 5.0)
    series = Series(model.states, TIMES, rng.standard_normal((len(TIMES), size)))
    arguments = (path, np.r_[with_biases(path.shapes, rng), theta], model, np.ones(size), series)
    ours = FinetuningLoss(*arguments, **placed)
    assert_same(ours, *stock.finetuning(*arguments, **DOUBLE))
    assert ours.terms["parameters"] == pytest.approx(0.2**2 + 0.3**2)


@pytest.mark.skipif(torch.cuda.is_available(), reason="this machine has the device")
def test_an_absent_device_is_named():
    path = LearnedPath(1, Architecture(1, 2), 0.0, 3.0, 5.0)
    with pytest.raises(InputError, match="device 'cuda'"):
        PretrainingLoss(path, np.zeros(7), TIMES, TIMES[:, None], device="cuda")
