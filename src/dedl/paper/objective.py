"""What the optimisers see of a loss.

The weights and the network have the chosen precision, and the network runs on the chosen device.
The last few steps, from its output to the loss, are on NumPy in doubles.
"""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from dedl.arrays import Array
from dedl.paper.network.compiled import CompiledPerceptron


class Perceptron(Protocol):
    def forward(self) -> Array:
        """The outputs at the current weights, in a new array of doubles."""

    def backward(self, output_gradient: Array) -> None:
        """Carry a gradient by the last outputs back to the weights."""


class Objective(ABC):
    """A weighted sum of named terms of the flat vector `weights`, which optimisers set in place."""

    def __init__(
        self, start: Array, term_weights: dict[str, float], device: str, dtype: str
    ) -> None:
        self.weights = np.array(start, dtype)
        self.gradient = np.zeros_like(self.weights)
        self.term_weights, self.device = term_weights, device
        self.terms: dict[str, float] = {}

    @abstractmethod
    def evaluate(self) -> dict[str, float]:
        """Return each term, unweighted, and write the weighted sum's gradient to `gradient`."""

    def __call__(self) -> float:
        self.terms = self.evaluate()
        return sum(self.term_weights[name] * value for name, value in self.terms.items())

    def perceptron(self, shapes: list[tuple[int, int]], inputs: Array) -> Perceptron:
        """A network that reads the head of `weights`, and writes that of `gradient`.

        Inputs (T, i) give outputs (T, o). Inputs (2, T, i) are values and their derivatives by
        time, and so are their outputs (2, T, o).
        """
        if self.device == "cpu":
            return CompiledPerceptron(shapes, self.weights, self.gradient, inputs)
        # Importing torch takes longer than many a training.
        from dedl.paper.network.on_torch import TorchPerceptron

        return TorchPerceptron(shapes, self.weights, self.gradient, inputs, self.device)


def mean_square(residual: Array, weight: float = 1.0) -> tuple[float, Array]:
    """The mean square of `residual`, and in its place the gradient of `weight` times that."""
    value = float(np.vdot(residual, residual)) / residual.size
    residual *= 2 * weight / residual.size
    return value, residual
