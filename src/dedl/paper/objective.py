"""What the optimisers see of a loss."""

from abc import ABC, abstractmethod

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


def mean_square(residual: Tensor, weight: float = 1.0) -> tuple[float, Tensor]:
    """The mean square of `residual`, and the gradient of `weight` times it."""
    flat = residual.reshape(-1)
    return torch.dot(flat, flat).item() / len(flat), residual * (2 * weight / len(flat))
