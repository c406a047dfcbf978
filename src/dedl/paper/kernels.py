"""The two operations that take most of a training's time.

On the CPU they run NumPy's code on the tensors' own memory. Torch's CPU build hands both to MKL,
which on AMD processors takes ten times as long for tanh and up to twice as long for a product.
"""

import numpy as np
import torch
from torch import Tensor


def multiply(left: Tensor, right: Tensor, out: Tensor) -> Tensor:
    if out.is_cpu:
        np.matmul(left.numpy(), right.numpy(), out=out.numpy())
        return out
    return torch.matmul(left, right, out=out)


def tanh_in_place(values: Tensor) -> None:
    if values.is_cpu:
        shared = values.numpy()
        np.tanh(shared, out=shared)
    else:
        values.tanh_()
