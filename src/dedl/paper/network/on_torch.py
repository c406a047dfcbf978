"""The perceptron on any of torch's devices, by autograd."""

import torch

from dedl.arrays import Array
from dedl.errors import InputError
from dedl.paper.field import split_layers


class TorchPerceptron:
    """See `Objective.perceptron`."""

    def __init__(
        self,
        shapes: list[tuple[int, int]],
        weights: Array,
        gradient: Array,
        inputs: Array,
        device: str,
    ) -> None:
        size = sum(rows * columns for rows, columns in shapes)
        self._shapes = shapes
        self._weights, self._gradient = (torch.from_numpy(x[:size]) for x in (weights, gradient))
        try:
            self._inputs = torch.tensor(inputs.astype(weights.dtype), device=device)
        except (RuntimeError, AssertionError, ImportError, TypeError) as cause:
            reason = str(cause).splitlines()[0]
            raise InputError(f"Torch cannot use the device '{device}': {reason}") from cause

    def forward(self) -> Array:
        self._leaf = self._weights.to(self._inputs.device, copy=True).requires_grad_()
        x, *rates = self._inputs if self._inputs.ndim == 3 else [self._inputs]
        for depth, layer in enumerate(split_layers(self._leaf, self._shapes)):
            if depth:
                x = x.tanh()
                rates = [(1 - x * x) * rate for rate in rates]
            x, rates = x @ layer[:-1] + layer[-1], [rate @ layer[:-1] for rate in rates]
        self._output = torch.stack([x, *rates]) if rates else x
        return self._output.detach().cpu().numpy().astype(float)

    def backward(self, output_gradient: Array) -> None:
        by_output = self._output.new_tensor(output_gradient)
        self._gradient.copy_(torch.autograd.grad(self._output, self._leaf, by_output)[0])
