"""Algorithm 2: fit a network of time to the scheme's solution at random parameters."""

from dedl.arrays import Array
from dedl.paper.field import LearnedPath
from dedl.paper.objective import Objective, mean_square


class PretrainingLoss(Objective):
    """`numerical` (T, n) is the scheme's solution at `times`, which never changes."""

    def __init__(
        self,
        path: LearnedPath,
        start: Array,
        times: Array,
        numerical: Array,
        device: str = "cpu",
        dtype: str = "float32",
    ) -> None:
        super().__init__(start, {"ic": 1.0, "dynamics": 1.0}, device, dtype)
        self.network = self.perceptron(path.shapes, path.scaled(times))
        self.numerical = numerical

    def evaluate(self) -> dict[str, float]:
        residual = self.network.forward() - self.numerical

        ic, by_initial = mean_square(residual[0].copy())
        dynamics, by_states = mean_square(residual)

        by_states[0] += by_initial
        self.network.backward(by_states)
        return {"ic": ic, "dynamics": dynamics}
