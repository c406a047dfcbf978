"""Algorithm 3: train the network and the physical parameters together, on the observations."""

from collections.abc import Mapping, Sequence

import numpy as np

from dedl.arrays import Array
from dedl.data.series import Series
from dedl.models.model import Model
from dedl.paper.field import LearnedPath
from dedl.paper.objective import Objective, mean_square


class FinetuningLoss(Objective):
    """`start` holds the network's weights and then the parameters of `model.ranges`.

    The equations are evaluated at the network's states, or else `at_observations`. If `detached`,
    they carry no gradient, so that only the penalty moves a parameter. `penalty` gives some
    parameters other ranges than the model's.
    """

    def __init__(
        self,
        path: LearnedPath,
        start: Array,
        model: Model,
        initial: Array,
        series: Series,
        ic_weight: float = 1e3,
        device: str = "cpu",
        dtype: str = "float32",
        at_observations: bool = False,
        detached: bool = False,
        penalty: Mapping[str, Sequence[float]] | None = None,
    ) -> None:
        term_weights = {"ic": ic_weight, "dynamics": 1.0, "observations": 1.0, "parameters": 1.0}
        super().__init__(start, term_weights, device, dtype)
        scaled = path.scaled(series.times)
        rates = np.full_like(scaled, path.rate)
        self.network = self.perceptron(path.shapes, np.array([scaled, rates]))
        self.physical = slice(len(start) - len(model.ranges), None)
        ranges = [(penalty or {}).get(name, own) for name, own in model.ranges.items()]
        self.lower, self.upper = np.reshape(ranges, (-1, 2)).T
        self.at_observations, self.detached = at_observations, detached
        self.model, self.initial, self.series = model, initial, series
        self.inputs = series.inputs(series.times) if series.inputs else None

    def evaluate(self) -> dict[str, float]:
        times, (states, slopes) = self.series.times, self.network.forward()
        theta = self.weights[self.physical].astype(float)
        where = self.series.values if self.at_observations else states
        modelled, df_dx, df_dtheta = self.model.linearize(times, where, theta, self.inputs)

        ic, by_initial = mean_square(states[0] - self.initial, self.term_weights["ic"])
        dynamics, by_slopes = mean_square(slopes - modelled)
        observations, by_states = mean_square(states - self.series.values)
        # The paper subtracts the square above the range, which would reward leaving it.
        outside = theta - theta.clip(self.lower, self.upper)
        parameters = float(outside @ outside)

        by_states[0] += by_initial
        by_theta = 2 * outside
        if not self.detached:
            by_theta -= by_slopes.ravel() @ df_dtheta.reshape(by_slopes.size, len(theta))
            if not self.at_observations:
                by_states -= np.einsum("ti,tij->tj", by_slopes, df_dx)
        self.network.backward(np.array([by_states, by_slopes]))
        self.gradient[self.physical] = by_theta
        return {
            "ic": ic,
            "dynamics": dynamics,
            "observations": observations,
            "parameters": parameters,
        }
