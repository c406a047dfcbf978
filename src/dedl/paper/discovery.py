"""Algorithm 1: learn an unknown right-hand side from observed states."""

from dedl.arrays import Array
from dedl.paper.field import LearnedField
from dedl.paper.objective import Objective, mean_square
from dedl.paper.uneven import UnevenMap
from dedl.solvers.schemes.slope_map import SlopeMap


class DiscoveryLoss(Objective):
    """The network is fed the `observed` states (T, n), and the scheme integrates its output.

    If `detached`, the integrated states count in the loss and carry no gradient.
    """

    def __init__(
        self,
        field: LearnedField,
        start: Array,
        scheme: SlopeMap | UnevenMap,
        initial: Array,
        observed: Array,
        observed_slopes: Array,
        dynamics_weight: float = 1.0,
        device: str = "cpu",
        dtype: str = "float32",
        detached: bool = False,
    ) -> None:
        term_weights = {"ic": 1.0, "dynamics": dynamics_weight, "observations": 1.0}
        super().__init__(start, term_weights, device, dtype)
        self.network = self.perceptron(field.shapes, (observed - field.center) / field.spread)
        self.scheme, self.initial = scheme, initial
        self.observed, self.observed_slopes = observed, observed_slopes
        self.skip, self.detached = field.architecture.skip, detached

    def evaluate(self) -> dict[str, float]:
        slopes = self.network.forward()
        if self.skip:
            slopes += self.observed
        states = self.scheme(slopes, self.initial)

        ic, _ = mean_square(states[0] - self.initial)  # zero, since the scheme starts there
        slopes -= self.observed_slopes
        dynamics, by_slopes = mean_square(slopes, self.term_weights["dynamics"])
        states -= self.observed
        observations, by_states = mean_square(states)

        if not self.detached:
            by_slopes += self.scheme.transposed(by_states)
        self.network.backward(by_slopes)
        return {"ic": ic, "dynamics": dynamics, "observations": observations}
