"""A tanh perceptron on fixed inputs, with its backward pass written out.

Training is full-batch, so every buffer is allocated once. The derivative with respect to time is
carried forward through the layers, which spares autograd's second backward pass.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from dedl.arrays import Array
from dedl.paper.field import split_layers
from dedl.paper.kernels import multiply, tanh_in_place

# A long series goes through all the layers in blocks, which stay in the cache meanwhile.
BLOCK_VALUES = 2**17

_tanh_backward = torch.ops.aten.tanh_backward.grad_input  # gradient * (1 - tanh^2), in one pass


class _Signal:
    """Values (T, width) at one depth, stacked on their time derivatives if those are carried."""

    def __init__(self, stacked: Tensor, samples: int) -> None:
        self.stacked, self.transposed = stacked, stacked.T
        self.values, self.rates = stacked[:samples], stacked[samples:]


@dataclass(frozen=True)
class _Layer:
    matrix: Tensor
    transposed: Tensor
    bias: Tensor
    matrix_gradient: Tensor
    bias_gradient: Tensor
    below: _Signal
    above: _Signal
    error: _Signal  # the loss's gradient with respect to `above`


class Perceptron:
    """Reads its flat `weights` and writes `gradient`, both in place.

    `inputs` is (T, i). With `input_rates` (T, i), outputs and their gradients are (2, T, o): the
    values and their time derivatives. Without, they are (T, o).
    """

    def __init__(
        self,
        shapes: list[tuple[int, int]],
        weights: Tensor,
        gradient: Tensor,
        inputs: Tensor,
        input_rates: Tensor | None = None,
    ) -> None:
        given = inputs if input_rates is None else torch.stack([inputs, input_rates])
        width, outputs = shapes[0][1], shapes[-1][1]
        parts = given.tensor_split(math.ceil(given[..., 0].numel() * width / BLOCK_VALUES), dim=-2)
        edges = np.cumsum([0, *(part.shape[-2] for part in parts)])
        self._rows = [np.s_[..., start:stop, :] for start, stop in pairwise(edges)]
        self._output_shape = (*given.shape[:-1], outputs)
        self._gradient, self._share = gradient, torch.zeros_like(gradient)
        workspace = inputs.new_empty(3, parts[0][..., 0].numel(), width)
        self._blocks = [
            _Block(shapes, weights, self._share if i else gradient, part, workspace)
            for i, part in enumerate(parts)
        ]

    def forward(self) -> Array:
        output = np.empty(self._output_shape)
        for block, rows in zip(self._blocks, self._rows, strict=True):
            output[rows] = block.forward().cpu().numpy()
        return output

    def backward(self, output_gradient: Array) -> None:
        for block, rows in zip(self._blocks, self._rows, strict=True):
            block.backward(torch.from_numpy(output_gradient[rows]))
            if block is not self._blocks[0]:
                self._gradient.add_(self._share)


class _Block:
    """The network on one run of samples."""

    def __init__(
        self,
        shapes: list[tuple[int, int]],
        weights: Tensor,
        gradient: Tensor,
        inputs: Tensor,
        workspace: Tensor,
    ) -> None:
        self._carries_rates = inputs.ndim == 3
        samples, stacked = inputs.shape[-2], inputs.reshape(-1, inputs.shape[-1])

        def signal(width: int) -> _Signal:
            return _Signal(inputs.new_empty(len(stacked), width), samples)

        # An error is needed only until the next is made, so hidden layers take turns with two.
        errors = [_Signal(space[: len(stacked)], samples) for space in workspace[:2]]
        errors = [errors[depth % 2] for depth in range(len(shapes) - 1)] + [signal(shapes[-1][1])]
        self._scratch, self._ones = workspace[2, :samples], inputs.new_ones(samples)
        self._layers: list[_Layer] = []
        below = _Signal(stacked, samples)
        layers = zip(split_layers(weights, shapes), split_layers(gradient, shapes), strict=True)
        for (own, own_gradient), error in zip(layers, errors, strict=True):
            above = signal(own.shape[1])
            parts = own[:-1], own[:-1].T, own[-1], own_gradient[:-1], own_gradient[-1]
            self._layers.append(_Layer(*parts, below, above, error))
            below = above
        self._output = below.stacked.view(*inputs.shape[:-1], -1)
        self._output_error = errors[-1].stacked.view_as(self._output)

    def forward(self) -> Tensor:
        for layer in self._layers:
            above = layer.above
            if len(layer.matrix) == 1:  # BLAS is slow at an outer product
                torch.mul(layer.below.stacked, layer.matrix, out=above.stacked)
            else:
                multiply(layer.below.stacked, layer.matrix, above.stacked)
            above.values.add_(layer.bias)
            if layer is not self._layers[-1]:
                tanh_in_place(above.values)
                if self._carries_rates:
                    _tanh_backward(above.rates, above.values, grad_input=above.rates)
        return self._output

    def backward(self, output_gradient: Tensor) -> None:
        self._output_error.copy_(output_gradient)
        for depth in reversed(range(len(self._layers))):
            layer = self._layers[depth]
            multiply(layer.below.transposed, layer.error.stacked, layer.matrix_gradient)
            multiply(self._ones, layer.error.values, layer.bias_gradient)
            if depth:
                error = self._layers[depth - 1].error
                multiply(layer.error.stacked, layer.transposed, error.stacked)
                self._through_tanh(error, layer.below)

    def _through_tanh(self, error: _Signal, output: _Signal) -> None:
        """With a = tanh(z) and a' = (1 - a^2) z', the rate a' depends on z too, by -2 a a'."""
        _tanh_backward(error.values, output.values, grad_input=error.values)
        if self._carries_rates:
            torch.mul(output.values, output.rates, out=self._scratch)
            error.values.addcmul_(self._scratch, error.rates, value=-2)
            _tanh_backward(error.rates, output.values, grad_input=error.rates)
