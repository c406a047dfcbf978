"""Each hand-written loss and gradient equals plain autograd, in double precision."""

import numpy as np
import pytest
import stock
import torch

from dedl.data.series import Series
from dedl.errors import InputError
from dedl.models.file import read_model
from dedl.paper.discovery import DiscoveryLoss
from dedl.paper.field import LearnedField, LearnedPath, glorot_weights, pytorch_weights
from dedl.paper.finetuning import FinetuningLoss
from dedl.paper.pretraining import PretrainingLoss
from dedl.paper.settings import Architecture
from dedl.paper.uneven import UnevenMap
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


@pytest.mark.parametrize("at_observations", [False, True])
@pytest.mark.parametrize("detached", [False, True])
def test_finetuning_under_other_readings(at_observations, detached, rng):
    model = read_model("fitzhugh_nagumo").model
    path = LearnedPath(2, Architecture(2, 6), 0.0, 3.0, 5.0, centred=False)
    assert path.scaled(TIMES)[[0, -1], 0] == pytest.approx([0, 10])
    series = Series(model.states, TIMES, rng.standard_normal((len(TIMES), 2)))
    start = np.r_[with_biases(path.shapes, rng), 0.3, 0.8, 12, 1]
    arguments = (path, start, model, np.ones(2), series)
    reading = {"at_observations": at_observations, "detached": detached, "penalty": {"a": (0.5, 1)}}
    ours = FinetuningLoss(*arguments, dtype="float64", **reading)
    assert_same(ours, *stock.finetuning(*arguments, **DOUBLE, **reading))
    assert ours.terms["parameters"] == pytest.approx(0.2**2)


def test_a_detached_scheme_counts_in_the_loss_and_not_in_the_gradient(rng):
    observed, slopes = rng.standard_normal((2, len(TIMES), 2))
    field = LearnedField.scaled_to(observed, "xy", Architecture(2, 5), 1.0)
    start, scheme = with_biases(field.shapes, rng), SCHEMES["rk45"]
    data = (np.ones(2), observed, slopes, 0.3)
    ours = DiscoveryLoss(
        field, start, SlopeMap(scheme, len(TIMES), 0.1), *data, dtype="float64", detached=True
    )

    def integrate(slopes, initial):
        return stock.integrate_slopes(scheme, slopes, initial, 0.1).detach()

    assert_same(ours, *stock.discovery(field, start, integrate, *data, **DOUBLE))


@pytest.mark.parametrize("name", ["rk45", "bdf2"])
def test_a_scheme_at_uneven_times_integrates_and_has_its_transpose(name, rng):
    times = np.r_[0, np.sort(rng.uniform(0, 3, 400)), 3]
    uneven = UnevenMap(SCHEMES[name], np.linspace(0, 3, 301), times)
    assert uneven(np.cos(times)[:, None], 1.0)[:, 0] == pytest.approx(1 + np.sin(times), abs=2e-4)
    slopes, gradient = rng.standard_normal((2, len(times), 2))
    assert np.vdot(uneven(slopes), gradient) == pytest.approx(
        np.vdot(slopes, uneven.transposed(gradient))
    )


def test_the_default_weights_of_pytorch_have_its_spread(rng):
    theirs = torch.nn.Linear(200, 300).weight.detach().numpy()
    ours = pytorch_weights([(201, 300)], rng)
    assert (ours.std(), ours.max()) == pytest.approx((theirs.std(), theirs.max()), rel=0.02)


@pytest.mark.skipif(torch.cuda.is_available(), reason="this machine has the device")
def test_an_absent_device_is_named():
    path = LearnedPath(1, Architecture(1, 2), 0.0, 3.0, 5.0)
    with pytest.raises(InputError, match="device 'cuda'"):
        PretrainingLoss(path, np.zeros(7), TIMES, TIMES[:, None], device="cuda")
