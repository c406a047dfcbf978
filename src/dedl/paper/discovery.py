"""Algorithm 1: learn an unknown right-hand side from observed states."""

import numpy as np
import torch

from dedl.arrays import Array
from dedl.paper.field import LearnedField
from dedl.paper.network import Perceptron
from dedl.paper.objective import Objective, mean_square
from dedl.schemes.slope_map import SlopeMap


class DiscoveryLoss(Objective):
    """The network is fed the `observed` states (T, n), and the scheme integrates its output."""

    def __init__(
        self,
        field: LearnedField,
        start: Array,
        scheme: SlopeMap,
        initial: Array,
        observed: Array,
        observed_slopes: Array,
        dynamics_weight: float = 1.0,
        device: str = "cpu",
        dtype: torch.dtype = torch.float32,
    ) -> None:
        term_weights = {"ic": 1.0, "dynamics": dynamics_weight, "observations": 1.0}
        super().__init__(start, term_weights, device, dtype)
        inputs = self.tensor((observed - field.center) / field.spread)
        self.network = Perceptron(field.shapes, self.weights, self.gradient, inputs)
        self.scheme = scheme
        # The scheme sums thousands of slopes, so all that follows the network is in doubles.
        self.initial = torch.tensor(initial, dtype=torch.float64)
        self.observed = torch.tensor(observed, dtype=torch.float64)
        self.observed_slopes = torch.tensor(observed_slopes, dtype=torch.float64)
        self.skip = self.observed if field.architecture.skip else torch.zeros_like(self.observed)

    def evaluate(self) -> dict[str, float]:
        slopes = self.skip + self.network.forward().cpu()
        moved = torch.from_numpy(np.ascontiguousarray(self.scheme(slopes.numpy())))
        states = self.initial + moved

        ic, _ = mean_square(states[0] - self.initial)  # zero, since the scheme starts there
        weight = self.term_weights["dynamics"]
        dynamics, by_slopes = mean_square(slopes - self.observed_slopes, weight)
        observations, by_states = mean_square(states - self.observed)

        by_slopes += torch.from_numpy(self.scheme.transposed(by_states.numpy()))
        self.network.backward(by_slopes)
        return {"ic": ic, "dynamics": dynamics, "observations": observations}
