"""Algorithm 3: train the network and the physical parameters together, on the observations."""

import numpy as np
import torch

from dedl.arrays import Array
from dedl.data.series import Series
from dedl.models.model import Model
from dedl.paper.equations import on_torch
from dedl.paper.field import LearnedPath
from dedl.paper.network import Perceptron
from dedl.paper.objective import Objective, mean_square


class FinetuningLoss(Objective):
    """`start` holds the network's weights and then the parameters of `model.ranges`."""

    def __init__(
        self,
        path: LearnedPath,
        start: Array,
        model: Model,
        initial: Array,
        series: Series,
        ic_weight: float = 1e3,
        device: str = "cpu",
        dtype: torch.dtype = torch.float32,
    ) -> None:
        term_weights = {"ic": ic_weight, "dynamics": 1.0, "observations": 1.0, "parameters": 1.0}
        super().__init__(start, term_weights, device, dtype)
        scaled = self.tensor(path.scaled(series.times))
        rates = torch.full_like(scaled, path.rate)
        self.network = Perceptron(path.shapes, self.weights, self.gradient, scaled, rates)
        self.physical = slice(len(start) - len(model.ranges), None)
        self.equations = on_torch(model)
        self.lower, self.upper = self.tensor(np.reshape(list(model.ranges.values()), (-1, 2)).T)
        self.initial = self.tensor(initial)
        self.times, self.observed = self.tensor(series.times), self.tensor(series.values)
        self.inputs = self.tensor(series.inputs(series.times)) if series.inputs else None

    def evaluate(self) -> dict[str, float]:
        states, slopes = self.network.forward().chunk(2)
        theta = self.weights[self.physical]
        leaves = [states.detach().requires_grad_(), theta.detach().requires_grad_()]
        modelled = self.equations(self.times, *leaves, self.inputs)

        ic, by_initial = mean_square(states[0] - self.initial, self.term_weights["ic"])
        dynamics, by_slopes = mean_square(slopes - modelled.detach())
        observations, by_states = mean_square(states - self.observed)
        # The paper subtracts the square above the range, which would reward leaving it.
        outside = theta - theta.clamp(self.lower, self.upper)
        parameters = torch.dot(outside, outside).item()

        through_states, through_theta = torch.autograd.grad(
            torch.dot(modelled.view(-1), by_slopes.view(-1)), leaves, materialize_grads=True
        )
        by_states -= through_states
        by_states[0] += by_initial
        self.network.backward(torch.cat([by_states, by_slopes]))
        self.gradient[self.physical] = 2 * outside - through_theta
        return {
            "ic": ic,
            "dynamics": dynamics,
            "observations": observations,
            "parameters": parameters,
        }
