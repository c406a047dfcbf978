"""The functions that an equation may call, as SymPy objects and on NumPy arrays."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import sympy


# SymPy's own Abs, Max and Pow differentiate to forms that are undefined at zero, where many
# models start. These stay unevaluated and carry derivatives that are safe there.
class absolute(sympy.Function):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return 2 * step(self.args[0]) - 1


class step(sympy.Function):
    """0 below zero, 1/2 at zero, 1 above."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.S.Zero


class maximum(sympy.Function):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return step(self.args[argindex - 1] - self.args[2 - argindex])


class power(sympy.Function):
    """A power whose exponent is not a constant."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        base, exponent = self.args
        return exponent * power(base, exponent - 1) if argindex == 1 else xlogy(self, base)


class xlogy(sympy.Function):
    """x log(y), and zero where x is zero."""


def _named(name: str) -> Callable[..., sympy.Expr]:
    return getattr(sympy, name)


_ELEMENTARY = [
    "exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan",
    "sinh", "cosh", "tanh", "asinh", "acosh", "atanh",
]  # fmt: skip

UNARY: dict[str, Callable[..., sympy.Expr]] = {
    **{name: _named(name) for name in _ELEMENTARY},
    **{f"arc{name[1:]}": _named(name) for name in _ELEMENTARY if name.startswith("a")},
    "ln": sympy.log,
    "log2": lambda x: sympy.log(x) / sympy.log(2.0),
    "log10": lambda x: sympy.log(x) / sympy.log(10.0),
    "cot": lambda x: sympy.cos(x) / sympy.sin(x),
    "sec": lambda x: 1 / sympy.cos(x),
    "csc": lambda x: 1 / sympy.sin(x),
    "coth": lambda x: 1 / sympy.tanh(x),
    "sech": lambda x: 1 / sympy.cosh(x),
    "csch": lambda x: 1 / sympy.sinh(x),
    "abs": absolute,
    "sign": lambda x: 2 * step(x) - 1,
    "heaviside": step,
}
BINARY: dict[str, Callable[..., sympy.Expr]] = {"atan2": sympy.atan2, "arctan2": sympy.atan2}
VARIADIC: dict[str, Callable[..., sympy.Expr]] = {
    "max": lambda *values: reduce(maximum, values),
    "min": lambda *values: -reduce(maximum, [-value for value in values]),
}

# What compiled equations call. Another array library needs a table with the same keys.
ON_NUMPY: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in [*_ELEMENTARY, "atan2", "absolute", "maximum", "power"]},
    "Abs": np.absolute,
    "sign": np.sign,
    "step": lambda x: np.heaviside(x, 0.5),
    "xlogy": lambda x, y: x * np.log(np.where(x == 0, 1.0, y)),
}


def compile_expressions(
    arguments: list[Any], expressions: list[sympy.Expr], functions: dict[str, Callable[..., Any]]
) -> Callable[..., list[Any]]:
    """A Python function of `arguments` that evaluates shared subexpressions once.

    Only SymPy's own printing of a parsed tree is compiled; no text of the user's reaches it.
    """
    printer = sympy.printing.lambdarepr.LambdaPrinter(
        {
            "fully_qualified_modules": False,
            "allow_unknown_functions": True,
            "user_functions": {name: name for name in functions},
        }
    )
    namespace = {**functions, "pi": np.pi, "e": np.e}
    return sympy.lambdify(
        arguments, expressions, [namespace], printer=printer, cse=True, docstring_limit=0
    )
