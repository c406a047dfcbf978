"""Adam and L-BFGS on one flat vector. Each yields the loss after every iteration."""

import math
from collections.abc import Iterator

import numpy as np
import torch
from scipy.linalg.blas import dtrsv
from torch import Tensor

from dedl.paper.kernels import multiply
from dedl.paper.line_search import Trial, strong_wolfe
from dedl.paper.objective import Objective

FIRST_DECAY, SECOND_DECAY, EPSILON = 0.9, 0.999, 1e-8


def adam(objective: Objective, rate: float) -> Iterator[float]:
    gradient = objective.gradient
    mean, square = torch.zeros_like(gradient), torch.zeros_like(gradient)
    objective()
    epoch = 0
    while True:
        epoch += 1
        mean.lerp_(gradient, 1 - FIRST_DECAY)
        square.mul_(SECOND_DECAY).addcmul_(gradient, gradient, value=1 - SECOND_DECAY)
        spread = square.sqrt().div_(math.sqrt(1 - SECOND_DECAY**epoch)).add_(EPSILON)
        objective.weights.addcdiv_(mean, spread, value=-rate / (1 - FIRST_DECAY**epoch))
        yield objective()


def lbfgs(objective: Objective, rate: float, history: int) -> Iterator[float]:
    """Ends when not even a step of steepest descent lowers the loss."""
    weights, gradient = objective.weights, objective.gradient
    curvature = _Curvature(gradient, history)
    start, start_gradient, direction = (torch.empty_like(weights) for _ in range(3))

    def evaluate(step: float) -> Trial:
        torch.add(start, direction, alpha=step, out=weights)
        return Trial(step, objective(), torch.dot(gradient, direction).item())

    loss = objective()
    while math.isfinite(loss):
        start.copy_(weights)
        start_gradient.copy_(gradient)
        curvature.descend(gradient, out=direction)
        origin = Trial(0.0, loss, torch.dot(gradient, direction).item())
        first = rate if curvature.pairs else rate / max(1.0, gradient.abs().sum().item())
        trial = strong_wolfe(evaluate, origin, first) if origin.slope < 0 else origin
        if trial.step:
            loss = trial.loss
            curvature.remember(direction.mul_(trial.step), gradient - start_gradient, gradient)
            yield loss
        elif curvature.pairs:
            curvature = _Curvature(gradient, history)
        else:
            return


class _Curvature:
    """The L-BFGS inverse Hessian in the compact form of Byrd, Nocedal and Schnabel (1994).

    It gives the two-loop recursion's direction with two passes over the stored vectors.
    """

    def __init__(self, like: Tensor, history: int) -> None:
        self.pairs = 0
        self._slots = np.arange(history)  # where each pair is stored, oldest first
        self._vectors = like.new_zeros(2 * history, len(like))  # steps s even, changes y odd
        self._small = like.new_zeros(2 * history)
        self._on_gradient = np.zeros((history, 2))  # s.g and y.g, by slot
        self._sy = np.zeros((history, history), order="F")  # s_i.y_j for i <= j, oldest first
        self._yy = np.zeros((history, history))

    def remember(self, step: Tensor, change: Tensor, gradient: Tensor) -> None:
        """Add a step, and the change that it made to the gradient, which is now `gradient`."""
        sy, yy = torch.dot(step, change).item(), torch.dot(change, change).item()
        usable = sy > 0 and yy > 0
        if usable:
            if self.pairs == len(self._slots):
                self._drop_oldest()
            newest = int(self._slots[self.pairs])
            self._vectors[2 * newest], self._vectors[2 * newest + 1] = step, change
            self.pairs += 1
        before = self._on_gradient
        multiply(self._vectors, gradient, self._small)
        self._on_gradient = self._small.cpu().numpy().astype(float).reshape(-1, 2)
        if usable:
            # Products with the change are differences of products with the gradient.
            with_change = (self._on_gradient - before)[self._slots[: self.pairs]]
            with_change[-1] = sy, yy
            k = self.pairs
            self._sy[:k, k - 1] = with_change[:, 0]
            self._yy[:k, k - 1] = self._yy[k - 1, :k] = with_change[:, 1]

    def _drop_oldest(self) -> None:
        self.pairs -= 1
        self._slots = (self._slots + 1) % len(self._slots)
        self._sy[:-1, :-1], self._yy[:-1, :-1] = self._sy[1:, 1:], self._yy[1:, 1:]

    def descend(self, gradient: Tensor, out: Tensor) -> None:
        """Write -H g to `out`, for the gradient last given to `remember`."""
        if not (k := self.pairs):
            torch.neg(gradient, out=out)
            return
        slots, sy, yy = self._slots[:k], self._sy[:k, :k], self._yy[:k, :k]
        sg, yg = self._on_gradient[slots].T
        scale = sy[-1, -1] / yy[-1, -1]
        inner = dtrsv(sy, sg)
        outer = dtrsv(sy, sy.diagonal() * inner + scale * (yy @ inner - yg), trans=1)
        mixture = np.zeros_like(self._on_gradient)
        mixture[slots, 0], mixture[slots, 1] = -outer, scale * inner
        self._small.copy_(torch.from_numpy(mixture.ravel()))
        multiply(self._small, self._vectors, out).sub_(gradient, alpha=scale)
