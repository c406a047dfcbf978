"""A tanh perceptron on fixed inputs, with its backward pass written out.

Training is full-batch, so every buffer is allocated once. The derivative with respect to time is
carried forward through the layers, which spares autograd's second backward pass.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from dedl.paper.field import split_layers
from dedl.paper.kernels import multiply, tanh_in_place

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

    `inputs` is (T, i). With `input_rates` (T, i), outputs and their gradients are (2T, o): the
    values, and under them their time derivatives.
    """

    def __init__(
        self,
        shapes: list[tuple[int, int]],
        weights: Tensor,
        gradient: Tensor,
        inputs: Tensor,
        input_rates: Tensor | None = None,
    ) -> None:
        self._carries_rates = input_rates is not None
        stacked = inputs if input_rates is None else torch.cat([inputs, input_rates])

        def signal(width: int) -> _Signal:
            return _Signal(inputs.new_empty(len(stacked), width), len(inputs))

        # An error is needed only until the next is made, so hidden layers take turns with two.
        hidden_errors = [signal(shapes[0][1]) for _ in range(2)]
        self._scratch = torch.empty_like(hidden_errors[0].rates)
        self._ones = inputs.new_ones(len(inputs))
        self._layers: list[_Layer] = []
        below = _Signal(stacked, len(inputs))
        blocks = zip(split_layers(weights, shapes), split_layers(gradient, shapes), strict=True)
        for depth, (block, block_gradient) in enumerate(blocks):
            above = signal(block.shape[1])
            error = hidden_errors[depth % 2] if depth < len(shapes) - 1 else signal(block.shape[1])
            self._layers.append(
                _Layer(
                    block[:-1], block[:-1].T, block[-1], block_gradient[:-1], block_gradient[-1],
                    below, above, error,
                )
            )  # fmt: skip
            below = above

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
        return above.stacked

    def backward(self, output_gradient: Tensor) -> None:
        self._layers[-1].error.stacked.copy_(output_gradient)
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
