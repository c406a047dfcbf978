"""What the optimisers see of a loss.

Weights, networks and optimisers are torch tensors on the chosen device. The last few steps, from a
network's output to the loss, are on NumPy in doubles: on so few columns an operation's cost is
its dispatch, which is several times cheaper there.
"""

from abc import ABC, abstractmethod

import numpy as np
import torch
from torch import Tensor

from dedl.arrays import Array
from dedl.errors import InputError


class Objective(ABC):
    """A weighted sum of named terms of the flat vector `weights`, which optimisers set in place."""

    def __init__(
        self, start: Array, term_weights: dict[str, float], device: str, dtype: torch.dtype
    ) -> None:
        try:
            self.weights = torch.tensor(start, dtype=dtype, device=device)
        except (RuntimeError, AssertionError) as cause:
            reason = str(cause).splitlines()[0]
            raise InputError(f"Torch cannot use the device '{device}': {reason}") from cause
        self.gradient = torch.zeros_like(self.weights)
        self.term_weights = term_weights
        self.terms: dict[str, float] = {}

    @abstractmethod
    def evaluate(self) -> dict[str, float]:
        """Return each term, unweighted, and write the weighted sum's gradient to `gradient`."""

    def __call__(self) -> float:
        self.terms = self.evaluate()
        return sum(self.term_weights[name] * value for name, value in self.terms.items())

    def tensor(self, array: Array) -> Tensor:
        """A copy on the weights' device, in their precision."""
        return self.weights.new_tensor(array)


def mean_square(residual: Array, weight: float = 1.0) -> tuple[float, Array]:
    """The mean square of `residual`, and in its place the gradient of `weight` times that."""
    value = float(np.vdot(residual, residual)) / residual.size
    residual *= 2 * weight / residual.size
    return value, residual
