"""Jumps whose place depends on the unknowns, such as `heaviside(t - onset)`, made into ramps.

A jump has no derivative that tells where it should move, and a steep ramp has one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from dedl.arrays import Array
from dedl.models.functions import ON_NUMPY, compile_expressions, step, tanh
from dedl.models.model import Model


@dataclass(frozen=True, eq=False)
class Switches:
    model: Model

    @cached_property
    def jumps(self) -> list[Any]:
        _, x, theta, _ = self.model.symbols
        found = {jump for expression in self.model.expressions for jump in expression.atoms(step)}
        return sorted((jump for jump in found if jump.free_symbols & {*x, *theta}), key=str)

    @cached_property
    def ramped(self) -> Model:
        """The model with a further input for each jump: the width of its ramp."""
        model = self.model
        inputs = (*model.inputs, *(f"width {i}" for i in range(len(self.jumps))))
        ramped = Model(model.equations, model.parameters, model.initial, model.t0, inputs)
        widths = dict(zip(self.jumps, ramped.symbols[-1][len(model.inputs) :], strict=True))

        def softened(expression: sympy.Expr) -> sympy.Expr:
            ramps = {
                jump: (1 + tanh(softened(jump.args[0]) / width)) / 2
                for jump, width in widths.items()
                if expression.has(jump)
            }
            return expression.xreplace(ramps)

        vars(ramped)["expressions"] = [softened(expression) for expression in model.expressions]
        return ramped

    @cached_property
    def _arguments(self) -> Any:
        arguments = [jump.args[0] for jump in self.jumps]
        return compile_expressions(self.model.symbols, arguments, ON_NUMPY)

    def sizes(self, t: Array, x: Array, theta: Array, u: Array | None) -> Array:
        """How much each jump's argument varies along a path of M points."""
        values = self._arguments(t, x.T, theta, () if u is None else u.T)
        sizes = np.array([np.std(value) or np.abs(value).max() for value in values])
        return np.where(sizes > 0, sizes, 1.0)
