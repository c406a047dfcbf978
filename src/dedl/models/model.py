"""A model: equations, and what is known of their parameters and initial state."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import sympy

from dedl.arrays import Array
from dedl.errors import InputError
from dedl.models.expression import number, parse
from dedl.models.functions import ON_NUMPY, compile_expressions

Range = tuple[float, float]


@dataclass(frozen=True)
class Model:
    """A number is known and a range is to be estimated; so is a state left out of `initial`.

    A model is a `Field` whose theta holds the parameters of `ranges`, in that order.
    """

    kind: ClassVar[str] = "equations"

    equations: Mapping[str, str]
    parameters: Mapping[str, float | Range] = field(default_factory=dict)
    initial: Mapping[str, float | Range] = field(default_factory=dict)
    t0: float | None = None  # when `initial` holds; None is the first time in the data
    inputs: tuple[str, ...] = ()

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.equations)

    @property
    def ranges(self) -> dict[str, Range]:
        return {name: known for name, known in self.parameters.items() if isinstance(known, tuple)}

    @cached_property
    def symbols(self) -> list[Any]:
        """[t, x, theta, u], under names of our own so that any of the user's is safe."""
        sizes = {"x": len(self.states), "p": len(self.ranges), "u": len(self.inputs)}
        groups = [[sympy.Symbol(f"{key}_{i}") for i in range(n)] for key, n in sizes.items()]
        return [sympy.Symbol("t"), *groups]

    @cached_property
    def expressions(self) -> list[sympy.Expr]:
        t, x, theta, u = self.symbols
        names = {"t": t}
        names |= {k: number(v) for k, v in self.parameters.items() if not isinstance(v, tuple)}
        names |= zip([*self.states, *self.ranges, *self.inputs], [*x, *theta, *u], strict=True)
        expressions = []
        for state, text in self.equations.items():
            try:
                expressions.append(parse(text, names))
            except InputError as error:
                raise InputError(f"in the equation of {state}: {error}") from None
        return expressions

    def compile(self, functions: dict[str, Callable[..., Any]]) -> Callable[..., list[Any]]:
        """(t, x, theta, u) -> slopes on any array library; all but t are lists of columns."""
        return compile_expressions(self.symbols, self.expressions, functions)

    @cached_property
    def _slopes(self) -> Callable[..., list[Any]]:
        return self.compile(ON_NUMPY)

    @cached_property
    def _derivatives(self) -> tuple[list[tuple[int, int]], Callable[..., list[Any]]]:
        """The places of the nonzero entries of [df/dx, df/dtheta], and f followed by them."""
        _, x, theta, _ = self.symbols
        column_of = {symbol: column for column, symbol in enumerate([*x, *theta])}
        entries = {
            (row, column_of[symbol]): expression.diff(symbol)
            for row, expression in enumerate(self.expressions)
            for symbol in sorted(expression.free_symbols & column_of.keys(), key=str)
        }
        outputs = [*self.expressions, *entries.values()]
        return list(entries), compile_expressions(self.symbols, outputs, ON_NUMPY)

    def __call__(self, t: Any, x: Array, theta: Array, u: Array | None = None) -> Array:
        if x.ndim == 1 and theta.ndim == 1:
            return np.array(self._slopes(np.float64(t), x, theta, () if u is None else u), float)
        values = self._slopes(t, _columns(x), _columns(theta), _columns(u))
        return _stacked(values, np.broadcast_shapes(x.shape[:-1], theta.shape[:-1]))

    def linearize(
        self, t: Any, x: Array, theta: Array, u: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """f (..., n), df/dx (..., n, n) and df/dtheta (..., n, p)."""
        places, evaluate = self._derivatives
        values = evaluate(np.asarray(t, float), _columns(x), _columns(theta), _columns(u))
        shape, n = np.broadcast_shapes(x.shape[:-1], theta.shape[:-1]), x.shape[-1]
        jacobian = np.zeros((*shape, n, n + theta.shape[-1]))
        for (row, column), value in zip(places, values[n:], strict=True):
            jacobian[..., row, column] = value
        return _stacked(values[:n], shape), jacobian[..., :n], jacobian[..., n:]

    def export(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @classmethod
    def restore(cls, stored: Mapping[str, Any]) -> "Model":
        def with_ranges(key: str) -> dict[str, Any]:
            return {k: tuple(v) if isinstance(v, list) else v for k, v in stored[key].items()}

        return cls(
            stored["equations"],
            with_ranges("parameters"),
            with_ranges("initial"),
            stored["t0"],
            tuple(stored["inputs"]),
        )


def _columns(array: Array | None) -> list[Array]:
    return [] if array is None else [array[..., i] for i in range(array.shape[-1])]


def _stacked(columns: list[Any], shape: tuple[int, ...]) -> Array:
    stacked = np.empty((*shape, len(columns)))
    for i, column in enumerate(columns):
        stacked[..., i] = column
    return stacked
